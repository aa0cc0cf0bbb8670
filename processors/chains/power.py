"""The matrix |W|², with a column for every sample, from the multirate wavelet transform."""

import math
from functools import lru_cache

import numpy as np

from processors.dsp.jit import kernel
from processors.dsp.simd import LANES, fma, load, splat, store
from processors.wavelets.coefficients import INTERPOLATION_REACH, interpolation_weights
from processors.wavelets.cwt import cwt
from streamer.values import ComplexArray, FloatArray


def wavelet_power(
    signal: FloatArray, rate_hz: float, frequencies_hz: FloatArray, span: range
) -> FloatArray:
    """(sample in `span`, frequency) in float32, for one channel and rising frequencies."""
    wavelet = cwt(signal, rate_hz, frequencies_hz)
    power = np.empty((len(span), len(frequencies_hz) + LANES), np.float32)
    # From the lowest octave up, since each writes whole lanes and so spills into the next.
    for octave in reversed(wavelet.octaves):
        first, phase = divmod(span.start, octave.step)
        stop = (span.stop - 1) // octave.step + 2 * INTERPOLATION_REACH + 1
        values = octave.padded[0, :, first + 1 : stop].copy()
        turns = 2 * np.pi * frequencies_hz[octave.rows] * octave.step / rate_hz
        _interpolate(values, turns, _weights(octave.step), phase, octave.rows[0], power)
    return power[:, : len(frequencies_hz)]


@lru_cache(maxsize=32)
def _weights(step: int) -> FloatArray:
    return np.ascontiguousarray(interpolation_weights(step).real.T)


@kernel
def _interpolate(
    values: ComplexArray,
    turns: FloatArray,
    weights: FloatArray,
    phase: int,
    first_row: int,
    power: FloatArray,
) -> None:
    """Power does not need the carrier, and without it all frequencies share one set of weights."""
    rows, count = values.shape
    width = -(-rows // LANES) * LANES
    still = np.zeros((count, 2, width), np.float32)
    for row in range(rows):
        carrier, turn = complex(1, 0), complex(math.cos(turns[row]), -math.sin(turns[row]))
        for time in range(count):
            value = values[row, time] * carrier
            still[time, 0, row], still[time, 1, row] = value.real, value.imag
            carrier *= turn
    time = 0
    for column in range(len(power)):
        for lane in range(0, width, LANES):
            real = imaginary = splat(0)
            for tap in range(2 * INTERPOLATION_REACH):
                weight = splat(weights[np.uint64(phase), tap])
                real = fma(weight, load(still, (time + tap, 0, lane)), real)
                imaginary = fma(weight, load(still, (time + tap, 1, lane)), imaginary)
            store(power, (column, first_row + lane), fma(real, real, imaginary * imaginary))
        phase += 1
        if phase == len(weights):
            time, phase = time + 1, 0
