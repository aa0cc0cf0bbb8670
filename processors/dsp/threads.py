"""Share the work of the public array functions among threads. Their kernels release the GIL."""

import contextvars
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from typing import TypeVar

from streamer.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


def checked_threads(threads: object) -> int:
    """Return a thread count as an int, or raise `InputError` unless it is a whole number from 1."""
    if not isinstance(threads, Integral) or int(threads) < 1:
        raise InputError(f"threads must be a whole number from 1 up, not {threads!r}.")
    return int(threads)


def parallel_map(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> Iterator[Result]:
    """Apply `work` to each item on up to `threads` threads, and yield the results in order.

    With one thread or one item, the calling thread does the work.
    """
    if min(threads, len(items)) <= 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(min(threads, len(items)), "eegmon-arrays")
    try:
        # The work runs in the caller's context, since that holds its `np.errstate` settings.
        caller = contextvars.copy_context()
        yield from pool.map(lambda item: caller.copy().run(work, item), items)
    finally:
        pool.shutdown(cancel_futures=True)
