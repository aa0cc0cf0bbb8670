import numpy as np
import pytest

from streamer.lsl.clock import StreamClock
from streamer.lsl.lsl_times import LslTimes
from streamer.lsl.stamps import UnbrokenSamples
from tests.support import describe


def times_after(*seconds, offset_s=0.0):
    """The times of a stream of 250 Hz, given the first stamp and the jump of each second."""
    times = LslTimes()
    times.clock_offset_s = offset_s
    clock = StreamClock(lambda event: None, lsl_times=times)
    clock.connect(describe(["Cz"]), 50.0, exact=False)
    for number, (first, jump_s) in enumerate(seconds):
        stamps = first + np.arange(250) / 250
        clock.add(UnbrokenSamples(np.zeros((250, 1)), stamps, jump_s), 51.0 + number)
    return times


def test_a_window_ends_one_period_after_its_last_stamp_on_either_side_of_a_gap():
    times = times_after((1000, 0), (1001, 0), (1005, 3))
    assert [times.at(end_s) for end_s in (0.5, 2, 5.5)] == pytest.approx([1000.5, 1002, 1005.5])


def test_a_late_result_keeps_the_time_that_its_samples_had_before_the_clock_was_set():
    times = times_after((1000, 0), (200, -801))
    assert [times.at(1), times.at(1.5)] == pytest.approx([1001, 200.5])


def test_a_clock_that_drifts_is_followed():
    times = times_after(*((second * 1.00005, 0) for second in range(600)))
    assert [times.at(300), times.at(600)] == pytest.approx([300.015, 600.03], abs=2e-4, rel=0)


@pytest.mark.parametrize(("offset_s", "expected"), [(-950.25, 50.75), (None, 51.0)])
def test_another_machines_stamps_are_brought_to_our_clock(offset_s, expected):
    assert times_after((1000, 0), offset_s=offset_s).at(1) == pytest.approx(expected)


def test_there_is_no_time_before_the_first_sample():
    assert times_after().at(0) is None
