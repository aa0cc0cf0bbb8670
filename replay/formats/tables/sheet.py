"""Splits a text file of samples into its header and its rows of cells.

It accepts files as programs write them, and as spreadsheets save them again.
"""

import csv
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO, TypeAlias

import numpy as np

from replay.formats import guards
from replay.formats.tables.clock import is_time
from replay.formats.tables.programs import PHYSIONET, find_program
from replay.numbers import decimal_marks, is_missing, parse_number, parse_numbers
from streamer.decoding import Decoder
from streamer.errors import EegmonError
from streamer.units import is_other_quantity, microvolts_per
from streamer.values import FloatArray

CellRow: TypeAlias = list[str]
Block: TypeAlias = tuple[int, int]
"""The position in the file and the length of a stretch of whole lines."""

CELLS_EXAMINED = 200
"""The number of each column's first cells that are searched for decimal marks."""

_BLOCK_LENGTH = 2**18
# The old OpenBCI GUI wrote decimal commas between commas, told apart by the space.
_SPACED, _BLANKS = ", ", " "
_SEPARATORS = ("\t", ";", "|", ",", _SPACED, _BLANKS)
_ROWS_EXAMINED = 40
_LONGEST_PREAMBLE = 200
_SURVEYED_ROWS = 4096
_SURVEYED_CELLS = 2**18
_COMMENT = "%#"
_BYTES = "latin-1"


