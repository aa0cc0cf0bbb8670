"""How every hot loop is compiled."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from inspect import signature
from pathlib import Path
from typing import Annotated, Any, ParamSpec, TypeAlias, TypeVar, cast

import numba
import numba.core.caching
import numba.core.event
import numba.core.registry
from numba.core.compiler_lock import global_compiler_lock

from processors.dsp.compiler import Compiler
from streamer.heap import release_freed_memory
from streamer.values import FloatArray

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

Strided: TypeAlias = Annotated[FloatArray, "strided"]
"""A kernel's input whose layout varies. One compilation then serves views and whole arrays."""

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
# A kernel can make no array: its caller hands it the room. That spares it all reference counts,
# and spares a first start numba's allocators, which take longer to compile than most kernels.
_OPTIONS = {
    "nopython": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_COMPILED_WITH = [Path(__file__).with_stem(name) for name in ("compiler", "jit", "simd")]


def kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile on first use, release the GIL, and cache on disk wherever a folder is writable.

    It is compiled anew for an array of another type. Unless that is `Strided`, so it is for
    another layout, and for one that is read-only. No index of a single number may be negative.
    """
    compiled = _Kernel(function, {}, _OPTIONS | {"nogil": True}, Compiler)
    # It raises where neither the install nor the user's cache folder can be written.
    with suppress(RuntimeError):
        compiled._cache = _ForgivingCache(function)
    return cast(Callable[Arguments, Returned], compiled)


def inner(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """A part that is compiled into the kernels which call it. Python cannot call it."""
    compiled = _Part(function, {}, _OPTIONS | {"no_cpython_wrapper": True}, Compiler)
    return cast(Callable[Arguments, Returned], compiled)


class _Dispatcher(numba.core.registry.CPUDispatcher):  # type: ignore[misc]
    def _general(self, given: tuple[Any, ...]) -> tuple[Any, ...]:
        """numba would also compile anew for each plain integer that a kernel passes on."""
        hints = [parameter.annotation for parameter in signature(self.py_func).parameters.values()]
        return tuple(
            kind.copy(layout="A", readonly=True) if hint is Strided else numba.types.unliteral(kind)
            for kind, hint in zip(given, hints, strict=True)
        )


class _Kernel(_Dispatcher):
    def compile(self, given: tuple[Any, ...]) -> Any:
        with global_compiler_lock, self._tidying():
            entry = super().compile(general := self._general(given))
            # So that the next call with these types finds it at once. Twice would be ambiguous.
            if general != given and given not in self._aliases:
                self._aliases.add(given)
                self._insert([kind._code for kind in given], entry, False)
        return entry

    @contextmanager
    def _tidying(self) -> Iterator[None]:
        """Nearly all that the compiler makes lives until it is done, and is freed only then."""
        was_collecting, misses = gc.isenabled(), self._cache_misses.total()
        gc.disable()
        try:
            yield
        finally:
            if self._cache_misses.total() > misses:
                gc.collect(0)
                release_freed_memory()
            if was_collecting:
                gc.enable()

    @cached_property
    def _aliases(self) -> set[tuple[Any, ...]]:
        return set()


class _Part(_Dispatcher):
    def compile(self, given: tuple[Any, ...]) -> Any:
        return super().compile(self._general(given))

    def add_overload(self, compiled: Any) -> None:
        """It has no machine code of its own, so its description is what calls are looked up by."""
        self.overloads[compiled.signature.args] = compiled._replace(entry_point=compiled.fndesc)
        self.targetctx.insert_user_function(compiled.fndesc, compiled.fndesc, [compiled.library])


class _ForgivingCache(numba.core.caching.FunctionCache):  # type: ignore[misc]
    """numba's own raises on a file that a power cut left empty, and on a full disk."""

    def _index_key(self, signature: object, codegen: object) -> object:
        """numba looks only at the kernel's own file, and not at those of its parts."""
        parts = (p for p in self._py_func.__globals__.values() if isinstance(p, _Part))
        paths = {*_COMPILED_WITH, *(Path(part.py_func.__code__.co_filename) for part in parts)}
        changed = tuple(path.stat().st_mtime for path in sorted(paths))
        return super()._index_key(signature, codegen), changed

    def load_overload(self, signature: object, context: object) -> object:
        try:
            # numba's own first loads all that compiling needs, for a third of a second.
            return self._load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


class _CompilerWatch(numba.core.event.Listener):  # type: ignore[misc]
    """Notes when the compiler is busy."""

    def __init__(self) -> None:
        self.busy_at = float("-inf")
        self.holders: list[None] = []

    def on_start(self, event: object) -> None:
        self.holders.append(None)

    def on_end(self, event: Any) -> None:
        self.busy_at = time.monotonic()
        del self.holders[-1:]


_WATCH = _CompilerWatch()
numba.core.event.register("numba:compiler_lock", _WATCH)


def last_compiled() -> float:
    """When a kernel was last being compiled or loaded, on `time.monotonic`."""
    return time.monotonic() if _WATCH.holders else _WATCH.busy_at
