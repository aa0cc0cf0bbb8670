"""The format of the BDF+ files that eegmon writes: provenance, ranges, header and annotations."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import NamedTuple, Self
from urllib.parse import quote, unquote

import numpy as np

from replay.formats.edf.header import (
    BDF_VERSION,
    BLOCK_BYTES,
    FILE_FIELDS,
    NO_DATE,
    SIGNAL_FIELDS,
    EdfHeader,
)
from replay.recording import Samples
from streamer.errors import EegmonError
from streamer.times import DAY_S, Clock
from streamer.values import Channel, ChannelKind, FloatArray, Marker, Origin

FORMAT = 3
"""The version of the recorder's file format.

Format 1 has no bridged losses and no `switches`, and format 2 has no time of day.
"""
PADDING = "BAD_padding"
"""The annotation of the samples that fill up a file's last record.

mne leaves out spans whose name begins with `BAD`.
"""
SKIP = "BAD_ACQ_SKIP"
"""The annotation of the samples that fill a bridged loss, which is mne's own word for that."""
CLIPPED = "eegmon: samples clipped: "
"""The start of the annotation that counts a file's clipped samples."""
CONTINUED = "\u2026\u2026"
"""The ending of each piece but the last of a marker that was too long for one annotation."""

UNITS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
_NO_VOLTAGE = "-"
_FIELD_LENGTH = 80

MISSING = -(2**23)
"""The digital minimum, which stands for NaN and infinity."""

LABEL_LENGTH = SIGNAL_FIELDS["label"]

_TIDY_RECORDS_S = (0.5, 0.25, 0.2, 0.1)
# EDFlib reads no more than 512.
_PIECE_BYTES = 500


@dataclass(frozen=True)
class Provenance:
    """A recorded file's place in its run, stored at the end of the EDF+ recording field.

    Other readers pass over that part of the field.
    """

    start_s: float
    rate_hz: float
    origin: Origin
    place: str
    """The file's relation to the one before it: `joins`, `starts` or `switches`.

    It `joins` with no break, `starts` after a break, or `switches` to another device.
    """
    format: int = FORMAT
    start_time_s: float | None = None
    """The time of day at the run's time 0. Without it, the header counts from midnight."""

    @property
    def header_time_s(self) -> int:
        """The start time for the file's header, in whole seconds."""
        return math.floor(self.start_time_s or 0) + math.floor(round(self.start_s, 9))

    def words(self) -> str:
        """Encode the provenance as text for the recording field."""
        start_s = round(self.start_s, 9)
        words = f"eegmon/{self.format} {start_s} {self.rate_hz} {self.origin} {self.place}"
        return words if self.start_time_s is None else f"{words} clock"

    @classmethod
    def parse(cls, header: EdfHeader, name: str) -> Self | None:
        """Read the provenance from a header; None for a file that eegmon did not record."""
        words = header.equipment
        program, _, version = (words or ("",))[0].partition("/")
        if program != "eegmon" or not version.isdecimal():
            return None
        if int(version) > FORMAT:
            raise EegmonError(f"{name} was recorded by a newer eegmon; upgrade to read it.")
        try:
            _, start_s, rate_hz, origin, place, *clock = words
            parsed = cls(float(start_s), float(rate_hz), Origin(origin), place, int(version))
        except ValueError:
            return None
        if not (0 <= parsed.start_s < math.inf and 0 < parsed.rate_hz < math.inf):
            return None
        if not clock or header.time_s is None:
            return parsed
        return replace(parsed, start_time_s=(header.time_s - parsed.header_time_s) % DAY_S)


@dataclass(frozen=True)
class SentChannel:
    """A channel's kind, unit and label as its sender gave them, stored in the transducer field."""

    kind: str
    unit: str | None
    """The voltage unit that the samples were converted from."""
    label: str

    @classmethod
    def of(cls, channel: Channel) -> Self:
        unit = next((name for name, to_uv in UNITS.items() if to_uv == channel.to_uv), "uV")
        return cls(channel.kind, None if channel.to_uv is None else unit, channel.label)

    def words(self) -> str:
        """Encode the channel as text for the transducer field."""
        return f"{self.kind} {self.unit or _NO_VOLTAGE} :{quote(self.label)}"[:_FIELD_LENGTH]

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """Read a channel from a transducer field; None if eegmon did not write that field."""
        head, colon, label = text.partition(" :")
        kind, _, unit = head.partition(" ")
        if not colon or kind not in set(ChannelKind) or unit not in (*UNITS, _NO_VOLTAGE):
            return None
        return cls(kind, unit if unit in UNITS else None, unquote(label))


