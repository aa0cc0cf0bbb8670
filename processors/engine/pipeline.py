"""The one pipeline behind live streams, replay, batch analysis and training."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from processors.bad_spans import BadSpan, BadSpans
from processors.batch import AnyProcessor, BatchProcessor, SampleBlock
from processors.dsp.filters import FilterSettings
from processors.engine.conditioning import Conditioner
from processors.engine.events import SignalCheck
from processors.engine.heavy_worker import STALL_S, HeavyWorker
from processors.engine.scheduler import (
    OperatorChoices,
    Scheduler,
    WindowSchedule,
    by_time,
    start_processor,
)
from processors.findings.processor import UNLISTED_FINDINGS, FindingsProcessor, FindingsSettings
from processors.protocol import Failed, Layout, Unavailable, Update
from processors.quality.processor import QualityProcessor
from processors.quality.results import SignalQuality
from processors.quality.settings import QualitySettings
from processors.wavelets.cwt import CwtSettings
from streamer.values import Chunk, FloatArray, Marker, Segment, SourceEvent

_UNLISTED_QUALITY = "signal check"
_UNLISTED = (_UNLISTED_QUALITY, UNLISTED_FINDINGS)


def _with_unlisted(
    processors: tuple[AnyProcessor, ...], settings: QualitySettings, *, check_signal: bool
) -> tuple[AnyProcessor, ...]:
    """Add unlisted quality and findings processors, where they are read but were not chosen."""
    built_in = [processor for processor in processors if isinstance(processor, BatchProcessor)]
    chosen = [processor.name for processor in built_in]
    if FindingsProcessor.name not in chosen and any(p.reads_findings for p in built_in):
        findings = FindingsProcessor(FindingsSettings())
        findings.name = UNLISTED_FINDINGS
        # It comes after any chosen quality processor, whose verdicts it reads.
        place = processors.index(next(p for p in built_in if p.reads_findings))
        processors = (*processors[:place], findings, *processors[place:])
    if QualityProcessor.name not in chosen and (
        check_signal or any(p.reads_verdicts or p.reads_findings for p in built_in)
    ):
        quality = QualityProcessor(settings)
        quality.name = _UNLISTED_QUALITY
        processors = (quality, *processors)
    return processors


class Pipeline:
    """Runs processors over a stream's segments, chunks and markers, and returns their updates.

    Time is counted in samples, so the updates do not depend on the size or pace of the chunks.
    Here every processor runs on the caller's thread and none skips a window.

    The verdicts on the signal are made if a processor reads them, or with `check_signal`. So are
    the findings, if a processor reads them.
    """

    def __init__(
        self,
        processors: Sequence[AnyProcessor],
        filters: FilterSettings | None = None,
        wavelet: CwtSettings | None = None,
        quality: QualitySettings | None = None,
        *,
        check_signal: bool = False,
    ) -> None:
        self.processors = tuple(processors)
        self._running = _with_unlisted(
            self.processors, quality or QualitySettings(), check_signal=check_signal
        )
        self.selection = OperatorChoices()
        self._bad_spans = BadSpans()
        self._filters = filters or FilterSettings()
        self._conditioner: Conditioner | None = None
        self._urgent, self._heavy = (
            ProcessorGroup(self._running, self._filters, wavelet or CwtSettings()) for _ in range(2)
        )
        # A heavy processor may still be at work on the last segment. Once handed over, it is
        # touched only by the heavy worker's thread.
        self._handed_over: list[AnyProcessor] = []

    @property
    def running(self) -> str | None:
        """The name of the urgent processor that is at work now. Another thread may ask."""
        return self._urgent.running

    @property
    def next_due_s(self) -> float:
        """The stream time at which the next window ends. Another thread may get a past time."""
        return min(self._urgent.next_due_s, self._heavy.next_due_s)

    def run(self, events: Iterable[SourceEvent]) -> Iterator[Update]:
        """Feed a source's events in turn, and yield every update."""
        for event in events:
            if isinstance(event, Segment | Chunk | Marker):
                yield from self.feed(event)

    def feed(self, event: Segment | Chunk | Marker) -> list[Update]:
        """Take one event, and return the updates that it completes, in time order."""
        return [update for update in self._feed(event) if update.processor not in _UNLISTED]

    def feed_with_checks(self, event: Segment | Chunk | Marker) -> list[Update | SignalCheck]:
        """Do as `feed`, and put the unlisted quality processor's results among the updates."""
        results: list[Update | SignalCheck] = []
        for update in self._feed(event):
            if update.processor not in _UNLISTED:
                results.append(update)
            elif isinstance(update.result, SignalQuality):
                results.append(SignalCheck(update.time_s, update.result))
        return results

    def _feed(self, event: Segment | Chunk | Marker) -> list[Update]:
        if isinstance(event, Segment):
            return self._begin(event)
        if isinstance(event, Marker):
            span = BadSpan.from_marker(event)
            if span:
                self._bad_spans = self._bad_spans.with_span(span)
            return []
        if self._conditioner is None:
            raise ValueError("a chunk came before its segment")
        if not self._conditioner.layout.channels:
            return []
        block = self._conditioner(event.samples)
        selection = self.selection
        if self._bad_spans.spans:
            self._bad_spans = self._bad_spans.for_windows_after(event.start_s)
            selection = replace(selection, bad_spans=self._bad_spans)
        urgent = list(self._urgent.feed(block, event.samples, selection))
        return self._feed_heavy(block, event.samples, selection, urgent)

    def _begin(self, segment: Segment) -> list[Update]:
        """Start the processors on a new segment, and return an update for each that refuses."""
        bridged: Segment | None = segment
        if self._conditioner is None or not self._conditioner.bridge_to(segment):
            self._conditioner, bridged = Conditioner(segment, self._filters), None
        layout = replace(self._conditioner.layout, start_s=segment.start_s)
        heavy = [*self._handed_over]
        on_this_thread = [p for p in self._running if all(p is not other for other in heavy)]
        schedules, refusals = self._urgent.start(on_this_thread, layout, bridged)
        self._urgent.begin([s for s in schedules if s.needs.urgent], layout, bridged)
        started = [schedule for schedule in schedules if not schedule.needs.urgent]
        self._handed_over += [schedule.processor for schedule in started]
        return refusals + self._begin_heavy(heavy, started, layout, bridged)

    def _begin_heavy(
        self,
        processors: list[AnyProcessor],
        started: list[WindowSchedule],
        layout: Layout,
        bridged: Segment | None,
    ) -> list[Update]:
        schedules, refusals = self._heavy.start(processors, layout, bridged)
        self._heavy.begin(schedules + started, layout, bridged)
        return refusals

    def _feed_heavy(
        self,
        block: SampleBlock,
        samples: FloatArray,
        selection: OperatorChoices,
        urgent: list[Update],
    ) -> list[Update]:
        heavy = self._heavy.feed(block, samples, selection, urgent)
        return sorted([*urgent, *heavy], key=by_time)


