"""A mishap of the recording reaches the alarm log and the run's last words."""

import sys

import pytest

from replay.open import open_recording
from streamer.errors import EegmonError
from tests.eegmon.live.test_run import attended, logged
from tests.support import wait_until


def has_grown(path):
    return path.exists() and path.stat().st_size > 50_000


@pytest.mark.skipif(sys.platform == "win32", reason="Windows deletes no open file")
def test_a_deleted_recording_is_an_alarm_and_is_saved_again(tmp_path):
    with attended(out=tmp_path, record=True, speed=5) as (monitor, _, run):
        wait_until(lambda: has_grown(tmp_path / "eeg-0001.bdf"))
        (tmp_path / "eeg-0001.bdf").unlink()
        wait_until(lambda: "disk_error" in logged(tmp_path))
        monitor.stop()
        results = run.result()
    assert sum(each.count for each in open_recording(tmp_path).runs) == results.samples


def test_an_emptied_recording_is_an_alarm_and_ends_the_run_with_what_was_lost(tmp_path):
    with attended(out=tmp_path, record=True, speed=5) as (monitor, _, run):
        wait_until(lambda: has_grown(tmp_path / "eeg-0001.bdf"))
        (tmp_path / "eeg-0001.bdf").write_bytes(b"")
        wait_until(
            lambda: "disk_error" in logged(tmp_path) and has_grown(tmp_path / "eeg-0002.bdf")
        )
        monitor.stop()
        with pytest.raises(EegmonError, match=r"eeg-0001\.bdf, with the EEG between 0:00:00 and"):
            run.result()
