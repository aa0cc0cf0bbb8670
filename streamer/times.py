"""Times in a recording, as people type and read them: elapsed, or as the time of day."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, time

from streamer.errors import InputError

DAY_S = 86_400

_WITH_COLONS = re.compile(r"\+?(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]?\d(?:\.\d+)?)", re.ASCII)
_OF_DAY = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", re.ASCII)


def parse_time(text: str) -> float:
    """Parse a typed time such as `90`, `1:30` or `0:01:30.5` into seconds."""
    typed = text.strip().replace(",", ".")
    parts = _WITH_COLONS.fullmatch(typed)
    try:
        hours, minutes, seconds = map(float, parts.groups("0") if parts else ("0", "0", typed))
    except ValueError:
        hours = minutes = seconds = math.nan
    time_s = 3600 * hours + 60 * minutes + seconds
    # `1,000` may be a thousand or one.
    is_ambiguous = re.fullmatch(r"[1-9]\d*,\d{3}", text.strip())
    if math.isfinite(time_s) and not is_ambiguous:
        return time_s
    raise InputError(f"{text!r} is no time; give seconds such as 90, or h:mm:ss such as 0:01:30.")


def seconds_of_day(moment: datetime | time) -> float:
    """Return a moment's time of day, in seconds since midnight."""
    return 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6


def local_time_s() -> float:
    """The time of day by this computer's clock, in seconds since midnight."""
    return seconds_of_day(datetime.now())


def parse_time_of_day(text: str) -> float | None:
    """Parse `23:59` or `23:59:30` into seconds since midnight. Any other text gives None."""
    parts = _OF_DAY.fullmatch(text.strip().replace(",", "."))
    if parts is None:
        return None
    hours, minutes, seconds = map(float, parts.groups("0"))
    return 3600 * hours + 60 * minutes + seconds


@dataclass(frozen=True)
class Clock:
    """Formats and parses a recording's times: as the time of day if known, and else as elapsed."""

    start_time_s: float | None = None
    """The time of day at the recording's time 0, in seconds since midnight."""

    @property
    def name(self) -> str:
        """The title for an axis or a column of these times."""
        return "Elapsed time" if self.start_time_s is None else "Time of day"

    def text(self, time_s: float, digits: int = 0) -> str:
        """Format a time as `0:01:30` elapsed, or as `00:01:30` of the day.

        `digits` is the number of decimals. As on any clock, the time is not rounded up.
        """
        shown_s = time_s if self.start_time_s is None else self.start_time_s + time_s
        if self.start_time_s is None and shown_s < 0:
            return f"−{self.text(-time_s, digits)}"
        whole, fraction = divmod(math.floor(round(shown_s * 10**digits, 4)), 10**digits)
        minutes, seconds = divmod(whole, 60)
        hours = f"{minutes // 60}" if self.start_time_s is None else f"{minutes // 60 % 24:02}"
        decimals = f".{fraction:0{digits}}" if digits else ""
        return f"{hours}:{minutes % 60:02}:{seconds:02}{decimals}"

    def day(self, time_s: float) -> int:
        """Count the midnights between the recording's start and a time."""
        return 0 if self.start_time_s is None else int((self.start_time_s + time_s) // DAY_S)

    def ticks(self, start_s: float, stop_s: float, step_s: float) -> list[float]:
        """List the times in a span at which the clock shows a multiple of `step_s`."""
        zero_s = self.start_time_s or 0.0
        first, last = ((zero_s + time_s) / step_s for time_s in (start_s, stop_s))
        steps = range(math.ceil(first - 1e-9), math.floor(last + 1e-9) + 1)
        return [step * step_s - zero_s for step in steps]

    def parse(self, text: str, duration_s: float, near_s: float = 0.0) -> float:
        """Parse a typed time into seconds from the recording's start.

        A time whose hours have two digits is a time of day, as `text` writes it. Any other is
        elapsed time. If only the other reading lies inside the recording, that one is taken. A time
        of day that comes on several days means the one nearest to `near_s`.
        """
        elapsed_s = parse_time(text)
        days = self._occurrences(text, duration_s)
        is_inside = 0 <= elapsed_s <= duration_s
        if days and (text.strip()[2] == ":" or not is_inside):
            return min(days, key=lambda time_s: abs(time_s - near_s))
        if is_inside:
            return elapsed_s
        raise self._outside(text, duration_s)

    def find(self, time_of_day: str, duration_s: float) -> float:
        """Return the first time in the recording, in seconds, that has this time of day."""
        if self.start_time_s is None:
            raise InputError("This recording has no time of day; give the time from its start.")
        if parse_time_of_day(time_of_day) is None:
            raise InputError(f"{time_of_day!r} is no time of day; give one such as 23:59:30.")
        days = self._occurrences(time_of_day, duration_s)
        if not days:
            raise self._outside(time_of_day, duration_s)
        return days[0]

    def _occurrences(self, text: str, duration_s: float) -> list[float]:
        """List every time in the recording at which the clock shows a typed time of day."""
        of_day_s = parse_time_of_day(text)
        if self.start_time_s is None or of_day_s is None:
            return []
        # The first second is shown whole, though the recording may begin within it.
        first_s = (of_day_s - self.start_time_s + 1) % DAY_S - 1
        count = math.floor((duration_s - first_s) / DAY_S) + 1
        return [max(first_s + day * DAY_S, 0.0) for day in range(count) if first_s > -1 or day]

    def _outside(self, text: str, duration_s: float) -> InputError:
        return InputError(
            f"{text.strip()} lies outside the recording; "
            f"give a time from {self.text(0)} to {self.text(duration_s)}."
        )
