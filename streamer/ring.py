"""A preallocated ring buffer whose history is never copied."""

from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Scalar = TypeVar("Scalar", bound=np.generic)


class Ring(Generic[Scalar]):
    """A ring buffer that holds the newest `capacity` samples along its last axis.

    Each sample is written twice, one capacity apart, so that any span is a plain view.
    """

    def __init__(self, rows: int | tuple[int, ...], capacity: int, dtype: type[Scalar]) -> None:
        shape = (rows,) if isinstance(rows, int) else rows
        self.capacity = capacity
        self.written = self._oldest = 0
        self._data: NDArray[Scalar] = np.zeros((*shape, 2 * capacity), dtype)

    def __len__(self) -> int:
        return min(self.written - self._oldest, self.capacity)

    def reserve(self, capacity: int) -> None:
        """Grow to hold at least `capacity` samples. Views that were given out stay as they are."""
        if capacity > self.capacity:
            held = self.latest(len(self))
            self._data = np.zeros((*self._data.shape[:-1], 2 * capacity), self._data.dtype)
            self.capacity = capacity
            self.written = self._oldest = self.written - held.shape[-1]
            self.write(held)

    def write(self, samples: NDArray[np.generic]) -> None:
        """Append samples of the shape (..., sample), overwriting the oldest."""
        self.written += samples.shape[-1]
        samples = samples[..., -self.capacity :]
        count = samples.shape[-1]
        start = (self.written - count) % self.capacity
        unwrapped = min(count, self.capacity - start)
        twin = start + self.capacity
        self._data[..., start : start + count] = samples
        self._data[..., twin : twin + unwrapped] = samples[..., :unwrapped]
        self._data[..., : count - unwrapped] = samples[..., unwrapped:]

    def span(self, start: int, stop: int) -> NDArray[Scalar]:
        """A read-only view of samples `start` to `stop`, counted from the first ever written.

        The view is valid until those samples are overwritten.
        """
        if not self.written - len(self) <= start <= stop <= self.written:
            raise IndexError(f"samples {start} to {stop} are not in the ring")
        offset = start % self.capacity
        view = self._data[..., offset : offset + stop - start]
        view.flags.writeable = False
        return view

    def latest(self, count: int) -> NDArray[Scalar]:
        """A read-only view of the newest `count` samples."""
        return self.span(self.written - count, self.written)
