"""How every hot loop is compiled."""

import gc
import time
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numba.core.event

from streamer.heap import release_freed_memory

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile on first use, release the GIL, and cache on disk wherever a folder is writable."""
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written.
        compiled = numba.njit(**options)(function)
    return cast(Callable[Arguments, Returned], compiled)


class _CompilerWatch(numba.core.event.Listener):  # type: ignore[misc]
    busy_at = float("-inf")

    def on_start(self, event: object) -> None:
        self.busy_at = time.monotonic()

    on_end = on_start


class _Sweeper(numba.core.event.Listener):  # type: ignore[misc]
    """The compiler's leavings would otherwise stay with a first start for as long as it runs."""

    def on_start(self, event: object) -> None:
        """Nothing has been left yet."""

    def on_end(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("processors."):
            gc.collect()
            release_freed_memory()


_WATCH = _CompilerWatch()
numba.core.event.register("numba:compiler_lock", _WATCH)
numba.core.event.register("numba:compile", _Sweeper())


def last_compiled() -> float:
    """When a kernel was last being compiled or loaded, on `time.monotonic`."""
    return _WATCH.busy_at
