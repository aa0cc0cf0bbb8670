"""Reads a small file whole, such as a table, settings or a model, or says why it cannot."""

import os
from pathlib import Path

from streamer.errors import EegmonError
from streamer.paths import check_fetched, with_home

MAX_WHOLE_BYTES = 64 * 2**20


def read_whole(path: Path) -> bytes:
    """Read all the bytes of a file, or of a pipe that is being written. `~` is the home folder."""
    source = with_home(path)
    check_fetched(source)
    try:
        if source.is_char_device() or source.is_block_device():
            raise EegmonError(f"{path} is a device; give the path of a file.")
        is_pipe = source.is_fifo()
        size = MAX_WHOLE_BYTES if is_pipe else min(source.stat().st_size, MAX_WHOLE_BYTES)
        with open(source, "rb", opener=_open_pipe if is_pipe else None) as file:
            content = file.read(size + 1)
    except OSError as error:
        raise EegmonError(
            f"Cannot read {path} ({error.strerror}); check the path and its permissions."
        ) from error
    if is_pipe and not content:
        raise EegmonError(f"{path} is a pipe with nothing left in it; give the path of a file.")
    if len(content) > MAX_WHOLE_BYTES:
        raise EegmonError(
            f"{path} is over {MAX_WHOLE_BYTES // 2**20} MB, too large for a table, a header, "
            "settings or a model; check that it is the file you meant."
        )
    return content


def _open_pipe(path: str, flags: int) -> int:
    """Open a pipe without waiting for a writer, which may never come."""
    descriptor = os.open(path, flags | getattr(os, "O_NONBLOCK", 0))
    os.set_blocking(descriptor, True)
    return descriptor
