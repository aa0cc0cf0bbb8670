"""Analyses one long recording on several cores, by running some processors in worker processes.

Each worker filters the same events for itself, and runs a little ahead. In the main pipeline, a
stand-in hands on each of a worker's results at that result's own window. So nothing that is written
depends on where it was computed.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from eegmon.isolation import WorkerEnded, WorkerProcess
from eegmon.pipelines import build_pipeline
from eegmon.registry import MEASURES
from eegmon.settings import Settings
from processors.batch import AnyProcessor, BatchProcessor, Windows
from processors.engine.pipeline import Pipeline
from processors.protocol import Layout, Needs, Update
from replay.recording import RecordingEvent
from streamer.errors import EegmonError
from streamer.values import Chunk

SHORTEST_S = 900.0
"""The shortest recording worth splitting. A shorter one is done before a worker has started up."""

_CHUNKS_AHEAD = 4


def assign_to_workers(names: Sequence[str], jobs: int) -> list[list[str]]:
    """The measures that each worker process runs. The others stay in the main process.

    Each group of measures that read one another goes, in turn, to the process with the least work.
    """
    groups = _independent_groups(names)
    movable = {name for group in groups for name in group}
    main = [name for name in names if name not in movable]
    processes = [main, *([] for _ in groups[: jobs - 1])]
    for group in groups:
        min(processes, key=_cost).extend(group)
    return [measures for measures in processes[1:] if measures]


def _independent_groups(names: Sequence[str]) -> list[list[str]]:
    """The measures that may leave the main process, in groups that read only their own results."""
    groups: list[list[str]] = []
    for name, measure in MEASURES.items():
        reads = set(measure.reads) & set(names)
        read_groups = [group for group in groups if reads & set(group)]
        joined = [member for group in read_groups for member in group]
        if name in names and measure.worth_sending and reads <= set(joined):
            groups = [group for group in groups if group not in read_groups]
            groups.append([*joined, name])
    order = list(MEASURES)
    return sorted(groups, key=lambda group: order.index(group[0]))


def _cost(names: Iterable[str]) -> float:
    return sum(MEASURES[name].cost for name in names if name in MEASURES)


class SplitAnalysis:
    """The worker processes of one analysis.

    Build the main pipeline from `processors`, pass its events through `run_ahead`, and `close`.
    """

    def __init__(self, processors: Sequence[AnyProcessor], settings: Settings, jobs: int) -> None:
        built_in = [p.name for p in processors if isinstance(p, BatchProcessor)]
        self._results: dict[str, deque[Update]] = {}
        self._workers: list[WorkerProcess[RecordingEvent, list[Update]]] = []
        for names in assign_to_workers(built_in, jobs):
            self._results |= {name: deque() for name in names}
            self._workers.append(
                WorkerProcess(_PartialPipeline(settings.changed(processors=names)))
            )
        self.processors = [self._local(processor) for processor in processors]

    def run_ahead(
        self,
        events: Iterable[RecordingEvent],
        is_fed: Callable[[RecordingEvent], bool] = lambda _: True,
    ) -> Iterator[RecordingEvent]:
        """Yield each source event once the worker processes have finished with it.

        The workers get only the events for which `is_fed` is true.
        """
        most_chunks = _CHUNKS_AHEAD if self._workers else 0
        waiting: deque[tuple[RecordingEvent, bool]] = deque()
        chunks = 0
        for event in events:
            fed = is_fed(event)
            waiting.append((event, fed))
            if fed:
                for worker in self._workers:
                    worker.send(event)
            if isinstance(event, Chunk):
                chunks += 1
            while chunks > most_chunks:
                done = self._collect(*waiting.popleft())
                if isinstance(done, Chunk):
                    chunks -= 1
                yield done
        for event, fed in waiting:
            yield self._collect(event, fed)

    def close(self) -> None:
        for worker in self._workers:
            worker.close()

    def _local(self, processor: AnyProcessor) -> AnyProcessor:
        """The processor for the main pipeline: this one, or a stand-in if a worker runs it."""
        if isinstance(processor, BatchProcessor) and processor.name in self._results:
            return _StandIn(processor, self._results[processor.name])
        return processor

    def _collect(self, event: RecordingEvent, fed: bool) -> RecordingEvent:
        """Wait for the workers' results of an event, and hand them to the stand-ins."""
        if not fed:
            return event
        try:
            for worker in self._workers:
                for update in worker.receive():
                    self._results[update.processor].append(update)
        except WorkerEnded:
            raise EegmonError(
                "A worker process was killed, perhaps for lack of memory; run again without --jobs."
            ) from None
        return event


class _StandIn(BatchProcessor):
    """A stand-in for a processor: it has the same windows and refusals, and a worker's results."""

    def __init__(self, processor: BatchProcessor, results: deque[Update]) -> None:
        self.name = processor.name
        self._processor = processor
        self._results = results
        self.early_s = processor.early_s
        self.reads_verdicts = processor.reads_verdicts

    def start(self, layout: Layout) -> Needs:
        return replace(self._processor.start(layout), wavelet=False)

    def process_many(self, windows: Windows) -> Iterator[object]:
        for end_s in windows.ends_s:
            if self._results and self._results[0].time_s == end_s:
                yield self._results.popleft().result
            else:
                yield None


class _PartialPipeline:
    """A worker's pipeline, which is built in its own process at the first event."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._pipeline: Pipeline | None = None

    def __call__(self, event: RecordingEvent) -> list[Update]:
        self._pipeline = self._pipeline or build_pipeline(self._settings)
        updates = self._pipeline.feed(event)
        return updates if isinstance(event, Chunk) else []
