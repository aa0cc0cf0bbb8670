"""Recorded files, read back as the stream that the monitor received."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np

from replay.formats import guards
from replay.formats.detection import recorded_files, recorded_name
from replay.formats.edf.file import EdfFile
from replay.formats.edf.header import EdfHeader
from replay.formats.guards import check_limit
from replay.recorder.encoding import (
    CLIPPED,
    CONTINUED,
    MISSING,
    PADDING,
    SKIP,
    UNITS,
    Provenance,
    SentChannel,
)
from replay.recorder.writer import between
from replay.recording import Recording, RecordingPart, Samples, StoredSegment, microvolt_gains
from streamer.channels import describe_channels
from streamer.errors import EegmonError
from streamer.times import DAY_S
from streamer.values import Gap, Marker, Origin, StreamDescription
from streamer.wording import clock_time, count_of, some

_NAMES_IN_A_NOTE = 4


@dataclass(frozen=True)
class RecordedFile:
    """A file that eegmon recorded, with its place in the run."""

    file: EdfFile
    provenance: Provenance
    sources: tuple[tuple[SentChannel, str], ...]
    """The channels as they were sent, each with its unit in the file."""
    count: int
    """The number of samples in the file, without the padding."""

    @classmethod
    def parse(cls, file: EdfFile) -> Self | None:
        """Recognise a recorded file; None if another program wrote it or has changed it since."""
        provenance = Provenance.parse(file.header, str(file.path))
        signals = file.header.signals[:-1]
        sources = tuple(
            (source, s.unit) for s in signals if (source := SentChannel.parse(s.transducer))
        )
        if (
            not provenance
            or len(sources) < len(signals)
            or not _is_regular(file.header, provenance)
        ):
            return None
        padded_s = [m.onset_s for m in file.times.markers if _is_padding(m)]
        counts = [max(round(time_s * provenance.rate_hz), 0) for time_s in padded_s]
        return cls(
            file, provenance, sources, min([file.records * signals[0].samples_per_record, *counts])
        )

    @property
    def _record_length(self) -> int:
        return self.file.header.signals[0].samples_per_record

    def zeroed(self, zero_s: float) -> Iterator[Gap]:
        """The spans whose records hold zeros, as a power cut leaves them, in place of samples."""
        length, start_s = self._record_length, self.provenance.start_s - zero_s
        for records in self.file.times.blank:
            first, stop = records.start * length, records.stop * length
            # A record's annotations come last, so the zeros may reach into the next one's samples.
            if stop < self.count and not self.file.digital([0], stop, stop + 1).any():
                stop += length
            stop = min(stop, self.count)
            if first < stop:
                yield Gap(*(start_s + index / self.provenance.rate_hz for index in (first, stop)))

    def repeats(self, other: Self) -> bool:
        """Whether this and `other` are copies of one file, of which one may have grown since."""
        if (self.provenance, self.sources) != (other.provenance, other.sources):
            return False
        rows = range(len(self.sources))
        length = min(self._record_length, other._record_length)
        ours, theirs = (part.file.digital(rows, 0, length) for part in (self, other))
        return np.array_equal(ours, theirs)


def _is_regular(header: EdfHeader, provenance: Provenance) -> bool:
    """Whether a header's signals have the layout and the rate that the recorder gives them."""
    *signals, last = header.signals
    lengths = {signal.samples_per_record for signal in signals}
    return (
        last.holds_annotations
        and len(lengths) == 1
        and abs(lengths.pop() / provenance.rate_hz - header.record_s) < 1e-6 < header.record_s
        and all(signal.calibration and not signal.holds_annotations for signal in signals)
    )


def _is_padding(marker: Marker) -> bool:
    return marker.text == PADDING and marker.duration_s > 0


def open_folder(folder: Path, unit: str | None, labels: Sequence[str] | None) -> Recording:
    """Open a recorded folder as one recording, on the clock of the run that recorded it.

    A damaged file costs only its own samples.
    """
    paths = recorded_files(folder)
    parts: list[RecordedFile] = []
    damage = list(_missing_file_notes(paths))
    for path in paths.values():
        try:
            file = EdfFile(path)
        except EegmonError as error:
            # Notes are stored with results, and a folder's name may be a patient's.
            cause = str(error).replace(str(path.absolute()), path.name)
            damage.append(f"Left out: {cause.replace(str(path), path.name)}")
            continue
        part = RecordedFile.parse(file)
        if part is None:
            damage.append(f"Left out: {path.name} is not as eegmon recorded it; open it by itself.")
        elif parts and part.repeats(parts[-1]):
            parts[-1] = max(parts[-1], part, key=lambda copy: copy.count)
        else:
            parts.append(part)
    if not any(part.count for part in parts):
        raise _no_samples(str(folder), damage)
    return RecordedStream(folder.resolve().name, parts, 0.0, unit, labels, damage)


