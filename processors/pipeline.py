"""The one pipeline behind live streams, replay, batch analysis and training."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from processors.backlog import STALL_S, Backlog
from processors.conditioning import Block, Conditioner
from processors.cwt import CwtSettings
from processors.filters import FilterSettings
from processors.lane import Booking, Lane, Selection, book
from processors.protocol import Failed, Layout, Processor, Update
from streamer.values import Chunk, Segment, SourceEvent


class Pipeline:
    """Segments and chunks in, updates out.

    Time is counted in samples, so the updates do not depend on the size or pace of the chunks.
    Here every processor runs on the caller's thread and none skips a window.
    """

    def __init__(
        self,
        processors: Sequence[Processor],
        filters: FilterSettings | None = None,
        wavelet: CwtSettings | None = None,
    ) -> None:
        self.processors = tuple(processors)
        self.selection = Selection()
        self._filters = filters or FilterSettings()
        self._wavelet = wavelet or CwtSettings()
        self._skipped: dict[str, int] = {}
        self._conditioner: Conditioner | None = None

    def run(self, events: Iterable[SourceEvent]) -> Iterator[Update]:
        for event in events:
            if isinstance(event, Segment | Chunk):
                yield from self.feed(event)

    def feed(self, event: Segment | Chunk) -> list[Update]:
        """The updates that this event completes, in time order."""
        if isinstance(event, Segment):
            self._conditioner = Conditioner(event, self._filters)
            return self._begin(self._conditioner.layout)
        if self._conditioner is None:
            raise ValueError("a chunk came before its segment")
        if not self._conditioner.layout.channels:
            return []
        block = self._conditioner(event.samples)
        return self._after_urgent(block, list(self._urgent.feed(block, self.selection)))

    def _begin(self, layout: Layout) -> list[Update]:
        bookings, refusals = _book_all(self.processors, layout)
        self._urgent = self._lane([b for b in bookings if b.needs.urgent], layout)
        self._heavy = self._lane([b for b in bookings if not b.needs.urgent], layout)
        return refusals

    def _after_urgent(self, block: Block, urgent: list[Update]) -> list[Update]:
        heavy = self._heavy.feed(block, self.selection, urgent)
        return sorted([*urgent, *heavy], key=lambda update: update.time_s)

    def _lane(self, bookings: Sequence[Booking], layout: Layout) -> Lane:
        return Lane(bookings, layout, self._wavelet, self._skipped)


class LivePipeline(Pipeline):
    """Returns urgent updates at once, and hands the heavy ones to `deliver` from another thread.

    Heavy processors that fall behind skip windows, and say so, until they have caught up.
    """

    def __init__(
        self,
        processors: Sequence[Processor],
        filters: FilterSettings,
        wavelet: CwtSettings,
        deliver: Callable[[Update], None],
        backlog: Backlog | None = None,
    ) -> None:
        super().__init__(processors, filters, wavelet)
        self._deliver = deliver
        self._backlog = backlog or Backlog()
        self._handed_over: list[Processor] = []
        self._abandoned = False

    def close(self) -> None:
        self._backlog.close()

    def _begin(self, layout: Layout) -> list[Update]:
        # A heavy processor may still be at work on the last segment. Once handed over, it is
        # touched only by the other thread.
        ours = [p for p in self.processors if all(p is not q for q in self._handed_over)]
        bookings, refusals = _book_all(ours, layout)
        self._urgent = self._lane([b for b in bookings if b.needs.urgent], layout)
        self._layout, self._count = layout, 0
        started = [b for b in bookings if not b.needs.urgent]
        if not self._abandoned:
            self._backlog.submit(partial(self._begin_heavy, [*self._handed_over], started, layout))
        self._handed_over += [booking.processor for booking in started]
        return refusals

    def _after_urgent(self, block: Block, urgent: list[Update]) -> list[Update]:
        start_s = self._layout.start_s + self._count / self._layout.rate_hz
        self._count += block.samples.shape[1]
        if self._backlog.stalled():
            return urgent + self._abandon(start_s)
        if self._abandoned:
            self._abandoned = False
            layout = replace(self._layout, start_s=start_s)
            self._backlog.submit(partial(self._begin_heavy, [*self._handed_over], [], layout))
        self._backlog.submit(partial(self._feed_heavy, block, self.selection, urgent))
        return urgent

    def _abandon(self, time_s: float) -> list[Update]:
        """Stop queueing samples for a processor that does not return: memory must stay flat."""
        if self._abandoned:
            return []
        self._abandoned = True
        self._backlog.discard()
        name = (hasattr(self, "_heavy") and self._heavy.running) or "analysis"
        reason = f"The {name} processor has held up heavy analysis for {STALL_S:g} s."
        return [Update(time_s, name, Failed(reason))]

    def _begin_heavy(
        self, processors: list[Processor], started: list[Booking], layout: Layout
    ) -> None:
        bookings, refusals = _book_all(processors, layout)
        order = [id(processor) for processor in self.processors]
        bookings = sorted(bookings + started, key=lambda b: order.index(id(b.processor)))
        self._heavy = self._lane(bookings, layout)
        for update in refusals:
            self._deliver(update)

    def _feed_heavy(self, block: Block, selection: Selection, urgent: list[Update]) -> None:
        for update in self._heavy.feed(block, selection, urgent, self._backlog.behind):
            self._deliver(update)


def _book_all(
    processors: Sequence[Processor], layout: Layout
) -> tuple[list[Booking], list[Update]]:
    bookings, refusals = [], []
    for processor in processors:
        answer = book(processor, layout)
        if isinstance(answer, Booking):
            bookings.append(answer)
        else:
            refusals.append(Update(layout.start_s, processor.name, answer))
    return bookings, refusals
