"""Feature extraction and artefact rejection for the windows of the depression score.

The running score and the training code both use it.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from processors.batch import BatchProcessor, Windows
from processors.depression.features import peak_bands, peak_features, wavelet_features
from processors.depression.layouts import derive
from processors.depression.patterns import (
    AbnormalPattern,
    Episodes,
    abnormal_background,
    is_swamped_by_muscle,
)
from processors.depression.recipe import Recipe
from processors.dsp.bands import band_members
from processors.dsp.bridging import MAX_LOST_SHARE
from processors.dsp.statistics import row_medians
from processors.findings.processor import latest_findings
from processors.findings.results import Findings
from processors.protocol import CannotRun, Layout, Needs, Window
from processors.quality.states import STATES, USABLE, Quality
from processors.quality.verdict import Verdict, verdicts_in
from processors.seizure.results import SeizureState
from processors.wavelets.coefficients import Coefficients
from processors.wavelets.cwt import CwtSettings
from streamer.values import FloatArray

# The processor is called this many times while a window fills, so that a seizure withdraws the
# score at once, and no result of the findings goes unseen.
_HOPS_PER_WINDOW = 10
_MISSING_SHARE = 0.02
# A fault rules out a window if it lasts this many frames.
_FAULTY_FRAMES = 3
# The words for the faults whose own name cannot follow an electrode's.
_FAULT_WORDS = {
    Quality.MISSING: "with missing samples",
    Quality.TEST_SIGNAL: "with a test signal",
    Quality.NO_CONTACT: "without contact",
    Quality.NO_REFERENCE: "without a reference",
    Quality.AMPLIFIER_NOISE: "with only the amplifier's noise",
    Quality.RANDOM: "with random samples",
    Quality.REPEATING: "repeating the same samples",
}
_MAD_TO_SD = 1.4826
# The spread of log variance is kept within these limits, because a few windows can be alike by
# chance, and many artefacts inflate it.
_SPREAD_LIMITS = (0.3, 0.6)
_LARGEST_SD_UV = 300.0


@dataclass(frozen=True, eq=False)
class WindowFeatures:
    """The features of one window of EEG, with what is needed to decide whether it is clean."""

    end_s: float
    features: FloatArray
    """The (feature,) values. They may be empty if the window has a `flaw`."""
    log_variance: FloatArray
    """The natural logarithm of each electrode's variance in µV², as (electrode,)."""
    flaw: str | None = None
    """The reason why the window is unusable whatever the other windows are like, or None."""
    background: AbnormalPattern | None = None
    """The background's abnormality, or None. It rules out a score only if it is common."""


class FeatureExtractor(BatchProcessor):
    """A processor that computes a recipe's features in consecutive windows, without overlap.

    It keeps the newest `memory_windows` of them, also across gaps.
    """

    name = "features"
    reads_verdicts = True

    def __init__(
        self, recipe: Recipe, wavelet: CwtSettings, memory_windows: int | None = None
    ) -> None:
        self._recipe, self._wavelet = recipe, wavelet
        self.reads_findings = recipe.refuse_patterns
        self._measured: deque[WindowFeatures] = deque(maxlen=memory_windows)
        self._episodes = Episodes()
        self.windows: tuple[WindowFeatures, ...] = ()
        """The windows so far. An episode or a seizure counts as a flaw of those it overlaps."""

    def start(self, layout: Layout) -> Needs:
        recipe = self._recipe
        self._derivation = derive(recipe, layout.channels)
        _check_frequency_range(layout, *recipe.span_hz)
        self._last_end_s = layout.start_s
        return Needs(recipe.window_s, recipe.window_s / _HOPS_PER_WINDOW, wavelet=True, bridge=True)

    def process_many(self, windows: Windows) -> Iterator[tuple[WindowFeatures, ...] | None]:
        """Yield all windows so far whenever one is added or judged anew, and None in between."""
        length_s = self._recipe.window_s
        for index, end_s in enumerate(windows.ends_s):
            findings = latest_findings(windows) if self.reads_findings else None
            state = windows.latest.get("seizure")
            seizure = state.seizure if isinstance(state, SeizureState) else None
            changed = self._episodes.follow(findings, seizure, end_s)
            due = end_s - self._last_end_s >= length_s * (1 - 0.5 / _HOPS_PER_WINDOW)
            if due:
                self._measured.append(self._measure(windows.only(index), findings))
                self._episodes.forget_before(self._measured[0].end_s - length_s)
            if due or changed:
                before, self.windows = self.windows, tuple(map(self._judged, self._measured))
                changed = [w.flaw for w in before] != [w.flaw for w in self.windows]
            yield self.windows if due or changed else None

    def _judged(self, window: WindowFeatures) -> WindowFeatures:
        """Mark a window as flawed by any episode that overlaps it, unless it has its own flaw."""
        cause = self._episodes.during(window.end_s - self._recipe.window_s, window.end_s)
        return replace(window, flaw=cause) if cause and not window.flaw else window

    def _measure(self, batch: Windows, findings: Findings | None) -> WindowFeatures:
        """Compute the features of a batch's only window, or find the flaw that rules it out."""
        (window,) = batch
        (verdicts,) = verdicts_in(batch)
        assert window.wavelet is not None
        self._check_wavelet(window.wavelet)
        self._last_end_s = window.end_s
        recipe, rows, matrix = self._recipe, self._derivation.rows, self._derivation.matrix
        flaw = _signal_flaw(window, verdicts, rows)
        if flaw:
            return WindowFeatures(window.end_s, np.empty(0), np.empty(0), flaw)
        samples = window.samples[rows]
        derived = (matrix @ samples)[: len(recipe.electrodes)]
        values = wavelet_features(
            window.wavelet.mixed(rows, matrix), self._derivation.electrodes, recipe
        )
        if "peaks" in recipe.measured:
            values = np.append(values, peak_features(derived, window.rate_hz, recipe.peak_edges_hz))
        variance = derived.var(axis=1)
        # Electrodes that carry one and the same signal leave only rounding under their average.
        if not (np.isfinite(values).all() and variance.min() > 1e-9 * samples.var()):
            return WindowFeatures(
                window.end_s, np.empty(0), np.empty(0), "no signal between electrodes"
            )
        if variance.max() > _LARGEST_SD_UV**2:
            flaw = "amplitudes beyond those of EEG"
        elif findings and findings.balance.heavy_delta and "peaks" in recipe.measured:
            # Even the eyes' delta tilts the one line against which all spectral peaks are measured.
            flaw = AbnormalPattern.SLOWING
        elif findings and is_swamped_by_muscle(findings, verdicts):
            flaw = AbnormalPattern.MUSCLE
        background = abnormal_background(findings) if findings else None
        return WindowFeatures(window.end_s, values, np.log(variance), flaw, background)

    def _check_wavelet(self, wavelet: Coefficients) -> None:
        """Raise `CannotRun` unless the wavelets in the recipe's bands are those of training."""
        bands_hz = self._recipe.bands_hz
        if "wavelet_peaks" in self._recipe.measured:
            bands_hz = bands_hz | peak_bands(self._recipe.peak_edges_hz)
        given, wanted = (
            hz[band_members(hz, bands_hz).any(axis=0)].round(6).tolist()
            for hz in (wavelet.frequencies_hz, self._wavelet.frequencies_hz(wavelet.rate_hz))
        )
        if given != wanted or wavelet.omega0 != self._wavelet.omega0:
            raise CannotRun(
                "The wavelet settings differ from those that the model was trained with; "
                "restore them, or train a model with yours."
            )


