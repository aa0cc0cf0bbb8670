"""The report's section and statements on seizures: alerts, reviewed seizures and labels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from markupsafe import Markup

from eegmon.report.reported_run import ReportedRun, length_s
from eegmon.report.sections.statement import Statement, Tone
from eegmon.results.corrections import Verdict
from eegmon.results.evidence.excerpts import Interval
from eegmon.results.reading import (
    alert_spans,
    is_open_ended,
    is_reviewed,
    missed_seizures,
    seizures_were_sought,
)
from processors.seizure.results import Seizure
from replay.seizures.spans import Span
from streamer.wording import capital, count_of, listed, some, span

# As in the detector's evaluation, an alert this soon after a seizure's end still belongs to it.
_LATE_S = 10.0
_TIMES_SHOWN = 5


@dataclass(frozen=True)
class SeizureFigures:
    """The two figures of one seizure, and the facts for their captions."""

    traces: Markup
    energy: Markup
    traces_filters: str
    signal: str
    """A caption that names the channels and the filters behind the paper's figures."""
    cut_short: bool
    """Whether the seizure goes on beyond what is drawn."""


@dataclass(frozen=True)
class SeizureEntry:
    """An alert of the detector, as the report lists it."""

    number: int
    seizure: Seizure
    """The detected seizure, whose `raised_s` is when the alert really came, however late."""
    interval: Interval
    """The interval to draw, whose `raised_s` is when the alert was due."""
    length_s: float
    ended: bool
    """Whether the seizure's end was seen before the samples stopped."""
    verdict: Verdict

    @property
    def anchor(self) -> str:
        return f"seizure-{self.number}"

    @property
    def name(self) -> str:
        """The alert as the section on quality names it."""
        return f"alert {self.number}"

    @property
    def title(self) -> str:
        return self.name if self.verdict == "unreviewed" else f"{self.verdict} {self.name}"


@dataclass(frozen=True)
class LabelEntry:
    """A labelled or reviewed seizure, as the report lists it."""

    reviewed: bool
    number: int
    span: Span
    alerts: tuple[SeizureEntry, ...]
    """The alerts that overlap this seizure."""
    open_ended: bool = False
    """Whether a reviewed seizure was still going on when the samples stopped."""

    @property
    def alert(self) -> SeizureEntry | None:
        return next(iter(self.alerts), None)

    @property
    def anchor(self) -> str:
        return f"{'reviewed' if self.reviewed else 'label'}-{self.number}"

    @property
    def name(self) -> str:
        """The seizure as the section on quality names it."""
        return f"{'reviewed seizure' if self.reviewed else 'label'} {self.number}"

    @property
    def title(self) -> str:
        return f"{'reviewed' if self.reviewed else 'labelled'} seizure {self.number}"

    @property
    def interval(self) -> Interval:
        """The interval to draw, which is its alert's if it has exactly that one's bounds."""
        alert = self.alert
        if alert and self.span == (alert.seizure.onset_s, alert.seizure.end_s):
            return alert.interval
        return Interval(*self.span)


@dataclass(eq=False)
class Event:
    """One seizure, with all that names it: a reviewer, a label and the detector's alerts."""

    marks: list[LabelEntry]
    """The reviewed seizure, and then the label."""
    alerts: list[SeizureEntry] = field(default_factory=list)
    figures: SeizureFigures | None = None
    drawn_at: LabelEntry | SeizureEntry | None = None
    """The entry at whose onset the figures are: the first one whose EEG is available."""

    @property
    def entries(self) -> list[LabelEntry | SeizureEntry]:
        """All that name the seizure, with the one whose bounds count most first."""
        return [*self.marks, *self.alerts]

    @property
    def title(self) -> str:
        if not self.marks and self.alerts[0].verdict == "unreviewed":
            return f"Possible seizure {self.alerts[0].number}"
        return capital(listed([entry.title for entry in self.entries]))


