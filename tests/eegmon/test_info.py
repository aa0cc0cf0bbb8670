import json

import numpy as np
import pytest

from tests.replay.formats.edf_files import patch_header, write_edf
from tests.support import noise, run_eegmon, sine


@pytest.fixture
def path(tmp_path):
    samples = [sine(10, 4, amplitude=amplitude) for amplitude in (100, 50, 10)]
    notes = [(1.5, 2, "[red]eyes\x1b[2J closed")]
    path = write_edf(
        tmp_path / "rest.edf", samples, 250, ["EEG T3-REF", "EEG T4-REF", "ECG"], notes
    )
    return patch_header(path, patient="MCH-0234567 F 02-MAY-1951 Haagse_Harry")


def test_json_lists_the_signals_as_written_and_no_identity(path):
    done = run_eegmon("info", path, "--json", "--stats")
    facts = json.loads(done.stdout)
    assert (facts["duration_s"], facts["gaps"]) == (4, [])
    assert facts["annotations"] == [
        {"onset_s": 1.5, "duration_s": 2, "text": "[red]eyes\x1b[2J closed"}
    ]
    assert [(c["label"], c["kind"], c["rate_hz"]) for c in facts["channels"]] == [
        ("EEG T3-REF", "eeg", 250),
        ("EEG T4-REF", "eeg", 250),
        ("ECG", "ecg", 250),
    ]
    sd_uv = [channel["sd_uv"] for channel in facts["channels"]]
    assert sd_uv == pytest.approx(np.array([100, 50, 10]) / np.sqrt(2), rel=1e-3)
    assert facts["processors"]["seizure"] is None
    assert not any(word in done.stdout + done.stderr for word in ("Harry", "0234567", "1951"))


def test_text_shows_an_annotation_as_it_was_typed(path):
    assert r"[red]eyes\x1b[2J closed" in run_eegmon("info", path).stdout


def test_a_recording_without_eeg_says_why_nothing_can_run(tmp_path):
    path = write_edf(tmp_path / "heart.edf", noise(1, 2), labels=["ECG"])
    reasons = json.loads(run_eegmon("info", path, "--json").stdout)["processors"]
    assert "EEG" in reasons["seizure"]


def test_a_file_that_is_no_recording_gets_one_sentence(tmp_path):
    path = tmp_path / "page.edf"
    path.write_text("<html>Not found</html>", encoding="utf-8")
    (line,) = run_eegmon("info", path, status=1).stderr.splitlines()
    assert "not an EDF or BDF file" in line
