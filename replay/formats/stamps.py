"""A stored stream's time stamps: its rate, and the runs between its gaps."""

from collections.abc import Mapping

import numpy as np

from replay.recording import StoredSegment
from streamer.values import FloatArray, StreamDescription

_RATE_TOLERANCE = 0.01
_LEAST_SPAN_S = 10.0
_FEWEST_STAMPS = 16
_LONGEST_LAG = 2048
_EVEN = 0.05
_WHOLE_HZ = 0.002
_STAMP_UNITS = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}


def stamps_per_unit(stamps: FloatArray) -> float | None:
    """None unless they rise evenly. It spans many samples, as stamps come in bunches."""
    if len(stamps) < _FEWEST_STAMPS:
        return None
    lag = min(len(stamps) // 4, _LONGEST_LAG)
    spans = stamps[lag:] - stamps[:-lag]
    span = float(np.median(spans))
    return lag / span if span > 0 and np.median(np.abs(spans - span)) < _EVEN * span else None


def measured_rate_hz(stamps: FloatArray) -> float | None:
    """No clock is exact, so a rate very near a whole number is that number."""
    if (rate_hz := stamps_per_unit(stamps)) is None:
        return None
    is_whole = abs(round(rate_hz) - rate_hz) < _WHOLE_HZ * rate_hz
    return float(round(rate_hz) if is_whole else f"{rate_hz:.5g}")


def stamp_unit(stamps: FloatArray, rate_hz: float) -> tuple[float, list[str]]:
    """How many of the stamps' units make a second, and a note unless that is 1."""
    if pace := stamps_per_unit(stamps):
        for per_s, name in _STAMP_UNITS.items():
            if 0.5 < pace * per_s / rate_hz < 2:
                return per_s, [f"The time stamps count {name}, to judge by the sampling rate."]
    return 1.0, []


def rate_notes(count: int, span_s: float, rate_hz: float) -> list[str]:
    """`span_s` runs from the first of `count` stamps to the last, less the gaps."""
    if span_s < _LEAST_SPAN_S or abs((count - 1) / span_s / rate_hz - 1) <= _RATE_TOLERANCE:
        return []
    return [
        f"The sender declared {rate_hz:g} Hz but sent {(count - 1) / span_s:.4g} samples "
        "a second; times and frequencies follow the declared rate."
    ]


def runs_between(
    breaks: Mapping[int, float], count: int, description: StreamDescription
) -> list[StoredSegment]:
    """`breaks` has the first sample of each run, from 0 on, and the seconds lost before it."""
    runs: list[StoredSegment] = []
    for (first, lost_s), stop in zip(breaks.items(), [*breaks, count][1:], strict=True):
        start_s = runs[-1].end_s + max(lost_s, 0.0) if runs else 0.0
        runs.append(StoredSegment(start_s, first, stop - first, description))
    return runs
