"""Connectivity from one wavelet transform: band measures of all pairs, and the map of one pair."""

from __future__ import annotations  # So that help() shows the aliases, and not their expansions.

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from processors.connectivity.kernels import COHERENCE, Pairing, add_band_means, pairing, pairing_of
from processors.connectivity.results import PAIR_MEASURES, Connectivity, PairMap
from processors.connectivity.smoothing import smoothing_of
from processors.dsp.arrays import Signals, checked_rate, checked_signals, unpacked
from processors.dsp.bands import BANDS_HZ, band_members
from processors.dsp.threads import parallel_map
from processors.wavelets.coefficients import CONE_SIGMAS, Coefficients
from processors.wavelets.cwt import CwtSettings, cwt
from streamer.errors import InputError
from streamer.values import BoolArray, ComplexArray, FloatArray, IntArray

Bands = Mapping[str, tuple[float, float]]

# The shortest signal, in periods of the lowest frequency. Its middle half then holds at least one
# smoothed value of that frequency.
_MIN_PERIODS = 4
# A signal is smoothed in tiles, each as long as this many smoothed values of the highest octave.
_TILE_TIMES = 64
# Without coherence, or with one block of pairs, a tile needs far less scratch memory, and so can be
# this many times longer.
_LIGHT_TILE_FACTOR = 5

_MAP_COLUMN_S = 0.1
_WITH_ITSELF = np.reshape([1, 1, 0, 0.5], (4, 1, 1))


def connectivity(
    x: Signals,
    rate_hz: float | None = None,
    *,
    bands_hz: Bands = BANDS_HZ,
    pair: tuple[int, int] | None = None,
    threads: int = 1,
) -> Connectivity:
    """Compute wavelet coherence and phase synchrony between all channels, for each band.

    The measures are coherence, the phase-locking value (PLV), the phase lag index (PLI) and the
    directed phase lag index (dPLI). Each is computed at twelve frequencies an octave, from the
    coefficients that the signal's edges do not affect, and is then averaged over each band.

    Parameters
    ----------
    x : array, shape (channel, sample), or mne.io.Raw
        The signals, in any unit. There must be at least two channels, and four periods of the
        lowest frequency. A Raw gives its EEG channels that are not marked as bad, and its
        annotations are passed over.
    rate_hz : float, optional
        The sampling rate, which an array needs. Leave it out for a Raw.
    bands_hz : dict, optional
        Each band's name with its lower and upper edge, as in `{"alpha": (8, 13)}`. The default is
        delta (1–4 Hz), theta (4–8), alpha (8–13), beta (13–30) and gamma (30–45).
    pair : pair of int, optional
        Two row numbers. The result's `pair_map` then holds that pair's coherence and phase over
        time and frequency.
    threads : int, default 1
        The most threads that share the work. They change no result, and help only on large inputs.

    Returns
    -------
    Connectivity
        The measures `coherence`, `plv`, `pli` and `dpli`, each as (band, channel, channel), with
        the names of the `bands` and the `channels`.

    Raises
    ------
    EegmonError
        If an argument is invalid, or the samples are too few or not finite.

    Notes
    -----
    Compare PLV or PLI only between signals of equal length, since both are biased upwards in short
    ones. The formulas are in docs/methods-wavelets.md.

    References
    ----------
    Sukholeister and Nakonechnyi (2025), doi:10.15407/fmmit2025.41.062.

    Examples
    --------
    >>> import numpy as np
    >>> import eegmon
    >>> x = np.random.default_rng(0).normal(size=(2, 5000))
    >>> x[1, 5:] += 3 * x[0, :-5]  # Channel 0 leads channel 1 by 20 ms.
    >>> links = eegmon.connectivity(x, 250, pair=(0, 1))
    >>> alpha = links.bands.index("alpha")
    >>> print(links.coherence[alpha, 0, 1] > 0.7, links.dpli[alpha, 0, 1] > 0.9)
    True True
    >>> links.pair_map.coherence.shape  # (frequency, column)
    (66, 200)
    """
    values, rate_hz, names = unpacked(x, rate_hz)
    rate_hz = checked_rate(rate_hz)
    frequencies_hz = _wavelet_settings(bands_hz).frequencies_hz(rate_hz)
    signals = checked_signals(
        values,
        min_samples=math.ceil(_MIN_PERIODS * rate_hz / frequencies_hz[0]),
        min_channels=2,
        purpose=f"connectivity from {frequencies_hz[0]:g} Hz",
    )
    if pair is not None and not (len(set(pair)) == 2 and set(pair) <= set(range(len(signals)))):
        raise InputError(f"The pair must be two different rows from 0 to {len(signals) - 1}.")
    # No measure depends on a channel's gain, and float32 then holds the squares in any unit.
    ranges = np.ptp(signals, axis=1, keepdims=True)
    scaled = np.ldexp(signals, -np.frexp(ranges)[1])
    wavelet = cwt(scaled, rate_hz, frequencies_hz, threads=threads)
    result = blank_unusable(
        wavelet_connectivity(wavelet, bands_hz, threads=threads), ranges[:, 0] == 0
    )
    result = replace(result, channels=names or result.channels)
    if pair is None:
        return result
    named = result.channels[pair[0]], result.channels[pair[1]]
    return replace(result, pair_map=replace(whole_map(wavelet, pair), pair=named))


