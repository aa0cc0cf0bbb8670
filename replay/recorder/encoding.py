"""The bytes of a header, and of an annotation."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from replay.formats.edf.header import BDF_VERSION, BLOCK_BYTES, FILE_FIELDS, NO_DATE, SIGNAL_FIELDS
from replay.recorder.provenance import CONTINUED, PADDING, SKIP
from replay.recorder.ranges import Range
from streamer.times import Clock
from streamer.values import Channel, Marker

LABEL_LENGTH = SIGNAL_FIELDS["label"]

_TIDY_RECORDS_S = (0.5, 0.25, 0.2, 0.1)
# EDFlib reads no more than 512.
_PIECE_BYTES = 500


def record_length(rate_hz: float) -> int:
    """Samples in a record of at most half a second, whose duration the header can spell best."""
    for duration_s in _TIDY_RECORDS_S:
        if (length := round(duration_s * rate_hz)) and length / rate_hz == duration_s:
            return length
    lengths = range(max(int(0.5 * rate_hz), 1), int(0.1 * rate_hz), -1)
    return min(lengths, key=lambda n: abs(record_us(n, rate_hz) * rate_hz / n - 1e6))


def record_us(length: int, rate_hz: float) -> int:
    return round(1e6 * length / rate_hz)


@dataclass(frozen=True)
class BdfHeader:
    """It names no patient and no day."""

    channels: Sequence[Channel]
    ranges: Sequence[Range]
    lengths: Sequence[int]
    """Samples of each channel in a record."""
    record_us: int
    note_bytes: int
    equipment: str
    start_time_s: float
    records: int = 1
    bdf: bool = True
    transducers: Sequence[str] = ()

    def encode(self) -> bytes:
        kind, width = ("BDF", 3) if self.bdf else ("EDF", 2)
        bottom = -(2 ** (8 * width - 1))
        file = {
            "version": 0,
            "patient": "X X X X",
            "recording": f"Startdate X X X {self.equipment}",
            "date": NO_DATE,
            "time": Clock(self.start_time_s).text(0).replace(":", "."),
            "header size": BLOCK_BYTES * (len(self.channels) + 2),
            "variant": f"{kind}+C",
            "record count": self.records,
            "record duration": _seconds(self.record_us / 1e6),
            "signal count": len(self.channels) + 1,
        }
        labels = header_labels(self.channels)
        described = (self.channels, labels, self.ranges, self.lengths, self.transducers)
        signals = [
            {
                "label": label,
                "transducer": transducer or "",
                "unit": _ascii(channel.unit) if channel.to_uv is None else "uV",
                **_scale(limits, bottom, length),
            }
            for channel, label, limits, length, transducer in zip_longest(*described)
        ]
        notes = _scale(Range(-1, 1, -1 - bottom), bottom, self.note_bytes // width)
        signals.append({"label": f"{kind} Annotations", **notes})
        fields = _fields([file], FILE_FIELDS) + _fields(signals, SIGNAL_FIELDS)
        return BDF_VERSION + fields[len(BDF_VERSION) :] if self.bdf else fields


def _scale(limits: Range, bottom: int, length: int) -> dict[str, object]:
    return {
        "physical minimum": f"{limits.low:.8g}",
        "physical maximum": f"{limits.high:.8g}",
        "digital minimum": bottom,
        "digital maximum": limits.digital_high,
        "samples per record": length,
    }


def header_labels(channels: Sequence[Channel]) -> list[str]:
    """As written, where that gives each its own in 16 ASCII characters."""
    labels: list[str] = []
    for row, channel in enumerate(channels, 1):
        label = _ascii(channel.label).strip()[:LABEL_LENGTH].strip() or f"Ch{row}"
        is_taken = label in labels or "annotations" in label.casefold()
        labels.append(f"{label[:10]} #{row}" if is_taken else label)
    return labels


def is_latin(text: str) -> bool:
    """Whether no letter of it is lost in ASCII, but only accents."""
    return all(_ascii(letter) for letter in text if letter.isalpha())


def _ascii(text: str) -> str:
    return re.sub("[^ -~]", "", unicodedata.normalize("NFKD", text.replace("\xb5", "u")))


def _fields(rows: Sequence[Mapping[str, object]], widths: Mapping[str, int]) -> bytes:
    return "".join(
        str(row.get(name, ""))[:width].ljust(width)
        for name, width in widths.items()
        for row in rows
    ).encode("ascii")


def timekeeper(start_us: int) -> bytes:
    return f"+{_seconds(start_us / 1e6)}\x14\x14\0".encode()


def pieces(marker: Marker) -> Iterator[Marker]:
    """As annotations that fit any record and any reader."""
    # A space keeps a sender's marker from being read as one of our own annotations.
    text = f"{marker.text} " if marker.text in (PADDING, SKIP) else marker.text
    left = (re.sub("[\0-\x1f]", " ", text) or " ").encode(errors="replace")
    while left:
        piece = left[:_PIECE_BYTES].decode(errors="ignore")
        left = left[len(piece.encode()) :]
        yield Marker(marker.onset_s, piece + CONTINUED if left else piece, marker.duration_s)


def annotation(marker: Marker, zero_s: float) -> bytes:
    onset_s = marker.onset_s - zero_s
    onset = f"{'-' if round(onset_s, 7) < 0 else '+'}{_seconds(abs(onset_s))}"
    duration = f"\x15{_seconds(marker.duration_s)}" if marker.duration_s > 0 else ""
    return f"{onset}{duration}\x14{marker.text}\x14\0".encode()


def _seconds(time_s: float) -> str:
    return f"{time_s:.7f}".rstrip("0").rstrip(".")
