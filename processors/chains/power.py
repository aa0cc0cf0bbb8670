"""The matrix |W|², with a column for every sample, from the multirate wavelet transform."""

from functools import lru_cache, partial

import numpy as np

from processors.dsp.jit import kernel
from processors.dsp.simd import LANES, fma, load, splat, store, whole_lanes
from processors.wavelets.cwt import OMEGA0
from processors.wavelets.pyramid import INTERPOLATION_REACH, design
from processors.wavelets.tiling import Tile, Tiling
from streamer.values import ComplexArray, FloatArray


def wavelet_power(
    signal: FloatArray, rate_hz: float, frequencies_hz: FloatArray, span: range
) -> FloatArray:
    """(sample in `span`, frequency) in float32, for one channel and rising frequencies."""
    power = np.empty((len(span), len(frequencies_hz) + LANES), np.float32)
    stages = design(tuple(frequencies_hz.tolist()), rate_hz, OMEGA0)
    centred = np.asarray(signal - signal.mean(), np.float32)[None]
    Tiling(centred, stages, 1).on_tile(
        partial(_fill, power, frequencies_hz / rate_hz), (slice(0, 1), span)
    )
    return power[:, : len(frequencies_hz)]


def _fill(power: FloatArray, cycles_a_sample: FloatArray, tile: Tile) -> None:
    # From the lowest octave up, since each writes whole lanes and so spills into the next.
    for octave in reversed(tile.octaves):
        values, cycles = octave.padded[0, :, 1:].T, cycles_a_sample[octave.rows] * octave.step
        still = np.zeros((len(values), 2, whole_lanes(len(cycles))), np.float32)
        turns = _against_carriers(tuple(cycles.tolist()), whole_lanes(len(values)))
        turned = values * turns[: len(values)]
        still[:, 0, : len(cycles)], still[:, 1, : len(cycles)] = turned.real, turned.imag
        phase = tile.span.start % octave.step
        _interpolate(still, _weights(octave.step), phase, octave.rows[0], power)


@lru_cache(maxsize=32)
def _against_carriers(cycles: tuple[float, ...], count: int) -> ComplexArray:
    """(time, row). Power does not need the carrier, and without it all rows share their weights."""
    return np.exp(-2j * np.pi * np.outer(np.arange(count), cycles)).astype(np.complex64)


@lru_cache(maxsize=32)
def _weights(step: int) -> FloatArray:
    """(sample between, coefficient around): a windowed sinc."""
    reach = INTERPOLATION_REACH
    lags = np.arange(step)[:, None] / step - np.arange(1 - reach, reach + 1)
    weights = np.sinc(lags) * np.exp(5.0 * (np.sqrt(1 - (lags / reach) ** 2) - 1))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)


@kernel
def _interpolate(
    still: FloatArray, weights: FloatArray, phase: int, first_row: int, power: FloatArray
) -> None:
    """From (time, real and imaginary, row)."""
    time = 0
    for column in range(len(power)):
        for lane in range(0, still.shape[2], LANES):
            real = imaginary = splat(0)
            for tap in range(2 * INTERPOLATION_REACH):
                weight = splat(weights[phase, tap])
                real = fma(weight, load(still, (time + tap, 0, lane)), real)
                imaginary = fma(weight, load(still, (time + tap, 1, lane)), imaginary)
            store(power, (column, first_row + lane), fma(real, real, imaginary * imaginary))
        phase += 1
        if phase == len(weights):
            time, phase = time + 1, 0
