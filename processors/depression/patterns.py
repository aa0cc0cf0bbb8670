"""The kinds of EEG that the depression score cannot judge, as the other measures report them."""

from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from processors.findings.results import Findings, Kind, Reason
from processors.quality.states import Quality
from processors.quality.verdict import Verdict
from processors.seizure.results import Seizure

_MUSCLE_SHARE = 0.75
SEIZURE = "a seizure"


class AbnormalPattern(StrEnum):
    """A kind of EEG that the depression score cannot judge. Each value is worded for messages."""

    SUPPRESSION = "suppression or burst suppression"
    ATTENUATION = "attenuation on one side"
    PERIODIC = "periodic discharges"
    RHYTHMIC = "rhythmic delta"
    SLOWING = "heavy slowing"
    DISCONTINUITY = "a discontinuous background"
    ASYMMETRY = "a marked asymmetry"
    SLOW_BACKGROUND = "a slow background without a posterior alpha rhythm"
    MUSCLE = "muscle that swamps the bands"


_PATTERNS: dict[Kind, AbnormalPattern] = {
    "suppression": AbnormalPattern.SUPPRESSION,
    "burst_suppression": AbnormalPattern.SUPPRESSION,
    "attenuation": AbnormalPattern.ATTENUATION,
    "periodic_discharges": AbnormalPattern.PERIODIC,
    "rhythmic_delta": AbnormalPattern.RHYTHMIC,
    "slowing": AbnormalPattern.SLOWING,
}


def abnormal_background(findings: Findings) -> AbnormalPattern | None:
    """Name a background's abnormality for an adult who is awake, or return None without one."""
    background = findings.background
    if background.continuity not in (None, "continuous", "nearly continuous"):
        return AbnormalPattern.DISCONTINUITY
    if background.symmetry == "marked asymmetry":
        return AbnormalPattern.ASYMMETRY
    return AbnormalPattern.SLOW_BACKGROUND if findings.balance.slow else None


def is_swamped_by_muscle(findings: Findings, verdicts: Sequence[Verdict]) -> bool:
    """Whether most channels show muscle in most of these frames, and the spectrum is fast."""
    if not findings.balance.fast:
        return False
    return bool(np.mean([verdict.shows(Quality.MUSCLE) for verdict in verdicts]) > _MUSCLE_SHARE)


class Episodes:
    """The spans of the findings' episodes and of the seizure alerts, as far as they are known.

    Their onsets are dated back, so one can reach into a window that had been accepted.
    """

    def __init__(self) -> None:
        self._ends_s: dict[tuple[str, float], float] = {}
        """The end of each span so far, by its cause and its onset."""

    def follow(self, findings: Findings | None, seizure: Seizure | None, now_s: float) -> bool:
        """Record the current findings and seizure, and say whether an episode began or ended."""
        seen: dict[tuple[str, float], float | None] = {}
        if seizure:
            seen[SEIZURE, seizure.onset_s] = None
        for episode in findings.episodes if findings else ():
            # Where every lead lies beside the eyes, blinks pass for slowing.
            if not (episode.kind == "slowing" and findings and Reason.EYES in findings.limits):
                seen[_PATTERNS[episode.kind], episode.onset_s] = episode.end_s
        changed = any(key not in self._ends_s or end_s is not None for key, end_s in seen.items())
        self._ends_s |= {key: now_s if end_s is None else end_s for key, end_s in seen.items()}
        return changed

    def during(self, start_s: float, end_s: float) -> str | None:
        """Name the episode that overlaps a span. A seizure comes first, and slowing last."""
        causes = {
            cause
            for (cause, onset_s), until_s in self._ends_s.items()
            if onset_s < end_s and until_s > start_s
        }
        return next((cause for cause in (SEIZURE, *AbnormalPattern) if cause in causes), None)

    def forget_before(self, time_s: float) -> None:
        self._ends_s = {key: end_s for key, end_s in self._ends_s.items() if end_s > time_s}
