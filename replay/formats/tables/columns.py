"""Describes a table's columns: as the user says, or else as the file states or clearly shows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from replay.formats.detection import ENOBIO_ENDING, with_ending
from replay.formats.source import SourceFile
from replay.formats.tables import programs
from replay.formats.tables.clock import TimeColumn
from replay.formats.tables.programs import Program, Role
from replay.formats.tables.sheet import Sheet, not_a_table, too_wide
from replay.formats.timing import exact_step, stamps_per_unit
from replay.text import read_text
from streamer.boards.catalogue import BoardChannels, board_signals, counter_of, find_board
from streamer.electrodes import find_electrode
from streamer.errors import EegmonError, InputError
from streamer.sites import DEVICE_SITES, find_device
from streamer.wording import count_of, some

_RUN_OF_SIGNALS = ("...", "…")
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]")
_NAMES_IN_A_NOTE = 6
_FEWEST_RISES = 8
_STAMP_UNITS_PER_S = (1, 1e3, 1e6)
# A table that is wider than these, and wider than it is long, has its channels in rows.
_FEW_COLUMNS, _LARGEST_CAP = 16, 300


class Column(NamedTuple):
    """A column's role, with its label and unit where they are known."""

    role: Role
    label: str = ""
    unit: str = ""


@dataclass(frozen=True)
class Description:
    """A table's columns with their roles, and the program that saved it."""

    program: Program
    columns: Sequence[Column]
    stated: str
    """The text in which the file may state its sampling rate."""
    notes: Sequence[str] = ()
    board: BoardChannels | None = None
    """The signals of a BrainFlow board, which the columns then leave out."""

    def having(self, *roles: Role) -> list[int]:
        """The places of the columns that have one of these roles."""
        return [place for place, column in enumerate(self.columns) if column.role in roles]


def describe(sheet: Sheet, source: SourceFile) -> Description:
    """Describe a table by `--columns`, the program that it names, `--board`, or its header."""
    program = programs.find_program(sheet.preamble)
    _complete_names(sheet, program)
    if source.path.suffix.casefold() == ENOBIO_ENDING:
        return _enobio(sheet, source)
    if source.columns:
        return Description(program or _board_program(source), _given(sheet, source), sheet.preamble)
    if program is programs.OPENBCI and not sheet.names:
        return _old_openbci(sheet)
    if program:
        return _by_names(sheet, source, program, sheet.names)
    if sheet.width > max(sheet.estimated_rows, _LARGEST_CAP if sheet.names else _FEW_COLUMNS):
        raise too_wide(source.path, sheet.width)
    return _brainflow(sheet, source) or _unicorn(sheet, source) or _plain(sheet, source)


def time_column(sheet: Sheet, place: int, name: str = "") -> TimeColumn:
    """Read a column as time stamps, whose unit its name may give."""
    return TimeColumn.of(place, sheet.cells(place), sheet.marks, name)


def _complete_names(sheet: Sheet, program: Program | None) -> None:
    """Give a sheet the names that early versions of two programs left out of the header row."""
    if listed := re.search(r"labels:(COUNTER[\w. ]*)", sheet.preamble):  # EmotivPRO's first line
        sheet.names = listed[1].split()
        sheet.width = max(sheet.width, len(sheet.names))
    if program is programs.OPENBCI and "marker" not in sheet.preamble.casefold():
        for place, pair in enumerate(pairwise(map(str.casefold, sheet.names)), 1):
            if pair == ("timestamp", "other"):
                sheet.names[place] = "Marker"


def _given(sheet: Sheet, source: SourceFile) -> list[Column]:
    """Parse `--columns`. A column that it gives no label or no unit keeps the header's."""
    words = [word.strip() for word in source.columns or ()]
    runs = [place for place, word in enumerate(words) if word in _RUN_OF_SIGNALS]
    if len(runs) > 1:
        raise InputError("--columns has `...` twice; give it once, and a word for the rest.")
    for place in runs:
        words[place : place + 1] = [""] * (sheet.width - len(words) + 1)
    if len(words) == sheet.usual_length > sheet.width:  # R's header leaves out the rows' names.
        sheet.names, sheet.units, sheet.width = [], [], len(words)
    if len(words) != sheet.width:
        raise InputError(
            f"--columns describes {count_of(len(words), 'column')}, but {source.path} has "
            f"{sheet.width}; give a word for each, with commas between them, - for one to skip "
            "and ... for a run of signals."
        )
    columns = []
    for word, header in zip(words, _header(sheet, sheet.names), strict=True):
        _, label, unit = _split_unit(word)
        role = programs.COLUMNS_OPTION.role_of(label) if label else Role.UNKNOWN
        if role is Role.UNKNOWN:
            label = label or header.label
            role = Role.EEG if find_electrode(label) else Role.SIGNAL
        elif role is not Role.OTHER:
            label = header.label
        columns.append(Column(role, label, unit or header.unit))
    return columns


