"""The Morlet filter bank as an octave pyramid: its design, and the two kernels that run it.

Each level is the one above, low-passed and halved. A frequency is convolved at the lowest level
that still holds its whole band, and only at every fourth sample there. So every octave has the
same short wavelets, and costs half as much as the one above.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from processors.dsp.jit import inner, kernel
from processors.dsp.simd import (
    LANES,
    aligned,
    fma,
    load,
    splat,
    store,
    store_complex,
    unzip,
    whole_lanes,
)
from streamer.values import FloatArray, IntArray

WAVELET_SIGMAS = 4.0
"""Where a wavelet is cut, in standard deviations of its envelope: 0.03 % of the peak."""
HALVING_REACH = 13
"""How many samples the low-pass reads on either side."""
INTERPOLATION_REACH = 8
"""How many coefficients on either side make one sample at the full rate, at most."""

# The coefficients' rate spans this many standard deviations of the wavelet's spectrum.
_BAND_SIGMAS = 8.1
_MAX_STRIDE = 4
# Wavelets that are convolved together, so that they share their loads.
_GROUP = 4
# Outputs computed from one gathering of the input, which then stays in the first-level cache.
_TILE = 256


def envelope_s(frequencies_hz: FloatArray, omega0: float) -> FloatArray:
    """The standard deviation of each wavelet's Gaussian envelope, which is its scale."""
    return omega0 / (2 * np.pi * frequencies_hz)


def morlet(frequency_hz: float, rate_hz: float, omega0: float) -> NDArray[np.complex128]:
    """The sampled wavelet, with no mean, scaled so that a sine of amplitude A gives |W| = A."""
    sigma = omega0 / (2 * np.pi * frequency_hz) * rate_hz
    reach = math.ceil(WAVELET_SIGMAS * sigma)
    time = np.arange(-reach, reach + 1) / sigma
    envelope, carrier = np.exp(-0.5 * time**2), np.exp(1j * omega0 * time)
    envelope /= envelope.sum()
    wavelet: NDArray[np.complex128] = 2 * envelope * (carrier - envelope @ carrier.real)
    return wavelet


@dataclass(frozen=True, eq=False)
class Octave:
    """The coefficients that share one rate."""

    rows: IntArray
    """Their places in `Coefficients.frequencies_hz`, lowest frequency first."""
    step: int
    """Input samples from one coefficient to the next."""
    first: int
    """The first coefficient is centred on input sample `first * step`."""
    padded: NDArray[np.complex64]
    """`values`, with `pad` more coefficients at either end for interpolation."""
    pad: int = 0

    @property
    def values(self) -> NDArray[np.complex64]:
        """(channel, frequency, time), read-only."""
        values = self.padded[..., self.pad : self.padded.shape[2] - self.pad]
        values.flags.writeable = False
        return values

    @property
    def stop(self) -> int:
        """One past the last coefficient, counted as `first` is."""
        return self.first + int(self.padded.shape[2]) - 2 * self.pad


