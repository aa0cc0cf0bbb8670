"""Cuts a stream into windows, measures each, and says which are clean. Training uses it too."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processors.batch import BatchProcessor, Windows
from processors.depression.features import features
from processors.depression.layouts import derive
from processors.depression.patterns import AbnormalPattern, find_pattern
from processors.depression.recipe import Recipe
from processors.depression.spectra import peaks
from processors.dsp.bands import band_members
from processors.dsp.bridging import MOST_LOST_SHARE
from processors.dsp.moments import middle
from processors.dsp.usable import STATES, Quality, channel_states, contact_faults, unreadable
from processors.protocol import CannotRun, Layout, Needs, Window
from processors.seizure.leads import choose_leads
from processors.wavelets.coefficients import Coefficients
from processors.wavelets.cwt import CwtSettings
from streamer.values import BoolArray, FloatArray

# A window is looked at this often as it fills, so that a seizure withdraws the score at once.
_LOOKS = 10
_REPEATED_SHARE = 0.5
_MISSING_SHARE = 0.02
_MAD_TO_SD = 1.4826
# The spread of log variance: a few windows can be alike by chance, and many artefacts inflate it.
_SPREAD_LIMITS = (0.3, 0.6)
_LARGEST_SD_UV = 300.0

_leads = lru_cache(maxsize=4)(choose_leads)


@dataclass(frozen=True, eq=False)
class Measured:
    """One window. With a `flaw` it may have no features."""

    end_s: float
    features: FloatArray
    log_variance: FloatArray
    """(electrode,)"""
    flaw: str | None = None
    """Why it cannot be used, whatever the other windows are like."""


class WindowMeter(BatchProcessor):
    """A processor whose result is each whole window's features, without overlap."""

    name = "features"

    def __init__(self, recipe: Recipe, wavelet: CwtSettings) -> None:
        self._recipe, self._wavelet = recipe, wavelet

    def start(self, layout: Layout) -> Needs:
        recipe = self._recipe
        self._derivation = derive(recipe, layout.channels)
        _check_span(layout, *recipe.span_hz)
        self._last_end_s = layout.start_s
        return Needs(recipe.window_s, recipe.window_s / _LOOKS, wavelet=True, bridge=True)

    def process_many(self, windows: Windows) -> Iterator[Measured | None]:
        for place, end_s in enumerate(windows.ends_s):
            whole = end_s - self._last_end_s >= self._recipe.window_s * (1 - 0.5 / _LOOKS)
            yield self._measure(windows.only(place)) if whole else None

    def _measure(self, alone: Windows) -> Measured:
        (window,) = alone
        assert window.wavelet is not None
        self._check_wavelet(window.wavelet)
        self._last_end_s = window.end_s
        recipe, rows, matrix = self._recipe, self._derivation.rows, self._derivation.matrix
        if flaw := _flaw(window, alone, rows):
            return Measured(window.end_s, np.empty(0), np.empty(0), flaw)
        samples = window.samples[rows]
        derived = (matrix @ samples)[: len(recipe.electrodes)]
        values = features(window.wavelet.mixed(rows, matrix), self._derivation.electrodes, recipe)
        if "peaks" in recipe.measured:
            values = np.append(values, peaks(derived, window.rate_hz, recipe.peak_edges_hz))
        variance = derived.var(axis=1)
        # Electrodes that carry one and the same signal leave only rounding under their average.
        if not (np.isfinite(values).all() and variance.min() > 1e-9 * samples.var()):
            return Measured(window.end_s, np.empty(0), np.empty(0), "no signal between electrodes")
        if variance.max() > _LARGEST_SD_UV**2:
            flaw = "amplitudes beyond those of EEG"
        elif recipe.refuse_patterns:
            flaw = _pattern(window, unreadable(alone)[0])
        return Measured(window.end_s, values, np.log(variance), flaw)

    def _check_wavelet(self, wavelet: Coefficients) -> None:
        bands_hz = self._recipe.bands_hz
        given, wanted = (
            hz[band_members(hz, bands_hz).any(axis=0)].round(6).tolist()
            for hz in (wavelet.frequencies_hz, self._wavelet.frequencies_hz(wavelet.rate_hz))
        )
        if given != wanted or wavelet.omega0 != self._wavelet.omega0:
            raise CannotRun(
                "The wavelet settings differ from those that the model was trained with; "
                "restore them, or train a model with yours."
            )