@dataclass(frozen=True)
class SeizuresSection:
    """The report's section on alerts, reviewed seizures and labelled seizures."""

    alerts: Sequence[SeizureEntry]
    labels: Sequence[LabelEntry]
    reviewed: Sequence[LabelEntry]
    drawn: Sequence[Event]
    """The seizures that have figures, by onset."""
    is_reviewed: bool
    sought: bool
    """Whether the detector was ever armed."""
    at_limit: bool
    """Whether as many seizures are drawn as the settings allow."""

    def anchor_of(self, entry: LabelEntry | SeizureEntry) -> str | None:
        """The id of the figures that show an entry, or None if it is not drawn."""
        showing = (e for e in self.drawn if any(entry is one for one in e.entries))
        return next((event.entries[0].anchor for event in showing), None)

    def label_statements(self, run: ReportedRun) -> list[Statement]:
        """Compare the labels with the alerts in one statement, or in none without labels."""
        if not self.labels:
            return []
        headline = count_of(len(self.labels), "labelled seizure")
        missed = [run.when(label.span.onset_s) for label in self.labels if not label.alert]
        sentences = ["The labels came with the EEG, and are not eegmon's."]
        if not (self.sought and missed):
            if self.sought:
                sentences.append("Each has an alert.")
            return [Statement("Labels", "seizures", "plain", headline, sentences)]
        headline += f", {len(missed)} without an alert"
        sentences.append(f"The detector gave no alert at {some(missed, _TIMES_SHOWN)}.")
        return [Statement("Labels", "seizures", "caution", headline, sentences)]


def seizures_section(run: ReportedRun, mains_hz: float | None) -> SeizuresSection:
    """List the run's seizures, and draw as many as the settings allow."""
    results = run.results
    alerts = [_entry(run, index, verdict) for index, verdict in enumerate(results.verdicts)]
    labels = [
        LabelEntry(False, number, span, tuple(a for a in alerts if _overlaps(a, span)))
        for number, span in enumerate(run.labels.spans, 1)
    ]
    spans = list(zip(alert_spans(results), alerts, strict=True))
    reviewed = [
        LabelEntry(
            True,
            number,
            span,
            tuple(alert for alerted, alert in spans if alerted.overlaps(span)),
            is_open_ended(results, span),
        )
        for number, span in enumerate(results.reviewed_seizures, 1)
    ]
    drawn: list[Event] = []
    for event in _in_turn(_events(alerts, reviewed, labels)):
        if len(drawn) == run.settings.seizures:
            break
        _draw(run, event, mains_hz)
        if event.figures:
            drawn.append(event)
    return SeizuresSection(
        alerts,
        labels,
        reviewed,
        sorted(drawn, key=lambda event: event.entries[0].interval.onset_s),
        is_reviewed(results),
        seizures_were_sought(results),
        len(drawn) == run.settings.seizures,
    )


def _events(
    alerts: Sequence[SeizureEntry], reviewed: Sequence[LabelEntry], labels: Sequence[LabelEntry]
) -> list[Event]:
    """Join the entries that name the same seizure.

    Two labels or two reviewed seizures are never one, even under a single long alert.
    """
    events = [Event([one]) for one in reviewed]
    for label in labels:
        free = (e for e in events[: len(reviewed)] if len(e.marks) == 1)
        same = next((event for event in free if event.marks[0].span.overlaps(label.span)), None)
        if same:
            same.marks.append(label)
        else:
            events.append(Event([label]))
    joined: set[int] = set()
    for event in events:
        numbers = {alert.number for mark in event.marks for alert in mark.alerts}
        event.alerts = [alerts[number - 1] for number in sorted(numbers)]
        joined |= numbers
    return events + [Event([], [alert]) for alert in alerts if alert.number not in joined]


