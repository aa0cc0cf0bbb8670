"""Smoothing over time and scale, across octaves that each have their own rate.

It is that of Torrence and Webster (1999) as `pycwt.wct` applies it: a Gaussian as wide as the
wavelet's envelope, then a boxcar of 1.2 octaves. Smoothed values vary slowly, so they are taken
at every second or fourth coefficient. Here a "time" counts those, from the first sample.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processors.connectivity import kernels
from processors.connectivity.pairing import pairing
from processors.connectivity.results import PAIR_MEASURES
from processors.dsp.simd import LANES, aligned
from processors.wavelets.coefficients import Coefficients
from processors.wavelets.pyramid import design, envelope_s
from streamer.values import ComplexArray, FloatArray, IntArray

_BOXCAR_OCTAVES = 1.2
_GAUSSIAN_SIGMAS = 3.0
# Values this close together are so many that more would not move their mean by 0.005.
_DENSE_S = 0.13
# Times that are smoothed together, so that their points stay in the processor's cache.
_TILE = 32


@dataclass(frozen=True)
class _Source:
    """The frequencies that a smoother takes from one octave."""

    octave: int
    places: slice
    stride: int
    reach: int


@dataclass(frozen=True, eq=False)
class Smoother:
    """Smooths the cross-spectra of one octave, drawing on its neighbours."""

    rows: IntArray
    step: int
    """Input samples from one time to the next."""
    _octave: int
    _sources: tuple[_Source, ...]
    _stencil: kernels.Stencil

    def complete(self, wavelet: Coefficients) -> range:
        """The times for which a stream's window holds every coefficient that they draw on."""
        held = [(wavelet.octaves[source.octave], source) for source in self._sources]
        start = max(-(-(octave.first + s.reach) // s.stride) for octave, s in held)
        stop = min((octave.stop - 1 - s.reach) // s.stride + 1 for octave, s in held)
        return range(start, max(start, stop))

    def interior(self, wavelet: Coefficients) -> IntArray:
        """(start and stop, frequency): the times that no edge has touched."""
        octave = wavelet.octaves[self._octave]
        ends = np.array(wavelet.interior(octave)) + octave.first - 0.5
        return np.ceil(ends * octave.step / self.step).astype(np.int64)

    def sums(
        self,
        wavelet: Coefficients,
        channels: IntArray,
        limits: IntArray,
        measures: Collection[str] = PAIR_MEASURES,
    ) -> FloatArray:
        """(what, frequency, lane), summed over each frequency's times within `limits`."""
        pairs = pairing(len(channels))
        blocks, circle = pairs.blocks, channels[pairs.circle]
        sums = np.zeros((4, len(self.rows), pairs.width), np.float32)
        stop = limits[1].max()
        for start in range(limits[0].min(), stop, _TILE):
            tile = self._tile(wavelet, circle, range(start, min(start + _TILE, stop)))
            if "coherence" in measures:
                kernels.add_coherence(tile, self._stencil, blocks, limits - start, sums)
            if set(measures) - {"coherence"}:
                kernels.add_phases(tile, self._stencil, blocks, limits - start, sums)
        return sums

    def coherency(self, wavelet: Coefficients, pair: IntArray, times: range) -> ComplexArray:
        """(frequency, time): R² is its squared modulus. NaN where a channel has no power."""
        out = np.empty((len(self.rows), len(times)), np.complex64)
        for start in range(0, len(times), _TILE):
            part = times[start : start + _TILE]
            tile = self._tile(wavelet, pair, part)
            spectra = tile.spectra[:, : len(part)]
            kernels.smooth(tile, self._stencil, 0, 0, 1)
            scale = np.sqrt(spectra[..., 0, 0]) * np.sqrt(spectra[..., 0, 1])
            kernels.smooth(tile, self._stencil, 0, 1, 0)
            scale[scale == 0] = np.nan
            out.real[:, start : start + _TILE] = spectra[..., 0, 0] / scale
            out.imag[:, start : start + _TILE] = spectra[..., 1, 0] / scale
        return out

    def _tile(self, wavelet: Coefficients, channels: IntArray, times: range) -> kernels.Tile:
        even = len(times) + len(times) % 2
        shapes = [
            (s.places.stop - s.places.start, even * s.stride + 2 * s.reach) for s in self._sources
        ]
        points = np.zeros((sum(map(math.prod, shapes)) + LANES, 2, len(channels)), np.float32)
        centres: list[int] = []
        at = 0
        for source, (rows, count) in zip(self._sources, shapes, strict=True):
            octave = wavelet.octaves[source.octave]
            start = times.start * source.stride - source.reach - octave.first
            out = points[at : at + rows * count].reshape(rows, count, 2, -1)
            kernels.pack(octave.values[:, source.places], channels, start, out)
            centres += range(at + source.reach, at + rows * count, count)
            at += rows * count
        inputs, outputs = len(centres) * even, len(self.rows) * even
        room = aligned(outputs + inputs + max(count for _, count in shapes), 2, LANES)
        spectra = room[:outputs].reshape(-1, even, 2, LANES)
        over_time, products = room[outputs : outputs + inputs], room[outputs + inputs :]
        return kernels.Tile(points, np.array(centres), products, over_time, spectra)


def smoothers(wavelet: Coefficients) -> tuple[Smoother, ...]:
    """One for each octave. The frequencies must rise evenly on a logarithmic axis."""
    return _smoothers(tuple(wavelet.frequencies_hz.tolist()), wavelet.rate_hz, wavelet.omega0)


@lru_cache(maxsize=32)
def _smoothers(
    frequencies_hz: tuple[float, ...], rate_hz: float, omega0: float
) -> tuple[Smoother, ...]:
    stages = design(frequencies_hz, rate_hz, omega0)
    octaves = np.concatenate([np.full(len(s.rows), n) for n, s in enumerate(stages)][::-1])
    steps = np.array([stage.step for stage in stages])[octaves]
    sigmas = envelope_s(np.array(frequencies_hz), omega0) * rate_hz / steps
    boxcar = _boxcar(frequencies_hz)
    below, above = (len(boxcar) - 1) // 2, len(boxcar) // 2
    found = []
    for number, stage in enumerate(stages):
        low, high = int(stage.rows[0]), int(stage.rows[-1])
        inputs = np.arange(max(low - below, 0), min(high + above + 1, len(steps)))
        stride = 4 if 4 * stage.step <= _DENSE_S * rate_hz else 2
        step = max(stride * stage.step, int(steps[inputs].max()))
        strides, (reaches, gaussians) = step // steps[inputs], _gaussians(sigmas[inputs])
        own = low - int(inputs[0])
        stencil = kernels.Stencil(strides, reaches, gaussians, boxcar, own - below, own)
        sources = []
        for octave in np.unique(octaves[inputs])[::-1].tolist():
            taken = octaves[inputs] == octave
            places = (inputs[taken] - stages[octave].rows[0]).tolist()
            stride, reach = int(strides[taken][0]), int(reaches[taken].max())
            sources.append(_Source(octave, slice(places[0], places[-1] + 1), stride, reach))
        found.append(Smoother(stage.rows, step, number, tuple(sources), stencil))
    return tuple(found)


def _gaussians(sigmas: FloatArray) -> tuple[IntArray, FloatArray]:
    reaches = np.ceil(_GAUSSIAN_SIGMAS * sigmas).astype(np.int64)
    lags = np.arange(2 * reaches.max() + 1) - reaches[:, None]
    weights = np.exp(-0.5 * (lags / sigmas[:, None]) ** 2) * (lags <= reaches[:, None])
    return reaches, (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _boxcar(frequencies_hz: tuple[float, ...]) -> FloatArray:
    """With half weights at its ends. Its total cancels in R², so it is left as it falls."""
    octaves = math.log2(frequencies_hz[-1] / frequencies_hz[0])
    voices = (len(frequencies_hz) - 1) / octaves if octaves else 1
    weights = np.ones(max(round(_BOXCAR_OCTAVES * voices), 1), np.float32)
    weights[[0, -1]] = 0.5
    return weights
