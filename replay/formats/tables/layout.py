"""Turns the description of a table's columns into its channels, rate, clock and packet counter."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from replay.formats.source import SourceFile
from replay.formats.tables.clock import TimeColumn, best_clock
from replay.formats.tables.columns import Description, describe, time_column
from replay.formats.tables.programs import Role
from replay.formats.tables.sheet import CELLS_EXAMINED, Sheet, not_a_table
from replay.formats.timing import check_rate, measured_rate_hz, rounded_rate_hz
from replay.numbers import decimal_marks, doubtful_mark, parse_number
from streamer.boards.catalogue import BoardChannels, PacketCounter
from streamer.channel_kinds import SURELY_EEG
from streamer.errors import EegmonError, InputError
from streamer.values import Channel, ChannelKind

_SLOWEST_HZ = 20.0
_SAME_RATE = 0.02
_MOST_LOST_PACKETS = 0.2


@dataclass(frozen=True)
class Layout:
    """A table's channels, rate, clock and packet counter. Columns are counted from 0."""

    description: Description
    signals: Sequence[int]
    channels: tuple[Channel, ...]
    rate_hz: float
    clock: TimeColumn | None
    counter: tuple[int, PacketCounter] | None
    notes: Sequence[str]


def find_layout(sheet: Sheet, source: SourceFile) -> Layout:
    """Describe a table's columns, and settle what follows from them, with notes for the user."""
    table = describe(sheet, source)
    names = {place: " ".join(table.columns[place][1:]) for place in table.having(Role.TIME)}
    clocks = [time_column(sheet, place, name) for place, name in names.items()]
    if table.program.remedy and not source.columns:
        _check_whole(table, clocks, source)
    signals, channels, channel_notes = table.board or _channels(table, source)
    rate_hz, notes = _rate_hz(table, _stated_rate_hz(sheet, table), clocks, source)
    check_rate(rate_hz, str(source.path))
    clock = best_clock(clocks, rate_hz)
    if clocks and not clock:
        notes.append(
            f"The time stamps in column {clocks[0].column + 1} do not fit {rate_hz:g} Hz, or are "
            "too coarse, as after a spreadsheet has saved them; pauses cannot be found by them."
        )
    cells = [cell for column in signals for cell in sheet.cells(column)[:CELLS_EXAMINED]]
    doubtful = set(map(doubtful_mark, cells)) - {""}
    if not sheet.marks and doubtful - set(decimal_marks(cells) or "."):
        notes.append("In numbers such as 4,203 or 4.203, the mark is taken for a decimal one.")
    notes += [*table.notes, *channel_notes]
    return Layout(table, signals, channels, rate_hz, clock, _counter(sheet, table), notes)


def _channels(table: Description, source: SourceFile) -> BoardChannels:
    """Find the columns of signals, and describe their channels."""
    signals = table.having(Role.EEG, Role.SIGNAL, Role.OTHER)
    if source.columns and not signals:
        raise InputError("--columns names no signal; give each channel's label, or eeg.")
    if not signals:
        raise not_a_table(source.path)
    columns = [table.columns[place] for place in signals]
    is_users = source.columns and not source.labels
    kinds = {Role.EEG: SURELY_EEG if is_users else ChannelKind.EEG, Role.OTHER: ChannelKind.OTHER}
    channels, notes = source.describe(
        [column.label for column in columns],
        [
            c.unit or (table.program.unit if c.role is Role.EEG or not c.label else "")
            for c in columns
        ],
        [kinds.get(column.role, "") for column in columns],
    )
    return BoardChannels(signals, channels, notes)


def _check_whole(table: Description, clocks: Sequence[TimeColumn], source: SourceFile) -> None:
    """Refuse a headset's file that holds no EEG, or only one sample now and then."""
    steps_s = np.diff(clocks[0].stamps_s) if clocks else np.zeros(0)
    ticks_s = steps_s[steps_s > 0]
    is_sparse = len(ticks_s) > 1 and len(steps_s) / len(ticks_s) < _SLOWEST_HZ * np.median(ticks_s)
    if is_sparse or not table.having(Role.EEG):
        raise EegmonError(
            f"{source.path} does not hold every sample of the EEG; {table.program.remedy}."
        )


