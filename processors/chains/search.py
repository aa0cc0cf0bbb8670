"""Chains of wavelet extrema, on plain arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from processors.chains.areas import chains_and_areas
from processors.chains.extrema import Points, Region, find_extrema, joined
from processors.chains.power import wavelet_power
from processors.chains.results import ExtremaChains
from processors.chains.rules import ChainRules, edge_margins
from processors.dsp.arrays import checked_rate, checked_signals
from processors.dsp.filters import ANALYSIS_RATE_HZ
from processors.dsp.moments import running_highest
from processors.dsp.threads import checked_threads, in_turn
from streamer.errors import InputError
from streamer.values import FloatArray

# Columns of the matrix that exist at one time.
_BLOCK = 8192
_FEWEST_OCTAVES = 2
# Power this far below the peak's square is lost to the transform's float32.
_ROUNDING = 1e-13


def extrema_chains(
    x: ArrayLike, rate_hz: float, *, threads: int = 1, **rules: float
) -> ExtremaChains:
    """The chains of wavelet maxima and minima of one channel, and the areas where they meet.

    It searches 1–45 Hz, or from a period of 250 samples where the rate is below 250 Hz. Whatever
    an end of the signal has touched is left out, and so are frequencies too low for its length.
    `rules` may set `low_hz`, `high_hz`, `voices`, `u`, `v`, `floor`, `steady_drift` and
    `steady_energy`. The extrema are found on up to `threads` threads, and linked on one.
    """
    rate_hz = checked_rate(rate_hz)
    try:
        chosen = ChainRules.model_validate({"low_hz": min(1, rate_hz / ANALYSIS_RATE_HZ)} | rules)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"The rule {problem['loc'][0]} is wrong: {problem['msg']}.") from None
    return search(x, rate_hz, chosen, checked_threads(threads))


def search(x: ArrayLike, rate_hz: float, rules: ChainRules, threads: int = 1) -> ExtremaChains:
    """`extrema_chains`, given its rules as one value."""
    frequencies_hz = rules.frequencies_hz(rate_hz)
    margins = edge_margins(frequencies_hz, rate_hz)
    needed = max(len(margins) - 1 - _FEWEST_OCTAVES * rules.voices, 0)
    signals = checked_signals(
        x,
        min_samples=2 * int(margins[needed]) + 1,
        purpose=f"chains down to {frequencies_hz[needed]:.3g} Hz",
    )
    if len(signals) != 1:
        raise InputError(
            f"The signal has shape {signals.shape} and chains are found in one channel; "
            "pass one row of it."
        )
    signal = signals[0]
    fits = 2 * margins < len(signal)
    region = Region(frequencies_hz[fits], len(signal), margins[fits])
    maxima, minima = _extrema(signal, rate_hz, range(len(signal)), region, rules, threads)
    areas = chains_and_areas(maxima, minima, region, rules, rate_hz)
    return ExtremaChains(areas, region.frequencies_hz)


def search_inside(
    signal: FloatArray, rate_hz: float, rules: ChainRules, origin_s: float = 0.0
) -> ExtremaChains:
    """Of a span that has `rules.reach` more samples at either end, so that no edge touches it.

    The span may be far shorter than the wavelets. `origin_s` is the time of its first sample.
    """
    frequencies_hz = rules.frequencies_hz(rate_hz)
    margins = edge_margins(frequencies_hz, rate_hz)
    columns = range(margins[0], len(signal) - margins[0])
    found = _extrema(signal, rate_hz, columns, Region(frequencies_hz, len(signal), margins), rules)
    maxima, minima = (points._replace(samples=points.samples - columns.start) for points in found)
    span = Region(frequencies_hz, len(columns), np.zeros_like(margins))
    areas = chains_and_areas(maxima, minima, span, rules, rate_hz, origin_s)
    return ExtremaChains(areas, frequencies_hz)


def _extrema(
    signal: FloatArray,
    rate_hz: float,
    columns: range,
    region: Region,
    rules: ChainRules,
    threads: int = 1,
) -> tuple[Points, Points]:
    def within(block: range) -> tuple[Points, Points]:
        return block_extrema(signal, rate_hz, block, region, rules)[:2]

    blocks = [columns[at : at + _BLOCK] for at in range(0, len(columns), _BLOCK)]
    found = in_turn(within, blocks, threads)
    maxima, minima = map(joined, zip(*found, strict=True))
    return maxima, minima


class Extrema(NamedTuple):
    """What some columns of the matrix hold."""

    maxima: Points
    minima: Points
    power: FloatArray
    """(sample, frequency), as a share of `gain`."""
    gain: float


def block_extrema(
    signal: FloatArray, rate_hz: float, columns: range, region: Region, rules: ChainRules
) -> Extrema:
    """Transform only the samples that these columns' wavelets reach."""
    reach = int(region.margins[0])
    start = max(min(columns.start, len(signal) - reach) - reach, 0)
    piece = signal[start : max(columns.stop, reach) + reach].astype(np.float64)
    inner = range(columns.start - start, columns.stop - start)
    rounding = (np.finfo(signal.dtype).eps * np.abs(piece).max()) ** 2
    # Scaled to a peak of one, so that float32 holds the squares in any unit.
    piece -= piece.mean()
    peak = float(np.abs(piece).max()) or 1.0
    piece /= peak
    # Of the samples nearby, so that one artefact does not blind a whole recording.
    swings = running_highest(np.array([piece, -piece]), 2 * reach + 1).sum(axis=0)
    floors = rules.floor * (swings[inner.start : inner.stop] / 2) ** 2
    floors += rounding / peak**2 + _ROUNDING
    power = wavelet_power(piece, rate_hz, region.frequencies_hz, inner)
    return Extrema(*find_extrema(power, floors, region, columns.start, peak**2), power, peak**2)
