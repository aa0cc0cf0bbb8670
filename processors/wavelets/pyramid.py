"""The Morlet filter bank as an octave pyramid: its design, and the two kernels that run it.

Each level is the one above, low-passed and halved. A frequency is convolved at the lowest level
that still holds its whole band, and only at every fourth sample there. So every octave has the
same short wavelets, and costs half as much as the one above.

By default the coefficients come at 1.35 to 2.7 times their frequency. At 250 Hz, the 66 frequencies
thus need about 6 coefficients, or 48 bytes, for each input sample.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from processors.dsp.jit import kernel, kernel_helper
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
"""The half-length of a wavelet in standard deviations, where it is 0.03 % of its peak."""
HALVING_REACH = 13
"""The number of samples that the half-band low-pass filter reads on either side."""
INTERPOLATION_REACH = 8
"""The most coefficients on either side that interpolation to the full rate reads."""

# The coefficients' rate spans this many standard deviations of the wavelet's spectrum.
_BAND_SIGMAS = 8.1
_MAX_STRIDE = 4
# This many wavelets are convolved together, so that they share their loads.
_GROUP = 4
# This many outputs are computed from one copy of the input, which stays in the first-level cache.
_CHUNK = 256


def envelope_s(frequencies_hz: FloatArray, omega0: float) -> FloatArray:
    """Return the standard deviation in seconds of each wavelet's Gaussian envelope: its scale."""
    return omega0 / (2 * np.pi * frequencies_hz)


def morlet(frequency_hz: float, rate_hz: float, omega0: float) -> NDArray[np.complex128]:
    """Sample a zero-mean Morlet wavelet, scaled so that a sine of amplitude A gives |W| = A."""
    sigma = omega0 / (2 * np.pi * frequency_hz) * rate_hz
    reach = math.ceil(WAVELET_SIGMAS * sigma)
    time = np.arange(-reach, reach + 1) / sigma
    envelope, carrier = np.exp(-0.5 * time**2), np.exp(1j * omega0 * time)
    envelope /= envelope.sum()
    wavelet: NDArray[np.complex128] = 2 * envelope * (carrier - envelope @ carrier.real)
    return wavelet


@dataclass(frozen=True, eq=False)
class Octave:
    """The wavelet coefficients of neighbouring frequencies that share one sampling rate."""

    rows: IntArray
    """The indices of the octave's frequencies in `Coefficients.frequencies_hz`, lowest first."""
    step: int
    """The number of input samples from one coefficient to the next."""
    first: int
    """The index of the first coefficient, which is centred on input sample `first * step`."""
    padded: NDArray[np.complex64]
    """The coefficients, padded at either end for interpolation: (channel, frequency, time)."""
    pad: int = 0
    """The number of extra coefficients at either end of `padded`."""

    @property
    def values(self) -> NDArray[np.complex64]:
        """The coefficients without their padding, read-only: (channel, frequency, time)."""
        values = self.padded[..., self.pad : self.padded.shape[2] - self.pad]
        values.flags.writeable = False
        return values

    @property
    def stop(self) -> int:
        """The index one past the last coefficient, counted as `first` is."""
        return self.first + int(self.padded.shape[2]) - 2 * self.pad


