"""The processors that share a thread, and how they cross a gap."""

import math
from collections.abc import Callable, Iterator, Sequence

from processors.batch import AnyProcessor, SampleBlock
from processors.dsp.filters import FilterSettings
from processors.engine.conditioning import Conditioner
from processors.engine.scheduler import (
    OperatorChoices,
    Scheduler,
    WindowSchedule,
    by_time,
    start_processor,
)
from processors.protocol import Layout, Unavailable, Update
from processors.wavelets.cwt import CwtSettings
from streamer.values import FloatArray, Segment


class ProcessorGroup:
    """All begin in one scheduler. At a bridged gap, those that asked for bridging stay in it.

    The others start again in a scheduler with filters of its own, so nothing made up reaches them.
    `bridged` is the segment that follows such a gap, and None at any other start.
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
        return self._starting or next(
            (name for scheduler in self._schedulers if (name := scheduler.running)), None
        )

    @property
    def next_due_s(self) -> float:
        return min((scheduler.next_due_s for scheduler in self._schedulers), default=math.inf)

    def start(
        self, processors: Sequence[AnyProcessor], layout: Layout, bridged: Segment | None
    ) -> tuple[list[WindowSchedule], list[Update]]:
        """Start those that do not go on. Returns their schedules, and any new refusals."""
        going_on = self._schedulers[0].keep_bridging() if bridged else []
        schedules, refusals = [], []
        for processor in processors:
            if any(processor is other for other in going_on):
                continue
            self._starting = name = processor.name
            answer, before = start_processor(processor, layout), self._refused.pop(name, None)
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
        ordered = sorted(schedules, key=lambda schedule: self._places[id(schedule.processor)])
        schedulers, self._since_gap = self._schedulers[:1] if bridged else [], None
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
        """As `Scheduler.feed`. `samples` is the chunk that `block` was made from."""
        updates = self._schedulers[0].feed(block, selection, earlier, behind)
        if self._since_gap is None:
            return updates
        own = list(updates)
        seen = sorted([*earlier, *own], key=by_time)
        own += self._schedulers[1].feed(self._since_gap(samples), selection, seen, behind)
        return iter(sorted(own, key=by_time))
