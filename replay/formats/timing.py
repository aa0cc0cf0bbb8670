"""Derives a recording's sampling rate and its unbroken runs from time stamps or markers."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from replay.recording import StoredSegment
from streamer.values import FloatArray, Marker, StreamDescription

_RATE_TOLERANCE = 0.01
_LEAST_SPAN_S = 10.0
_FEWEST_STAMPS = 16
_LONGEST_LAG = 2048
_SPAN_TOLERANCE = 0.05
_WHOLE_RATE_TOLERANCE = 0.002
_STAMP_UNITS = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}

DISCONNECTION = "BAD_disconnection"
# Samples that only fill a pause, as mne and ANT Neuro mark them.
_SKIPPED = ("BAD_ACQ_SKIP", DISCONNECTION)
# Where BrainVision, EEGLAB, mne and ANT Neuro mark a join, without saying how long the pause was.
_JOIN = re.compile(r"New Segment/.*|boundary|EDGE boundary|impedance|Amplifier (dis|re)connected")


def stamps_per_unit(stamps: FloatArray) -> float | None:
    """Measure the samples per unit of the time stamps; None unless the stamps rise evenly.

    Each measurement spans many samples, since stamps come in bunches.
    """
    if len(stamps) < _FEWEST_STAMPS:
        return None
    lag = min(len(stamps) // 4, _LONGEST_LAG)
    spans = stamps[lag:] - stamps[:-lag]
    span = float(np.median(spans))
    return (
        lag / span
        if span > 0 and np.median(np.abs(spans - span)) < _SPAN_TOLERANCE * span
        else None
    )


def measured_rate_hz(stamps: FloatArray) -> float | None:
    """Measure the sampling rate from time stamps in seconds; None if they show none.

    No clock is exact, so a rate very near a whole number is rounded to it.
    """
    rate_hz = stamps_per_unit(stamps)
    if rate_hz is None:
        return None
    is_whole = abs(round(rate_hz) - rate_hz) < _WHOLE_RATE_TOLERANCE * rate_hz
    return float(round(rate_hz) if is_whole else f"{rate_hz:.5g}")


def stamp_unit(stamps: FloatArray, rate_hz: float) -> tuple[float, list[str]]:
    """Infer how many units of the time stamps make a second, with a note unless that is 1."""
    pace = stamps_per_unit(stamps)
    if pace:
        for per_s, name in _STAMP_UNITS.items():
            if 0.5 < pace * per_s / rate_hz < 2:
                return per_s, [f"The time stamps count {name}, to judge by the sampling rate."]
    return 1.0, []


def rate_notes(count: int, span_s: float, rate_hz: float) -> list[str]:
    """Tell the user if the time stamps contradict the declared sampling rate.

    `span_s` runs from the first of `count` stamps to the last, less the gaps.
    """
    if span_s < _LEAST_SPAN_S or abs((count - 1) / span_s / rate_hz - 1) <= _RATE_TOLERANCE:
        return []
    return [
        f"The sender declared {rate_hz:g} Hz but sent {(count - 1) / span_s:.4g} samples "
        "a second; times and frequencies follow the declared rate."
    ]


def runs_between(
    breaks: Mapping[int, float], count: int, description: StreamDescription
) -> list[StoredSegment]:
    """Split `count` samples into runs at known breaks.

    `breaks` maps the first sample of each run, from 0 on, to the seconds lost before it.
    """
    runs: list[StoredSegment] = []
    for (first, lost_s), stop in zip(breaks.items(), [*breaks, count][1:], strict=True):
        start_s = runs[-1].end_s + max(lost_s, 0.0) if runs else 0.0
        runs.append(StoredSegment(start_s, first, stop - first, description))
    return runs


def unbroken_runs(
    markers: Iterable[Marker], count: int, description: StreamDescription
) -> list[StoredSegment]:
    """Split `count` samples into runs at the markers that some formats put at a pause.

    Samples that only fill a pause are left out.
    """
    rate_hz = description.rate_hz
    in_order = sorted(markers, key=lambda marker: marker.onset_s)
    return [
        StoredSegment(first / rate_hz, first, stop - first, description)
        for first, stop in _spans_between_joins(in_order, rate_hz, count)
    ]


def _spans_between_joins(
    markers: Iterable[Marker], rate_hz: float, count: int
) -> Iterator[tuple[int, int]]:
    """Yield the first and stop sample of each run between markers of joins and skips."""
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
