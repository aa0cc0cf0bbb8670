"""Reads small tables, such as lists of events or subjects, however a spreadsheet saved them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest
from pathlib import Path

from replay.numbers import decimal_marks, doubtful_mark, is_missing, parse_number
from replay.text import read_text
from streamer.decoding import Decoder
from streamer.errors import EegmonError

_SEPARATORS = ("\t", ";", ",", "|")
_ROWS_ABOVE_HEADER = 50
_HEAD_LENGTH = 2**16


@dataclass(frozen=True)
class Row:
    """A row of a table, with its file and line number for error messages."""

    place: str
    cells: Mapping[str, str]
    """The trimmed text of each cell by column name, empty where the value is missing."""


@dataclass(frozen=True)
class Table:
    """A table of text cells, whose numbers may have a decimal point or a decimal comma."""

    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    separator: str

    def number(self, row: Row, column: str) -> float | None:
        """Parse a cell as a number, or return None if it is empty. An ambiguous one is refused."""
        text = row.cells[column]
        if not text:
            return None
        marks = self._decimal_marks[column]
        # Spreadsheets separate cells by semicolons only where the comma is the decimal mark.
        if len(marks) != 1 and self.separator != ";" and doubtful_mark(text) == ",":
            raise EegmonError(
                f"{row.place}: the {column} {text!r} could have a decimal comma or a thousands "
                f"separator; write {text.replace(',', '.')} or {text.replace(',', '')}."
            )
        value = parse_number(text, marks)
        if value is None or not math.isfinite(value):
            raise EegmonError(f"{row.place}: the {column} {text!r} is not a number; correct it.")
        return value

    def only(self, columns: Sequence[str]) -> "Table":
        """A table of these columns alone, so that the others cannot sway the decimal mark."""
        rows = (Row(row.place, {c: row.cells.get(c, "") for c in columns}) for row in self.rows)
        return Table(tuple(columns), tuple(rows), self.separator)

    def comparable(self, row: Row, *, without: Sequence[str] = ()) -> dict[str, str]:
        """A row's cells in a canonical form, which is the same however the table was saved."""
        cells = {c: text for c, text in row.cells.items() if c not in without}
        values = {c: parse_number(text, self._decimal_marks[c]) for c, text in cells.items()}
        return {c: cells[c].casefold() if v is None else f"{v:.15g}" for c, v in values.items()}

    @cached_property
    def _decimal_marks(self) -> dict[str, str]:
        """Infer each column's decimal marks from its cells, or else from the rest of the table."""
        cells = {column: {row.cells[column] for row in self.rows} for column in self.columns}
        usual = decimal_marks(set[str]().union(*cells.values()))
        if self.separator == "," and len(usual) != 1:
            usual = "."

        def of(texts: set[str]) -> str:
            # Between tabs a point is decimal, as in BIDS, unless its own column says otherwise.
            is_bids = self.separator == "\t" and "." in map(doubtful_mark, texts)
            return decimal_marks(texts) or ("" if is_bids and usual == "," else usual)

        return {column: of(texts) for column, texts in cells.items()}


def read_table(
    path: Path,
    required: Mapping[str, Sequence[str]],
    optional: Mapping[str, Sequence[str]] | None = None,
    decoder: Decoder | None = None,
) -> Table:
    """Read a delimited text table, finding its separator and its header row.

    `required` and `optional` map each column to the names that it may have in the file. The header
    is the row that has all required columns.
    """
    text = read_text(path, decoder)
    separator, header_line = _find_header(path, text, required)
    lines = [(n, cells) for n, cells in _lines(path, text, separator) if n >= header_line]
    written = [_column_name(cell) for cell in lines[0][1]]
    twice = [name for name in written if name and written.count(name) > 1]
    if twice:
        raise EegmonError(f"{path} has two columns named {twice[0]!r}; rename or remove one.")
    renames = {
        found: name
        for name, names in {**required, **(optional or {})}.items()
        if (found := next((n for n in names if n in written), None))
    }
    header = [renames.get(name, name) for name in written]
    rows = [
        _row(f"{path}, line {number}", header, cells)
        for number, cells in lines[1:]
        if [_column_name(cell) for cell in cells] != written
    ]
    return Table(tuple(filter(None, header)), tuple(rows), separator)


def _find_header(path: Path, text: str, required: Mapping[str, Sequence[str]]) -> tuple[str, int]:
    """Find the column separator and the line number of the header row.

    If several separators show the required columns, the one that gives the most columns wins.
    """
    fewest_missing: list[str] = list(required)
    fitting = []
    for separator in _SEPARATORS:
        for number, cells in islice(
            _lines(path, text[:_HEAD_LENGTH], separator), _ROWS_ABOVE_HEADER
        ):
            written = {_column_name(cell) for cell in cells}
            missing = [name for name, names in required.items() if written.isdisjoint(names)]
            fewest_missing = min(fewest_missing, missing, key=len)
            if not missing:
                fitting.append((-len(written), number, _SEPARATORS.index(separator)))
                break
    if not fitting:
        raise EegmonError(
            f"{path} has no column named {' or '.join(map(repr, fewest_missing))}; "
            f"its header row needs the columns {', '.join(required)}."
        )
    _, number, index = min(fitting)
    return _SEPARATORS[index], number


def _lines(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Split text into rows with their line numbers, skipping empty rows and comments."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for raw in reader:
            cells = [_trimmed(cell) for cell in raw]
            if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise EegmonError(
            f"{path}, line {number} cannot be read ({error}); look for an unclosed quotation mark."
        ) from error


def _row(place: str, header: Sequence[str], cells: Sequence[str]) -> Row:
    if any(cells[len(header) :]):
        raise EegmonError(
            f"{place} has more cells than the header has columns; "
            "put quotation marks round a value that holds the separator."
        )
    if len(cells) < len(header) and "\n" in cells[-1]:
        raise EegmonError(f"{place} runs on into the next lines; close its quotation mark.")
    # Among labels, `none` is a word like any other.
    texts = ("" if is_missing(text) and text.casefold() != "none" else text for text in cells)
    return Row(place, {c: text for c, text in zip_longest(header, texts, fillvalue="") if c})


def _trimmed(cell: str) -> str:
    """Strip a cell of spaces, pasted invisible characters and a spreadsheet's `="..."` guard."""
    text = re.sub("[\u200b-\u200f\u202a-\u202e\u2060\xad]", "", cell)
    text = re.sub("[\xa0\u202f]", " ", text).strip()
    guarded = re.fullmatch('="(.*)"', text)
    if guarded:
        text = guarded[1]
    return unicodedata.normalize("NFC", text)


def _column_name(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", cell.casefold()).strip("_")