class Sheet:
    """A text file of samples: a preamble, the columns' names and units, and blocks of rows.

    Its first rows are kept as a survey, from which the roles of the columns can be inferred.
    """

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.path = path.absolute()
        self.decoder = Decoder(encoding)
        with guards.reading_with("eegmon", path), path.open("rb") as raw:
            codec = Decoder(encoding).codec(raw.read(4096))
        # Other text is decoded a block at a time, as its first accent may come late.
        self._codec = _BYTES if "\n".encode(codec) == b"\n" else codec
        with self._opened(0) as file:
            head = self._read_lines(file)
        lines = self._decode(head).split("\n")[:_LONGEST_PREAMBLE]
        self._separator = _separator([line for line in lines if line.strip()][-_ROWS_EXAMINED:])
        rows = [_split(line, self._separator) for line in lines]
        first = _first_sample(rows)
        if first is None or "\0" in "".join(lines[: first + 1]):
            raise not_a_table(path)
        examined = rows[first : first + _ROWS_EXAMINED]
        self.filled_width = max(map(_filled_width, examined))
        """The number of columns up to the last that is filled in the first rows."""
        self.usual_length = Counter(map(len, filter(any, examined))).most_common(1)[0][0]
        """The number of cells in most of the first rows, empty ones included."""
        self.estimated_rows = (head.count("\n") + 1) * max(path.stat().st_size / len(head), 1)
        self.names, self.units, start = self._header(lines[: first + 1], rows[first])
        self.preamble = "\n".join(lines[:start])
        """The text above the samples, the header row included."""
        if len(rows) > start + 1 and _is_placeholder(rows[start], rows[start + 1]):
            start += 1
        with self._opened(0) as file:
            for _ in range(start):
                file.readline()
            self._start = file.tell()
        self.width = len(self.names) or max(self.usual_length, self.filled_width)
        if max(self.width, self.usual_length) > guards.MAX_SIGNALS:
            raise too_wide(path, max(self.width, self.usual_length))
        self._survey: dict[int, list[str]] = defaultdict(list)
        self._unsurveyed = self.blocks()
        self._survey_first_rows()
        cells = (cell for column in self._survey.values() for cell in column[:CELLS_EXAMINED])
        self.marks = decimal_marks(c for c in cells if c.count(".") + c.count(",") > 1)
        """The decimal mark, if some column shows it by grouping its digits with the other."""
        while not self.names and self.width > self.filled_width and not self.cells(self.width - 1):
            self.width -= 1

    def cells(self, column: int) -> list[str]:
        """The first filled cells of a column, however far down they are."""
        while not self._survey[column] and (block := next(self._unsurveyed, None)):
            self._collect(block[1], [c for c, cells in self._survey.items() if not cells])
        return self._survey[column]

    def values(self, column: int) -> FloatArray:
        """The finite numbers among a column's first filled cells."""
        values, _ = parse_numbers(self.cells(column), self.marks)
        return values[np.abs(values) < 2**63]

    def end_survey(self) -> None:
        """Free the surveyed cells, once the columns' roles are settled."""
        self._survey, self._unsurveyed = defaultdict(list), iter(())

    def blocks(self) -> Iterator[tuple[Block, list[CellRow]]]:
        """Read the samples from first to last, and yield each block with its rows."""
        start = self._start
        while True:
            with self._opened(start) as file:
                text, stop = self._read_lines(file), file.tell()
            if not text:
                return
            yield (start, len(text)), self._rows(text)
            start = stop

    def rows(self, block: Block) -> list[CellRow]:
        """Read the rows of a block again."""
        with self._opened(block[0]) as file:
            text = file.read(block[1])
        return self._rows(text)

    def _survey_first_rows(self) -> None:
        """Add whole blocks to the survey, until it has enough rows."""
        surveyed = 0
        for _, more in self._unsurveyed:
            self._collect(more, range(max(self.width, self.usual_length)))
            surveyed += len(more)
            if surveyed >= min(_SURVEYED_ROWS, _SURVEYED_CELLS / self.width):
                break

    def _collect(self, rows: Sequence[CellRow], columns: Iterable[int]) -> None:
        """Add the filled cells of these columns to the survey."""
        for c in columns:
            self._survey[c] += (row[c] for row in rows if c < len(row) and not is_missing(row[c]))

    @contextmanager
    def _opened(self, position: int) -> Iterator[TextIO]:
        with (
            guards.reading_with("eegmon", self.path),
            self.path.open(encoding=self._codec, errors="replace") as file,
        ):
            file.seek(position)
            yield file

    def _read_lines(self, file: TextIO) -> str:
        """Read a block's worth of text, up to the end of a line."""
        text, rest = file.read(_BLOCK_LENGTH), file.readline(_BLOCK_LENGTH)
        # A crash can leave a file's end filled with zeros.
        if len(rest) == _BLOCK_LENGTH and rest.strip("\0"):
            raise EegmonError(
                f"{self.path} is no text, or has a line of over {_BLOCK_LENGTH:,} characters; "
                "save it as CSV, with one row for each sample."
            )
        return text + rest

    def _decode(self, text: str) -> str:
        return self.decoder.decode(text.encode(_BYTES)) if self._codec == _BYTES else text

    def _rows(self, text: str) -> list[CellRow]:
        lines = self._decode(text).rstrip("\n").strip("\0\x1a").split("\n")
        return [_split(line, self._separator) for line in lines if line.strip()]

    def _header(self, lines: Sequence[str], first_row: CellRow) -> tuple[CellRow, CellRow, int]:
        """The columns' names and units, if any, and the number of the line after them.

        The last of `lines` is the first that looks like a sample.
        """
        separator = "," if self._separator == _SPACED else self._separator
        found: list[tuple[int, CellRow]] = []
        for number, line in enumerate(lines[:-1]):
            row = [
                c.strip().strip("'") for c in _split(line.lstrip(_COMMENT + "\ufeff "), separator)
            ]
            row = row[: _filled_width(row)]
            if line.lstrip('" ').startswith(tuple(_COMMENT)):
                fits = self.filled_width <= len(row) <= max(self.usual_length, self.filled_width)
            else:
                fits = 2 * sum(map(bool, row)) >= self.filled_width
            if fits and row and not _is_numeric(row):
                found.append((number, row))
        names = [cell.strip() for cell in first_row[: _filled_width(first_row)]]
        if _numbers_columns(names) and (not found or not all(map(_is_value, names))):
            names = ["" if _is_value(name) or name == "Unnamed: 0" else name for name in names]
            return names if any(names) else [], [], len(lines)
        if not found:
            return [], [], len(lines) - 1
        number, row = found[-1]
        units = [cell.strip("[]()") for cell in row]
        if found[:-1] and (_are_units(units) or find_program(lines[found[-2][0]]) is PHYSIONET):
            return found[-2][1], units, number + 1
        return row, [], number + 1


def not_a_table(path: Path) -> EegmonError:
    """Build the error for a text file that is no table of samples."""
    return EegmonError(
        f"{path} is not a recording in a known format; a table needs rows of numbers, one for "
        "each sample, and must be saved as CSV or text, in UTF-8 or with --encoding."
    )


