"""Sums up a run's findings: its usual background, its episodes and each kind's prevalence."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import Any

from processors.findings.episodes import counted_median
from processors.findings.results import HOP_S, KINDS, Background, Finding, Findings, Kind, Reason

_TERMS = ("continuity", "voltage", "symmetry", "dominant_band")
_RHYTHM = "posterior_rhythm_hz"
# The rhythm comes and goes with the eyes, but a peak that is seen less often is there by chance.
_RHYTHM_SHARE = 0.2
_PREVALENCES = ((0.9, "continuous"), (0.5, "abundant"), (0.1, "frequent"), (0.01, "occasional"))


@dataclass(frozen=True)
class Prevalence:
    """The part of a run that one kind of finding took up."""

    duration_s: float
    """The total length of the kind's episodes."""
    judged_s: float
    """The time in which the kind could be looked for."""
    share: float | None
    """The episodes' share of the judged time, from 0 to 1; None if no time was judged."""
    term: str | None
    """The guideline's word for that share, from `rare` to `continuous`; None without an episode."""


class FindingsSummary:
    """Follows the updates of a run, live or from its rows. It keeps counts, and the episodes."""

    def __init__(self) -> None:
        self._updates = 0
        self._values: defaultdict[str, Counter[Any]] = defaultdict(Counter)
        self._reasons: defaultdict[str, Counter[Reason]] = defaultdict(Counter)
        self._lower_sides: Counter[tuple[Any, Any]] = Counter()
        self._unjudged: Counter[Kind] = Counter()
        self._limits: Counter[Reason] = Counter()
        self._episodes: dict[tuple[float, Kind], Finding] = {}

    def add(self, findings: Findings) -> None:
        """Take the next result of the `findings` processor."""
        background = findings.background
        self._updates += 1
        for name in (*_TERMS, _RHYTHM):
            if name in background.reasons:
                self._reasons[name][background.reasons[name]] += 1
            else:
                self._values[name][getattr(background, name)] += 1
        self._lower_sides[background.symmetry, background.lower_side] += 1
        self._unjudged.update(findings.unjudged)
        self._limits.update(findings.limits)
        self._episodes |= {(each.onset_s, each.kind): each for each in findings.episodes}

    @property
    def background(self) -> Background:
        """The run's background: each term's commonest value, and the median posterior rhythm."""
        values: dict[str, Any] = {
            name: self._values[name].most_common(1)[0][0] for name in _TERMS if self._values[name]
        }
        rhythms = self._values[_RHYTHM]
        if rhythms.total() > _RHYTHM_SHARE * self._reasons[_RHYTHM][Reason.NO_PEAK]:
            values[_RHYTHM] = counted_median(rhythms)
        reasons = {
            name: max(self._reasons[name], key=self._reasons[name].__getitem__)
            if self._reasons[name]
            else Reason.TOO_SHORT
            for name in (*_TERMS, _RHYTHM)
            if name not in values
        }
        sides = (s for (t, s), _ in self._lower_sides.most_common() if t == values.get("symmetry"))
        return Background(**values, lower_side=next(sides, None), reasons=reasons)

    @property
    def limits(self) -> tuple[Reason, ...]:
        """The sentences that say what could not be judged for most of the run."""
        return tuple(limit for limit in Reason if 2 * self._limits[limit] > self._updates)

    def episodes(self, end_s: float) -> list[Finding]:
        """List the episodes by onset. One that is under way ends at `end_s`, the last sample."""
        return [
            replace(episode, end_s=end_s) if episode.end_s is None else episode
            for _, episode in sorted(self._episodes.items())
        ]

    def prevalence(self, end_s: float) -> dict[Kind, Prevalence]:
        """Give the prevalence of every kind, in a run whose last sample is at `end_s`."""
        durations_s = dict.fromkeys(KINDS, 0.0)
        for episode in self._episodes.values():
            last_s = end_s if episode.end_s is None else episode.end_s
            durations_s[episode.kind] += last_s - episode.onset_s
        return {
            kind: _prevalence(duration_s, HOP_S * (self._updates - self._unjudged[kind]))
            for kind, duration_s in durations_s.items()
        }


def _prevalence(duration_s: float, judged_s: float) -> Prevalence:
    if not judged_s:
        return Prevalence(duration_s, judged_s, None, None)
    # An episode goes on across a short stretch that is not judged.
    share = min(duration_s / judged_s, 1.0)
    term = next((word for least, word in _PREVALENCES if share >= least), "rare")
    return Prevalence(duration_s, judged_s, share, term if duration_s else None)
