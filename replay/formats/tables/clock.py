"""Reads a table's column of time stamps, which are numbers or clock times in text."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

import numpy as np

from replay.formats.timing import measured_rate_hz, stamp_unit
from replay.numbers import decimal_marks, doubtful_mark, parse_numbers
from streamer.times import DAY_S
from streamer.values import FloatArray

_HOUR_S = 3600.0
_TIME = re.compile(
    r"[\s'[]*(?:(?P<date>\d{1,4}[-./ ]\w{1,9}[-./ ]\d{1,4}),?[ T]+)?"
    r"(?P<first>\d\d?):(?P<second>\d\d)(?::(?P<third>\d\d))?(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[AP]M)?(?:Z|[+-]\d\d:?\d\d| \d\d/\d\d/\d{4})?[\s'\]]*",
    re.IGNORECASE,
)
_PER_SECOND = {
    r"ms|msecs?|millis(econds)?": 1e3,
    r"[uµμ]s|micros(econds)?": 1e6,
    r"ns|nanoseconds": 1e9,
    r"min|minutes": 1 / 60,
    r"hours": 1 / _HOUR_S,
}
_UNIX_TIMES_S = (1e9, 4e9)
_MOST_STEPS_BACK = 0.2
# Stamps that stand still for longer cannot show where a loss is.
_COARSEST_S = 1.5
_MOST_RATE_ERROR = 2.4


@dataclass(frozen=True, eq=False)
class TimeColumn:
    """A column read as time stamps, with the survey of its first cells."""

    column: int
    surveyed: Sequence[str]
    marks: str
    """The table's decimal mark, if it is known."""
    is_text: bool = False
    is_unix: bool = False
    per_s: float = 1.0
    """The number of the stamps' units in a second."""
    cycle_s: float | None = None
    """The period after which the times begin again, as times of day do."""

    @classmethod
    def of(cls, column: int, cells: Sequence[str], marks: str, name: str = "") -> "TimeColumn":
        """Tell the form and the unit of a column's stamps from its first cells and its name."""
        clock = cls(column, cells, marks)
        times = list(filter(None, map(_TIME.fullmatch, cells[:20])))
        if 2 * len(times) > len(cells[:20]):
            # Excel shows a fine time as minutes and seconds alone.
            cycle_s = _HOUR_S if times[0]["fraction"] and not times[0]["third"] else DAY_S
            return replace(clock, is_text=True, cycle_s=None if _day(times[0]["date"]) else cycle_s)
        values = clock.stamps_s
        if len(values) > 1 and np.mean(np.diff(values) < 0) <= _MOST_STEPS_BACK:
            for per_s in (1, 1e3, 1e6, 1e9):
                if _UNIX_TIMES_S[0] < np.median(values) / per_s < _UNIX_TIMES_S[1]:
                    return replace(clock, is_unix=True, per_s=per_s)
        stated = (
            n for unit, n in _PER_SECOND.items() if re.search(rf"(?i)[\W_]({unit})\W*$", name)
        )
        per_s = next(stated, 1.0)
        return replace(clock, per_s=per_s, marks=_mark_of_whole_times(cells, per_s) or marks)

    @property
    def is_wall_clock(self) -> bool:
        """Whether the stamps are a clock's readings, and not seconds from the start."""
        return self.is_text or self.is_unix

    @property
    def stamps_s(self) -> FloatArray:
        """The valid stamps of the survey, unwrapped where clock times begin again."""
        stamps_s = self.read(self.surveyed)
        stamps_s = stamps_s[np.abs(stamps_s) < 2**63]
        return np.unwrap(stamps_s, period=self.cycle_s) if self.cycle_s else stamps_s

    def read(self, cells: Sequence[str]) -> FloatArray:
        """Parse cells as seconds, with NaN for those that hold no time."""
        if self.is_text:
            return np.array([_clock_time(cell) for cell in cells], float)
        stamps_s = parse_numbers(cells, self.marks)[0] / self.per_s
        return np.where(self.is_unix & (stamps_s < _UNIX_TIMES_S[0] / 2), np.nan, stamps_s)


def best_clock(clocks: Iterable[TimeColumn], rate_hz: float) -> TimeColumn | None:
    """Choose the finest of these time columns that keeps pace with the samples, if any does."""
    fineness: dict[TimeColumn, int] = {}
    for given in clocks:
        clock = replace(given, per_s=given.per_s * stamp_unit(given.stamps_s, rate_hz)[0])
        stamps_s = clock.stamps_s
        steps_s = np.diff(stamps_s)
        forward_s = steps_s[steps_s > 0]
        if not len(forward_s) or len(steps_s) / len(forward_s) > 2 * _COARSEST_S * rate_hz:
            continue
        pace = (measured_rate_hz(stamps_s) or rate_hz) / rate_hz
        if np.median(forward_s) < _COARSEST_S and 1 / _MOST_RATE_ERROR < pace < _MOST_RATE_ERROR:
            fineness[clock] = len(forward_s)
    return max(fineness, key=fineness.__getitem__, default=None)


def _mark_of_whole_times(cells: Sequence[str], per_s: float) -> str:
    """The decimal mark, if these times are whole numbers whose thousands the other mark groups.

    `1,000` is a thousand if it follows `996`, or if it counts milliseconds.
    """
    group = next(filter(None, map(doubtful_mark, cells)), "")
    is_whole = per_s > 1 or any(cell.strip().isdigit() for cell in cells)
    is_grouped = group and is_whole and group not in decimal_marks(cells)
    return ".,".replace(group, "") if is_grouped else ""


def is_time(cell: str) -> bool:
    """Whether a cell is a clock time, with or without a date."""
    return _TIME.fullmatch(cell) is not None


@lru_cache(maxsize=1)  # A packet's samples often share one.
def _clock_time(cell: str) -> float:
    """Parse a clock time as seconds, or as NaN. Only differences are meaningful."""
    time = _TIME.fullmatch(cell)
    if time is None:
        return np.nan
    day, first, second, third, fraction, half = time.groups()
    if fraction and not third:
        first, second, third = "0", first, second
    hours = int(first)
    if half:
        hours = hours % 12 + (12 if half.upper() == "PM" else 0)
    seconds = float(f"{third or 0}.{fraction or 0}")
    return _day(day) * DAY_S + hours * _HOUR_S + int(second) * 60 + seconds


@lru_cache(maxsize=4)
def _day(text: str | None) -> int:
    """The ordinal number of a date that begins with its year, or else 0.

    In other forms of a date, day and month cannot be told apart.
    """
    with suppress(ValueError):
        year, month, day = re.split(r"[-./]", text or "")
        if len(year) == 4:
            return date(int(year), int(month), int(day)).toordinal()
    return 0
