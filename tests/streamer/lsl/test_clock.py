"""The stream clock, on a driven wall clock."""

import numpy as np
import pytest

from streamer.lsl.clock import StreamClock
from streamer.lsl.sleep import Clocks, SleepMeter
from streamer.lsl.stamps import UnbrokenSamples
from streamer.values import Chunk, Fault, Segment, Silence
from tests.rigs.listening import Heard
from tests.support import describe


def second(stamp, jump_s=0.0):
    """Make one second of samples, of which the first has this stamp."""
    return UnbrokenSamples(np.zeros((250, 1)), stamp + np.arange(250) / 250, jump_s)


@pytest.fixture
def heard():
    return Heard()


@pytest.fixture
def stream_clock(heard):
    """Provide a stream clock one second in, with the sender's clock and ours both at 101 s."""
    stream_clock = StreamClock(heard)
    stream_clock.connect(describe(["Cz"]), 100.0, exact=False)
    stream_clock.add(second(100.0), 101.0)
    return stream_clock


def lose(stream_clock, *clock_s):
    stream_clock.fail("stream_lost", "Lost.", clock_s[0])
    for now_s in clock_s:
        stream_clock.pass_time(now_s)


def test_time_follows_the_wall_clock_while_the_stream_is_lost(stream_clock, heard):
    lose(stream_clock, 103.0, 104.0)
    assert heard.of(Silence) == [Silence(3.0), Silence(4.0)]


def test_late_samples_keep_their_time_and_the_alarm_log_its_order(stream_clock, heard):
    lose(stream_clock, 103.0, 110.0)
    stream_clock.add(second(101.0), 110.0)
    assert (heard.gaps, heard.of(Chunk)[-1].start_s) == ([], 1.0)
    assert [fault.time_s for fault in heard.of(Fault)] == [3.0, 3.0]


def test_a_new_senders_gap_is_measured_on_our_clock(stream_clock, heard):
    lose(stream_clock, 103.0)
    stream_clock.connect(describe(["Cz"]), 109.0, exact=False)
    stream_clock.add(second(5.0), 110.0)
    assert heard.gaps == [(1.0, 9.0)]


def test_an_hours_leap_is_a_gap_if_an_hour_has_passed(stream_clock, heard):
    stream_clock.add(second(3701.0, 3600.0), 3702.0)
    assert heard.gaps == [(1.0, 3601.0)]


def test_an_hours_leap_in_no_time_is_the_senders_clock_being_set(stream_clock, heard):
    stream_clock.add(second(3701.0, 3600.0), 102.0)
    assert (heard.gaps, heard.faults) == ([(1.0, 1.0)], [("clock_jump", True)])


def test_an_hours_leap_in_a_sped_up_replay_is_a_gap(stream_clock, heard):
    for stamp in range(101, 110):
        stream_clock.add(second(stamp), 101.1)
    stream_clock.add(second(3710.0, 3600.0), 102.0)
    assert heard.gaps == [(10.0, 3610.0)]


@pytest.mark.parametrize(
    ("stamp", "time_s"), [(90.0, 0.0), (100.5, 0.5), (103.0, 3.0), (105.5, 5.5), (107.0, 7.0)]
)
def test_a_stamp_has_its_time_before_in_and_after_a_gap(stream_clock, stamp, time_s):
    stream_clock.add(second(105.0, 4.0), 106.0)
    assert stream_clock.time_of(stamp) == pytest.approx(time_s)


def test_a_stream_that_keeps_losing_samples_has_one_lasting_alarm_and_the_right_rate(
    stream_clock, heard
):
    for stamp in range(102, 200, 2):
        stream_clock.add(second(stamp, 1.0), stamp + 1.0)
    assert set(heard.faults) == {("gap", True)}
    assert len(heard.gaps) == 49


@pytest.mark.parametrize("clock_runs_on", [False, True], ids=["Linux", "Windows"])
@pytest.mark.parametrize("sender_is_here", [False, True])
def test_an_hours_sleep_is_an_hours_gap(stream_clock, heard, clock_runs_on, sender_is_here):
    meter = SleepMeter(iter([Clocks(1, 1, 1), Clocks(2, 3602, 3602)]).__next__)
    now_s = 102 + 3600 * clock_runs_on
    assert meter.lapse(101) is None
    stream_clock.lapse(meter.lapse(now_s), sender_is_here=sender_is_here)
    jump_s = 3600.0 * (clock_runs_on or not sender_is_here)
    stream_clock.add(second(101 + jump_s, jump_s), now_s)
    assert (heard.gaps, heard.faults) == ([(1, 3601)], [("gap", True)])


def test_the_first_sample_fixes_the_time_of_day_for_the_whole_run(heard):
    stream_clock = StreamClock(heard, time_of_day_s=iter([0.2, 500.0]).__next__)
    for now_s in (100.0, 110.0):
        stream_clock.connect(describe(["Cz"]), now_s, exact=False)
        stream_clock.add(second(now_s), now_s + 1)
    assert [segment.description.start_time_s for segment in heard.of(Segment)] == [86_399] * 2
