"""The report's section and findings on seizures: alerts, reviewed seizures and labels."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from markupsafe import Markup

from eegmon.report.reported_run import ReportedRun, length_s
from eegmon.report.sections.findings import Finding, Tone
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
from streamer.wording import count_of, listed, some, span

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
    figures: SeizureFigures | None = None


@dataclass(frozen=True)
class LabelEntry:
    """A labelled or reviewed seizure, as the report lists it."""

    number: int
    span: Span
    alert: SeizureEntry | None
    """The first alert that overlaps this seizure."""
    figures: SeizureFigures | None = None
    open_ended: bool = False
    """Whether a reviewed seizure was still going on when the samples stopped."""

    @property
    def is_its_alert(self) -> bool:
        """Whether this seizure has exactly the bounds of its alert."""
        if self.alert is None:
            return False
        return self.span == (self.alert.seizure.onset_s, self.alert.seizure.end_s)


@dataclass(frozen=True)
class SeizuresSection:
    """The report's section on alerts, reviewed seizures and labelled seizures."""

    alerts: Sequence[SeizureEntry]
    labels: Sequence[LabelEntry]
    reviewed: Sequence[LabelEntry]
    is_reviewed: bool
    sought: bool
    """Whether the detector was ever armed."""
    at_limit: bool
    """Whether as many seizures are drawn as the settings allow."""

    def findings(self, run: ReportedRun) -> list[Finding]:
        """Compare the labels with the alerts in one finding, or in none without labels."""
        if not self.labels:
            return []
        headline = count_of(len(self.labels), "labelled seizure")
        missed = [run.when(label.span.onset_s) for label in self.labels if not label.alert]
        sentences = ["The labels came with the EEG, and are not eegmon's."]
        if not (self.sought and missed):
            if self.sought:
                sentences.append("Each has an alert.")
            return [Finding("Labels", "seizures", "plain", headline, sentences)]
        headline += f", {len(missed)} without an alert"
        sentences.append(f"The detector gave no alert at {some(missed, _TIMES_SHOWN)}.")
        return [Finding("Labels", "seizures", "caution", headline, sentences)]


def seizures_section(run: ReportedRun, mains_hz: float | None) -> SeizuresSection:
    """List the run's seizures, and draw as many as the settings allow."""
    results = run.results
    alerts = [_entry(run, index, verdict) for index, verdict in enumerate(results.verdicts)]
    labels = [
        LabelEntry(number, span, next((a for a in alerts if _overlaps(a, span)), None))
        for number, span in enumerate(run.labels.spans, 1)
    ]
    spans = list(zip(alert_spans(results), alerts, strict=True))
    reviewed = [
        LabelEntry(
            number,
            span,
            next((a for alerted, a in spans if alerted.overlaps(span)), None),
            open_ended=is_open_ended(results, span),
        )
        for number, span in enumerate(results.reviewed_seizures, 1)
    ]
    not_rejected = [alert for alert in alerts if alert.verdict != "rejected"]
    # Alerts, reviewed seizures and labels take turns for the figures. The first alert leads, and
    # then the longest. Of the other two kinds, those without an alert lead.
    turns = zip_longest(
        (
            a.interval
            for a in not_rejected[:1] + sorted(not_rejected[1:], key=lambda a: -a.length_s)
        ),
        _unalerted_first(one for one in reviewed if not one.is_its_alert),
        _unalerted_first(labels),
    )
    wanted = [one for turn in turns for one in turn if one]
    wanted += (alert.interval for alert in alerts if alert.verdict == "rejected")
    drawn = draw_intervals(run, dict.fromkeys(wanted), mains_hz)
    alerts = [replace(alert, figures=drawn.get(alert.interval)) for alert in alerts]
    return SeizuresSection(
        alerts,
        [replace(label, figures=drawn.get(Interval(*label.span))) for label in labels],
        [replace(one, figures=drawn.get(Interval(*one.span))) for one in reviewed],
        is_reviewed(results),
        seizures_were_sought(results),
        len(drawn) == run.settings.seizures,
    )


def _unalerted_first(entries: Iterable[LabelEntry]) -> list[Interval]:
    return [Interval(*one.span) for one in sorted(entries, key=lambda one: one.alert is not None)]


def _entry(run: ReportedRun, index: int, verdict: Verdict) -> SeizureEntry:
    seizure = run.seizures[index]
    ended = run.results.summary["seizures"][index].get("ended", True)
    interval = Interval.of_alert(seizure if ended else replace(seizure, end_s=None))
    as_raised = replace(seizure, raised_s=seizure.raised_s + run.delays_s[index])
    return SeizureEntry(index + 1, as_raised, interval, length_s(seizure), ended, verdict)


def _overlaps(alert: SeizureEntry, span: Span) -> bool:
    due_s, end_s = alert.interval.raised_s or 0, alert.seizure.end_s or 0
    return due_s <= span.end_s + _LATE_S and end_s >= span.onset_s


def draw_intervals(
    run: ReportedRun, intervals: Iterable[Interval], mains_hz: float | None
) -> dict[Interval, SeizureFigures]:
    """Draw the first intervals whose EEG is available, as many as the settings allow."""
    drawn: dict[Interval, SeizureFigures] = {}
    for interval in intervals:
        if len(drawn) == run.settings.seizures:
            break
        excerpt = run.excerpt(interval)
        if excerpt and excerpt.can_be_drawn:
            # Only a run with a seizure pays for importing mne and PyWavelets.
            from eegmon.report.seizure_figures import draw_energy, draw_traces
            from eegmon.report.seizure_view import SeizureView

            view = SeizureView(interval, excerpt, run.mains_hz or mains_hz, run.settings, run.clock)
            drawn[interval] = SeizureFigures(
                draw_traces(view),
                draw_energy(view),
                view.traces_filters,
                view.signal_caption,
                view.cut_short,
            )
    return drawn


def review_findings(run: ReportedRun) -> list[Finding]:
    """Sum up the reviewer's verdicts as one finding, or as none if there was no review."""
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
    return [Finding("Review", "seizures", tone, headline, sentences)]
