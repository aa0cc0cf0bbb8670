import numpy as np
import pytest

from eegmon.recording_info import standard_deviations_uv
from streamer.errors import InputError
from streamer.values import Chunk, Gap, Marker, Segment
from tests.support import in_memory, noise, sine


@pytest.fixture
def broken():
    """A recording whose samples count up from 0 at 10 Hz, over 0-12 s and 20-23 s."""
    markers = [Marker(21, "late"), Marker(1, "early"), Marker(99, "after the end")]
    return in_memory([np.arange(150)], 10, ["Cz"], markers, [Gap(12, 20)])


def outline(events):
    return [e.text if isinstance(e, Marker) else (type(e), e.start_s) for e in events]


def test_a_gap_starts_a_segment_and_markers_come_before_their_chunk(broken):
    assert outline(broken.events()) == [
        *((Segment, 0), "early", (Chunk, 0), (Chunk, 10)),
        *((Segment, 20), "late", (Chunk, 20), "after the end"),
    ]


def test_a_start_inside_a_gap_begins_after_it(broken):
    assert outline(broken.events(15))[:3] == [(Segment, 20), "late", (Chunk, 20)]


def test_reading_across_a_gap_gives_nan_there(broken):
    expected = [118, 119, *[np.nan] * 80, 120]
    np.testing.assert_array_equal(broken.read(11.8, 20.1)[0], expected)


def test_an_array_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match="channel, sample"):
        in_memory(noise(3, 1), 250, ["C3", "C4"])


def test_the_standard_deviation_ignores_an_offset_and_missing_samples():
    samples = np.stack([sine(10, 35, amplitude=100) + 180_000, np.full(35 * 250, np.nan)])
    samples[0, 2500:5000] = np.nan
    recording = in_memory(samples, 250, ["C3", "C4"])
    assert standard_deviations_uv(recording) == [pytest.approx(100 / np.sqrt(2), rel=1e-4), None]
