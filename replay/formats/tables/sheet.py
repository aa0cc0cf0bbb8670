"""A text file as rows of cells, a block at a time, however it was saved."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import TypeAlias

from replay.formats import guards
from replay.formats.code_pages import unicode_form
from replay.formats.guards import reading_with
from replay.formats.tables.cells import decimal_marks, is_missing, is_number, is_time, numbers
from streamer.errors import EegmonError
from streamer.units import microvolts_per
from streamer.values import BoolArray, FloatArray

Row: TypeAlias = list[str]

BLOCK_BYTES = 2**18
# The old OpenBCI GUI wrote decimal commas between commas, told apart by the space.
_SPACED, _BLANKS = ", ", " "
_SEPARATORS = ("\t", ";", "|", ",", _SPACED, _BLANKS)
_LINE = re.compile(r"[^\r\n]*[\r\n]+|[^\r\n]+")
_ROWS_JUDGED = 40
_LONGEST_PREAMBLE = 200
_COMMENT = "%#"


class Sheet:
    """What comes before the samples, and where they are. Bytes that are not UTF-8 are kept."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        head = self._read(0, BLOCK_BYTES)
        self._encoding, mark_bytes = unicode_form(head)
        self._errors = "surrogateescape" if self._encoding == "utf-8" else "replace"
        lines = _LINE.findall(self._decode(head[mark_bytes : self._whole_lines(head)]))
        judged = [line for line in lines[:_LONGEST_PREAMBLE] if line.strip()][-_ROWS_JUDGED:]
        self._separator = _separator(judged)
        rows = [self._split(line) for line in lines[:_LONGEST_PREAMBLE]]
        first = _first_sample(rows)
        if first is None or "\0" in "".join(lines[:first]):
            raise not_a_table(path)
        self.width = max(_filled_width(row) for row in rows[first : first + _ROWS_JUDGED])
        if self.width > guards.MAX_SIGNALS:
            raise EegmonError(
                f"{path} has {self.width:,} columns; save it with one row for each sample."
            )
        self.names, self.units, start = self._header(lines[: first + 1], rows[first])
        self.width = len(self.names) or self.width
        self.preamble = "".join(lines[:start])
        sizes = (len(line.encode(self._encoding, self._errors)) for line in lines[:start])
        self._start = mark_bytes + sum(sizes)
        columns = list(zip_longest(*rows[first:], fillvalue=""))
        self._marks, self.are_marks_sure = decimal_marks(columns)

    def numbers(self, cells: Sequence[str], column: int) -> tuple[FloatArray, BoolArray]:
        """The values, NaN where there is none, and which cells are neither numbers nor empty."""
        return numbers(cells, self._marks[min(column, len(self._marks) - 1)])

    def blocks(self) -> Iterator[tuple[int, int]]:
        """The start and size, in bytes, of each stretch of whole lines."""
        start = self._start
        while raw := self._read(start, BLOCK_BYTES):
            size = self._whole_lines(raw)
            yield start, size
            start += size

    def rows(self, start: int, size: int) -> list[Row]:
        """Those of a block, less blank lines."""
        text = self._decode(self._read(start, size)).strip("\0\x1a")
        return [self._split(line) for line in re.split(r"[\r\n]+", text) if line.strip()]

    def _read(self, start: int, size: int) -> bytes:
        with reading_with("eegmon", self.path), self.path.open("rb") as file:
            file.seek(start)
            return file.read(size)

    def _decode(self, raw: bytes) -> str:
        return raw.decode(self._encoding, self._errors)

    def _whole_lines(self, raw: bytes) -> int:
        """How many of the bytes make whole lines. A file's last line needs no end."""
        if len(raw) < BLOCK_BYTES:
            return len(raw)
        for ending in (text.encode(self._encoding) for text in "\n\r"):
            at = raw.rfind(ending)
            while at > 0 and at % len(ending):
                at = raw.rfind(ending, 0, at + len(ending) - 1)
            if at >= 0:
                return at + len(ending)
        if raw.strip(b"\0"):
            raise EegmonError(
                f"{self.path} is no text, or has a line of over {BLOCK_BYTES:,} bytes; "
                "save it as CSV, with one row for each sample."
            )
        return len(raw)  # A crash can leave a file's end filled with zeros.

    def _split(self, line: str) -> Row:
        return _split(line, self._separator)

    def _header(self, lines: Sequence[str], first_row: Row) -> tuple[Row, Row, int]:
        """The columns' names and units, if any, and the line after them.

        The last of `lines` is the first that looks like a sample.
        """
        separator = "," if self._separator == _SPACED else self._separator
        found: list[tuple[int, Row]] = []
        for number, line in enumerate(lines[:-1]):
            row = [cell.strip() for cell in _split(line.lstrip(_COMMENT + "\ufeff "), separator)]
            row = row[: _filled_width(row)]
            is_comment = line.lstrip('" ').startswith(tuple(_COMMENT))
            fits = len(row) == self.width if is_comment else 2 * sum(map(bool, row)) >= self.width
            if fits and row and not _is_numeric(row):
                found.append((number, row))
        if not found:
            names = _numbered(first_row)
            return names, [], len(lines) if names else len(lines) - 1
        number, row = found[-1]
        units = [cell.strip("[]()") for cell in row if cell]
        if len(found) > 1 and 2 * sum(bool(microvolts_per(unit)) for unit in units) >= len(units):
            return found[-2][1], [cell.strip("[]()") for cell in row], number + 1
        return row, [], number + 1


