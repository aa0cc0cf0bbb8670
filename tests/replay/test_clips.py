import os
import shutil
import subprocess
from dataclasses import replace
from datetime import time

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from eegmon.export import save_clip
from replay.open import open_recording
from replay.recording import ArrayRecording
from streamer.errors import EegmonError
from streamer.values import Gap, Marker
from tests.support import describe, noise

LATE_S = 23 * 3600 + 59 * 60 + 50
MARKERS = [
    Marker(2, "before"),
    Marker(8, "Anfall? 発作", 4),
    Marker(13.5, "drug"),
    Marker(25, "after"),
]


def recording(samples=None, rate_hz=256.0, labels=("Fp1", "T4"), gaps=(), start_time_s=LATE_S):
    samples = noise(len(labels), 30, rate_hz) if samples is None else samples
    description = replace(describe(labels, rate_hz), start_time_s=start_time_s)
    return ArrayRecording(samples, description, gaps=gaps)


def by_edfio(path):
    file = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
    notes = [(a.onset, a.duration or 0, a.text) for a in file.annotations]
    return np.array([s.data for s in file.signals]), file.signals[0].sampling_frequency, notes


def by_pyedflib(path):
    with pyedflib.EdfReader(str(path)) as file:
        samples = np.array([file.readSignal(row) for row in range(file.signals_in_file)])
        notes = [(at, max(d, 0), text) for at, d, text in zip(*file.readAnnotations(), strict=True)]
        return samples, file.getSampleFrequency(0), notes


def by_mne(path):
    raw = mne.io.read_raw(path, verbose="error")
    notes = [(a["onset"], a["duration"], a["description"]) for a in raw.annotations]
    return 1e6 * raw.get_data(), raw.info["sfreq"], notes


def by_eegmon(path):
    clip = open_recording(path)
    notes = [(m.onset_s, m.duration_s, m.text) for m in clip.markers]
    return clip.read(), clip.description.rate_hz, notes


@pytest.mark.parametrize("read", [by_edfio, by_pyedflib, by_mne, by_eegmon])
@pytest.mark.parametrize("name", ["clip.edf", "clip.bdf"])
@pytest.mark.parametrize("rate_hz", [256.0, 173.61])
def test_other_readers_find_the_samples_and_the_annotations(tmp_path, read, name, rate_hz):
    source = recording(noise(2, 30, rate_hz) + np.array([[0], [-180_000]]), rate_hz)
    clip = save_clip(source, tmp_path / name, 10.25, 5, MARKERS)
    samples, found_hz, notes = read(tmp_path / name)
    assert 5 - 0.5 / rate_hz <= clip.duration_s < 6
    assert found_hz == pytest.approx(rate_hz, rel=1e-7)
    expected = source.read(clip.start_s, clip.start_s + clip.duration_s)
    np.testing.assert_allclose(samples, expected, atol=0.02, rtol=0)
    assert [text for *_, text in notes] == ["Anfall? 発作", "drug"]
    np.testing.assert_allclose([n[:2] for n in notes], [(0, 1.75), (3.25, 0)], atol=0.5 / rate_hz)


def test_the_header_has_the_time_of_day_past_midnight_and_no_identity_or_date(tmp_path):
    save_clip(recording(), tmp_path / "clip.edf", 12.25, 2, [])
    assert edfio.read_edf(tmp_path / "clip.edf").starttime == time(0, 0, 2, 250_000)
    header = (tmp_path / "clip.edf").read_bytes()[8:176].decode().split()
    assert header == [*"XXXX", "Startdate", *"XXX", "eegmon", "01.01.85"]


@pytest.mark.parametrize(("start_time_s", "read_s"), [(LATE_S, 0.0), (None, None)])
def test_midnight_is_told_from_an_unknown_time(tmp_path, start_time_s, read_s):
    save_clip(recording(start_time_s=start_time_s), tmp_path / "clip.edf", 10, 2, [])
    assert open_recording(tmp_path / "clip.edf").description.start_time_s == read_s


def test_a_gap_keeps_its_length_and_is_annotated(tmp_path):
    source = recording(gaps=[Gap(10, 13)])
    clip = save_clip(source, tmp_path / "clip.edf", 8, 8, [])
    samples, _, notes = by_pyedflib(tmp_path / "clip.edf")
    assert notes == [(2, 3, "BAD_ACQ_SKIP")]
    np.testing.assert_allclose(samples[:, 5 * 256 :], source.read(13, 16), atol=0.01)
    assert np.ptp(samples[:, 2 * 256 - 1 : 5 * 256], axis=1).tolist() == [0, 0]
    assert "3 s without samples" in clip.notes[0]


def test_a_clip_ends_with_the_recording(tmp_path):
    source = recording(noise(2, 10 + 1 / 256, 256))
    clip = save_clip(source, tmp_path / "clip.edf", 0, 3600, [])
    assert clip.duration_s == 10 + 1 / 256
    assert [text for *_, text in by_pyedflib(tmp_path / "clip.edf")[2]] == ["BAD_padding"]


