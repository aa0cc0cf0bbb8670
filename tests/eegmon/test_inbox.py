import numpy as np

from eegmon.inbox import Inbox
from streamer.values import Chunk, Marker, Segment, Silence
from tests.support import describe, noise, stream


def passed(events, duration_s=None):
    inbox = Inbox(duration_s)
    for event in events:
        inbox.put(event)
    items = []
    while not inbox.empty():
        items += inbox.take(0)
    return items, inbox.expired


def samples_of(items):
    return np.hstack([item.samples for item in items if isinstance(item, Chunk)])


def test_the_duration_cuts_the_stream_at_the_sample():
    samples = noise(2, 30)
    items, expired = passed(stream(samples, chunk=77), 10.0)
    np.testing.assert_array_equal(samples_of(items), samples[:, :2500])
    assert expired


def test_a_stream_that_ends_just_at_the_duration_ends_the_run():
    assert passed(stream(noise(1, 10)), 10.0)[1]


def test_the_duration_counts_a_gap():
    late = Segment(12.0, describe(["Fp1"]))
    items, expired = passed([*stream(noise(1, 2)), late, Chunk(12.0, noise(1, 1))], 10.0)
    assert (items[-1], expired) == (Silence(10.0), True)


def test_chunks_are_joined_but_never_across_another_event():
    segment, first, second, third = stream(noise(1, 1.2))
    items, _ = passed([segment, first, second, Marker(0.5, "here"), third])
    assert [type(item) for item in items] == [Segment, Chunk, Marker, Chunk]
    np.testing.assert_array_equal(samples_of(items), noise(1, 1.2))


def test_a_long_backlog_is_not_taken_in_one_piece():
    items, _ = passed(stream(noise(1, 300), chunk=2500))
    assert {item.samples.shape[1] for item in items[1:]} == {2500}
