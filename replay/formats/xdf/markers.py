"""An XDF file's markers, worded and dated by the rules of a live run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from replay.formats.xdf.header import StreamHeader
from replay.recording import StoredSegment
from streamer.lsl.markers import NEAR_S, MarkerDecoder
from streamer.values import FloatArray, IntArray, Marker

OTHER_CLOCK_S = 86_400.0
"""Stamps this far apart, as Unix time and LSL's clock are, cannot come from one clock."""


@dataclass(frozen=True, eq=False)
class MarkerStream:
    header: StreamHeader
    rows: Sequence[Sequence[Any]]
    stamps: FloatArray
    places: IntArray
    """How many samples of the EEG the file holds before each marker."""


def dated_markers(
    streams: Sequence[MarkerStream], stamps: FloatArray, runs: Sequence[StoredSegment]
) -> tuple[list[Marker], list[str]]:
    """A marker stays with the sample that was stamped at its time. The notes name exceptions."""
    rising = np.maximum.accumulate(stamps)
    times_s = np.concatenate([r.start_s + np.arange(r.count) / r.description.rate_hz for r in runs])
    markers, notes = list[Marker](), []
    for stream in streams:
        marked = stream.stamps
        if lead_s := _lead_s(stream, rising):
            marked = marked + lead_s
            notes.append(
                f"The markers of {stream.header.name()!r} and the EEG are stamped by different "
                "clocks, so they are placed by the order of the file, within about 0.5 s."
            )
        outside_s = marked - np.clip(marked, rising[0], rising[-1])
        markers += _worded(stream, np.interp(marked, rising, times_s) + outside_s)
    return markers, notes


def _lead_s(stream: MarkerStream, rising: FloatArray) -> float:
    """How far the EEG's clock is ahead of the markers'; 0 if it is the same one.

    A recorder writes what has arrived, so a marker's place stands for its arrival in a live run.
    """
    known = np.isfinite(stream.stamps)
    marked, places = stream.stamps[known], stream.places[known]
    apart_s = np.abs(marked - np.clip(marked, rising[0], rising[-1]))
    is_amid = (places > 0) & (places < len(rising))
    if not len(marked) or apart_s.min() <= (NEAR_S if is_amid.any() else OTHER_CLOCK_S):
        return 0.0
    leads_s = rising[np.clip(places - 1, 0, len(rising) - 1)] - marked
    return float(np.median(leads_s[is_amid] if is_amid.any() else leads_s))


def _worded(stream: MarkerStream, onsets_s: FloatArray) -> Iterator[Marker]:
    decoder = MarkerDecoder(stream.header.summary, stream.header)
    for onset_s, row in zip(onsets_s.tolist(), stream.rows, strict=False):
        if np.isfinite(onset_s):
            for text, duration_s in decoder.decode(row):
                yield Marker(round(onset_s, 9), text, duration_s)
