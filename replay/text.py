"""Decodes text files, and the labels and markers in recordings, whatever their encoding."""

import codecs
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from streamer.decoding import Decoder
from streamer.errors import EegmonError, InputError
from streamer.files import read_whole
from streamer.values import Marker

_OFFICE_FILES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

WESTERN = "cp1252"
# Windows' code pages. Of the Asian ones the narrow forms are listed, which fit less text by chance.
_CANDIDATES = (
    *(WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp932", "gb2312", "big5", "euc_kr"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
# Units need no guess: these are the micro and degree signs of nearly every code page.
_SIGNS = re.compile("\udcb5(?=[VS])|\udcb0(?=[CF])")
_EVIDENCE_BYTES = 2**16
_TIE_MARGIN = 0.02


def read_text(path: Path, decoder: Decoder | None = None) -> str:
    """Read a text file, and return it with Unix line ends.

    `decoder` brings the user's `--encoding`, and keeps a note if the file is not Unicode.
    """
    raw = read_whole(path)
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


def undecoded(raw: bytes) -> str:
    """Decode UTF-8, or else keep the bytes in the string for `CodePage.decode` to decode later."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("ascii", "surrogateescape")


def unicode_form(head: bytes) -> tuple[str, int]:
    """Detect a text's Unicode encoding from its first bytes, with UTF-8 as the default.

    Returns the encoding, and the size of the byte-order mark.
    """
    # The little-endian mark of UTF-32 begins with that of UTF-16, so it is tried first.
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"):
        mark = "\ufeff".encode(encoding)
        if head.startswith(mark):
            return encoding, len(mark)
    # Mostly ASCII in UTF-16 has a zero in every other byte.
    zeros_even, zeros_odd = head[0::2].count(0), head[1::2].count(0)
    if abs(zeros_even - zeros_odd) > len(head) / 8:
        return "utf-16-be" if zeros_even > zeros_odd else "utf-16-le", 0
    return "utf-8", 0


def check_encoding(name: str) -> None:
    """Refuse the name of a code page that Python does not know."""
    try:
        b"a".decode(name, "replace")
    except (LookupError, ValueError) as error:
        raise InputError(
            f"{name!r} is no known code page; give --encoding as cp1252, cp1251, shift_jis or "
            "another of Python's names."
        ) from error


@dataclass(frozen=True)
class CodePage:
    """The encoding of a recording's texts that are not Unicode, which no format states."""

    name: str = WESTERN
    is_guess: bool = False

    @classmethod
    def of(cls, texts: Iterable[str], given: str | None) -> "CodePage":
        """Use the `given` code page, or guess the likeliest for a file's `undecoded` texts."""
        if given:
            return cls(given)
        foreign = dict.fromkeys(t for t in texts if _UNDECODED.search(_SIGNS.sub("", t)))
        return (
            cls(_guess_code_page(_original_bytes("\n".join(foreign))), is_guess=True)
            if foreign
            else cls()
        )

    def decode(self, text: str) -> str:
        """Finish decoding a text that `undecoded` returned."""
        return (
            _original_bytes(text).decode(self.name, "replace") if _UNDECODED.search(text) else text
        )

    def markers(self, markers: Iterable[Marker]) -> list[Marker]:
        """Decode the texts of these markers."""
        return [
            replace(marker, text=self.decode(marker.text)) if not marker.text.isascii() else marker
            for marker in markers
        ]

    @property
    def notes(self) -> tuple[str, ...]:
        """A note for the user if the code page was guessed."""
        note = (
            f"The text is not Unicode, so its encoding is guessed to be {self.name}; "
            "--encoding sets another."
        )
        return (note,) if self.is_guess else ()


def _original_bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _guess_code_page(raw: bytes) -> str:
    """Guess the code page of some bytes.

    A few words fit many code pages equally well, and then the commonest is taken.
    """
    from charset_normalizer import from_bytes

    if len(raw) > _EVIDENCE_BYTES:
        raw = raw[:_EVIDENCE_BYTES].rpartition(b"\n")[0] or raw[:_EVIDENCE_BYTES]
    matches = from_bytes(raw, cp_isolation=list(_CANDIDATES), preemptive_behaviour=False)
    best = matches.best()
    if best is None:
        return WESTERN
    names = [codecs.lookup(name).name for name in best.could_be_from_charset]
    is_western = any(
        WESTERN in match.could_be_from_charset
        and match.chaos <= best.chaos + _TIE_MARGIN
        and match.coherence >= best.coherence - _TIE_MARGIN
        for match in matches
    )
    return WESTERN if is_western and not best.multi_byte_usage else names[0]
