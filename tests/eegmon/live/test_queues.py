import threading

import numpy as np

from eegmon.live.queues import ActionQueue, DurationLimit, EventQueue
from streamer.values import Chunk, Marker, Segment, Silence
from tests.support import describe, noise, stream


def passed(events, duration_s=None):
    limit, queue = DurationLimit(duration_s), EventQueue(lambda: 0.0)
    for event in filter(None, map(limit.cut, events)):
        queue.put(event)
    return drained(queue), limit.expired


def drained(queue):
    queue.end()
    items = []
    while not queue.finished:
        items += queue.take(0)
    return items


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


def test_a_full_queue_keeps_markers_and_turns_the_samples_it_gave_up_into_a_gap():
    segment, *chunks = stream(noise(1, 4), chunk=250)
    queue = EventQueue(lambda: 0.0, max_events=2)
    for event in (segment, *chunks[:3], marker := Marker(2.5, "kept")):
        queue.put(event)
    assert [*queue.take(0)][2:] == [marker]
    queue.put(chunks[3])
    resumed, chunk = drained(queue)
    assert (resumed.start_s, chunk.start_s) == (3, 3)


def test_an_urgent_event_does_not_wait_for_others_and_brings_those_before_it():
    queue = EventQueue(lambda: 0.0, gather_s=3600)
    queue.put("early", urgent=False)
    queue.put("urgent")
    assert list(queue.take(None)) == ["early", "urgent"]


def test_an_event_that_is_not_urgent_comes_without_any_other():
    queue = EventQueue(lambda: 0.0, gather_s=0.01)
    queue.put("alone", urgent=False)
    assert list(queue.take(None)) == ["alone"]


def test_waiting_for_actions_ends_even_if_its_time_has_passed_as_it_wakes():
    actions, taken = ActionQueue(), []

    def work():
        for number in range(2000):
            actions.put(number)
            taken.extend(actions.take_for(1e-7))
            taken.extend(actions.take_for(1e-7))

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join(60)
    assert taken == [*range(2000)]


def test_an_action_wakes_the_thread_that_waits_for_one():
    actions = ActionQueue()
    threading.Timer(0.01, actions.put, ["acknowledge"]).start()
    assert next(actions.take_for(600)) == "acknowledge"