def _rate_hz(
    table: Description, stated_hz: float | None, clocks: Sequence[TimeColumn], source: SourceFile
) -> tuple[float, list[str]]:
    """Settle the sampling rate: the user's, the file's, the device's, or that of the times."""
    program, given_hz = table.program, source.rate_hz
    measured_hz = next(filter(None, (measured_rate_hz(c.stamps_s) for c in clocks)), 0.0)

    def is_shown(rate_hz: float) -> bool:
        return abs(measured_hz / rate_hz - 1) < _SAME_RATE

    if given_hz and stated_hz and given_hz != stated_hz:
        # One --rate may serve a batch in which some headsets' files state their own.
        if program.rates_hz and is_shown(stated_hz) and not is_shown(given_hz):
            return stated_hz, [f"The header and stamps show {stated_hz:g} Hz; --rate is not used."]
        return given_hz, [f"The file states {stated_hz:g} Hz, but --rate overrules it."]
    if known_hz := given_hz or stated_hz:
        return known_hz, []
    shown_hz = next(filter(is_shown, program.rates_hz), None)
    if shown_hz or (program.rates_hz and not program.rate_pattern):
        rate_hz = float(shown_hz or program.rates_hz[0])
        note = f"The file states no rate, so the device's {rate_hz:g} Hz is assumed."
        return rate_hz, [] if shown_hz == program.rates_hz[0] else [note]
    if measured_hz >= _SLOWEST_HZ and not program.rates_hz:
        return measured_hz, [f"The table's times show {measured_hz:g} Hz; --rate sets another."]
    unit = ', or the unit of its times, as in --columns "time (ms),..."'
    raise EegmonError(
        f"{source.path} does not state its sampling rate; if it is a table of samples, give the "
        f"rate with --rate, as in --rate 250{unit if 0 < measured_hz < _SLOWEST_HZ else ''}."
    )


def _stated_rate_hz(sheet: Sheet, table: Description) -> float | None:
    """Find the sampling rate that a file states; None if it is absent or 0."""
    for place in table.having(Role.RATE):
        rates_hz = set(sheet.values(place).tolist()) - {0}
        if len(rates_hz) == 1:
            return float(rates_hz.pop())
    for column in table.columns:  # PhysioNet gives the interval as the unit of its sample numbers.
        interval_s = column.unit.endswith(" sec") and parse_number(column.unit.split()[0])
        if column.role is Role.COUNTER and interval_s:
            return rounded_rate_hz(1 / interval_s)
    pattern = table.program.rate_pattern
    found = pattern and re.search(rf"(?i){pattern}(\d{{1,9}}(?:\.\d+)?)", table.stated)
    return (float(found[1]) or None) if found else None


def _counter(sheet: Sheet, table: Description) -> tuple[int, PacketCounter] | None:
    """Pair a column of counts with the packet counter that fits it best, if any does.

    The last such column is tried first, since the first may only number the rows.
    """
    for column in reversed(table.having(Role.COUNTER)):
        packets = sheet.values(column)
        steps = np.diff(packets)
        if not steps.any():
            continue
        is_byte = packets.max() == 255 and (steps < 0).any()
        known = table.program.counters or ((PacketCounter(256),) if is_byte else ())
        fitting = [c for c in known if c.modulus and packets.max() <= 2 * c.modulus]
        misfits = {
            counter: np.mean((counter.lost(packets) != 0) | ((steps == 0) & (counter.samples == 1)))
            for counter in fitting or [PacketCounter()]
        }
        best = min(misfits, key=misfits.__getitem__)
        if misfits[best] < _MOST_LOST_PACKETS:
            return column, best
    return None
