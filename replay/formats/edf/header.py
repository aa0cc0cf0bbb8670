"""Parses the header of an EDF or BDF file. Its text is read tolerantly, and its sizes checked."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import BinaryIO

from replay.formats import guards
from replay.formats.guards import check_limit
from replay.numbers import parse_number
from streamer.decoding import Decoder
from streamer.errors import EegmonError
from streamer.times import parse_time_of_day

BLOCK_BYTES = 256
BDF_VERSION = b"\xffBIOSEMI"
NO_DATE = "01.01.85"
"""The date of an anonymous EDF+ recording."""
TIMED_CLIP = "eegmon"
"""The equipment code of an exported clip whose time of day is known, even if it is midnight."""
FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "header size": 8,
    "variant": 44,
    "record count": 8,
    "record duration": 8,
    "signal count": 4,
}
RECORD_COUNT_AT = sum(list(FILE_FIELDS.values())[: list(FILE_FIELDS).index("record count")])
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples per record": 8,
    "reserved": 32,
}
# The standard asks for ASCII, which is all that is used of the other fields.
_SHOWN_FIELDS = ("label", "unit")


@dataclass(frozen=True)
class SignalHeader:
    """The header fields of one signal. `physical` and `digital` are its (minimum, maximum)."""

    label: str
    transducer: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    samples_per_record: int

    @property
    def holds_annotations(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")

    @property
    def calibration(self) -> tuple[float, float] | None:
        """The gain and offset from digital to physical values; None if a range is empty.

        A physical minimum above the maximum gives a negative gain, which inverts the signal.
        """
        digital_span = self.digital[1] - self.digital[0]
        gain = (self.physical[1] - self.physical[0]) / digital_span if digital_span else 0.0
        offset = self.physical[0] - gain * self.digital[0]
        return (gain, offset) if gain and math.isfinite(gain + offset) else None


@dataclass(frozen=True)
class EdfHeader:
    """The header fields that reading needs. The patient field and the date are not kept."""

    sample_bytes: int
    discontinuous: bool
    declared_records: int
    """The number of data records that the header states, or -1 if it states none."""
    record_s: float
    signals: tuple[SignalHeader, ...]
    equipment: tuple[str, ...]
    """The EDF+ recording field from its equipment code on."""
    time_s: float | None = None
    """The time of day as it is written, in seconds since midnight."""
    undated: bool = False

    @property
    def start_time_s(self) -> float | None:
        """The time of day at the start, or None if it is unknown.

        Writers put midnight where they have no date and no time.
        """
        is_blank = self.undated and self.time_s == 0 and self.equipment != (TIMED_CLIP,)
        return None if is_blank else self.time_s

    @property
    def size(self) -> int:
        """The size of the header in bytes."""
        return BLOCK_BYTES * (1 + len(self.signals))

    @cached_property
    def offsets(self) -> tuple[int, ...]:
        """The byte in a record at which each signal begins, and lastly the record's size."""
        sizes = (signal.samples_per_record * self.sample_bytes for signal in self.signals)
        return tuple(accumulate(sizes, initial=0))

    @property
    def record_bytes(self) -> int:
        return self.offsets[-1]


def is_edf(block: bytes) -> bool:
    """Whether a file's first block is an EDF or BDF header.

    Emotiv's programs put a date in place of the version, so a header size that agrees with the
    signal count is accepted too.
    """
    if block.startswith(BDF_VERSION) or block[:8].strip(b" \0") == b"0":
        return True
    if len(block) < BLOCK_BYTES:
        return False
    (fields,) = _split(block, FILE_FIELDS, 1, "", Decoder())
    return _number(fields["header size"]) == BLOCK_BYTES * (1 + _number(fields["signal count"]))


def read_header(file: BinaryIO, name: str, decoder: Decoder) -> EdfHeader:
    """Read and check the header of an open file. `name` is the file's name in errors."""
    block = file.read(BLOCK_BYTES)
    if not is_edf(block):
        cause = "is not an EDF or BDF file" if block else "is empty"
        raise EegmonError(f"{name} {cause}; check that it was exported and copied whole.")
    (fields,) = _split(block, FILE_FIELDS, 1, name, decoder)
    count = _whole_number(fields, "signal count", name)
    if count == 0:
        raise damaged(name, "its header lists no signals")
    check_limit(name, "signals", count, guards.MAX_SIGNALS)
    rows = _split(file.read(BLOCK_BYTES * count), SIGNAL_FIELDS, count, name, decoder)
    declared = _number(fields["record count"])
    header = EdfHeader(
        sample_bytes=3 if block.startswith(BDF_VERSION) else 2,
        discontinuous=fields["variant"].upper().startswith(("EDF+D", "BDF+D")),
        declared_records=int(declared) if declared >= 0 else -1,
        record_s=_number(fields["record duration"]),
        signals=tuple(_signal(row, name) for row in rows),
        equipment=tuple(fields["recording"].split()[4:]),
        time_s=parse_time_of_day(re.sub(r"\D", ":", fields["time"].replace(" ", "0"))),
        undated=fields["date"] == NO_DATE or fields["recording"].startswith("Startdate X"),
    )
    _check_sizes(header, name)
    return header


def damaged(name: str, cause: str) -> EegmonError:
    """Build the error for a damaged file."""
    return EegmonError(f"{name} is damaged: {cause}; export or copy it again.")


def _check_sizes(header: EdfHeader, name: str) -> None:
    if header.record_bytes == 0:
        raise damaged(name, "its signals have no samples")
    check_limit(name, "bytes in a data record", header.record_bytes, guards.MAX_RECORD_BYTES)
    lengths = [s.samples_per_record for s in header.signals if not s.holds_annotations]
    if not lengths:
        return
    if not header.record_s > 0:
        raise damaged(name, "its record duration is not a positive number")
    if not any(lengths):
        raise damaged(name, "its signals have no samples")
    check_limit(name, "samples a second", max(lengths) / header.record_s, guards.MAX_RATE_HZ)


def _split(
    block: bytes, widths: dict[str, int], count: int, name: str, decoder: Decoder
) -> list[dict[str, str]]:
    """Split header bytes into the named fields of `count` rows.

    Each field is stored for all rows before the next field.
    """
    if len(block) < BLOCK_BYTES * count:
        raise damaged(name, "it ends inside its header")
    rows: list[dict[str, str]] = [{} for _ in range(count)]
    position = 0
    for field, width in widths.items():
        for row in rows:
            raw = block[position : position + width].partition(b"\0")[0]
            text = decoder.decode(raw) if field in _SHOWN_FIELDS else raw.decode("ascii", "replace")
            row[field] = text.strip()
            position += width
    return rows


def _signal(row: dict[str, str], name: str) -> SignalHeader:
    return SignalHeader(
        label=row["label"],
        transducer=row["transducer"],
        unit=row["unit"],
        physical=(_number(row["physical minimum"]), _number(row["physical maximum"])),
        digital=(_number(row["digital minimum"]), _number(row["digital maximum"])),
        samples_per_record=_whole_number(row, "samples per record", name),
    )


def _number(text: str) -> float:
    """Parse a number with a decimal point or comma; NaN for anything but a finite number."""
    value = parse_number(text)
    return value if value is not None and math.isfinite(value) else math.nan


def _whole_number(row: dict[str, str], field: str, name: str) -> int:
    value = _number(row[field])
    if not (0 <= value < 1e9 and value.is_integer()):
        raise damaged(name, f"its header gives {row[field]!r} as the {field}")
    return int(value)
