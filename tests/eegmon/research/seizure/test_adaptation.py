from itertools import pairwise

import numpy as np
import pytest

from eegmon.batch.workers import Workers
from eegmon.research.seizure.adaptation import PatientScore, parts_of
from eegmon.research.seizure.commands import train_seizure
from eegmon.settings import Settings
from processors.seizure.model import BUNDLED, load_model
from tests.eegmon.research.seizure.cohort import LABELS, case, write_table
from tests.processors.seizure.alerts import FORMAT_1, alerts
from tests.replay.formats.edf_files import write_edf
from tests.support import noise, run_eegmon, sine, stream

ONSET_S, END_S = 70, 95


@pytest.mark.parametrize(
    "seizures", [[], [(5, 40)], [(900, 960), (975, 1000), (1100, 1130)], [(2000, 2990)]]
)
def test_the_parts_cover_a_recording_once_and_split_no_seizure(seizures):
    parts = list(parts_of(case(seizures=seizures, duration_s=3000.0)))
    ends_s = [(part.start_s, part.start_s + part.duration_s) for part in parts]
    assert (ends_s[0][0], ends_s[-1][1]) == (0, 3000)
    assert all(before[1] == pytest.approx(after[0]) for before, after in pairwise(ends_s))
    assert [seizure for part in parts for seizure in part.seizures] == seizures
    assert all(part.duration_s <= 600 for part in parts if not part.seizures)


@pytest.mark.parametrize(
    ("caught", "delay_s", "wrong", "better"),
    [(4, 12, 1, True), (3, 6, 1, True), (3, 9, 0, True), (3, 8, 1, False), (5, 3, 2, False)],
)
def test_no_gain_is_bought_with_wrong_alerts(caught, delay_s, wrong, better):
    assert PatientScore(0.9, caught, delay_s, wrong).beats(PatientScore(0.8, 3, 8, 1)) is better


def eeg(seed, *, marked):
    """This patient's seizures are a faint, steady rhythm, which no general model takes for one."""
    samples = noise(2, END_S, 128, seed=seed)
    samples[:, ONSET_S * 128 :] += marked * sine(11, END_S - ONSET_S, 128, amplitude=25)
    return samples


def patient(folder, *, marked):
    label = [(ONSET_S, END_S - ONSET_S, "seizure")]
    paths = [
        write_edf(folder / f"{seed}.edf", eeg(seed, marked=marked), 128, LABELS, label)
        for seed in range(3)
    ]
    return write_table(folder / "patient.tsv", [(path, "p") for path in paths])


@pytest.mark.slow
@pytest.mark.parametrize("general", [BUNDLED, FORMAT_1])
def test_a_patients_own_kind_of_seizure_is_caught_after_adapting(tmp_path, general):
    table, out = patient(tmp_path, marked=True), tmp_path / "adapted.json"
    settings = Settings(seizure={"model": general})
    model, comparison = train_seizure([table], out, settings, Workers(), adapt=True)
    assert (comparison.general.caught, comparison.adapted.caught) == (0, 3)
    assert comparison.adapted.wrong_alerts == 0
    assert comparison.held_out is (len(model.layers[0].weights) > 1)
    assert model.format == load_model(general).format
    (alert,) = alerts(stream(eeg(9, marked=True), 128, LABELS), model=out)
    assert alert.raised_s > ONSET_S


@pytest.mark.slow
def test_labels_with_nothing_behind_them_leave_the_model_as_it_was(tmp_path):
    table, out = patient(tmp_path, marked=False), tmp_path / "adapted.json"
    assert "no better" in run_eegmon("train", "seizure", table, "--adapt", "--out", out).stdout
    kept, general = load_model(out), load_model()
    assert kept.thresholds == general.thresholds
    np.testing.assert_array_equal(kept.layers[0].weights, general.layers[0].weights)
