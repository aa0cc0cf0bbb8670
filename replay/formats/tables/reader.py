"""A table of samples as a recording. One pass finds its gaps and markers, and indexes its rows."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress, zip_longest
from unicodedata import normalize

import numpy as np

from replay.formats import guards
from replay.formats.guards import check_limit
from replay.formats.source import SourceFile
from replay.formats.tables.layout import Layout, find_layout
from replay.formats.tables.losses import LossFinder
from replay.formats.tables.programs import Role
from replay.formats.tables.sheet import Block, CellRow, Sheet, not_a_table
from replay.formats.timing import rate_notes, runs_between
from replay.numbers import is_missing, parse_number, parse_numbers
from replay.recording import Recording, Samples, StoredSegment, microvolt_gains
from streamer.errors import EegmonError
from streamer.values import ChannelKind, FloatArray, Marker, Origin, StreamDescription
from streamer.wording import count_of

_MOST_DAMAGE = 0.1


class TableRecording(Recording):
    """A text table of samples as a recording, which is parsed a block at a time on demand."""

    def __init__(self, source: SourceFile) -> None:
        name = str(source.path)
        sheet = Sheet(source.path, source.encoding)
        layout = find_layout(sheet, source)
        sheet.end_survey()
        self._sheet, self._layout = sheet, layout
        self._blocks: list[Block] = []
        self._cached_block: tuple[int, Samples] | None = None
        self._firsts = [0]
        """The number of samples before each block, followed by the total."""
        losses = LossFinder(
            layout.rate_hz,
            layout.counter[1] if layout.counter else None,
            layout.clock.cycle_s if layout.clock else None,
            layout.description.program.overstated_packet,
        )
        marks, notes = self._index(losses)
        count = self._firsts[-1]
        notes += rate_notes(count, losses.span_s, layout.rate_hz)
        if joins := list(losses.breaks.values())[1:].count(0):
            notes.append(
                f"The times step back in {count_of(joins, 'place')}, as where trials begin again "
                "or overlap; the stretches are put end to end."
            )
        notes += [*sheet.decoder.notes, *layout.notes]
        description = StreamDescription(
            source.name, layout.rate_hz, layout.channels, Origin.FILE, tuple(notes)
        )
        runs = runs_between(losses.breaks, count, description)
        check_limit(name, "seconds", runs[-1].end_s, guards.MAX_DURATION_S)
        super().__init__(description, runs, _timed(marks, runs))

    def stored(self, first: int, stop: int) -> Samples:
        pieces = [np.empty((len(self._layout.signals), 0), np.float32)]
        for index in range(bisect_right(self._firsts, first) - 1, len(self._blocks)):
            low, high = self._firsts[index : index + 2]
            if low >= stop:
                break
            samples = self._samples(index)
            if samples.shape[1] != high - low:
                raise EegmonError(
                    f"{self._sheet.path} changed while it was being read; open it again."
                )
            pieces.append(samples[:, max(first - low, 0) : stop - low])
        return np.hstack(pieces)

    def _samples(self, index: int) -> Samples:
        """Parse one block's samples. The last block is cached for the next read."""
        cached = self._cached_block  # Read once, as another thread may replace it.
        if cached and cached[0] == index:
            return cached[1]
        block = _parse(self._sheet, self._layout, self._sheet.rows(self._blocks[index]))
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.asarray(block.values * microvolt_gains(self._layout.channels), np.float32)
        self._cached_block = index, samples
        return samples

    def _index(self, losses: LossFinder) -> tuple[list[tuple[int, Marker]], list[str]]:
        """Scan the whole table once to index its blocks and to feed `losses`.

        Returns each marker with its sample, and notes on damage.
        """
        sheet = self._sheet
        name = str(sheet.path)
        marks: list[tuple[int, Marker]] = []
        latest: dict[int, tuple[int, Marker]] = {}
        rows, cells, example = 0, 0, ""
        for span, block_rows in sheet.blocks():
            block = _parse(sheet, self._layout, block_rows)
            first = self._firsts[-1]
            self._blocks.append(span)
            self._firsts.append(first + block.values.shape[1])
            losses.feed(block.stamps_s, block.packets)
            for at, column, marker in block.marks:
                if latest.get(column) != (first + at - 1, marker):  # A held code counts once.
                    marks.append((first + at, marker))
                latest[column] = (first + at, marker)
            rows += block.damaged_rows
            cells += len(block.damaged_cells)
            example = example or "".join(f", such as {c[:20]!r}" for c in block.damaged_cells[:1])
            check_limit(name, "or more annotations", len(marks), guards.MAX_ANNOTATIONS)
            check_limit(name, "or more gaps", len(losses.breaks) - 1, guards.MAX_GAPS)
        losses.finish()
        count = self._firsts[-1]
        if max(rows, cells) > _MOST_DAMAGE * count + 2:
            raise EegmonError(
                f"In {name}, {max(rows, cells):,} rows or cells do not fit the columns or are no "
                f"numbers{example}. If a spreadsheet has saved it, give the original file; "
                "otherwise say what each column holds with --columns."
            )
        if not count:
            raise not_a_table(sheet.path)
        notes = []
        if rows:
            notes.append(f"Left out, as damaged or no samples: {count_of(rows, 'row')}.")
        if cells:
            notes.append(f"Missing, as no numbers: {count_of(cells, 'value')}.")
        return marks, notes