def rejection_reasons(windows: Sequence[WindowFeatures], rejection_z: float) -> list[str | None]:
    """Return for each of one person's windows the reason to drop it, or None if it is clean.

    A window is dropped for its own flaw, or as an outlier in variance. The paper z-scores each
    electrode's variance and pools the scores. Here the statistics are robust, and come from the
    windows so far, so a later window can show an earlier one to be an outlier. The centre is the
    lower quartile, which holds even when most windows have artefacts.
    """
    reasons = [window.flaw for window in windows]
    candidates = [index for index, flaw in enumerate(reasons) if flaw is None]
    if candidates:
        values = np.array([w.log_variance for w in windows if w.flaw is None])
        lower_quartile = np.sort(values, axis=0)[(len(values) - 1) // 4]
        spread = _MAD_TO_SD * row_medians(np.abs(values - row_medians(values.T)).T)
        z = (values - lower_quartile) / np.clip(spread, *_SPREAD_LIMITS)
        pooled = np.sqrt(np.mean(np.maximum(z, 0) ** 2, axis=1))
        for index in np.array(candidates)[pooled > rejection_z]:
            reasons[index] = "artefacts"
    return reasons


def clean_features(windows: Sequence[WindowFeatures], rejection_z: float) -> FloatArray:
    """Reject artefacts among one person's windows, and return the rest as (window, feature)."""
    return stack_clean_features(windows, rejection_reasons(windows, rejection_z))


def stack_clean_features(
    windows: Sequence[WindowFeatures], reasons: Sequence[str | None]
) -> FloatArray:
    """Stack the features of the windows that have no reason for rejection, as (window, feature)."""
    return np.array([w.features for w, flaw in zip(windows, reasons, strict=True) if not flaw])


def _signal_flaw(window: Window, verdicts: Sequence[Verdict], rows: list[int]) -> str | None:
    """Name the fault that makes a window unusable in the channels `rows`, or return None."""
    if window.bridged is not None and window.bridged.mean() > MAX_LOST_SHARE:
        return "lost samples"
    if window.in_bad_span:
        return "a span marked bad"
    names = [window.names[row] for row in rows]
    marked = [name for name in names if name in window.marked_bad]
    if marked:
        return f"{', '.join(marked)} marked bad"
    # A usable channel may still lack too much for features that are compared across people.
    missing = window.missing[rows]
    if missing.any() and (incomplete := missing.mean(axis=1) > _MISSING_SHARE).any():
        return f"{', '.join(np.compress(incomplete, names))} {_FAULT_WORDS[Quality.MISSING]}"
    states = np.array([verdict.signal_states[rows] for verdict in verdicts])
    faulty = ~USABLE[states]
    failed = faulty.sum(axis=0) >= _FAULTY_FRAMES
    if not failed.any():
        return None
    fault = np.bincount(states[faulty & failed]).argmax()
    affected = np.compress(failed & (states == fault).any(axis=0), names)
    return f"{', '.join(affected)} {_FAULT_WORDS.get(STATES[fault], STATES[fault])}"


def _check_frequency_range(layout: Layout, low_hz: float, high_hz: float) -> None:
    """Raise `CannotRun` if the sampling rate or the filters cut into the features' frequencies."""
    if 0.45 * layout.rate_hz < high_hz:
        raise CannotRun(
            f"A rate of {layout.rate_hz:g} Hz is too low for features up to {high_hz:g} Hz."
        )
    if layout.passband_hz[0] > low_hz or layout.passband_hz[1] < high_hz:
        raise CannotRun(
            f"The filters cut into {low_hz:g}–{high_hz:g} Hz, which the score uses; widen them."
        )