@dataclass(frozen=True, eq=False)
class Stage:
    """The wavelets of one octave, ready for `convolve`."""

    rows: IntArray
    """Their places among the frequencies asked for, lowest frequency first."""
    level: int
    """How often the signal is halved first."""
    stride: int
    taps: NDArray[np.float32]
    """(group, lag, wavelet in group × real and imaginary), for lags from zero up."""
    reaches: IntArray
    """The longest lag of each group."""

    @cached_property
    def step(self) -> int:
        """Input samples from one coefficient to the next."""
        return self.stride << self.level

    @property
    def reach(self) -> int:
        """How many samples of its level a coefficient reads on either side."""
        return int(self.taps.shape[1]) - 1

    def room(self, channels: int, count: int) -> int:
        """How many floats `convolve` needs for its result."""
        return 2 * channels * len(self.reaches) * _GROUP * whole_lanes(count)

    def convolve(
        self, signal: FloatArray, centre: int, count: int, room: FloatArray | None = None
    ) -> NDArray[np.complex64]:
        """(channel, frequency, count) coefficients from sample `centre` on; zeros lie outside.

        They are written into `room`, if it is given.
        """
        size = self.room(len(signal), count)
        room = aligned(size) if room is None else room[:size]
        out = room.view(np.complex64).reshape(len(signal), -1, whole_lanes(count))
        phases, spare = aligned(2, self.stride * self._run)
        _convolve(
            signal, centre, self.taps, self.reaches, self._places, self._run, phases, spare, out
        )
        return out[:, : len(self.rows), :count]

    @cached_property
    def _run(self) -> int:
        """How many samples of one phase a tile reads."""
        return _TILE + whole_lanes(2 * self.reach // self.stride + 1)

    @cached_property
    def _places(self) -> IntArray:
        """Where each sample under the first wavelet lies, once the phases are dealt."""
        samples = np.arange(2 * self.reach + 1)
        return samples % self.stride * self._run + samples // self.stride


@lru_cache(maxsize=32)
def design(frequencies_hz: tuple[float, ...], rate_hz: float, omega0: float) -> tuple[Stage, ...]:
    """The stages that cover these frequencies, the highest octave first."""
    frequencies = np.array(frequencies_hz)
    needed_hz = frequencies * _BAND_SIGMAS / min(omega0, 6.0)
    halvings = np.floor(np.log2(rate_hz / needed_hz)).astype(int).clip(0)
    rising = np.argsort(frequencies, kind="stable")
    stages = []
    for count in np.unique(halvings).tolist():
        rows = rising[halvings[rising] == count]
        stride = min(2**count, _MAX_STRIDE)
        level = count - int(math.log2(stride))
        wavelets = [morlet(f, rate_hz / 2**level, omega0) for f in frequencies[rows]]
        reaches = np.array([len(wavelet) // 2 for wavelet in wavelets[::_GROUP]])
        taps = np.zeros((len(reaches), reaches[0] + 1, _GROUP), np.complex64)
        for place, wavelet in enumerate(wavelets):
            later_half = wavelet[len(wavelet) // 2 :]
            taps[place // _GROUP, : len(later_half), place % _GROUP] = later_half
        taps[:, 0] /= 2  # Folding counts the middle sample twice.
        stages.append(Stage(rows, level, stride, taps.view(np.float32), reaches))
    return tuple(stages)


def halve(signal: FloatArray, centre: int, count: int) -> NDArray[np.float32]:
    """`count` low-passed samples, at every second one from `centre` on; zeros lie outside."""
    # Each channel's last lanes spill into the next, which is written after it.
    out = np.empty(len(signal) * count + LANES, np.float32)[:-LANES].reshape(len(signal), count)
    plain, phases = np.empty((2, 2 * (_TILE + LANES)), np.float32)
    _halve(signal, centre, _HALVING_TAPS, plain, phases, out)
    return out


def _half_band() -> NDArray[np.float32]:
    """A half-band filter's taps at odd lags: flat to 0.15 of the rate, 80 dB down from 0.35."""
    lags = np.arange(-HALVING_REACH, HALVING_REACH + 1)
    taps = (np.sinc(lags / 2) * np.kaiser(len(lags), 8.0))[HALVING_REACH + 1 :: 2]
    return np.asarray(taps / (4 * taps.sum()), np.float32)


_HALVING_TAPS = _half_band()


@inner
def _gather(signal: FloatArray, channel: int, start: int, count: int, out: FloatArray) -> None:
    """Copy `count` samples from `start` on, with zeros where the signal has none."""
    for block in range(0, count, LANES):
        if 0 <= start + block <= signal.shape[1] - LANES:
            store(out, (block,), load(signal, (channel, start + block)))
        else:
            store(out, (block,), splat(0))
            for at in range(max(start + block, 0), min(start + block + LANES, signal.shape[1])):
                out[at - start] = signal[channel, at]


@inner
def _split(source: FloatArray, start: int, out: FloatArray, even: int, odd: int, n: int) -> None:
    """Deal `n` pairs of samples into two runs of `out`."""
    for pair in range(0, n, LANES):
        at = start + 2 * pair
        evens, odds = unzip(load(source, (at,)), load(source, (at + LANES,)))
        store(out, (even + pair,), evens)
        store(out, (odd + pair,), odds)


@kernel
def _halve(
    signal: FloatArray,
    centre: int,
    taps: FloatArray,
    plain: FloatArray,
    phases: FloatArray,
    out: FloatArray,
) -> None:
    run, middle = len(phases) // 2, len(taps)
    for channel in range(len(signal)):
        for tile in range(0, out.shape[1], _TILE):
            size = min(_TILE, out.shape[1] - tile)
            _gather(signal, channel, centre + 2 * (tile - middle), 2 * (size + LANES), plain)
            _split(plain, 0, phases, 0, run, size + LANES)
            for block in range(0, size, LANES):
                total = splat(0.5) * load(phases, (block + middle,))
                at = run + block + middle
                for lag in range(len(taps)):
                    pair = load(phases, (at + lag,)) + load(phases, (at - lag - 1,))
                    total = fma(splat(taps[lag]), pair, total)
                store(out, (channel, tile + block), total)


@kernel
def _convolve(
    signal: FloatArray,
    centre: int,
    taps: FloatArray,
    reaches: IntArray,
    place: IntArray,
    run: int,
    phases: FloatArray,
    spare: FloatArray,
    out: NDArray[np.complex64],
) -> None:
    """Strided convolution, sixteen outputs and four wavelets at a time.

    The input is dealt into `stride` runs, so that the samples which one lag needs for successive
    outputs lie side by side. The real part is even and the imaginary part odd, so the samples at
    opposite lags are added or subtracted first, which halves the products.
    """
    reach, stride, extra = taps.shape[1] - 1, len(phases) // run, run - _TILE
    for channel in range(len(signal)):
        for tile in range(0, out.shape[2], _TILE):
            size = min(_TILE, out.shape[2] - tile)
            start, n = centre + stride * tile - reach, size + extra
            _gather(signal, channel, start, stride * n, spare if stride == 2 else phases)
            if stride == 2:
                _split(spare, 0, phases, 0, run, n)
            elif stride == 4:
                _split(phases, 0, spare, 0, 2 * run, 2 * n)
                _split(spare, 0, phases, 0, 2 * run, n)
                _split(spare, 2 * run, phases, run, 3 * run, n)
            for group in range(len(reaches)):
                for block in range(0, size, LANES):
                    re0 = im0 = re1 = im1 = re2 = im2 = re3 = im3 = splat(0)
                    for lag in range(reaches[group] + 1):
                        before = load(phases, (block + place[reach - lag],))
                        after = load(phases, (block + place[reach + lag],))
                        even, odd = before + after, before - after
                        re0 = fma(splat(taps[group, lag, 0]), even, re0)
                        im0 = fma(splat(taps[group, lag, 1]), odd, im0)
                        re1 = fma(splat(taps[group, lag, 2]), even, re1)
                        im1 = fma(splat(taps[group, lag, 3]), odd, im1)
                        re2 = fma(splat(taps[group, lag, 4]), even, re2)
                        im2 = fma(splat(taps[group, lag, 5]), odd, im2)
                        re3 = fma(splat(taps[group, lag, 6]), even, re3)
                        im3 = fma(splat(taps[group, lag, 7]), odd, im3)
                    row, time = _GROUP * group, tile + block
                    store_complex(out, (channel, row, time), re0, im0)
                    store_complex(out, (channel, row + 1, time), re1, im1)
                    store_complex(out, (channel, row + 2, time), re2, im2)
                    store_complex(out, (channel, row + 3, time), re3, im3)