@dataclass(frozen=True, eq=False)
class _ParsedRows:
    """The samples, time stamps, packet numbers and markers in a block of a table's rows."""

    values: FloatArray
    """The samples as (channel, sample), in the channels' own units."""
    stamps_s: FloatArray
    packets: FloatArray
    marks: list[tuple[int, int, Marker]]
    """Each marker after the samples before it and its column. Its onset counts from its row."""
    damaged_rows: int
    damaged_cells: list[str]


def _parse(sheet: Sheet, layout: Layout, rows: list[CellRow]) -> _ParsedRows:
    """Parse a block of rows by the table's layout. Only rows with EEG are samples.

    A row that is cut short or too long is left out, as its cells may be in the wrong columns.
    """
    width, having = sheet.width, layout.description.having
    eeg = [c.kind in (ChannelKind.EEG, ChannelKind.BAD) for c in layout.channels]
    eeg = eeg if any(eeg) else [True] * len(eeg)
    needed = max(compress(layout.signals, eeg)) + 1
    if sheet.usual_length == sheet.filled_width:  # Rows may end before a column that begins late.
        needed = min(needed, sheet.usual_length)
    is_whole = np.array([len(r) >= needed and not "".join(r[width:]).strip() for r in rows], bool)
    padded = (row if len(row) >= width else row + [""] * (width - len(row)) for row in rows)
    columns = list(zip(*padded, strict=False)) or [()] * width
    parsed = (parse_numbers(columns[column], sheet.marks) for column in layout.signals)
    values, is_bad = map(np.array, zip(*parsed, strict=True))

    has_eeg = ~np.isnan(values[eeg]).all(axis=0)
    is_sample = is_whole & has_eeg
    is_damaged = ~is_sample & (is_bad[eeg].any(axis=0) | has_eeg)
    for at in np.flatnonzero(is_whole & ~is_sample & ~is_damaged).tolist():
        # `NaN` stands for a sample, but an empty cell may be an event's row.
        is_sample[at] = all(columns[c][at].strip() for c in compress(layout.signals, eeg))

    stamps_s = packets = np.full(len(rows), np.nan)
    if layout.clock:
        stamps_s = layout.clock.read(columns[layout.clock.column])
    if layout.counter:
        packets = parse_numbers(columns[layout.counter[0]], sheet.marks)[0]
    if layout.clock or layout.counter:
        is_stray = is_sample & np.isnan(stamps_s) & np.isnan(packets)  # Such as a row of totals.
        is_sample, is_damaged = is_sample & ~is_stray, is_damaged | is_stray
    for column in having(Role.FILLER):
        is_sample &= ~(parse_numbers(columns[column])[0] > 0)

    before = np.cumsum(is_sample) - is_sample
    times = [columns[column] for column in (*having(Role.ONSET), *having(Role.DURATION))]
    marks = [
        (int(before[at]), column, marker)
        for column in having(Role.MARKER)
        for at, text in _marker_texts(columns[column], sheet.marks)
        if not is_damaged[at]
        for marker in _markers(text, [cells[at] for cells in times], float(stamps_s[at]))
    ]
    return _ParsedRows(
        values[:, is_sample],
        stamps_s[is_sample],
        packets[is_sample],
        marks,
        int(is_damaged.sum()),
        [columns[layout.signals[row]][at] for row, at in np.argwhere(is_bad & is_sample)],
    )


def _marker_texts(cells: Sequence[str], marks: str) -> list[tuple[int, str]]:
    """Find the row and the text of each marker in a column.

    A numeric code is worded as a trigger's is, and 0 means no marker.
    """
    codes = {cell: parse_number(cell, marks) for cell in set(cells) if not is_missing(cell)}
    texts = {
        cell: f"{code:.10g}" if code else normalize("NFC", cell.strip())
        for cell, code in codes.items()
        if code != 0
    }
    return [(at, texts[cell]) for at, cell in enumerate(cells) if cell in texts] if texts else []


def _markers(text: str, times: Sequence[str], stamp_s: float) -> Iterator[Marker]:
    """Yield the markers of a cell, with onsets that count from its row's time stamp.

    `times` are OpenViBE's onsets and durations. It lists several events with colons between them.
    """
    if len(times) != 2:
        yield Marker(0.0, text)
        return
    for code, onset, duration in zip_longest(*(c.split(":") for c in (text, *times)), fillvalue=""):
        onset_s = parse_number(onset)
        delay_s = 0.0 if onset_s is None or np.isnan(stamp_s) else onset_s - stamp_s
        yield Marker(delay_s, code, max(parse_number(duration) or 0.0, 0.0))


def _timed(marks: Iterable[tuple[int, Marker]], runs: Sequence[StoredSegment]) -> Iterator[Marker]:
    """Put each marker on the recording's clock, by the time of its sample."""
    for sample, marker in marks:
        run = runs[bisect_right(runs, sample, key=lambda run: run.first) - 1]
        yield replace(marker, onset_s=round(run.time_s(sample - run.first) + marker.onset_s, 9))
