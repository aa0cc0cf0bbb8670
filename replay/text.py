"""Text files, however an editor or a spreadsheet saved them."""

import re
from pathlib import Path

from replay.formats.code_pages import unicode_form
from streamer.errors import EegmonError

MAX_TEXT_BYTES = 64 * 2**20

_OFFICE_FILES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Byte by byte, as a file that two editors have saved may mix both encodings.
_LEGACY = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}


def read_text(path: Path) -> str:
    """The text with Unix line ends. What is not Unicode is read as Windows-1252."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise EegmonError(
            f"Cannot read {path} ({error.strerror}); check the path and its permissions."
        ) from error
    if raw.startswith(_OFFICE_FILES):
        raise EegmonError(f"{path} is a workbook or an archive; save it as CSV or plain text.")
    if len(raw) > MAX_TEXT_BYTES:
        raise EegmonError(
            f"{path} is over {MAX_TEXT_BYTES // 2**20} MB, too large for a table, settings or "
            "a model; check that it is the file you meant."
        )
    # DOS ends a file with Ctrl-Z, and joining files leaves their marks inside.
    text = _decode(raw).rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise EegmonError(f"{path} is not a text file; check that it is the file you meant.")
    return re.sub(r"\r\r?\n|\r", "\n", text)


def _decode(raw: bytes) -> str:
    encoding, _ = unicode_form(raw)
    if encoding != "utf-8":
        return raw.decode(encoding, errors="replace")
    return raw.decode(errors="surrogateescape").translate(_LEGACY)
