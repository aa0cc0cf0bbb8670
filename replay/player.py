"""Play a recording as an LSL stream."""

import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from replay.recording import Recording, RecordingEvent
from streamer.errors import InputError
from streamer.lsl.outlet import Outlet
from streamer.values import Chunk, Marker, Segment, StreamDescription

_PUSH_EVERY_S = 0.02
_POLL_S = 0.05
# A consumer cannot slow an outlet down, and liblsl drops what overflows or is unread at the close.
_SAFE_SAMPLES_PER_S = 100_000
_SAFE_VALUES_PER_S = 4_000_000
_LONGEST_DRAIN_S = 10.0


class Player:
    """Plays a recording as an LSL stream, in real time or at another speed.

    Every push is due at a fixed time from the start, so lateness never adds up. The stream's time
    is 0 at `start_s`, and a loop goes back there with no gap. With `wait` every sample is meant to
    arrive, so the speed is held to what a consumer can take. However fast it plays, a gap in the
    recording silences the stream for at least `shortest_gap_s` on the clock.
    """

    def __init__(
        self,
        recording: Recording,
        *,
        name: str | None = None,
        speed: float = 1.0,
        start_s: float = 0.0,
        loop: bool = False,
        wait: bool = False,
        shortest_gap_s: float = 0.0,
    ) -> None:
        if not 0 < speed < math.inf:
            raise InputError(f"A speed of {speed:g} cannot be played; give one above zero.")
        first = next(recording.events(start_s), None) if start_s >= 0 else None
        if not isinstance(first, Segment):
            raise InputError(
                f"There is no sample at or after {start_s:g} s; "
                f"give a start from 0 to under {recording.duration_s:g} s."
            )
        self.name = recording.description.name if name is None else name
        if not self.name.strip():
            raise InputError("A stream cannot have an empty name; give one with --name.")
        self._recording = recording
        self._start_s = first.start_s
        self._safe_speed = min(_safe_speed(run.description) for run in recording.runs)
        self.speed = min(speed, self._safe_speed) if wait else speed
        self._loop = loop
        self._wait = wait
        self._shortest_gap_s = shortest_gap_s
        self._stopping = False
        self._clock_at_zero = 0.0

    def run(self) -> None:
        """Play to the end, or until `stop`."""
        events = self._events()
        segment = next(events, None)
        while isinstance(segment, Segment):
            description = replace(segment.description, name=self.name)
            with Outlet(description, durations=self._recording.has_lasting_markers) as outlet:
                self._begin(outlet, segment.start_s)
                segment = self._play(outlet, segment.description, events)
                self._drain(outlet)

    def stop(self) -> None:
        """Ask `run` to return. This takes no lock, so it is safe in a signal handler."""
        self._stopping = True

    def _events(self) -> Iterator[RecordingEvent]:
        """The recording's events on the stream's clock."""
        lap_s = self._recording.duration_s - self._start_s
        for lap in count():
            shift_s = (lap * lap_s if lap else 0.0) - self._start_s
            for event in self._recording.events(self._start_s):
                if isinstance(event, Marker):
                    yield replace(event, onset_s=event.onset_s + shift_s)
                else:
                    yield replace(event, start_s=event.start_s + shift_s)
            if not self._loop:
                return

    def _begin(self, outlet: Outlet, start_s: float) -> None:
        """Start the playback clock, after waiting for a consumer if `wait` was given."""
        while self._wait and not self._stopping and not outlet.wait_for_consumer(_POLL_S):
            pass
        self._clock_at_zero = time.monotonic() - start_s / self.speed

    def _play(
        self, outlet: Outlet, description: StreamDescription, events: Iterator[RecordingEvent]
    ) -> Segment | None:
        """Send events until the recording ends or its stream description changes.

        Returns the segment that needs a new outlet, if there is one.
        """
        markers: deque[Marker] = deque()
        following = None
        for event in events:
            if isinstance(event, Marker):
                markers.append(event)
            elif isinstance(event, Chunk):
                self._push(outlet, event, description.rate_hz, markers)
            elif event.description != description:
                following = event
                break
            elif self._shortest_gap_s:
                resumed = time.monotonic() + self._shortest_gap_s
                self._clock_at_zero = max(self._clock_at_zero, resumed - event.start_s / self.speed)
            if self._stopping:
                return None
        _send_markers(outlet, markers, before_s=math.inf)
        return following

    def _push(self, outlet: Outlet, chunk: Chunk, rate_hz: float, markers: deque[Marker]) -> None:
        """Send a chunk in small pieces, each once its last sample is due, as an amplifier does."""
        length = chunk.samples.shape[1]
        step = max(round(min(_PUSH_EVERY_S * self.speed * rate_hz, length)), 1)
        for first in range(0, length, step):
            stop = min(first + step, length)
            end_s = chunk.start_s + stop / rate_hz
            self._sleep_until(end_s)
            if self._stopping:
                return
            _send_markers(outlet, markers, before_s=end_s)
            outlet.push(chunk.samples[:, first:stop], start_s=chunk.start_s + first / rate_hz)

    def _drain(self, outlet: Outlet) -> None:
        """Keep the outlet open after a fast replay, so that a consumer can catch up.

        The more was sent faster than real time, the further behind a consumer may be.
        """
        if not self._wait or self.speed <= 1:
            return
        behind_s = min(self._recording.duration_s / self._safe_speed, _LONGEST_DRAIN_S)
        deadline = time.monotonic() + behind_s
        while not self._stopping and outlet.wait_for_consumer(0.0) and time.monotonic() < deadline:
            time.sleep(_POLL_S)

    def _sleep_until(self, time_s: float) -> None:
        due = self._clock_at_zero + time_s / self.speed
        while not self._stopping and (left_s := due - time.monotonic()) > 0:
            time.sleep(min(left_s, _POLL_S))


def _safe_speed(description: StreamDescription) -> float:
    """The highest playback speed at which a consumer can be expected to lose no sample."""
    samples_per_s = min(_SAFE_SAMPLES_PER_S, _SAFE_VALUES_PER_S / len(description.channels))
    return max(samples_per_s // description.rate_hz, 1.0)


def _send_markers(outlet: Outlet, markers: deque[Marker], before_s: float) -> None:
    while markers and markers[0].onset_s < before_s:
        marker = markers.popleft()
        outlet.mark(marker.text, marker.onset_s, marker.duration_s)
