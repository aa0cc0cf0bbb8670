"""What a release offered still exists, and what it stored still opens whole.

Each folder here is named after a release's commit, and holds simulated data as that one wrote it.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import eegmon
from dashboard.state.saved_layout import layout_path, load_layout
from eegmon.report import write_report
from eegmon.results.evidence import store
from eegmon.results.evidence.excerpts import Excerpt
from processors.chains.results import ChainsSnapshot
from processors.connectivity.results import CoherenceSnapshot
from processors.mvar.results import MvarSnapshot
from replay.open import open_recording
from streamer.values import Gap
from streamer.ward.status import BedStatus
from tests.eegmon.report.runs import Page
from tests.released.interface import interface
from tests.support import run_eegmon

RELEASE = Path(__file__).parent / "c8a01cc"
FOLDER = RELEASE / "results"


def test_every_command_option_argument_and_member_still_exists():
    released = (RELEASE / "interface.txt").read_text(encoding="utf-8").splitlines()
    assert sorted({*released} - {*interface()}) == []


def test_the_result_folder_opens_with_all_that_it_held():
    results = eegmon.Results(FOLDER)
    assert (results.duration_s, results.samples, results.gaps) == (95, 11_904, (Gap(88, 90),))
    assert [(s.raised_s, s.side) for s in results.seizures] == [(50, "left")]
    assert [marker.text for marker in results.markers] == ["Eyes closed"]
    assert [event.alarm.kind for event in results.alarms] == ["seizure", "gap", "seizure"]
    assert len(results.updates()) == len((FOLDER / "updates.jsonl").read_bytes().splitlines())


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("seizure-50.000", Excerpt),
        ("connectivity", CoherenceSnapshot),
        ("mvar", MvarSnapshot),
        ("chains", ChainsSnapshot),
    ],
)
def test_every_field_of_the_evidence_is_still_read(name, kind):
    path = store.evidence_path(FOLDER, name)
    with np.load(path) as archive:
        assert {*archive} - {"format"} <= vars(store.load(path, kind)).keys()


def test_the_report_still_draws_every_figure(tmp_path):
    page = Page(write_report(shutil.copytree(FOLDER, tmp_path / "results")))
    for section in ("trends", "quality", "seizures", "coherence", "mvar", "chains"):
        assert page.find("image", section), section


def test_the_result_folder_opens_in_the_window(tmp_path):
    run_eegmon("view", FOLDER, "--start", 60, "--screenshot", tmp_path / "view.png")
    assert (tmp_path / "view.png").stat().st_size > 50_000


def test_the_recording_opens_with_its_gap_and_markers():
    recording = open_recording(FOLDER)
    assert (recording.duration_s, recording.gaps) == (95, (Gap(88, 90),))
    assert np.isfinite(recording.read()).sum() == 9 * 11_904
    assert {"Eyes closed", "alarm: seizure raised"} <= {marker.text for marker in recording.markers}


def test_the_settings_keep_their_values():
    settings = eegmon.Settings.load(RELEASE / "settings.toml")
    assert (settings.filters.mains_hz, settings.seizure.sensitivity) == (50, "high")


def test_both_models_still_give_their_results():
    models = {kind: {"model": RELEASE / f"{kind}-model.json"} for kind in ("seizure", "depression")}
    results = eegmon.analyze(FOLDER, settings=eegmon.Settings(**models), only=[*models])
    assert [seizure.raised_s for seizure in results.seizures] == [50]
    assert results.depression.windows == 2
    assert {model["name"] for model in results.summary["models"].values()} == {
        f"{kind}-model.json" for kind in models
    }


def test_the_beds_status_is_still_read():
    status = BedStatus.from_json((RELEASE / "bed-status.json").read_bytes())
    assert (status.bed, status.likelihood, status.alarms[0].kind) == ("Bed 3", 0.97, "seizure")


def test_the_windows_layout_keeps_every_choice():
    layout_path().parent.mkdir()
    shutil.copy(RELEASE / "window.json", layout_path())
    released = json.loads(layout_path().read_bytes())
    loaded = json.loads(load_layout().model_dump_json())
    assert released["choices"].items() <= loaded["choices"].items()
    assert loaded["arrangement"] == released["arrangement"]
