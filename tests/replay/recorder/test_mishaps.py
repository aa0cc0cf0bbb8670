"""A mishap of the disk costs as few samples as it can, and whatever it costs is named."""

import errno
import os
import shutil
import sys
from contextlib import suppress

import edfio
import numpy as np
import pytest

from eegmon.results.folder import ResultFolder
from eegmon.results.recording import RecordingSwitch
from processors.engine.alarms import Alarm, AlarmEvent
from processors.engine.events import OperatorState
from replay.open import open_recording
from replay.recorder.sink import RETRY_S, Recorder
from replay.recorder.writer import BdfWriter
from streamer.errors import EegmonError
from streamer.values import Gap, Marker
from tests.replay.recorder.test_recorder import HALF_STEP_UV, record
from tests.rigs.mishaps import arriving
from tests.support import describe, noise, stream

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows protects an open file")
SENT = noise(2, 12)
SEGMENT, *SECONDS = stream(SENT, chunk=250)


class Run:
    """A recorder whose clock moves on with each event, and the errors that it has raised."""

    def __init__(self, folder, **options):
        self.now, self.errors = 0.0, []
        self.recorder = Recorder(folder, lambda: self.now, **options)

    def send(self, *events):
        for event in events:
            self.now += RETRY_S
            try:
                self.recorder.handle(event)
            except OSError as error:
                self.errors.append(str(error))
        return self


