"""Each lead's baseline: running quantiles of its measures, from which seizures are kept out."""

from collections import deque

import numpy as np

from processors.dsp.jit import kernel
from processors.dsp.simd import LANES, aligned, clamp, load, splat, store, where_less, whole_lanes
from streamer.values import BoolArray, FloatArray, IntArray

SETTLED_FRAMES = 25
"""The number of frames after which a lead's baseline counts as settled."""
LAG_FRAMES = 15
"""The number of frames that a new frame waits before it enters a settled baseline."""
_HIGH_QUANTILE = 0.9


class Baseline:
    """The median and the 90th centile of each measure over a lead's last usable frames.

    Once a lead has `SETTLED_FRAMES`, its further frames wait `LAG_FRAMES` before they count. An
    alert comes some seconds after its seizure began, and `discard_waiting` can then still keep
    those seconds out.
    """

    def __init__(self, leads: int, measures: int, memory_frames: int, fewest_frames: int) -> None:
        """Start an empty baseline that remembers `memory_frames` and needs `fewest_frames`."""
        self._fewest_frames = fewest_frames
        width = whole_lanes(measures)
        self._quantiles = np.zeros((2, leads, width), np.float32)
        self.median: FloatArray = self._quantiles[0, :, :measures]
        """The median of each measure, as (lead, measure)."""
        self.high: FloatArray = self._quantiles[1, :, :measures]
        """The 90th centile of each measure, as (lead, measure)."""
        self._ring = np.zeros((leads, memory_frames, width), np.float32)
        self._sorted = aligned(leads, width // LANES, memory_frames, LANES)
        self.counts: IntArray = np.zeros(leads, np.int64)
        """The number of frames that each lead's baseline has admitted since it was last reset."""
        self._waiting: deque[tuple[FloatArray, BoolArray]] = deque()

    @property
    def ready(self) -> BoolArray:
        """Whether each lead's baseline has enough frames to be used, as (lead,)."""
        return self.counts >= self._fewest_frames

    @property
    def settled(self) -> BoolArray:
        """Whether each lead's baseline has at least `SETTLED_FRAMES`, as (lead,)."""
        return self.counts >= SETTLED_FRAMES

    def learn(self, values: FloatArray, usable: BoolArray) -> None:
        """Offer one frame's (lead, measure) values to the baselines of the usable leads."""
        settled = self.settled
        if np.count_nonzero(settled) < len(settled):
            self._admit(values, usable & ~settled)
        self._waiting.append((values, usable & settled))
        if len(self._waiting) > LAG_FRAMES:
            self._admit(*self._waiting.popleft())

    def discard_waiting(self) -> None:
        """Discard the recent frames that are still waiting to enter the baseline."""
        self._waiting.clear()

    def reset(self, rows: BoolArray) -> None:
        """Empty the baselines of the flagged leads, and discard every lead's waiting frames."""
        self.counts[rows] = 0
        self.discard_waiting()

    def copy_rows(self, other: "Baseline", rows: IntArray, others_rows: IntArray) -> None:
        """Copy the leads at `others_rows` of another baseline into `rows` of this one."""
        self.median[rows] = other.median[others_rows]
        self.high[rows] = other.high[others_rows]
        self._ring[rows] = other._ring[others_rows]
        self._sorted[rows] = other._sorted[others_rows]
        self.counts[rows] = other.counts[others_rows]

    def _admit(self, values: FloatArray, rows: BoolArray) -> None:
        _update_quantiles(values, rows, self._ring, self._sorted, self.counts, self._quantiles)


@kernel
def _update_quantiles(
    values: FloatArray,
    rows: BoolArray,
    ring: FloatArray,
    ordered: FloatArray,
    counts: IntArray,
    quantiles: FloatArray,
) -> None:
    """Replace each flagged lead's oldest frame with a new one, and update its quantiles in place.

    `values` is the new (lead, measure) frame. `ring` holds the remembered frames in the order of
    arrival, as (lead, frame, measure). `ordered` holds the same values sorted, as (lead, block,
    rank, lane), so that one vector operation serves a block of sixteen measures. `quantiles` is
    (2, lead, measure): the median and the 90th centile.

    When the oldest value is removed, the ranks above it move down. When the new value is inserted,
    each rank gets the median of three values: the new one, its own, and that of the rank below.
    """
    memory, measures = ring.shape[1], values.shape[1]
    for row in range(len(rows)):
        if not rows[row]:
            continue
        slot, last = counts[row] % memory, min(counts[row], memory - 1)
        for block in range(ordered.shape[1]):
            first, ranks = block * LANES, ordered[row, block]
            oldest = load(ring, (row, slot, first)) if counts[row] >= memory else splat(np.inf)
            for measure in range(first, min(first + LANES, measures)):
                ring[row, slot, measure] = values[row, measure]
            new, below = load(ring, (row, slot, first)), splat(-np.inf)
            own = load(ranks, (0, 0))
            for rank in range(last):
                above = load(ranks, (rank + 1, 0))
                remaining = where_less(own, oldest, own, above)
                store(ranks, (rank, 0), clamp(new, below, remaining))
                below, own = remaining, above
            store(ranks, (last, 0), clamp(new, below, splat(np.inf)))
            store(quantiles, (0, row, first), load(ranks, (last // 2, 0)))
            store(quantiles, (1, row, first), load(ranks, (int(_HIGH_QUANTILE * last), 0)))
        counts[row] += 1
