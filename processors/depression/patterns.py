"""The kinds of EEG that the depression score refuses: those of the findings' rules, and muscle."""

from enum import StrEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processors.depression.features import band_densities
from processors.dsp.spectra import Periodogram
from processors.dsp.statistics import row_medians
from processors.findings.continuity import EPOCH_S, Epochs, measure_epochs
from processors.findings.discharges import find_discharges
from processors.findings.leads import Page
from processors.findings.rhythms import SPAN_HOP_S, SPAN_S, find_rhythm
from processors.findings.spectra import HIGHEST_HZ, BandPowers, band_weights
from processors.quality.verdict import FRAME_S
from streamer.values import BoolArray

_SUPPRESSED_SHARE = 0.5
# Interference and drowsiness make theta rhythms too, but of lower amplitude.
_THETA_HZ, _HIGH_THETA_UV = 8.0, 80.0
# Muscle is the ratio of the second of these bands to the first.
_MUSCLE_BANDS_HZ = ((4.0, 13.0), (20.0, 30.0))
# An amplifier's frequency response alone can reach the lower ratio, so that ratio counts only if
# the fast activity is also strong.
_MUSCLE_OVER_EEG, _FAINT_MUSCLE_OVER_EEG = 1.5, 4.0
_STRONG_MUSCLE_UV2_PER_HZ = 10.0


class AbnormalPattern(StrEnum):
    """A kind of EEG that the depression score cannot judge. Each value is worded for messages."""

    SUPPRESSION = "suppression or burst suppression"
    PERIODIC = "periodic discharges"
    RHYTHMIC = "a rhythmic pattern"
    SLOWING = "heavy slowing"
    MUSCLE = "muscle that swamps the bands"


def find_pattern(page: Page, usable: BoolArray) -> AbnormalPattern | None:
    """Return the first abnormal pattern in a page's (lead,) usable leads, or None without one.

    One sighting is enough, and so is slowing that may come from the eyes, since both spoil the
    features.
    """
    tests = {
        AbnormalPattern.SUPPRESSION: _is_suppressed,
        AbnormalPattern.PERIODIC: find_discharges,
        AbnormalPattern.RHYTHMIC: _is_rhythmic,
        AbnormalPattern.SLOWING: _is_slow,
        AbnormalPattern.MUSCLE: _is_muscle,
    }
    return next((pattern for pattern, test in tests.items() if test(page, usable)), None)


def _is_suppressed(page: Page, usable: BoolArray) -> bool:
    count = int(page.samples.shape[1] / page.rate_hz / EPOCH_S)
    measured = measure_epochs(page.samples, page.rate_hz, page.head, np.tile(usable, (count, 1)))
    return Epochs(page.end_s, *measured, np.zeros(count, bool)).flat_share >= _SUPPRESSED_SHARE


def _is_rhythmic(page: Page, usable: BoolArray) -> bool:
    latest_s = page.end_s - page.start_s - SPAN_S + SPAN_HOP_S / 2
    return any(
        find_rhythm(page, usable, before_s)
        or find_rhythm(page, usable, before_s, _THETA_HZ, _HIGH_THETA_UV)
        for before_s in np.arange(0, latest_s, SPAN_HOP_S).tolist()
    )


def _is_slow(page: Page, usable: BoolArray) -> bool:
    chained, length = page.head.chained, round(FRAME_S * page.rate_hz)
    frames = sliding_window_view(page.samples[:chained], length, axis=1)[:, :: length // 2]
    periodogram = Periodogram(page.rate_hz, length, HIGHEST_HZ)
    power = (periodogram(frames) @ band_weights(periodogram)).swapaxes(0, 1)
    powers = BandPowers(page.head, page.end_s, power, np.tile(usable[:chained], (len(power), 1)))
    return powers.slowing(usable[:chained]) is not None


def _is_muscle(page: Page, usable: BoolArray) -> bool:
    """Whether fast activity swamps the EEG, in the median frame of the median lead."""
    samples = page.samples[: page.head.chained][usable[: page.head.chained]]
    eeg, fast = band_densities(samples, page.rate_hz, _MUSCLE_BANDS_HZ).T + 1e-12
    ratio, density = row_medians(row_medians(np.array([fast / eeg, fast]).mT))
    strong = density > _STRONG_MUSCLE_UV2_PER_HZ
    return bool(ratio > (_MUSCLE_OVER_EEG if strong else _FAINT_MUSCLE_OVER_EEG))
