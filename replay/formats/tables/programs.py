"""Recognises which program saved a table of samples, and assigns its columns their roles."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from replay.formats.source import SourceFile
from replay.formats.tables.columns import ColumnLayout, ColumnSurvey
from replay.formats.tables.sheet import not_a_table
from replay.formats.timing import measured_rate_hz
from replay.text import CodePage
from streamer.boards.catalogue import PacketCounter, board_signals, counter_of, find_board
from streamer.errors import EegmonError
from streamer.values import ChannelKind
from streamer.wording import some

Kind = ChannelKind

# The packet counters of a Cyton, a Cyton with a Daisy, and a Ganglion in the old and the new GUI.
_OPENBCI_COUNTERS = (
    *(PacketCounter(256), PacketCounter(256, step=2)),
    *(PacketCounter(201), PacketCounter(100, samples=2)),
)
_MUSE_HZ, _FIRST_MUSES_HZ = 256.0, (220.0, 500.0)
_SLOWEST_HZ = 20.0
_TIME = (
    r"(unix|lsl|original)?time(stamp)?s?(in)?(s|secs?|seconds|ms|us|formatted)?|t|seconds|datetime"
)
_COUNT = r"|n|index|unnamed0|(sample|packet|package)s?(index|num|number|no|id)?|(sample)?counter"
_MARKER = r"(marker|event|annotation|label|trigger|stim|stimulus)s?(channel|code|value|id|\d*)"
_UNIT = re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]")
_NAMES_IN_A_NOTE = 6


def find_layout(survey: ColumnSurvey, source: SourceFile) -> ColumnLayout:
    """Recognise the program that saved a table, and return the layout of its columns."""
    if re.search(r"OpenBCI Raw E|OBCI SD", survey.sheet.preamble) or survey.named("exgchannel0"):
        return _openbci(survey, source)
    if survey.named("(raw|delta)tp9"):
        return _mind_monitor(survey, source)
    if survey.named("eeg(counter|interpolated)") or "labels:COUNTER" in survey.sheet.preamble:
        return _emotiv(survey, source)
    if survey.named("timestamps") and len(survey.named("tp9|af7|af8|tp10")) == 4:
        return _muse_lsl(survey, source)
    if not survey.sheet.names and (
        _looks_like_brainflow(survey) or (source.board and not source.rate_hz)
    ):
        return _brainflow(survey, source)
    return _plain(survey, source)


def _openbci(survey: ColumnSurvey, source: SourceFile) -> ColumnLayout:
    """Lay out a table of the OpenBCI GUI.

    The GUI has named its columns since version 5. Before that, only their order identifies them.
    """
    sheet = survey.sheet
    rate_hz = _stated_number(r"Sample Rate\s*=\s*", survey) or _given_rate_hz(source)
    eeg = survey.named(r"exgchannel\d+")
    if eeg:
        others = survey.named(r"(accel|analog|digital)channel.*")
        names = [sheet.names[column] for column in others]
        times = survey.named("timestamp(formatted)?")
        # The markers follow the stamps, at first under the name `Other`.
        after = [column for column in survey.named("other") if column - 1 in times]
        markers = survey.named("marker.*") or after
    else:
        columns = range(1, sheet.width)
        times = [c for c in columns if survey.holds_clock_times(c) or survey.holds_unix_times(c)]
        stop = min(times, default=sheet.width)
        usual = next((count for count in (16, 8, 4) if count < stop), stop - 1)
        count = int(_stated_number(r"Number of channels\s*=\s*", survey) or usual)
        if not 0 < count < stop:
            raise not_a_table(source.path)
        eeg = list(range(1, 1 + count))
        others = list(range(1 + count, stop))
        markers = []
        names = [f"Aux {number}" for number, _ in enumerate(others, 1)]
    # Unless they are switched on, the digital pins' columns hold the accelerometer's bytes.
    kinds = [Kind.MOTION if "accel" in name.casefold() else Kind.OTHER for name in names]
    layout = _headset_layout(
        survey, source, rate_hz, times, dict.fromkeys(eeg, ""), others, names, kinds
    )
    index = survey.named("sampleindex") if sheet.names else [0]
    return replace(layout, counter=survey.counter(index, _OPENBCI_COUNTERS), markers=markers)


def _mind_monitor(survey: ColumnSurvey, source: SourceFile) -> ColumnLayout:
    """Lay out a table of Mind Monitor, whose events have rows of their own.

    By default the app saves one sample a second, and such a file is refused.
    """
    names = survey.sheet.names
    times = survey.named("timestamp")
    eeg = {
        column: names[column][3:].strip("_ ").upper() for column in survey.named(r"raw[a-z]+\d+")
    }
    steps_s = np.diff(survey.stamps(times[0])) if times else np.zeros(1)
    ticks_s = steps_s[steps_s > 0]
    if not eeg or (
        len(ticks_s) > 1 and len(steps_s) / len(ticks_s) < _SLOWEST_HZ * np.median(ticks_s)
    ):
        raise EegmonError(
            f"{source.path} does not hold every sample of the EEG; in Mind Monitor's settings, "
            "set the recording interval to Constant, and record again."
        )
    others = survey.named("aux.*|(accelerometer|gyro)[xyz]")
    layout = _muse(survey, source, times, eeg, others)
    return replace(layout, markers=survey.named("elements|marker"))


def _muse_lsl(survey: ColumnSurvey, source: SourceFile) -> ColumnLayout:
    """Lay out a table that muse-lsl recorded."""
    eeg = {column: survey.sheet.names[column] for column in survey.named("tp9|af7|af8|tp10")}
    layout = _muse(survey, source, survey.named("timestamps"), eeg, survey.named(".*aux.*"))
    return replace(layout, markers=survey.named(_MARKER))


def _muse(
    survey: ColumnSurvey,
    source: SourceFile,
    times: list[int],
    eeg: dict[int, str],
    others: list[int],
) -> ColumnLayout:
    """Lay out a Muse's table, and infer its rate, which neither of its programs states.

    Only the Muse of 2014 has other rates than 256 Hz.
    """
    measured_hz = survey.rate_hz(times) or 0.0
    rates_hz = (_MUSE_HZ, *_FIRST_MUSES_HZ)
    shown_hz = next((hz for hz in rates_hz if abs(measured_hz / hz - 1) < 0.02), None)
    rate_hz = shown_hz or source.rate_hz or _MUSE_HZ
    layout = _headset_layout(survey, source, rate_hz, times, eeg, others)
    if shown_hz == _MUSE_HZ or rate_hz == source.rate_hz:
        return layout
    note = f"The file states no rate, so a Muse's {rate_hz:g} Hz is assumed."
    return replace(layout, notes=[note, *layout.notes])


def _emotiv(survey: ColumnSurvey, source: SourceFile) -> ColumnLayout:
    """Lay out a table that EmotivPRO exported.

    EmotivPRO's first line describes the record. In early versions it named the columns too.
    """
    sheet = survey.sheet
    listed = re.search(r"labels:(COUNTER[\w. ]*)", sheet.preamble)
    if listed:
        sheet.names = listed[1].split()
        sheet.width = max(sheet.width, len(sheet.names))
    times = survey.named("timestamp")
    stated_hz = _stated_number(r"sampling(?: rate)?:\s*(?:\w+_[\d.]+\W+)*?(?:eeg_|(?=\d))", survey)
    rate_hz = stated_hz or _given_rate_hz(source)
    sites = survey.named(r"(eeg)?[afcitpon]{1,3}(\d\d?|z)h?")
    eeg = {column: re.sub(r"(?i)^EEG\W?", "", sheet.names[column]) for column in sites}
    if not eeg:
        raise EegmonError(f"{source.path} holds no EEG; export the record again with its EEG.")
    counters = [PacketCounter(modulus) for modulus in (round(rate_hz), 128, 129, 256)]
    return replace(
        _headset_layout(survey, source, rate_hz, times, eeg, []),
        counter=survey.counter(survey.named("(eeg)?counter"), counters),
        markers=survey.named("marker(valueint)?|(eeg)?markerhardware"),
        filler=next(iter(survey.named("(eeg)?interpolated")), None),
    )


def _looks_like_brainflow(survey: ColumnSurvey) -> bool:
    """Whether a table looks like BrainFlow's: packet numbers first, and Unix time near the end."""
    packets = survey.values(0)
    width = survey.sheet.width
    is_counted = len(packets) > 0 and bool(((packets >= 0) & (packets % 1 == 0)).all())
    return is_counted and any(map(survey.holds_unix_times, range(max(width - 3, 2), width)))


