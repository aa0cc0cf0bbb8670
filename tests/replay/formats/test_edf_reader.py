import tracemalloc

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eegmon.recording_info import standard_deviations_uv
from replay.open import open_any, open_recording
from streamer.errors import EegmonError
from streamer.values import ChannelKind, Chunk, Gap, Marker
from tests.replay.formats.edf_files import patch_header, write_edf
from tests.support import noise

SINE_SD = 100 / np.sqrt(2)
MICROVOLTS = {"uV": 1, "mV": 1e3, "V": 1e6}
OTHERS_FILES = [
    *(f"edfio/{name}" for name in ("short_psg.edf", "short_psg.bdf", "test_subsecond.edf")),
    *(f"mne-python/{name}" for name in ("test.edf", "test.bdf", "test_uneven_samp.edf")),
    *(f"mne-python/{name}" for name in ("test_stim_channel.edf", "test_bdf_stim_channel.bdf")),
    "mne-python/duplicate_channel_labels.edf",
    *(f"pyedflib/{name}" for name in ("test_generator.bdf", "test_utf8.edf")),
    "pyedflib/test_generator_datarec_generator_0_5.bdf",
]


@pytest.fixture
def reported(data):
    return lambda name: open_recording(data / "formats" / "reported" / f"{name}.edf")


@pytest.fixture
def small(tmp_path):
    return write_edf(tmp_path / "small.edf", noise(2, 4))


@pytest.mark.parametrize("name", OTHERS_FILES)
def test_values_rates_and_annotations_are_those_that_edfio_reads(data, name):
    path = data / "formats" / name
    peer = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
    recording = open_recording(path)
    ours = [np.concatenate(pieces) for pieces in zip(*recording.signal_blocks(), strict=True)]
    for signal, values, expected in zip(recording.signals, ours, peer.signals, strict=True):
        assert signal.channel.label == expected.label.strip()
        assert signal.rate_hz == pytest.approx(expected.sampling_frequency)
        gain = MICROVOLTS.get(expected.physical_dimension.strip(), 1)
        np.testing.assert_allclose(values, gain * expected.data, rtol=1e-6, atol=1e-6)
    assert sorted((round(m.onset_s, 6), m.text) for m in recording.annotations) == sorted(
        (round(a.onset, 6), a.text) for a in peer.annotations
    )
    assert recording.duration_s == pytest.approx(peer.duration)


@pytest.mark.parametrize(
    ("name", "duration_s"),
    [("trailing_bytes", 10), ("truncated", 9), ("nrec_minus1", 10), ("killed_writer", 25)],
)
def test_a_wrong_length_gives_all_whole_records_and_a_note(reported, name, duration_s):
    recording = reported(name)
    assert recording.duration_s == duration_s
    assert recording.read().std(axis=1) == pytest.approx(SINE_SD, rel=0.01)
    assert any("record" in note for note in recording.description.notes)


@pytest.mark.parametrize(
    "name", ["decimal_comma", "colon_time", "latin1_header", "latin1_annotation", "utf8_unit"]
)
def test_local_spellings_in_the_header_change_no_value(reported, name):
    assert reported(name).read().std(axis=1) == pytest.approx(SINE_SD, rel=0.01)


def test_each_unit_is_scaled_to_microvolts(reported):
    recording = reported("units")
    scale = {"nV": 1e-3, "mV": 1e3, "V": 1e6}
    expected = [SINE_SD * scale.get(s.channel.unit, 1) for s in recording.signals]
    assert standard_deviations_uv(recording) == pytest.approx(expected, rel=0.01)
    assert any("assumed" in note for note in recording.description.notes)


def test_a_minimum_above_the_maximum_inverts_the_sign(reported):
    np.testing.assert_allclose(
        reported("inverted_range").read(), -reported("decimal_comma").read(), atol=0.2
    )


def test_a_gap_is_kept_and_later_annotations_stay_in_place(reported):
    recording = reported("plusD_gap")
    assert recording.gaps == (Gap(5, 15),)
    assert [marker.onset_s for marker in recording.markers] == [17.5]
    assert np.isnan(recording.read(5, 15)).all()
    assert np.isfinite(recording.read(15, 20)).all()