def too_wide(path: Path, width: int) -> EegmonError:
    """Build the error for a table that seems to have a row for each channel."""
    return EegmonError(f"{path} has {width:,} columns; save it with one row for each sample.")


def _split(line: str, separator: str) -> CellRow:
    if '"' in line and separator != _SPACED:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    return line.split(None if separator == _BLANKS else separator)


def _separator(lines: Sequence[str]) -> str:
    """Choose the column separator that makes the largest share of the cells numbers."""

    def share(separator: str) -> float:
        if 2 * sum(separator in line.strip(" ") for line in lines) < len(lines):
            return 0.0
        cells = [cell.strip() for line in lines for cell in _split(line, separator)]
        # Digits in groups are no evidence, as they look like numbers between spaces.
        values = [is_time(c) or (_is_value(c) and " " not in c) for c in cells if c]
        return round(sum(values) / max(len(values), 1), 6)

    shares = {separator: share(separator) for separator in _SEPARATORS}
    best = max(shares, key=shares.__getitem__)
    cells = [cell for line in lines[-2:] for cell in _split(line, _SPACED)]
    marks = {m for cell in cells if parse_number(cell) is not None for m in ".," if m in cell}
    if best == "," and shares[_SPACED] and marks == {","} and all(map(_is_value, cells)):
        return _SPACED
    return best if shares[best] else "\t"


def _is_value(cell: str) -> bool:
    """Whether a cell is a number, a time or a missing value."""
    return parse_number(cell) is not None or is_time(cell) or is_missing(cell)


def _is_numeric(row: CellRow) -> bool:
    """Whether at least half of a row's filled cells are numbers, times or missing values."""
    filled = [cell for cell in row if cell.strip()]
    return bool(filled) and 2 * sum(map(_is_value, filled)) >= len(filled)


def _are_units(cells: CellRow) -> bool:
    """Whether at least half of a row's filled cells are units, and one of them is a voltage."""
    known = sum(bool(microvolts_per(cell)) or is_other_quantity(cell) for cell in cells)
    return any(map(microvolts_per, cells)) and 2 * known >= sum(map(bool, cells))


def _numbers_columns(row: CellRow) -> bool:
    """Whether the numbers in a row only count the columns, as in `time,1,2,3` or from pandas."""
    labels = [cell for cell in row if parse_number(cell) is not None]
    for first in (0, 1):
        numbers = range(first, first + len(labels))
        # A long run of numbers in order is no chance, however it is written.
        is_run = sum(parse_numbers(labels)[0] == numbers) > max(len(labels) - 2, 6)
        if is_run or (len(labels) > 1 and labels == list(map(str, numbers))):
            return True
    return False


def _is_placeholder(row: CellRow, below: CellRow) -> bool:
    """Whether a row is all zeros, even in its time stamp, as OpenBCI's GUI 5 begins a file."""
    is_stamp = (is_time(cell) or (parse_number(cell) or 0) >= 1e9 for cell in below)
    has_no_stamp = any(s and parse_number(c) == 0 for c, s in zip(row, is_stamp, strict=False))
    return has_no_stamp and not any(map(parse_number, row))


def _filled_width(row: CellRow) -> int:
    """The number of cells in a row up to its last filled one."""
    return max((place for place, cell in enumerate(row, 1) if cell.strip()), default=0)


def _first_sample(rows: Sequence[CellRow]) -> int | None:
    """Find the first row of samples: the first numeric row that is about as full as most.

    Being numeric is not enough, as a title may be a number too. So a row with few numbers counts
    only if it has the usual cells and a neighbour like it, as where some columns begin late.
    """
    numeric = [n for n, row in enumerate(rows) if _is_numeric(row)]
    # A table may have more columns of text than of numbers.
    numeric = numeric or [n for n, row in enumerate(rows) if any(map(parse_number, row))]
    filled = {n: sum(bool(cell.strip()) for cell in rows[n]) for n in numeric}
    if not filled:
        return None
    ((usual, _),) = Counter(filled.values()).most_common(1)
    return next(
        n
        for n, count in filled.items()
        if 2 * count > usual or (len(rows[n]) >= usual and filled.get(n + 1) == count)
    )
