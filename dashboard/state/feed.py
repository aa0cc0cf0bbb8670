"""The window's knowledge of a run. The monitor's thread writes it, and never waits for a frame.

Events are folded into bounded state as they come, not queued: a window that is blocked for an hour
costs no memory, and finds every alarm when it wakes.
"""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from dashboard.state.history import RunHistory
from dashboard.state.samples import SampleHistory, SampleSource
from processors.engine.alarms import AlarmStatus
from processors.engine.events import Event, OperatorState
from processors.engine.run_state import RunStatus, Watch
from processors.protocol import Skipped, Unavailable, Update
from processors.seizure.results import SeizureState
from processors.spectrogram import Spectrum
from replay.recording import Recording
from streamer.values import Chunk, Segment, StreamDescription

_SILENT_S = 3.0
_LATE_S = 3.0
_LATE_HOPS = 2.5
_ASSUMED_HOP_S = 20.0
_SPECTRA = 240
_AROUND_SEIZURE_S = 45.0


@dataclass(frozen=True)
class LatestResult:
    """A processor's newest result."""

    result: object
    time_s: float
    hop_s: float
    """The time since the result before it."""
    arrived: float
    """The time at which the result arrived, on the feed's clock."""
    stale: bool = False


class Feed:
    """A sink that keeps the present in its own fields, and the past in `history` and `samples`."""

    def __init__(
        self, history: RunHistory | None = None, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.history = history or RunHistory()
        self.clock = clock
        self.description: StreamDescription | None = None
        self.samples: SampleSource | None = None
        self.status = RunStatus()
        self.operator = OperatorState()
        self.spectra: deque[tuple[float, Spectrum]] = deque(maxlen=_SPECTRA)
        self.closed = False
        self.revision = 0
        """A counter that grows whenever a result is shown or withdrawn."""
        self._readings: dict[str, LatestResult] = {}
        self._live_samples: SampleHistory | None = None
        self._status_at: float | None = None
        self._sender = 0

    def handle(self, event: Event) -> None:
        match event:
            case Segment():
                self._begin(event)
            case Chunk() if self._live_samples:
                self._live_samples.append(event.samples)
            case RunStatus():
                self.status, self._status_at = event, self.clock()
            case Update():
                self.show(event)
                if isinstance(event.result, SeizureState) and event.result.under_way:
                    self._keep_samples(event.time_s)
            case OperatorState():
                self.operator = event
        self.history.record(event)

    def close(self) -> None:
        self.closed = True

    def held_eeg(self) -> Recording | None:
        """The live samples that are still in memory, or None if there are none."""
        return self._live_samples.recording() if self._live_samples else None

    def move_to(self, time_s: float, *, in_gap: bool) -> None:
        """Set the present of a review."""
        self.status = replace(self.status, time_s=time_s, lost=in_gap)

    def show(self, update: Update, hop_s: float | None = None) -> None:
        """Make a result the present one, without adding it to the history."""
        if isinstance(update.result, Skipped):
            return
        if isinstance(update.result, Spectrum):
            self.spectra.append((update.time_s, update.result))
        before = self._readings.get(update.processor)
        if not hop_s:
            hop_s = update.time_s - before.time_s if before else _ASSUMED_HOP_S
        self._readings[update.processor] = LatestResult(
            update.result, update.time_s, hop_s, self.clock()
        )
        self.revision += 1

    def withdraw(self, processor: str) -> None:
        """Take a processor's result away, as it does not hold at the new position of a review."""
        self._readings.pop(processor, None)
        self.revision += 1
        if processor == "spectrogram":
            self.spectra.clear()

    @property
    def now_s(self) -> float:
        return self.status.time_s

    @property
    def start_time_s(self) -> float | None:
        """Seconds after midnight at the first sample, where that is known."""
        return self.description.start_time_s if self.description else None

    @property
    def alarms(self) -> AlarmStatus:
        return self.status.alarms

    @property
    def watch(self) -> Watch:
        return (
            Watch("off", "The monitor does not answer.")
            if self._status_overdue
            else self.status.watch
        )

    @property
    def silent(self) -> bool:
        """Whether samples have stopped coming, even if the monitor has not said so."""
        return self.status.lost or self.status.stalled or self._status_overdue

    @property
    def _status_overdue(self) -> bool:
        """Whether a live run's status, which comes several times a second, has stopped coming."""
        awaited = self._status_at is not None and not self.closed
        return awaited and self.clock() - (self._status_at or 0) > _SILENT_S

    @property
    def processors(self) -> list[str]:
        return list(self._readings)

    def reading(self, processor: str) -> LatestResult | None:
        """A processor's newest result with its age, marked stale if a newer one is overdue."""
        reading = self._readings.get(processor)
        if reading is None or isinstance(reading.result, Unavailable):
            return reading
        # Late on both clocks: a fast replay outruns the one, and a slow replay the other.
        late = (
            self.now_s - reading.time_s > max(_LATE_S, _LATE_HOPS * reading.hop_s)
            and self.clock() - reading.arrived > _LATE_S
        )
        return replace(reading, stale=True) if late or self.silent else reading

    def result(self, processor: str) -> object | None:
        """A processor's newest result, stale or not, or None before its first."""
        reading = self._readings.get(processor)
        return reading.result if reading else None

    def _keep_samples(self, time_s: float) -> None:
        """Keep the samples around a seizure in memory for longer than the others."""
        if self._live_samples:
            self._live_samples.keep(time_s - _AROUND_SEIZURE_S, time_s + _AROUND_SEIZURE_S)

    def _begin(self, segment: Segment) -> None:
        """Start a segment. Other channels or another sender make the earlier results void."""
        new, old = segment.description, self.description
        same = old is not None and (old.rate_hz, old.channels) == (new.rate_hz, new.channels)
        if self._live_samples is None or not same:
            self._live_samples = SampleHistory(new)
        if not same or segment.sender != self._sender:
            self._readings, self._sender = {}, segment.sender
            self.spectra.clear()
        self._live_samples.resume(segment)
        self.description, self.samples = new, self._live_samples
