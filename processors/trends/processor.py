"""The processor that computes the quantitative EEG trends, one column every four seconds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from processors.bad_spans import SAME_TIME_S
from processors.batch import BatchProcessor, Windows
from processors.dsp.bands import BANDS_HZ
from processors.dsp.spectra import Periodogram, decibels
from processors.dsp.statistics import means, spread
from processors.measure import Measure
from processors.protocol import CannotRun, Layout, Needs
from processors.quality.contact import unreadable
from processors.quality.states import STATES, Quality
from processors.quality.verdict import Verdict, verdicts_in, without_heart
from processors.seizure.leads import choose_leads
from processors.seizure.results import SeizureState
from processors.settings import FrozenSettings
from processors.trends import measures
from processors.trends.limits import LimitAlarms, LimitSettings
from processors.trends.measures import mirror_pairs, side_members
from processors.trends.results import FREQUENCIES_HZ, HOP_S, Trends
from streamer.values import BoolArray, FloatArray

# A column describes the middle of its window; the margins take the filters' edge effects.
_MARGIN_S = measures.SUPPRESSION_S
_WINDOW_S = HOP_S + 2 * _MARGIN_S
_FRAME_S = 2.0
_SMOOTHING_S = 0.5
_LOWEST_RATE_HZ = 64.0
_MUSCLE_HZ = (30.0, 45.0)
_FLAT_UV = 0.1
# A test signal is read, since that is how an amplifier is checked. So is bare amplifier noise,
# which cannot be told from complete suppression.
_READ_ANYWAY = (Quality.TEST_SIGNAL, Quality.AMPLIFIER_NOISE)
_LEFT_OUT = np.array([s is Quality.POP or not (s.usable or s in _READ_ANYWAY) for s in STATES])
# The trends show these, but they must not pass a limit.
_NOT_EEG = [STATES.index(state) for state in (Quality.TEST_SIGNAL, Quality.EYES)]
_TREND_BINS = slice(2, 2 + len(FREQUENCIES_HZ))


class TrendsSettings(FrozenSettings):
    """The quantitative EEG trends, such as aEEG and suppression, for each hemisphere."""

    suppression_uv: float = Field(measures.SUPPRESSION_UV, gt=0)
    """EEG counts as suppressed if it stays within plus or minus this for half a second."""
    muscle_uv: float = Field(10.0, gt=0)
    """The 30–45 Hz RMS above which a second counts as artefact."""
    extreme_uv: float = Field(500.0, gt=0)
    """The amplitude above which a second counts as artefact."""
    limits: LimitSettings = Field(default_factory=LimitSettings)


class TrendsProcessor(BatchProcessor):
    """Computes each hemisphere's trends, and follows them against the limits that are set.

    No column depends on another, so a skipped window harms none. It only delays a limit's alarm.
    """

    name = "trends"
    reads_verdicts = True

    def __init__(self, settings: TrendsSettings) -> None:
        self._settings = settings
        self._layout: Layout | None = None

    def start(self, layout: Layout) -> Needs:
        rate_hz = layout.rate_hz
        if rate_hz < _LOWEST_RATE_HZ:
            raise CannotRun(f"Trends need {_LOWEST_RATE_HZ:g} Hz or more, not {rate_hz:g} Hz.")
        if not (self._layout and layout.continues(self._layout)):
            self._limits = LimitAlarms(self._settings.limits)
        self._layout = layout
        self._montage = choose_leads(layout.channels).montage
        members = side_members(self._montage.channels)
        self._sides, self._members = tuple(members), np.array(list(members.values()))
        self._pairs = mirror_pairs(self._montage.channels)
        frame, length = round(_FRAME_S * rate_hz), round(_WINDOW_S * rate_hz)
        starts = np.linspace(0, length - frame, round(HOP_S)).astype(int)
        self._frames = [slice(start, start + frame) for start in starts.tolist()]
        self._periodogram = Periodogram(rate_hz, frame, _MUSCLE_HZ[1])
        self._muscle = self._periodogram.band_weights([_MUSCLE_HZ])[:, 0]
        self._margin = round(_MARGIN_S * rate_hz)
        return Needs(_WINDOW_S, HOP_S, bridge=True)

    def process_many(self, windows: Windows) -> Iterator[Trends]:
        verdicts = verdicts_in(windows)
        samples = self._montage.matrix @ without_heart(windows, verdicts)
        faulty_leads = self._montage.uses(self._faulty(windows, verdicts).T).T
        usable = ~faulty_leads & (spread(samples).sd > _FLAT_UV)
        frames = self._periodogram(np.array([samples[..., frame] for frame in self._frames]))
        density = frames[..., _TREND_BINS].mean(axis=0)
        artefacts = self._artefacts(samples, frames) | ~usable[..., None]
        quiet = measures.suppressed(samples, self._settings.suppression_uv, self._margin)
        quiet = quiet[..., self._margin : -self._margin]
        limits = windows.alarms.limits if windows.alarms else self._settings.limits.chosen
        columns = zip(density, artefacts, quiet, _aeeg(samples), strict=True)
        for index, arrays in enumerate(columns):
            column = self._column(usable[index], *arrays, windows.latest.get("seizure"))
            if not limits:
                self._limits.clear()
                yield column
                continue
            end_s = windows.ends_s[index]
            spoilt, noise = self._foreign(verdicts[index])
            clean = usable[index] & ~spoilt & ~artefacts[index].any(axis=1)
            clean &= windows.bad_until_s[index] <= end_s - _WINDOW_S + SAME_TIME_S
            counts = (self._members & clean).sum(axis=1)
            levels, conditions = self._limits.follow(
                end_s,
                self._column(clean, *arrays, None),
                limits,
                clean=2 * counts >= self._members.sum(axis=1),
                only_noise=2 * (self._members & clean & noise).sum(axis=1) > counts,
            )
            yield replace(column, limits=levels, conditions=conditions)

    def _foreign(self, verdicts: Sequence[Verdict]) -> tuple[BoolArray, BoolArray]:
        """Flag the leads with eyes or a test signal in a window, and those with only noise."""
        states = np.array([verdict.states for verdict in verdicts])
        spoilt = np.asarray(np.isin(states, _NOT_EEG).any(axis=0))
        noise = (states == STATES.index(Quality.AMPLIFIER_NOISE)).all(axis=0)
        return self._montage.uses(spoilt), self._montage.uses(noise)

    def _column(
        self,
        usable: BoolArray,
        density: FloatArray,
        artefacts: BoolArray,
        quiet: BoolArray,
        amplitude_uv: FloatArray,
        seizure: object,
    ) -> Trends:
        """Pool one window's measures over each side's usable channels, as one column of trends.

        The first axis of every array is the channel. `seizure` is the detector's latest result.
        """
        sides = self._members & usable
        with np.errstate(invalid="ignore"):
            weights = sides / sides.sum(axis=1, keepdims=True, dtype=np.float32)
            artefact = self._members @ artefacts.mean(axis=1) / self._members.sum(axis=1)
        side_density, side_aeeg_uv = weights @ density, weights @ amplitude_uv
        alpha = measures.band_power(side_density, BANDS_HZ["alpha"])
        delta = measures.band_power(side_density, BANDS_HZ["delta"])
        return Trends(
            sides=self._sides,
            power_db=decibels(side_density),
            aeeg_low_uv=side_aeeg_uv.min(axis=1),
            aeeg_high_uv=side_aeeg_uv.max(axis=1),
            suppression=np.array([_majority_share(quiet[side]) for side in sides]),
            alpha_delta=alpha / delta,
            artefact=artefact,
            asymmetry=self._asymmetry(density, usable),
            likelihood=seizure.likelihood if isinstance(seizure, SeizureState) else None,
            energy_db=seizure.energy_db if isinstance(seizure, SeizureState) else None,
        )

    def _faulty(self, windows: Windows, verdicts: Sequence[Sequence[Verdict]]) -> BoolArray:
        """Flag the recorded channels to leave out, as (window, channel).

        A short dropout is among the faults, since it would pass for suppression. So is a single
        pop, which would pass for delta.
        """
        repeated = windows.stacked(windows.block.repeated)
        faulty = unreadable(windows) | measures.dropouts(repeated, self._margin // 2)
        faulty |= [_LEFT_OUT[[v.states for v in inside]].any(axis=0) for inside in verdicts]
        return faulty

    def _artefacts(self, samples: FloatArray, frames: FloatArray) -> BoolArray:
        """Flag muscle, and amplitudes that no brain makes, as (window, channel, second)."""
        artefacts = np.vecdot(frames, self._muscle) > self._settings.muscle_uv**2
        extreme = np.abs(samples) > self._settings.extreme_uv
        if extreme.any():
            inner = slice(self._margin, -self._margin)
            artefacts |= [extreme[..., frame][..., inner].any(axis=2) for frame in self._frames]
        return np.asarray(np.moveaxis(artefacts, 0, 2))

    def _asymmetry(self, density: FloatArray, usable: BoolArray) -> float | None:
        """Compute the asymmetry over the usable mirror pairs, or None if there are none."""
        left, right = self._pairs[usable[self._pairs].all(axis=1)].T
        return measures.asymmetry(density[left], density[right]) if len(left) else None


def _aeeg(samples: FloatArray) -> FloatArray:
    """Compute the smoothed aEEG envelope in µV, without the window's margins.

    The result is (window, channel, half second).
    """
    envelope_uv = measures.aeeg_envelope(samples, _WINDOW_S)
    step = round(_SMOOTHING_S * measures.ENVELOPE_RATE_HZ)
    smoothed: FloatArray = means(envelope_uv.reshape(*samples.shape[:2], -1, step))
    return smoothed[..., 1:-1]


def _majority_share(flags: BoolArray) -> float:
    """Return the share of samples at which most channels are flagged, or NaN without channels."""
    if not flags.any():
        return 0.0 if len(flags) else np.nan
    return float(np.mean(flags.mean(axis=0) > 0.5))


TRENDS = Measure(
    TrendsProcessor,
    TrendsSettings,
    Trends,
    lambda row, _: Trends.from_row(row),
    reads=("quality", "seizure"),
    cost=3,
)