def wavelet_connectivity(
    wavelet: Coefficients,
    bands_hz: Bands,
    measures: Collection[str] = PAIR_MEASURES,
    threads: int = 1,
) -> Connectivity:
    """Compute the connectivity measures from the part of a transform that no edge affects.

    The measures that are not named in `measures` are NaN.
    """
    channels = wavelet.n_channels
    pairs = pairing(channels)
    values = as_matrices(_interior_means(wavelet, pairs, bands_hz, measures, threads), channels)
    values[[name not in measures for name in PAIR_MEASURES]] = np.nan
    return Connectivity(tuple(bands_hz), tuple(map(str, range(channels))), *values)


def pair_coherence(
    wavelet: Coefficients, pairs: Sequence[tuple[int, int]], bands_hz: Bands
) -> FloatArray:
    """Compute the coherence of only these pairs of channels, as (pair, band).

    The values are those of `wavelet_connectivity`.
    """
    means = _interior_means(wavelet, pairing_of(pairs), bands_hz, ["coherence"])
    return np.asarray(means[COHERENCE].T)


def _interior_means(
    wavelet: Coefficients,
    pairs: Pairing,
    bands_hz: Bands,
    measures: Collection[str],
    threads: int = 1,
) -> FloatArray:
    """Compute `band_means` over the times that no edge affects, tile by tile."""
    smoothing = smoothing_of(wavelet)
    members = band_members(wavelet.frequencies_hz, bands_hz)
    limits = smoothing.interior(wavelet)
    limits[1] = np.where(members.any(axis=0), limits[1], limits[0])
    steps = smoothing.steps
    length = _TILE_TIMES * int(steps.min())
    if "coherence" not in measures or len(pairs.blocks) == 1:
        length *= _LIGHT_TILE_FACTOR

    def tile_sums(start: int) -> FloatArray:
        within = limits.clip(-(-start // steps), -(-(start + length) // steps))
        return smoothing.sums(wavelet, pairs, within, measures)

    starts = range(int((limits[0] * steps).min()), int((limits[1] * steps).max()), length)
    totals = np.zeros((4, len(wavelet), pairs.width), np.float32)
    for part in parallel_map(tile_sums, starts, threads):
        with np.errstate(all="ignore"):  # The lanes without a pair may hold anything.
            totals += part
    return band_means(totals, limits[1] - limits[0], members, pairs)


def band_means(
    sums: FloatArray, counts: IntArray, members: BoolArray, pairs: Pairing
) -> FloatArray:
    """Turn the kernels' sums over time into coherence, PLV, PLI and dPLI for each band.

    The shapes are (quantity, frequency, lane) -> (measure, band, pair). `counts` is the number of
    times in each frequency's sums, and `members` is (band, frequency). A frequency that has no
    times yet is left out of its band, and a band without any is NaN.

    PLV is that of Lachaux et al. (1999), PLI of Stam et al. (2007), and dPLI of Stam and van
    Straaten (2012).
    """
    members = members & (counts > 0)
    sizes = members.sum(axis=1)
    lanes = np.zeros((4, len(members), pairs.width))
    weights = members / np.maximum(sizes[:, None] * counts, 1)
    add_band_means(np.asarray(sums, np.float64), weights, lanes)
    means = lanes.take(pairs.lanes, axis=2)
    # dPLI is the share of the time in which the sign is positive.
    means[3] = (1 + means[3]) / 2
    means[:, sizes == 0] = np.nan
    return np.asarray(means.clip(0, 1))


def as_matrices(means: FloatArray, channels: int) -> FloatArray:
    """Arrange the `band_means` of all pairs as (measure, band, channel, channel)."""
    # A channel with itself has these values, in a band that has any.
    diagonal = np.where(np.isnan(means[1:2, :, :1]), np.nan, _WITH_ITSELF)
    mirrored = means.copy()
    mirrored[3] = 1 - means[3]
    return np.concatenate([diagonal, means, mirrored], axis=2).take(_places(channels), axis=2)


@lru_cache(maxsize=32)
def _places(channels: int) -> IntArray:
    """Number a matrix's cells: 0 on the diagonal, then each pair, then each pair reversed."""
    pairs = pairing(channels)
    places = np.zeros((channels, channels), np.int64)
    numbers = np.arange(len(pairs.lanes)) + 1
    places[pairs.first, pairs.second] = numbers
    places[pairs.second, pairs.first] = numbers + len(numbers)
    return places


def blank_unusable(result: Connectivity, unusable: BoolArray) -> Connectivity:
    """Set every pair that includes an unusable channel to NaN, in place, and return the result."""
    if unusable.any():
        for name in PAIR_MEASURES:
            getattr(result, name)[:, unusable[:, None] | unusable] = np.nan
    return result


def _wavelet_settings(bands_hz: Bands) -> CwtSettings:
    """Check the bands, and return the settings of a wavelet transform that spans them all."""
    try:
        if all(low < high for low, high in bands_hz.values()):
            lows, highs = zip(*bands_hz.values(), strict=True)
            return CwtSettings(low_hz=min(lows), high_hz=max(highs))
    except (AttributeError, TypeError, ValueError):
        pass
    raise InputError(
        "Each band must be a name with a lower and a higher edge, from 0.05 Hz up, "
        "as in {'alpha': (8, 13)}."
    )


def whole_map(wavelet: Coefficients, pair: tuple[int, int]) -> PairMap:
    """Map one pair's coherence and phase over a whole signal, by time and frequency.

    The map's cone of influence is that of Torrence and Compo (1998).
    """
    length_s = len(wavelet.span) / wavelet.rate_hz
    centres_s = _column_centres_s(length_s, length_s)
    coherency = np.empty((len(wavelet), len(centres_s)), np.complex64)
    for smoother in smoothing_of(wavelet).smoothers:
        times = range(len(wavelet.span) // smoother.step + 2)
        values = smoother.coherency(wavelet, pair, times)
        coherency[smoother.rows] = _interpolated(
            values, centres_s * wavelet.rate_hz / smoother.step
        )
    to_edge_s = np.minimum(centres_s, length_s - centres_s)
    cone_hz = CONE_SIGMAS * wavelet.omega0 / (2 * np.pi * to_edge_s)
    names = str(pair[0]), str(pair[1])
    return PairMap(
        names, wavelet.frequencies_hz, 0.0, length_s, *_coherence_and_phase(coherency), cone_hz
    )


def stream_map(
    pair_wavelet: Callable[[], Coefficients], pair: tuple[str, str], end_s: float, length_s: float
) -> PairMap:
    """Map one pair's coherence and phase over the newest `length_s` of a stream.

    `pair_wavelet` returns the transform of the pair's two channels. Values that an edge would
    affect are NaN.
    """
    wavelet = pair_wavelet()
    centres_s = _column_centres_s(wavelet.span.stop / wavelet.rate_hz, length_s)
    coherency = np.full((len(wavelet), len(centres_s)), np.nan, np.complex64)
    for smoother in smoothing_of(wavelet).smoothers:
        times = smoother.complete_times(wavelet)
        if times:
            positions = centres_s * wavelet.rate_hz / smoother.step - times.start
            coherency[smoother.rows] = _interpolated(
                smoother.coherency(wavelet, (0, 1), times), positions
            )
    frequencies_hz = wavelet.frequencies_hz
    known = ~np.isnan(coherency)
    cone_hz = frequencies_hz[np.where(known.any(axis=0), known.argmax(axis=0), -1)]
    return PairMap(
        pair, frequencies_hz, end_s - length_s, end_s, *_coherence_and_phase(coherency), cone_hz
    )


def _column_centres_s(end_s: float, length_s: float) -> FloatArray:
    """The times at the centres of the columns of a map that ends at `end_s`."""
    columns = max(round(length_s / _MAP_COLUMN_S), 1)
    return end_s - length_s + (np.arange(columns) + 0.5) * (length_s / columns)


def _interpolated(values: ComplexArray, positions: FloatArray) -> ComplexArray:
    """Interpolate (frequency, time) linearly at fractional times, with NaN outside its range."""
    out = np.full((len(values), len(positions)), np.nan, np.complex64)
    inside = slice(*np.searchsorted(positions, [0, values.shape[1] - 1]))
    before = positions[inside].astype(np.int64)
    share = (positions[inside] - before).astype(np.float32)
    out[:, inside] = values[:, before] * (1 - share) + values[:, before + 1] * share
    return out


def _coherence_and_phase(coherency: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """Split complex coherency into R² and the phase difference in radians."""
    return np.minimum(coherency.real**2 + coherency.imag**2, 1), np.angle(coherency)
