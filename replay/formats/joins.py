"""The markers by which some formats say that their samples do not run on."""

import re
from collections.abc import Iterable, Iterator

from replay.recording import StoredSegment
from streamer.values import Marker, StreamDescription

DISCONNECTION = "BAD_disconnection"
# Samples that only fill a pause, as mne and ANT Neuro mark them.
_SKIPPED = ("BAD_ACQ_SKIP", DISCONNECTION)
# Where BrainVision, EEGLAB, mne and ANT Neuro mark a join, without saying how long the pause was.
_JOIN = re.compile(r"New Segment/.*|boundary|EDGE boundary|impedance|Amplifier (dis|re)connected")


def unbroken_runs(
    markers: Iterable[Marker], count: int, description: StreamDescription
) -> list[StoredSegment]:
    """The stretches of `count` samples between joins, less those that only fill a pause."""
    rate_hz = description.rate_hz
    in_order = sorted(markers, key=lambda marker: marker.onset_s)
    return [
        StoredSegment(first / rate_hz, first, stop - first, description)
        for first, stop in _spans(in_order, rate_hz, count)
    ]


def _spans(markers: Iterable[Marker], rate_hz: float, count: int) -> Iterator[tuple[int, int]]:
    first = 0
    for marker in markers:
        at = min(round(marker.onset_s * rate_hz), count)
        # BrainVision marks the start of the file too, some writers a sample late.
        if marker.text in _SKIPPED or (_JOIN.fullmatch(marker.text) and at > 1):
            if at > first:
                yield first, at
            skipped = round(marker.duration_s * rate_hz) if marker.text in _SKIPPED else 0
            first = max(first, at + skipped)
    if first < count:
        yield first, count
