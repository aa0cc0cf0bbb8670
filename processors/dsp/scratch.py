"""A pool of scratch buffers for kernels, since fresh memory costs more than most kernels do."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from processors.dsp.simd import SPARE_VALUES, aligned, whole_lanes
from streamer.values import FloatArray

_MAX_POOLED_FLOATS = 2**22
_POOL: list[FloatArray] = []


@contextmanager
def scratch_arrays(*shapes: Sequence[int], double: bool = False) -> Iterator[list[FloatArray]]:
    """Borrow uninitialised scratch arrays of these shapes, until the `with` block ends.

    They are float32, or float64 with `double`. Each begins on a cache line, and is followed by
    `SPARE_VALUES` of padding into which vector loads and stores may run.
    """
    sizes = [math.prod(shape) for shape in shapes]
    needed = sum(whole_lanes(size) + SPARE_VALUES for size in sizes)
    if double:
        needed *= 2  # The pool's buffers are float32.
    try:
        memory = _POOL.pop()
    except IndexError:
        memory = aligned(needed)
    if len(memory) < needed:
        memory = aligned(needed)
    values = memory.view(np.float64) if double else memory
    arrays, start = [], 0
    for shape, size in zip(shapes, sizes, strict=True):
        arrays.append(values[start : start + size].reshape(shape))
        start += whole_lanes(size) + SPARE_VALUES
    yield arrays
    if len(memory) <= _MAX_POOLED_FLOATS:
        _POOL.append(memory)
