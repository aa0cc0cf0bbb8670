"""Splits a text file of samples into rows of cells, and parses their numbers and times.

It accepts them as programs write them, and as spreadsheets save them again.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import zip_longest
from pathlib import Path
from typing import TypeAlias

import numpy as np

from replay.formats import guards
from replay.formats.guards import reading_with
from replay.text import unicode_form
from streamer.errors import EegmonError
from streamer.times import DAY_S
from streamer.units import microvolts_per
from streamer.values import BoolArray, FloatArray

CellRow: TypeAlias = list[str]

BLOCK_BYTES = 2**18
# The old OpenBCI GUI wrote decimal commas between commas, told apart by the space.
_SPACED, _BLANKS = ", ", " "
_SEPARATORS = ("\t", ";", "|", ",", _SPACED, _BLANKS)
_LINE = re.compile(r"[^\r\n]*[\r\n]+|[^\r\n]+")
_ROWS_EXAMINED = 40
_LONGEST_PREAMBLE = 200
_COMMENT = "%#"

_HOUR_S = 3600.0
_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})
# Spreadsheets group digits with these, and may write a true minus.
_PLAIN = str.maketrans({"−": "-", " ": "", "\xa0": "", "\u202f": "", "'": "", "’": ""})
_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?([1-9]\d{{0,2}}([{other}]\d{{3}})+|\d*)([{mark}]\d*)?(?<=[\d{mark}])([eE][+-]?\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_TIME = re.compile(
    r"(?:(?P<date>\d{1,4}[-./ ]\w{1,9}[-./ ]\d{1,4}),?[ T]+)?"
    r"(?P<first>\d\d?):(?P<second>\d\d)(?::(?P<third>\d\d))?(?:[.,](?P<fraction>\d+))?"
    r" ?(?P<half>[AP]M)?(?:Z|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)


class Sheet:
    """A text file of samples, split into a preamble, column names, and blocks of rows.

    Its encoding, separator and decimal marks are detected. Bytes that are not UTF-8 are kept.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        head = self._read(0, BLOCK_BYTES)
        self._encoding, mark_bytes = unicode_form(head)
        self._errors = "surrogateescape" if self._encoding == "utf-8" else "replace"
        lines = _LINE.findall(self._decode(head[mark_bytes : self._whole_lines(head)]))
        examined = [line for line in lines[:_LONGEST_PREAMBLE] if line.strip()][-_ROWS_EXAMINED:]
        self._separator = _separator(examined)
        rows = [self._split(line) for line in lines[:_LONGEST_PREAMBLE]]
        first = _first_sample(rows)
        if first is None or "\0" in "".join(lines[:first]):
            raise not_a_table(path)
        self.width = max(_filled_width(row) for row in rows[first : first + _ROWS_EXAMINED])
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
        self._marks, self.are_marks_sure = _decimal_marks(columns)

    def numbers(self, cells: Sequence[str], column: int) -> tuple[FloatArray, BoolArray]:
        """Parse cells of a column as numbers, with that column's decimal mark.

        Returns the values, NaN where there is none, and which cells are neither numbers nor empty.
        """
        return _parse_numbers(cells, self._marks[min(column, len(self._marks) - 1)])

    def blocks(self) -> Iterator[tuple[int, int]]:
        """The start and size, in bytes, of each stretch of whole lines."""
        start = self._start
        while raw := self._read(start, BLOCK_BYTES):
            size = self._whole_lines(raw)
            yield start, size
            start += size

    def rows(self, start: int, size: int) -> list[CellRow]:
        """Read a block as rows of cells, skipping blank lines."""
        text = self._decode(self._read(start, size)).strip("\0\x1a")
        return [self._split(line) for line in re.split(r"[\r\n]+", text) if line.strip()]

    def _read(self, start: int, size: int) -> bytes:
        with reading_with("eegmon", self.path), self.path.open("rb") as file:
            file.seek(start)
            return file.read(size)

    def _decode(self, raw: bytes) -> str:
        return raw.decode(self._encoding, self._errors)

    def _whole_lines(self, raw: bytes) -> int:
        """Count the leading bytes that make whole lines. A file's last line needs no line end."""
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

    def _split(self, line: str) -> CellRow:
        return _split(line, self._separator)

    def _header(self, lines: Sequence[str], first_row: CellRow) -> tuple[CellRow, CellRow, int]:
        """The columns' names and units, if any, and the line after them.

        The last of `lines` is the first that looks like a sample.
        """
        separator = "," if self._separator == _SPACED else self._separator
        found: list[tuple[int, CellRow]] = []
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
    """Build the error for a text file that is no table of samples."""
    return EegmonError(
        f"{path} is not a recording in a known format; a table needs rows of numbers, one for "
        "each sample, and a workbook must be saved as CSV."
    )


def _split(line: str, separator: str) -> CellRow:
    line = line.rstrip("\r\n")
    if '"' in line and separator != _SPACED:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    return line.split(None if separator == _BLANKS else separator)


def _separator(lines: Sequence[str]) -> str:
    """Choose the column separator that makes the largest share of the cells numbers."""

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
    """Whether a cell is a number, a time or a missing value, and so speaks for a separator."""
    return is_time(cell) or is_missing(cell) or (is_number(cell) and " " not in cell.strip())


def _is_numeric(row: CellRow) -> bool:
    """Whether at least half of a row's filled cells are numbers, times or missing values."""
    filled = [cell for cell in row if cell.strip()]
    values = sum(is_time(cell) or is_missing(cell) or is_number(cell) for cell in filled)
    return bool(filled) and 2 * values >= len(filled)


