"""Derives a recording's sampling rate and its unbroken runs from time stamps or markers."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from replay.formats import guards
from replay.recording import StoredSegment
from streamer.errors import InputError
from streamer.values import FloatArray, Marker, StreamDescription

_RATE_TOLERANCE = 0.01
_LEAST_SPAN_S = 10.0
_FEWEST_STAMPS = 16
_LONGEST_LAG = 2048
_SPAN_TOLERANCE = 0.05
_WHOLE_RATE_TOLERANCE = 0.002
_MOST_JUMPS = 0.2
_SHORTEST_PAUSE_S = 1.5
_LEAST_RATE_HZ = 1
_STAMP_UNITS = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}

DISCONNECTION = "BAD_disconnection"
# Samples that only fill a pause, as mne and ANT Neuro mark them.
_SKIPPED = ("BAD_ACQ_SKIP", DISCONNECTION)
# Where BrainVision, EEGLAB, mne and ANT Neuro mark a join, without saying how long the pause was.
_JOIN = re.compile(r"New Segment/.*|boundary|EDGE boundary|impedance|Amplifier (dis|re)connected")


def check_rate(rate_hz: float, subject: str, remedy: str = "") -> None:
    """Refuse a sampling rate that no EEG has. `subject` is the option or the file that gave it."""
    if not _LEAST_RATE_HZ <= rate_hz <= guards.MAX_RATE_HZ:
        usual = "give --rate in samples a second"
        if 0 < rate_hz < _LEAST_RATE_HZ:
            usual = f"if that is the interval in seconds, give --rate {1 / rate_hz:g}"
        raise InputError(
            f"{subject} gives a sampling rate of {rate_hz:g} Hz, but eegmon reads "
            f"{_LEAST_RATE_HZ} to {guards.MAX_RATE_HZ:,} Hz; {remedy or usual}."
        )


def exact_step(stamps: FloatArray) -> float | None:
    """Measure the step of time stamps that were computed and not read off a clock; else None.

    Such stamps never catch up after a delay, so each jump in them is a gap.
    """
    steps = np.diff(stamps)
    usual = float(np.median(steps)) if len(stamps) >= _FEWEST_STAMPS else 0.0
    if not usual > 0 or steps.min() < 0.49 * usual:
        return None
    is_jump = steps > 1.51 * usual
    spacing = np.diff(np.flatnonzero(is_jump))
    # Stamps in bunches, or rounded to about one step, jump every few samples without any loss.
    is_periodic = len(spacing) > 8 and spacing.max() < 50 and np.ptp(spacing) <= 2
    is_bunched = steps[is_jump].sum() > steps[~is_jump].sum() and len(spacing) > 0.02 * len(steps)
    if is_periodic or is_bunched or is_jump.mean() > _MOST_JUMPS:
        return None
    return float(steps[~is_jump].mean())


def stamps_per_unit(stamps: FloatArray) -> float | None:
    """Measure the samples per unit of the time stamps; None unless the stamps rise evenly.

    Unless they are exact, each measurement spans many samples, since stamps come in bunches.
    """
    if len(stamps) < _FEWEST_STAMPS:
        return None
    steps = np.diff(stamps)
    # A step back, where a trial's times begin again, is a jump like any other.
    if np.median(steps) > 0 and (step := exact_step(np.cumsum(np.abs(np.append(0, steps))))):
        return 1 / step
    lag = min(len(stamps) // 4, _LONGEST_LAG)
    spans = stamps[lag:] - stamps[:-lag]
    span = float(np.median(spans))
    return (
        lag / span
        if span > 0 and np.median(np.abs(spans - span)) < _SPAN_TOLERANCE * span
        else None
    )


def measured_rate_hz(stamps: FloatArray) -> float | None:
    """Measure the sampling rate from time stamps in seconds, less their pauses; or return None."""
    steps = np.diff(stamps)
    is_pause = np.abs(steps) > _SHORTEST_PAUSE_S
    if is_pause.any() and is_pause.mean() < _MOST_JUMPS:
        stamps = np.cumsum(steps[~is_pause])
    rate_hz = stamps_per_unit(stamps)
    return None if rate_hz is None else rounded_rate_hz(rate_hz)


def rounded_rate_hz(rate_hz: float) -> float:
    """Round a measured rate. No clock is exact, so one very near a whole number becomes that."""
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
