import gzip
import struct
import tracemalloc

import numpy as np
import pytest
import pyxdf

from replay.open import open_recording
from streamer.errors import EegmonError
from streamer.values import Gap, Marker
from tests.support import noise


def chunk(tag, stream, content):
    return struct.pack("<BIHI", 4, 6 + len(content), tag, stream) + content


def header(stream, kind, labels, rate_hz, value_format="float32", unit="microvolts", **more):
    each = f"<unit>{unit}</unit><scaling_factor>{more.get('factor', '')}</scaling_factor>"
    channels = "".join(f"<channel><label>{x}</label>{each}</channel>" for x in labels)
    xml = (
        f"<info><name>{more.get('name', f'{kind} sender')}</name><type>{kind}</type>"
        f"<source_id>{more.get('source_id', '')}</source_id><nominal_srate>{rate_hz}"
        f"</nominal_srate><channel_count>{len(labels)}</channel_count><channel_format>"
        f"{value_format}</channel_format><desc><channels>{channels}</channels>"
        "<subject><name>Harry Haagse</name></subject></desc></info>"
    )
    return chunk(2, stream, xml.encode())


def samples(stream, stamps, rows, count=None):
    body = b"".join(struct.pack("<Bd", 8, t) + row for t, row in zip(stamps, rows, strict=True))
    return chunk(3, stream, struct.pack("<BI", 4, count or len(stamps)) + body)


def floats(stream, stamps, values):
    return samples(stream, stamps, [row.astype("<f4").tobytes() for row in values.T])


def texts(stream, stamp, *values):
    return samples(stream, [stamp], [b"".join(bytes([1, len(v)]) + v for v in values)])


def offset(stream, time_s, offset_s):
    return chunk(4, stream, struct.pack("<dd", time_s, offset_s))


def eeg(stream=1, rate_hz=250, start_s=7000, per_s=1, gain=1, **more):
    """The chunks of an EEG stream: its header, and then four chunks a second for 10 s."""
    stamps, values = (start_s + np.arange(2500) / 250) * per_s, gain * noise(2, 10)
    spans = [slice(round(62.5 * n), round(62.5 * (n + 1))) for n in range(40)]
    chunks = [floats(stream, stamps[span], values[:, span]) for span in spans]
    return [header(stream, "EEG", ["C3", "C4"], rate_hz, **more), *chunks]


@pytest.fixture
def session():
    """Jittered EEG in millivolts over 0-5 s and 8-13 s, a faster sensor, and two marker streams."""
    stamps = 7000 + np.r_[0:1250, 2000:3250] / 250
    stamps[1:] += np.random.default_rng(0).uniform(-0.001, 0.001, 2499)
    return b"".join(
        [
            b"XDF:",
            header(1, "Accelerometer", ["X", "Y", "Z"], 1000, unit="g"),
            header(2, "EEG", ["C3", "C4"], 250, unit="millivolts"),
            header(3, "Markers", ["Marker"], 0, "string"),
            header(4, "Markers", ["Code"], 0),
            floats(1, 7000 + np.arange(5000) / 1000, noise(3, 5, 1000)),
            samples(3, [7009.0], [b"\1\5blink"]),
            floats(4, [7001.0], np.array([[17.0]])),
            floats(2, stamps[:1250], noise(2, 10)[:, :1250] / 1000),
            floats(2, stamps[1250:], noise(2, 10)[:, 1250:] / 1000),
        ]
    )


def opened(folder, content, name="x.xdf", **options):
    (folder / name).write_bytes(b"".join([b"XDF:", *content]) if type(content) is list else content)
    return open_recording(folder / name, **options)


