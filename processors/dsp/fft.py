"""The Fourier transform of many short real rows, one in each lane.

numpy's takes four rows abreast, and leaves the mean, the taper and the squares to passes of their
own. On frames of EEG, doing all that while a row is in the nearest cache is several times as fast.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from processors.dsp.jit import Strided, inner, kernel
from processors.dsp.moments import centred
from processors.dsp.room import borrowed
from processors.dsp.simd import (
    LANES,
    fma,
    load,
    splat,
    store,
    store_transposed,
    whole_lanes,
)
from streamer.values import FloatArray, IntArray

# A stage takes as many steps for each point as its factor is large.
_BEST_FACTOR, _LARGEST_FACTOR = 25, 64


class _Plan(NamedTuple):
    """For one even length. Its samples are taken in pairs, as half as many complex points."""

    factors: IntArray
    turns: FloatArray
    """(length, 2): the cosine and sine of each sample's angle."""
    places: IntArray
    """Where the stages leave each frequency."""


@lru_cache(maxsize=32)
def _plan_for(length: int) -> _Plan:
    factors, left = [], length // 2
    while left > 1:
        # Four has a stage of its own, and the general stage is at its best for larger factors.
        tried = (*[4] * (left != 8), *range(_BEST_FACTOR, 1, -1), *range(_BEST_FACTOR, left + 1))
        factors.append(next(factor for factor in tried if left % factor == 0))
        left //= factors[-1]
    angles = 2 * np.pi * np.arange(length) / length
    places = np.arange(length // 2).reshape(factors).T.ravel()
    turns = np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32)
    return _Plan(np.array(factors), turns, 2 * np.append(places, 0))


def power_spectra(
    rows: FloatArray, taper: FloatArray, scale: FloatArray, length: int = 0, *, centre: bool = False
) -> FloatArray:
    """(..., sample) -> (..., frequency): `scale` × |FFT(`taper` × row)|², as far as `scale` goes.

    With `centre`, each row's mean is taken out first. Rows are padded with zeros to `length`.
    """
    *shape, samples = rows.shape
    length, bins, count = length or samples, len(scale), math.prod(shape)
    suits = rows.dtype == np.float32 and samples >= LANES and length % 2 == 0 and count
    if not suits or (plan := _plan_for(length)).factors[-1] > _LARGEST_FACTOR:
        rows = centred(rows - rows[..., :1]) if centre else rows
        return np.asarray(np.abs(np.fft.rfft(rows * taper, length)[..., :bins]) ** 2 * scale)
    if rows.strides[-1] != rows.itemsize:
        rows = np.ascontiguousarray(rows)
    frames = rows.reshape(-1, shape[-1] if shape else 1, samples)
    out = np.empty((whole_lanes(count) + LANES, bins), np.float32)
    with borrowed((length + 2 * _LARGEST_FACTOR + LANES + bins, LANES)) as (room,):
        _power_spectra(frames, taper, scale, centre, *plan, room, out)
    return out[:count].reshape(*shape, bins)