def _brainflow(survey: ColumnSurvey, source: SourceFile) -> ColumnLayout:
    """Lay out a BrainFlow table, which has one column for each row of its board's data.

    Early versions had no column for markers.
    """
    if source.board is None:
        raise EegmonError(
            f"{source.path} looks like BrainFlow's, whose files do not name their board; "
            "give it with --board, as in --board cyton."
        )
    board = find_board(source.board)
    width = survey.sheet.width
    rows, time = board.layout["num_rows"], board.layout["timestamp_channel"]
    markers = [column for column in [board.layout["marker_channel"]] if column < width]
    expected_width = rows if markers else rows - 1
    if width != expected_width or time >= width:
        raise EegmonError(
            f"{source.path} has {width} columns, but the board {board.name} writes {rows}; "
            "check --board, and that this is the file with the EEG."
        )
    signals, channels, notes = board_signals(board, unit=source.unit, labels=source.labels)
    rate_hz = source.rate_hz or float(board.layout["sampling_rate"])
    clock, clock_notes = survey.clock([time], rate_hz)
    counters = filter(None, [counter_of(board.name)])
    counter = survey.counter([board.layout["package_num_channel"]], counters)
    return ColumnLayout(signals, channels, rate_hz, [*clock_notes, *notes], clock, counter, markers)


