"""The display filters: their design, the filtered samples of a page, and the automatic notch."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import signal

from dashboard.state.samples import SampleSource
from processors.dsp.filters import FiniteHold, OnlineFilter, design_filter
from processors.dsp.mains import MainsDetector
from processors.dsp.montages import Montage
from processors.dsp.spectra import Periodogram
from streamer.ring import Ring
from streamer.values import LONGEST_BRIDGE_S, FloatArray

# The low cut settles in five time constants, which is this many periods of its edge frequency.
_SETTLING_PERIODS = 0.8
_NOTCH_SETTLING_S = 2.0

_FRAME_S = 2.0


@dataclass(frozen=True)
class DisplayFilter:
    """The low cut, high cut and mains notch of the display. A filter that is off is None."""

    low_hz: float | None
    high_hz: float | None
    notch_hz: float | None

    def sections(self, rate_hz: float) -> FloatArray:
        """Design the filters as second-order sections.

        The slopes are gentle, as on a clinical reader: steeper ones bend blinks and slow waves.
        """
        edges = [
            signal.butter(order, edge_hz, kind, fs=rate_hz, output="sos")
            for order, edge_hz, kind in ((1, self.low_hz, "highpass"), (2, self.high_hz, "lowpass"))
            if edge_hz and edge_hz < 0.49 * rate_hz
        ]
        # Mains strays by 0.05 Hz. One notch would then leave 5 % of it, which can fill a row.
        notches_hz = [self.notch_hz] * 2 if self.notch_hz else []
        return np.vstack([*edges, design_filter(rate_hz, None, None, notches_hz)])


class FilteredSamples:
    """A buffer of one page's samples, in a montage and through the display filters.

    Each sample is filtered once while the page moves forward. After a jump, the filters start
    afresh a little before the page, so that they have settled on it.
    """

    def __init__(
        self, source: SampleSource, montage: Montage, display: DisplayFilter, page_s: float
    ) -> None:
        self.rate_hz = source.description.rate_hz
        self.display = display
        self._source = source
        self._montage = montage
        self._sections = display.sections(self.rate_hz)
        self._settling_count = round(
            max(_NOTCH_SETTLING_S, _SETTLING_PERIODS / (display.low_hz or 1)) * self.rate_hz
        )
        self._capacity = round((1.1 * page_s + 1) * self.rate_hz)
        self._restart(0)

    @property
    def available(self) -> int:
        """The number of samples that the source spans, gaps included."""
        return round(self._source.duration_s * self.rate_hz)

    def span(self, first: int, stop: int) -> FloatArray:
        """Return the samples numbered from `first` up to `stop`, with NaN for missing ones.

        The shape is (row, sample). The span must be available, and at most a page long.
        """
        end = self._origin + self._ring.written
        if not end - len(self._ring) <= first <= end + self._settling_count:
            self._restart(max(0, first - self._settling_count))
            end = self._origin
        if end < stop:
            # Absurd values may overflow; they end as breaks in the line, like any missing sample.
            with np.errstate(over="ignore", invalid="ignore"):
                self._extend(self._source.read(end / self.rate_hz, stop / self.rate_hz))
        return self._ring.span(first - self._origin, stop - self._origin)

    def read(self, start_s: float, end_s: float) -> FloatArray:
        """Filter any span of time as (row, sample), leaving the page's buffer as it is.

        The span is cut to what the source holds.
        """
        first, stop = (
            min(max(round(s * self.rate_hz), 0), self.available) for s in (start_s, end_s)
        )
        other = FilteredSamples(self._source, self._montage, self.display, end_s - start_s)
        return other.span(first, stop)

    def _restart(self, origin: int) -> None:
        """Clear the buffer, and let it begin at the sample numbered `origin`."""
        self._origin = origin
        self._gap_count = 0
        self._ring = Ring(len(self._montage.channels), self._capacity, np.float32)
        self._filter: OnlineFilter | None = None

    def _extend(self, raw: FloatArray) -> None:
        """Append raw (channel, sample) data to the buffer, filtering the runs between gaps."""
        derived = self._montage.apply(raw)
        gap = np.asarray(np.isnan(derived).all(axis=0))
        edges = [0, *(np.flatnonzero(np.diff(gap)) + 1), len(gap)]
        for start, stop in pairwise(edges):
            if gap[start:stop].all():
                # The filter runs on across a short gap, since a restart would distort the trace
                # for longer than the gap lasts.
                self._gap_count += stop - start
                if self._gap_count > LONGEST_BRIDGE_S * self.rate_hz:
                    self._filter = None
                self._ring.write(derived[:, start:stop])
            else:
                self._gap_count = 0
                self._ring.write(self._filtered(derived[:, start:stop]))

    def _filtered(self, derived: FloatArray) -> FloatArray:
        if self._filter is None:
            self._filter = OnlineFilter(self._sections)
            self._hold = FiniteHold()
            # Without a low cut, an amplifier's offset would carry the trace off the page.
            self._offset = np.nan_to_num(np.median(derived, 1, keepdims=True), posinf=0, neginf=0)
        finite, missing = self._hold(derived - self._offset)
        return np.where(missing, np.float32(np.nan), self._filter(finite))


class HumFinder:
    """A search for mains hum in the page on show, which sets the automatic notch.

    It reads the samples itself, so it need not wait for the analysis. `rows` are the indices of the
    source's channels that can be drawn.
    """

    def __init__(self, source: SampleSource, rows: list[int]) -> None:
        self.mains_hz: float | None = None
        """The mains frequency that was last seen to stand out in any channel."""
        self._source = source
        self._rows = rows
        self._length = round(_FRAME_S * source.description.rate_hz)
        self._periodogram = Periodogram(source.description.rate_hz, self._length)
        self._detector = MainsDetector(self._periodogram)
        self._seen = range(0)

    def scan(self, start_s: float, end_s: float) -> None:
        """Look for hum in each whole frame of this page that was not on the page before."""
        last = min(math.ceil(end_s / _FRAME_S), math.floor(self._source.duration_s / _FRAME_S))
        frames = range(math.floor(start_s / _FRAME_S), last)
        before = self._seen
        self._seen = frames
        new = [frame for frame in frames if frame not in before]
        if not new:
            return
        samples = self._source.read(new[0] * _FRAME_S, (new[-1] + 1) * _FRAME_S + 0.1)
        for first in range(0, samples.shape[1] - self._length + 1, self._length):
            with np.errstate(over="ignore", invalid="ignore"):
                density = self._periodogram(samples[self._rows, first : first + self._length])
                self.mains_hz = self._detector.hum_in(density) or self.mains_hz
