"""Parses the numbers in text files, with either decimal mark and perhaps with grouped digits."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from streamer.values import BoolArray, FloatArray

_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})
# A true minus, full-width signs, and the fixed spaces and curly apostrophes that group digits.
_TYPOGRAPHY = str.maketrans("\u2212\uff0d\uff0e\xa0\u202f\u2019", "--.  '")
_NUMBER = re.compile(
    r"[+-]?(?=[.,]?\d)(\d*|[1-9]\d{0,2}(?P<group>[.,' ])\d{3}((?P=group)\d{3})*)"
    r"((?!(?P=group))(?P<mark>[.,])\d*)?([eE][+-]?\d+)?"
)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_OTHER_MARK = {".": ",", ",": "."}


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds a word for a missing value such as `n/a`."""
    return cell.strip().casefold() in _MISSING


def parse_number(cell: str, marks: str = "") -> float | None:
    """Parse a cell as a number, or return None if it is none.

    `marks` are the decimal marks of the cells around it. They settle a number such as `4,203`,
    whose mark is a decimal one unless they show the other mark alone.
    """
    text = _plain(cell)
    number = _NUMBER.fullmatch(text)
    if number is None or number["group"] == marks:
        return None
    group = number["group"]
    if marks in _OTHER_MARK and doubtful_mark(text) == _OTHER_MARK[marks]:
        group = _OTHER_MARK[marks]
    return float(text.replace(group or " ", "").replace(",", "."))


def parse_numbers(cells: Sequence[str], marks: str = "") -> tuple[FloatArray, BoolArray]:
    """Parse a column's cells by their own decimal marks, or by `marks` if they show none.

    Returns the values, NaN where there is none, and which cells are neither numbers nor missing.
    """
    joined = marks + "\n".join(cells)
    if "," not in joined or "." not in joined:
        with suppress(ValueError):
            plain = [cell.replace(",", ".") or "nan" for cell in cells]
            return np.array(plain, float), np.zeros(len(cells), bool)
    marks = decimal_marks(cells) or marks
    read = [np.nan if is_missing(cell) else parse_number(cell, marks) for cell in cells]
    return np.array(read, float), np.array([value is None for value in read], bool)


def doubtful_mark(cell: str) -> str:
    """The mark of a number such as `4,203`, which may be decimal or group thousands; else ""."""
    ambiguous = _AMBIGUOUS.fullmatch(_plain(cell))
    return ambiguous[1] if ambiguous else ""


def decimal_marks(cells: Iterable[str]) -> str:
    """The decimal marks that these cells show beyond doubt: none, one or both, as a string.

    Where no cell has a decimal mark, digits that are grouped by one mark imply the other.
    """
    texts = (_plain(cell) for cell in set(cells) if not doubtful_mark(cell))
    numbers = list(filter(None, map(_NUMBER.fullmatch, texts)))
    shown = {number["mark"] for number in numbers if number["mark"]}
    return "".join(sorted(shown or {_OTHER_MARK.get(number["group"], "") for number in numbers}))


def _plain(cell: str) -> str:
    """Strip a cell of typography, and of the apostrophes that guard or quote it."""
    text = cell.translate(_TYPOGRAPHY).strip()
    return text.strip("'") if text.startswith("'") else text
