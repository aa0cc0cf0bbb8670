"""Fast statistics of each row of an array, taken along its last axis.

On short rows, numpy's own functions take several times as long.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from processors.dsp.jit import Strided, kernel, kernel_helper
from processors.dsp.simd import LANES, clamp, greatest, load, splat
from streamer.values import BoolArray, FloatArray


def sums(x: FloatArray) -> FloatArray:
    """Sum each row: (..., value) -> (...)."""
    dtype = x.dtype if x.dtype.kind == "f" else float
    return np.asarray(np.vecdot(x, np.ones(x.shape[-1], dtype)))


def means(x: FloatArray) -> FloatArray:
    """Compute each row's mean: (..., value) -> (...)."""
    return np.asarray(sums(x) / x.shape[-1])


def centred(x: FloatArray) -> FloatArray:
    """Subtract each row's mean from it: (..., value) -> (..., value)."""
    return x - means(x)[..., None]


def centred_float32(x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the rows without their means in float32, and the means in float64.

    The first sample is subtracted before the conversion, so that an amplifier's offset costs no
    precision.
    """
    shifted = np.asarray(x - x[..., :1], np.float32, order="C")
    shifted_means = means(shifted)
    shifted -= shifted_means[..., None]
    return shifted, np.add(x[..., 0], shifted_means, dtype=np.float64)


def standard_deviations(x: FloatArray) -> FloatArray:
    """Compute each row's population standard deviation: (..., value) -> (...)."""
    x = centred(x)
    return np.asarray(np.sqrt(np.vecdot(x, x) / x.shape[-1]))


class Spread(NamedTuple):
    """The standard deviation and the range of each row's values, both as (frame, row)."""

    sd: FloatArray
    """The population standard deviation."""
    range: FloatArray
    """The highest value less the lowest."""


def spread(frames: FloatArray) -> Spread:
    """Measure the spread of each row of finite (frame, row, value), in float32."""
    found = np.empty((2, *frames.shape[:2]), np.float32)
    _spread(np.asarray(frames, np.float32), found)
    return Spread(found[0], found[1])


@kernel
def _spread(frames: Strided, out: FloatArray) -> None:
    """Write the fields of `Spread` into (field, frame, row) `out`."""
    count = frames.shape[2]
    for frame in range(len(frames)):
        for row in range(frames.shape[1]):
            values = np.ascontiguousarray(frames[frame, row])
            low = high = values[0]
            lows, highs = splat(low), splat(high)
            for first in range(0, count - LANES + 1, LANES):
                lanes = load(values, (first,))
                lows, highs = clamp(lanes, splat(-np.inf), lows), clamp(lanes, highs, splat(np.inf))
            low, high = -greatest(splat(0) - lows), greatest(highs)
            for index in range(count - count % LANES, count):
                low, high = min(low, values[index]), max(high, values[index])
            # In float64, and from the lowest value, an amplifier's offset costs no precision.
            total = squares = 0.0
            for index in range(count):
                above = np.float64(values[index] - low)
                total += above
                squares += above * above
            out[0, frame, row] = math.sqrt(max(squares / count - (total / count) ** 2, 0.0))
            out[1, frame, row] = high - low


def row_medians(x: FloatArray) -> FloatArray:
    """Compute each row's median: (..., value) -> (...)."""
    ordered, count = np.sort(x), x.shape[-1]
    return np.asarray((ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2)


def quantile(x: FloatArray, share: float) -> FloatArray:
    """Compute a quantile of each row, with linear interpolation: (..., value) -> (...).

    `share` runs from 0 for the minimum to 1 for the maximum.
    """
    ordered = np.sort(x)
    position = share * (x.shape[-1] - 1)
    low, high = ordered[..., math.floor(position)], ordered[..., math.ceil(position)]
    return np.asarray(low + (high - low) * (position % 1))


def running_maximum(x: FloatArray, length: int) -> FloatArray:
    """Compute the maximum in a window of `length` values around each value, in the shape of `x`.

    A window of even length has its longer half before the value.
    """
    return np.asarray(maximum_filter1d(x, length, mode="nearest"))


def running_sums(x: FloatArray, length: int) -> FloatArray:
    """Sum every window of `length` successive values: (..., n) -> (..., n - length + 1).

    Values are added in pairs, pairs of pairs and so on. Each bit that is set in `length`
    contributes one of those partial sums.
    """
    count = x.shape[-1] - length + 1
    total = np.zeros((*x.shape[:-1], count), x.dtype)
    partial_sums = x
    for bit in range(length.bit_length()):
        size = 2**bit
        if size > 1:
            half = size // 2
            partial_sums = partial_sums[..., :-half] + partial_sums[..., half:]
        if length & size:
            start = length % size
            total += partial_sums[..., start : start + count]
    return total


def masked_medians(x: FloatArray, counted: BoolArray) -> FloatArray:
    """Compute each row's median over the values that `counted` marks: (..., value) -> (...).

    The two arrays are broadcast. A row with no counted value gets infinity.
    """
    ordered = np.where(counted, x, np.inf)
    ordered.sort()
    counts = counted.sum(axis=-1)
    starts = np.arange(0, ordered.size, ordered.shape[-1]).reshape(ordered.shape[:-1])
    low, high = starts + np.maximum(counts - 1, 0) // 2, starts + counts // 2
    return np.asarray((ordered.take(low) + ordered.take(high)) / 2)


def ridge_covariance(samples: FloatArray, ridge: float) -> FloatArray:
    """Compute the unscaled covariance of zero-mean (channel, sample), as (channel, channel).

    Its diagonal is raised by the share `ridge`, so that dependent channels leave it invertible.
    """
    products: FloatArray = samples @ samples.T
    products.flat[:: len(products) + 1] += ridge * products.diagonal() + 1e-20
    return products


@kernel_helper
def dot(a: FloatArray, b: FloatArray) -> np.float32:
    """Sum the products of two float32 rows in a kernel, as far as the first row reaches."""
    total = np.float32(0)
    for index in range(len(a)):
        total += a[index] * b[index]
    return total
