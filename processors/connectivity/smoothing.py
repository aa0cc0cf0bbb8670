"""The smoothing behind wavelet coherence, over time and scale, in octaves of different rates.

The method is that of Torrence and Webster (1999), as `pycwt.wct` applies it: a Gaussian as wide as
the wavelet's envelope, then a boxcar of 1.2 octaves. Smoothed values vary slowly, so they are taken
at every second or fourth coefficient. In this package, a "time" is the index of such a value,
counted from the signal's first sample.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processors.connectivity import kernels
from processors.connectivity.kernels import Pairing
from processors.connectivity.results import PAIR_MEASURES
from processors.dsp.scratch import scratch_arrays
from processors.dsp.simd import LANES, whole_lanes
from processors.dsp.spectra import squared_modulus
from processors.wavelets.coefficients import Coefficients
from processors.wavelets.pyramid import design_stages, envelope_s
from streamer.values import ComplexArray, FloatArray, IntArray

_BOXCAR_OCTAVES = 1.2
_GAUSSIAN_SIGMAS = 3.0
# Smoothed values this close in time are dense enough: more would not move their mean by 0.005.
_DENSE_S = 0.13
_BLOCKS_PER_PASS = 4


@dataclass(frozen=True, eq=False)
class _SourceOctave:
    """The frequencies that an `OctaveSmoother` reads from one octave, with their Gaussians."""

    octave: int
    rows: slice
    """The frequencies that are read, counted from the octave's lowest."""
    stride: int
    """The number of this octave's coefficients from one smoothed value to the next."""
    reach: int
    """The number of coefficients that the widest Gaussian covers on either side."""
    gaussians: FloatArray
    """The Gaussian weights as (frequency, tap), each centred on tap `reach`."""


