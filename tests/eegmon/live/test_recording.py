"""A mishap of the recording reaches the alarm log and the run's last words."""

import sys

import numpy as np
import pytest

from replay.open import open_recording
from replay.simulator import SimulatedPatient
from streamer.errors import EegmonError
from streamer.values import Marker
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


def recorded_is_what_was_sent(folder):
    recording = open_recording(folder)
    sent = SimulatedPatient(seed=1).read(0, recording.duration_s)
    return not recording.gaps and np.abs(recording.read() - sent).max() < 0.05


def test_a_run_without_a_folder_is_saved_whole_after_its_alert(tmp_path):
    with attended() as (monitor, feed, run):
        wait_until(lambda: feed.history.alerts)
        monitor.place_marker(Marker(3.0, "Midazolam"))
        monitor.record_into(tmp_path / "late")
        asked_s = monitor.present_s()
        wait_until(lambda: feed.now_s > asked_s + 5)
        assert feed.operator.folder == tmp_path / "late"
        monitor.stop()
        results = run.result()
    assert results.summary["complete"]
    assert not results.damage
    assert len(results.seizures) == 1
    assert "seizure" in logged(results.folder)
    assert list((results.folder / "evidence").glob("*.npz"))
    assert results.updates("seizure")["time_s"].min() < 10
    recording = open_recording(results.folder)
    assert sum(each.count for each in recording.runs) == results.samples
    assert recorded_is_what_was_sent(results.folder)
    assert {"Midazolam", "alarm: seizure raised"} <= {m.text for m in recording.markers}


def test_a_run_that_is_given_no_folder_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with attended(duration_s=15) as (_, _, run):
        assert run.result() is None
    assert not list(tmp_path.iterdir())


def test_a_refused_folder_loses_nothing_and_a_run_that_stops_at_once_is_saved(tmp_path):
    (tmp_path / "summary.json").write_text("{}")
    with attended() as (monitor, feed, run):
        wait_until(lambda: feed.now_s > 10)
        with pytest.raises(EegmonError, match="already holds results"):
            monitor.record_into(tmp_path)
        monitor.record_into(tmp_path / "other")
        monitor.stop()
        assert run.result().summary["complete"]
    assert open_recording(tmp_path / "other").duration_s > 10
    assert recorded_is_what_was_sent(tmp_path / "other")


def test_only_the_first_recording_reaches_back(tmp_path):
    with attended(out=tmp_path) as (monitor, feed, run):
        for recording in (True, False, True):
            since_s = monitor.present_s()
            wait_until(lambda since_s=since_s: feed.now_s > since_s + 8)
            monitor.set_recording(recording)
            wait_until(lambda recording=recording: feed.operator.recording == recording)
        since_s = monitor.present_s()
        wait_until(lambda: feed.now_s > since_s + 3)
        monitor.stop()
        run.result()
    recording = open_recording(tmp_path)
    (pause,) = recording.gaps
    assert recording.runs[0].start_s == 0
    assert pause.end_s - pause.start_s > 5


def test_an_alert_is_exported_from_memory(tmp_path):
    with attended() as (monitor, feed, _):
        wait_until(lambda: feed.history.alerts)
        onset_s = round(feed.history.seizures[0].onset_s)
        monitor.clip_writer(tmp_path / "alert.edf", onset_s - 20, onset_s + 1)()
        with pytest.raises(EegmonError, match="not in memory"):
            monitor.clip_writer(tmp_path / "none.edf", 9000, 9010)
    clip = open_recording(tmp_path / "alert.edf")
    sent = SimulatedPatient(seed=1).read(onset_s - 20, onset_s + 1)
    assert np.abs(clip.read() - sent).max() < 0.1
    assert "seizure alert, unreviewed" in [marker.text for marker in clip.markers]