def _split_unit(name: str, unit: str = "") -> Column:
    """Split a name such as `C3 (mV)` into its label and its unit."""
    parts = _WITH_UNIT.fullmatch(name)
    return Column(Role.UNKNOWN, *(parts.groups() if parts else (name, unit)))


def _header(sheet: Sheet, names: Sequence[str]) -> list[Column]:
    """The label and the unit of every column, blank where the header gives none."""
    blank = [""] * sheet.width
    return list(map(_split_unit, [*names, *blank][: sheet.width], sheet.units + blank))


def _by_names(
    sheet: Sheet, source: SourceFile, program: Program, names: Sequence[str]
) -> Description:
    """Give each column the role that its name has in a program's files, or that its cells show."""
    columns: list[Column] = []
    unread = []
    for place, (_, label, unit) in enumerate(_header(sheet, names)):
        role = program.role_of(label)
        if role is Role.UNKNOWN:
            role = _role_by_cells(sheet, source, place, label)
            if role is not Role.SIGNAL and sheet.cells(place):
                unread.append(label or f"column {place + 1}")
        elif role is Role.EEG:
            label = re.sub(f"(?i)^{program.prefix}", "", label)
        elif role is Role.COUNTER and time_column(sheet, place).is_wall_clock:
            role = Role.TIME
        elif role is Role.OTHER and _is_text(sheet, place):
            role = Role.SKIPPED
        columns.append(Column(role, label, unit))
    note = f"Left out, as they hold no signal: {some(unread, _NAMES_IN_A_NOTE)}."
    return Description(program, columns, sheet.preamble, [note] if unread else [])


def _is_text(sheet: Sheet, place: int) -> bool:
    """Whether at most half of a column's filled cells are numbers."""
    return 2 * len(sheet.values(place)) <= len(sheet.cells(place))


def _role_by_cells(sheet: Sheet, source: SourceFile, place: int, label: str) -> Role:
    """Tell a column's role from its cells, where its name is no known word or it has none.

    A signal falls about as often as it rises. A column that does not is taken for times or counts
    only if it clearly holds them, as it may also be a drifting electrode.
    """
    if find_electrode(label):
        return Role.SKIPPED if _is_text(sheet, place) else Role.SIGNAL
    if time_column(sheet, place).is_wall_clock:
        return Role.TIME
    if _is_text(sheet, place):
        return Role.SKIPPED
    values = sheet.values(place)
    steps = np.diff(values)
    rises, falls = np.sum(steps > 0), np.sum(steps < 0)
    if rises <= 4 * falls + _FEWEST_RISES:
        return Role.SIGNAL
    if np.median(steps) == 1 and not (values % 1).any():
        return Role.COUNTER
    pace = (stamps_per_unit(values) or 0) / (source.rate_hz or np.inf)
    paces = [pace * per_s for per_s in _STAMP_UNITS_PER_S]
    if exact_step(values) or any(0.95 < pace < 1.05 for pace in paces):
        return Role.TIME
    if label or (falls and not any(0.4 < pace < 2.5 for pace in paces)):
        return Role.SIGNAL
    raise EegmonError(
        f"Column {place + 1} of {source.path} rises, but not as times do at the sampling rate; "
        "say what each column holds with --columns, as in --columns time,...,marker."
    )


def _plain(sheet: Sheet, source: SourceFile) -> Description:
    """Describe a table of no known program."""
    found = _by_names(sheet, source, programs.PLAIN, sheet.names)
    notes = list(found.notes)
    if not sheet.names:
        notes.insert(0, "The table names no columns; --columns does.")
    if source.board:
        notes.append(f"--board is not used, as the columns are not those of a {source.board}.")
    return replace(found, notes=notes)


def _board_program(source: SourceFile) -> Program:
    """The rate and the packet counter of the board that the user named, if any."""
    if source.board is None:
        return programs.PLAIN
    board = find_board(source.board)
    counters = tuple(filter(None, [counter_of(board.name)]))
    return Program(rates_hz=(board.layout["sampling_rate"],), counters=counters)


def _brainflow(sheet: Sheet, source: SourceFile) -> Description | None:
    """Describe a table that has a column for each row of a BrainFlow board's data, or return None.

    Early versions had no column for markers, and pandas puts a column of row numbers first.
    """
    last = range(max(sheet.width - 3, 2), sheet.width)
    unix_s = [c for c in last if (clock := time_column(sheet, c)).is_unix and clock.per_s == 1]
    if source.board is None:
        is_counted = not (sheet.values(0) % 1).any()
        if unix_s and not sheet.names and (is_counted or unix_s[0] < sheet.width - 1):
            raise EegmonError(
                f"{source.path} looks like BrainFlow's, whose files do not name their board; give "
                "it, as in --board cyton, or else say what each column holds with --columns."
            )
        return None
    board = find_board(source.board)
    rows, time = board.layout["num_rows"], board.layout["timestamp_channel"]
    shift = int(time + 1 in unix_s and time not in unix_s)
    width, marker = sheet.width - shift, board.layout["marker_channel"]
    fits = time < width and width in (rows, marker)
    names_electrodes = 2 * sum(bool(find_electrode(name)) for name in sheet.names) > sheet.width
    if sheet.names and (not fits or (names_electrodes and not unix_s)):
        return None  # One --board may serve a batch that holds other tables too.
    if not fits:
        raise EegmonError(
            f"{source.path} has {sheet.width} columns, but the board {board.name} writes {rows}; "
            "check --board and that this is the file with the EEG, or give --columns."
        )
    roles = {
        board.layout["package_num_channel"]: Role.COUNTER,
        time: Role.TIME,
        marker: Role.MARKER,
    }
    columns = [Column(roles.get(place - shift, Role.SKIPPED)) for place in range(sheet.width)]
    signals = board_signals(board, unit=source.unit, labels=source.labels)
    signals = signals._replace(rows=[row + shift for row in signals.rows])
    return Description(_board_program(source), columns, "", board=signals)


