"""Numbers and times, as programs write them and as spreadsheets write them again."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache

import numpy as np

from streamer.values import BoolArray, FloatArray

DAY_S = 86_400.0
_HOUR_S = 3600.0
_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})
# Spreadsheets group digits with these, and may write a true minus.
_PLAIN = str.maketrans({"−": "-", " ": "", "\xa0": "", "\u202f": "", "'": "", "’": ""})
_OTHER = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?([1-9]\d{{0,2}}([{other}]\d{{3}})+|\d*)([{mark}]\d*)?(?<=[\d{mark}])([eE][+-]?\d+)?"
    )
    for mark, other in _OTHER.items()
}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_TIME = re.compile(
    r"(?:(?P<date>\d{1,4}[-./ ]\w{1,9}[-./ ]\d{1,4}),?[ T]+)?"
    r"(?P<first>\d\d?):(?P<second>\d\d)(?::(?P<third>\d\d))?(?:[.,](?P<fraction>\d+))?"
    r" ?(?P<half>[AP]M)?(?:Z|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)


def is_number(cell: str) -> bool:
    plain = cell.translate(_PLAIN)
    return any(map(str.isdigit, plain)) and any(n.fullmatch(plain) for n in _NUMBER.values())


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in _MISSING


def is_time(cell: str) -> bool:
    return _TIME.fullmatch(cell.strip()) is not None


def decimal_marks(columns: Sequence[Sequence[str]]) -> tuple[list[str], bool]:
    """Each column's mark, and whether all are sure. In `4,203` the comma may group thousands.

    Where a column has only such numbers, their mark is a decimal one unless another groups by it.
    """
    votes = [Counter(map(_evidence, column)) for column in columns]
    table = sum(votes, Counter[str]())
    usual = "," if table[","] + table[".,"] > table["."] + table[",."] else "."
    marks, is_sure = [], True
    for own in votes:
        point, comma = own["."] + own[",."], own[","] + own[".,"]
        other = _OTHER[usual]
        if point or comma:
            marks.append("," if comma > point else ".")
        elif own[f"{other}?"] and not table[other + usual]:
            marks.append(other)
            is_sure &= table[other] > 0
        else:
            marks.append(usual)
    return marks, is_sure


def _evidence(cell: str) -> str:
    """The decimal mark that it shows, after the mark that groups digits; `?` follows a doubt."""
    plain = cell.translate(_PLAIN)
    if doubtful := _GROUPED.fullmatch(plain):
        return f"{doubtful[1]}?"
    for mark, other in _OTHER.items():
        if _NUMBER[mark].fullmatch(plain) and (mark in plain or other in plain):
            return other + mark if other in plain else mark
    return ""


def numbers(cells: Sequence[str], mark: str) -> tuple[FloatArray, BoolArray]:
    """The values, NaN where there is none, and which cells are neither numbers nor empty."""
    joined = "\n".join(cells)
    if mark == "." or "." not in joined:
        with suppress(ValueError):
            plain = cells if mark == "." else joined.replace(",", ".").split("\n")
            return np.array(plain, float)[: len(cells)], np.zeros(len(cells), bool)
    read = [_number(cell, mark) for cell in cells]
    return np.array(read, float), np.array([value is None for value in read], bool)


def _number(cell: str, mark: str) -> float | None:
    if is_missing(cell):
        return np.nan
    plain = cell.strip().translate(_PLAIN)
    if _NUMBER[mark].fullmatch(plain) or plain.lstrip("+-").casefold() in ("inf", "infinity"):
        with suppress(ValueError):
            return float(plain.replace(_OTHER[mark], "").replace(",", "."))
    return None


def clock_cycle_s(cell: str) -> float | None:
    """How often a time like this comes round. Excel shows a fine one as minutes and seconds."""
    time = _TIME.fullmatch(cell.strip())
    if time is None or _day(time["date"] or ""):
        return None
    return _HOUR_S if time["fraction"] and not time["third"] else DAY_S


def clock_times(cells: Sequence[str]) -> FloatArray:
    """In seconds, and NaN where a cell is no time. Only their differences mean anything."""
    return np.array([_clock_time(cell) for cell in cells], float)


@lru_cache(maxsize=1)  # A packet's samples often share one.
def _clock_time(cell: str) -> float:
    if (time := _TIME.fullmatch(cell.strip())) is None:
        return np.nan
    day, first, second, third, fraction, half = time.groups()
    if fraction and not third:
        first, second, third = "0", first, second
    hours = int(first) % 12 + 12 * (half.upper() == "PM") if half else int(first)
    seconds = float(f"{third or 0}.{fraction or 0}")
    return _day(day or "") * DAY_S + hours * _HOUR_S + int(second) * 60 + seconds


@lru_cache(maxsize=4)
def _day(text: str) -> int:
    """0 unless the year comes first: in other forms, day and month cannot be told apart."""
    with suppress(ValueError):
        year, month, day = re.split(r"[-./]", text)
        if len(year) == 4:
            return date(int(year), int(month), int(day)).toordinal()
    return 0
