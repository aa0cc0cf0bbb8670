"""The roles of a table's columns: the evidence for them, and the parsing of rows by them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from replay.formats.tables.sheet import (
    CellRow,
    Sheet,
    clock_cycle_s,
    clock_times,
    is_missing,
    is_time,
)
from replay.formats.timing import stamp_unit, stamps_per_unit
from streamer.boards.catalogue import PacketCounter
from streamer.values import BoolArray, Channel, ChannelKind, FloatArray

_SURVEYED_ROWS = 4096
_MOST_CELLS = 2**18
_UNIX_TIMES_S = (1e9, 4e9)
_MOST_STEPS_BACK = 0.2
_MOST_LOST_PACKETS = 0.2
# Stamps that stand still for longer cannot show where a loss is.
_COARSEST_S = 1.5
_MOST_RATE_ERROR = 2.4


class TimeColumn(NamedTuple):
    """A table's column of time stamps, which are numbers or clock times in text."""

    column: int
    is_text: bool = False
    per_s: float = 1.0
    """The number of the stamps' units in a second."""
    cycle_s: float | None = None
    """The period after which the times begin again, as times of day do."""

    def read(self, cells: Sequence[str], sheet: Sheet) -> FloatArray:
        if self.is_text:
            return clock_times(cells)
        return sheet.numbers(cells, self.column)[0] / self.per_s


@dataclass(frozen=True)
class ColumnLayout:
    """The roles of a table's columns, counted from 0, with the channels and rate they give."""

    signals: Sequence[int]
    channels: tuple[Channel, ...]
    rate_hz: float
    notes: Sequence[str] = ()
    clock: TimeColumn | None = None
    counter: tuple[int, PacketCounter] | None = None
    markers: Sequence[int] = ()
    filler: int | None = None
    """The column that is above 0 in rows which the program interpolated to fill a loss."""


@dataclass(frozen=True, eq=False)
class ParsedRows:
    """The samples, time stamps, packet numbers and markers in a block of a table's rows."""

    values: FloatArray
    """The samples as (channel, sample), in the channels' own units."""
    stamps_s: FloatArray
    packets: FloatArray
    marks: list[tuple[int, int, str]]
    """The filled marker cells, each as (samples before it, column, text)."""
    damaged_rows: int
    damaged_cells: int


def read_block(sheet: Sheet, layout: ColumnLayout, rows: list[CellRow]) -> ParsedRows:
    """Parse a block of rows by the table's column layout. Only rows with EEG are samples.

    A row that is cut short or too long is left out, as its cells may be in the wrong columns.
    """
    width = sheet.width
    eeg = [c.kind in (ChannelKind.EEG, ChannelKind.BAD) for c in layout.channels]
    eeg = eeg if any(eeg) else [True] * len(eeg)
    needed = max(compress(layout.signals, eeg)) + 1
    is_whole = np.array(
        [len(r) >= needed and (not "".join(r[width:]).strip()) for r in rows],
        bool,
    )
    padded = (row if len(row) >= width else row + [""] * (width - len(row)) for row in rows)
    columns = list(zip(*padded, strict=False)) or [()] * width

    def read(column: int) -> tuple[FloatArray, BoolArray]:
        return sheet.numbers(columns[column], column)

    values, is_bad = (np.array(part) for part in zip(*map(read, layout.signals), strict=True))

    is_sample = is_whole & ~np.isnan(values[eeg]).all(axis=0)
    is_damaged = ~is_sample & (is_bad[eeg].any(axis=0) | ~np.isnan(values[eeg]).all(axis=0))
    for at in np.flatnonzero(is_whole & ~is_sample & ~is_damaged).tolist():
        # `NaN` stands for a sample, but an empty cell may be an event's row.
        is_sample[at] = all(columns[c][at].strip() for c in compress(layout.signals, eeg))

    stamps_s = packets = np.full(len(rows), np.nan)
    if layout.clock:
        stamps_s = layout.clock.read(columns[layout.clock.column], sheet)
    if layout.counter:
        packets = read(layout.counter[0])[0]
    if layout.clock or layout.counter:
        is_stray = is_sample & np.isnan(stamps_s) & np.isnan(packets)  # Such as a row of totals.
        is_sample, is_damaged = is_sample & ~is_stray, is_damaged | is_stray
    if layout.filler is not None:
        is_sample &= ~(read(layout.filler)[0] > 0)

    before = np.cumsum(is_sample) - is_sample
    marks = [
        (int(before[at]), column, text)
        for column in layout.markers
        for at, text in _marks(sheet, columns[column], column)
        if not is_damaged[at]
    ]
    return ParsedRows(
        values[:, is_sample],
        stamps_s[is_sample],
        packets[is_sample],
        marks,
        int(is_damaged.sum()),
        int(is_bad[:, is_sample].sum()),
    )


