"""Records a stream as BDF+ files that stay readable after a crash, and survives disk failures."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from replay.recorder.encoding import (
    CLIPPED,
    PADDING,
    SKIP,
    Provenance,
    RangeChooser,
    pieces,
    record_length,
)
from replay.recorder.writer import BdfWriter, RecordedFolder, between
from replay.recording import RecordingEvent, Samples
from streamer.values import Chunk, Gap, Marker, Segment
from streamer.wording import count_of, some

FILE_S = 3600.0
RETRY_S = 2.0
"""The time between two tries at a disk that has failed, and between two checks of the files."""
MOST_WAITING_BYTES = 2**26

_NOTE_BYTES = 1020
_MAX_NOTE_BYTES = 2**20
# With more markers than this in the queue, the records need more annotation bytes.
_BACKLOG = 2000
_FAILURES_NAMED = 4


class Recorder:
    """Records a stream's segments, chunks and markers into a folder of BDF+ files.

    It begins a new file each hour, and at each segment that is not bridged to the last. A failure
    raises `OSError`, and the recorder goes on. Samples and markers that the disk refuses wait in
    memory for a new file. Beyond `most_waiting_bytes`, only the markers do.

    `claim_folder` is called before each new file, and raises `OSError` if none may be made there.
    """

    def __init__(
        self,
        folder: Path,
        clock: Callable[[], float] = time.monotonic,
        most_waiting_bytes: int = MOST_WAITING_BYTES,
        *,
        claim_folder: Callable[[], None] | None = None,
    ) -> None:
        self._folder = RecordedFolder(folder, claim_folder)
        self._clock, self._most_waiting_bytes = clock, most_waiting_bytes
        self._segment: Segment | None = None
        self._sender = 0
        self._track: _Track | None = None
        self._ended: deque[_Track] = deque()
        self._early_markers: list[Marker] = []
        self._given_up: list[Gap] = []
        self._giving_up = False
        self._retry_at = self._check_at = -math.inf

    def handle(self, event: RecordingEvent) -> None:
        """Take the stream's next event, and write whatever is due."""
        if isinstance(event, Segment):
            self._segment = event
            if not (self._track and self._track.bridge_to(event)):
                self.pause()
        elif isinstance(event, Marker):
            waiting = self._track.markers if self._track else self._early_markers
            waiting.extend(pieces(event))
        elif self._segment:
            self._add(event, self._segment)
        self.flush()

    def pause(self) -> None:
        """End the present file. The next chunk begins another, at its own time."""
        track, self._track = self._track, None
        if track:
            self._ended.append(track)

    def flush(self) -> None:
        """Write the waiting data and check the files, as far as either is due."""
        now = self._clock()
        if now >= self._check_at:
            self._check_at = now + RETRY_S
            self._folder.check()
        if now >= self._retry_at:
            try:
                self._write()
            except OSError:
                self._retry_at = now + RETRY_S
                raise
        failures = self._folder.take_failures()
        if failures:
            raise OSError(some(failures, _FAILURES_NAMED))

    def close(self) -> None:
        """Finish the files. Raises an `OSError` that names whatever the run has lost."""
        self._finish_tracks()
        unwritten = [*self._given_up]
        try:
            self._write()
        except OSError:
            unwritten += (track.unwritten for track in self._ended)
        self._folder.check()
        losses = [*self._folder.losses]
        losses += (
            f"the EEG {between(gap.start_s, gap.end_s)} could not be written"
            for gap in unwritten
            if gap.end_s > gap.start_s
        )
        markers = sum(len(track.markers) for track in self._ended)
        if markers:
            losses.append(f"{count_of(markers, 'annotation')} could not be written")
        if losses:
            raise OSError(some(losses, _FAILURES_NAMED))

    def finished_files(self) -> dict[str, int]:
        """The size in bytes of each file that was finished and is still whole, by its name."""
        return {file.path.name: file.size for file in self._folder.finished}

    def _finish_tracks(self) -> None:
        """End the last track, and give it the markers that no sample has followed."""
        self.pause()
        if self._ended:
            self._ended[-1].markers += self._early_markers
        elif self._early_markers and self._segment:
            start_s = max(self._segment.start_s, self._early_markers[-1].onset_s)
            self._ended.append(self._begin(replace(self._segment, start_s=start_s)))
        self._early_markers = []

    def _add(self, chunk: Chunk, segment: Segment) -> None:
        tracks = [*self._ended, self._track] if self._track else self._ended
        if sum(track.waiting_bytes for track in tracks) > self._most_waiting_bytes:
            self._give_up(chunk, segment)
            return
        self._giving_up = False
        self._track = self._track or self._begin(replace(segment, start_s=chunk.start_s))
        self._track.add(chunk.samples)

    def _give_up(self, chunk: Chunk, segment: Segment) -> None:
        """Drop a chunk for which no memory is left, and remember its span as lost."""
        self.pause()
        start_s = self._given_up.pop().start_s if self._giving_up else chunk.start_s
        end_s = chunk.start_s + chunk.samples.shape[1] / segment.description.rate_hz
        self._given_up.append(Gap(start_s, end_s))
        self._giving_up = True

    def _begin(self, segment: Segment) -> "_Track":
        place = "starts" if segment.sender == self._sender else "switches"
        track = _Track(self._folder, segment, deque(self._early_markers), place)
        self._sender = segment.sender
        self._early_markers = []
        return track

    def _write(self) -> None:
        try:
            while self._ended:
                self._ended[0].finish()
                self._ended.popleft()
            if self._track:
                self._track.write()
        except OSError:
            # The fault may lie with the file, as at a limit on its size or on a remounted disk.
            self._folder.end_file()
            raise


