"""Each time column's local maxima and minima over frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from processors.dsp.jit import kernel
from processors.dsp.simd import LANES, bits_less, load, lowest_bit
from streamer.values import BoolArray, FloatArray, IntArray


class Points(NamedTuple):
    """Extrema of one kind, by sample and then by rising frequency. Each is (point,)."""

    samples: IntArray
    frequencies_hz: FloatArray
    power: FloatArray


def joined(parts: Sequence[Points]) -> Points:
    """One after another, without any that lie before sample zero."""
    whole = Points(*map(np.concatenate, zip(*parts, strict=True)))
    start = np.searchsorted(whole.samples, np.int32(0))
    return Points._make(values[start:] for values in whole)


@dataclass(frozen=True, eq=False)
class Region:
    """The part of the matrix that is known."""

    frequencies_hz: FloatArray
    """Rising, and evenly spaced on a logarithmic axis."""
    length: int
    margins: IntArray
    """For each frequency, how many samples at either end are left out; never more than below."""

    def lowest_rows(self, samples: IntArray, within: int = 0) -> IntArray:
        """The first row that is known in all columns `within` so many of each of these."""
        depths = np.minimum(samples, self.length - 1 - samples)
        return self._lowest_by_depth.take(depths + (1 - within), mode="clip")

    def near_edge(
        self, samples: IntArray, frequencies_hz: FloatArray, u: int, v: float
    ) -> BoolArray:
        """Whether something close to these points could be an extremum that cannot be seen."""
        # An extremum needs a known row on either side of its own.
        lowest_hz = np.append(self.frequencies_hz[1:], [np.inf] * 2)[self.lowest_rows(samples, u)]
        too_high = frequencies_hz / (1 - v) > self.frequencies_hz[-2]
        return np.asarray((frequencies_hz / (1 + v) < lowest_hz) | too_high)

    @cached_property
    def _lowest_by_depth(self) -> IntArray:
        """From a depth of −1 on."""
        return np.searchsorted(-self.margins, -np.arange(-1, self.margins[0] + 1))


def find_extrema(
    power: FloatArray, floors: FloatArray, region: Region, first_sample: int = 0, gain: float = 1.0
) -> tuple[Points, Points]:
    """The maxima and the minima of (sample, frequency), above each column's floor.

    A parabola through three rows places each between them, so that a chain glides rather than
    jumps by a voice. `gain` is multiplied into their power. `power` must be float32, with `LANES`
    to spare after each column.
    """
    lowest = region.lowest_rows(np.arange(len(power)) + first_sample)
    room = (2, len(power) * (power.shape[1] // 2) + 1)
    samples = np.empty(room, np.int32)
    rows, values = np.empty(room, np.float32), np.empty(room, np.float32)
    counts = _scan(power, floors, lowest, samples, rows, values)
    low_hz = float(region.frequencies_hz[0])
    octaves = float(np.log2(region.frequencies_hz[1] / low_hz))
    maxima, minima = (
        Points(
            samples[kind, :count] + first_sample,
            low_hz * np.exp2(octaves * rows[kind, :count]),
            values[kind, :count] * np.float64(gain),
        )
        for kind, count in enumerate(counts)
    )
    return maxima, minima


@kernel
def _scan(
    power: FloatArray,
    floors: FloatArray,
    lowest: IntArray,
    samples: IntArray,
    rows: FloatArray,
    values: FloatArray,
) -> tuple[int, int]:
    maxima = minima = 0
    last = power.shape[1] - 1
    for sample in range(len(power)):
        column, floor, rising = power[sample], floors[sample], -1
        for first in range(lowest[sample], last, LANES):
            # A bit for each row: whether the next is higher, and then whether that has changed.
            rises = bits_less(load(column, (first,)), load(column, (first + 1,)))
            turns = rises ^ (rises << 1 | (rises & 1 if rising < 0 else rising))
            turns &= (1 << min(LANES, last - first)) - 1
            rising = rises >> LANES - 1
            while turns:
                row, turns = first + lowest_bit(turns), turns & turns - 1
                below, middle, above = column[row - 1], column[row], column[row + 1]
                kind = int(above > middle)
                shift = (below - above) / ((below - middle) + (above - middle)) / 2
                at = minima if kind else maxima
                samples[kind, at], rows[kind, at] = sample, row + shift
                values[kind, at] = max(middle - (below - above) * shift / 4, floor)
                counts = int((min(below, above) if kind else middle) > floor)
                maxima, minima = maxima + (0 if kind else counts), minima + (counts if kind else 0)
    return maxima, minima