def _missing_file_notes(numbers: Iterable[int]) -> Iterator[str]:
    """Yield a note on each break in the numbering of a folder's files."""
    for before, number in pairwise([0, *numbers]):
        first, last = recorded_name(before + 1), recorded_name(number - 1)
        if number == before + 2:
            yield f"{first} is missing; the other files are read."
        elif number > before + 2:
            yield f"{first} to {last} are missing; the other files are read."


def _no_samples(name: str, damage: Sequence[str]) -> EegmonError:
    return EegmonError(
        " ".join(
            [f"{name} holds no recorded samples that can be read.", *damage[:_NAMES_IN_A_NOTE]]
        )
    )


class RecordedStream(Recording):
    """Recorded files, read back as the stream that the monitor received.

    `unit` is the true unit of the numbers that the sender sent, as it would be live.
    """

    def __init__(
        self,
        name: str,
        parts: Sequence[RecordedFile],
        zero_s: float,
        unit: str | None,
        labels: Sequence[str] | None,
        damage: Sequence[str] = (),
    ) -> None:
        markers, skips, clipped = _markers(parts, zero_s)
        damage = list(damage)
        for part in parts:
            zeroed = list(part.zeroed(zero_s))
            skips += zeroed
            damage += (f"{part.file.path.name}: {note}" for note in part.file.notes)
            if zeroed:
                spans = some([between(gap.start_s, gap.end_s) for gap in zeroed], _NAMES_IN_A_NOTE)
                damage.append(f"{part.file.path.name}: Zeros have replaced the samples {spans}.")
        self.damage = tuple(damage)
        notes = list(damage)
        if clipped:
            notes.append(f"Samples beyond the recording's range were clipped: {clipped:,}.")

        known = (p.provenance.start_time_s for p in parts)
        start_time_s = next(((s + zero_s) % DAY_S for s in known if s is not None), None)

        @cache
        def describe(
            sources: tuple[tuple[SentChannel, str], ...], rate_hz: float, origin: Origin
        ) -> StreamDescription:
            channels, assumed = describe_channels(
                [source.label for source, _ in sources],
                [source.unit or written for source, written in sources],
                [source.kind for source, _ in sources],
                unit=unit,
                relabel=labels,
            )
            origin = origin if origin is Origin.SIMULATED else Origin.FILE
            all_notes = (*notes, *assumed)
            return StreamDescription(name, rate_hz, channels, origin, all_notes, start_time_s)

        self._parts = [part for part in parts if part.count]
        self._firsts = np.cumsum([0, *(part.count for part in self._parts)]).tolist()
        self._descriptions = [
            describe(p.sources, p.provenance.rate_hz, p.provenance.origin) for p in self._parts
        ]
        runs = list(_cut_out_skips(skips, self._runs(zero_s)))
        if not runs:
            raise _no_samples(name, self.damage)
        super().__init__(runs[0].description, runs, markers)
        check_limit(name, "seconds", self.duration_s, guards.MAX_DURATION_S)
        self.description = max(self.layouts, key=lambda layout: layout.count).description
        self.add_notes(_change_notes(self.layouts))

    def stored(self, first: int, stop: int) -> Samples:
        index = min(bisect_right(self._firsts, first), len(self._parts)) - 1
        pieces: list[Samples] = []
        while not pieces or first < stop:
            end = min(stop, self._firsts[index + 1])
            pieces.append(
                self._physical(index, first - self._firsts[index], end - self._firsts[index])
            )
            first, index = end, index + 1
        return np.hstack(pieces)

    def _runs(self, zero_s: float) -> list[StoredSegment]:
        """Join the files into unbroken runs, with times counted from `zero_s`."""
        runs: list[StoredSegment] = []
        for part, first, description in zip(
            self._parts, self._firsts, self._descriptions, strict=False
        ):
            start_s = part.provenance.start_s - zero_s
            late = (start_s - runs[-1].end_s) * description.rate_hz if runs else 1.0
            joins = part.provenance.place == "joins"
            if joins and abs(late) < 0.5 and description is runs[-1].description:
                runs[-1] = replace(runs[-1], count=runs[-1].count + part.count)
            elif runs and start_s < runs[-1].start_s:
                raise EegmonError(
                    f"{part.file.path} begins before the file that it follows; "
                    "keep each run's files in a folder of their own."
                )
            else:
                sender = runs[-1].sender if runs else 0
                if runs and part.provenance.place == "switches":
                    sender += 1
                runs.append(StoredSegment(start_s, first, part.count, description, sender))
        return runs

    def _physical(self, index: int, first: int, stop: int) -> Samples:
        part = self._parts[index]
        digital = part.file.digital(range(len(part.sources)), first, stop)
        calibration = np.array([signal.calibration for signal in part.file.header.signals[:-1]])
        recorded_to_uv = [[UNITS[source.unit or "uV"]] for source, _ in part.sources]
        gains = microvolt_gains(self._descriptions[index].channels) / recorded_to_uv
        with np.errstate(over="ignore", invalid="ignore"):
            values = (digital * calibration[:, :1] + calibration[:, 1:]) * gains
            return np.where(digital == MISSING, np.nan, values).astype(np.float32)