@pytest.mark.parametrize(("name", "pack"), [("x.xdf", bytes), ("x.xdfz", gzip.compress)])
def test_the_eeg_is_chosen_and_its_gap_and_markers_are_in_place(tmp_path, session, name, pack):
    recording = opened(tmp_path, pack(session), name)
    np.testing.assert_allclose(recording.stored(0, 2500), noise(2, 10), rtol=1e-6)
    assert recording.gaps == (Gap(5, pytest.approx(8, abs=0.003)),)
    assert recording.markers == tuple(
        Marker(pytest.approx(onset_s, abs=0.004), text)
        for onset_s, text in [(1, "17"), (9, "blink")]
    )
    assert "left out: 'Accelerometer sender'" in recording.description.notes[0]
    assert "Harry" not in repr(recording.description)


def test_a_file_cut_short_gives_its_sound_part_and_a_note(tmp_path, session):
    recording = opened(tmp_path, session[:-100])
    assert recording.duration_s == 5
    assert "cut short" in " ".join(recording.description.notes)


@pytest.mark.parametrize(
    "lie",
    [
        samples(1, [0.0], [b"\0\0\0\0"], count=2**31),
        struct.pack("<BQHI", 8, 2**40, 3, 1),
        header(2, "EEG", ["x"] * 3000, 250),
    ],
)
def test_sizes_that_lie_are_refused_in_little_memory(tmp_path, lie):
    tracemalloc.start()
    with pytest.raises(EegmonError, match="damaged"):
        opened(tmp_path, b"XDF:" + header(1, "EEG", ["Cz"], 250) + lie)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 2**23


@pytest.mark.parametrize(
    ("name", "stream", "markers", "gaps"),
    [("minimal", 0, 9, 0), ("empty_streams", 1, 1, 0), ("clock_resets", 1, 175, 1)],
)
def test_the_example_files_have_the_values_that_pyxdf_reads(data, name, stream, markers, gaps):
    path = data / "formats" / "xdf" / f"{name}.xdf"
    expected = pyxdf.load_xdf(path)[0][stream]["time_series"].T
    recording = open_recording(path)
    assert sum(run.count for run in recording.runs) == expected.shape[1]
    np.testing.assert_array_equal(recording.stored(0, expected.shape[1]), expected)
    assert (len(recording.markers), len(recording.gaps)) == (markers, gaps)


@pytest.mark.parametrize(("eeg_s", "marker_s"), [(1.6e9, 7000), (7000, 1.6e9), (7000, 300)])
def test_markers_on_another_clock_are_placed_by_the_files_order(tmp_path, eeg_s, marker_s):
    chunks = eeg(start_s=eeg_s)
    chunks.insert(1 + 30, texts(2, marker_s + 7.4, b"stop"))
    chunks.insert(1 + 8, texts(2, marker_s + 2, b"go"))
    recording = opened(tmp_path, [header(2, "Markers", ["M"], 0, "string"), *chunks])
    go, stop = recording.markers
    assert go.onset_s == pytest.approx(2, abs=0.125)
    assert stop.onset_s - go.onset_s == pytest.approx(5.4)
    assert "different clocks" in recording.description.notes[0]


def test_the_drift_of_lsls_clocks_is_not_applied_to_unix_time(tmp_path):
    drift = [offset(1, 7000 + 5 * n, 1e-5 * n) for n in range(3)]
    markers = [header(2, "Markers", ["M"], 0, "string"), texts(2, 1.6e9 + 2, b"go")]
    recording = opened(tmp_path, [*eeg(start_s=1.6e9), *drift, *markers, offset(2, 7000, 0)])
    assert recording.markers == (Marker(pytest.approx(2, abs=1e-4), "go"),)


def test_markers_from_another_machine_follow_the_clock_offsets(tmp_path):
    markers = [header(2, "Markers", ["M"], 0, "string"), texts(2, 102, b"go")]
    recording = opened(tmp_path, [*eeg(), *markers, offset(1, 7000, 0), offset(2, 100, 6900)])
    assert recording.markers == (Marker(pytest.approx(2), "go"),)


