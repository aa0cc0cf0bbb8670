"""Adapting and scoring a model with the verdicts of a review."""

import json

import numpy as np
import pytest
from scipy import signal

import eegmon
from eegmon.batch.workers import Workers
from eegmon.research.seizure.commands import evaluate_seizure, train_seizure
from eegmon.research.seizure.corpus import load_cases, require_one_patient
from eegmon.results.corrections_file import CorrectionsFile
from eegmon.settings import Settings
from processors.seizure.model import load_model
from tests.eegmon.research.seizure.cohort import LABELS
from tests.processors.seizure.alerts import alerts
from tests.replay.formats.edf_files import write_edf
from tests.support import noise, run_eegmon, stream

RATE_HZ, PERIOD_S, ONSET_S, LENGTH_S = 128, 130, 60, 20
TIMES_S = np.arange(LENGTH_S * RATE_HZ) / RATE_HZ
WAVES = {
    "seizure": 80 * signal.chirp(TIMES_S, 7, LENGTH_S, 3),
    "tremor": np.outer([150, 0], signal.sawtooth(2 * np.pi * 3 * TIMES_S, 0.15)),
}


def eeg(events, seed=0):
    samples = noise(2, PERIOD_S * len(events), RATE_HZ, seed=seed)
    for number, event in enumerate(events):
        start = (number * PERIOD_S + ONSET_S) * RATE_HZ
        samples[:, start : start + len(TIMES_S)] += WAVES[event]
    return samples


def reviewed(folder, events, verdicts):
    """A result folder with an alert for each event."""
    samples = eeg(events, seed=sum(folder.name.encode()))
    path = write_edf(folder.with_suffix(".edf"), samples, RATE_HZ, LABELS)
    found = eegmon.analyze(path, out=folder, only=["seizure"], report=False).seizures
    for alert, verdict in zip(found, verdicts, strict=True):
        CorrectionsFile(folder).edit(lambda c, a=alert, v=verdict: c.judge(a.onset_s, a.end_s, v))
    return folder


def test_an_alert_without_a_verdict_is_neither_scored_nor_trained_on(tmp_path):
    verdicts = ["confirmed", "unreviewed", "rejected"]
    folder = reviewed(tmp_path / "night", ["seizure"] * 3, verdicts)
    evaluate_seizure([folder], tmp_path / "scores", Settings(), Workers())
    rows = (tmp_path / "scores" / "alerts.tsv").read_text().splitlines()[1:]
    assert [float(row.split("\t")[4]) // PERIOD_S for row in rows] == [0, 2]
    (case,), _ = load_cases([folder], Settings())
    before, after = case.known_parts()
    assert before.stop_s < PERIOD_S + ONSET_S
    assert after.start_s > PERIOD_S + ONSET_S + LENGTH_S
    assert (len(before.seizures), len(after.rejected)) == (1, 1)


def test_folders_are_one_patients_unless_their_names_say_otherwise(tmp_path):
    def cases(*names):
        folders = [reviewed(tmp_path / name, ["seizure"], ["confirmed"]) for name in names]
        return load_cases(folders, Settings())[0]

    require_one_patient(cases("monday", "tuesday"))
    with pytest.raises(eegmon.EegmonError, match="one patient, and there are 2"):
        require_one_patient(cases("sub-01_night", "sub-02_night"))


@pytest.mark.slow
def test_rejected_alerts_are_unlearned_and_confirmed_ones_are_kept(tmp_path):
    events = ["seizure", "tremor"] * 2
    folder = reviewed(tmp_path / "night", events, ["confirmed", "rejected"] * 2)
    out = tmp_path / "taught.json"
    _, comparison = train_seizure([folder], out, Settings(), Workers(), adapt=True)
    assert (comparison.general.wrong_alerts, comparison.adapted.wrong_alerts) == (2, 0)
    assert (comparison.adapted.caught, comparison.held_out) == (2, True)
    (alert,) = alerts(stream(eeg(["tremor", "seizure"], seed=7), RATE_HZ, LABELS), model=out)
    assert alert.raised_s > PERIOD_S + ONSET_S


@pytest.mark.slow
def test_rejections_alone_teach_too_and_the_command_says_what_it_cannot_know(tmp_path):
    folder, out = reviewed(tmp_path / "night", ["tremor"], ["rejected"]), tmp_path / "taught.json"
    printed = run_eegmon("train", "seizure", folder, "--adapt", "--out", out).stdout
    assert "gain is flattered" in printed
    assert "what it costs is not measured" in printed
    assert json.loads(out.read_text())["thresholds"] == load_model().thresholds
    (alert,) = alerts(stream(eeg(["tremor", "seizure"], seed=7), RATE_HZ, LABELS), model=out)
    assert alert.raised_s > PERIOD_S + ONSET_S
