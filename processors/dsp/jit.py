"""Compile the hot loops (kernels) with numba, and cache their machine code on disk.

numba's cache notices a change only to a function's own file, and raises an error if it is damaged
or full. So each kernel is cached under a name that holds a hash of all that goes into its code.
Code that is out of date has another name, and cannot be loaded by mistake.
"""

import hashlib
import inspect
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Annotated, Any, ParamSpec, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

from streamer.errors import EegmonError
from streamer.system import release_freed_memory

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

Strided: TypeAlias = Annotated[NDArray[Any], "strided"]
"""A kernel's input that may be a view or read-only. One compilation serves all such arrays."""
StridedOutput: TypeAlias = Annotated[NDArray[Any], "strided", "written"]
"""A kernel's output that may be a view or a whole array. One compilation serves both."""

# Reordering sums lets loops vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}
# These settings of numba's change the machine code, but its cache does not tell them apart.
_CODE_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "EXTEND_VARIABLE_LIFETIMES",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
)

KERNELS: list["Kernel"] = []
"""Every kernel whose module has been imported."""
# Files are hashed as they are imported, since an upgrade may replace them while the program runs.
_FILE_HASHES: dict[Callable[..., Any], str] = {}


def kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile the decorated function at its first call. It releases the GIL and takes no keywords.

    It is compiled anew for an array of another dtype. Unless the parameter is `Strided`, it is also
    compiled anew for an array that is read-only or not contiguous.
    """
    _FILE_HASHES[function] = _file_hash(inspect.getfile(function))
    compiled = Kernel(function)
    KERNELS.append(compiled)
    return cast(Callable[Arguments, Returned], compiled)


def kernel_helper(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Mark a function as a helper, which is compiled into each kernel that calls it."""
    _FILE_HASHES[function] = _file_hash(inspect.getfile(function))
    return cast(Callable[Arguments, Returned], register_jitable(**_OPTIONS)(function))


def require_compiler() -> None:
    """Raise an `EegmonError` if numba is switched off, since vector code has no Python form."""
    if numba.config.DISABLE_JIT:
        raise EegmonError(
            "NUMBA_DISABLE_JIT is set, and the filters and the seizure detector run only as "
            "compiled code; unset NUMBA_DISABLE_JIT."
        )


class Kernel:
    """A numba-compiled function, with machine code for each signature it has been called with."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.compiled: dict[tuple[Any, ...], Callable[..., Any]] = {}
        # `numba.typeof` takes longer than most kernels do, so calls are looked up without it.
        self._by_description: dict[object, Callable[..., Any]] = {}
        self._compiling = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        description = _describe(arguments)
        if description not in self._by_description:
            self._by_description[description] = self._compile_for(arguments)
        return self._by_description[description](*arguments)

    def _compile_for(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        """Return the machine code for these arguments' types, loading or compiling it once."""
        require_compiler()
        parameters = inspect.signature(self.function).parameters.values()
        signature = tuple(
            _numba_type(argument, parameter.annotation)
            for argument, parameter in zip(arguments, parameters, strict=True)
        )
        with self._compiling:
            if signature not in self.compiled:
                self.compiled[signature] = _load_or_compile(self.function, signature)
        return self.compiled[signature]


def _describe(value: Any) -> object:
    """Describe an argument well enough that equal descriptions can share machine code."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.writeable
    if isinstance(value, tuple):
        return tuple([_describe(item) for item in value])
    return type(value)


def _numba_type(argument: Any, annotation: object) -> Any:
    """Choose the numba type for which a parameter is compiled, from its value and annotation."""
    if annotation is float:
        return numba.float64
    given = numba.typeof(argument)
    if annotation is Strided:
        return numba.types.Array(given.dtype, given.ndim, "A", readonly=True)
    is_view = isinstance(argument, np.ndarray) and not argument.flags.c_contiguous
    if annotation is StridedOutput or is_view:
        return numba.types.Array(given.dtype, given.ndim, "A", readonly=not given.mutable)
    return given


def _load_or_compile(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    """Load one signature's machine code from the disk cache, or else compile it.

    A cache that is damaged, full or unwritable costs only time.
    """
    sources = _hash(numba.__version__, _COMMON_HASHES, *_code_dependencies(function))
    variant = _hash(signature, [getattr(numba.config, name) for name in _CODE_SETTINGS])
    # numba names its cache files for the function's module and qualified name.
    renamed = FunctionType(function.__code__, function.__globals__)
    renamed.__qualname__ = f"{function.__name__}.{sources}_{variant}"
    # A damaged entry is deleted at the first attempt, and written anew at the second.
    for _ in range(2):
        try:
            dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(renamed)
        except (RuntimeError, OSError):  # No folder for the cache can be written.
            break
        entries = _cache_entries(function, Path(dispatcher.stats.cache_path))
        _delete([path for path in entries if sources not in path.name])
        try:
            dispatcher.compile(signature)
        except Exception:  # Unpickling can raise anything. A fault in the code is raised below.
            _delete([path for path in entries if variant in path.name])
        if dispatcher.signatures:  # It has the code even if the disk was too full to keep it.
            dispatcher.disable_compile()
            if dispatcher.stats.cache_misses:
                release_freed_memory()
            return dispatcher
    return numba.njit([signature], nogil=True, **_OPTIONS)(renamed)


def _code_dependencies(function: Callable[..., Any]) -> Iterator[object]:
    """Yield all that a kernel's code depends on: its file's hash, its helpers and its constants."""
    yield _FILE_HASHES[function]
    for name in function.__code__.co_names:
        value = function.__globals__.get(name)
        if isinstance(value, FunctionType) and value in _FILE_HASHES:
            yield from _code_dependencies(value)
        elif isinstance(value, np.ndarray | np.generic):
            yield value.dtype, value.tolist()
        elif isinstance(value, int | float | complex | tuple):
            yield value


def _cache_entries(function: Callable[..., Any], folder: Path) -> list[Path]:
    """Find the files in which any version of this kernel is cached, for this Python."""
    module = Path(inspect.getfile(function)).stem
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    return list(folder.glob(f"{module}.{function.__name__}[.-]*.{python}*.nb[ic]"))


def _delete(paths: list[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _hash(*values: object) -> str:
    """Hash values to a few characters, since Windows limits the length of a path."""
    return hashlib.sha256(repr(values).encode()).hexdigest()[:10]


def _file_hash(path: str | Path) -> str:
    return _hash(Path(path).read_bytes())


_COMMON_HASHES = [_file_hash(Path(__file__).with_stem(name)) for name in ("jit", "simd")]


class _CompilerWatch(event.Listener):  # type: ignore[misc]
    """A listener on numba's compiler lock, which records when the compiler was last busy."""

    def __init__(self) -> None:
        self.last_busy_s = float("-inf")
        # A list serves as the counter, since appending and deleting are safe across threads.
        self.lock_holders: list[None] = []

    def on_start(self, event: object) -> None:
        self.lock_holders.append(None)

    def on_end(self, event: object) -> None:
        self.last_busy_s = time.monotonic()
        del self.lock_holders[-1:]


_WATCH = _CompilerWatch()
event.register("numba:compiler_lock", _WATCH)


def last_compiled() -> float:
    """Return when a kernel was last being compiled or loaded, on `time.monotonic`."""
    return time.monotonic() if _WATCH.lock_holders else _WATCH.last_busy_s
