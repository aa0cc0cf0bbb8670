"""Calls into other projects' readers."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from streamer.errors import EegmonError

_CAUSE_LENGTH = 200


@contextmanager
def reading_with(library: str, source: Path | str) -> Iterator[None]:
    """Whatever the library raises becomes a sentence. Its warnings may quote any header field."""
    try:
        with warnings.catch_warnings(action="ignore"):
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
        raise _unreadable(library, source, error) from error


def _unreadable(library: str, source: Path | str, error: Exception) -> EegmonError:
    cause = str(error).strip().partition("\n")[0][:_CAUSE_LENGTH].rstrip(".:")
    return EegmonError(
        f"{source} cannot be read by {library} ({cause or type(error).__name__}); "
        "export it again, as EDF if you can."
    )