@dataclass(frozen=True, eq=False)
class Stage:
    """One octave of the filter bank: its wavelets, laid out for `convolve`."""

    rows: IntArray
    """The indices of the stage's frequencies among those asked for, lowest frequency first."""
    level: int
    """The number of times that the signal's rate is halved before this stage reads it."""
    stride: int
    """The number of samples of the halved signal from one coefficient to the next."""
    taps: NDArray[np.float32]
    """The wavelets' samples for lags from zero up, in groups of four wavelets.

    The shape is (group, lag, 8), with each wavelet's real and imaginary parts side by side.
    """
    reaches: IntArray
    """The longest lag in each group of wavelets: (group,)."""

    @cached_property
    def step(self) -> int:
        """The number of input samples from one coefficient to the next."""
        return self.stride << self.level

    @property
    def reach(self) -> int:
        """The number of samples of the halved signal that a coefficient reads on either side."""
        return int(self.taps.shape[1]) - 1

    def room(self, channels: int, count: int) -> int:
        """Return the size in float32 values of the buffer that `convolve` needs for its result."""
        return 2 * channels * len(self.reaches) * _GROUP * whole_lanes(count)

    def convolve(
        self, signal: FloatArray, centre: int, count: int, room: FloatArray | None = None
    ) -> NDArray[np.complex64]:
        """Convolve (channel, sample) with the stage's wavelets, giving (channel, frequency, count).

        The signal must be halved `level` times already, and is taken as zero beyond its ends. The
        first coefficient is centred on sample `centre`. If a buffer is given as `room`, the result
        is written into it.
        """
        size = self.room(len(signal), count)
        buffer = aligned(size) if room is None else room[:size]
        out = buffer.view(np.complex64).reshape(len(signal), -1, whole_lanes(count))
        phases, scratch = aligned(2, self.stride * self._phase_length)
        _convolve(
            signal,
            centre,
            self.taps,
            self.reaches,
            self._tap_offsets,
            self._phase_length,
            phases,
            scratch,
            out,
        )
        return out[:, : len(self.rows), :count]

    @cached_property
    def _phase_length(self) -> int:
        """The number of samples of each polyphase component that one chunk of outputs reads."""
        return _CHUNK + whole_lanes(2 * self.reach // self.stride + 1)

    @cached_property
    def _tap_offsets(self) -> IntArray:
        """The position of each sample under a chunk's first wavelet, after the polyphase split."""
        samples = np.arange(2 * self.reach + 1)
        return samples % self.stride * self._phase_length + samples // self.stride


@lru_cache(maxsize=32)
def design_stages(
    frequencies_hz: tuple[float, ...], rate_hz: float, omega0: float
) -> tuple[Stage, ...]:
    """Design the filter bank for these frequencies, as one stage per octave, the highest first."""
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
        for position, wavelet in enumerate(wavelets):
            later_half = wavelet[len(wavelet) // 2 :]
            taps[position // _GROUP, : len(later_half), position % _GROUP] = later_half
        taps[:, 0] /= 2  # Adding opposite lags counts the centre sample twice.
        stages.append(Stage(rows, level, stride, taps.view(np.float32), reaches))
    return tuple(stages)


def halve(signal: FloatArray, centre: int, count: int) -> NDArray[np.float32]:
    """Low-pass a signal and halve its rate: (channel, sample) -> (channel, count).

    The outputs lie on every second sample from `centre` on. The signal is taken as zero beyond its
    ends.
    """
    # Each channel's last vector spills into the next channel, which is written after it.
    padded = np.empty(len(signal) * count + LANES, np.float32)
    out = padded[:-LANES].reshape(len(signal), count)
    gathered, phases = np.empty((2, 2 * (_CHUNK + LANES)), np.float32)
    _halve(signal, centre, _HALVING_TAPS, gathered, phases, out)
    return out


def _half_band() -> NDArray[np.float32]:
    """Design the half-band low-pass filter, and return its taps at the positive odd lags.

    It is flat to 0.15 of the rate, and 80 dB down from 0.35.
    """
    lags = np.arange(-HALVING_REACH, HALVING_REACH + 1)
    taps = (np.sinc(lags / 2) * np.kaiser(len(lags), 8.0))[HALVING_REACH + 1 :: 2]
    return np.asarray(taps / (4 * taps.sum()), np.float32)


_HALVING_TAPS = _half_band()


@kernel_helper
def _copy_padded(signal: FloatArray, channel: int, start: int, count: int, out: FloatArray) -> None:
    """Copy `count` samples of one channel from `start` on, with zeros beyond the signal's ends."""
    for block in range(0, count, LANES):
        if 0 <= start + block <= signal.shape[1] - LANES:
            store(out, (block,), load(signal, (channel, start + block)))
        else:
            store(out, (block,), splat(0))
            for at in range(max(start + block, 0), min(start + block + LANES, signal.shape[1])):
                out[at - start] = signal[channel, at]


@kernel_helper
def _deinterleave(
    source: FloatArray, start: int, out: FloatArray, even: int, odd: int, count: int
) -> None:
    """Split `count` pairs of samples into two runs, which begin at `out[even]` and `out[odd]`."""
    for pair in range(0, count, LANES):
        at = start + 2 * pair
        evens, odds = unzip(load(source, (at,)), load(source, (at + LANES,)))
        store(out, (even + pair,), evens)
        store(out, (odd + pair,), odds)


@kernel
def _halve(
    signal: FloatArray,
    centre: int,
    taps: FloatArray,
    gathered: FloatArray,
    phases: FloatArray,
    out: FloatArray,
) -> None:
    """Apply the half-band filter at every second sample. `gathered` and `phases` are scratch."""
    phase_length, half_reach = len(phases) // 2, len(taps)
    for channel in range(len(signal)):
        for chunk in range(0, out.shape[1], _CHUNK):
            size = min(_CHUNK, out.shape[1] - chunk)
            _copy_padded(
                signal, channel, centre + 2 * (chunk - half_reach), 2 * (size + LANES), gathered
            )
            _deinterleave(gathered, 0, phases, 0, phase_length, size + LANES)
            for block in range(0, size, LANES):
                total = splat(0.5) * load(phases, (block + half_reach,))
                at = phase_length + block + half_reach
                for lag in range(len(taps)):
                    pair = load(phases, (at + lag,)) + load(phases, (at - lag - 1,))
                    total = fma(splat(taps[lag]), pair, total)
                store(out, (channel, chunk + block), total)


@kernel
def _convolve(
    signal: FloatArray,
    centre: int,
    taps: FloatArray,
    reaches: IntArray,
    offsets: IntArray,
    phase_length: int,
    phases: FloatArray,
    scratch: FloatArray,
    out: NDArray[np.complex64],
) -> None:
    """Convolve a signal with an octave's wavelets, sixteen outputs and four wavelets at a time.

    The input is split into `stride` polyphase components, so that the samples which one lag needs
    for successive outputs lie side by side. A wavelet's real part is even and its imaginary part
    odd, so the samples at opposite lags are added or subtracted first, which halves the products.
    """
    reach = taps.shape[1] - 1
    stride = len(phases) // phase_length
    extra = phase_length - _CHUNK
    for channel in range(len(signal)):
        for chunk in range(0, out.shape[2], _CHUNK):
            size = min(_CHUNK, out.shape[2] - chunk)
            start, count = centre + stride * chunk - reach, size + extra
            _copy_padded(signal, channel, start, stride * count, scratch if stride == 2 else phases)
            if stride == 2:
                _deinterleave(scratch, 0, phases, 0, phase_length, count)
            elif stride == 4:
                _deinterleave(phases, 0, scratch, 0, 2 * phase_length, 2 * count)
                _deinterleave(scratch, 0, phases, 0, 2 * phase_length, count)
                _deinterleave(
                    scratch, 2 * phase_length, phases, phase_length, 3 * phase_length, count
                )
            for group in range(len(reaches)):
                for block in range(0, size, LANES):
                    re0 = im0 = re1 = im1 = re2 = im2 = re3 = im3 = splat(0)
                    for lag in range(reaches[group] + 1):
                        before = load(phases, (block + offsets[reach - lag],))
                        after = load(phases, (block + offsets[reach + lag],))
                        even, odd = before + after, before - after
                        re0 = fma(splat(taps[group, lag, 0]), even, re0)
                        im0 = fma(splat(taps[group, lag, 1]), odd, im0)
                        re1 = fma(splat(taps[group, lag, 2]), even, re1)
                        im1 = fma(splat(taps[group, lag, 3]), odd, im1)
                        re2 = fma(splat(taps[group, lag, 4]), even, re2)
                        im2 = fma(splat(taps[group, lag, 5]), odd, im2)
                        re3 = fma(splat(taps[group, lag, 6]), even, re3)
                        im3 = fma(splat(taps[group, lag, 7]), odd, im3)
                    row, time = _GROUP * group, chunk + block
                    store_complex(out, (channel, row, time), re0, im0)
                    store_complex(out, (channel, row + 1, time), re1, im1)
                    store_complex(out, (channel, row + 2, time), re2, im2)
                    store_complex(out, (channel, row + 3, time), re3, im3)
