"""Each processor's result as a block, and that block with the flaws of its samples."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from eegmon.results.band_measures.blocks import (
    CONNECTIVITY,
    MEASURES,
    MVAR,
    POWER,
    BandValues,
    Flaw,
)
from eegmon.results.band_measures.flaws import FlawLog
from eegmon.settings import Settings
from processors.connectivity.results import Connectivity
from processors.dsp.bands import BANDS_HZ, named_bands
from processors.mvar.results import MvarState
from processors.protocol import Update
from processors.spectrogram import Spectrum
from streamer.values import Segment

# As for the wavelets. Nearer to Nyquist's frequency, an amplifier's own filter cuts in.
_HIGHEST_SHARE_OF_RATE = 0.45


def window_block(update: Update, settings: Settings, segment: Segment) -> BandValues | None:
    """With the flaws that the result itself shows. None if it holds no band measure."""
    result, end_s = update.result, update.time_s
    top_hz = _HIGHEST_SHARE_OF_RATE * segment.description.rate_hz
    if update.processor == POWER and isinstance(result, Spectrum):
        return _power(result, end_s, settings, top_hz)
    if update.processor == CONNECTIVITY and isinstance(result, Connectivity):
        return _connectivity(result, end_s, settings, top_hz)
    if update.processor == MVAR and isinstance(result, MvarState):
        order = [channel.name for channel in segment.description.channels]
        return _mvar(result, end_s, settings, top_hz, order)
    return None


def judged(window: BandValues, log: FlawLog) -> BandValues:
    """With every flaw that is known by now, and NaN wherever there is one."""
    if not (window.flaws.any() or log.has_any(min(window.start_s), window.end_s)):
        return window
    by_start = {s: log.flaws(window.channels, s, window.end_s) for s in set(window.start_s)}
    own = np.array([by_start[start_s] for start_s in window.start_s])[:, :, None]
    flaws = own if window.processor == POWER else np.maximum(own, own.mT)
    flaws = np.maximum(flaws, window.flaws)
    # One channel's artefact bends every link of a model that holds it.
    if window.processor == MVAR and own[0, np.isfinite(window.values[0, 0].diagonal())].any():
        flaws = np.maximum(flaws, np.uint8(Flaw.OTHER_CHANNEL))
    return replace(window, values=np.where(flaws, np.nan, window.values), flaws=flaws)


def _power(result: Spectrum, end_s: float, settings: Settings, top_hz: float) -> BandValues:
    values = result.unfiltered_band_power.T[None, :, :, None]
    flaws = np.zeros(values.shape[1:], np.uint8)
    for band in _beyond(BANDS_HZ, settings.filters.low_hz, min(settings.filters.high_hz, top_hz)):
        flaws[band] = Flaw.BAND
    start_s = (end_s - result.window_s,) * len(BANDS_HZ)
    return BandValues(POWER, BANDS_HZ, result.channels, start_s, end_s, values, flaws)


def _connectivity(
    result: Connectivity, end_s: float, settings: Settings, top_hz: float
) -> BandValues:
    assert result.reach_s is not None
    bands_hz, wavelet = named_bands(settings.connectivity.band_edges_hz), settings.wavelet
    values = np.array([getattr(result, name) for name in MEASURES[CONNECTIVITY]], np.float32)
    flaws = np.isnan(values[0]) * np.uint8(Flaw.UNUSABLE)
    flaws[np.isinf(result.reach_s)] = Flaw.FILLING
    flaws[np.isnan(result.reach_s)] = Flaw.BAND
    flaws[_beyond(bands_hz, wavelet.low_hz, min(wavelet.high_hz, top_hz))] = Flaw.BAND
    reach_s = np.where(np.isfinite(result.reach_s), result.reach_s, settings.connectivity.window_s)
    start_s = tuple(np.maximum(end_s - reach_s, 0).tolist())
    return BandValues(CONNECTIVITY, bands_hz, result.channels, start_s, end_s, values, flaws)


def _mvar(
    result: MvarState, end_s: float, settings: Settings, top_hz: float, order: Sequence[str]
) -> BandValues:
    """The channels that were dropped take their places again, and (to, from) is turned round."""
    places = {name: place for place, name in enumerate(order)}
    names = sorted([*result.channels, *result.dropped], key=lambda name: places.get(name, 0))
    kept, measures = np.array([names.index(name) for name in result.channels]), result.measures
    values = np.full((2, len(BANDS_HZ), len(names), len(names)), np.nan, np.float32)
    values[:, : len(measures.bands), kept, kept[:, None]] = measures.pdc, measures.dtf
    dropped = np.array([_why_dropped(result.dropped.get(name)) for name in names], np.uint8)
    flaws = np.repeat(np.maximum.outer(dropped, dropped)[None], len(BANDS_HZ), axis=0)
    flaws[_beyond(BANDS_HZ, 0, top_hz)] = Flaw.BAND
    start_s = (end_s - result.window_s,) * len(BANDS_HZ)
    return BandValues(MVAR, BANDS_HZ, tuple(names), start_s, end_s, values, flaws)


def _why_dropped(reason: str | None) -> Flaw:
    if reason is None:
        return Flaw.NONE
    if reason.startswith(("a copy", "a combination")):
        return Flaw.DEPENDENT
    return Flaw.MISSING if reason == "missing samples" else Flaw.UNUSABLE


def _beyond(
    bands_hz: Mapping[str, tuple[float, float]], low_hz: float, high_hz: float
) -> list[int]:
    """The places of the bands that do not lie wholly between these edges."""
    edges_hz = enumerate(bands_hz.values())
    return [place for place, (low, high) in edges_hz if low < low_hz or high > high_hz]