class Range(NamedTuple):
    """The physical values that a channel's digital range stands for.

    `low` is at the digital minimum. Each end fits the header's eight characters.
    """

    low: float
    high: float
    digital_high: int

    @property
    def step(self) -> float:
        """The physical size of one digital step."""
        return (self.high - self.low) / (self.digital_high - MISSING)


_RANGES = (
    Range(-1, 0.96875, 31 * 2**18),
    Range(-256, 255, 255 * 2**15),
    Range(-262_144, 262_143, 262_143 * 32),
    Range(-1_048_576, 1_048_575, 1_048_575 * 8),
    Range(-8_388_608, 8_388_607, 2**23 - 1),
    Range(-1, 16_777_214, 2**23 - 1),
    Range(-8e9, 8e9, 2**23 - 1),
    Range(-8e12, 8e12, 2**23 - 1),
)
_VOLTS, _SMALL, _EEG, _OFFSET_EEG, _WHOLE = range(5)
_LOW, _HIGH, _ = np.array(_RANGES).T
# EEG that varies by less is in volts or millivolts, whatever its sender says.
_SPREADS_UV = (0.002, 0.2)
_HEADROOM = 8


class RangeChooser:
    """Chooses for each channel the finest 24-bit range that holds it. EEG gets steps of 1/32 µV.

    A range is fixed before its file begins, so one spike is clipped and flattens nothing. Only a
    channel that stays outside its range gets another, in a new file.
    """

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._voltage = np.array([c.to_uv is not None for c in channels])
        self._eeg = np.array([c.kind is ChannelKind.EEG for c in channels])
        whole = [c.kind in (ChannelKind.TRIGGER, ChannelKind.COUNTER) for c in channels]
        self._floor = np.where(whole, _WHOLE, np.where(self._voltage, _EEG, _SMALL))
        self._voltage &= self._floor != _WHOLE
        self._chosen = self._floor.copy()
        self._scale: int | None = None

    def fit(self, record: Samples) -> tuple[Range, ...]:
        """Choose the ranges for the next data record. They seldom differ from the last record's."""
        values = np.nan_to_num(record.astype(np.float64), posinf=0, neginf=0)
        level = np.median(values, axis=1)
        spread = np.median(np.abs(values - level[:, None]), axis=1)
        self._learn_scale(spread[self._eeg & (spread > 0)])
        low = np.where(self._voltage, level - _HEADROOM * spread, values.min(axis=1))[:, None]
        high = np.where(self._voltage, level + _HEADROOM * spread, values.max(axis=1))[:, None]
        holds = (low > _LOW) & (high <= _HIGH) & (np.arange(len(_RANGES)) >= self._floor[:, None])
        wanted = np.where(holds.any(axis=1), holds.argmax(axis=1), len(_RANGES) - 1)
        # A voltage that has come back down is not left with steps too coarse for it.
        recovered = self._voltage & (self._chosen > _OFFSET_EEG) & (wanted <= _EEG)
        self._chosen = np.where(recovered, wanted, np.maximum(self._chosen, wanted))
        return tuple(_RANGES[index] for index in self._chosen)

    def _learn_scale(self, spreads: FloatArray) -> None:
        """Infer from the EEG's spread whether its numbers are volts, millivolts or microvolts."""
        if self._scale == _EEG or not spreads.size:
            return
        scale = int(np.searchsorted(_SPREADS_UV, np.median(spreads)))
        if self._scale is None:
            self._chosen[self._voltage] = scale
        self._scale = max(scale, self._scale or _VOLTS)
        self._floor[self._voltage] = self._scale


def record_length(rate_hz: float) -> int:
    """Choose the number of samples in a data record of at most half a second.

    The length is one whose duration the header can state most exactly.
    """
    for duration_s in _TIDY_RECORDS_S:
        length = round(duration_s * rate_hz)
        if length and length / rate_hz == duration_s:
            return length
    lengths = range(max(int(0.5 * rate_hz), 1), int(0.1 * rate_hz), -1)
    return min(lengths, key=lambda n: abs(record_us(n, rate_hz) * rate_hz / n - 1e6))


