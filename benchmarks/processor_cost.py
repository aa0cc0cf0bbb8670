"""What one live processor costs, apart from the pipeline that feeds it."""

import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterator

from benchmarks import harness
from processors.batch import BatchProcessor, Windows
from processors.engine.pipeline import Pipeline
from processors.protocol import Layout, Needs
from streamer.channels import describe_channels
from streamer.values import Chunk, Segment, StreamDescription

_LENGTH_S = 60.0
_REPEATS = harness.sized(5, 1)


class _Timed(BatchProcessor):
    def __init__(self, processor: BatchProcessor) -> None:
        self.name, self._processor = processor.name, processor
        self.reads_verdicts = processor.reads_verdicts
        self.shares: list[float] = []

    def start(self, layout: Layout) -> Needs:
        self._needs = self._processor.start(layout)
        return self._needs

    def process_many(self, windows: Windows) -> Iterator[None]:
        """One window at a time, as live."""
        for place in range(len(windows)):
            start = time.process_time()
            next(self._processor.process_many(windows.only(place)))
            self.shares.append((time.process_time() - start) / self._needs.hop_s)
            yield None


def cost_table(title: str, make: Callable[[], BatchProcessor]) -> None:
    """Median CPU time for each second of EEG, and the memory that five more minutes add."""
    rows = []
    for count in harness.sized((19, 64, 256), (19,)):
        channels, _ = describe_channels([f"E{n}" for n in range(count)], ["uV"] * count)
        (x,) = harness.real_eeg(1, count, length_s=_LENGTH_S)
        timed = _Timed(make())
        pipeline = Pipeline([timed])
        pipeline.feed(Segment(0.0, StreamDescription("bench", harness.RATE_HZ, channels)))
        for _ in range(_REPEATS):
            pipeline.feed(Chunk(0.0, x))
        share = statistics.median(timed.shares)
        tracemalloc.start()
        held = []
        for _ in range(1 + _REPEATS):
            pipeline.feed(Chunk(0.0, x))
            held.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        rows.append((count, f"{share * 1e3:.2f}", f"{(held[-1] - held[0]) / 1e6:.2f}"))
    harness.print_table(title, ("Channels", "ms a second of EEG", "MB gained in 5 minutes"), rows)
