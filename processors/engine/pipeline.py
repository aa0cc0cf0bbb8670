"""The one pipeline behind live streams, replay, batch analysis and training."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from processors.bad_spans import BadSpan, BadSpans
from processors.batch import AnyProcessor, SampleBlock
from processors.dsp.filters import FilterSettings
from processors.engine.conditioning import Conditioner
from processors.engine.group import ProcessorGroup
from processors.engine.heavy_worker import STALL_S, HeavyWorker
from processors.engine.scheduler import OperatorChoices, WindowSchedule, by_time
from processors.protocol import Failed, Layout, Update
from processors.wavelets.cwt import CwtSettings
from streamer.values import Chunk, FloatArray, Marker, Segment, SourceEvent


class Pipeline:
    """Segments, chunks and markers in, updates out.

    Time is counted in samples, so the updates do not depend on the size or pace of the chunks.
    Here every processor runs on the caller's thread and none skips a window.
    """

    def __init__(
        self,
        processors: Sequence[AnyProcessor],
        filters: FilterSettings | None = None,
        wavelet: CwtSettings | None = None,
    ) -> None:
        self.processors = tuple(processors)
        self.selection = OperatorChoices()
        self._bad_spans = BadSpans()
        self._filters = filters or FilterSettings()
        self._conditioner: Conditioner | None = None
        self._urgent, self._heavy = (
            ProcessorGroup(self.processors, self._filters, wavelet or CwtSettings())
            for _ in range(2)
        )
        # A heavy processor may still be at work on the last segment. Once handed over, it is
        # touched only by the heavy worker's thread.
        self._handed_over: list[AnyProcessor] = []

    @property
    def running(self) -> str | None:
        """The processor that has the caller's thread now, for another thread to ask."""
        return self._urgent.running

    @property
    def next_due_s(self) -> float:
        """When the next window ends. Another thread may ask, and be told a time that has passed."""
        return min(self._urgent.next_due_s, self._heavy.next_due_s)

    def run(self, events: Iterable[SourceEvent]) -> Iterator[Update]:
        for event in events:
            if isinstance(event, Segment | Chunk | Marker):
                yield from self.feed(event)

    def feed(self, event: Segment | Chunk | Marker) -> list[Update]:
        """The updates that this event completes, in time order."""
        if isinstance(event, Segment):
            return self._begin(event)
        if isinstance(event, Marker):
            if span := BadSpan.of(event):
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
        bridged: Segment | None = segment
        if self._conditioner is None or not self._conditioner.bridge_to(segment):
            self._conditioner, bridged = Conditioner(segment, self._filters), None
        layout = replace(self._conditioner.layout, start_s=segment.start_s)
        before = [*self._handed_over]
        ours = [p for p in self.processors if all(p is not other for other in before)]
        schedules, refusals = self._urgent.start(ours, layout, bridged)
        self._urgent.begin([s for s in schedules if s.needs.urgent], layout, bridged)
        started = [schedule for schedule in schedules if not schedule.needs.urgent]
        self._handed_over += [schedule.processor for schedule in started]
        return refusals + self._begin_heavy(before, started, layout, bridged)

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


class LivePipeline(Pipeline):
    """Returns urgent updates at once, and hands the heavy ones to `deliver` from another thread.

    Heavy processors that fall behind skip windows, and say so, until they have caught up.
    """

    def __init__(
        self,
        processors: Sequence[AnyProcessor],
        filters: FilterSettings,
        wavelet: CwtSettings,
        deliver: Callable[[Update], None],
        worker: HeavyWorker | None = None,
    ) -> None:
        super().__init__(processors, filters, wavelet)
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
        if name := self._heavy.running:
            reason = f"The {name} processor has held up heavy analysis for {STALL_S:g} s."
            return [Update(time_s, name, Failed(reason))]
        stopped = Failed(f"Heavy analysis has stood still for {STALL_S:g} s.")
        return [Update(time_s, processor.name, stopped) for processor in self._handed_over]
