"""Where a seizure began, at what frequency, and how strong it became."""

import statistics
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass

from processors.seizure.results import Seizure
from processors.seizure.trigger import AlertSpan
from streamer.values import Channel
from streamer.wording import percent

_FRAMES_KEPT = 20
_AFTER_ALERT_S = 3.0
_LEADS_NAMED = 6
_INVOLVED_SHARE = 0.5
_ONE_SIDED_RATIO = 1.5


@dataclass(frozen=True)
class IctalFrame:
    """One frame that speaks for a seizure."""

    involvement: Mapping[Channel, float]
    frequency_hz: float
    energy_db: float
    likelihood: float | None


class Explanation:
    """Place and frequency are those of the first seconds, before a seizure spreads and slows."""

    def __init__(self) -> None:
        self._first: deque[IctalFrame] = deque(maxlen=_FRAMES_KEPT)
        self._energy_db = float("-inf")
        self._confidence: float | None = None

    def add(self, evidence: IctalFrame, span: AlertSpan | None) -> None:
        if span is None or span.last_s - span.raised_s <= _AFTER_ALERT_S:
            self._first.append(evidence)
        self._energy_db = max(self._energy_db, evidence.energy_db)
        if evidence.likelihood is not None:
            self._confidence = max(self._confidence or 0.0, evidence.likelihood)

    def seizure(self, span: AlertSpan) -> Seizure:
        totals: Counter[Channel] = Counter()
        for evidence in self._first:
            totals.update(evidence.involvement)
        ranked = totals.most_common(_LEADS_NAMED)
        return Seizure(
            onset_s=span.onset_s,
            raised_s=span.raised_s,
            end_s=span.last_s if span.over else None,
            channels=tuple(c.name for c, sum_ in ranked if sum_ >= _INVOLVED_SHARE * ranked[0][1]),
            side=_side(totals),
            frequency_hz=statistics.median(evidence.frequency_hz for evidence in self._first),
            energy_db=self._energy_db,
            confidence=self._confidence,
        )


def _side(totals: Mapping[Channel, float]) -> str | None:
    """By the two most involved leads of each hemisphere; unknown unless both are recorded."""
    left, right = (
        sorted(total for lead, total in totals.items() if lead.side == side)[-2:]
        for side in ("left", "right")
    )
    if not left or not right:
        return None
    ratio = statistics.fmean(left) / statistics.fmean(right)
    return (
        "left" if ratio > _ONE_SIDED_RATIO else "right" if ratio < 1 / _ONE_SIDED_RATIO else "both"
    )


def describe(seizure: Seizure) -> str:
    """The alarm's text."""
    side = {None: "", "both": ", both sides"}.get(seizure.side, f", {seizure.side}")
    sure = "" if seizure.confidence is None else f", likelihood {percent(seizure.confidence)}"
    return (
        f"Possible seizure{side}: {', '.join(seizure.channels)}; {seizure.frequency_hz:.1f} Hz, "
        f"{seizure.energy_db:.0f} dB over baseline{sure}."
    )