def _in_turn(events: Sequence[Event]) -> list[Event]:
    """Order the seizures by their claim to figures.

    Those with an alert take turns with those without. Of the former, the first leads, and then the
    longest. Alerts that were rejected and nothing else come last.
    """
    rejected = [e for e in events if not e.marks and e.alerts[0].verdict == "rejected"]
    alerted = [event for event in events if event.alerts and event not in rejected]
    alerted.sort(key=lambda event: event.alerts[0].number)
    alerted[1:] = sorted(alerted[1:], key=lambda e: -max(alert.length_s for alert in e.alerts))
    turns = zip_longest(alerted, (event for event in events if not event.alerts))
    return [event for turn in turns for event in turn if event] + rejected


def _entry(run: ReportedRun, index: int, verdict: Verdict) -> SeizureEntry:
    seizure = run.seizures[index]
    ended = run.results.summary["seizures"][index].get("ended", True)
    interval = Interval.of_alert(seizure if ended else replace(seizure, end_s=None))
    as_raised = replace(seizure, raised_s=seizure.raised_s + run.delays_s[index])
    return SeizureEntry(index + 1, as_raised, interval, length_s(seizure), ended, verdict)


def _overlaps(alert: SeizureEntry, span: Span) -> bool:
    due_s, end_s = alert.interval.raised_s or 0, alert.seizure.end_s or 0
    return due_s <= span.end_s + _LATE_S and end_s >= span.onset_s


def _draw(run: ReportedRun, event: Event, mains_hz: float | None) -> None:
    """Give a seizure its figures, unless the EEG of none of its entries is available."""
    for entry in event.entries:
        interval = entry.interval
        excerpt = run.excerpt(interval)
        if not (excerpt and excerpt.can_be_drawn):
            continue
        # Only a run with a seizure pays for importing mne and PyWavelets.
        from eegmon.report.seizure_figures import draw_energy, draw_traces
        from eegmon.report.seizure_view import SeizureView

        if event.alerts and interval.raised_s is None:
            alerted = event.alerts[0].interval
            interval = replace(interval, raised_s=alerted.raised_s, channels=alerted.channels)
        view = SeizureView(interval, excerpt, run.mains_hz or mains_hz, run.settings, run.clock)
        view = view.renamed(run.labelled)
        event.drawn_at = entry
        event.figures = SeizureFigures(
            draw_traces(view),
            draw_energy(view),
            view.traces_filters,
            view.signal_caption,
            view.cut_short,
        )
        return


def reviewed_seizures_statements(run: ReportedRun) -> list[Statement]:
    """Sum up the reviewer's verdicts as one statement, or as none if there was no review."""
    results = run.results
    if not is_reviewed(results):
        return []
    seizures = results.reviewed_seizures
    counts = Counter(results.verdicts)
    sentences = []
    judged = [f"{v} {counts[v]}" for v in ("confirmed", "rejected") if counts[v]]
    if judged:
        sentences.append(f"Of {count_of(counts.total(), 'alert')}, the reviewer {listed(judged)}.")
    missed = [run.when(seizure.onset_s) for seizure in missed_seizures(results)]
    if missed:
        added = count_of(len(missed), "seizure")
        sentences.append(
            f"The reviewer added {added} without an alert, at {some(missed, _TIMES_SHOWN)}."
        )
    if seizures:
        lasted = span(sum(seizure.duration_s for seizure in seizures))
        if any(is_open_ended(results, seizure) for seizure in seizures):
            lasted = f"at least {lasted}"
        first = run.when(seizures[0].onset_s)
        sentences.append(
            f"The seizure began at {first} and lasted {lasted}."
            if len(seizures) == 1
            else f"The first seizure began at {first}, and all together lasted {lasted}."
        )
    headline = count_of(len(seizures), "reviewed seizure") if seizures else "No alert confirmed"
    tone: Tone = "plain"
    if counts["unreviewed"]:
        headline += f", {count_of(counts['unreviewed'], 'alert')} still to review"
        tone = "caution"
    if seizures:
        tone = "alarm"
    return [Statement("Seizures", "seizures", tone, headline, sentences)]
