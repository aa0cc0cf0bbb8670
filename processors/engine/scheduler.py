"""Cuts a stream into each processor's windows, and runs the processors one after another."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from operator import attrgetter
from types import MappingProxyType
from typing import Any

from processors.alarm_kinds import AlarmChoices
from processors.bad_spans import BadSpans
from processors.batch import AnyProcessor, BatchProcessor, SampleBlock, Transform, Windows
from processors.protocol import (
    CannotRun,
    Failed,
    Layout,
    Needs,
    Skipped,
    Unavailable,
    Update,
)
from processors.quality.results import SignalQuality
from processors.quality.verdict import Verdict
from processors.wavelets.cwt import CwtSettings
from processors.wavelets.sliding import SlidingCwt
from streamer.errors import cause_of
from streamer.ring import Ring
from streamer.values import LONGEST_BRIDGE_S

_LONGEST_WINDOW_S = 86_400.0
_SPREAD_HOP_S = 2.0
# A long block is taken in steps, so that a batch's arrays stay in the processor's cache.
_STEP_VALUES, _STEP_WINDOWS = 2**18, 128

by_time = attrgetter("time_s")


@dataclass(frozen=True)
class OperatorChoices:
    """The operator's choices that processors see. The pipeline adds the stream's bad spans."""

    marked_bad: frozenset[str] = frozenset()
    focus: tuple[str, ...] = ()
    sensitivity: str | None = None
    alarms: AlarmChoices | None = None
    bad_spans: BadSpans = field(default_factory=BadSpans)


class WindowSchedule:
    """A processor's windows in one segment, counted in samples."""

    def __init__(self, processor: AnyProcessor, needs: Needs, layout: Layout) -> None:
        if not min(needs.window_s, needs.hop_s) * layout.rate_hz >= 1:
            raise CannotRun(f"Its window and hop must each hold a sample at {layout.rate_hz:g} Hz.")
        if not needs.window_s + needs.hop_s <= _LONGEST_WINDOW_S:
            raise CannotRun("Its window and hop must add up to a day at most.")
        names = layout.names
        absent = [name for name in needs.channels or () if name not in names]
        if absent:
            raise CannotRun(f"It needs {', '.join(absent)}, which this stream lacks.")
        self.processor = processor
        self.needs = needs
        self.rows = None if needs.channels is None else [names.index(n) for n in needs.channels]
        self.channels = tuple(layout.channels[row] for row in self.rows or range(len(names)))
        self.length = self.due = round(needs.window_s * layout.rate_hz)
        self.hop = needs.hop_s * layout.rate_hz
        self.wavelet_history_s = needs.window_s
        self._early = 0.0
        if isinstance(processor, BatchProcessor):
            self.wavelet_history_s = max(needs.window_s, processor.wavelet_history_s)
            if _SPREAD_HOP_S <= needs.hop_s < needs.window_s:
                self._early = processor.early_s * layout.rate_hz
        self.previous_stop = 0
        self._windows = 0

    def advance(self) -> None:
        """Move `due` to the end of the next window."""
        # Counted from the first window, since a hop need not be a whole number of samples.
        done = self.due
        while self.due <= done:
            self._windows += 1
            self.due = self.length + round(self._windows * self.hop - self._early)


def start_processor(processor: AnyProcessor, layout: Layout) -> WindowSchedule | Unavailable:
    """Start a processor on a segment, or say why it does not run."""
    if not layout.channels:
        return Unavailable("The stream has no EEG channel.")
    try:
        return WindowSchedule(processor, processor.start(layout), layout)
    except CannotRun as reason:
        return Unavailable(str(reason))
    except (Exception, SystemExit) as error:
        return failure(processor.name, error)


def failure(name: str, error: BaseException) -> Failed:
    """Make the result that stands in for a processor that raised an error."""
    return Failed(f"The {name} processor raised {cause_of(error)}")


class _Round:
    """Processors that take turns window by window, with the others' results that they can see."""

    def __init__(self, schedules: list[WindowSchedule]) -> None:
        self.schedules = schedules
        self.latest: dict[str, object] = {}
        self._unseen: deque[Update] = deque()

    def queue(self, updates: Sequence[Update]) -> None:
        """Queue other processors' updates, to become visible at their own times."""
        if self.schedules:
            self._unseen = deque(sorted([*self._unseen, *updates], key=by_time))

    def catch_up(self, time_s: float) -> None:
        """Make the queued updates up to this time visible in `latest`."""
        unseen = self._unseen
        while unseen and unseen[0].time_s <= time_s:
            update = unseen.popleft()
            self.latest[update.processor] = update.result