def record_us(length: int, rate_hz: float) -> int:
    """The duration of a data record of `length` samples, in whole microseconds."""
    return round(1e6 * length / rate_hz)


@dataclass(frozen=True)
class BdfHeader:
    """The header of a BDF+ or EDF+ file to be written. It names no patient and no date."""

    channels: Sequence[Channel]
    ranges: Sequence[Range]
    lengths: Sequence[int]
    """The number of samples of each channel in a data record."""
    record_us: int
    note_bytes: int
    """The size of the annotation signal in each data record."""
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
            "record duration": _format_seconds(self.record_us / 1e6),
            "signal count": len(self.channels) + 1,
        }
        labels = header_labels(self.channels)
        described = (self.channels, labels, self.ranges, self.lengths, self.transducers)
        signals = [
            {
                "label": label,
                "transducer": transducer or "",
                "unit": _ascii(channel.unit) if channel.to_uv is None else "uV",
                **_scale_fields(limits, bottom, length),
            }
            for channel, label, limits, length, transducer in zip_longest(*described)
        ]
        notes = _scale_fields(Range(-1, 1, -1 - bottom), bottom, self.note_bytes // width)
        signals.append({"label": f"{kind} Annotations", **notes})
        fields = _fields([file], FILE_FIELDS) + _fields(signals, SIGNAL_FIELDS)
        return BDF_VERSION + fields[len(BDF_VERSION) :] if self.bdf else fields


def _scale_fields(limits: Range, bottom: int, length: int) -> dict[str, object]:
    """The header fields for one signal's ranges and its samples per record."""
    return {
        "physical minimum": f"{limits.low:.8g}",
        "physical maximum": f"{limits.high:.8g}",
        "digital minimum": bottom,
        "digital maximum": limits.digital_high,
        "samples per record": length,
    }


def header_labels(channels: Sequence[Channel]) -> list[str]:
    """Give each channel a unique label of at most 16 ASCII characters, its own if possible."""
    labels: list[str] = []
    for row, channel in enumerate(channels, 1):
        label = _ascii(channel.label).strip()[:LABEL_LENGTH].strip() or f"Ch{row}"
        is_taken = label in labels or "annotations" in label.casefold()
        labels.append(f"{label[:10]} #{row}" if is_taken else label)
    return labels


def is_latin(text: str) -> bool:
    """Whether converting a text to ASCII loses only accents, and no letters."""
    return all(_ascii(letter) for letter in text if letter.isalpha())


def _ascii(text: str) -> str:
    return re.sub("[^ -~]", "", unicodedata.normalize("NFKD", text.replace("\xb5", "u")))


def _fields(rows: Sequence[Mapping[str, object]], widths: Mapping[str, int]) -> bytes:
    """Encode rows as fixed-width header fields, each field for all rows before the next."""
    return "".join(
        str(row.get(name, ""))[:width].ljust(width)
        for name, width in widths.items()
        for row in rows
    ).encode("ascii")


def timekeeper(start_us: int) -> bytes:
    """Encode the annotation list that gives a data record's start time."""
    return f"+{_format_seconds(start_us / 1e6)}\x14\x14\0".encode()


def pieces(marker: Marker) -> Iterator[Marker]:
    """Split a marker into annotations that are short enough for any record and any reader."""
    # A space keeps a sender's marker from being read as one of our own annotations.
    text = f"{marker.text} " if marker.text in (PADDING, SKIP) else marker.text
    left = (re.sub("[\0-\x1f]", " ", text) or " ").encode(errors="replace")
    while left:
        piece = left[:_PIECE_BYTES].decode(errors="ignore")
        left = left[len(piece.encode()) :]
        yield Marker(marker.onset_s, piece + CONTINUED if left else piece, marker.duration_s)


def annotation(marker: Marker, zero_s: float) -> bytes:
    """Encode a marker as an EDF+ annotation list, with its onset counted from `zero_s`."""
    onset_s = marker.onset_s - zero_s
    onset = f"{'-' if round(onset_s, 7) < 0 else '+'}{_format_seconds(abs(onset_s))}"
    duration = f"\x15{_format_seconds(marker.duration_s)}" if marker.duration_s > 0 else ""
    return f"{onset}{duration}\x14{marker.text}\x14\0".encode()


def _format_seconds(time_s: float) -> str:
    return f"{time_s:.7f}".rstrip("0").rstrip(".")