def _plain(survey: ColumnSurvey, source: SourceFile) -> ColumnLayout:
    """Lay out a table of no known program.

    Every column of numbers is a signal, unless its name or its steady rise says otherwise.
    """
    sheet = survey.sheet
    markers, counts = survey.named(_MARKER), survey.named(_COUNT)
    rest = [c for c in range(sheet.width) if c not in markers and survey.cells(c)]
    times = survey.named(_TIME) + [c for c in rest if survey.holds_clock_times(c)]
    rising = [c for c in rest if c not in times + counts and _rises(survey, c)]
    counts = [c for c in counts if c in rest and (sheet.names[c] or _rises(survey, c))]
    counts += [c for c in rising if np.median(np.diff(survey.values(c))) == 1]
    times += [c for c in rising if c not in counts]
    rest = [column for column in rest if column not in times + counts]
    signals = [column for column in rest if survey.holds_numbers(column)]
    if not signals:
        raise not_a_table(source.path)

    notes = []
    rate_hz = source.rate_hz or _stated_number(
        r"(?i)sampl\w*[ _]?(?:rate|freq\w*)\W*(?:Hz\W*)?", survey
    )
    if rate_hz is None:
        measured_hz = measured_rate_hz(survey.stamps(times[0])) if times else None
        if measured_hz is not None and measured_hz >= _SLOWEST_HZ:
            rate_hz = measured_hz
        else:
            rate_hz = _given_rate_hz(source)
        notes.append(f"The table's times show {rate_hz:g} Hz; --rate sets another rate.")
    page = CodePage.of(sheet.names, source.encoding)
    names = [page.decode(name) for name in sheet.names] or [""] * sheet.width
    unread = [c for c in rest if c not in signals] + rising
    if unread:
        listed = [names[column] or f"column {column + 1}" for column in sorted(unread)]
        notes.append(f"Left out, as they hold no signal: {some(listed, _NAMES_IN_A_NOTE)}.")

    stated = sheet.units + [""] * sheet.width
    parts = [_UNIT.fullmatch(names[column]) for column in signals]
    labels = [part[1] if part else names[c] for c, part in zip(signals, parts, strict=True)]
    units = [part[2] if part else stated[c] for c, part in zip(signals, parts, strict=True)]
    channels, assumed = source.describe(labels, units)
    clock, clock_notes = survey.clock(times, rate_hz)
    notes += [*clock_notes, *page.notes, *assumed]
    wraps = bool(counts) and bool((np.diff(survey.values(counts[0])) < 0).any())
    counter = survey.counter(counts, [PacketCounter(256)] if wraps else [])
    return ColumnLayout(signals, channels, rate_hz, notes, clock, counter, markers)


def _rises(survey: ColumnSurvey, column: int) -> bool:
    """Whether a column rises steadily, as times and counts do.

    A drifting electrode rises too, but never as evenly.
    """
    steps = np.diff(survey.values(column))
    usual = np.median(steps) if len(steps) >= 16 else 0.0
    if usual <= 0:
        return survey.holds_unix_times(column)
    is_even = np.mean(np.abs(steps - usual) < 0.35 * usual) > 0.95
    return bool(is_even) or survey.holds_unix_times(column)


def _headset_layout(
    survey: ColumnSurvey,
    source: SourceFile,
    rate_hz: float,
    times: Sequence[int],
    eeg: dict[int, str],
    others: Sequence[int],
    names: Sequence[str] | None = None,
    kinds: Sequence[str] | None = None,
) -> ColumnLayout:
    """Lay out a headset's electrodes, which are in microvolts, followed by its other sensors."""
    names = names or [survey.sheet.names[column] for column in others]
    channels, notes = source.describe(
        [*eeg.values(), *names],
        ["uV"] * len(eeg) + [""] * len(others),
        [Kind.EEG] * len(eeg) + list(kinds or [""] * len(others)),
    )
    clock, clock_notes = survey.clock(times, rate_hz)
    return ColumnLayout([*eeg, *others], channels, rate_hz, [*clock_notes, *notes], clock)


def _stated_number(prefix: str, survey: ColumnSurvey) -> float | None:
    """Find the number after `prefix` in the text above the table; None if it is absent or 0."""
    found = re.search(prefix + r"(\d{1,9}(?:\.\d+)?)", survey.sheet.preamble)
    if found is None:
        return None
    return float(found[1]) or None


def _given_rate_hz(source: SourceFile) -> float:
    """The sampling rate that the user gave, which a table that states none requires."""
    if source.rate_hz is None:
        raise EegmonError(
            f"{source.path} does not state its sampling rate; if it is a table of samples, "
            "give the rate with --rate, as in --rate 250."
        )
    return source.rate_hz
