"""Memory for kernels to work in. It is used again, as new pages cost more than most kernels do."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from processors.dsp.simd import SPARE_VALUES, aligned, whole_lanes
from streamer.values import FloatArray

_MOST_KEPT_FLOATS = 2**22
_SPARE: list[FloatArray] = []


@contextmanager
def borrowed(*shapes: Sequence[int], double: bool = False) -> Iterator[list[FloatArray]]:
    """Arrays of float32 or float64 that hold anything.

    Each begins on a cache line, and has two sets of lanes to spare after it.
    """
    sizes = [math.prod(shape) for shape in shapes]
    needed = sum(whole_lanes(size) + SPARE_VALUES for size in sizes) << double
    try:
        memory = _SPARE.pop()
    except IndexError:
        memory = aligned(needed)
    if len(memory) < needed:
        memory = aligned(needed)
    arrays, start, values = [], 0, memory.view(np.float64) if double else memory
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(values[start : start + size].reshape(shape))
        start += whole_lanes(size) + SPARE_VALUES
    yield arrays
    if len(memory) <= _MOST_KEPT_FLOATS:
        _SPARE.append(memory)