def _marks(sheet: Sheet, cells: Sequence[str], column: int) -> list[tuple[int, str]]:
    """Find the row and the text of each marker in a column.

    A numeric code is worded as a trigger's is, and 0 means no marker.
    """
    distinct = [cell for cell in set(cells) if not is_missing(cell)]
    codes, is_text = sheet.numbers(distinct, column)
    texts = {
        cell: cell.strip() if is_word else f"{code:.10g}"
        for cell, code, is_word in zip(distinct, codes.tolist(), is_text.tolist(), strict=True)
        if is_word or code
    }
    return [(at, texts[cell]) for at, cell in enumerate(cells) if cell in texts] if texts else []


class ColumnSurvey:
    """A sample of a table's first rows, from which the roles of its columns are inferred."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._rows: list[list[str]] = []
        for block in sheet.blocks():
            self._rows += sheet.rows(*block)
            if len(self._rows) >= min(_SURVEYED_ROWS, _MOST_CELLS / sheet.width):
                break

    def named(self, pattern: str) -> list[int]:
        """The columns whose whole name fits, whatever its case, spaces and punctuation."""
        names = (re.sub(r"[\W_]+", "", name.casefold()) for name in self.sheet.names)
        return [column for column, name in enumerate(names) if re.fullmatch(pattern, name)]

    def cells(self, column: int) -> list[str]:
        """The filled cells of a column."""
        return [r[column] for r in self._rows if column < len(r) and not is_missing(r[column])]

    def values(self, column: int) -> FloatArray:
        """The finite numbers in a column."""
        values, _ = self.sheet.numbers(self.cells(column), column)
        return values[np.abs(values) < 2**63]

    def holds_numbers(self, column: int) -> bool:
        return 2 * len(self.values(column)) > len(self.cells(column))

    def holds_clock_times(self, column: int) -> bool:
        cells = self.cells(column)[:20]
        return 2 * sum(map(is_time, cells)) > len(cells)

    def holds_unix_times(self, column: int) -> bool:
        values = self.values(column)
        low, high = _UNIX_TIMES_S
        if len(values) < 2 or np.mean(np.diff(values) < 0) > _MOST_STEPS_BACK:
            return False
        return any(low < np.median(values) / per_s < high for per_s in (1, 1e3, 1e6))

    def rate_hz(self, columns: Iterable[int]) -> float | None:
        """Measure the sampling rate by the first of these columns whose stamps show one.

        The stamps are taken to count seconds.
        """
        paces = (stamps_per_unit(self._stamps(self._clock(column))) for column in columns)
        return next(filter(None, paces), None)

    def stamps(self, column: int) -> FloatArray:
        """The valid time stamps in a column, unwrapped where clock times begin again."""
        return self._stamps(self._clock(column))

    def clock(self, columns: Sequence[int], rate_hz: float) -> tuple[TimeColumn | None, list[str]]:
        """Choose the finest of these time columns that keeps pace with the samples.

        If none does, the result is None with a note for the user.
        """
        fineness: dict[TimeColumn, int] = {}
        for clock in map(self._clock, columns):
            stamps = self._stamps(clock)
            per_s, _ = stamp_unit(stamps, rate_hz)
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
        self, columns: Sequence[int], counters: Iterable[PacketCounter]
    ) -> tuple[int, PacketCounter] | None:
        """Pair the first of these columns with the packet counter that fits it best, if any."""
        if not columns:
            return None
        packets = self.values(columns[0])
        if len(packets) < 2:
            return None
        fitting = [
            counter
            for counter in counters
            if counter.modulus and packets.max() <= 2 * counter.modulus
        ]
        steps = np.diff(packets)
        misfits = {
            counter: np.mean((counter.lost(packets) != 0) | ((steps == 0) & (counter.samples == 1)))
            for counter in fitting or [PacketCounter()]
        }
        counter = min(misfits, key=misfits.__getitem__)
        return (
            (columns[0], counter) if misfits[counter] < _MOST_LOST_PACKETS and steps.any() else None
        )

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
