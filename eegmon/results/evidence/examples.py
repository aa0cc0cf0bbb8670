"""Chooses the pages of raw EEG that the report shows for the background and for the findings."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegmon.results.evidence.excerpts import RecentEeg, choose_rows
from processors.dsp.spectra import power_spectra
from processors.dsp.statistics import row_medians, standard_deviations
from processors.findings.episodes import LONGEST_BURST_S
from processors.findings.leads import Head
from processors.findings.results import Background, Finding, Findings, Kind
from processors.findings.summary import FindingsSummary
from processors.quality.results import SignalQuality
from processors.quality.states import STATES, Quality
from streamer.values import FloatArray

EXAMPLE_S = 10
"""The length of an example page."""
KEPT_ALIKE = 3
"""The number of episodes of one kind and side whose examples are kept: the longest ones."""
BACKGROUND = "background"
"""The name of the background's file, and the `kind` of its example."""
FINDING_PREFIX = "finding-"
"""The start of the name of a finding's file. A number without meaning follows it."""

_MARGIN_S = 2.0
_PAGE_ROWS = 22
# A finding's page comes from this much of its beginning. Only a while later is it certain that
# the episode has lasted so long, since it stays under way across a break.
_SEARCHED_S = 40.0
_CERTAIN_S = _SEARCHED_S + LONGEST_BURST_S + _MARGIN_S
# Onsets are dated back, so a page of background waits until none can come to lie over it.
_WAIT_S = 60.0
_CLEAR_OF_EVENTS_S = 5.0
_CANDIDATE_EVERY_S = 8.0
_VERDICTS_HELD = 300
_TERMS = ("continuity", "voltage", "symmetry", "lower_side", "dominant_band")
# What a wholly clean page and a pure posterior rhythm are worth, beside 1 for each typical term.
_CLEAN_WORTH, _RHYTHM_WORTH = 12.0, 4.0
# The verdicts pass small blinks and twitches, so a page also loses this for each doubling of its
# largest second over its median one.
_UNEVEN_COST = 1.5
_IS_CLEAN = np.array([state in (Quality.GOOD, Quality.ECG) for state in STATES])

_head_of = lru_cache(maxsize=8)(Head.of)


@dataclass(frozen=True, eq=False)
class Example:
    """A page of unfiltered EEG in microvolts, with NaN in a gap."""

    kind: str
    """The kind of the finding that the page shows, or `background`."""
    onset_s: float
    """The finding's onset, which with its kind identifies it. For the background, `start_s`."""
    start_s: float
    """The start of the page."""
    rate_hz: float
    samples_start_s: float
    samples: FloatArray
    """The page, and a little more at each side for the filters: (lead, sample)."""
    names: tuple[str, ...]
    sides: tuple[str, ...]


class _Judged(NamedTuple):
    """The verdict on one second: its share of clean channels, and the unusable ones."""

    time_s: float
    clean: float
    unusable: frozenset[str]


class _Candidate(NamedTuple):
    """A page that may come to show the background."""

    start_s: float
    background: Background
    merit: float = 0.0
    """The worth of its cleanness and its posterior rhythm, once those are measured."""


@dataclass
class _Episode:
    """A finding, and the file that holds its example once it has one."""

    finding: Finding
    name: str | None = None
    final: bool = False
    """Whether its page has been chosen for the last time."""

    @property
    def length_s(self) -> float:
        return (self.finding.end_s or math.inf) - self.finding.onset_s