def _numbered(row: CellRow) -> CellRow:
    """The channels' names if the row only numbers the columns, as pandas does from 0."""
    labels = [cell.strip() for cell in row if cell.strip()]
    for first in (0, 1):
        if len(labels) > 1 and labels == [str(first + n) for n in range(len(labels))]:
            return [f"Ch{int(cell) + 1 - first}" if cell.strip() else "" for cell in row]
    return []


def _filled_width(row: CellRow) -> int:
    """The number of cells in a row up to its last filled one."""
    return max((place for place, cell in enumerate(row, 1) if cell.strip()), default=0)


def _first_sample(rows: Sequence[CellRow]) -> int | None:
    """Find the first row of samples: the first numeric row that is about as full as most.

    Being numeric is not enough, as a title may be a number too.
    """
    filled = {
        n: sum(bool(c.strip()) for c in row) for n, row in enumerate(rows) if _is_numeric(row)
    }
    if not filled:
        return None
    ((usual, _),) = Counter(filled.values()).most_common(1)
    return next(number for number, count in filled.items() if 2 * count > usual)


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark and perhaps with grouped digits."""
    plain = cell.translate(_PLAIN)
    return any(map(str.isdigit, plain)) and any(n.fullmatch(plain) for n in _NUMBER.values())


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def is_time(cell: str) -> bool:
    """Whether a cell is a clock time, with or without a date."""
    return _TIME.fullmatch(cell.strip()) is not None


def _decimal_marks(columns: Sequence[Sequence[str]]) -> tuple[list[str], bool]:
    """Infer each column's decimal mark, and say whether all of them are certain.

    In a number such as `4,203` the comma may group thousands. Where a column has only such numbers,
    their mark is a decimal one unless another column groups digits by it.
    """
    votes = [Counter(map(_mark_evidence, column)) for column in columns]
    table = sum(votes, Counter[str]())
    usual = "," if table[","] + table[".,"] > table["."] + table[",."] else "."
    marks = []
    is_sure = True
    for column_votes in votes:
        point = column_votes["."] + column_votes[",."]
        comma = column_votes[","] + column_votes[".,"]
        other = _OTHER_MARK[usual]
        if point or comma:
            marks.append("," if comma > point else ".")
        elif column_votes[f"{other}?"] and not table[other + usual]:
            marks.append(other)
            is_sure &= table[other] > 0
        else:
            marks.append(usual)
    return marks, is_sure


def _mark_evidence(cell: str) -> str:
    """Classify a cell by what it shows of the decimal mark.

    The result is the decimal mark, preceded by the grouping mark if the cell has one. An ambiguous
    mark is followed by `?`, and a cell without evidence gives an empty string.
    """
    plain = cell.translate(_PLAIN)
    doubtful = _GROUPED.fullmatch(plain)
    if doubtful:
        return f"{doubtful[1]}?"
    for mark, other in _OTHER_MARK.items():
        if _NUMBER[mark].fullmatch(plain) and (mark in plain or other in plain):
            return other + mark if other in plain else mark
    return ""


def _parse_numbers(cells: Sequence[str], mark: str) -> tuple[FloatArray, BoolArray]:
    """Parse cells as numbers with this decimal mark.

    Returns the values, NaN where there is none, and which cells are neither numbers nor empty.
    """
    joined = "\n".join(cells)
    if mark == "." or "." not in joined:
        with suppress(ValueError):
            plain = cells if mark == "." else joined.replace(",", ".").split("\n")
            return np.array(plain, float)[: len(cells)], np.zeros(len(cells), bool)
    read = [_parse_number(cell, mark) for cell in cells]
    return np.array(read, float), np.array([value is None for value in read], bool)


def _parse_number(cell: str, mark: str) -> float | None:
    """Parse one cell: NaN if it is empty, and None if it is no number."""
    if is_missing(cell):
        return np.nan
    plain = cell.strip().translate(_PLAIN)
    if _NUMBER[mark].fullmatch(plain) or plain.lstrip("+-").casefold() in ("inf", "infinity"):
        with suppress(ValueError):
            return float(plain.replace(_OTHER_MARK[mark], "").replace(",", "."))
    return None


def clock_cycle_s(cell: str) -> float | None:
    """The period after which clock times in this cell's format repeat; None if they never do.

    It is a day, or an hour where Excel shows a fine time as minutes and seconds alone.
    """
    time = _TIME.fullmatch(cell.strip())
    if time is None or _day(time["date"] or ""):
        return None
    return _HOUR_S if time["fraction"] and not time["third"] else DAY_S


def clock_times(cells: Sequence[str]) -> FloatArray:
    """Parse clock times as seconds, with NaN for other cells. Only differences are meaningful."""
    return np.array([_clock_time(cell) for cell in cells], float)


@lru_cache(maxsize=1)  # A packet's samples often share one.
def _clock_time(cell: str) -> float:
    time = _TIME.fullmatch(cell.strip())
    if time is None:
        return np.nan
    day, first, second, third, fraction, half = time.groups()
    if fraction and not third:
        first, second, third = "0", first, second
    hours = int(first)
    if half:
        hours = hours % 12 + (12 if half.upper() == "PM" else 0)
    seconds = float(f"{third or 0}.{fraction or 0}")
    return _day(day or "") * DAY_S + hours * _HOUR_S + int(second) * 60 + seconds


@lru_cache(maxsize=4)
def _day(text: str) -> int:
    """The ordinal number of a date that begins with its year, or else 0.

    In other forms of a date, day and month cannot be told apart.
    """
    with suppress(ValueError):
        year, month, day = re.split(r"[-./]", text)
        if len(year) == 4:
            return date(int(year), int(month), int(day)).toordinal()
    return 0
