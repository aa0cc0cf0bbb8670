"""Receives an LSL stream on a thread of its own, and reconnects when the stream is lost."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from streamer.errors import EegmonError
from streamer.lsl.clock import StreamClock
from streamer.lsl.discovery import StreamSummary
from streamer.lsl.finder import StreamFinder
from streamer.lsl.inlet import EegInlet, Unreachable
from streamer.lsl.lsl_times import LslTimes
from streamer.lsl.markers import MarkerDater, MarkerInlet
from streamer.lsl.network import load_lsl
from streamer.lsl.pace import PushMeter
from streamer.lsl.sleep import SUSPENDED_S, SleepMeter
from streamer.lsl.stamps import StampReader, UnbrokenSamples
from streamer.times import local_time_s
from streamer.values import FloatArray, SourceEvent

WAIT_FOR_STREAM_S = 15.0

_POLL_S = 0.05
_NOTED_JITTER_S = 0.1
_NOTED_PUSH_S = 1.25
# A poll that took longer than this was our own stall, and says nothing about the sender.
_LONGEST_POLL_S = 0.2
# Each chunk costs the pipeline about the same, however short. So after a very short one, samples
# gather for this long.
_CHUNK_EVERY_S = 0.02
# A pull this long is a large push or a backlog, whose remainder is on its way.
_LARGE_PULL_S = 0.15
# A pause ends this long before a sample is due, so that the pull ends just as that arrives.
_BEFORE_DUE_S = 0.03
# After a suspension, the time that the sender gets to hand over what it has queued.
_CATCH_UP_S = 2.0


class Receiver:
    """Receives a live EEG stream, and passes its events to `deliver`, which must not block.

    The events are segments, chunks, markers, faults, notes and silence. If `lsl_times` is given, it
    is kept up to date with the samples' stamps.

    A pull costs about the same for few samples as for many. So samples wait in the inlet for up to
    `gather_s()`, but not beyond the stream time `due_s()`. Keep that wait short: liblsl discards
    unread samples when their sender closes.
    """

    def __init__(
        self,
        name: str | None,
        deliver: Callable[[SourceEvent], None],
        *,
        unit: str | None = None,
        labels: Sequence[str] | None = None,
        time_of_day: bool = True,
        wait_s: float = WAIT_FOR_STREAM_S,
        sleep: SleepMeter | None = None,
        lsl_times: LslTimes | None = None,
        gather_s: Callable[[], float] = lambda: 0.0,
        due_s: Callable[[], float] = lambda: math.inf,
    ) -> None:
        self._deliver = deliver
        self._gather_s, self._due_s = gather_s, due_s
        self._wait_s = wait_s
        self._stop = threading.Event()
        self._starting = threading.Lock()
        self._threads: list[threading.Thread] = []
        self._finder = StreamFinder(name, self._stop, unit, labels)
        self._lsl_times = lsl_times
        self._stream_clock = StreamClock(deliver, local_time_s if time_of_day else None, lsl_times)
        self._markers = MarkerDater(self._stream_clock)
        self._sleep = sleep or SleepMeter()
        self._spare: EegInlet | None = None
        """A new connection from the finder, which may take over from a silent one."""
        self._resumed_s = -math.inf
        self._gathering = (0.0, 0.0, 0.0)
        """The stream time at the last pull, its `time.monotonic`, and the wait after it."""

    @property
    def present_s(self) -> float:
        """The stream time, with the samples that are gathering in the inlet. Any thread may ask."""
        end_s, pulled_at, wait_s = self._gathering
        return end_s + min(time.monotonic() - pulled_at, wait_s)

    def start(self) -> None:
        """Wait for the stream and connect, or raise `EegmonError`. It returns early if stopped."""
        self._clock: Callable[[], float] = load_lsl().local_clock
        inlet = self._finder.first(self._wait_s)
        if inlet is None:
            return
        self._adopt(inlet)
        with self._starting:
            if self._stop.is_set():
                self._close()
            else:
                self._threads = [
                    threading.Thread(target=self._run, name="eegmon-receiver", daemon=True),
                    threading.Thread(target=self._finder.run, name="eegmon-finder", daemon=True),
                ]
                for thread in self._threads:
                    thread.start()

    def stop(self) -> None:
        """Deliver what has arrived, and disconnect. Any thread may call it, more than once."""
        with self._starting:
            self._stop.set()
        self._finder.wake.set()
        for thread in self._threads:
            if thread is not threading.current_thread():
                thread.join()
        for find in self._finder.take_finds():
            if not isinstance(find, EegmonError):
                find.close()

    def relabel(self, labels: Sequence[str]) -> None:
        """Replace the channel labels, which starts a new segment. Any thread may call it."""
        self._finder.labels = labels

    def _adopt(self, inlet: EegInlet, change: str | None = None) -> None:
        """Make a new sender's inlet the current one, and start measuring its habits afresh."""
        self._inlet = inlet
        exact = inlet.stream.paced_by_us
        self._stamps = StampReader(inlet.stream.rate_hz, exact=inlet.stream.from_eegmon)
        self._stream_clock.connect(inlet.description, self._clock(), exact=exact, change=change)
        self._pushes = PushMeter()
        self._quiet_s = 0.0

    def _run(self) -> None:
        """Receive until stopped. An unexpected error becomes the fault `stream_lost`."""
        try:
            self._polled_s = self._clock()
            wanted = 1
            while not self._stop.is_set() or self._is_catching_up():
                wanted = self._gather(self._poll(_POLL_S, wanted) / self._inlet.stream.rate_hz)
            self._poll(0.0)
            self._flush()
        except Exception as error:
            # Without this the monitor would go on looking healthy.
            message = f"Acquisition failed ({error!r}); restart the monitor."
            self._stream_clock.fail("stream_lost", message, self._clock())
            while not self._stop.wait(_POLL_S):
                self._stream_clock.pass_time(self._clock())
        finally:
            self._close()

    def _gather(self, pulled_s: float) -> int:
        """Let samples gather in the inlet, after a pull that brought `pulled_s` of them.

        Returns the number of samples for which the next pull should wait.
        """
        may_gather = 0 < pulled_s < _LARGE_PULL_S and not self._markers.dates_by_arrival
        longest_s = self._gather_s() if may_gather else 0.0
        until_due_s = self._due_s() - self._stream_clock.end_s
        shortest_s = _CHUNK_EVERY_S if 0 < pulled_s < _CHUNK_EVERY_S / 2 else 0.0
        pause_s = max(min(longest_s, until_due_s - _BEFORE_DUE_S), shortest_s)
        wanted_s = until_due_s if 0 < until_due_s <= longest_s else 0.0
        self._gathering = self._stream_clock.end_s, time.monotonic(), max(pause_s, wanted_s)
        sleep_s = self._polled_s + pause_s - self._clock()
        if sleep_s > 0:
            time.sleep(sleep_s)
        return max(round(wanted_s * self._inlet.stream.rate_hz), 1)

    def _is_catching_up(self) -> bool:
        """Whether a suspension has just ended. A stop then waits for the samples sent meanwhile."""
        now_s = self._clock()
        resumed = now_s - self._polled_s > SUSPENDED_S or now_s - self._resumed_s < _CATCH_UP_S
        return resumed and not self._inlet.closed and not self._stream_clock.lost

    def _poll(self, timeout_s: float, wanted: int = 1) -> int:
        """Deliver the samples and markers that have come, and return the number of samples."""
        pulled = self._pull(self._inlet, timeout_s, wanted) or self._try_spare()
        now_s = self._clock()
        if now_s - self._polled_s > SUSPENDED_S:
            self._resumed_s = now_s
        elapsed_s = min(now_s - self._polled_s, _LONGEST_POLL_S)
        self._polled_s = now_s
        lapse = self._sleep.lapse(now_s)
        if lapse:
            self._stream_clock.lapse(lapse, sender_is_here=not self._inlet.remote)
        if pulled:
            self._apply_labels()
            self._learn_push(self._quiet_s + elapsed_s, len(pulled[1]))
            self._quiet_s = 0.0
            self._finder.lost_since_s = None
            runs = self._stamps.feed(*pulled, elapsed_s)
        else:
            self._quiet_s += elapsed_s
            runs = self._stamps.wait(elapsed_s)
        self._add_runs(runs, now_s)
        if pulled and self._spare:
            self._spare.close()
        self._take_finds()
        self._markers.collect(self._inlet, now_s)
        for marker in self._markers.release(now_s):
            self._deliver(marker)
        if not pulled:
            self._check_for_loss(now_s)
        return len(pulled[1]) if pulled else 0

    def _apply_labels(self) -> None:
        """Apply the labels given to `relabel`, if the inlet does not have them yet."""
        labels = self._finder.labels
        if labels is not self._inlet.labels:
            try:
                self._inlet.describe(labels)
            except EegmonError as error:  # The sender has changed its channels meanwhile.
                self._finder.labels = self._inlet.labels = None
                self._stream_clock.note("labels", str(error))
            self._stream_clock.describe(self._inlet.description)

    def _learn_push(self, after_s: float, count: int) -> None:
        """Measure the length of the sender's pushes, and warn if they delay the alerts."""
        self._pushes.observe(after_s, count / self._inlet.stream.rate_hz)
        self._stamps.push_s = push_s = self._pushes.push_s
        if self._pushes.settled and push_s > _NOTED_PUSH_S:
            message = f"The sender pushes {push_s:.1f} s at once, so alerts can be that much later."
            self._stream_clock.note("push", message)

    def _add_runs(self, runs: Sequence[UnbrokenSamples], arrived_s: float) -> None:
        """Pass runs of samples to the stream clock, and warn if their stamps are uneven."""
        if runs and self._lsl_times:
            offset_s = self._inlet.clock_offset_s()
            self._lsl_times.clock_offset_s = offset_s or (None if self._inlet.remote else 0.0)
        for run in runs:
            for piece in run.pieces(self._inlet.batch):
                self._stream_clock.add(piece, arrived_s)
        if self._stamps.jitter_s > _NOTED_JITTER_S:
            message = "The sender's stamps are uneven, so time is counted in samples."
            self._stream_clock.note("jitter", message)

    def _pull(
        self, inlet: EegInlet, timeout_s: float, wanted: int = 1
    ) -> tuple[NDArray[Any], FloatArray] | None:
        """Pull samples and their stamps; None if none have come, or the inlet is closed."""
        try:
            values, stamps = inlet.pull(inlet.batch, timeout_s, wanted)
        except Unreachable:
            self._stop.wait(timeout_s)
            return None
        return (values, stamps) if len(stamps) else None

    def _try_spare(self) -> tuple[NDArray[Any], FloatArray] | None:
        """Pull from the spare connection, and switch to it if it has samples.

        This is tried only while the current connection delivers nothing.
        """
        spare = self._spare
        if spare is None:
            return None
        pulled = self._pull(spare, 0.0)
        if pulled is None:
            return None
        self._spare = None
        self._inlet.close()
        if spare.stream.uid == self._inlet.stream.uid:
            self._inlet = spare
        else:
            self._flush()
            self._adopt(spare, _sender_change_message(self._inlet.stream, spare.stream))
        return pulled

    def _take_finds(self) -> None:
        """Take over the connections and errors that the finder has queued."""
        for find in self._finder.take_finds():
            match find:
                case MarkerInlet() as markers:
                    self._markers.add(markers)
                case EegInlet() as inlet:
                    if self._spare:
                        self._spare.close()
                    self._spare = inlet
                case error if self._stream_clock.lost:
                    self._stream_clock.fail("no_eeg", str(error), self._clock())

    def _check_for_loss(self, now_s: float) -> None:
        """Raise `stream_lost` if the sender has closed or has been silent for too long."""
        if self._inlet.closed or self._quiet_s >= self._pushes.patience_s:
            if self._finder.lost_since_s is None:
                self._flush()
                self._finder.lost_since_s = time.monotonic()
                self._finder.wake.set()
                cause = "has closed" if self._inlet.closed else "sends no samples"
                message = f"The stream {self._inlet.stream.name!r} {cause}; check its sender."
                self._stream_clock.fail("stream_lost", message, now_s)
            self._stream_clock.pass_time(now_s)

    def _flush(self) -> None:
        """Deliver all samples and markers that are still held back."""
        self._add_runs(self._stamps.flush(), self._polled_s - self._quiet_s)
        for marker in self._markers.release(math.inf):
            self._deliver(marker)

    def _close(self) -> None:
        self._markers.close()
        for inlet in filter(None, (self._inlet, self._spare)):
            inlet.close()


def _sender_change_message(old: StreamSummary, new: StreamSummary) -> str | None:
    """Describe a change of sender for the operator; None if the same device is known to be back."""
    if old.source_id and (old.source_id, old.host) == (new.source_id, new.host):
        return None
    before = repr(old.source_id or old.id)
    after = repr(new.source_id or new.id)
    if old.host != new.host:
        before += f" on {old.host}"
        after += f" on {new.host}"
    return (
        f"The stream {new.name!r} now comes from {after}, not from {before}; check that it is "
        "the same person. The baseline and the depression score start anew."
    )
