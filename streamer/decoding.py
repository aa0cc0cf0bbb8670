"""Turns bytes into text, for every file, header field and marker that eegmon reads."""

from charset_normalizer import from_bytes

_WESTERN = "cp1252"
_UNICODE = ["utf_8", "utf_16", "utf_32"]
_RECORDING = "The recording's text"
_ASSUMED = "{} is not Unicode, so it is read as Windows-1252; --encoding names another code page."
_UNUSED = "{} holds valid Unicode, which is read as that and not in the given code page."


class Decoder:
    """Decodes the texts of a recording or a file, and keeps notes on how they were read.

    `encoding` is the user's `--encoding`. It takes the place of Windows-1252, so a lab that always
    sets it can still read the UTF-8 of BIDS and of eegmon's own recordings.
    """

    def __init__(self, encoding: str | None = None) -> None:
        self.encoding = encoding
        self._notes: dict[str, None] = {}

    def decode(self, raw: bytes, subject: str = _RECORDING) -> str:
        """Decode one whole text. `subject` names it in the note."""
        return raw.decode(self.codec(raw, subject), "replace").removeprefix("\ufeff")

    def codec(self, raw: bytes, subject: str = _RECORDING) -> str:
        """The name of the codec for these bytes, which must not end inside a character."""
        # UTF-16 without a byte-order mark is also valid as UTF-8.
        if self.encoding and self.encoding.casefold().startswith("utf") and b"\0" in raw:
            return self.encoding
        # With no chunk to sample, a codec is judged only by whether all the bytes are valid in
        # it. Statistics on a few letters would reject the UTF-8 of "5 €".
        found = from_bytes(
            raw, steps=1, chunk_size=0, cp_isolation=_UNICODE, preemptive_behaviour=False
        ).best()
        if not found and not self.encoding:
            self._notes[_ASSUMED.format(subject)] = None
        if found and self.encoding and not raw.isascii() and "utf" not in self.encoding.casefold():
            self._notes[_UNUSED.format(subject)] = None
        return found.encoding if found else self.encoding or _WESTERN

    @property
    def notes(self) -> tuple[str, ...]:
        """A note for each subject whose code page was assumed, or which did not need the user's."""
        return tuple(self._notes)
