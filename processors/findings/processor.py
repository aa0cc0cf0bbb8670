"""The processor that describes the background, follows the episodes and raises their alarms."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from processors.alarm_kinds import FINDING_ALARMS
from processors.batch import BatchProcessor, Windows
from processors.findings.continuity import EPOCH_S, Epochs
from processors.findings.discharges import find_discharges, may_be_discharges
from processors.findings.episodes import EpisodeTracker, Sighting
from processors.findings.history import RECENT_S, WINDOW_S, History
from processors.findings.results import (
    DEFAULT_ALARMS,
    HOP_S,
    KINDS,
    Background,
    Balance,
    Findings,
    FindingSide,
    Kind,
    Reason,
)
from processors.findings.rhythms import find_rhythms
from processors.findings.spectra import BandPowers
from processors.measure import Measure
from processors.protocol import CannotRun, Condition, Layout, Needs
from processors.quality.verdict import Verdict, verdicts_in
from processors.settings import FrozenSettings
from streamer.wording import span

UNLISTED_FINDINGS = "findings check"
"""The name under which the processor runs if another reads it, and it was not chosen."""

_LOWEST_RATE_HZ = 64.0
# Alpha begins at 8 Hz, and the posterior rhythm is known to half a hertz.
_SLOWEST_ALPHA_HZ = 7.5
# From 2.5 Hz, ten seconds of discharges are the seizure detector's matter. The rest is tolerance.
_FASTEST_DISCHARGES_HZ = 2.7
_FASTEST_DELTA_HZ = 4.0
_USABLE_SHARE = 0.75
# After one burst of half a second, this much suppression is the guideline's 99 %.
_NO_MORE_BURSTS_S = 50.0
_SHORTEST_SUPPRESSION_S = 10.0
_LEVEL_MEMORY_UPDATES = round(120 / HOP_S)


class FindingsSettings(FrozenSettings):
    """The background, and lasting patterns such as burst suppression or periodic discharges."""

    alarms: tuple[Kind, ...] = DEFAULT_ALARMS
    """The kinds of finding that raise an alarm.

    rhythmic_delta and slowing are off by default, because normal sleep shows both.
    """
    alarm_after_s: float = Field(60.0, ge=0, le=86_400)
    """The time that an episode must have lasted before it raises its alarm."""


class FindingsProcessor(BatchProcessor):
    """Describes the EEG every four seconds. A gap that is not bridged ends every episode."""

    name = "findings"
    reads_verdicts = True

    def __init__(self, settings: FindingsSettings) -> None:
        self._settings = settings
        self._trackers = {kind: EpisodeTracker(kind) for kind in KINDS}

    def start(self, layout: Layout) -> Needs:
        for tracker in self._trackers.values():
            tracker.end()
        rate_hz = layout.rate_hz
        if rate_hz < _LOWEST_RATE_HZ:
            raise CannotRun(f"Findings need {_LOWEST_RATE_HZ:g} Hz or more, not {rate_hz:g} Hz.")
        self._history = History(layout)
        self._symmetric_level, self._symmetric_updates = 0.0, 0
        return Needs(WINDOW_S, HOP_S, urgent=True, bridge=True)

    def process_many(self, windows: Windows) -> Iterator[Findings]:
        verdicts = [
            [_with_sure_heart(verdict, windows.rate_hz) for verdict in inside]
            for inside in verdicts_in(windows)
        ]
        chosen = windows.alarms.findings if windows.alarms else self._settings.alarms
        alarms = tuple(kind for kind in KINDS if kind in chosen)
        for end_s in self._history.follow(windows, verdicts):
            yield self._update(end_s, alarms)

    def _update(self, time_s: float, alarms: tuple[Kind, ...]) -> Findings:
        history, trackers = self._history, self._trackers
        epochs, powers = history.epochs(), history.band_powers()
        usable = history.usable(HOP_S, 0.5)
        self._follow_waves()
        self._follow_continuity(epochs)
        flat = trackers["suppression"].current or trackers["burst_suppression"].current
        slow = fast = heavy_delta = False
        if powers.leads.any() and not flat:
            slow, fast = powers.slow_and_fast()
            heavy_delta = powers.slowing(powers.leads) is not None
            if heavy_delta:
                self._add("slowing", powers.slowing(powers.away_from_eyes()))
            if len(powers.pairs):
                self._follow_attenuation(powers)
        episodes = [episode for tracker in trackers.values() for episode in tracker.report(time_s)]

        unjudged: set[Kind] = set() if usable.any() else set(KINDS)
        limits = [] if usable.any() else [Reason.NO_SIGNAL]
        head = history.head
        no_pairs = not usable[head.pairs].all(axis=1).any()
        checks: tuple[tuple[Reason, bool, tuple[Kind, ...]], ...] = (
            (Reason.WRONG_UNIT, not history.calibrated, ("suppression", "burst_suppression")),
            (Reason.NO_PAIRS, no_pairs, ("attenuation",)),
            (Reason.NO_SIDES, not head.covers_both_sides(usable), ()),
            (Reason.NO_POSTERIOR, not history.posterior_usable, ()),
            (Reason.EYES, not head.tells_eyes, ("rhythmic_delta",)),
            (Reason.FEW_CHANNELS, not head.shows_fields(usable), ()),
        )
        for reason, holds, kinds in checks:
            if holds and usable.any():
                limits.append(reason)
                unjudged.update(kinds)
        if trackers["burst_suppression"].current:
            unjudged.discard("burst_suppression")
        background = self._background(epochs, powers, bool(usable.any()))
        has_alpha = (background.posterior_rhythm_hz or 0) >= _SLOWEST_ALPHA_HZ
        return Findings(
            background,
            tuple(episodes),
            tuple(kind for kind in KINDS if kind in unjudged),
            tuple(limits),
            tuple(self._conditions(alarms)),
            alarms,
            Balance(slow and not has_alpha, fast, heavy_delta),
        )

    def _add(self, kind: Kind, sighting: Sighting | None) -> None:
        if sighting:
            self._trackers[kind].add(sighting)

    def _follow_waves(self) -> None:
        """Look for periodic discharges, and where there are none for rhythmic delta."""
        history = self._history
        page = history.page()
        # A sharp discharge may be taken for a pop. The rule tells them apart by their average.
        usable = history.usable(page.end_s - page.start_s, _USABLE_SHARE, with_pops=True)
        discharges = find_discharges(page, usable)
        self._add("periodic_discharges", self._if_a_finding(discharges, _FASTEST_DISCHARGES_HZ))
        periodic = discharges or self._trackers["periodic_discharges"].current
        if page.head.tells_eyes and not periodic:
            for rhythm in find_rhythms(page, history.usable):
                self._add("rhythmic_delta", self._if_a_finding(rhythm, _FASTEST_DELTA_HZ))

    def _if_a_finding(self, sighting: Sighting | None, fastest_hz: float) -> Sighting | None:
        """Drop a wave that is too fast for its kind, or is what the ECG's subtraction left."""
        if not (sighting and sighting.frequency_hz) or sighting.frequency_hz > fastest_hz:
            return None
        return None if self._history.keeps_time_with_the_heart(sighting.frequency_hz) else sighting

    def _follow_attenuation(self, powers: BandPowers) -> None:
        """Look for attenuation, and remember the voltage while the sides are alike."""
        if powers.symmetry()[0] == "symmetric":
            self._symmetric_updates = min(self._symmetric_updates + 1, _LEVEL_MEMORY_UPDATES)
            change = powers.levels.mean() - self._symmetric_level
            self._symmetric_level += change / self._symmetric_updates
        else:
            before = self._symmetric_level if self._symmetric_updates else None
            sighting = powers.attenuation(before)
            # Discharges on one side raise its voltage in every band.
            discharges = self._trackers["periodic_discharges"].current
            opposite = (
                sighting and discharges and {sighting.side, discharges.side} == {"left", "right"}
            )
            if self._trackers["attenuation"].current or not opposite:
                self._add("attenuation", sighting)

    def _follow_continuity(self, epochs: Epochs) -> None:
        """Follow suppression and burst suppression, of which one at most is under way.

        Either gives way to the other only on lasting evidence, so that their alarms do not chatter.
        """
        suppression, bursts = self._trackers["suppression"], self._trackers["burst_suppression"]
        suppression.yield_to(bursts)
        bursts.yield_to(suppression)
        flat = epochs.last_suppression()
        found = epochs.burst_suppression(
            1 if bursts.current else 2, clear=bool(suppression.current)
        )
        if not (flat or found):
            return
        both = self._history.head.covers_both_sides(self._history.usable(RECENT_S, 0.1))
        side: FindingSide | None = "both" if both else None
        if bursts.current and flat and flat.length_s >= _NO_MORE_BURSTS_S:
            suppression.take_over(bursts, Sighting(*flat, side))
        elif found and (bursts.current or not self._trackers["periodic_discharges"].current):
            stretch, first_burst_s = found
            if suppression.current:
                bursts.take_over(suppression, Sighting(first_burst_s, stretch.end_s, side))
            else:
                bursts.add(Sighting(*stretch, side))
        elif flat and flat.length_s >= (HOP_S if suppression.current else _SHORTEST_SUPPRESSION_S):
            (bursts if bursts.current else suppression).add(Sighting(*flat, side))

    def _background(self, epochs: Epochs, powers: BandPowers, has_signal: bool) -> Background:
        history, values = self._history, dict[str, Any]()
        suppressed = bool(self._trackers["suppression"].current)
        bursts = bool(self._trackers["burst_suppression"].current)
        lacking = Reason.TOO_SHORT if has_signal else Reason.NO_SIGNAL
        has_signal |= suppressed or bursts
        eeg_s = np.sum(np.isfinite(epochs.voltage_uv) & ~epochs.noise) * EPOCH_S
        if not history.calibrated:
            values["continuity"] = values["voltage"] = Reason.WRONG_UNIT
        elif suppressed:
            values["continuity"], values["voltage"] = "suppression", "suppressed"
        elif has_signal and eeg_s >= 2 * HOP_S:
            values["continuity"] = "burst suppression" if bursts else epochs.continuity()
            values["voltage"] = epochs.voltage(RECENT_S)
        else:
            values["continuity"] = values["voltage"] = lacking
        spectral = ("symmetry", "dominant_band", "posterior_rhythm_hz")
        if suppressed or not (has_signal and powers.leads.any()):
            values |= dict.fromkeys(spectral, Reason.SUPPRESSED if suppressed else lacking)
        else:
            symmetry = powers.symmetry() if len(powers.pairs) else (Reason.NO_PAIRS, None)
            values["symmetry"], values["lower_side"] = symmetry
            values["dominant_band"] = powers.dominant_band()
            rhythm = history.posterior_rhythm_hz() or Reason.NO_PEAK
            values["posterior_rhythm_hz"] = (
                rhythm if history.posterior_usable else Reason.NO_POSTERIOR
            )
        reasons = {name: value for name, value in values.items() if isinstance(value, Reason)}
        return Background(**values | dict.fromkeys(reasons), reasons=reasons)

    def _conditions(self, alarms: tuple[Kind, ...]) -> Iterator[Condition]:
        """Yield the alarm of each episode that has lasted long enough, if it is among `alarms`."""
        after_s = self._settings.alarm_after_s
        for kind, tracker in self._trackers.items():
            if tracker.current and kind in alarms and tracker.lasted_s >= after_s:
                lasting = f", for {span(after_s)} or more" if after_s else ""
                yield FINDING_ALARMS[kind].condition(f"{tracker.current.title}{lasting}.")


def latest_findings(windows: Windows) -> Findings:
    """Return the findings as they stood at the end of the window whose result is being made.

    The processor that asks must set `reads_findings`.
    """
    for name in (FindingsProcessor.name, UNLISTED_FINDINGS):
        findings = windows.latest.get(name)
        if isinstance(findings, Findings):
            return findings
    raise CannotRun("The EEG could not be checked for findings.")


def _with_sure_heart(verdict: Verdict, rate_hz: float) -> Verdict:
    """Take from a verdict an ECG that may be sharp generalised discharges."""
    doubtful = verdict.heart and may_be_discharges(verdict.heart, rate_hz)
    return replace(verdict, heart=None) if doubtful else verdict


FINDINGS = Measure(
    FindingsProcessor,
    FindingsSettings,
    Findings,
    lambda row, _: Findings.from_row(row),
    reads=("quality",),
    cost=5,
)