def test_repeated_and_dummy_channels_are_not_eeg(reported):
    channels = reported("chbmit_like").description.channels
    assert [c.kind for c in channels if c.label == "T8-P8"] == ["eeg", "duplicate"]
    assert {c.kind for c in channels if c.label == "-"} == {ChannelKind.DUMMY}


def test_a_header_without_records_says_so(reported):
    with pytest.raises(EegmonError, match="no data records"):
        reported("header_only")


def test_signals_at_another_rate_are_left_out_and_listed(tmp_path):
    signals = [
        edfio.EdfSignal(noise(1, 4, rate_hz)[0], rate_hz, label=label, physical_dimension="uV")
        for label, rate_hz in [("ECG", 500), ("C3", 200), ("Resp", 10), ("C4", 200)]
    ]
    edfio.Edf(signals).write(tmp_path / "mixed.edf")
    recording = open_recording(tmp_path / "mixed.edf")
    assert recording.description.rate_hz == 200
    np.testing.assert_allclose(recording.read(), [signals[1].data, signals[3].data], atol=1e-4)
    assert "ECG (500 Hz), Resp (10 Hz)" in " ".join(recording.description.notes)


def test_a_file_of_annotations_alone_is_listed_but_not_played(tmp_path):
    path = tmp_path / "stages.edf"
    edfio.Edf([], annotations=[edfio.EdfAnnotation(30, 60, "Sleep stage 2")]).write(path)
    assert open_any(path).markers == (Marker(30, "Sleep stage 2", 60),)
    with pytest.raises(EegmonError, match="only annotations"):
        open_recording(path)


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_any_span_equals_that_part_of_what_was_written(tmp_path, suffix):
    written = noise(3, 5)
    recording = open_recording(write_edf(tmp_path / f"x{suffix}", written))

    @given(st.integers(0, 1250), st.integers(0, 1250))
    def check(first, stop):
        read = recording.read(first / 250, stop / 250)
        np.testing.assert_allclose(read, written[:, first:stop], atol=0.016)

    check()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"signals": 9999}, "9,999 signals, over the limit"),
        ({"signals": 2000}, "ends inside its header"),
        ({"signals": "many"}, "'many' as the signal count"),
        ({"samples": 99999999}, "bytes in a data record, over the limit"),
        ({"samples": -5}, "'-5' as the samples per record"),
        ({"record_s": 0}, "record duration"),
        ({"record_s": "1e-9"}, "samples a second, over the limit"),
        ({"record_s": "99999999"}, "seconds, over the limit"),
    ],
)
def test_a_header_that_lies_about_sizes_is_refused_in_little_memory(small, fields, cause):
    patch_header(small, **fields)
    tracemalloc.start()
    with pytest.raises(EegmonError, match=cause):
        open_recording(small)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 2**22


def test_a_signal_without_a_range_is_not_taken_for_eeg(small):
    recording = open_recording(patch_header(small, physical_max=-1000))
    assert [c.name for c in recording.description.eeg_channels] == ["Fp2"]
    assert standard_deviations_uv(recording)[0] is None


def test_damage_anywhere_gives_a_recording_or_a_sentence(tmp_path):
    path = write_edf(tmp_path / "x.edf", noise(2, 3, 20), 20, annotations=[(1, 1, "note")])
    whole = path.read_bytes()

    @given(st.data())
    def check(data):
        raw = bytearray(whole[: data.draw(st.sampled_from([len(whole), 1100, 300, 0]))])
        for _ in range(8 if raw else 0):
            raw[data.draw(st.integers(0, len(raw) - 1))] = data.draw(
                st.sampled_from(b"09-. \0\xff")
            )
        path.write_bytes(raw)
        try:
            recording = open_recording(path)
        except EegmonError as error:
            outcome = str(error).endswith(".")
        else:
            chunks = [event for event in recording.events() if isinstance(event, Chunk)]
            outcome = sum(c.samples.shape[1] for c in chunks) == recording.runs[0].count
        assert outcome

    check()


def test_a_file_that_shrinks_while_open_says_so(small):
    recording = open_recording(small)
    small.write_bytes(small.read_bytes()[:1000])
    with pytest.raises(EegmonError, match="shrank"):
        recording.read()