class _Track:
    """Writes one segment, and those bridged to it, into as many files as it takes.

    A sample or a marker leaves it only once it is written, so a failed write can be tried again.
    """

    def __init__(
        self, folder: RecordedFolder, segment: Segment, markers: deque[Marker], place: str
    ) -> None:
        self.markers = markers
        self.waiting_bytes = 0
        self._waiting: deque[Samples] = deque()
        self._folder, self._segment = folder, segment
        self._place = place
        self._end_s = self._resumed_s = segment.start_s
        self._received = 0
        self._noted_s = segment.start_s
        self._skips: list[Gap] = []
        self._rate_hz = segment.description.rate_hz
        self._length = record_length(self._rate_hz)
        self._ranges = RangeChooser(segment.description.channels)
        self._record = np.zeros((len(segment.description.channels), self._length), np.float32)
        self._last = self._record[:, :1].copy()
        self._queued = self._filled = self._written = 0
        self._note_bytes = _NOTE_BYTES
        self._backlog = _BACKLOG

    @property
    def unwritten(self) -> Gap:
        """The span of the samples that have been received but not written."""
        return Gap(self._time_s(), self._time_s(self._queued - self._written))

    def bridge_to(self, segment: Segment) -> bool:
        """Continue with this segment if only a short loss lies before it.

        Returns whether the segment was bridged.
        """
        if not (self._received and segment.is_bridged_from(self._segment, self._end_s)):
            return False
        self._resumed_s = segment.start_s
        self._received = 0
        return True

    def add(self, samples: Samples) -> None:
        """Queue samples, after filling a bridged loss before them with the last value."""
        if not samples.shape[1]:
            return
        if not self._received and self._resumed_s > self._end_s:
            self._skips.append(Gap(self._end_s, self._resumed_s))
            position = round((self._resumed_s - self._segment.start_s) * self._rate_hz)
            self._queue(np.repeat(self._last, max(position - self._queued, 0), axis=1))
        self._queue(samples)
        self._last = samples[:, -1:]
        self._received += samples.shape[1]
        self._end_s = self._resumed_s + self._received / self._rate_hz

    def write(self) -> None:
        """Write each whole record, and the markers that fit."""
        while self._fill_record():
            self._write_record(self._file_for_record())
        self._annotate()

    def finish(self) -> None:
        """Fill the last record with its last values, and add records for markers that are left."""
        self.write()
        if self._filled:
            self._pad()
        self._note_clipping()
        while self.markers:
            self._pad()
        self._folder.end_file()

    def _queue(self, samples: Samples) -> None:
        self._waiting.append(samples)
        self._queued += samples.shape[1]
        self.waiting_bytes += samples.nbytes

    def _fill_record(self) -> bool:
        """Move waiting samples into the record, and say whether it is full."""
        while self._waiting and self._filled < self._length:
            taken, left = np.hsplit(self._waiting.popleft(), [self._length - self._filled])
            self._record[:, self._filled : self._filled + taken.shape[1]] = taken
            self._filled += taken.shape[1]
            self.waiting_bytes -= taken.nbytes
            if left.size:
                self._waiting.appendleft(left)
        return self._filled == self._length

    def _annotate(self) -> None:
        if not self.markers:
            return
        file = self._folder.writable_file()
        if file:
            self._forget_markers(file.annotate(self.markers))

    def _forget_markers(self, count: int) -> None:
        for _ in range(count):
            self.markers.popleft()

    def _pad(self) -> None:
        """Fill the rest of the current record with the last values, and write it as padded."""
        self._record[:, self._filled :] = self._last
        file = self._folder.writable_file()
        if self._filled or not file:
            file = self._file_for_record()
        padding_s = (self._length - self._filled) / self._rate_hz
        self._write_record(file, Marker(self._time_s(self._filled), PADDING, padding_s))

    def _write_record(self, file: BdfWriter, *padding: Marker) -> None:
        """Write the current record with its skips, its padding and as many markers as fit.

        A skip is written with its first sample, and again if it reaches into a new file.
        """
        start_s, stop_s = self._time_s(), self._time_s(self._length)
        half_sample_s = 0.5 / self._rate_hz
        begun = [skip for skip in self._skips if skip.start_s < stop_s - half_sample_s]
        fill_markers = []
        for skip in begun:
            if skip.end_s > self._noted_s or not file.records:
                onset_s = skip.start_s if file.records else max(skip.start_s, start_s)
                fill_markers.append(Marker(onset_s, SKIP, skip.end_s - onset_s))
        fill_markers += padding
        count = file.append(self._record, chain(fill_markers, self.markers))
        self.markers.extendleft(reversed(fill_markers))
        self._forget_markers(count)
        self._noted_s = begun[-1].end_s if begun else self._noted_s
        self._skips[: len(begun)] = [s for s in begun if s.end_s > stop_s + half_sample_s]
        self._written += self._length
        self._filled = 0

    def _file_for_record(self) -> BdfWriter:
        """Return the file for the current record, and begin a new one if necessary.

        That is when the open file is an hour long, when a channel needs another range, or when the
        waiting markers need more annotation bytes.
        """
        ranges = self._ranges.fit(self._record)
        crowded = len(self.markers) > self._backlog and self._note_bytes < _MAX_NOTE_BYTES
        if crowded:
            self._note_bytes, self._backlog = 4 * self._note_bytes, 2 * self._backlog
        file = self._folder.writable_file()
        is_full = file is not None and file.records * self._length >= FILE_S * self._rate_hz
        if file and file.ranges == ranges and not crowded and not is_full:
            return file
        self._note_clipping()
        description = self._segment.description
        place = "joins" if self._written else self._place
        provenance = Provenance(
            self._time_s(),
            self._rate_hz,
            description.origin,
            place,
            start_time_s=description.start_time_s,
        )
        return self._folder.begin_file(provenance, description.channels, ranges, self._note_bytes)

    def _note_clipping(self) -> None:
        """Annotate the open file with its number of clipped samples, if it has any."""
        file = self._folder.writable_file()
        if file and file.clipped:
            self.markers.append(Marker(self._time_s(-self._length), f"{CLIPPED}{file.clipped}"))
            self._annotate()

    def _time_s(self, offset: int = 0) -> float:
        """The time of the sample that comes `offset` samples after those written."""
        return self._segment.start_s + (self._written + offset) / self._rate_hz
