from dataclasses import dataclass

import numpy as np
import pytest

from dashboard.state.feed import Feed
from dashboard.state.history import Series
from dashboard.state.samples import SampleHistory
from processors.protocol import Skipped, Unavailable, Update
from streamer.values import Gap, Silence
from tests.support import describe, dispatcher_for, noise, stream


@dataclass(frozen=True)
class Level:
    value_uv: float | None


class Fed(Feed):
    """A feed behind a dispatcher without processors, which gives it the run's status."""

    def play(self, *events):
        for event in events:
            self.dispatcher.handle(event)


def fed(*event_lists, clock=lambda: 0.0):
    feed = Fed(clock=clock)
    feed.dispatcher = dispatcher_for([feed], only=())
    for events in event_lists:
        feed.play(*events)
    return feed


@pytest.mark.parametrize("chunk", [1, 37, 5000])
def test_every_sample_can_be_read_back_whatever_the_chunk_size(chunk):
    samples = noise(3, 9)
    feed = fed(stream(samples, chunk=chunk))
    np.testing.assert_array_equal(feed.samples.read(0, 99), samples)


def test_a_gap_is_on_record_and_reads_as_nan():
    feed = fed(stream(noise(2, 4)), stream(noise(2, 4), start_s=6))
    assert feed.history.gaps_between(0, 10) == [Gap(4, 6)]
    assert np.flatnonzero(np.isnan(feed.samples.read(0, 10)[0])).tolist() == [*range(1000, 1500)]


def test_the_history_keeps_the_newest_samples_that_fit_its_budget():
    samples = noise(2, 400)
    history = SampleHistory(describe(["C3", "C4"]), budget_bytes=samples.nbytes // 4)
    history.append(samples)
    np.testing.assert_array_equal(history.read(310, 400), samples[:, 310 * 250 :])
    assert np.isnan(history.read(0, 299)).all()


def test_a_sender_that_returns_with_other_channels_leaves_no_old_result():
    feed = fed(stream(noise(2, 4)), [Update(4, "own", Level(1))], stream(noise(3, 1), start_s=6))
    assert feed.reading("own") is None
    assert feed.samples.read(6, 7).shape == (3, 250)


def test_a_result_is_stale_as_soon_as_the_stream_is_lost():
    feed = fed(stream(noise(2, 4)), [Update(4, "own", Level(1))])
    assert not feed.reading("own").stale
    feed.play(Silence(5))
    assert feed.reading("own").stale


def test_a_result_goes_stale_when_the_monitor_itself_hangs():
    now = [0.0]
    feed = fed(stream(noise(2, 4)), [Update(4, "own", Level(1))], clock=lambda: now[0])
    now[0] = 5
    assert feed.reading("own").stale
    feed.close()
    assert not feed.reading("own").stale, "a run that has ended awaits no samples"


def test_a_processor_that_keeps_skipping_keeps_its_last_result_as_a_stale_one():
    now = [0.0]
    events = list(stream(noise(2, 20), chunk=250))
    feed = fed(events[:3], [Update(t, "own", Level(t)) for t in (1, 2)], clock=lambda: now[0])
    now[0] = 18
    feed.play(*events[3:], Update(20, "own", Skipped(18)))
    assert (feed.reading("own").result, feed.reading("own").stale) == (Level(2), True)


def test_an_absent_number_breaks_its_series():
    results = [Level(3), Level(None), Unavailable("No."), Level(5)]
    feed = fed(Update(time_s, "own", result) for time_s, result in enumerate(results))
    times, values = feed.history.series("own")["value_uv"].between(0, 9)
    np.testing.assert_array_equal([times, values], [[0, 1, 3], [3, np.nan, 5]])


def test_a_series_forgets_only_what_is_older_than_it_must_keep():
    series = Series(keep_s=100)
    for second in range(1000):
        series.add(second, second)
    assert 888 <= series.between(0, 1000)[0][0] <= 899