@dataclass
class ExampleChooser:
    """Follows a run, and hands each example that should be stored to `keep`, with its file's name.

    A name is used again for a better example, which bounds the files of a run of any length.
    """

    keep: Callable[[str, Example], None]
    _summary: FindingsSummary = field(default_factory=FindingsSummary)
    _judged: deque[_Judged] = field(default_factory=lambda: deque(maxlen=_VERDICTS_HELD))
    _events_s: dict[object, tuple[float, float]] = field(default_factory=dict)
    _under_way: dict[tuple[Kind, float], _Episode] = field(default_factory=dict)
    _ended: list[_Episode] = field(default_factory=list)
    _waiting: deque[_Candidate] = field(default_factory=deque)
    _next_candidate_s: float = 0.0
    _best: _Candidate | None = None

    def take_quality(self, quality: SignalQuality, time_s: float) -> None:
        clean = _IS_CLEAN[quality.screening.states].mean() if quality.screening else 0.0
        self._judged.append(_Judged(time_s, float(clean), quality.unusable))

    def avoid(self, event: object, onset_s: float, end_s: float | None) -> None:
        """Keep the background's page out of an event. A later call replaces that event's bounds."""
        self._events_s[event] = onset_s, math.inf if end_s is None else end_s

    def take_findings(self, findings: Findings, time_s: float, recent: RecentEeg) -> None:
        self._summary.add(findings)
        for finding in findings.episodes:
            self._follow(finding, time_s, recent)
        start_s = time_s - EXAMPLE_S - _MARGIN_S
        if start_s >= self._next_candidate_s and findings.background.dominant_band:
            self._waiting.append(_Candidate(start_s, findings.background))
            self._next_candidate_s = start_s + _CANDIDATE_EVERY_S
        while self._waiting and self._waiting[0].start_s < start_s - _WAIT_S:
            self._weigh(self._waiting.popleft(), recent)
        past_s = start_s - 2 * _WAIT_S
        self._events_s = {key: span for key, span in self._events_s.items() if span[1] > past_s}

    def finish(self, recent: RecentEeg) -> None:
        """Choose among the pages that still wait, since these samples are about to be dropped."""
        for episode in self._under_way.values():
            if not episode.final:
                self._cut_finding(episode, recent.end_s, recent)
                episode.final = True
        while self._waiting:
            self._weigh(self._waiting.popleft(), recent)

    def _follow(self, finding: Finding, time_s: float, recent: RecentEeg) -> None:
        key = finding.kind, finding.onset_s
        self.avoid(key, finding.onset_s, finding.end_s)
        episode = self._under_way.setdefault(key, _Episode(finding))
        episode.finding = finding
        if not episode.final:
            episode.final = finding.end_s is not None or time_s >= finding.onset_s + _CERTAIN_S
            # The first cut is for a run that is killed before the last.
            if episode.final or not episode.name:
                self._cut_finding(episode, time_s, recent)
        if finding.end_s is not None:
            del self._under_way[key]
            self._retire(episode)

    def _retire(self, episode: _Episode) -> None:
        """Add an episode to the ended ones, and free the file of the shortest of too many."""
        if not episode.name:
            return
        self._ended.append(episode)
        alike = [one for one in self._ended if one.finding.title == episode.finding.title]
        if len(alike) > KEPT_ALIKE:
            self._ended.remove(min(reversed(alike), key=lambda one: one.length_s))

    def _cut_finding(self, episode: _Episode, now_s: float, recent: RecentEeg) -> None:
        finding = episode.finding
        stop_s = min(finding.end_s or now_s, finding.onset_s + _SEARCHED_S)
        head = _head_of(recent.channels, self._unusable(finding.onset_s, stop_s))
        from_s, samples = recent.between(finding.onset_s, stop_s)
        if samples.shape[1] <= recent.rate_hz or not np.isfinite(samples).any():
            return
        leads = head.montage.apply(samples)[_rows_of(head, finding.channels) or slice(head.chained)]
        start_s = from_s + _telling_start_s(leads, recent.rate_hz, finding.kind)
        if not episode.name:
            used = {one.name for one in (*self._ended, *self._under_way.values())}
            names = (f"{FINDING_PREFIX}{number}" for number in count(1))
            episode.name = next(name for name in names if name not in used)
        self.keep(episode.name, _cut(recent, head, start_s, now_s, finding))

    def _weigh(self, candidate: _Candidate, recent: RecentEeg) -> None:
        """Make a page the background's example, if it is clear of events and the best so far."""
        start_s, stop_s = candidate.start_s, candidate.start_s + EXAMPLE_S
        if any(
            onset_s - _CLEAR_OF_EVENTS_S < stop_s and start_s < end_s + _CLEAR_OF_EVENTS_S
            for onset_s, end_s in self._events_s.values()
        ):
            return
        clean = [one.clean for one in self._verdicts(start_s, stop_s)]
        merit = _CLEAN_WORTH * sum(clean) / max(len(clean), 1)
        usual = self._summary.background
        to_beat = _worth(self._best, usual) if self._best else -math.inf
        rhythm_hz = candidate.background.posterior_rhythm_hz
        # The page is measured step by step, for as long as it could still win.
        needed = to_beat - _worth(candidate, usual) - (_RHYTHM_WORTH if rhythm_hz else 0)
        if merit <= needed:
            return
        _, samples = recent.between(start_s, stop_s)
        whole = samples.shape[1] >= EXAMPLE_S * recent.rate_hz - 1
        if not (whole and np.isfinite(samples).any(axis=0).all()):
            return
        head = _head_of(recent.channels, self._unusable(start_s, stop_s))
        leads = head.montage.apply(samples)
        levels = _levels(leads[: head.chained], recent.rate_hz).ravel()
        merit -= _UNEVEN_COST * math.log2(levels.max() / row_medians(levels))
        if merit <= needed:
            return
        if rhythm_hz:
            rear = leads[head.rear] if head.rear.any() else leads
            merit += _RHYTHM_WORTH * _share_near(rhythm_hz, rear, recent.rate_hz)
        candidate = candidate._replace(merit=merit)
        if _worth(candidate, usual) > to_beat:
            self._best = candidate
            self.keep(BACKGROUND, _cut(recent, head, start_s, stop_s + _MARGIN_S))

    def _verdicts(self, start_s: float, stop_s: float) -> list[_Judged]:
        # A verdict comes at the end of the seconds that it is about.
        return [one for one in self._judged if start_s < one.time_s <= stop_s + 1]

    def _unusable(self, start_s: float, stop_s: float) -> frozenset[str]:
        """The channels that are unusable in the middle of a span."""
        verdicts = self._verdicts(start_s, stop_s - 1)
        return verdicts[len(verdicts) // 2].unusable if verdicts else frozenset()


def _rows_of(head: Head, names: Sequence[str]) -> list[int]:
    return [row for row, name in enumerate(head.montage.names) if name in names]


def _cut(
    recent: RecentEeg, head: Head, start_s: float, now_s: float, finding: Finding | None = None
) -> Example:
    """Cut a page of the chained leads, and of any others that show the finding."""
    wanted = _rows_of(head, finding.channels if finding else ())
    offered = sorted({*range(head.chained), *wanted})
    chosen = choose_rows(len(offered), [offered.index(row) for row in wanted], _PAGE_ROWS)
    rows = [offered[index] for index in chosen]
    stop_s = min(start_s + EXAMPLE_S + _MARGIN_S, now_s)
    first_s, samples = recent.between(start_s - _MARGIN_S, stop_s)
    leads = [head.montage.channels[row] for row in rows]
    names, sides = tuple(c.name for c in leads), tuple(c.side or "" for c in leads)
    page = head.montage.apply(samples)[rows]
    start_s = max(start_s, first_s)
    kind, onset_s = (finding.kind, finding.onset_s) if finding else (BACKGROUND, start_s)
    return Example(kind, onset_s, start_s, recent.rate_hz, first_s, page, names, sides)


def _telling_start_s(leads: FloatArray, rate_hz: float, kind: Kind) -> float:
    """Find the page that shows an episode's (lead, sample) best, in seconds from their start.

    That is the page of median voltage, which is neither a break nor an artefact. In burst
    suppression it is the most uneven page, which has a burst and the suppression beside it.
    """
    levels = _levels(leads, rate_hz)
    if levels.shape[1] <= EXAMPLE_S:
        return (int(leads.shape[1]) / rate_hz - EXAMPLE_S) / 2
    pages = sliding_window_view(np.log(np.median(levels, axis=0)), EXAMPLE_S)
    if kind == "burst_suppression":
        first = pages.std(axis=1).argmax()
    else:
        first = np.argsort(pages.mean(axis=1), kind="stable")[len(pages) // 2]
    return int(first) * round(rate_hz) / rate_hz


def _levels(leads: FloatArray, rate_hz: float) -> FloatArray:
    """The standard deviation of each whole second, above zero: (lead, sample) -> (lead, second)."""
    length = round(rate_hz)
    seconds = leads[:, : leads.shape[1] // length * length].reshape(len(leads), -1, length)
    return np.fmax(standard_deviations(seconds), 0, dtype=float) + 1e-12


def _share_near(frequency_hz: float, leads: FloatArray, rate_hz: float) -> float:
    """The median lead's share of its power at 1–30 Hz that lies within 1 Hz of a frequency."""
    taper, hz = _taper_and_frequencies(leads.shape[1], rate_hz)
    power = power_spectra(leads, taper, np.ones(len(hz), np.float32), centre=True)
    near, total = power @ (np.abs(hz - frequency_hz) <= 1), power @ (hz >= 1)
    # A lead with a gap has no spectrum, and counts as 0.
    return float(row_medians(np.fmax(near / np.maximum(total, 1e-30), 0)))


@lru_cache(maxsize=8)
def _taper_and_frequencies(length: int, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """Return a page's Hann taper, and the frequencies of its spectrum up to 30 Hz."""
    hz = np.fft.rfftfreq(length, 1 / rate_hz)
    return np.hanning(length).astype(np.float32), hz[hz <= 30]


def _worth(candidate: _Candidate, usual: Background) -> float:
    """A page's merit, and 1 for each way in which it is like the run's background so far."""
    own = candidate.background
    alike = sum(getattr(own, term) == getattr(usual, term) for term in _TERMS)
    same_rhythm = abs((own.posterior_rhythm_hz or 0) - (usual.posterior_rhythm_hz or 0)) <= 0.5
    return float(candidate.merit + alike + same_rhythm)