@pytest.fixture
def disk(monkeypatch):
    """A disk on which, while it is `full`, a write stores half of its bytes and fails."""
    write = BdfWriter._write

    def write_if_there_is_room(self, position, data):
        write(self, position, data[: len(data) // 2] if limited.full else data)
        if limited.full:
            raise OSError(errno.ENOSPC, "No space left on device")

    limited = write_if_there_is_room
    limited.full = False
    monkeypatch.setattr(BdfWriter, "_write", limited)
    return limited


def replace_with_a_copy(path):
    shutil.copy(path, path.with_suffix(".copy")).replace(path)


def cut(path):
    os.truncate(path, path.stat().st_size // 2)


def zero(path):
    path.write_bytes(bytes(path.stat().st_size))


def empty(path):
    path.write_bytes(b"")


@posix
@pytest.mark.parametrize(
    "mishap",
    [
        os.remove,
        lambda path: shutil.rmtree(path.parent),
        lambda path: path.rename(path.with_name("mine.bdf")),
        lambda path: path.parent.rename(path.parent.with_name("mine")),
        replace_with_a_copy,
    ],
    ids=["deleted", "folder deleted", "renamed", "folder renamed", "replaced"],
)
def test_an_open_file_that_loses_its_name_is_saved_again_whole(tmp_path, mishap):
    folder = tmp_path / "out"
    run = Run(folder).send(SEGMENT, Marker(1, "drug"), *SECONDS[:5])
    mishap(folder / "eeg-0001.bdf")
    run.send(*SECONDS[5:]).recorder.close()
    assert run.errors == [
        "eeg-0001.bdf was deleted, moved or replaced, and is saved again as eeg-0002.bdf"
    ]
    recording = open_recording(folder)
    assert (len(recording.runs), recording.markers) == (1, (Marker(1, "drug"),))
    np.testing.assert_allclose(recording.read(), SENT, atol=HALF_STEP_UV)


@pytest.mark.parametrize("mishap", [empty, cut, zero])
def test_after_harm_to_the_open_file_another_begins_and_the_loss_is_named(tmp_path, mishap):
    run = Run(tmp_path).send(SEGMENT, *SECONDS[:5])
    mishap(tmp_path / "eeg-0001.bdf")
    run.send(*SECONDS[5:])
    loss = "eeg-0001.bdf, with the EEG between 0:00:00 and 0:00:05, was cut or overwritten"
    assert run.errors == [loss]
    with pytest.raises(OSError, match=loss):
        run.recorder.close()
    recording = open_recording(tmp_path)
    np.testing.assert_allclose(recording.read(5), SENT[:, 1250:], atol=HALF_STEP_UV)
    assert "eeg-0001.bdf" in recording.damage[0]


def test_a_finished_file_is_missed_without_samples_and_its_number_is_not_reused(tmp_path):
    run = Run(tmp_path).send(SEGMENT, *SECONDS[:5])
    run.recorder.pause()
    run.recorder.flush()
    (tmp_path / "eeg-0001.bdf").unlink()
    run.now += RETRY_S
    with pytest.raises(OSError, match="between 0:00:00 and 0:00:05, was deleted"):
        run.recorder.flush()
    with pytest.raises(OSError, match="was deleted"):
        run.send(*SECONDS[8:]).recorder.close()
    assert [path.name for path in tmp_path.iterdir()] == ["eeg-0002.bdf"]


@pytest.mark.parametrize("seed", range(8))
def test_a_disk_that_is_full_now_and_then_costs_no_sample_and_no_marker(tmp_path, disk, seed):
    rng, kept = np.random.default_rng(seed), np.ones(3000, bool)
    kept[720:760] = kept[1500:2000] = kept[2490:2510] = False
    run, markers = Run(tmp_path), []
    for number, event in enumerate(arriving(SENT, describe(["C3", "C4"]), kept)):
        disk.full = rng.random() < 0.6
        markers.append(Marker(round(event.start_s, 3), f"marker {number}"))
        run.send(event, markers[-1])
    disk.full = False
    run.recorder.close()
    assert run.errors
    recording = open_recording(tmp_path)
    assert (list(recording.markers), recording.damage) == (markers, ())
    np.testing.assert_allclose(recording.read(), np.where(kept, SENT, np.nan), atol=HALF_STEP_UV)
    assert all(edfio.read_bdf(path).duration for path in tmp_path.iterdir())


def test_a_long_full_disk_costs_samples_that_are_named_but_no_marker(tmp_path, disk):
    run = Run(tmp_path, most_waiting_bytes=SECONDS[0].samples.nbytes).send(SEGMENT, *SECONDS[:2])
    disk.full = True
    run.send(*SECONDS[2:7], Marker(6.5, "drug"), *SECONDS[7:9])
    disk.full = False
    with pytest.raises(
        OSError, match=r"^the EEG between 0:00:04 and 0:00:10 could not be written$"
    ):
        run.send(*SECONDS[9:]).recorder.close()
    recording = open_recording(tmp_path)
    assert (recording.gaps, recording.markers) == ((Gap(4, 10),), (Marker(6.5, "drug"),))


def test_a_disk_that_is_full_to_the_end_is_a_named_loss(tmp_path, disk):
    run = Run(tmp_path).send(SEGMENT, *SECONDS[:2])
    disk.full = True
    run.send(*SECONDS[2:7], Marker(6.5, "drug"))
    with pytest.raises(OSError, match=r"0:00:02 and 0:00:07 could not be written, 1 annotation"):
        run.recorder.close()


def test_an_alarm_on_a_full_disk_is_written_though_the_recording_was_stopped(tmp_path, disk):
    switch, disk.full = RecordingSwitch(ResultFolder(tmp_path), wanted=True), True
    alarm = AlarmEvent(1.5, "raised", Alarm("seizure", "Seizure", 1.5))
    for event in (SEGMENT, *SECONDS[:2], alarm, OperatorState(recording=False), *SECONDS[2:]):
        with suppress(OSError):
            switch.handle(event)
    disk.full = False
    switch.close()
    recording = open_recording(tmp_path)
    assert (recording.duration_s, recording.markers) == (2, (Marker(1.5, "alarm: seizure raised"),))


def test_each_finished_file_is_synced_at_its_full_size(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor)))
    paths = record(tmp_path, *stream(noise(1, 1.2)), *stream(noise(1, 2), start_s=5))
    sizes = {facts.st_ino: facts.st_size for facts in synced}
    assert [sizes[path.stat().st_ino] for path in paths] == [path.stat().st_size for path in paths]
    assert len(paths) == 2


@pytest.fixture
def three_files(tmp_path):
    return record(tmp_path, *(e for at_s in (0, 20, 40) for e in stream(SENT, start_s=at_s)))


def blank_the_recording_field(path):
    with path.open("r+b") as file:
        file.seek(88)
        file.write(b" " * 80)


@pytest.mark.parametrize("mishap", [os.remove, empty, zero, cut, blank_the_recording_field])
@pytest.mark.parametrize("member", [0, 1])
def test_a_folder_with_a_damaged_member_opens_and_names_it(tmp_path, three_files, mishap, member):
    mishap(three_files[member])
    recording = open_recording(tmp_path)
    for start_s in {0, 20, 40} - {20 * member}:
        np.testing.assert_allclose(recording.read(start_s, start_s + 12), SENT, atol=HALF_STEP_UV)
    assert three_files[member].name in recording.damage[0]
    assert tmp_path.name not in recording.damage[0]
    assert set(recording.damage) <= set(recording.description.notes)


@pytest.mark.parametrize(("first", "stop"), [(0.5, 1), (0.3, 0.6)])
def test_zeros_inside_a_member_are_a_gap_and_not_flat_eeg(tmp_path, three_files, first, stop):
    content = np.fromfile(three_files[1], np.uint8)
    content[int(first * len(content)) : int(stop * len(content))] = 0
    content.tofile(three_files[1])
    recording = open_recording(tmp_path)
    read = recording.read(20, 32)
    known = np.isfinite(read)
    np.testing.assert_allclose(read[known], SENT[known], atol=HALF_STEP_UV)
    assert known.mean() == pytest.approx(1 - (stop - first), abs=0.07)
    assert recording.damage[0].startswith("eeg-0002.bdf: Zeros")


def test_a_folder_whose_only_file_is_empty_is_refused_by_that_name(tmp_path):
    (tmp_path / "eeg-0001.bdf").touch()
    with pytest.raises(EegmonError, match=r"no recorded samples.*eeg-0001\.bdf"):
        open_recording(tmp_path)