class ProcessorGroup:
    """The processors that share a thread, and the schedulers that take them across a gap.

    All processors begin in one scheduler. At a bridged gap, those that asked for bridging stay in
    it. The others start again in a second scheduler with filters of its own, so that no synthetic
    sample reaches them. In the methods, `bridged` is the segment that follows such a gap, and None
    at any other start.
    """

    def __init__(
        self, order: Sequence[AnyProcessor], filters: FilterSettings, wavelet: CwtSettings
    ) -> None:
        self._places = {id(processor): place for place, processor in enumerate(order)}
        self._filters, self._wavelet = filters, wavelet
        self._skipped: dict[str, int] = {}
        self._refused: dict[str, Unavailable] = {}
        self._schedulers: list[Scheduler] = []
        self._since_gap: Conditioner | None = None
        self._starting: str | None = None

    @property
    def running(self) -> str | None:
        """The name of the processor that is starting or at work now, if any."""
        names = [self._starting, *(scheduler.running for scheduler in self._schedulers)]
        return next(filter(None, names), None)

    @property
    def next_due_s(self) -> float:
        return min((scheduler.next_due_s for scheduler in self._schedulers), default=math.inf)

    def start(
        self, processors: Sequence[AnyProcessor], layout: Layout, bridged: Segment | None
    ) -> tuple[list[WindowSchedule], list[Update]]:
        """Start each processor that cannot continue across this gap.

        Returns their schedules, and an update for each new refusal to run.
        """
        continuing = self._schedulers[0].keep_bridging() if bridged else []
        schedules, refusals = [], []
        for processor in processors:
            if any(processor is other for other in continuing):
                continue
            self._starting = name = processor.name
            answer = start_processor(processor, layout)
            before = self._refused.pop(name, None)
            self._starting = None
            if isinstance(answer, WindowSchedule):
                schedules.append(answer)
                continue
            self._refused[name] = answer
            if not bridged or answer != before:
                refusals.append(Update(layout.start_s, name, answer))
        return schedules, refusals

    def begin(
        self, schedules: Sequence[WindowSchedule], layout: Layout, bridged: Segment | None
    ) -> None:
        """Put the schedules of newly started processors into a scheduler for this segment."""
        ordered = sorted(schedules, key=lambda schedule: self._places[id(schedule.processor)])
        schedulers = self._schedulers[:1] if bridged else []
        self._since_gap = None
        if schedules or not bridged:
            schedulers.append(Scheduler(ordered, layout, self._wavelet, self._skipped))
        if schedules and bridged:
            self._since_gap = Conditioner(bridged, self._filters)
        self._schedulers = schedulers

    def feed(
        self,
        block: SampleBlock,
        samples: FloatArray,
        selection: OperatorChoices,
        earlier: Sequence[Update] = (),
        behind: Callable[[], bool] = lambda: False,
    ) -> Iterator[Update]:
        """Run every window that ends in a block, as `Scheduler.feed` does.

        `samples` is the chunk that `block` was made from.
        """
        updates = self._schedulers[0].feed(block, selection, earlier, behind)
        if self._since_gap is None:
            return updates
        own = list(updates)
        seen = sorted([*earlier, *own], key=by_time)
        own += self._schedulers[1].feed(self._since_gap(samples), selection, seen, behind)
        return iter(sorted(own, key=by_time))


