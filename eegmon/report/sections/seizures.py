"""Which alerts, reviewed and labelled seizures get figures, and what is said beside them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from markupsafe import Markup

from eegmon.report.reported_run import ReportedRun, length_s
from eegmon.report.sections.findings import Finding
from eegmon.results.corrections import Verdict
from eegmon.results.evidence.excerpts import Interval
from eegmon.results.reading import alert_spans, is_open_ended, is_reviewed, seizures_were_sought
from processors.seizure.results import Seizure
from replay.seizures.spans import Span
from streamer.wording import count_of, some

# As in the detector's evaluation, an alert this soon after a seizure's end still belongs to it.
_LATE_S = 10.0
_TIMES_SHOWN = 5


@dataclass(frozen=True)
class SeizureFigures:
    traces: Markup
    energy: Markup
    traces_filters: str
    signal: str
    """What the paper's figures are made from, and through which filters."""
    cut_short: bool
    """Whether the seizure goes on beyond them."""


@dataclass(frozen=True)
class SeizureEntry:
    number: int
    seizure: Seizure
    """Its `raised_s` is when the alert really came, however late."""
    interval: Interval
    """With the time at which the alert was due."""
    length_s: float
    ended: bool
    """False where the samples stopped before the seizure did."""
    verdict: Verdict
    figures: SeizureFigures | None = None


@dataclass(frozen=True)
class LabelEntry:
    """A labelled seizure, or a reviewed one."""

    number: int
    span: Span
    alert: SeizureEntry | None
    """The first that overlaps it."""
    figures: SeizureFigures | None = None
    open_ended: bool = False
    """Whether a reviewed seizure was still going on when the samples stopped."""

    @property
    def is_its_alert(self) -> bool:
        seizure = self.alert and self.alert.seizure
        return bool(seizure and self.span == (seizure.onset_s, seizure.end_s))


@dataclass(frozen=True)
class SeizuresSection:
    alerts: Sequence[SeizureEntry]
    labels: Sequence[LabelEntry]
    reviewed: Sequence[LabelEntry]
    is_reviewed: bool
    sought: bool
    """Whether the detector was ever armed."""
    at_limit: bool
    """Whether as many are drawn as the settings allow."""

    def findings(self, run: ReportedRun) -> list[Finding]:
        """On the labels, if there are any."""
        if not self.labels:
            return []
        headline = count_of(len(self.labels), "labelled seizure")
        missed = [run.when(label.span.onset_s) for label in self.labels if not label.alert]
        told = ["The labels came with the EEG, and are not eegmon's."]
        if not (self.sought and missed):
            told += ["Each has an alert."] * self.sought
            return [Finding("Labels", "seizures", "plain", headline, told)]
        headline += f", {len(missed)} without an alert"
        told.append(f"The detector gave no alert at {some(missed, _TIMES_SHOWN)}.")
        return [Finding("Labels", "seizures", "caution", headline, told)]


def seizures_section(run: ReportedRun, mains_hz: float | None) -> SeizuresSection:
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
            next((a for own, a in spans if own.overlaps(span)), None),
            open_ended=is_open_ended(results, span),
        )
        for number, span in enumerate(results.reviewed_seizures, 1)
    ]
    standing = [alert for alert in alerts if alert.verdict != "rejected"]
    # The kinds take turns: the first alert and the longest, and the seizures without one first.
    turns = zip_longest(
        (a.interval for a in standing[:1] + sorted(standing[1:], key=lambda a: -a.length_s)),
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
    """The first of these whose EEG can be had, as many as the settings allow."""
    drawn: dict[Interval, SeizureFigures] = {}
    for interval in intervals:
        if len(drawn) == run.settings.seizures:
            break
        if (excerpt := run.excerpt(interval)) and excerpt.can_be_drawn:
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
