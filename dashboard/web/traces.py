"""The last 10 s of a bed's traces, in the window's default montage, filters and sensitivity.

They go out in short blocks, each a part of its own, so a viewer gets every sample just once.
"""

import base64
import math

import numpy as np

from dashboard.state.choices import Choices
from dashboard.state.feed import Feed
from dashboard.state.samples import SampleSource
from dashboard.traces.filters import DisplayFilter, FilteredSamples, HumFinder
from dashboard.traces.gain import STANDARD_UV_MM, AutomaticGain, background_before
from dashboard.traces.rows import (
    POLYGRAPHY_GAINS,
    arrange,
    available_montages,
    choose_montage,
    off_scale,
    scalp_channels,
)
from processors.quality.results import SignalQuality
from processors.quality.states import Quality
from streamer.channels import as_labelled
from streamer.times import Clock
from streamer.values import FloatArray

PAGE_S = 10.0
MOST_ROWS = 32
STEP_UV = 0.1
"""The voltage of one step of the 16-bit samples."""
MISSING = -(2**15)
_BLOCK_S = 0.25
_BLOCK_COLUMNS = 32
_SLOTS = round(PAGE_S / _BLOCK_S) + 1
_ROW_MM = 10.0


class Traces:
    """Builds the parts for a feed's traces, and starts afresh when its channels change."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._stream: _StreamTraces | None = None

    def parts(self, clock: Clock) -> dict[str, object]:
        source = self._feed.samples
        if source is None or not scalp_channels(source.description):
            return {"traces": None}
        if self._stream is None or self._stream.source is not source:
            self._stream = _StreamTraces(self._feed, source)
        return self._stream.parts(clock)


class _StreamTraces:
    """The traces of one set of channels."""

    def __init__(self, feed: Feed, source: SampleSource) -> None:
        self.source, self._feed = source, feed
        description = source.description
        montage = choose_montage(available_montages(description, (), {}), None)
        rows = arrange(montage, description)
        self._row_count = len(rows.gains)
        self._rows = rows.part(0, MOST_ROWS)
        self._hum = HumFinder(source, list(scalp_channels(description))[:MOST_ROWS])
        self._gain = AutomaticGain(_ROW_MM, STANDARD_UV_MM)
        self._filtered: FilteredSamples | None = None
        self._blocks: dict[int, object] = {}
        self._fitted_s: int | None = None
        self._off_scale: set[int] = set()

    def parts(self, clock: Clock) -> dict[str, object]:
        end_s = max(self._feed.now_s, PAGE_S)
        start_s = end_s - PAGE_S
        quality = self._feed.result("quality")
        quality = quality if isinstance(quality, SignalQuality) else None
        states = self._rows.qualities(quality.channels if quality else {})
        self._hum.scan(start_s, end_s)
        filtered = self._with_notch(self._hum.mains_hz or (quality.mains_hz if quality else None))
        last_s = min(end_s, self.source.duration_s)
        numbers = range(math.floor(start_s / _BLOCK_S), math.floor(last_s / _BLOCK_S))
        if numbers and self._fitted_s != int(end_s):
            self._fitted_s = int(end_s)
            self._fit(filtered, start_s, last_s, states)
        self._blocks = {n: self._blocks.get(n) or _block(filtered, n) for n in numbers}
        slots = dict.fromkeys(range(_SLOTS)) | {n % _SLOTS: b for n, b in self._blocks.items()}
        ticks = [
            {
                "at": round((time_s - start_s) / PAGE_S, 4),
                "second": round(time_s + (clock.start_time_s or 0)),
                "text": clock.text(time_s),
            }
            for time_s in clock.ticks(start_s, end_s, 1)
        ]
        return {
            "traces": {"start_s": start_s, "span_s": PAGE_S, "ticks": ticks},
            "rows": self._row_json(filtered.display, states),
            **{f"block {slot}": block for slot, block in slots.items()},
        }

    def _with_notch(self, notch_hz: float | None) -> FilteredSamples:
        if self._filtered is None or self._filtered.display.notch_hz != notch_hz:
            usual = Choices()
            display = DisplayFilter(usual.low_cut_hz, usual.high_cut_hz, notch_hz)
            self._filtered = FilteredSamples(self.source, self._rows.montage, display, PAGE_S)
            self._blocks = {}
        return self._filtered

    def _fit(
        self, filtered: FilteredSamples, start_s: float, end_s: float, states: list[Quality]
    ) -> None:
        """Find the rows that are off scale, and fit the sensitivity to the good ones."""
        rate_hz, gains = filtered.rate_hz, self._rows.gains
        # From the start of the oldest block, or reading that would restart the filters.
        first = _first_sample(math.floor(start_s / _BLOCK_S), rate_hz)
        page = filtered.span(first, round(end_s * rate_hz))
        self._off_scale = {span.row for span in off_scale(page, np.array(gains), first, rate_hz)}
        good = [
            row
            for row, (state, gain) in enumerate(zip(states, gains, strict=True))
            if state.usable and gain == 1 and row not in self._off_scale
        ] or slice(None)
        alerts = [(seizure.onset_s, until_s) for seizure, until_s in self._feed.history.alerts]
        background = background_before(alerts, start_s, end_s)
        if background:
            self._gain.hold(lambda: filtered.read(*background)[good], background[1])
        else:
            self._gain.follow(page[good], end_s, full=end_s >= PAGE_S)
        self._gain.step_down(page[good], first, rate_hz)

    def _row_json(self, display: DisplayFilter, states: list[Quality]) -> dict[str, object]:
        rows, reduced_uv_mm = self._rows, self._gain.reduced_uv_mm
        row_uv = (reduced_uv_mm or self._gain.uv_mm) * _ROW_MM
        shown = []
        for row, (channel, state) in enumerate(zip(rows.montage.channels, states, strict=True)):
            bad = not state.usable or row in self._off_scale
            ink = channel.side if channel.side in ("left", "right") else "text"
            shown.append(
                {
                    "name": as_labelled(channel.name, rows.description),
                    "offset": float(rows.offsets[row]),
                    "ink": "faint" if bad else "good" if channel.kind in POLYGRAPHY_GAINS else ink,
                    "clip": 0.4 if bad else 3,
                    "fault": "" if state.usable else str(state),
                }
            )
        facts = [
            rows.montage.name,
            f"the first {MOST_ROWS} of {self._row_count} rows" * (self._row_count > MOST_ROWS),
            f"{display.low_hz:g}–{display.high_hz:g} Hz",
            f"notch {display.notch_hz:g} Hz" if display.notch_hz else "",
            f"{row_uv:g} µV a row, negative up",
            "Large EEG: gain reduced" if reduced_uv_mm else "",
        ]
        note = " · ".join(filter(None, facts))
        return {"rows": shown, "steps_a_row": row_uv / STEP_UV, "note": note}


def _first_sample(block: int, rate_hz: float) -> int:
    return round(block * _BLOCK_S * rate_hz)


def _block(filtered: FilteredSamples, number: int) -> dict[str, object]:
    first, stop = (_first_sample(n, filtered.rate_hz) for n in (number, number + 1))
    steps = np.clip(
        np.rint(envelope(filtered.span(first, stop)) / STEP_UV), MISSING + 1, -MISSING - 1
    )
    packed = np.nan_to_num(steps, nan=MISSING).astype("<i2").tobytes()
    samples = base64.b64encode(packed).decode()
    return {"start_s": number * _BLOCK_S, "span_s": _BLOCK_S, "samples": samples}


def envelope(samples: FloatArray) -> FloatArray:
    """Thin (row, sample) out to two points a column, and keep every peak: (row, point).

    The points are the column's least and greatest value, in the order in which the trace goes.
    """
    if samples.shape[1] <= 2 * _BLOCK_COLUMNS:
        return samples
    edges = np.linspace(0, samples.shape[1], _BLOCK_COLUMNS + 1).astype(int)
    low, high = (extreme.reduceat(samples, edges[:-1], axis=1) for extreme in (np.fmin, np.fmax))
    rising = samples[:, edges[:-1]] <= samples[:, edges[1:] - 1]
    points = np.stack([np.where(rising, low, high), np.where(rising, high, low)], axis=2)
    return points.reshape(len(samples), -1)