class LivePipeline(Pipeline):
    """A pipeline for a live stream, whose heavy processors run on a thread of their own.

    Urgent updates are returned at once, and heavy ones go to `deliver` from that thread. Heavy
    processors that fall behind skip windows, and say so, until they have caught up.
    """

    def __init__(
        self,
        processors: Sequence[AnyProcessor],
        filters: FilterSettings,
        wavelet: CwtSettings,
        deliver: Callable[[Update], None],
        worker: HeavyWorker | None = None,
        quality: QualitySettings | None = None,
        *,
        check_signal: bool = False,
    ) -> None:
        super().__init__(processors, filters, wavelet, quality, check_signal=check_signal)
        self._deliver = deliver
        self._worker = worker or HeavyWorker()
        self._abandoned = False

    def close(self, *, wait: bool = True) -> None:
        self._worker.close(wait=wait)

    def _begin_heavy(
        self,
        processors: list[AnyProcessor],
        started: list[WindowSchedule],
        layout: Layout,
        bridged: Segment | None,
    ) -> list[Update]:
        if bridged is None:
            self._layout, self._count = layout, 0
        if not self._abandoned:
            self._submit(partial(super()._begin_heavy, processors, started, layout, bridged))
        return []

    def _feed_heavy(
        self,
        block: SampleBlock,
        samples: FloatArray,
        selection: OperatorChoices,
        urgent: list[Update],
    ) -> list[Update]:
        start_s = self._layout.start_s + self._count / self._layout.rate_hz
        if self._worker.stalled():
            self._count += block.samples.shape[1]
            return urgent + self._abandon(start_s)
        if self._abandoned:
            self._abandoned = False
            self._begin_heavy(
                [*self._handed_over], [], replace(self._layout, start_s=start_s), None
            )
        self._count += block.samples.shape[1]
        behind = self._worker.behind
        self._submit(partial(self._heavy.feed, block, samples, selection, urgent, behind))
        return urgent

    def _submit(self, work: Callable[[], Iterable[Update]]) -> None:
        def job() -> None:
            for update in work():
                self._deliver(update)

        self._worker.submit(job)

    def _abandon(self, time_s: float) -> list[Update]:
        """Stop queueing samples for a processor that does not return: memory must stay flat."""
        if self._abandoned:
            return []
        self._abandoned = True
        self._worker.discard()
        name = self._heavy.running
        if name:
            reason = f"The {name} processor has held up heavy analysis for {STALL_S:g} s."
            return [Update(time_s, name, Failed(reason))]
        stopped = Failed(f"Heavy analysis has stood still for {STALL_S:g} s.")
        return [Update(time_s, processor.name, stopped) for processor in self._handed_over]
