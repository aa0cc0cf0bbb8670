"""Stamping a board's samples over simulated links, on a clock that the test drives."""

import numpy as np
import pytest

from streamer.boards.catalogue import PacketCounter, counter_of
from streamer.boards.timeline import Samples, Timeline

RATE_HZ = 250
BYTE = counter_of("cyton")


def without(*spans, count=5000):
    """Return the numbers of the samples that are left when each (first, length) span is lost."""
    taken = np.arange(count)
    return np.delete(taken, [n for first, length in spans for n in range(first, first + length)])


def stamped(taken, arrivals_s, numbers, counter, rate_hz=RATE_HZ):
    """Stamp a link that is read every 10 ms, and check that every sample comes out in order."""
    timeline, runs = Timeline(rate_hz, counter), []
    link = Samples(taken[:, None], np.asarray(numbers, float), arrivals_s)
    times_s = np.arange(0, arrivals_s[-1] + 0.02, 0.01)
    stops = np.searchsorted(arrivals_s, times_s, "right")
    for first, stop, now_s in zip([0, *stops], stops, times_s, strict=False):
        runs += timeline.feed(link.cut(first, stop), now_s)
    runs += timeline.interrupt()
    assert np.concatenate([run.values[:, 0] for run in runs]).tolist() == taken.tolist()
    return np.concatenate([run.times_s for run in runs])


def gaps(stamps, rate_hz=RATE_HZ):
    """List each gap in the stamps as the samples before it and the samples that it leaves out."""
    lost = np.rint(np.diff(stamps) * rate_hz - 1).astype(int)
    return [(at + 1, lost[at]) for at in np.flatnonzero(lost)]


def in_bunches(taken, every_s, rate_hz=RATE_HZ):
    """Return arrival times for samples that come in bunches, with some jitter."""
    jitter_s = np.random.default_rng(0).exponential(0.004, len(taken))
    return np.maximum.accumulate(np.ceil(taken / rate_hz / every_s) * every_s + jitter_s)


@pytest.mark.parametrize("bunch_s", [0.004, 0.06, 0.5])
@pytest.mark.parametrize("length", [1, 3, 100, 255, 256, 257, 700])
def test_a_counter_gives_a_loss_to_the_sample_even_when_it_comes_round(length, bunch_s):
    taken = without((1010, length))
    stamps = stamped(taken, in_bunches(taken, bunch_s), taken % 256, BYTE)
    assert gaps(stamps) == [(1010, length)]


@pytest.mark.parametrize("bunch_s", [0.06, 0.5])
def test_many_losses_are_each_found(bunch_s):
    taken = np.flatnonzero(np.random.default_rng(1).random(5000) > 0.2)
    stamps = stamped(taken, in_bunches(taken, bunch_s), taken % 256, BYTE)
    assert gaps(stamps) == gaps(taken / RATE_HZ)


@pytest.mark.parametrize(
    ("board", "rate_hz", "numbers", "length"),
    [
        ("cyton-daisy", 125, lambda n: (2 * n + 1) % 256, 5),
        ("ganglion", 200, lambda n: 100 + n // 2 % 100, 6),
        ("ganglion", 200, lambda n: 101 + n // 2 % 100, 206),
        ("muse-2", 256, lambda n: (65_500 + n // 12) % 65_536, 24),
        ("unicorn", 250, lambda n: 10**6 + n, 2),
    ],
)
def test_each_boards_way_of_counting(board, rate_hz, numbers, length):
    taken = without((1200, length))
    arrivals_s = in_bunches(taken, 0.05, rate_hz)
    stamps = stamped(taken, arrivals_s, numbers(taken), counter_of(board), rate_hz)
    assert gaps(stamps, rate_hz) == [(1200, length)]


@pytest.mark.parametrize("packets", [1, 3, 10, 85])
def test_a_muses_loss_is_counted_when_a_played_file_spreads_it_over_a_packet(packets):
    taken = without((1200, 12 * packets), count=4800)
    ends_s = in_bunches(taken, 0.01, 256)[11::12]
    arrivals_s = np.interp(range(len(taken)), range(-1, len(taken), 12), [0, *ends_s])
    stamps = stamped(taken, arrivals_s, taken // 12, counter_of("muse-2"), 256)
    assert gaps(stamps, 256) == [(1200, 12 * packets)]


def test_with_no_counter_a_loss_is_as_long_as_the_samples_stay_late():
    taken = without((1000, 300))
    [(at, length)] = gaps(stamped(taken, in_bunches(taken, 0.02), 0 * taken, None))
    assert (at, length) == (1000, pytest.approx(300, abs=2))


@pytest.mark.parametrize("counter", [BYTE, None])
@pytest.mark.parametrize("catch_up", [2, 100])
def test_a_backlog_that_catches_up_is_no_gap(counter, catch_up):
    taken = without()
    backlog_s = np.where(taken >= 1000, 5.0 + (taken - 1000) / RATE_HZ / catch_up, 0)
    arrivals_s = np.maximum(in_bunches(taken, 0.02), backlog_s)
    assert gaps(stamped(taken, arrivals_s, taken % 256 * bool(counter), counter)) == []


@pytest.mark.parametrize("damaged", [0, 100, np.nan])
def test_a_damaged_packet_number_is_no_gap(damaged):
    taken = without()
    numbers = np.where(taken == 1200, damaged, taken % 256)
    assert gaps(stamped(taken, in_bunches(taken, 0.02), numbers, BYTE)) == []


@pytest.mark.parametrize("skew", [-0.005, 0.005])
def test_stamps_stay_on_the_clock_when_the_boards_crystal_is_off(skew):
    taken = np.arange(120 * RATE_HZ)
    true_hz = RATE_HZ * (1 + skew)
    stamps = stamped(taken, in_bunches(taken, 0.02, true_hz), taken % 256, BYTE)
    assert gaps(stamps) == []
    assert np.abs(stamps - taken / true_hz).max() < 0.02


def test_a_board_that_is_far_too_slow_shows_no_gaps():
    taken = without()
    assert gaps(stamped(taken, in_bunches(taken, 0.02, 140), taken % 256, BYTE)) == []


def test_a_counter_of_unknown_range_counts_no_loss_as_it_starts_again():
    assert PacketCounter().lost(np.array([97.0, 99, 0, 1])).tolist() == [1, 0, 0]
