"""One pair's coherence and phase over time and frequency."""

import math

import numpy as np

from processors.connectivity.results import PairMap
from processors.connectivity.smoothing import smoothers
from processors.wavelets.coefficients import CONE_SIGMAS, Coefficients
from streamer.ring import Ring
from streamer.values import ComplexArray, FloatArray

COLUMN_S = 0.1


def whole_map(wavelet: Coefficients, pair: tuple[int, int]) -> PairMap:
    """The map of a whole signal, with the cone of influence of Torrence and Compo (1998)."""
    length_s = len(wavelet.span) / wavelet.rate_hz
    centres_s = _centres_s(length_s, length_s)
    coherency = np.empty((len(wavelet), len(centres_s)), np.complex64)
    for smoother in smoothers(wavelet):
        times = range(len(wavelet.span) // smoother.step + 2)
        values = smoother.coherency(wavelet, np.array(pair, np.int64), times)
        coherency[smoother.rows] = _at(values, centres_s * wavelet.rate_hz / smoother.step)
    to_edge_s = np.minimum(centres_s, length_s - centres_s)
    cone_hz = CONE_SIGMAS * wavelet.omega0 / (2 * np.pi * to_edge_s)
    names = str(pair[0]), str(pair[1])
    return PairMap(names, wavelet.frequencies_hz, 0.0, length_s, *_polar(coherency), cone_hz)


class SlidingMap:
    """The map of a stream's newest `length_s`. It holds nothing that an edge has touched."""

    def __init__(
        self, wavelet: Coefficients, names: tuple[str, ...], pair: tuple[str, str], length_s: float
    ) -> None:
        self.pair = pair
        self._channels = np.array([names.index(name) for name in pair])
        self._length_s = length_s
        self._smoothers = smoothers(wavelet)
        self._rings = [
            Ring(len(s.rows), math.ceil(length_s * wavelet.rate_hz / s.step) + 2, np.complex64)
            for s in self._smoothers
        ]
        self._stops = [0] * len(self._rings)

    def update(self, wavelet: Coefficients, end_s: float) -> PairMap:
        centres_s = _centres_s(wavelet.span.stop / wavelet.rate_hz, self._length_s)
        coherency = np.empty((len(wavelet), len(centres_s)), np.complex64)
        for number, (smoother, ring) in enumerate(zip(self._smoothers, self._rings, strict=True)):
            ready, stop = smoother.complete(wavelet), self._stops[number]
            if new := range(max(ready.start, stop), ready.stop):
                if skipped := min(new.start - stop, ring.capacity):
                    ring.write(np.full((len(smoother.rows), skipped), np.nan, np.complex64))
                ring.write(smoother.coherency(wavelet, self._channels, new))
                stop = self._stops[number] = new.stop
            places = centres_s * wavelet.rate_hz / smoother.step - (stop - len(ring))
            coherency[smoother.rows] = _at(ring.latest(len(ring)), places)
        frequencies_hz, known = wavelet.frequencies_hz, ~np.isnan(coherency)
        cone_hz = frequencies_hz[np.where(known.any(axis=0), known.argmax(axis=0), -1)]
        start_s = end_s - self._length_s
        return PairMap(self.pair, frequencies_hz, start_s, end_s, *_polar(coherency), cone_hz)


def _centres_s(end_s: float, length_s: float) -> FloatArray:
    columns = max(round(length_s / COLUMN_S), 1)
    return end_s - length_s + (np.arange(columns) + 0.5) * (length_s / columns)


def _at(values: ComplexArray, places: FloatArray) -> ComplexArray:
    """(frequency, time) at fractional times, with NaN outside."""
    out = np.full((len(values), len(places)), np.nan, np.complex64)
    inside = slice(*np.searchsorted(places, [0, values.shape[1] - 1]))
    before = places[inside].astype(np.int64)
    share = (places[inside] - before).astype(np.float32)
    out[:, inside] = values[:, before] * (1 - share) + values[:, before + 1] * share
    return out


def _polar(coherency: ComplexArray) -> tuple[FloatArray, FloatArray]:
    return np.minimum(coherency.real**2 + coherency.imag**2, 1), np.angle(coherency)
