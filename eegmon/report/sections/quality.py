"""The report's section on each channel's signal quality, over the run and at seizures' onsets."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import Any

import numpy as np
from markupsafe import Markup

from eegmon.report.drawing import axes
from eegmon.report.drawing.figure import Figure
from eegmon.report.drawing.pictures import Colours
from eegmon.report.reported_run import ReportedRun
from eegmon.results.reading import alert_spans
from processors.quality.states import ARTEFACTS, STATES, Quality
from processors.quality.verdict import FRAME_S
from replay.seizures.spans import Span
from streamer.pooling import column_width_s
from streamer.values import FloatArray, IntArray
from streamer.wording import capital, count_of, share, some, span

_ONSET_S = 10.0
# An artefact lies over a channel's onset if it takes this share of those seconds.
_OVER_ONSET_SHARE = 0.3
# The EEG is obscured while artefact lies over this share of the channels.
_OBSCURED_SHARE = 0.25
_MOST_ROWS = 32
_NAMES_SHOWN = 4

_NUMBERS = {str(state): number for number, state in enumerate(STATES)}
_MUSCLE = _NUMBERS[Quality.MUSCLE]
# The figure's grades, each with its class in figures.css and that class's colour.
_GRADES = {
    "clean": ("good", "#d5ecdf"),
    "ECG": ("heart", "#c5d5ee"),
    "other artefact": ("noisy", "#f0cf5d"),
    "muscle": ("muscle", "#e07b2a"),
    "unusable": ("unusable", "#4a2545"),
}
_OWN_GRADES = {Quality.GOOD: 0, Quality.ECG: 1, Quality.MUSCLE: 3}
_GRADE_OF_STATE = np.array([_OWN_GRADES.get(s, 2 if s.usable else 4) for s in STATES])


@dataclass(frozen=True)
class Shares:
    """The shares of the judged time that a channel, or all together, spent in each state."""

    name: str
    states: Mapping[Quality, float]
    """The share of each state that occurred, the largest first."""

    @property
    def clean(self) -> float:
        return self.states.get(Quality.GOOD, 0.0)

    @property
    def artefacts(self) -> dict[Quality, float]:
        """The share of each artefact that leaves a channel usable."""
        return {state: part for state, part in self.states.items() if state in ARTEFACTS}

    @property
    def faults(self) -> dict[Quality, float]:
        """The share of each state that makes a channel unusable."""
        return {state: part for state, part in self.states.items() if not state.usable}

    @property
    def with_artefact(self) -> float:
        return sum(self.artefacts.values())

    @property
    def noisy(self) -> float:
        """The share with an artefact other than the ECG, which is mostly too small to hide EEG."""
        return self.with_artefact - self.states.get(Quality.ECG, 0.0)

    @property
    def unusable(self) -> float:
        return sum(self.faults.values())


@dataclass(frozen=True)
class Onset:
    """The artefacts and faults over the first seconds of an alert or a seizure."""

    name: str
    """The alert or seizure as the report numbers it, such as `label 2`."""
    onset_s: float
    covered: Mapping[Quality, Sequence[str]]
    """The channels over which each state lies, with muscle first."""
    channels: int
    muscle_share: float
    """The share of the whole seizure in which muscle obscures the EEG."""
    muscle_after_s: float
    """The time from the onset until muscle first obscures the EEG; infinite if it never does."""
    absent: str | None = None
    """The reason why nothing is known of this onset."""

    @property
    def obscured(self) -> bool:
        """Whether enough channels are covered that the onset may be hard to read."""
        return len({*chain(*self.covered.values())}) >= _OBSCURED_SHARE * self.channels

    @property
    def sentence(self) -> str:
        total = count_of(self.channels, "channel")
        sentences = (
            f"{capital(state)} on {len(names)} of {total}: {some(names, _NAMES_SHOWN)}."
            for state, names in self.covered.items()
        )
        return self.absent or " ".join(sentences) or "No artefact."

    @property
    def muscle_clause(self) -> str:
        """Say how much of the seizure muscle obscures, and from when."""
        after_s = self.muscle_after_s
        since = f"{span(round(after_s))} after the onset" if after_s >= 1 else "the onset"
        return f"{share(self.muscle_share)}, from {since}"


@dataclass(frozen=True)
class QualitySection:
    """The report's section on signal quality."""

    overall: Shares
    channels: Sequence[Shares] = ()
    """The channels, the worst first. There are none if `absent` gives a reason."""
    onsets: Mapping[str, Onset] = field(default_factory=dict)
    """The onsets of all alerts, reviewed seizures and labels, by name."""
    mains_hz: float | None = None
    heart_rate_bpm: float | None = None
    """The median rate of the ECG over the time in which one was recognised."""
    heart_share: float = 0.0
    """The share of the judged time in which an ECG was recognised."""
    each_second: bool = True
    """Whether the folder has each second's verdict. An older one has only the lasting states."""
    figure: Markup | None = None
    absent: str | None = None

    @property
    def flagged(self) -> list[Shares]:
        return [channel for channel in self.channels if channel.states.keys() - {Quality.GOOD}]