class Scheduler:
    """Cuts one segment's blocks into the windows that its processors asked for.

    A built-in processor goes through all its due windows before the next begins, since its code and
    data are then in the cache. Plug-ins may read each other's results, and so take turns window by
    window. Either way, each sees the same `latest` whatever the size of a block.
    """

    def __init__(
        self,
        schedules: Sequence[WindowSchedule],
        layout: Layout,
        wavelet: CwtSettings,
        skipped: dict[str, int],
    ) -> None:
        self._schedules = schedules
        self._layout = layout
        self._wavelet_settings = wavelet
        self._skipped = skipped
        self._history = max((s.length + int(s.hop) + 1 for s in schedules), default=1)
        self._history += round(LONGEST_BRIDGE_S * layout.rate_hz) + 2
        self._rings: list[Ring[Any]] = []
        """One ring for each field of a `SampleBlock`, made when the first block comes."""
        self._verdicts: deque[Verdict] = deque()
        shortest_hop = min((s.hop for s in schedules), default=1)
        self._step = max(
            min(_STEP_VALUES // max(len(layout.channels), 1), int(_STEP_WINDOWS * shortest_hop)), 1
        )
        self._longest_block = 0
        self._cwt: SlidingCwt | None = None
        self._cwt_origin = 0
        built_in = [*takewhile(lambda s: isinstance(s.processor, BatchProcessor), schedules)]
        self._rounds = [_Round([schedule]) for schedule in built_in]
        self._rounds.append(_Round([*schedules[len(built_in) :]]))
        self.running: str | None = None

    @property
    def next_due_s(self) -> float:
        return min((self._time_s(schedule.due) for schedule in self._schedules), default=math.inf)

    def keep_bridging(self) -> list[AnyProcessor]:
        """Drop the processors that did not ask for bridging, and return the others."""
        self._schedules = [schedule for schedule in self._schedules if schedule.needs.bridge]
        for round_ in self._rounds:
            round_.schedules = [schedule for schedule in round_.schedules if schedule.needs.bridge]
        return [schedule.processor for schedule in self._schedules]

    def feed(
        self,
        block: SampleBlock,
        selection: OperatorChoices,
        earlier: Sequence[Update] = (),
        behind: Callable[[], bool] = lambda: False,
    ) -> Iterator[Update]:
        """Run every window that ends in this block, or skip those due while `behind()`.

        `earlier` holds another scheduler's updates from the same block. Each becomes visible at its
        own time, so that the size of the block changes nothing.
        """
        if not self._schedules:
            return
        any_queued = bool(earlier)
        self._keep_verdicts(earlier)
        if earlier:
            for round_ in self._rounds:
                round_.queue(earlier)
        for start in range(0, block.samples.shape[1], self._step):
            self._write(block.part(start, start + self._step))
            due = {s: stops for s in self._schedules if (stops := self._due_stops(s))}
            if due:
                any_queued = True
                updates = self._run_rounds(due, selection, behind)
                same_end = len({stop for stops in due.values() for stop in stops}) == 1
                yield from updates if same_end else sorted(updates, key=by_time)
        if any_queued:
            for round_ in self._rounds:
                round_.catch_up(math.inf)

    def _run_rounds(
        self,
        due: Mapping[WindowSchedule, list[int]],
        selection: OperatorChoices,
        behind: Callable[[], bool],
    ) -> Iterator[Update]:
        """Run each round's due windows, and show its results to the rounds after it."""
        stages: dict[object, dict[object, Any]] = {}
        for number, round_ in enumerate(self._rounds):
            updates = []
            for update in self._run(round_, due, selection, behind, stages):
                if not isinstance(update.result, Skipped):
                    updates.append(update)
                yield update
            if updates:
                self._keep_verdicts(updates)
                for later in self._rounds[number + 1 :]:
                    later.queue(updates)

    def _run(
        self,
        round_: _Round,
        due: Mapping[WindowSchedule, list[int]],
        selection: OperatorChoices,
        behind: Callable[[], bool],
        stages: dict[object, dict[object, Any]],
    ) -> Iterator[Update]:
        """Run one round's due windows in order of time, and turn errors into results."""
        turns = sorted(
            (stop, number, place)
            for number, schedule in enumerate(round_.schedules)
            for place, stop in enumerate(due.get(schedule, ()))
        )
        batches: dict[int, Iterator[object]] = {}
        latest = round_.latest
        for stop, number, place in turns:
            schedule = round_.schedules[number]
            end_s = self._time_s(stop)
            name = schedule.processor.name
            round_.catch_up(end_s)
            # The batch is put back only if it goes on: a skip or an error ends it.
            batch = batches.pop(number, None)
            if behind():
                self._skipped[name] = self._skipped.get(name, 0) + 1
                yield Update(end_s, name, Skipped(self._skipped[name]))
                continue
            self.running = name
            try:
                if batch is None:
                    batch = self._batch(schedule, due[schedule][place:], selection, latest, stages)
                result = next(batch)
                batches[number] = batch
            except CannotRun as reason:
                result = Unavailable(str(reason))
            except (Exception, SystemExit) as error:
                result = failure(name, error)
            finally:
                schedule.previous_stop = stop
                self.running = None
            if result is not None:
                if not (isinstance(result, Failed) and result == latest.get(name)):
                    yield Update(end_s, name, result)
                latest[name] = result

    def _keep_verdicts(self, updates: Sequence[Update]) -> None:
        """Remember the verdicts among these updates, for as long as a window can reach them."""
        for update in updates:
            if isinstance(update.result, SignalQuality) and update.result.screening:
                self._verdicts.append(update.result.screening)
        oldest = self._rings[0].written - len(self._rings[0]) if self._rings else 0
        while self._verdicts and self._verdicts[0].end_s < self._time_s(oldest):
            self._verdicts.popleft()

    def _time_s(self, samples: int) -> float:
        return self._layout.start_s + samples / self._layout.rate_hz

    def _write(self, block: SampleBlock) -> None:
        """Add a block to the rings. They grow only to suit the longest block so far."""
        count = block.samples.shape[1]
        if not self._rings:
            self._rings = [Ring(len(v), self._history, v.dtype.type) for v in block]
        if count > self._longest_block:
            self._longest_block = min(max(count, 2 * self._longest_block), self._step)
            for ring in self._rings:
                ring.reserve(self._history + self._longest_block)
        for ring, values in zip(self._rings, block, strict=True):
            ring.write(values)

    def _due_stops(self, schedule: WindowSchedule) -> list[int]:
        """List the sample counts at which a processor's windows have ended, and advance past them.

        No window ends inside a bridge, since a bridge is made with the sample that follows it.
        """
        stops: list[int] = []
        *_, bridged, _ = self._rings
        first = schedule.due
        if first <= bridged.written:
            (flags,) = bridged.span(first - 1, bridged.written)
            while schedule.due <= bridged.written:
                if flags[schedule.due - first]:
                    schedule.due += 1
                else:
                    stops.append(schedule.due)
                    schedule.advance()
        return stops

    def _batch(
        self,
        schedule: WindowSchedule,
        stops: list[int],
        selection: OperatorChoices,
        latest: Mapping[str, object],
        stages: dict[object, dict[object, Any]],
    ) -> Iterator[object]:
        """Start a processor on the windows that end at `stops`. The results come one by one."""
        start = stops[0] - schedule.length
        *by_channel, bridged, checksums = (ring.span(start, stops[-1]) for ring in self._rings)
        if schedule.rows is not None:
            by_channel = [values[schedule.rows] for values in by_channel]
        layout, spans = self._layout, selection.bad_spans
        ends_s = list(map(self._time_s, stops))
        length_s = schedule.length / layout.rate_hz
        marked_bad = [selection.marked_bad] * len(stops)
        bad_until_s = [-math.inf] * len(stops)
        if spans.spans:
            marks = (
                spans.bad_channels(layout.channels, end_s - length_s, end_s) for end_s in ends_s
            )
            marked_bad = [selection.marked_bad | names for names in marks]
            bad_until_s = list(map(spans.until_s, ends_s))
        windows = Windows(
            block=SampleBlock._make([*by_channel, bridged, checksums]),
            stops=stops,
            length=schedule.length,
            ends_s=ends_s,
            rate_hz=layout.rate_hz,
            channels=schedule.channels,
            previous_stop=schedule.previous_stop,
            marked_bad=marked_bad,
            bad_until_s=bad_until_s,
            focus=selection.focus,
            sensitivity=selection.sensitivity,
            alarms=selection.alarms,
            latest=MappingProxyType(latest),
            verdicts=tuple(self._verdicts),
            transform=self._transform(schedule) if schedule.needs.wavelet else None,
            stages=stages.setdefault((schedule.length, tuple(schedule.rows or ()), *stops), {}),
        )
        if isinstance(schedule.processor, BatchProcessor):
            return schedule.processor.process_many(windows)
        return map(schedule.processor.process, windows)

    def _transform(self, schedule: WindowSchedule) -> Transform:
        """Bring the shared wavelet transform up to the newest sample.

        After a long skip, it starts again from the samples that the ring still holds.
        """
        ring, rate_hz = self._rings[0], self._layout.rate_hz
        oldest = ring.written - len(ring)
        history_s = max(s.wavelet_history_s for s in self._schedules if s.needs.wavelet)
        history_s += self._longest_block / rate_hz
        if self._cwt is None or self._cwt_origin + self._cwt.pushed < oldest:
            channels = len(self._layout.channels)
            self._cwt = SlidingCwt(self._wavelet_settings, rate_hz, channels, history_s)
            self._cwt_origin = oldest
        done = self._cwt_origin + self._cwt.pushed
        if done < ring.written:
            self._cwt.reserve(history_s)
            self._cwt.push(ring.span(done, ring.written))
        return Transform(self._cwt, self._cwt_origin, schedule.needs.window_s, schedule.rows)
