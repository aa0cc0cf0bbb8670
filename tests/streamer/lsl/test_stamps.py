"""Stamps as real senders make them, on a driven clock."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.lsl.stamps import StampReader

RATE_HZ = 250


def dated_back(push_times, push):
    """Make the stamps that liblsl gives to unstamped pushes, whose last sample gets the time."""
    return (np.asarray(push_times)[:, None] + np.arange(1 - push, 1) / RATE_HZ).ravel()


def jumps(stamps, pull=25, turn_s=0.02, **options):
    """Return the jumps found, by sample, and check that every sample comes out once, in order."""
    reader, values, runs = StampReader(RATE_HZ, **options), np.arange(len(stamps)), []
    for at in range(0, len(stamps), pull):
        runs += reader.feed(values[at : at + pull], stamps[at : at + pull], turn_s)
    runs += reader.flush()
    np.testing.assert_array_equal(np.concatenate([s.values for s in runs]), values)
    return {int(s.values[0]): s.jump_s for s in runs if s.jump_s}


def counted(length_s=20):
    return 1000 + np.arange(length_s * RATE_HZ) / RATE_HZ


@given(pull=st.integers(1, 3000), gap_s=st.floats(0.06, 1000))
def test_a_gap_in_even_stamps_is_found_exactly_however_they_are_pulled(pull, gap_s):
    stamps = counted()
    stamps[1000:] += gap_s
    stamps[3000:] += 1.0
    assert jumps(stamps, pull, turn_s=0.001) == pytest.approx({1000: gap_s, 3000: 1.0})


def test_our_own_stamps_show_a_single_missing_sample():
    assert jumps(np.delete(counted(), 10), exact=True) == pytest.approx({10: 1 / RATE_HZ})


@pytest.mark.parametrize("push", [1, 12, 250])
def test_a_gap_is_found_under_jitter(push):
    times = np.arange(1, 5000 // push) * push / RATE_HZ
    times += np.random.default_rng(0).exponential(0.02, len(times))
    times[len(times) // 2 :] += 2.0
    expected = {len(times) // 2 * push: 2.0}
    assert jumps(dated_back(times, push)) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("push", [1, 25, 250])
@pytest.mark.parametrize("stall_s", [0.4, 1.5, 5.0])
def test_a_sender_that_stalls_and_catches_up_leaves_no_gap(push, stall_s):
    times = np.arange(1, 5000 // push) * push / RATE_HZ
    times += np.random.default_rng(0).exponential(0.001, len(times))
    times[(times > 8) & (times < 8 + stall_s)] = 8 + stall_s
    assert jumps(dated_back(times, push), turn_s=0.002) == {}


@pytest.mark.parametrize("burst", [10, 125, 375])
def test_bunched_stamps_leave_no_gap(burst):
    assert jumps(np.repeat(np.arange(20) * burst / RATE_HZ, burst)) == {}


@pytest.mark.parametrize("push", [1, 25, 250, 2500])
@pytest.mark.parametrize("speed", [2, 10, 1000])
def test_a_sped_up_replay_is_unbroken_even_if_it_pauses(push, speed):
    times = np.arange(10_000 // push) * push / RATE_HZ / speed
    times[len(times) // 2 :] += 1.0
    assert jumps(dated_back(times, push), pull=500) == {}


@pytest.mark.parametrize("push", [1, 11, 110])
def test_too_few_samples_are_a_wrong_rate_and_not_a_run_of_gaps(push):
    times = np.arange(2200 // push) * push / 137.5
    times += np.random.default_rng(0).exponential(0.0005, len(times))
    assert jumps(dated_back(times, push), pull=push) == {}


@pytest.mark.parametrize("every_s", [0.3, 1.75, 2.5, 3])
@pytest.mark.parametrize("lost", [1, 5, 31])
def test_with_counted_stamps_every_lost_packet_is_a_gap(every_s, lost):
    every = round(every_s * RATE_HZ)
    stamps = counted()[np.arange(5000) % every < every - lost]
    expected = dict.fromkeys(range(every - lost, len(stamps), every - lost), lost / RATE_HZ)
    assert jumps(stamps, pull=5) == pytest.approx(expected)


def test_stamps_that_go_back_and_stay_there_are_a_break():
    stamps = counted()
    stamps[1000:] -= 5
    assert jumps(stamps, pull=5) == pytest.approx({1000: -5})


@pytest.mark.parametrize("wild", [0.5, 1e9, np.nan, np.inf])
def test_one_wild_stamp_is_passed_over(wild):
    stamps = counted()
    stamps[1010] = wild
    assert jumps(stamps) == {}


def test_held_samples_are_released_when_nothing_more_comes():
    reader, stamps = StampReader(RATE_HZ), counted(4)
    reader.feed(stamps, stamps, 0.02)
    assert reader.feed(stamps[:5], stamps[:5] + 10, 0.02) == []
    [run] = [s for _ in range(50) for s in reader.wait(0.05)]
    assert run.jump_s == pytest.approx(6)