@dataclass(frozen=True, eq=False)
class OctaveSmoother:
    """The smoothing of one octave, whose boxcar also reads the neighbouring octaves."""

    rows: slice
    """The octave's frequencies, as rows of the whole transform."""
    step: int
    """The number of input samples from one smoothed value to the next."""
    sources: tuple[_SourceOctave, ...]
    boxcar: FloatArray
    """The weights of the smoothing over scale: (frequency, frequency of the sources)."""

    def complete_times(self, wavelet: Coefficients) -> range:
        """The times that can be smoothed in full from the coefficients in a stream's window."""
        starts, stops = [], []
        for source in self.sources:
            octave = wavelet.octaves[source.octave]
            starts.append(-(-(octave.first + source.reach) // source.stride))
            stops.append((octave.stop - 1 - source.reach) // source.stride + 1)
        start, stop = max(starts), min(stops)
        return range(start, max(start, stop))

    def coherency(self, wavelet: Coefficients, pair: Sequence[int], times: range) -> ComplexArray:
        """Compute one pair's complex coherency, whose squared modulus is R²: (frequency, time).

        It is NaN where a channel has no power.
        """
        over_time = []
        for source in self.sources:
            octave = wavelet.octaves[source.octave]
            taps = 2 * source.reach + 1
            start = times.start * source.stride - source.reach - octave.first
            length = (len(times) - 1) * source.stride + taps
            x, y = values = np.zeros((2, len(source.gaussians), length), np.complex64)
            present = octave.values[list(pair), source.rows, max(start, 0) : max(start + length, 0)]
            values[..., max(-start, 0) :][..., : present.shape[2]] = present
            cross = x * y.conj()
            products = np.array([*squared_modulus(values), cross.real, cross.imag])
            windows = sliding_window_view(products, taps, axis=2)[:, :, :: source.stride]
            over_time.append((windows @ source.gaussians[..., None])[..., 0])
        x_power, y_power, real, imaginary = self.boxcar @ np.concatenate(over_time, axis=1)
        scale = np.sqrt(x_power) * np.sqrt(y_power)
        scale[scale == 0] = np.nan
        return np.asarray(real / scale + 1j * (imaginary / scale))


class Smoothing:
    """The smoothing of all octaves together, which smooths each frequency over time only once."""

    def __init__(self, frequencies_hz: tuple[float, ...], rate_hz: float, omega0: float) -> None:
        stages = design_stages(frequencies_hz, rate_hz, omega0)
        octaves = np.concatenate([np.full(len(s.rows), n) for n, s in enumerate(stages)][::-1])
        steps = np.array([stage.step for stage in stages])[octaves]
        sigmas = envelope_s(np.array(frequencies_hz), omega0) * rate_hz / steps
        reaches, self._gaussians = _gaussians(sigmas)
        boxcar = _boxcar(frequencies_hz)
        self._span = len(boxcar) - 1
        self.steps = np.empty_like(steps)
        """The input samples from one smoothed value to the next, for each frequency."""
        # Whether each octave's boxcars read each frequency: (octave, frequency).
        is_input = np.zeros((len(stages), len(steps)), bool)
        smoothers = []
        for number, stage in enumerate(stages):
            rows = slice(int(stage.rows[0]), int(stage.rows[-1]) + 1)
            below = self._span // 2
            weights = np.array([np.pad(boxcar, (row, len(steps) - row)) for row in stage.rows])
            weights = weights[:, below : below + len(steps)]
            is_input[number] = inputs = weights.any(axis=0)
            stride = 4 if 4 * stage.step <= _DENSE_S * rate_hz else 2
            self.steps[rows] = step = max(stride * stage.step, int(steps[inputs].max()))
            sources = []
            for octave in np.unique(octaves[inputs])[::-1].tolist():
                taken = np.flatnonzero(inputs & (octaves == octave))
                reach = int(reaches[taken].max())
                first = int(taken[0] - stages[octave].rows[0])
                lags = np.arange(2 * reach + 1) - reach + reaches[taken, None]
                centred = self._gaussians[taken[:, None], lags] * (lags >= 0)
                source_rows = slice(first, first + len(taken))
                sources.append(
                    _SourceOctave(octave, source_rows, step // stages[octave].step, reach, centred)
                )
            smoothers.append(OctaveSmoother(rows, step, tuple(sources), weights[:, inputs]))
        self.smoothers = tuple(smoothers)
        """The smoother of each octave, with the highest octave first."""
        grids = np.where(is_input, [[s.step] for s in smoothers], self.steps.max()).min(axis=0)
        self._fixed_plan = np.zeros((kernels.STOP + 1, len(steps) + 1), np.int64)
        self._fixed_plan[: kernels.FIRST, :-1] = grids, grids // steps, reaches, self.steps
        size = max(self._span, 1)
        self._groups = np.array(
            [
                (row, min(size, s.rows.stop - row), 0, 0)
                for s in smoothers
                for row in range(s.rows.start, s.rows.stop, size)
            ]
        )

    def interior(self, wavelet: Coefficients) -> IntArray:
        """The range of times that the signal's edges do not affect: (start and stop, frequency)."""
        limits = np.empty((2, len(wavelet)), np.int64)
        for smoother, octave in zip(self.smoothers, wavelet.octaves, strict=True):
            ends = np.array(wavelet.interior(octave)) + octave.first - 0.5
            limits[:, smoother.rows] = np.ceil(ends * octave.step / smoother.step)
        return limits

    def sums(
        self,
        wavelet: Coefficients,
        pairs: Pairing,
        limits: IntArray,
        measures: Collection[str] = PAIR_MEASURES,
    ) -> FloatArray:
        """Sum R² and the phase terms of the pairs, over each frequency's times within `limits`.

        `limits` is (start and stop, frequency), and the result is (quantity, frequency, lane), with
        the quantities that `kernels` lists. A lane without a pair may hold anything, even NaN. The
        memory needed grows with the length of the limits, so they should span only some seconds.
        """
        plan, groups = self._fixed_plan.copy(), self._groups.copy()
        plan[kernels.START :, :-1] = limits
        kernels.complete_plan(plan, self._span if "coherence" in measures else 0, groups)
        circle = pairs.circle
        width = whole_lanes(len(circle))
        longest = int(np.diff(plan[kernels.POINTS]).max())
        points_count, smoothed_count = plan[[kernels.POINTS, kernels.SMOOTHED], -1].tolist()
        sums = np.zeros((4, len(wavelet), pairs.width), np.float32)
        smoothed_blocks = _BLOCKS_PER_PASS if "coherence" in measures else 0
        with scratch_arrays(
            (LANES, LANES),
            (points_count, 2, width),
            (longest, 2, width),
            (2 * LANES * longest,),
            (smoothed_blocks, smoothed_count + 1, 2, LANES),
            (self._span + 1, 2, LANES),
            (int((limits[1] - limits[0]).sum()), width),
        ) as (square, points, units, *scratch):
            for octave in wavelet.octaves:
                values, first_row = octave.values, octave.rows[0]
                kernels.pack(
                    values, octave.first, first_row, plan, circle, square.view(np.complex64), points
                )
            if "coherence" in measures:
                blocks = pairs.powers_and_blocks
                lookup = np.empty((2, 2 * self._span + 2), np.int64)
                power_blocks = len(blocks) - len(pairs.blocks)
                kernels.add_coherence(
                    points,
                    plan,
                    self._gaussians,
                    groups,
                    self._span,
                    blocks,
                    power_blocks,
                    tuple(scratch),
                    lookup,
                    sums,
                )
            if set(measures) - {"coherence"}:
                kernels.add_phases(points, plan, pairs.blocks, units, sums)
        return sums


def smoothing_of(wavelet: Coefficients) -> Smoothing:
    """Get the cached `Smoothing` that suits a wavelet transform.

    The transform's frequencies must rise evenly on a logarithmic axis.
    """
    return _smoothing(tuple(wavelet.frequencies_hz.tolist()), wavelet.rate_hz, wavelet.omega0)


_smoothing = lru_cache(maxsize=32)(Smoothing)


def _gaussians(sigmas: FloatArray) -> tuple[IntArray, FloatArray]:
    """Build a truncated Gaussian for each sigma, and return their half-widths and weights.

    The weights are (frequency, tap). Each row begins at minus its own half-width, and sums to 1.
    """
    reaches = np.ceil(_GAUSSIAN_SIGMAS * sigmas).astype(np.int64)
    lags = np.arange(2 * reaches.max() + 1) - reaches[:, None]
    weights = np.exp(-0.5 * (lags / sigmas[:, None]) ** 2) * (lags <= reaches[:, None])
    return reaches, (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _boxcar(frequencies_hz: tuple[float, ...]) -> FloatArray:
    """The weights of the boxcar over scale, which are halved at its ends.

    Their total cancels in R², so they are not normalised.
    """
    octaves = math.log2(frequencies_hz[-1] / frequencies_hz[0])
    voices = (len(frequencies_hz) - 1) / octaves if octaves else 1
    weights = np.ones(max(round(_BOXCAR_OCTAVES * voices), 1), np.float32)
    weights[[0, -1]] = 0.5
    return weights
