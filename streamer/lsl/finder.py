"""Searches for streams and connects to them on a thread of its own, since both are slow.

A "twin" here is another stream of the same name that runs alongside ours. It may be another bed's,
so it is never taken for our sender's restart.
"""

import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count
from queue import Empty, SimpleQueue
from typing import TypeAlias

from streamer.errors import EegmonError
from streamer.lsl.discovery import (
    StreamSummary,
    choose_stream,
    find_streams,
    hidden_by_session,
    not_found_error,
    refusals,
    streams_named,
)
from streamer.lsl.inlet import EegInlet, Unreachable
from streamer.lsl.markers import MarkerInlet, marker_streams
from streamer.system import release_freed_memory

Find: TypeAlias = EegInlet | MarkerInlet | EegmonError
"""A result of the search: a new connection, or the reason why none can be made."""

_SEARCH_EVERY_S = 2.0
# A search holds one of the 32 ports that a sender needs to be found, so searches pause.
_RETRY_S = 0.3
# After a cut link an old connection can stay open and silent for ever.
_SECOND_CONNECTION_S = 5.0
# A restarting sender may overlap with itself for a moment; one seen this often is another.
_SIGHTINGS_OF_A_TWIN = 3
_SEARCHES_FOR_A_SIBLING = 3
_SEARCHES_PER_HEAP_RELEASE = 3


class StreamFinder:
    """Finds the stream, its marker streams, and its sender again after a loss."""

    def __init__(
        self,
        name: str | None,
        stop: threading.Event,
        unit: str | None,
        labels: Sequence[str] | None,
    ) -> None:
        self._name = name
        self._stop = stop
        self._unit = unit
        self.labels = labels
        self._markers: dict[str, MarkerInlet] = {}
        self._twins: Counter[tuple[str, str]] = Counter()
        self._offered_s = 0.0
        self._by_id = False
        self._finds: SimpleQueue[Find] = SimpleQueue()
        self.lost_since_s: float | None = None
        """The `time.monotonic` at which the receiver lost the stream; None while it has it."""
        self.wake = threading.Event()
        """An event that starts the next search at once."""

    def first(self, wait_s: float) -> EegInlet | None:
        """Wait for the stream to appear, and connect to it. A stop meanwhile gives None."""
        deadline = time.monotonic() + wait_s
        misses = 0
        while not self._stop.is_set():
            streams = find_streams()
            error = not_found_error(self._name, streams)
            stream = choose_stream(self._name, streams)
            if stream:
                try:
                    inlet = self._connect(stream, streams)
                except Unreachable as unreachable:
                    error = unreachable
                else:
                    self._by_id = self._name not in (None, stream.name)
                    self._note_twins(streams, _SIGHTINGS_OF_A_TWIN)
                    return inlet
            elif self._name is not None and streams_named(self._name, streams):
                misses += 1  # Its EEG may come under the same name in a moment, as a Muse's does.
            if time.monotonic() > deadline or misses >= _SEARCHES_FOR_A_SIBLING:
                hidden = None if stream or misses else hidden_by_session(self._name)
                raise EegmonError(hidden) if hidden else error
            self._stop.wait(_RETRY_S)
        return None

    def run(self) -> None:
        """Search again and again for marker streams and for a lost sender, until stopped."""
        for turn in count(1):
            self.wake.wait(_SEARCH_EVERY_S if self.lost_since_s is None else _RETRY_S)
            self.wake.clear()
            if self._stop.is_set():
                return
            if turn % _SEARCHES_PER_HEAP_RELEASE == 0:
                release_freed_memory()
            streams = find_streams()
            try:
                self._look_for_sender(streams)
            except Unreachable:
                continue
            except EegmonError as error:
                self._finds.put(error)
            self._open_markers(self._stream, streams)

    def take_finds(self) -> Iterator[Find]:
        """Yield the connections and errors that the searches have queued, without waiting."""
        with suppress(Empty):
            while True:
                yield self._finds.get_nowait()

    def _look_for_sender(self, streams: Sequence[StreamSummary]) -> None:
        """Offer the receiver a new connection, if the stream is lost and its sender is found."""
        if any(s.uid == self._stream.uid for s in streams):
            self._note_twins(streams, 1)
        lost_since_s = self.lost_since_s
        if lost_since_s is None:
            return
        stream = self._successor(streams)
        if stream is None:
            refused = refusals(streams_named(self._stream.name, streams))
            if refused:
                raise EegmonError(refused[0])
            return
        waited_s = time.monotonic() - max(lost_since_s, self._offered_s)
        if stream.uid != self._stream.uid or self._inlet.closed or waited_s > _SECOND_CONNECTION_S:
            self._finds.put(self._connect(stream, streams))

    def _successor(self, streams: Sequence[StreamSummary]) -> StreamSummary | None:
        """Pick the stream that continues ours: the same sender, or its restart.

        A new source id is followed only if the stream was chosen by its name, and no other has been
        seen under that name: it may be another bed's.
        """
        old = self._stream
        twins = [twin for twin, seen in self._twins.items() if seen >= _SIGHTINGS_OF_A_TWIN]
        others = [s for s in self._namesakes(streams) if (s.uid, s.source_id) not in twins]
        same_device = [s for s in others if s.source_id and s.source_id == old.source_id]
        if not twins and not self._by_id:
            restarts = same_device or [s for s in others if s.host == old.host]
        elif any(source_id == old.source_id for _, source_id in twins):
            restarts = []  # Nothing tells our sender's restart from its twin's.
        else:
            restarts = same_device
        if len(restarts) == 1:
            return restarts[0]
        return next((s for s in streams if s.uid == old.uid), None)

    def _namesakes(self, streams: Sequence[StreamSummary]) -> list[StreamSummary]:
        """Select the other signals that answer to our stream's name."""
        old = self._stream
        return [
            s
            for s in streams
            if (s.name == old.name or (self._by_id and s.source_id == self._name))
            and s.uid != old.uid
            and (s.may_be_eeg or (s.is_signal and s.type == old.type))
        ]

    def _note_twins(self, streams: Sequence[StreamSummary], sightings: int) -> None:
        """Count sightings of streams that share our stream's name while ours is running."""
        if self.lost_since_s is None:
            for twin in self._namesakes(streams):
                self._twins[twin.uid, twin.source_id] += sightings

    def _connect(self, stream: StreamSummary, streams: Sequence[StreamSummary]) -> EegInlet:
        inlet = EegInlet(stream, self._stop, self._unit, self.labels)
        # Markers first: a sender that waits for a consumer starts as soon as the EEG is open.
        self._open_markers(stream, streams)
        inlet.open()
        self._stream = stream
        self._inlet = inlet
        self._offered_s = time.monotonic()
        return inlet

    def _open_markers(self, eeg: StreamSummary, streams: Sequence[StreamSummary]) -> None:
        """Connect to each marker stream of the EEG that is not open yet."""
        self._markers = {uid: inlet for uid, inlet in self._markers.items() if not inlet.closed}
        for stream in marker_streams(eeg, streams):
            if stream.uid not in self._markers and not self._stop.is_set():
                try:
                    self._markers[stream.uid] = MarkerInlet(stream, self._stop)
                except Unreachable:
                    continue
                self._finds.put(self._markers[stream.uid])
