"""What a table's columns hold, and its rows read by that."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from replay.formats.tables.cells import clock_times, is_missing
from replay.formats.tables.sheet import Row, Sheet
from streamer.boards.counters import PacketCounter
from streamer.values import BoolArray, Channel, ChannelKind, FloatArray


class TimeColumn(NamedTuple):
    """A column of time stamps."""

    column: int
    is_text: bool = False
    per_s: float = 1.0
    cycle_s: float | None = None
    """After this long the times begin again, as those of the day do."""

    def read(self, cells: Sequence[str], sheet: Sheet) -> FloatArray:
        if self.is_text:
            return clock_times(cells)
        return sheet.numbers(cells, self.column)[0] / self.per_s


@dataclass(frozen=True)
class ColumnLayout:
    """Columns are counted from 0."""

    signals: Sequence[int]
    channels: tuple[Channel, ...]
    rate_hz: float
    notes: Sequence[str] = ()
    clock: TimeColumn | None = None
    counter: tuple[int, PacketCounter] | None = None
    markers: Sequence[int] = ()
    filler: int | None = None
    """It is above 0 in rows that the program made up to fill a loss."""


@dataclass(frozen=True, eq=False)
class ParsedRows:
    """Some rows, of which those with EEG are samples."""

    values: FloatArray
    """(channel, sample), in the channels' own units."""
    stamps_s: FloatArray
    packets: FloatArray
    marks: list[tuple[int, int, str]]
    """Each filled marker cell: how many samples come before it, its column and its text."""
    damaged_rows: int
    damaged_cells: int


def read_block(sheet: Sheet, layout: ColumnLayout, rows: list[Row]) -> ParsedRows:
    """A row that is cut short or too long is left out, as its cells may be in the wrong columns."""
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
    """A code is written as a trigger's is, and 0 is none."""
    distinct = [cell for cell in set(cells) if not is_missing(cell)]
    codes, is_text = sheet.numbers(distinct, column)
    texts = {
        cell: cell.strip() if is_word else f"{code:.10g}"
        for cell, code, is_word in zip(distinct, codes.tolist(), is_text.tolist(), strict=True)
        if is_word or code
    }
    return [(at, texts[cell]) for at, cell in enumerate(cells) if cell in texts] if texts else []
