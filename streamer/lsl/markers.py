"""Marker streams: which belong to an EEG stream, and where their markers fall on its clock."""

import math
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from streamer.decoding import Decoder
from streamer.lsl.clock import StreamClock
from streamer.lsl.description import MAX_CHANNELS, channel_labels, is_marker_content
from streamer.lsl.discovery import StreamSummary
from streamer.lsl.inlet import Inlet, Unreachable
from streamer.lsl.outlet import MARKER_SUFFIX
from streamer.values import Marker

MAX_MARKER_STREAMS = 16
MAX_MARKER_LENGTH = 1024
SAME_CLOCK_S = 30.0
"""The largest distance between two stamps that are taken to come from the same clock."""

_MOST_WAITING = 10_000
_BATCH = 256
_WAIT_S = 1.0


def marker_streams(eeg: StreamSummary, streams: Sequence[StreamSummary]) -> list[StreamSummary]:
    """Select the marker streams that belong to an EEG stream.

    These are its own markers and those of other programs, but none that is named after another EEG
    stream.
    """
    names = {eeg.name, *(s.name for s in streams if s.may_be_eeg)}

    def belongs(stream: StreamSummary) -> bool:
        if stream.from_eegmon:
            return _is_companion(stream, eeg)
        owners = [name for name in names if stream.name.startswith(name)]
        return carries_markers(stream) and max(owners, key=len, default=eeg.name) == eeg.name

    return sorted(filter(belongs, streams), key=lambda s: not s.from_eegmon)[:MAX_MARKER_STREAMS]


def _is_companion(markers: StreamSummary, eeg: StreamSummary) -> bool:
    """Whether eegmon sends a marker stream as the companion of this EEG stream."""
    return markers.source_id == eeg.source_id + MARKER_SUFFIX


def carries_markers(stream: StreamSummary) -> bool:
    """Whether a stream has two of three signs of markers: text, no rate, and a marker's type."""
    signs = (stream.format == "string", stream.rate_hz == 0, is_marker_content(stream.type))
    return sum(signs) >= 2 and 1 <= stream.channel_count <= MAX_CHANNELS and stream.rate_hz <= 1e4


class MarkerDecoder:
    """Turns a marker stream's samples into text, live or from a file.

    `info` is the stream's full description.
    """

    def __init__(self, stream: StreamSummary, info: Any) -> None:
        # mne-lsl sends one channel for each kind of annotation.
        one_hot = stream.type == "annotations" and stream.format != "string"
        self._kinds = channel_labels(info) if one_hot else None
        self._has_duration = stream.from_eegmon and stream.channel_count == 2

    def decode(self, row: Sequence[Any]) -> list[tuple[str, float]]:
        """Return the text and duration of each marker in a sample."""
        if self._kinds is not None:
            pairs = zip(self._kinds, row, strict=False)
            return [(kind, _duration_s(value)) for kind, value in pairs if value]
        if self._has_duration:
            return [(_as_text(row[0])[:MAX_MARKER_LENGTH], _duration_s(row[1]))]
        return [(" ".join(map(_as_text, row))[:MAX_MARKER_LENGTH], 0.0)]


class MarkerInlet(Inlet):
    """A connection to a marker stream."""

    def __init__(self, stream: StreamSummary, stop: threading.Event) -> None:
        super().__init__(stream, stop, length_s=60)
        self._decoder = MarkerDecoder(stream, self.info)
        self.open()

    def take(self) -> Iterator[tuple[float, str, float]]:
        """Yield the stamp, text and duration of each marker that has arrived."""
        # A pull of text costs by its size, even if it is empty. It still shows a closed stream.
        values, stamps = self.pull(_BATCH if self.waiting else 1)
        for row, stamp in zip(values.tolist(), stamps.tolist(), strict=True):
            for text, duration_s in self._decoder.decode(row):
                yield stamp, text, duration_s


def _duration_s(value: Any) -> float:
    """Read a marker's duration. Anything but a positive, finite number gives 0."""
    try:
        return float(value) if 0 < float(value) < math.inf else 0.0
    except ValueError:
        return 0.0


def _as_text(value: Any) -> str:
    if not isinstance(value, bytes):
        return f"{value:.10g}" if isinstance(value, float) else str(value)
    return Decoder().decode(value)


class _PendingMarker(NamedTuple):
    """A marker that has arrived, but has no stream time yet."""

    stamp: float
    """The marker's stamp, on the LSL clock of the EEG's machine."""
    clock_s: float
    """The marker's time on our LSL clock, or its arrival if its stamp is from another clock."""
    text: str
    duration_s: float
    from_eegmon: bool
    """Whether eegmon sent the marker with the EEG, so that the two share a clock."""
    deadline_s: float
    """The time on our clock after which the marker waits no longer for samples."""


class MarkerDater:
    """Gives markers their stream time, holding each until the samples around it have come."""

    def __init__(self, stream_clock: StreamClock) -> None:
        self._stream_clock = stream_clock
        self._inlets: list[MarkerInlet] = []
        self._waiting: deque[_PendingMarker] = deque(maxlen=_MOST_WAITING)
        self.dates_by_arrival = False
        """Whether a marker has come on an unknown clock, so that a late pull would misdate it."""

    def add(self, inlet: MarkerInlet) -> None:
        """Take in a marker stream. A restarted replay's takes the place of the last one's."""
        if inlet.stream.from_eegmon:
            for old in self._inlets:
                if old.stream.from_eegmon:
                    old.close()
        self._inlets.append(inlet)

    def collect(self, eeg: Inlet, clock_s: float) -> None:
        """Pull the new markers from every inlet, and convert their stamps to the EEG's clock."""
        for inlet in tuple(self._inlets):
            if (
                not inlet.closed
                and inlet.stream.from_eegmon
                and not _is_companion(inlet.stream, eeg.stream)
            ):
                continue  # Its EEG has yet to take over, and only that can date its markers.
            to_ours_s = inlet.clock_offset_s()
            shift_s = 0.0
            if eeg.stream.host != inlet.stream.host:
                shift_s = to_ours_s - eeg.clock_offset_s()
            try:
                for stamp, text, duration_s in inlet.take():
                    same_clock = abs(stamp + to_ours_s - clock_s) < SAME_CLOCK_S
                    self.dates_by_arrival |= not (same_clock or inlet.stream.from_eegmon)
                    ours_s = stamp + to_ours_s if same_clock else clock_s
                    marker = _PendingMarker(
                        stamp + shift_s,
                        ours_s,
                        text,
                        duration_s,
                        from_eegmon=inlet.stream.from_eegmon,
                        deadline_s=clock_s + _WAIT_S,
                    )
                    self._waiting.append(marker)
            except Unreachable:
                self._inlets.remove(inlet)

    def release(self, clock_s: float) -> Iterator[Marker]:
        """Yield the markers whose stream time is known by now; all, if `clock_s` is infinite."""
        while self._waiting and (span := self._stream_clock.stamp_span):
            marker = self._waiting[0]
            oldest, newest = span[0] - SAME_CLOCK_S, span[1]
            if marker.from_eegmon or oldest <= marker.stamp <= newest:
                stamp = marker.stamp
            elif clock_s < marker.deadline_s:
                return
            elif oldest <= marker.stamp <= newest + SAME_CLOCK_S:
                stamp = marker.stamp
            else:
                stamp = marker.clock_s + self._stream_clock.lead_s
            self._waiting.popleft()
            yield Marker(self._stream_clock.time_of(stamp), marker.text, marker.duration_s)

    def close(self) -> None:
        for inlet in self._inlets:
            inlet.close()
