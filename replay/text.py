"""Reads a text file whole, however its encoding and its line ends were saved."""

import os
import re
from pathlib import Path

from streamer.decoding import Decoder
from streamer.errors import EegmonError, InputError
from streamer.files import read_whole

_OFFICE_FILES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path, decoder: Decoder | None = None) -> str:
    """Read a text file, and return it with Unix line ends.

    `decoder` brings the user's `--encoding`, and keeps a note if the file is not Unicode.
    """
    raw = b"" if path == Path(os.devnull) else read_whole(path)
    if raw.startswith(_OFFICE_FILES):
        raise EegmonError(f"{path} is a workbook or an archive; save it as CSV or plain text.")
    # DOS ends a file with Ctrl-Z, and joining files leaves their byte-order marks inside.
    text = (decoder or Decoder()).decode(raw, path.name).rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise EegmonError(
            f"{path} is not a text file, or is UTF-16 without a byte-order mark; "
            "check that it is the file you meant, and save it as UTF-8."
        )
    return re.sub(r"\r\r?\n|\r", "\n", text)


def check_encoding(name: str) -> None:
    """Refuse the name of a code page that Python does not know."""
    try:
        b"a".decode(name, "replace")
    except (LookupError, ValueError) as error:
        raise InputError(
            f"{name!r} is no known code page; give --encoding as cp1252, cp1251, shift_jis or "
            "another of Python's names."
        ) from error