def _unicorn(sheet: Sheet, source: SourceFile) -> Description | None:
    """Describe a Unicorn Recorder's table that has no header, or return None if it is none.

    With all its sensors, the counter and the validation flag give it away. Otherwise only
    `--labels unicorn` tells that the EEG is in the first columns.
    """
    if sheet.names:
        return None
    names, eeg = list(programs.UNICORN_NAMES), len(DEVICE_SITES["unicorn"])
    counter, flag = names.index("Counter"), names.index("Validation")
    if flag < sheet.width <= len(names) and set(sheet.values(flag)) <= {0, 1}:
        for place in (counter, counter + 1):
            if exact_step(sheet.values(place)) == 1:
                names.insert(place, names.pop(counter))
                found = _by_names(sheet, source, programs.UNICORN, names)
                return replace(found, notes=["The columns are taken to be Unicorn Recorder's."])
    if find_device(",".join(source.labels or ())) != "unicorn":
        return None
    columns = list(_by_names(sheet, source, programs.UNICORN, ()).columns)
    if [column.role for column in columns[:eeg]] != [Role.SIGNAL] * eeg:
        return None
    columns[eeg:] = [Column(Role.SKIPPED) if c.role is Role.SIGNAL else c for c in columns[eeg:]]
    note = f"Only the first {eeg} columns are read as signals; --columns describes the rest."
    return Description(programs.UNICORN, columns, "", [note] if columns[eeg:] else [])


def _old_openbci(sheet: Sheet) -> Description:
    """Describe a table of the OpenBCI GUI from before version 5, which names no columns."""
    times = [c for c in range(1, sheet.width) if time_column(sheet, c).is_wall_clock]
    stop = min(times, default=sheet.width)
    stated = re.search(r"Number of channels\s*=\s*(\d{1,9})", sheet.preamble)
    count = int(stated[1]) if stated else next((n for n in (16, 8, 4) if n < stop), stop - 1)
    if not 0 < count < stop:
        raise not_a_table(sheet.path)
    columns = [
        Column(Role.COUNTER),
        *[Column(Role.EEG)] * count,
        *(Column(Role.OTHER, f"Aux {number}") for number in range(1, stop - count)),
        *(Column(Role.TIME if c in times else Role.SKIPPED) for c in range(stop, sheet.width)),
    ]
    return Description(programs.OPENBCI, columns, sheet.preamble)


def _enobio(sheet: Sheet, source: SourceFile) -> Description:
    """Describe an `.easy` file by the `.info` file beside it.

    Its columns are the EEG, an accelerometer and another sensor if any, markers, and Unix time.
    """
    path = with_ending(source.path, ".info")
    info = read_text(path, sheet.decoder) if path else ""
    unit = re.search(r"(?i)EEG units: *(\S+)", info)
    program = replace(programs.ENOBIO, unit=unit[1]) if unit else programs.ENOBIO
    if source.columns:
        return Description(program, _given(sheet, source), info)
    stated = re.findall(r"(?i)number of (?:EEG )?channels:\s*(\d{1,9})", info)
    sensors = sheet.width - 2
    usual = next((n for n in (32, 20, 8) if n <= sensors), 0)
    count = max((int(n) for n in stated if int(n) <= sensors), default=0) if stated else usual
    if not count:
        raise EegmonError(
            f"{source.path} has {sheet.width} columns, which do not fit an Enobio's .info file; "
            "put the right one beside it, or say what each column holds with --columns."
        )
    sites = dict(reversed(re.findall(r"(?im)^\W*Channel (\d+):[ \t]*(\S*)", info)))
    others = [f"Accel {axis}" for axis in "XYZ"] if sensors - count >= 3 else []
    others += [f"Aux {n + 1}" for n in range(sensors - count - len(others))]
    columns = [
        *(Column(Role.EEG, sites.get(str(n + 1), "")) for n in range(count)),
        *(Column(Role.SIGNAL, label) for label in others),
        *(Column(Role.MARKER), Column(Role.TIME)),
    ]
    note = f"There is no .info file beside it, so {count} channels in nanovolts are assumed."
    return Description(program, columns, info, [] if path else [note])
