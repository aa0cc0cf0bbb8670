"""How every hot loop is compiled."""

import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
import numba.core.event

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


_WATCH = _CompilerWatch()
numba.core.event.register("numba:compiler_lock", _WATCH)


def last_compiled() -> float:
    """When a kernel was last being compiled or loaded, on `time.monotonic`."""
    return _WATCH.busy_at