def _change_notes(layouts: Sequence[RecordingPart]) -> Iterator[str]:
    """Yield a note on each naming of the electrodes, and one on all changes of channels or rate."""
    for layout in layouts:
        for before, run in pairwise(layout.runs):
            if run.description.channels != before.description.channels:
                yield (
                    f"The electrodes were named at {clock_time(run.start_s)}. "
                    "Traces and clips give the earlier samples those names too."
                )
    if len(layouts) > 1:
        summaries = [
            f"{count_of(len(each.description.channels), 'channel')} at "
            f"{each.description.rate_hz:g} Hz from {clock_time(each.start_s)}"
            for each in layouts
        ]
        yield f"The channels or the rate change: {some(summaries, _NAMES_IN_A_NOTE)}."


def _markers(parts: Sequence[RecordedFile], zero_s: float) -> tuple[list[Marker], list[Gap], int]:
    """Sort the files' annotations into markers, bridged losses and a count of clipped samples."""
    written, skips = [], []
    for part in parts:
        for marker in part.file.times.markers:
            onset_s = round(marker.onset_s + part.provenance.start_s - zero_s, 7)
            if marker.text == SKIP and part.provenance.format > 1:
                skips.append(Gap(onset_s, round(onset_s + marker.duration_s, 7)))
            elif not _is_padding(marker):
                written.append(replace(marker, onset_s=onset_s))
    markers = []
    clipped = 0
    for marker in _rejoined(written):
        count = marker.text.removeprefix(CLIPPED)
        if marker.text.startswith(CLIPPED) and count.isdecimal() and len(count) < 20:
            clipped += int(count)
        else:
            markers.append(marker)
    return markers, skips, clipped


def _cut_out_skips(skips: Iterable[Gap], runs: Iterable[StoredSegment]) -> Iterator[StoredSegment]:
    """Cut the samples that only fill a loss out of the runs."""
    waiting = deque(sorted(skips, key=lambda skip: skip.start_s))
    for run in runs:
        rate_hz = run.description.rate_hz
        start_s, first = run.start_s, 0
        while waiting and waiting[0].start_s < run.end_s - 1e-6:
            skip = waiting.popleft()
            stop, resume = (round((s - run.start_s) * rate_hz) for s in (skip.start_s, skip.end_s))
            if stop > first:
                yield replace(run, start_s=start_s, first=run.first + first, count=stop - first)
            if resume >= max(first, 1):
                start_s, first = skip.end_s, resume
        if first < run.count:
            yield replace(run, start_s=start_s, first=run.first + first, count=run.count - first)


def _rejoined(pieces: Iterable[Marker]) -> Iterator[Marker]:
    """Rejoin the pieces of markers that were too long for one annotation."""
    held: Marker | None = None
    for piece in pieces:
        if held and held.text.endswith(CONTINUED) and abs(piece.onset_s - held.onset_s) < 1e-6:
            held = replace(held, text=held.text.removesuffix(CONTINUED) + piece.text)
            continue
        if held:
            yield held
        held = piece
    if held:
        yield held