def flaws(windows: Sequence[Measured], rejection_z: float) -> list[str | None]:
    """Why each of one person's windows is dropped, or None where it is kept.

    The paper z-scores variance for each electrode and pools it. Here the statistics are robust
    and those of the windows so far, so a later window can show an earlier one to be an outlier.
    The centre is the lower quartile, which holds even when most windows are spoilt.
    """
    found = [window.flaw for window in windows]
    sound = [place for place, flaw in enumerate(found) if flaw is None]
    if sound:
        values = np.array([w.log_variance for w in windows if w.flaw is None])
        quiet = np.sort(values, axis=0)[(len(values) - 1) // 4]
        spread = _MAD_TO_SD * middle(np.abs(values - middle(values.T)).T)
        z = (values - quiet) / np.clip(spread, *_SPREAD_LIMITS)
        pooled = np.sqrt(np.mean(np.maximum(z, 0) ** 2, axis=1))
        for place in np.array(sound)[pooled > rejection_z]:
            found[place] = "artefacts"
    return found


def kept_features(windows: Sequence[Measured], rejection_z: float) -> FloatArray:
    return flawless(windows, flaws(windows, rejection_z))


def flawless(windows: Sequence[Measured], found: Sequence[str | None]) -> FloatArray:
    """(window, feature) of those in which no flaw was found."""
    return np.array([w.features for w, flaw in zip(windows, found, strict=True) if not flaw])


def _flaw(window: Window, alone: Windows, rows: list[int]) -> str | None:
    if window.bridged is not None and window.bridged.mean() > MOST_LOST_SHARE:
        return "lost samples"
    if window.in_bad_span:
        return "a span marked bad"
    names = [window.names[row] for row in rows]
    faults, states = contact_faults(alone), channel_states(alone)[0, rows]
    missing, repeated = (
        alone.counts(f)[0, rows] / alone.length for f in (window.missing, window.repeated)
    )
    # Beyond being usable, a channel must be nearly whole: the features are compared across people.
    tests = {
        "marked bad": faults.marked[0, rows],
        "with missing samples": missing > _MISSING_SHARE,
        "flat or railed": faults.any[0, rows] | (repeated > _REPEATED_SHARE),
        "with a test signal": states == STATES.index(Quality.TEST_SIGNAL),
        "without contact": states == STATES.index(Quality.NO_CONTACT),
    }
    for cause, failed in tests.items():
        if np.any(failed):
            return f"{', '.join(np.compress(failed, names))} {cause}"
    return None


def _pattern(window: Window, dead: BoolArray) -> AbnormalPattern | None:
    """Sought in every readable lead, since a focus may lie between the model's electrodes."""
    montage = _leads(window.channels, tuple(np.compress(dead, window.names).tolist())).montage
    live = np.flatnonzero(~montage.uses(dead))
    leads = [montage.channels[row] for row in live]
    return find_pattern(montage.matrix[live] @ window.samples, leads, window.rate_hz)


def _check_span(layout: Layout, low_hz: float, high_hz: float) -> None:
    if 0.45 * layout.rate_hz < high_hz:
        raise CannotRun(
            f"A rate of {layout.rate_hz:g} Hz is too low for features up to {high_hz:g} Hz."
        )
    if layout.passband_hz[0] > low_hz or layout.passband_hz[1] < high_hz:
        raise CannotRun(
            f"The filters cut into {low_hz:g}–{high_hz:g} Hz, which the score uses; widen them."
        )