class _Timeline:
    """The seconds that each channel spent in each grade, in each column of the figure."""

    def __init__(self, duration_s: float, channels: int) -> None:
        self.width_s = column_width_s(duration_s, 1.0)
        count = max(math.ceil(duration_s / self.width_s), 1)
        self._spent_s = np.zeros((count, channels, len(_GRADES)))
        self._rows = np.arange(channels)

    def add(self, start_s: float, stop_s: float, states: IntArray) -> None:
        width_s, grades = self.width_s, _GRADE_OF_STATE[states]
        stop = min(math.ceil(stop_s / width_s), len(self._spent_s))
        for column in range(int(start_s // width_s), stop):
            inside_s = min(stop_s, (column + 1) * width_s) - max(start_s, column * width_s)
            self._spent_s[column, self._rows, grades] += inside_s

    def grades(self) -> FloatArray:
        """Each column's commonest grade, or unusable if it ever was, as (channel, column).

        The worst grade would not do, since a long column nearly always holds a blink.
        """
        grades = np.where(self._spent_s[..., -1], len(_GRADES) - 1, self._spent_s.argmax(axis=2))
        return np.where(self._spent_s.any(axis=2), grades, np.nan).T


class _OnsetTally:
    """The seconds that each channel spent in each state at each onset, and the muscle after it."""

    def __init__(self, run: ReportedRun) -> None:
        kinds = {
            "alert": alert_spans(run.results),
            "reviewed seizure": run.results.reviewed_seizures,
            "label": run.labels.spans,
        }
        named = ((f"{k} {n}", one) for k, spans in kinds.items() for n, one in enumerate(spans, 1))
        self._spans: list[tuple[str, Span]] = sorted(named, key=lambda item: item[1].onset_s)
        self._onsets_s = [one.onset_s for _, one in self._spans]
        self._names, self._labels = run.eeg_names, run.all_labelled(run.eeg_names)
        self._spent_s = np.zeros((len(self._spans), len(self._names), len(STATES)))
        self._judged_s = np.zeros(len(self._spans))
        self._ends_s = np.array([max(s.end_s, s.onset_s + FRAME_S) for _, s in self._spans])
        self._muscle_s = np.zeros(len(self._spans))
        self._muscle_from_s = np.full(len(self._spans), np.inf)

    def add(self, start_s: float, stop_s: float, states: IntArray, muscle: Sequence[str]) -> None:
        """Count a stretch. `muscle` names the channels that show it under another artefact."""
        # A verdict is logged at the end of its frame, and is about the frame's middle.
        start_s, stop_s = start_s - FRAME_S / 2, stop_s - FRAME_S / 2
        if not self._spans:
            return
        hidden = np.array([name in muscle for name in self._names], bool)
        first = bisect_right(self._onsets_s, start_s - _ONSET_S)
        for index in range(first, bisect_left(self._onsets_s, stop_s)):
            onset_s = self._onsets_s[index]
            until_s = min(stop_s, onset_s + _ONSET_S, self._ends_s[index])
            inside_s = max(until_s - max(start_s, onset_s), 0)
            self._judged_s[index] += inside_s
            self._spent_s[index, range(len(states)), states] += inside_s
            self._spent_s[index, hidden, _MUSCLE] += inside_s
        if np.count_nonzero(hidden | (states == _MUSCLE)) >= _OBSCURED_SHARE * len(states):
            from_s = np.maximum(self._onsets_s, start_s)
            overlap_s = np.maximum(np.minimum(self._ends_s, stop_s) - from_s, 0)
            self._muscle_s += overlap_s
            np.minimum(self._muscle_from_s, from_s, out=self._muscle_from_s, where=overlap_s > 0)

    def onsets(self, *, each_second: bool) -> Iterator[Onset]:
        for index, (name, (onset_s, _)) in enumerate(self._spans):
            absent = None
            if not each_second:
                absent = "Not known, since this folder lacks the verdict on each second."
            elif not self._judged_s[index]:
                absent = "Not known, since the signal was not judged then."
            muscle_s = self._muscle_s[index] if each_second else 0.0
            yield Onset(
                name,
                onset_s,
                {} if absent else self._covered(index),
                len(self._names),
                float(muscle_s / (self._ends_s[index] - onset_s)),
                float(self._muscle_from_s[index] - onset_s),
                absent,
            )

    def _covered(self, index: int) -> dict[Quality, list[str]]:
        """List the channels over which each state lies at one onset, the most covered first."""
        others = (s for s in STATES if s not in (Quality.GOOD, Quality.ECG, Quality.MUSCLE))
        covered = {}
        for state in (Quality.MUSCLE, *others):
            shares = np.round(self._spent_s[index, :, _NUMBERS[state]] / self._judged_s[index], 6)
            rows = [r for r in np.argsort(-shares, kind="stable") if shares[r] >= _OVER_ONSET_SHARE]
            if rows:
                covered[state] = [self._labels[row] for row in rows]
        return covered


def quality_section(run: ReportedRun) -> QualitySection:
    names = run.eeg_names
    timeline, at_onsets = _Timeline(run.results.duration_s, len(names)), _OnsetTally(run)
    spent_s, rows = np.zeros((len(names), len(STATES))), np.arange(len(names))
    heart_s: defaultdict[float, float] = defaultdict(float)
    mains_hz, each_second = None, True
    for start_s, stop_s, row in _stretches(run):
        each_second = "verdict" in row
        verdict = row["verdict" if each_second else "flagged"]
        states = np.array([_NUMBERS[verdict.get(name, "good")] for name in names], int)
        spent_s[rows, states] += stop_s - start_s
        timeline.add(start_s, stop_s, states)
        at_onsets.add(start_s, stop_s, states, row.get("also_muscle", ()))
        mains_hz = row["mains_hz"] or mains_hz
        if row.get("heart_rate_bpm"):
            heart_s[row["heart_rate_bpm"]] += stop_s - start_s
    if not spent_s.any():
        return QualitySection(Shares("All", {}), absent=run.why_absent("quality"))
    judged_s = spent_s[0].sum()
    channels = [
        _shares(run.labelled(name), row / judged_s)
        for name, row in zip(names, spent_s, strict=True)
    ]
    ranks = [(-c.unusable, -c.noisy, c.clean) for c in channels]
    worst_first = sorted(range(len(names)), key=ranks.__getitem__)
    return QualitySection(
        _shares("All", spent_s.mean(axis=0) / judged_s),
        [channels[row] for row in worst_first],
        {onset.name: onset for onset in at_onsets.onsets(each_second=each_second)},
        mains_hz,
        _median(heart_s),
        sum(heart_s.values()) / judged_s,
        each_second,
        _figure(run, timeline, sorted(worst_first[:_MOST_ROWS])),
    )


def _stretches(run: ReportedRun) -> Iterator[tuple[float, float, dict[str, Any]]]:
    """Yield the start, stop and row of each span in which one row of quality held.

    A row holds until the next one, but not during a gap.
    """
    gaps = run.gaps
    rows = chain(run.quality_rows(), [{"time_s": run.results.duration_s}])
    for row, following in pairwise(rows):
        start_s, stop_s = row["time_s"], following["time_s"]
        first, last = (bisect_left(gaps, t, key=lambda g: g.end_s) for t in (start_s, stop_s))
        for gap in gaps[first : last + 1]:
            if start_s < min(gap.start_s, stop_s):
                yield start_s, min(gap.start_s, stop_s), row
            start_s = max(start_s, gap.end_s)
        if start_s < stop_s:
            yield start_s, stop_s, row


def _shares(name: str, shares: FloatArray) -> Shares:
    largest_first = np.argsort(-shares, kind="stable")
    return Shares(name, {STATES[n]: float(shares[n]) for n in largest_first if shares[n]})


def _median(spent_s: Mapping[float, float]) -> float | None:
    """The median of values that each held for some seconds, or None without any."""
    if not spent_s:
        return None
    return float(np.quantile([*spent_s], 0.5, weights=[*spent_s.values()], method="inverted_cdf"))


def _figure(run: ReportedRun, timeline: _Timeline, rows: list[int]) -> Markup:
    names = run.eeg_names
    title = "Channels" if len(rows) == len(names) else f"The {len(rows)} worst of {len(names)}"
    figure = Figure("Each channel's signal quality over the run")
    box = figure.below(max(40, 13 * len(rows)))
    y = axes.categories([run.labelled(names[row]) for row in rows], downward=True)
    plot = run.whole_run(figure, box, y, title, bare=False)
    ramp = tuple(colour for _, colour in _GRADES.values())
    colours = Colours(ramp, axes.Axis(-0.5, len(ramp) - 0.5))
    grades = timeline.grades()[rows]
    plot.image(grades, colours, (0, grades.shape[1] * timeline.width_s), (0, len(rows)), sharp=True)
    for row in range(1, len(rows)):
        plot.level(row, "divider")
    looks = {name: look for name, (look, _) in _GRADES.items()}
    if run.gap_s:
        looks["gap"] = "gap"
    figure.legend(box, looks)
    return figure.svg()
