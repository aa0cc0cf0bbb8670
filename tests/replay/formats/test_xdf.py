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


def header(stream, kind, labels, rate_hz, value_format="float32", unit="microvolts"):
    channels = "".join(f"<channel><label>{x}</label><unit>{unit}</unit></channel>" for x in labels)
    xml = (
        f"<info><name>{kind} sender</name><type>{kind}</type><nominal_srate>{rate_hz}"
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


def opened(folder, content, name="x.xdf"):
    (folder / name).write_bytes(content)
    return open_recording(folder / name)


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
