"""Text in recordings that is not Unicode. No format says which code page it is in."""

import codecs
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from streamer.errors import InputError
from streamer.values import Marker

WESTERN = "cp1252"
# What Windows uses around the world. The narrow forms of the Asian ones rule more text out.
_CANDIDATES = (
    *(WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp932", "gb2312", "big5", "euc_kr"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
# Units need no guess: these are the micro and degree signs of nearly every code page.
_SIGNS = re.compile("\udcb5(?=[VS])|\udcb0(?=[CF])")
_EVIDENCE_BYTES = 2**16
_AS_LIKELY = 0.02


def undecoded(raw: bytes) -> str:
    """UTF-8 as text. Anything else keeps its bytes, for `CodePage.decode`."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("ascii", "surrogateescape")


def unicode_form(head: bytes) -> tuple[str, int]:
    """The encoding of a text that begins so, or else UTF-8, and the size of its byte-order mark."""
    # The little-endian mark of UTF-32 begins with that of UTF-16, so it is tried first.
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"):
        if head.startswith(mark := "\ufeff".encode(encoding)):
            return encoding, len(mark)
    # Mostly ASCII in UTF-16 has a zero in every other byte.
    zeros_even, zeros_odd = head[0::2].count(0), head[1::2].count(0)
    if abs(zeros_even - zeros_odd) > len(head) / 8:
        return "utf-16-be" if zeros_even > zeros_odd else "utf-16-le", 0
    return "utf-8", 0


def check_encoding(name: str) -> None:
    try:
        b"a".decode(name, "replace")
    except (LookupError, ValueError) as error:
        raise InputError(
            f"{name!r} is no known code page; give --encoding as cp1252, cp1251, shift_jis or "
            "another of Python's names."
        ) from error


@dataclass(frozen=True)
class CodePage:
    name: str = WESTERN
    is_guess: bool = False

    @classmethod
    def of(cls, texts: Iterable[str], given: str | None) -> "CodePage":
        """The one that is `given`, or the likeliest for all of a file's `undecoded` texts."""
        if given:
            return cls(given)
        foreign = dict.fromkeys(t for t in texts if _UNDECODED.search(_SIGNS.sub("", t)))
        return cls(_likeliest(_bytes("\n".join(foreign))), is_guess=True) if foreign else cls()

    def decode(self, text: str) -> str:
        return _bytes(text).decode(self.name, "replace") if _UNDECODED.search(text) else text

    def markers(self, markers: Iterable[Marker]) -> list[Marker]:
        return [
            replace(marker, text=self.decode(marker.text)) if not marker.text.isascii() else marker
            for marker in markers
        ]

    @property
    def notes(self) -> tuple[str, ...]:
        note = (
            f"The text is not Unicode, so its encoding is guessed to be {self.name}; "
            "--encoding sets another."
        )
        return (note,) if self.is_guess else ()


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _likeliest(raw: bytes) -> str:
    """A few words fit many code pages equally well, and then the commonest is taken."""
    from charset_normalizer import from_bytes

    if len(raw) > _EVIDENCE_BYTES:
        raw = raw[:_EVIDENCE_BYTES].rpartition(b"\n")[0] or raw[:_EVIDENCE_BYTES]
    matches = from_bytes(raw, cp_isolation=list(_CANDIDATES), preemptive_behaviour=False)
    if (best := matches.best()) is None:
        return WESTERN
    names = [codecs.lookup(name).name for name in best.could_be_from_charset]
    is_western = any(
        WESTERN in match.could_be_from_charset
        and match.chaos <= best.chaos + _AS_LIKELY
        and match.coherence >= best.coherence - _AS_LIKELY
        for match in matches
    )
    return WESTERN if is_western and not best.multi_byte_usage else names[0]
