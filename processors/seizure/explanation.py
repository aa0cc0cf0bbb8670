"""The explanation of an alert: where its seizure began, at what frequency, and how strongly."""

import statistics
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processors.seizure.measures import BANDS_HZ, SPECTRUM
from processors.seizure.observer import Observation
from processors.seizure.results import Seizure
from processors.seizure.trigger import AlertSpan
from streamer.values import Channel, FloatArray
from streamer.wording import percent

_MAX_ONSET_FRAMES = 20
_AFTER_ALERT_S = 3.0
_LEADS_NAMED = 6
_INVOLVED_SHARE = 0.5
_ONE_SIDED_RATIO = 1.5
_DOMINANT_HZ = (1.5, 30.0)


@dataclass(frozen=True)
class IctalFrame:
    """The findings in one frame whose score counts as evidence of a seizure."""

    involvement: Mapping[Channel, float]
    """Each judged lead's weight in the seizure. Only the ratios between leads have a meaning."""
    frequency_hz: float
    energy_db: float | None
    likelihood: float | None


def involvement_by_energy(
    observation: Observation, probability: FloatArray
) -> tuple[FloatArray, float]:
    """Weigh each lead by its energy over the baseline, times its (lead,) seizure probability.

    Returns the (lead,) weights, and the frequency in Hz at which the weighted leads' power most
    exceeds the baseline's 90th centile.
    """
    weights = (probability * np.maximum(observation.energy_db, 1) + 1e-6) * observation.judged
    hz = observation.frames.frequencies_hz
    usual_by_band = weights**2 @ 10 ** (observation.baseline.high[:, SPECTRUM] / 10)
    gained = weights**2 @ observation.density - np.interp(hz, BANDS_HZ, usual_by_band)
    inside = (hz >= _DOMINANT_HZ[0]) & (hz <= _DOMINANT_HZ[1])
    return weights, float(hz[inside][gained[inside].argmax()])


def involvement_by_rhythm(
    observation: Observation, probability: FloatArray
) -> tuple[FloatArray, float]:
    """Weigh each lead by the amplitude of its new rhythm, times its (lead,) seizure probability.

    Returns the (lead,) weights, and the rhythm's frequency in Hz. The baseline is subtracted,
    since a ratio to it would favour leads that were merely quiet before.
    """
    hz = observation.frames.frequencies_hz
    usual = 10 ** (observation.baseline.median[:, SPECTRUM] / 10) * observation.compared[:, None]
    nearest_band = np.abs(BANDS_HZ[:, None] - hz).argmin(axis=0)
    gained = np.maximum(observation.density - usual[:, nearest_band], 0)
    weights = (probability + 1e-6) * observation.judged
    # Multiplying by the frequency levels the 1/f slope, or else blinks and drift would always win.
    inside = (hz >= _DOMINANT_HZ[0]) & (hz <= _DOMINANT_HZ[1])
    dominant_hz = hz[(weights @ gained * hz * inside).argmax()]
    near = np.abs(hz - dominant_hz) <= max(0.5, 0.1 * dominant_hz)
    return weights * np.sqrt(gained[:, near].sum(axis=1) + 1e-20), float(dominant_hz)


class Explanation:
    """Collects the frames of evidence for one alert, and sums them up as a `Seizure`.

    The leads and the frequency are those of the first seconds, before a seizure spreads and slows.
    The energy and the confidence are the highest so far.
    """

    def __init__(self) -> None:
        self._onset_frames: deque[IctalFrame] = deque(maxlen=_MAX_ONSET_FRAMES)
        self._energy_db: float | None = None
        self._confidence: float | None = None

    def add(self, evidence: IctalFrame, span: AlertSpan | None) -> None:
        """Add a frame of evidence. `span` is the alert under way, or None before it is raised."""
        if span is None or span.last_s - span.raised_s <= _AFTER_ALERT_S:
            self._onset_frames.append(evidence)
        self._energy_db = _highest(self._energy_db, evidence.energy_db)
        self._confidence = _highest(self._confidence, evidence.likelihood)

    def forget_energy(self) -> None:
        """Drop the peak energy, because its baseline turned out to be the seizure itself."""
        self._energy_db = None

    def seizure(self, span: AlertSpan) -> Seizure:
        """Combine an alert's times with the evidence so far into a `Seizure`."""
        totals: Counter[Channel] = Counter()
        for evidence in self._onset_frames:
            totals.update(evidence.involvement)
        ranked = totals.most_common(_LEADS_NAMED)
        involved = [lead.name for lead, total in ranked if total >= _INVOLVED_SHARE * ranked[0][1]]
        return Seizure(
            onset_s=span.onset_s,
            raised_s=span.raised_s,
            end_s=span.last_s if span.over else None,
            channels=tuple(involved),
            side=_side(totals),
            frequency_hz=statistics.median(frame.frequency_hz for frame in self._onset_frames),
            energy_db=self._energy_db,
            confidence=self._confidence,
        )


def _highest(*values: float | None) -> float | None:
    return max((value for value in values if value is not None), default=None)


def _side(totals: Mapping[Channel, float]) -> str | None:
    """Name a seizure's side by comparing the two most involved leads of each hemisphere.

    The side is None unless both hemispheres are recorded.
    """
    left = sorted(total for lead, total in totals.items() if lead.side == "left")[-2:]
    right = sorted(total for lead, total in totals.items() if lead.side == "right")[-2:]
    if not left or not right:
        return None
    ratio = statistics.fmean(left) / statistics.fmean(right)
    if ratio > _ONE_SIDED_RATIO:
        return "left"
    if ratio < 1 / _ONE_SIDED_RATIO:
        return "right"
    return "both"


def describe(seizure: Seizure) -> str:
    """Write the seizure alarm's message, with the side, leads, frequency and strength."""
    heading = "Possible seizure"
    if seizure.side == "both":
        heading += ", both sides"
    elif seizure.side is not None:
        heading += f", {seizure.side}"
    facts = [f"{seizure.frequency_hz:.1f} Hz"]
    if seizure.energy_db is None:
        facts.append("no baseline yet")
    else:
        facts.append(f"{seizure.energy_db:.0f} dB over baseline")
    if seizure.confidence is not None:
        facts.append(f"likelihood {percent(seizure.confidence)}")
    return f"{heading}: {', '.join(seizure.channels)}; {', '.join(facts)}."
