"""Paths as users give them: with `~`, or in a data set whose content was not all fetched."""

import os
import re
from contextlib import suppress
from pathlib import Path

from streamer.errors import EegmonError

# A link of git-annex, or the pointer file that it or Git LFS leaves in place of the content.
_PLACEHOLDERS = {
    re.compile(rb".*/annex/objects/"): "`datalad get` or `git annex get`",
    re.compile(rb"version https://git-lfs\."): "`git lfs pull`",
}
_LONGEST_POINTER_BYTES = 1024


def with_home(path: str | os.PathLike[str]) -> Path:
    """Expand `~` to the home folder. Unlike pathlib, this leaves a name such as `~$x.csv` alone."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def fetching_command(path: Path) -> str | None:
    """The command that fetches a file's content, if the file only stands in for it; else None."""
    head = b""
    with suppress(OSError):
        if path.is_symlink() and not path.exists():
            head = os.fsencode(os.path.realpath(path)).replace(b"\\", b"/")
        elif path.is_file() and path.stat().st_size <= _LONGEST_POINTER_BYTES:
            head = path.read_bytes()
    return next((command for start, command in _PLACEHOLDERS.items() if start.match(head)), None)


def check_fetched(path: Path) -> None:
    """Refuse a link or a pointer file whose content was never fetched."""
    command = fetching_command(path)
    if command:
        raise EegmonError(
            f"{path} only stands for a file whose content was never fetched; "
            f"fetch it with {command}."
        )
