"""What is usual for each lead: running quantiles that a seizure cannot enter."""

from collections import deque

import numpy as np

from processors.dsp.jit import kernel
from streamer.values import BoolArray, FloatArray, IntArray

SETTLED_FRAMES = 25
LAG_FRAMES = 15
_HIGH_QUANTILE = 0.9


class Baseline:
    """The median and the 90th centile of each measure over a lead's last usable frames.

    Once a lead has `SETTLED_FRAMES`, its further frames wait `LAG_FRAMES` before they count. An
    alert comes some seconds after its seizure began, and `hold` can then still keep those out.
    """

    def __init__(self, leads: int, measures: int, memory_frames: int, fewest_frames: int) -> None:
        self._fewest_frames = fewest_frames
        self.median: FloatArray = np.zeros((leads, measures), np.float32)
        self.high: FloatArray = np.zeros((leads, measures), np.float32)
        self._arrived = np.zeros((leads, measures, memory_frames), np.float32)
        self._sorted = np.zeros_like(self._arrived)
        self.counts: IntArray = np.zeros(leads, np.int64)
        """How many frames each lead has ever admitted."""
        self._waiting: deque[tuple[FloatArray, BoolArray]] = deque()

    @property
    def ready(self) -> BoolArray:
        """(lead,) True where there are frames enough."""
        return self.counts >= self._fewest_frames

    @property
    def settled(self) -> BoolArray:
        return self.counts >= SETTLED_FRAMES

    def learn(self, values: FloatArray, usable: BoolArray) -> None:
        """Offer one (lead, measure) frame."""
        settled = self.settled
        if not settled.all():
            self._admit(values, usable & ~settled)
        self._waiting.append((values, usable & settled))
        if len(self._waiting) > LAG_FRAMES:
            self._admit(*self._waiting.popleft())

    def hold(self) -> None:
        """Forget the frames that still wait."""
        self._waiting.clear()

    def forget(self, rows: BoolArray) -> None:
        """Let these leads warm up again."""
        self.counts[rows] = 0
        self.hold()

    def adopt(self, other: "Baseline", rows: IntArray, others_rows: IntArray) -> None:
        """Take over what is known of the leads that both have."""
        self.median[rows], self.high[rows] = other.median[others_rows], other.high[others_rows]
        self._arrived[rows] = other._arrived[others_rows]
        self._sorted[rows] = other._sorted[others_rows]
        self.counts[rows] = other.counts[others_rows]

    def _admit(self, values: FloatArray, rows: BoolArray) -> None:
        _slide(values, rows, self._arrived, self._sorted, self.counts, self.median, self.high)


@kernel
def _slide(
    values: FloatArray,
    rows: BoolArray,
    arrived: FloatArray,
    ordered: FloatArray,
    counts: IntArray,
    median: FloatArray,
    high: FloatArray,
) -> None:
    """Put each new value in the oldest one's place, and move it until the order is restored."""
    memory = arrived.shape[2]
    for row in range(len(rows)):
        if not rows[row]:
            continue
        slot, last = counts[row] % memory, min(counts[row], memory - 1)
        for measure in range(values.shape[1]):
            value, line = values[row, measure], ordered[row, measure]
            at = 0 if counts[row] >= memory else last
            while at < last and line[at] != arrived[row, measure, slot]:
                at += 1
            while at > 0 and line[at - 1] > value:
                line[at] = line[at - 1]
                at -= 1
            while at < last and line[at + 1] < value:
                line[at] = line[at + 1]
                at += 1
            line[at] = arrived[row, measure, slot] = value
            median[row, measure] = line[last // 2]
            high[row, measure] = line[int(_HIGH_QUANTILE * last)]
        counts[row] += 1
