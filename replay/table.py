"""Tables as spreadsheets save them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest
from pathlib import Path

from replay.text import read_text
from streamer.errors import EegmonError

_SEPARATORS = ("\t", ";", ",", "|")
_ROWS_ABOVE_HEADER = 50
_HEAD_LENGTH = 2**16
_MISSING = frozenset({"", "n/a", "na", "#n/a", "nan", "null", "-"})
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d{1,2})?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,' ])\d{3}((?P=mark)\d{3})*(?P<rest>[.,]\d+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Row:
    place: str
    cells: Mapping[str, str]
    """By column, trimmed, and empty where the value is missing."""


@dataclass(frozen=True)
class Table:
    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    separator: str

    def number(self, row: Row, column: str) -> float | None:
        """None for an empty cell."""
        text = row.cells[column]
        if not text:
            return None
        # Spreadsheets part cells with semicolons just where the comma is the decimal mark.
        in_doubt = self._decimal_mark is None and self.separator != ";"
        if in_doubt and "," in text and _EITHER_WAY.fullmatch(text):
            raise EegmonError(
                f"{row.place}: the {column} {text!r} could have a decimal comma or a thousands "
                f"separator; write {text.replace(',', '.')} or {text.replace(',', '')}."
            )
        plain = self._plain(text, column)
        if not _NUMBER.fullmatch(plain):
            raise EegmonError(f"{row.place}: the {column} {text!r} is not a number; correct it.")
        return float(plain)

    def only(self, columns: Sequence[str]) -> "Table":
        """Without the other columns, whose cells then say nothing of the decimal mark."""
        rows = (Row(row.place, {c: row.cells.get(c, "") for c in columns}) for row in self.rows)
        return Table(tuple(columns), tuple(rows), self.separator)

    def comparable(self, row: Row, *, without: Sequence[str] = ()) -> dict[str, str]:
        """The cells, in the one form that no way of saving them changes."""
        plain = {c: self._plain(text, c) for c, text in row.cells.items() if c not in without}
        return {
            column: f"{float(text):.15g}" if _NUMBER.fullmatch(text) else text.casefold()
            for column, text in plain.items()
        }

    def _plain(self, text: str, column: str) -> str:
        """A number with a decimal point and no grouping; other text as it is."""
        if grouped := _GROUPED.fullmatch(text):
            mark = grouped["mark"]
            is_decimal = self._decimal_mark in (None, mark)
            # With tabs it is BIDS's point, unless a spreadsheet has saved this very column anew.
            if self.separator == "\t" and mark == ".":
                is_decimal = self._marks[column] != {","}
            text = text if is_decimal and _EITHER_WAY.fullmatch(text) else text.replace(mark, "")
        return text.replace(",", ".") if _NUMBER.fullmatch(text) else text

    @cached_property
    def _marks(self) -> dict[str, set[str]]:
        """The decimal marks of each column's numbers that can be read only one way."""
        cells = {column: {row.cells[column] for row in self.rows} for column in self.columns}
        return {
            column: {t[max(t.rfind("."), t.rfind(","))] for t in texts if _shows_decimal_mark(t)}
            for column, texts in cells.items()
        }

    @cached_property
    def _decimal_mark(self) -> str | None:
        """What those show, failing that the separator."""
        marks = set[str]().union(*self._marks.values())
        if len(marks) == 1:
            return marks.pop()
        return "." if self.separator == "," else None


def _shows_decimal_mark(text: str) -> bool:
    if grouped := _GROUPED.fullmatch(text):
        return grouped["rest"] is not None
    return _NUMBER.fullmatch(text) is not None and ("." in text or "," in text)


def read_table(
    path: Path,
    required: Mapping[str, Sequence[str]],
    optional: Mapping[str, Sequence[str]] | None = None,
) -> Table:
    """Each mapping gives the names that a column may go by. The header is the row that has them."""
    text = read_text(path)
    separator, header_line = _find_header(path, text, required)
    lines = [(n, cells) for n, cells in _lines(path, text, separator) if n >= header_line]
    written = [_column_name(cell) for cell in lines[0][1]]
    if twice := [name for name in written if name and written.count(name) > 1]:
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
    """The separator and the line. Of those that fit, the widest is the true one."""
    fewest: list[str] = list(required)
    fitting = []
    for separator in _SEPARATORS:
        for number, cells in islice(
            _lines(path, text[:_HEAD_LENGTH], separator), _ROWS_ABOVE_HEADER
        ):
            written = {_column_name(cell) for cell in cells}
            missing = [name for name, names in required.items() if written.isdisjoint(names)]
            fewest = min(fewest, missing, key=len)
            if not missing:
                fitting.append((-len(written), number, _SEPARATORS.index(separator)))
                break
    if not fitting:
        raise EegmonError(
            f"{path} has no column named {' or '.join(map(repr, fewest))}; "
            f"its header row needs the columns {', '.join(required)}."
        )
    _, number, index = min(fitting)
    return _SEPARATORS[index], number


def _lines(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are neither empty nor a comment, by the line on which each begins."""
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
    pairs = zip_longest(header, cells, fillvalue="")
    return Row(place, {c: "" if text.casefold() in _MISSING else text for c, text in pairs if c})


def _trimmed(cell: str) -> str:
    """Without the invisible characters that pasting brings, or a spreadsheet's text guard."""
    text = re.sub("[\u200b-\u200f\u202a-\u202e\u2060\xad]", "", cell)
    text = re.sub("[\xa0\u202f]", " ", text).strip()
    if guarded := re.fullmatch('="(.*)"', text):
        text = guarded[1]
    return unicodedata.normalize("NFC", text)


def _column_name(cell: str) -> str:
    return re.sub(r"[\W_]+", "_", cell.casefold()).strip("_")
