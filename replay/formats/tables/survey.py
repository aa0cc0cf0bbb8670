"""What a table's first rows show of its columns."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from replay.formats.stamps import stamp_unit, stamps_per_unit
from replay.formats.tables.cells import clock_cycle_s, is_missing, is_time
from replay.formats.tables.layout import TimeColumn
from replay.formats.tables.sheet import Sheet
from streamer.boards.counters import PacketCounter
from streamer.values import FloatArray

_ROWS = 4096
_MOST_CELLS = 2**18
_UNIX_TIMES_S = (1e9, 4e9)
_MOST_STEPS_BACK = 0.2
_MOST_LOST_PACKETS = 0.2
# Stamps that stand still for longer cannot show where a loss is.
_COARSEST_S = 1.5
_MOST_RATE_ERROR = 2.4


class Survey:
    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._rows: list[list[str]] = []
        for block in sheet.blocks():
            self._rows += sheet.rows(*block)
            if len(self._rows) >= min(_ROWS, _MOST_CELLS / sheet.width):
                break

    def named(self, pattern: str) -> list[int]:
        """The columns whose whole name fits, whatever its case, spaces and punctuation."""
        names = (re.sub(r"[\W_]+", "", name.casefold()) for name in self.sheet.names)
        return [column for column, name in enumerate(names) if re.fullmatch(pattern, name)]

    def cells(self, column: int) -> list[str]:
        """Those that are filled in."""
        return [r[column] for r in self._rows if column < len(r) and not is_missing(r[column])]

    def values(self, column: int) -> FloatArray:
        values, _ = self.sheet.numbers(self.cells(column), column)
        return values[np.abs(values) < 2**63]

    def holds_numbers(self, column: int) -> bool:
        return 2 * len(self.values(column)) > len(self.cells(column))

    def holds_clock_times(self, column: int) -> bool:
        cells = self.cells(column)[:20]
        return 2 * sum(map(is_time, cells)) > len(cells)

    def holds_unix_times(self, column: int) -> bool:
        values, (low, high) = self.values(column), _UNIX_TIMES_S
        if len(values) < 2 or np.mean(np.diff(values) < 0) > _MOST_STEPS_BACK:
            return False
        return any(low < np.median(values) / per_s < high for per_s in (1, 1e3, 1e6))

    def rate_hz(self, columns: Iterable[int]) -> float | None:
        """That of the first of these columns whose stamps show one, if they count seconds."""
        paces = (stamps_per_unit(self._stamps(self._clock(column))) for column in columns)
        return next(filter(None, paces), None)

    def stamps(self, column: int) -> FloatArray:
        return self._stamps(self._clock(column))

    def clock(self, columns: Sequence[int], rate_hz: float) -> tuple[TimeColumn | None, list[str]]:
        """The finest of these columns that keeps pace with the samples, and a note if none does."""
        fineness: dict[TimeColumn, int] = {}
        for clock in map(self._clock, columns):
            per_s, _ = stamp_unit(stamps := self._stamps(clock), rate_hz)
            steps_s = np.diff(stamps) / per_s
            forward_s = steps_s[steps_s > 0]
            if not len(forward_s) or len(steps_s) / len(forward_s) > 2 * _COARSEST_S * rate_hz:
                continue
            pace = (stamps_per_unit(stamps / per_s) or rate_hz) / rate_hz
            if (
                np.median(forward_s) < _COARSEST_S
                and 1 / _MOST_RATE_ERROR < pace < _MOST_RATE_ERROR
            ):
                fineness[clock._replace(per_s=per_s)] = len(forward_s)
        if fineness or not columns:
            return max(fineness, key=fineness.__getitem__, default=None), []
        return None, [
            f"The time stamps are too coarse, or do not fit {rate_hz:g} Hz, so pauses cannot be "
            "found by them. A spreadsheet rounds them when it saves a file."
        ]

    def counter(
        self, columns: Sequence[int], ways: Iterable[PacketCounter]
    ) -> tuple[int, PacketCounter] | None:
        """The first column, with the way of counting that fits it best, if one fits."""
        if not columns or len(packets := self.values(columns[0])) < 2:
            return None
        fitting = [way for way in ways if way.modulus and packets.max() <= 2 * way.modulus]
        steps = np.diff(packets)
        misfits = {
            way: np.mean((way.lost(packets) != 0) | ((steps == 0) & (way.samples == 1)))
            for way in fitting or [PacketCounter()]
        }
        way = min(misfits, key=misfits.__getitem__)
        return (columns[0], way) if misfits[way] < _MOST_LOST_PACKETS and steps.any() else None

    def _clock(self, column: int) -> TimeColumn:
        if self.holds_clock_times(column):
            return TimeColumn(
                column, True, cycle_s=clock_cycle_s(next(filter(is_time, self.cells(column))))
            )
        return TimeColumn(column)

    def _stamps(self, clock: TimeColumn) -> FloatArray:
        stamps = clock.read(self.cells(clock.column), self.sheet)
        stamps = stamps[np.abs(stamps) < 2**63]
        return np.unwrap(stamps, period=clock.cycle_s) if clock.cycle_s else stamps