def test_mne_lsls_annotations_have_their_names_and_durations(tmp_path):
    rows = floats(2, [7001.0, 7003.0], np.array([[1.5, 0], [0, -1]]))
    recording = opened(tmp_path, [*eeg(), header(2, "annotations", ["rest", "press"], 0), rows])
    assert recording.markers == (Marker(1, "rest", 1.5), Marker(3, "press"))


@pytest.mark.parametrize(
    ("stream", "gain", "own"),
    [("bed-1", 1, Marker(1, "turned")), ("BED-2", 2, Marker(2, "fed", 4)), ("2", 2, None)],
)
def test_a_chosen_stream_gets_its_own_markers_and_not_another_beds(tmp_path, stream, gain, own):
    ours = {"name": "bed-2-markers", "source_id": "eegmon:b:markers"}
    chunks = [
        *eeg(1, name="bed-1"),
        *eeg(2, name="bed-2", gain=2, source_id="eegmon:b"),
        *(header(3, "Markers", ["M"], 0, "string", name="bed-1 notes"), texts(3, 7001, b"turned")),
        *(header(4, "Markers", ["M", "D"], 0, "string", **ours), texts(4, 7002, b"fed", b"4")),
        *(header(5, "Markers", ["M"], 0, "string", name="Task"), texts(5, 7005, b"tone")),
    ]
    recording = opened(tmp_path, chunks, stream=stream)
    np.testing.assert_allclose(recording.read(), gain * noise(2, 10), rtol=1e-6)
    assert recording.markers == (own or Marker(2, "fed", 4), Marker(5, "tone"))
    assert "Not taken for markers of this EEG: 'bed-" in " ".join(recording.description.notes)


def test_an_unknown_stream_is_refused_with_the_choices(tmp_path):
    with pytest.raises(EegmonError, match=r"--stream .* 'A' \(number 1\), 'B' \(number 2\)"):
        opened(tmp_path, [*eeg(1, name="A"), *eeg(2, name="B")], stream="C")


@pytest.mark.parametrize(
    ("value_format", "dtype", "uv"), [("int16", "<i2", 5), ("float32", "<f4", 50)]
)
def test_only_integers_are_multiplied_by_the_scaling_factor(tmp_path, value_format, dtype, uv):
    rows = samples(1, np.arange(10) / 250, [np.array([50], dtype).tobytes()] * 10)
    recording = opened(tmp_path, [header(1, "EEG", ["Cz"], 250, value_format, factor=0.1), rows])
    np.testing.assert_allclose(recording.read(), uv)


@pytest.mark.parametrize("per_s", [1e3, 1e6])
def test_stamps_in_smaller_units_than_seconds_make_no_gaps(tmp_path, per_s):
    markers = [header(2, "Markers", ["M"], 0, "string"), texts(2, (1.5e9 + 2) * per_s, b"go")]
    recording = opened(tmp_path, [*eeg(start_s=1.5e9, per_s=per_s), *markers])
    assert (recording.duration_s, recording.gaps) == (10, ())
    assert recording.markers == (Marker(pytest.approx(2, abs=1e-4), "go"),)


def test_a_stream_without_a_rate_takes_that_of_its_stamps_or_the_users(tmp_path):
    assert opened(tmp_path, eeg(rate_hz=0)).description.rate_hz == 250
    few = [header(1, "EEG", ["C3", "C4"], 0), floats(1, [1, 1, 1, 1.01], noise(2, 1)[:, :4])]
    with pytest.raises(EegmonError, match="--rate"):
        opened(tmp_path, few)
    assert opened(tmp_path, few, rate_hz=200).description.rate_hz == 200


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251"])
def test_a_markers_text_may_be_in_a_code_page(tmp_path, encoding):
    marker = texts(2, 7001, "Глаза открыты".encode(encoding))
    recording = opened(
        tmp_path, [*eeg(), header(2, "Markers", ["M"], 0, "string"), marker], encoding="cp1251"
    )
    assert recording.markers == (Marker(1, "Глаза открыты"),)
