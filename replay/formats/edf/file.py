"""One file's records, read on demand with plain reads: a memory map would grow as it is read."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from replay.formats.code_pages import CodePage
from replay.formats.edf.annotations import read_annotations
from replay.formats.edf.header import read_header
from streamer.errors import EegmonError
from streamer.wording import count_of

_WORTH_SKIPPING_BYTES = 8192


class EdfFile:
    """The header, the records' times and the digital samples. `notes` says what was mended."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path.absolute()
        with self._open() as file:
            self.header = read_header(file, str(path))
            data_bytes = file.seek(0, os.SEEK_END) - self.header.size
            self.records, spare_bytes = divmod(data_bytes, self.header.record_bytes)
            if self.records == 0:
                raise EegmonError(
                    f"{path} has a header but no data records; "
                    "the recording never began or the copy was cut short, so export it again."
                )
            self.times = read_annotations(file, self.header, self.records, str(path))
        signals, markers = self.header.signals, self.times.markers
        page = CodePage.of([*(s.label for s in signals), *(m.text for m in markers)], encoding)
        signals = tuple(replace(signal, label=page.decode(signal.label)) for signal in signals)
        self.header = replace(self.header, signals=signals)
        self.times.markers = page.markers(markers)
        self.notes = (*self._notes(spare_bytes), *page.notes)

    def digital(self, signals: Sequence[int], first: int, stop: int) -> NDArray[np.int32]:
        """Samples `first` to `stop` of signals that share a rate: (signal, sample)."""
        header = self.header
        length = header.signals[signals[0]].samples_per_record
        first_record, skipped = divmod(first, length)
        count = -(-stop // length) - first_record
        width = header.sample_bytes
        low, high = header.offsets[min(signals)], header.offsets[max(signals) + 1]
        if header.record_bytes - (high - low) < _WORTH_SKIPPING_BYTES:
            low, high = 0, header.record_bytes
        raw = self._bytes(first_record, count, low, high)
        dtype, offset = ("<i2", 1) if width == 2 else ("<i4", 0)
        shape, strides = (count, (high - low) // width), (high - low, width)
        records: NDArray[np.integer] = np.ndarray(shape, dtype, raw, offset, strides)
        out = np.empty((len(signals), stop - first), np.int32)
        for row, index in enumerate(signals):
            column = (header.offsets[index] - low) // width
            signal = records[:, column : column + length].reshape(-1)
            out[row] = signal[skipped : skipped + stop - first]
        return out if width == 2 else out >> 8

    def _bytes(self, first: int, count: int, low: int, high: int) -> bytearray:
        """Bytes `low` to `high` of `count` records, behind one spare byte.

        That byte lets each 24-bit sample be seen as the top of a 32-bit one.
        """
        raw = bytearray(1 + count * (high - low))
        is_whole = high - low == self.header.record_bytes
        size = len(raw) - 1 if is_whole else high - low
        with self._open() as file:
            for record, at in enumerate(range(1, len(raw), max(size, 1)), first):
                file.seek(self.header.size + record * self.header.record_bytes + low)
                if file.readinto(memoryview(raw)[at : at + size]) < size:  # type: ignore[attr-defined]
                    raise EegmonError(f"{self.path} shrank while it was being read; open it again.")
        return raw

    @contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        try:
            with self.path.open("rb") as file:
                yield file
        except OSError as error:
            raise EegmonError(
                f"Cannot read {self.path} ({error.strerror}); check the path and its permissions."
            ) from error

    def _notes(self, spare_bytes: int) -> Iterator[str]:
        declared = self.header.declared_records
        if declared != self.records:
            claim = "gives no record count" if declared < 0 else f"counts {declared} records"
            yield f"The header {claim}; all {self.records} whole records in the file are read."
        if spare_bytes:
            yield f"The last {spare_bytes} bytes are not a whole record and are left out."
        if self.times.unreadable:
            yield f"{self.times.unreadable} damaged annotations are left out."
        if self.times.undeclared_gaps:
            gaps = count_of(self.times.undeclared_gaps, "gap")
            yield f"The header calls the file continuous, but its records' times show {gaps}."
        if self.times.erratic:
            yield (
                "The records' times contradict the header, which calls the file continuous; "
                "it is read as continuous, so annotations may be out of place."
            )
        if self.times.overlaps:
            yield (
                f"{self.times.overlaps} records are timed before the end of the one before; "
                "they are read in file order."
            )