def test_signals_at_other_rates_keep_their_rates(tmp_path):
    rates_hz = {"Cz": 200, "ECG": 500, "SpO2": 1}
    signals = [
        edfio.EdfSignal(np.arange(20.0 * hz) / hz, hz, label=label, physical_dimension="uV")
        for label, hz in rates_hz.items()
    ]
    edfio.Edf(signals).write(tmp_path / "psg.edf")
    save_clip(open_recording(tmp_path / "psg.edf"), tmp_path / "clip.bdf", 7.5, 4, [])
    for signal, first_s in zip(
        edfio.read_bdf(tmp_path / "clip.bdf").signals, (7.5, 7.5, 7), strict=True
    ):
        hz = rates_hz[signal.label]
        np.testing.assert_allclose(signal.data, first_s + np.arange(4 * hz) / hz, atol=4e-4)


def test_mne_reads_a_bad_span_as_that_of_its_channel(tmp_path):
    save_clip(recording(), tmp_path / "clip.edf", 0, 9, [Marker(2, "BAD_review@@T8", 3)])
    (bad,) = mne.io.read_raw(tmp_path / "clip.edf", verbose="error").annotations
    assert (bad["description"], bad["ch_names"]) == ("BAD_review", ("T4",))


def test_trigger_codes_stay_whole(tmp_path):
    samples = noise(2, 4, 256)
    samples[1] = np.repeat([0, 7, 0, 40_000], 256)
    save_clip(recording(samples, labels=("Cz", "TRIGGER")), tmp_path / "clip.edf", 0, 4, [])
    np.testing.assert_array_equal(by_edfio(tmp_path / "clip.edf")[0][1], samples[1])


def test_labels_that_are_not_ascii_get_others_and_a_note(tmp_path):
    clip = save_clip(recording(labels=("Fp1", "左額1", "Schläfe")), tmp_path / "c.edf", 0, 1, [])
    assert edfio.read_edf(tmp_path / "c.edf").labels == ("Fp1", "Ch2", "Schlafe")
    assert "左額1 is Ch2" in clip.notes[0]


def test_a_drift_that_makes_16_bits_coarse_is_said(tmp_path):
    source = recording(noise(2, 30, 256) + np.linspace(0, 1e5, 30 * 256))
    assert ".bdf" in save_clip(source, tmp_path / "clip.edf", 0, 30, []).notes[0]
    assert not save_clip(source, tmp_path / "clip.bdf", 0, 30, []).notes


@pytest.mark.parametrize(
    ("name", "start_s", "duration_s", "cause"),
    [
        ("clip.edf", 40, 1, "lasts 33 s"),
        ("clip.edf", 1, 1e-4, "no sample"),
        ("clip.edf", 11, 1, "Nothing was recorded"),
        ("clip.txt", 1, 1, "names no format"),
    ],
)
def test_a_clip_that_cannot_be_made_leaves_no_file(tmp_path, name, start_s, duration_s, cause):
    with pytest.raises(EegmonError, match=cause):
        save_clip(recording(gaps=[Gap(10, 13)]), tmp_path / name, start_s, duration_s, [])
    assert not list(tmp_path.iterdir())


def test_no_file_is_overwritten(tmp_path):
    (tmp_path / "night.edf").write_text("the recording")
    with pytest.raises(EegmonError, match="never overwritten"):
        save_clip(recording(), tmp_path / "night.edf", 0, 1, [])
    assert (tmp_path / "night.edf").read_text() == "the recording"


IN_EDFBROWSER = """
edfbrowser "$1" &
dialog=$(timeout 60 xdotool search --sync --onlyvisible --name 'Add signals|Error')
xdotool getwindowname "$dialog"
kill $!
"""


@pytest.mark.slow
@pytest.mark.skipif(
    not all(map(shutil.which, ("edfbrowser", "xvfb-run", "xdotool"))),
    reason="EDFbrowser, Xvfb or xdotool is not installed",
)
@pytest.mark.parametrize("name", ["clip.edf", "clip.bdf"])
def test_edfbrowser_opens_a_clip_and_refuses_it_cut_short(tmp_path, name):
    def dialog(path):
        command = ["xvfb-run", "-a", "sh", "-c", IN_EDFBROWSER, "sh", path]
        environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path)}
        return subprocess.run(command, capture_output=True, text=True, env=environment).stdout

    source = recording(rate_hz=173.61, labels=("Fp1", "左額1"), gaps=[Gap(12, 14)])
    path = tmp_path / name
    save_clip(source, path, 10.25, 60, MARKERS)
    assert dialog(path) == "Add signals\n"
    path.write_bytes(path.read_bytes()[:-1])
    assert dialog(path) == "Error\n"