@kernel
def _power_spectra(
    frames: Strided,
    taper: FloatArray,
    scale: FloatArray,
    centre: bool,
    factors: IntArray,
    turns: FloatArray,
    places: IntArray,
    room: FloatArray,
    out: FloatArray,
) -> None:
    samples, length, bins = frames.shape[2], len(turns), len(scale)
    for first in range(0, len(frames) * frames.shape[1], LANES):
        _into_lanes(frames, first, length, room)
        # The first sample goes before the mean, so that an amplifier's offset costs no precision.
        # It goes in a pass of its own, or the compiler would add the two up first.
        offset, mean = load(room, 0), splat(0)
        for sample in range(samples * centre):
            rest = load(room, sample) - offset
            store(room, sample, rest)
            mean = mean + rest
        mean = mean / splat(samples)
        for sample in range(samples):
            store(room, sample, (load(room, sample) - mean) * splat(taper[sample]))
        for sample in range(samples, length):
            store(room, sample, splat(0))
        _transform(factors, turns, room)
        for frequency in range(bins):
            re, im = _coefficient(frequency, turns, places, room)
            store(room, length + frequency, fma(re, re, im * im) * splat(scale[frequency]))
        # From the end, since the last lanes of each row spill into the next.
        for frequency in range((bins - 1) // LANES * LANES, -1, -LANES):
            store_transposed(out, (first, frequency), bins, room, length + frequency)


@inner
def _into_lanes(rows: Strided, first: int, spare: int, room: FloatArray) -> None:
    """Turn (group, row, sample), from row `first` of all on, into (sample, lane).

    `room` is used from `spare` on too. The last row fills any lanes that are left.
    """
    size, samples = rows.shape[1], rows.shape[2]
    last = len(rows) * size - 1
    start, place = first // size, first % size
    for tile in range(0, samples, LANES):
        sample, group, row = min(tile, samples - LANES), start, place
        for lane in range(LANES):
            store(room, spare + lane, load(rows, (group, row, sample)))
            row += first + lane < last
            if row == size:
                group, row = group + 1, 0
        store_transposed(room, sample, LANES, room, spare)


@inner
def _transform(factors: IntArray, turns: FloatArray, room: FloatArray) -> None:
    """Cooley and Tukey's stages, in place on (sample, lane). The largest factor's pairs follow."""
    length = span = len(turns)
    for factor in factors:
        apart, pitch, step = span // factor, length // span, length // factor
        for start in range(0, length, span):
            for at in range(start, start + apart, 2):
                angle = (at - start) * pitch
                if factor == 4:
                    _of_four(at, apart, angle, turns, room)
                else:
                    _of_any(factor, step, at, apart, angle, turns, room)
        span = apart


@inner
def _coefficient(
    frequency: int, turns: FloatArray, places: IntArray, room: FloatArray
) -> tuple[Any, Any]:
    """Its real and imaginary part, from the transform of the even and odd samples together."""
    own, mirror = places[frequency], places[len(places) - 1 - frequency]
    a_re, a_im = load(room, own), load(room, own + 1)
    b_re, b_im = load(room, mirror), load(room, mirror + 1)
    cosine, sine = splat(turns[frequency, 0]), splat(turns[frequency, 1])
    odd_re, odd_im, half = a_im + b_im, b_re - a_re, splat(0.5)
    re = fma(cosine, odd_re, fma(sine, odd_im, a_re + b_re))
    return half * re, half * (fma(cosine, odd_im, a_im - b_im) - sine * odd_re)


@inner
def _of_four(at: int, apart: int, angle: int, turns: FloatArray, room: FloatArray) -> None:
    b, c, d = at + apart, at + 2 * apart, at + 3 * apart
    a_re, a_im, b_re, b_im = _point(room, at) + _point(room, b)
    c_re, c_im, d_re, d_im = _point(room, c) + _point(room, d)
    even_re, even_im, odd_re, odd_im = a_re + c_re, a_im + c_im, b_re + d_re, b_im + d_im
    real_re, real_im, turn_re, turn_im = a_re - c_re, a_im - c_im, b_im - d_im, d_re - b_re
    store(room, at, even_re + odd_re)
    store(room, at + 1, even_im + odd_im)
    _store_turned(room, b, real_re + turn_re, real_im + turn_im, turns, angle)
    _store_turned(room, c, even_re - odd_re, even_im - odd_im, turns, 2 * angle)
    _store_turned(room, d, real_re - turn_re, real_im - turn_im, turns, 3 * angle)


@inner
def _of_any(
    factor: int, step: int, at: int, apart: int, angle: int, turns: FloatArray, room: FloatArray
) -> None:
    """Opposite points are added and subtracted first, which leaves a quarter of the products."""
    length, zero = len(turns), splat(0)
    first_re, first_im = _point(room, at)
    for point in range(1, factor // 2 + 1):
        a_re, a_im, b_re, b_im = _point(room, at + point * apart) + _point(
            room, at + (factor - point) * apart
        )
        pair, weight = length + 4 * point, splat(0.5 if 2 * point == factor else 1)
        store(room, pair, weight * (a_re + b_re))
        store(room, pair + 1, weight * (a_im + b_im))
        store(room, pair + 2, a_im - b_im)
        store(room, pair + 3, b_re - a_re)
    for out in range(factor // 2 + 1):
        re, im, turn_re, turn_im, own = first_re, first_im, zero, zero, 0
        for pair in range(length + 4, length + 2 * factor + 1, 4):
            own += out * step
            own -= length * (own >= length)
            cosine, sine = splat(turns[own, 0]), splat(turns[own, 1])
            a_re, a_im, b_re, b_im = _point(room, pair) + _point(room, pair + 2)
            re, im = fma(cosine, a_re, re), fma(cosine, a_im, im)
            turn_re, turn_im = fma(sine, b_re, turn_re), fma(sine, b_im, turn_im)
        mirror = factor - out if out else 0
        _store_turned(room, at + mirror * apart, re - turn_re, im - turn_im, turns, mirror * angle)
        _store_turned(room, at + out * apart, re + turn_re, im + turn_im, turns, out * angle)


@inner
def _point(room: FloatArray, at: int) -> tuple[Any, Any]:
    return load(room, at), load(room, at + 1)


@inner
def _store_turned(room: FloatArray, at: int, re: Any, im: Any, turns: FloatArray, by: int) -> None:
    cosine, sine = splat(turns[by, 0]), splat(turns[by, 1])
    store(room, at, fma(re, cosine, im * sine))
    store(room, at + 1, im * cosine - re * sine)
