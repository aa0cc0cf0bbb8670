import datetime
import json
import shutil
from contextlib import ExitStack

import edfio
import pytest

from eegmon import analyze
from eegmon.review.session import Review
from eegmon.review.sources import open_for_review
from eegmon.settings import Settings
from tests.replay.formats.edf_files import write_edf
from tests.support import noise, sine, wait_until


@pytest.fixture(scope="session")
def analysed(tmp_path_factory):
    """Two minutes across midnight, with 8 Hz of 50 µV on C3, a marker and two planted alerts."""
    home = tmp_path_factory.mktemp("analysed")
    samples = [sine(8, 120, amplitude=50), *noise(2, 120)]
    path = write_edf(home / "night.edf", samples, 250, ["C3", "C4", "T4"], [(4, None, "Photic")])
    edf = edfio.read_edf(path, lazy_load_data=False)
    edf.starttime = datetime.time(23, 59)
    edf.write(path)
    with pytest.MonkeyPatch.context() as patch:
        # Each copy is to find its own recording, so this one is neither remembered nor named.
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
        results = analyze(path, out=home / "results", only=("quality", "trends"), report=False)
    facts = {"channels": ["C3"], "frequency_hz": 8}
    facts |= dict.fromkeys(["side", "energy_db", "confidence"])
    alerts = [{"onset_s": s, "raised_s": s + 2, "end_s": s + 4, **facts} for s in (30, 90)]
    summary = json.dumps(results.summary | {"seizures": alerts})
    (home / "results/summary.json").write_text(summary, encoding="utf-8")
    log = [
        json.dumps({"time_s": time_s, "kind": "seizure", "state": state, "message": "Possible."})
        for time_s, state in ((32, "raised"), (34, "cleared"), (92, "raised"), (94, "cleared"))
    ]
    (home / "results/alarms.jsonl").write_text("\n".join(log) + "\n", encoding="utf-8")
    path.rename(home / "unnamed")
    return home


@pytest.fixture
def home(analysed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    home = shutil.copytree(analysed, tmp_path / "home")
    (home / "unnamed").rename(home / "night.edf")
    return home


@pytest.fixture
def reviewing(bench):
    """Opens a paused review in a real window."""
    with ExitStack() as stack:

        def make(path, only=("quality",)):
            settings = Settings().changed(processors=only)
            review = stack.enter_context(Review(open_for_review(path, settings)))
            review.playing = False
            wait_until(lambda: review.analysed_s == review.duration_s)
            return bench(review=review).settle()

        yield make


@pytest.fixture
def rig(reviewing, home):
    return reviewing(home / "results")
