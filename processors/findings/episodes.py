"""Joins the sightings of a pattern into episodes."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from itertools import accumulate

from processors.findings.results import Finding, FindingSide, Kind

_SHORTEST_S = 8.0
_LONGEST_BREAK_S = 12.0
_MOST_CHANNELS = 6
_RATE_CHANGE = 0.15
LONGEST_BURST_S = 30.0
"""The longest activity that the guideline calls a burst."""


@dataclass(frozen=True)
class Sighting:
    """A span in which one of the rules sees its pattern. The fields are those of `Finding`."""

    start_s: float
    end_s: float
    side: FindingSide | None = None
    channels: tuple[str, ...] = ()
    frequency_hz: float | None = None


def counted_median(counts: Counter[float]) -> float:
    """Return the median of values that are given with how often each occurs."""
    values = sorted(counts)
    totals = zip(values, accumulate(counts[value] for value in values), strict=True)
    return next(value for value, total in totals if 2 * total >= counts.total())


class EpisodeTracker:
    """Follows one kind of pattern. An episode needs 8 s unbroken, and then survives breaks."""

    def __init__(self, kind: Kind) -> None:
        self._kind = kind
        self._break_s = LONGEST_BURST_S if kind == "burst_suppression" else _LONGEST_BREAK_S
        self._free_from_s = self._seen_until_s = -math.inf
        self._onset_s: float | None = None
        self._sides: Counter[FindingSide] = Counter()
        self._channels: Counter[str] = Counter()
        self._frequencies_hz: Counter[float] = Counter()
        self._ended: list[Finding] = []
        self._inherited_s = 0.0
        self.current: Finding | None = None
        """The episode under way, if any."""

    @property
    def lasted_s(self) -> float:
        """The length of the episode under way, with that of any which it took over from."""
        if not self.current:
            return 0.0
        return self._seen_until_s - self.current.onset_s + self._inherited_s

    def add(self, sighting: Sighting) -> None:
        """Extend the episode under way by a sighting, or begin one if the pattern has lasted."""
        if sighting.end_s <= max(self._seen_until_s, self._free_from_s):
            return
        # Attenuation is defined by its side, whereas discharges may shift.
        if self._kind == "attenuation" and self._sides and sighting.side not in self._sides:
            self.end()
        if sighting.start_s - self._seen_until_s > (self._break_s if self.current else 0):
            self.end()
        # A rhythm that is there by chance does not keep its rate.
        if not self.current and sighting.frequency_hz and self._frequencies_hz:
            change = sighting.frequency_hz / counted_median(self._frequencies_hz)
            if abs(math.log(change)) > _RATE_CHANGE:
                self.end()
        if self._onset_s is None:
            self._onset_s = max(sighting.start_s, self._free_from_s)
        self._seen_until_s = sighting.end_s
        if sighting.side:
            self._sides[sighting.side] += 1
        if sighting.frequency_hz:
            self._frequencies_hz[round(sighting.frequency_hz, 2)] += 1
        for rank, name in enumerate(sighting.channels[:_MOST_CHANNELS]):
            self._channels[name] += _MOST_CHANNELS - rank
        if self.current or self._seen_until_s - self._onset_s >= _SHORTEST_S - 0.1:
            self.current = self._episode(self._onset_s)

    def yield_to(self, other: "EpisodeTracker") -> None:
        """Let no later episode begin before the end of another kind's last one."""
        self._free_from_s = max(self._free_from_s, other._free_from_s)

    def take_over(self, other: "EpisodeTracker", sighting: Sighting) -> None:
        """End another kind's episode where this sighting starts, and go on with its clock."""
        assert other.current
        onset_s = max(sighting.start_s, other.current.onset_s + _SHORTEST_S)
        lasted_s = onset_s - other.current.onset_s + other._inherited_s
        self.end()
        self.add(replace(sighting, start_s=onset_s))
        if self.current:
            self._inherited_s, other._seen_until_s = lasted_s, onset_s
            other.end()

    def end(self) -> None:
        """End any episode where the pattern was last seen, and forget the sightings so far."""
        if self.current:
            self._ended.append(replace(self.current, end_s=round(self._seen_until_s, 2)))
            self._free_from_s = self._seen_until_s
        self.current, self._onset_s, self._inherited_s = None, None, 0.0
        for counts in (self._sides, self._channels, self._frequencies_hz):
            counts.clear()

    def report(self, time_s: float) -> list[Finding]:
        """List the episodes that have ended since the last report, and the one under way."""
        if self.current and time_s - self._seen_until_s > self._break_s:
            self.end()
        ended, self._ended = self._ended, []
        return [*ended, self.current] if self.current else ended

    def _episode(self, onset_s: float) -> Finding:
        return Finding(
            self._kind,
            round(onset_s, 2),
            None,
            max(self._sides, key=self._sides.__getitem__, default=None),
            tuple(name for name, _ in self._channels.most_common(_MOST_CHANNELS)),
            counted_median(self._frequencies_hz) if self._frequencies_hz else None,
        )
