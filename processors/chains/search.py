"""The search for chains of wavelet extrema in a plain array of samples."""

from __future__ import annotations  # So that help() shows the aliases, and not their expansions.

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from processors.chains.areas import chains_and_areas
from processors.chains.extrema import Points, Region, block_extrema, join_points
from processors.chains.results import ExtremaChains
from processors.chains.rules import ChainRules, edge_margins
from processors.dsp.arrays import Signals, checked_rate, checked_signals, unpacked
from processors.dsp.filters import ANALYSIS_RATE_HZ
from processors.dsp.threads import checked_threads, parallel_map
from streamer.errors import InputError
from streamer.values import FloatArray

# The power is computed for this many samples at a time, which bounds the memory used.
_BLOCK_SAMPLES = 8192
# A signal must be long enough for the wavelets of this many of the highest octaves.
_MIN_OCTAVES = 2


def extrema_chains(
    x: Signals, rate_hz: float | None = None, *, threads: int = 1, **rules: float
) -> ExtremaChains:
    """Find the chains of wavelet maxima and minima in one channel, and the areas where they meet.

    The chains trace the ridges and valleys of the Morlet wavelet power over time. Coefficients that
    an end of the signal distorts are left out, and so are frequencies too low for its length. A
    patent may cover this method, as docs/methods-chains.md explains.

    Parameters
    ----------
    x : array, shape (sample,) or (1, sample), or mne.io.Raw
        The signal. A Raw must have one EEG channel that is not marked as bad. That is read in
        microvolts, and the annotations are passed over.
    rate_hz : float, optional
        The sampling rate, which an array needs. Leave it out for a Raw.
    threads : int, default 1
        The most threads that share the search for extrema. They change no result, and help only on
        large inputs.
    **rules : float
        Changes to any of these rules, whose defaults are in brackets.

        - `low_hz` is the lowest frequency (1, or `rate_hz / 250` if that is lower).
        - `high_hz` is the highest frequency (45). The search also stops at 0.35 of the rate.
        - `voices` is the number of frequencies in an octave (24).
        - `u` is the greatest distance in samples at which two extrema are close (3).
        - `v` is the greatest relative difference in scale at which they are close (0.05).
        - `floor` is the least power of an extremum, as a share of the signal's squared peak
          amplitude nearby (4e-6).
        - `steady_drift` is the share by which a steady chain's frequency may vary (0.03).
        - `steady_energy` is the share by which a steady chain's amplitude may vary (0.1).

    Returns
    -------
    ExtremaChains
        The sequences `maxima`, `minima` and `areas`. Its `counts()` counts them by type.

    Raises
    ------
    EegmonError
        If an argument is invalid, the frequencies span less than an octave, the signal has several
        channels, or its samples are too few or not finite.

    Notes
    -----
    Counts at different sampling rates cannot be compared, because `u` is in samples.

    References
    ----------
    Turovsky, Kurgalin and Semyonov, "Estimation method for local extrema interaction of matrixes of
    coefficients in continuous wavelet transformation of electroencephalogram signals".

    Examples
    --------
    Two sines, at 4.0 and 1.6 Hz, make two ridges with a valley between them.

    >>> import numpy as np
    >>> import eegmon
    >>> n = np.arange(5000)
    >>> found = eegmon.extrema_chains(np.sin(n / 10) + np.sin(n / 25), rate_hz=250)
    >>> len(found.maxima), len(found.minima), len(found.areas)
    (2, 1, 0)
    >>> [f"{chain.frequencies_hz.mean():.1f} Hz" for chain in found.maxima]
    ['4.0 Hz', '1.6 Hz']
    >>> found.counts()["maxima cross"]["steady/steady"]
    2
    """
    values, rate_hz, names = unpacked(x, rate_hz)
    rate_hz = checked_rate(rate_hz)
    if names and len(names) > 1:
        raise InputError(
            f"The Raw has {len(names)} EEG channels and chains are found in one; "
            f"pass raw.copy().pick({names[0]!r})."
        )
    try:
        chosen = ChainRules.model_validate({"low_hz": min(1, rate_hz / ANALYSIS_RATE_HZ)} | rules)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"The rule {problem['loc'][0]} is wrong: {problem['msg']}.") from None
    return search(values, rate_hz, chosen, checked_threads(threads))


def search(x: ArrayLike, rate_hz: float, rules: ChainRules, threads: int = 1) -> ExtremaChains:
    """Find one channel's chains and areas as `extrema_chains` does, given a `ChainRules`."""
    frequencies_hz = rules.frequencies_hz(rate_hz)
    margins = edge_margins(frequencies_hz, rate_hz)
    lowest_needed = max(len(margins) - 1 - _MIN_OCTAVES * rules.voices, 0)
    signals = checked_signals(
        x,
        min_samples=2 * int(margins[lowest_needed]) + 1,
        purpose=f"chains down to {frequencies_hz[lowest_needed]:.3g} Hz",
    )
    if len(signals) != 1:
        raise InputError(
            f"The signal has shape {signals.shape} and chains are found in one channel; "
            "pass one row of it."
        )
    signal = signals[0]
    fits = 2 * margins < len(signal)
    region = Region(frequencies_hz[fits], len(signal), margins[fits])
    maxima, minima = _extrema_in_blocks(signal, rate_hz, range(len(signal)), region, rules, threads)
    areas = chains_and_areas(maxima, minima, region, rules, rate_hz)
    return ExtremaChains(areas, region.frequencies_hz)


def search_inside(
    signal: FloatArray, rate_hz: float, rules: ChainRules, origin_s: float = 0.0
) -> ExtremaChains:
    """Find the chains and areas in the inner span of a signal, which no edge distorts.

    The (sample,) signal holds the span and `rules.reach(rate_hz)` more samples at either end. So
    the span may be far shorter than the wavelets. `origin_s` is the time of the span's first
    sample.
    """
    frequencies_hz = rules.frequencies_hz(rate_hz)
    margins = edge_margins(frequencies_hz, rate_hz)
    columns = range(margins[0], len(signal) - margins[0])
    found = _extrema_in_blocks(
        signal, rate_hz, columns, Region(frequencies_hz, len(signal), margins), rules
    )
    maxima, minima = (points.since(columns.start) for points in found)
    span = Region(frequencies_hz, len(columns), np.zeros_like(margins))
    areas = chains_and_areas(maxima, minima, span, rules, rate_hz, origin_s)
    return ExtremaChains(areas, frequencies_hz)


def _extrema_in_blocks(
    signal: FloatArray,
    rate_hz: float,
    columns: range,
    region: Region,
    rules: ChainRules,
    threads: int = 1,
) -> tuple[Points, Points]:
    """Find the maxima and the minima at the samples in `columns`, a block of samples at a time."""

    def in_block(block: range) -> tuple[Points, Points]:
        return block_extrema(signal, rate_hz, block, region, rules)[:2]

    blocks = [
        columns[start : start + _BLOCK_SAMPLES] for start in range(0, len(columns), _BLOCK_SAMPLES)
    ]
    found = parallel_map(in_block, blocks, threads)
    maxima, minima = map(join_points, zip(*found, strict=True))
    return maxima, minima
