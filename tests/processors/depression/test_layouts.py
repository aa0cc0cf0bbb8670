from itertools import pairwise

import numpy as np
import pytest

from eegmon.cli.models import ElectrodeLayout
from processors.depression.layouts import LAYOUTS
from processors.depression.model import load_model
from replay.simulator import SimulatedPatient
from tests.processors.depression.test_score import RATE, last_score, scores
from tests.support import TEN_TWENTY, stream

CHAINS = ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2")
BANANA = [pair for chain in CHAINS for pair in pairwise(chain.split())]


@pytest.fixture(scope="module")
def signals():
    return dict(zip(TEN_TWENTY, SimulatedPatient().read(130, 170), strict=True))


def score_of(signals, names, labels=None):
    return last_score(np.array([signals[name] for name in names]), labels=labels or names)


def lacking(*absent):
    return [name for name in TEN_TWENTY if name not in absent]


@pytest.mark.parametrize(
    ("names", "layout"),
    [
        (lacking(), "standard"),
        (["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"], "cyton"),
        (lacking("F3", "F4"), "cyton"),
        (lacking("P3", "P4"), "cyton"),
        (lacking("Fp1", "Fp2"), "emotiv"),
        (lacking("O1", "O2"), "no-occipital"),
    ],
)
def test_the_layout_is_chosen_from_the_electrodes(signals, names, layout):
    result = score_of(signals, names)
    assert (result.layout, result.reason, result.calibrated) == (layout, None, False)


def test_a_headbands_sites_stand_in_for_their_neighbours(signals):
    sites = ["T7", "Fp1", "Fp2", "T8"]
    result = score_of(signals, sites, ["TP9", "AF7", "AF8", "TP10"])
    assert (result.layout, result.reason) == ("headband", None)
    assert result == score_of(signals, sites)


def test_a_bipolar_recording_scores_as_the_electrodes_behind_it(signals, tmp_path):
    leads = np.array([signals[a] - signals[b] for a, b in BANANA])
    bipolar = last_score(leads, labels=[f"{a}-{b}" for a, b in BANANA])
    path = tmp_path / "banana.json"
    path.write_text(load_model(None, "double-banana")[0].model_dump_json(), encoding="utf-8")
    referential = last_score(np.array([*signals.values()]), model=path)
    assert bipolar.layout == "double-banana"
    assert bipolar.probability == pytest.approx(referential.probability, abs=1e-4)


def test_too_few_electrodes_name_the_nearest_layout(signals):
    reason = score_of(signals, ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1"]).reason
    assert "missing: O2." in reason
    assert "cyton" in reason


def test_windows_of_another_layout_are_forgotten(signals):
    names = lacking("O1", "O2")
    whole, part = (np.array([signals[name] for name in n]) for n in (TEN_TWENTY, names))
    *_, last = scores([*stream(whole, RATE), *stream(part, RATE, names, start_s=50)]).values()
    assert (last.layout, last.windows) == ("no-occipital", 2)


def test_the_commands_offer_every_bundled_layout():
    assert [*ElectrodeLayout] == [*LAYOUTS]
