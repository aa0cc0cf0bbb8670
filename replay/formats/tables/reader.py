"""A table of samples as a recording. One pass finds its gaps and markers, and indexes its rows."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence

import numpy as np

from replay.formats import guards
from replay.formats.guards import check_limit
from replay.formats.source import SourceFile
from replay.formats.tables.columns import ColumnSurvey, read_block
from replay.formats.tables.losses import LossFinder
from replay.formats.tables.programs import find_layout
from replay.formats.tables.sheet import Sheet, not_a_table
from replay.formats.timing import rate_notes, runs_between
from replay.recording import Recording, Samples, StoredSegment, microvolt_gains
from replay.text import CodePage
from streamer.errors import EegmonError
from streamer.values import Marker, Origin, StreamDescription
from streamer.wording import count_of

_MOST_DAMAGE = 0.1


class TableRecording(Recording):
    """A text table of samples as a recording, which is parsed a block at a time on demand."""

    def __init__(self, source: SourceFile) -> None:
        name = str(source.path)
        sheet = Sheet(source.path)
        layout = find_layout(ColumnSurvey(sheet), source)
        check_limit(name, "samples a second", layout.rate_hz, guards.MAX_RATE_HZ)
        self._sheet, self._layout = sheet, layout
        self._blocks: list[tuple[int, int]] = []
        self._cached_block: tuple[int, Samples] | None = None
        self._firsts = [0]
        """The number of samples before each block, followed by the total."""
        losses = LossFinder(
            layout.rate_hz,
            layout.counter[1] if layout.counter else None,
            layout.clock.cycle_s if layout.clock else None,
        )
        marks, notes = self._index(losses)
        count = self._firsts[-1]
        notes += rate_notes(count, losses.span_s, layout.rate_hz)
        if not sheet.are_marks_sure:
            notes.append("In numbers such as 4,203 or 4.203, the mark is taken for a decimal one.")
        page = CodePage.of((text for _, text in marks), source.encoding)
        notes = list(dict.fromkeys([*notes, *page.notes, *layout.notes]))
        description = StreamDescription(
            source.name, layout.rate_hz, layout.channels, Origin.FILE, tuple(notes)
        )
        runs = runs_between(losses.breaks, count, description)
        check_limit(name, "seconds", runs[-1].end_s, guards.MAX_DURATION_S)
        super().__init__(description, runs, page.markers(_markers(marks, runs)))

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
        block = read_block(self._sheet, self._layout, self._sheet.rows(*self._blocks[index]))
        with np.errstate(over="ignore", invalid="ignore"):
            samples = np.asarray(block.values * microvolt_gains(self._layout.channels), np.float32)
        self._cached_block = index, samples
        return samples

    def _index(self, losses: LossFinder) -> tuple[list[tuple[int, str]], list[str]]:
        """Scan the whole table once to index its blocks and to feed `losses`.

        Returns each marker's sample and text, and notes on damage.
        """
        sheet = self._sheet
        name = str(sheet.path)
        marks: list[tuple[int, str]] = []
        latest: dict[int, tuple[int, str]] = {}
        rows = cells = 0
        for span in sheet.blocks():
            block = read_block(sheet, self._layout, sheet.rows(*span))
            first = self._firsts[-1]
            self._blocks.append(span)
            self._firsts.append(first + block.values.shape[1])
            losses.feed(block.stamps_s, block.packets)
            for at, column, text in block.marks:
                if latest.get(column) != (first + at - 1, text):  # A held code counts once.
                    marks.append((first + at, text))
                latest[column] = (first + at, text)
            rows += block.damaged_rows
            cells += block.damaged_cells
            check_limit(name, "or more annotations", len(marks), guards.MAX_ANNOTATIONS)
            check_limit(name, "or more gaps", len(losses.breaks) - 1, guards.MAX_GAPS)
        losses.finish()
        count = self._firsts[-1]
        if rows > _MOST_DAMAGE * count + 2 or cells > _MOST_DAMAGE * count + 2:
            raise EegmonError(
                f"In {name}, {max(rows, cells):,} rows or cells do not fit the columns or are no "
                "numbers. If a spreadsheet has saved it, give the original file."
            )
        if not count:
            raise not_a_table(sheet.path)
        notes = []
        if rows:
            notes.append(f"Left out, as damaged or no samples: {count_of(rows, 'row')}.")
        if cells:
            notes.append(f"Missing, as no numbers: {count_of(cells, 'value')}.")
        return marks, notes


def _markers(marks: Iterable[tuple[int, str]], runs: Sequence[StoredSegment]) -> Iterable[Marker]:
    for sample, text in marks:
        run = runs[bisect_right(runs, sample, key=lambda run: run.first) - 1]
        yield Marker(round(run.time_s(sample - run.first), 9), text)
