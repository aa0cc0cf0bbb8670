"""Safeguards for all readers: size limits, and libraries' failures turned into sentences.

The limits are checked before memory is spent.
"""

import io
import re
import struct
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from importlib.util import find_spec
from pathlib import Path

from streamer.errors import EegmonError

MAX_SIGNALS = 2048
MAX_RATE_HZ = 200_000
MAX_RECORD_BYTES = 32 * 2**20
MAX_ANNOTATIONS = 500_000
MAX_MARKERS = 2_000_000
MAX_ANNOTATION_BYTES = 32 * 2**20
MAX_GAPS = 100_000
MAX_DURATION_S = 366 * 86_400
MAX_XDF_BYTES = 4 * 2**30
MAX_XDF_CHUNK_BYTES = 64 * 2**20
_CAUSE_LENGTH = 200
# These come from a reader that met bytes it did not expect, and their text means nothing to a user.
_INTERNAL_ERRORS = (
    AssertionError,
    LookupError,
    AttributeError,
    ArithmeticError,
    NameError,
    struct.error,
)
# Warnings and output belong to the whole process, so only one thread at a time may swap them.
_SILENCING = threading.RLock()
# The line by which an error of mne asks for a missing package.
_PIP_HINT = re.compile(r"^\s*pip install ([\w.-]+)$", re.MULTILINE)


def check_limit(name: str, what: str, amount: float, limit: float) -> None:
    """Refuse the file `name` if it has more than `limit` of `what`."""
    if not amount <= limit:
        raise EegmonError(
            f"{name} has {amount:,.0f} {what}, over the limit of {limit:,}; "
            "if it is not damaged, export a smaller part of it."
        )


def require(package: str, source: Path) -> None:
    """Refuse to read `source` if the optional package that it needs is not installed."""
    if find_spec(package) is None:
        raise MissingPackage(package, source)


class MissingPackage(EegmonError):
    """An optional package that a format needs is not installed."""

    def __init__(self, package: str, source: Path | str) -> None:
        super().__init__(package, source)

    def __str__(self) -> str:
        package, source = self.args
        return (
            f"Reading {source} needs the package {package}; install it with "
            f"`pip install {package}`, or install eegmon with its extra `formats`."
        )


class _ThreadSilencer(io.StringIO):
    """A stand-in for stdout that drops one thread's output and passes on that of the others."""

    def __init__(self) -> None:
        super().__init__()
        self._silenced = threading.get_ident()
        self._stdout = sys.stdout

    def write(self, text: str) -> int:
        is_dropped = threading.get_ident() == self._silenced or self._stdout is None
        return len(text) if is_dropped else self._stdout.write(text)

    def flush(self) -> None:
        if threading.get_ident() != self._silenced and self._stdout is not None:
            self._stdout.flush()


@contextmanager
def reading_with(library: str, source: Path | str) -> Iterator[None]:
    """Run a library's reading code quietly, and turn whatever it raises into an `EegmonError`.

    Its warnings and what it prints are dropped, as they may quote any header field.
    """
    try:
        with (
            _SILENCING,
            warnings.catch_warnings(action="ignore"),
            redirect_stdout(_ThreadSilencer()),
        ):
            yield
    except EegmonError:
        raise
    except OSError as error:
        if not error.strerror:
            raise _unreadable(library, source, error) from error
        raise EegmonError(
            f"Cannot read {error.filename or source} ({error.strerror}); "
            f"check that every part of {source} is there and may be read."
        ) from error
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name:
            raise MissingPackage(error.name.partition(".")[0], source) from error
        wanted = _PIP_HINT.search(str(error))
        if wanted:
            raise MissingPackage(wanted[1], source) from error
        raise _unreadable(library, source, error) from error


def _unreadable(library: str, source: Path | str, error: Exception) -> EegmonError:
    cause = str(error).strip().partition("\n")[0][:_CAUSE_LENGTH].rstrip(".:")
    detail = f" ({cause})" if cause and not isinstance(error, _INTERNAL_ERRORS) else ""
    return EegmonError(
        f"{source} cannot be read by {library}{detail}. It is damaged or cut short, or is a form "
        f"of its format that {library} does not know; copy or export it again, as EDF if you can."
    )
