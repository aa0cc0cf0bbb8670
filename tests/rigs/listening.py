"""What a receiver delivered, in a form that tests can ask about."""

from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from streamer.lsl.receiver import Receiver
from streamer.values import Chunk, Fault, Segment
from tests.support import wait_until


class Heard:
    def __init__(self):
        self.events = []

    def __call__(self, event):
        self.events.append(event)

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    @property
    def count(self):
        return sum(chunk.samples.shape[1] for chunk in self.of(Chunk))

    @property
    def samples(self):
        return np.hstack([chunk.samples for chunk in self.of(Chunk)])

    @property
    def description(self):
        return self.of(Segment)[-1].description

    @property
    def gaps(self):
        """From each segment's end to the next one's start."""
        spans = []
        for event in self.events:
            if isinstance(event, Segment):
                spans.append([event.start_s, event.start_s])
                rate_hz = event.description.rate_hz
            elif isinstance(event, Chunk):
                spans[-1][1] = event.start_s + event.samples.shape[1] / rate_hz
        return [(before[1], after[0]) for before, after in pairwise(spans)]

    @property
    def faults(self):
        return [(fault.kind, fault.active) for fault in self.of(Fault)]

    def until_fault(self, kind, active=True):
        wait_until(lambda: (kind, active) in self.faults)
        return next(f for f in self.of(Fault) if (f.kind, f.active) == (kind, active))

    def until_count(self, count):
        wait_until(lambda: self.count >= count)


@contextmanager
def listening(name, **options):
    heard = Heard()
    receiver = Receiver(name, heard, wait_s=60, **options)
    try:
        receiver.start()
        yield heard
    finally:
        receiver.stop()
