"""Statistics along the last axis. On short rows, numpy's own take several times as long."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from streamer.values import BoolArray, FloatArray


def sums(x: FloatArray) -> FloatArray:
    return np.asarray(np.vecdot(x, np.ones(x.shape[-1], x.dtype if x.dtype.kind == "f" else float)))


def means(x: FloatArray) -> FloatArray:
    return np.asarray(sums(x) / x.shape[-1])


def centred(x: FloatArray) -> FloatArray:
    return x - means(x)[..., None]


def without_offset(x: FloatArray) -> tuple[FloatArray, FloatArray]:
    """`centred` in float32, and the means. An amplifier's offset costs it no precision."""
    rest = np.asarray(x - x[..., :1], np.float32, order="C")
    rest -= (over_first := means(rest))[..., None]
    return rest, np.add(x[..., 0], over_first, dtype=np.float64)


def deviations(x: FloatArray) -> FloatArray:
    """The standard deviation."""
    x = centred(x)
    return np.asarray(np.sqrt(np.vecdot(x, x) / x.shape[-1]))


def middle(x: FloatArray) -> FloatArray:
    """The median."""
    ordered, count = np.sort(x), x.shape[-1]
    return np.asarray((ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2)


def quantile(x: FloatArray, share: float) -> FloatArray:
    """With a straight line between the two nearest values."""
    ordered, (below, over) = np.sort(x), divmod(share * (x.shape[-1] - 1), 1)
    low, high = ordered[..., int(below)], ordered[..., int(below) + (over > 0)]
    return np.asarray(low + (high - low) * over)


def running_highest(x: FloatArray, length: int) -> FloatArray:
    """The highest of `length` values around each, with the longer half of an even length before."""
    return np.asarray(maximum_filter1d(x, length, mode="nearest"))


def running_sums(x: FloatArray, length: int) -> FloatArray:
    """Of each `length` values in a row. They are added in pairs, pairs of pairs and so on."""
    count = x.shape[-1] - length + 1
    total = np.zeros((*x.shape[:-1], count), x.dtype)
    for size in (1 << bit for bit in range(length.bit_length())):
        x = x[..., : -size // 2] + x[..., size // 2 :] if size > 1 else x
        if length & size:
            total += x[..., length % size :][..., :count]
    return total


def medians(x: FloatArray, counted: BoolArray) -> FloatArray:
    """(row, value) -> (row,), over the values that are counted; infinite where none is."""
    ordered, counts = np.sort(np.where(counted, x, np.inf)), counted.sum(axis=1)
    rows = np.arange(len(x))
    return np.asarray((ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2)