def not_a_table(path: Path) -> EegmonError:
    return EegmonError(
        f"{path} is not a recording in a known format; a table needs rows of numbers, one for "
        "each sample, and a workbook must be saved as CSV."
    )


def _split(line: str, separator: str) -> Row:
    line = line.rstrip("\r\n")
    if '"' in line and separator != _SPACED:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    return line.split(None if separator == _BLANKS else separator)


def _separator(lines: Sequence[str]) -> str:
    """The one that leaves the largest share of numbers."""

    def share(separator: str) -> float:
        if 2 * sum(separator in line.strip(" \r\n") for line in lines) < len(lines):
            return 0.0
        rows = [[cell for cell in _split(line, separator) if cell.strip()] for line in lines]
        values = [_is_value(cell) for row in rows for cell in row]
        return round(sum(values) / max(len(values), 1), 6)

    shares = {separator: share(separator) for separator in _SEPARATORS}
    best = max(shares, key=shares.__getitem__)
    cells = [cell for line in lines[-2:] for cell in _split(line, _SPACED)]
    has_commas = any("," in cell for cell in cells) and all(map(_is_value, cells))
    has_points = any("." in cell and is_number(cell) for cell in cells)
    if best == "," and shares[_SPACED] and has_commas and not has_points:
        return _SPACED
    return best if shares[best] else "\t"


def _is_value(cell: str) -> bool:
    # Digits in groups are no evidence, as they look like numbers between spaces.
    return is_time(cell) or is_missing(cell) or (is_number(cell) and " " not in cell.strip())


def _is_numeric(row: Row) -> bool:
    filled = [cell for cell in row if cell.strip()]
    values = sum(is_time(cell) or is_missing(cell) or is_number(cell) for cell in filled)
    return bool(filled) and 2 * values >= len(filled)


def _numbered(row: Row) -> Row:
    """The channels' names if the row only numbers the columns, as pandas does from 0."""
    labels = [cell.strip() for cell in row if cell.strip()]
    for first in (0, 1):
        if len(labels) > 1 and labels == [str(first + n) for n in range(len(labels))]:
            return [cell.strip() and f"Ch{int(cell) + 1 - first}" for cell in row]
    return []


def _filled_width(row: Row) -> int:
    return max((place for place, cell in enumerate(row, 1) if cell.strip()), default=0)


def _first_sample(rows: Sequence[Row]) -> int | None:
    """The first row of numbers that is about as full as most. A title may be a number too."""
    filled = {
        n: sum(bool(c.strip()) for c in row) for n, row in enumerate(rows) if _is_numeric(row)
    }
    if not filled:
        return None
    ((usual, _),) = Counter(filled.values()).most_common(1)
    return next(number for number, count in filled.items() if 2 * count > usual)
