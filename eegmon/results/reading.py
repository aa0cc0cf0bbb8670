"""Reads a result folder as `Results`, and sums up its alerts, findings and review."""

import json
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar, get_args

from eegmon.printing import NOTICE
from eegmon.results import files
from eegmon.results.band_measures.table import band_table
from eegmon.results.corrections import Corrections, FindingVerdict, Verdict, finding_span
from eegmon.results.corrections_file import read_corrections
from eegmon.results.rows import alarm_event
from eegmon.results.stored import StoredRun, why_absent
from processors.depression.results import standing
from processors.engine.alarms import AlarmEvent, ShownAlarms
from processors.findings.results import KINDS, Background, Finding, Kind, describe
from processors.findings.summary import Prevalence
from processors.seizure.results import Seizure
from replay.seizures.spans import Span
from streamer.channels import as_labelled, describe_channels
from streamer.times import parse_time_of_day
from streamer.values import Channel, Gap, Marker
from streamer.wording import ABSENT, clock_time, count_of, listed, some, span

if TYPE_CHECKING:
    import mne
    import pandas as pd

    from eegmon.results.annotations import RawOrigin

Value = TypeVar("Value")

_SAME_END_S = 0.05
_LISTED_VERDICTS = 3
_NOTEBOOK_ROWS = 50


@dataclass(frozen=True)
class DepressionSummary:
    """The depression-likelihood score as a run ended: a research measure, not a diagnosis."""

    probability: float | None
    spread: object
    windows: int
    dropped: int
    reason: str | None
    """The reason that there is no probability."""
    layout: str | None = None
    """The name of the electrodes that the model read."""
    calibrated: bool = False
    """Whether the model was adapted to the healthy people of a site."""
    controls: int | None = None
    """The number of healthy controls that the model was adapted to."""
    controls_below: int | None = None
    """The number of those controls who score lower than this person."""
    norms: str | None = None
    """The name of the set of norms that the score was compared with."""
    other_equipment: bool = False
    """Whether that set was made with other equipment than this run's."""


class Results(StoredRun):
    """The results of a run, also of one that is still going on or was killed.

    Reading a log that is damaged raises `EegmonError`, so that it never passes for a quiet run.
    `damage` names such files.

    Args:
        folder: The folder that `analyze` or a `Monitor` wrote.
        strict: If False, read the intact lines of a damaged log instead of raising.

    Example:
        onsets_s = [seizure.onset_s for seizure in Results("results/amp").seizures]
    """

    def __init__(self, folder: str | Path, *, strict: bool = True) -> None:
        super().__init__(folder, strict=strict)
        self._raw_origin: RawOrigin | None = None
        if not self.summary.get("complete"):
            self.summary["gaps"] = self._all_gaps()

    def __repr__(self) -> str:
        return f"<Results of {self.duration_s:g} s with {len(self.seizures)} seizure alerts>"

    def _repr_html_(self) -> str:
        """Show the outcome in a notebook, with a table of the seizure alerts and the findings."""
        from jinja2 import Environment

        text = (resources.files("eegmon.results") / "notebook.html").read_text(encoding="utf-8")
        unfinished = "The run is still going on, or did not end cleanly."
        rows = _episode_rows(self)
        environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        return environment.from_string(text).render(
            name=self.recording_name or (self.summary.get("source") or {}).get("name") or "Results",
            outline=one_line(self),
            cautions=[*([] if self.summary.get("complete") else [unfinished]), *self.damage],
            findings=findings_line(self) or " ".join(not_judged(self)),
            titles=("Onset (elapsed)", "Length", "What", "Channels", "Review"),
            rows=rows[:_NOTEBOOK_ROWS],
            more=len(rows[_NOTEBOOK_ROWS:]),
            impression=self.impression,
            notice=NOTICE,
        )

    @classmethod
    def in_memory(cls, folder: Path) -> Self:
        """Load a folder's results into memory, so that they outlive the folder."""
        results = cls(folder)
        results._held = {path.name: path.read_bytes() for path in folder.glob("*.jsonl")}
        results.corrections = read_corrections(folder)
        results.folder = None
        return results

    @property
    def duration_s(self) -> float:
        return float(self.summary["duration_s"])

    @property
    def start_time_s(self) -> float | None:
        """The time of day at the first sample, in seconds since midnight, if it is known."""
        return parse_time_of_day((self.summary.get("source") or {}).get("start_time") or "")

    @property
    def recording_name(self) -> str | None:
        """The name of the file that was analysed. None for a live run or a Raw."""
        name: str | None = self.summary.get("input", {}).get("recording")
        return name

    @property
    def samples(self) -> int:
        return int(self.summary["samples"])

    @property
    def gaps(self) -> tuple[Gap, ...]:
        """The stretches of stream time for which no samples came."""
        return tuple(_build(Gap, gap) for gap in self.summary["gaps"])

    @property
    def seizures(self) -> tuple[Seizure, ...]:
        """The detector's alerts, which no review changes."""
        seizures = (_build(Seizure, seizure) for seizure in self.summary["seizures"])
        return tuple(replace(seizure, channels=tuple(seizure.channels)) for seizure in seizures)

    @cached_property
    def corrections(self) -> Corrections:
        """The reviewers' corrections, as they were when first asked for."""
        return read_corrections(self.folder) if self.folder else Corrections()

    @property
    def verdicts(self) -> tuple[Verdict, ...]:
        """The reviewer's verdict on each of `seizures`: `confirmed`, `rejected` or `unreviewed`."""
        return tuple(self.corrections.verdict(*span) for span in alert_spans(self))

    @property
    def reviewed_seizures(self) -> tuple[Span, ...]:
        """The seizures that a reviewer confirmed or added, with the reviewer's bounds."""
        return tuple(self.corrections.seizures)

    @property
    def background(self) -> Background | None:
        """The run's usual background, or None if the findings processor gave no result."""
        row = self.summary.get("background")
        return Background.from_row(row) if row else None

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The episodes of patterns such as periodic discharges, by onset. No review changes them.

        If `background` is None, none was looked for.
        """
        return tuple(map(Finding.from_row, self.summary.get("findings") or ()))

    @property
    def finding_verdicts(self) -> tuple[Verdict, ...]:
        """The reviewer's verdict on each of `findings`: `confirmed`, `rejected` or `unreviewed`."""
        return tuple(map(self.corrections.finding_verdict, self.findings))

    @property
    def impression(self) -> str | None:
        """The reviewer's impression as plain text, or None if none was written."""
        return self.corrections.impression or None

    @property
    def depression(self) -> DepressionSummary:
        older = {"calibrated": False, "other_equipment": False}
        return _build(DepressionSummary, older | self.summary["depression"])

    @cached_property
    def markers(self) -> tuple[Marker, ...]:
        """The markers from the stream and from the operator."""
        return tuple(_build(Marker, row) for row in self._lines(files.MARKERS))

    @cached_property
    def alarms(self) -> tuple[AlarmEvent, ...]:
        """The alarm log."""
        shown = ShownAlarms()
        return tuple(shown.apply(alarm_event(row)) for row in self._lines(files.ALARMS))

    def rows(self, processor: str | None = None) -> Iterator[dict[str, Any]]:
        """The lines of updates.jsonl, of one processor or of all, read as they are asked for."""
        mention = json.dumps(processor).encode() if processor else b""
        rows = self._lines(files.UPDATES, mention)
        return (row for row in rows if processor in (None, row["processor"]))

    def updates(self, processor: str | None = None) -> "pd.DataFrame":
        """Return `rows` as a table. A nested value gets a column per key: `coherence.alpha`."""
        import pandas as pd

        known = self.summary.get("processors")
        if processor is not None and known is not None and processor not in known:
            there = f"they have {', '.join(known)}" if known else "none was run"
            warnings.warn(f"These results have no processor {processor!r}; {there}.", stacklevel=2)
        rows = list(self.rows(processor))
        return pd.json_normalize(rows) if rows else pd.DataFrame(columns=["time_s", "processor"])

    def band_measures(
        self,
        measures: str | Iterable[str] | None = None,
        *,
        channels: str | Iterable[str] | None = None,
        over_time: bool = False,
    ) -> "pd.DataFrame":
        """Tabulate the measures of each frequency band, by channel or by pair of channels.

        These are each channel's band `power`, and each pair's `coherence`, `plv`, `pli`, `dpli`,
        `pdc` and `dtf`. A row is a mean over clean windows, or with `over_time` one window.

        Links run from `channel` to `to_channel`. A `value` that is NaN has a `reason`.
        """
        return band_table(self, measures, channels, over_time=over_time)

    def annotations(
        self, raw: "mne.io.BaseRaw | None" = None, *, findings: bool = False
    ) -> "mne.Annotations":
        """Alerts (`seizure`) and gaps (`BAD_gap`), to be added to the annotations of a Raw.

        That is `raw`, or else the Raw that was analysed. Once an alert has a verdict it is left
        out, and the reviewer's seizures are there as `seizure/reviewed`.

        With `findings`, each finding that was not rejected is added with its kind and side, as
        `finding/attenuation/left`. A confirmed one ends in `/reviewed`.
        """
        from eegmon.results.annotations import RawOrigin

        judged = zip(alert_spans(self), self.verdicts, strict=True)
        spans = [(span, "seizure") for span, verdict in judged if verdict == "unreviewed"]
        spans += [(span, "seizure/reviewed") for span in self.reviewed_seizures]
        spans += [(Span(gap.start_s, gap.end_s), "BAD_gap") for gap in self.gaps]
        if findings:
            spans += [
                (finding_span(finding), _description(finding, verdict))
                for finding, verdict in zip(self.findings, self.finding_verdicts, strict=True)
                if verdict != "rejected"
            ]
        origin = self._raw_origin or RawOrigin()
        if raw is not None:
            origin = RawOrigin.of(raw)
        return origin.annotations(Marker(s.onset_s, text, s.duration_s) for s, text in spans)

    def _all_gaps(self) -> list[dict[str, Any]]:
        """List every gap. An unfinished summary has only the latest; the log has the rest."""
        latest: list[dict[str, Any]] = self.summary["gaps"]
        first_s = latest[0]["start_s"] if latest else 0.0
        logged = self._sound_lines(files.GAPS, b"")
        return [row for row in logged if row["start_s"] < first_s] + latest


def _build(kind: type[Value], row: dict[str, Any]) -> Value:
    """Make a dataclass from a stored row. A field that the row lacks is None."""
    names = (field.name for field in fields(kind))  # type: ignore[arg-type]
    return kind(**{name: row.get(name) for name in names})


def _description(finding: Finding, verdict: Verdict) -> str:
    """The description of a finding's annotation, in tags as mne selects them."""
    reviewed = "reviewed" if verdict == "confirmed" else None
    return "/".join(filter(None, ["finding", finding.kind, finding.side, reviewed]))


def _episode_rows(results: Results) -> list[tuple[str, ...]]:
    """Word the seizures and then the findings, each as onset, length, kind, channels and review."""
    alerts = zip(alert_spans(results), results.seizures, results.verdicts, strict=True)
    findings = zip(results.findings, results.finding_verdicts, strict=True)
    episodes: list[tuple[Span, str, tuple[str, ...], str]] = [
        *((when, "Seizure alert", alert.channels, verdict) for when, alert, verdict in alerts),
        *((when, "Seizure", (), "added") for when in missed_seizures(results)),
        *((finding_span(each), each.title, each.channels, verdict) for each, verdict in findings),
    ]
    electrodes = source_electrodes(results)
    return [
        (
            clock_time(when.onset_s),
            span(when.duration_s),
            what,
            as_labelled(", ".join(where), electrodes) or ABSENT,
            review,
        )
        for when, what, where, review in episodes
    ]


def source_electrodes(results: Results) -> tuple[Channel, ...]:
    """The EEG channels with the labels that the stream or file gave them, for `as_labelled`."""
    stored = (results.summary.get("source") or {}).get("channels", ())
    return describe_channels([each["label"] for each in stored if each["kind"] == "eeg"])[0]


def one_line(results: Results) -> str:
    """Sum up a run in one line: its length, gaps, alerts and depression score."""
    source = results.summary.get("source") or {}
    kind = "simulated EEG" if source.get("origin") == "simulated" else "EEG"
    parts = [f"{clock_time(results.duration_s)} of {kind}"]
    if results.gaps:
        parts.append(count_of(len(results.gaps), "gap"))
    if seizures_were_sought(results):
        parts.append(count_of(len(results.seizures), "seizure alert"))
    else:
        parts.append("not searched for seizures")
    review = review_tally(results)
    if review:
        parts[-1] += f" ({review})"
    score = results.depression
    if score.probability is not None:
        worth = standing(score)
        parts.append(f"depression score {score.probability:.2f} ({worth}; a research measure)")
    return ", ".join(parts)


def findings_line(results: Results) -> str:
    """Sum up the background and the findings in one line, which is empty if none was computed."""
    background = results.background
    if background is None:
        return ""
    if not findings_were_sought(results):
        return f"{describe(background)} Findings are not judged."
    by_title: dict[str, list[float]] = {}
    for finding, verdict in zip(results.findings, results.finding_verdicts, strict=True):
        title = finding.title.lower() + ("" if verdict == "unreviewed" else f", {verdict}")
        by_title.setdefault(title, []).append(finding_span(finding).duration_s)
    found = "; ".join(
        f"{title} ({count_of(len(lengths_s), 'episode')}, {span(sum(lengths_s))})"
        for title, lengths_s in by_title.items()
    )
    line = f"{describe(background)} Findings: {found or 'none'}."
    unjudged = [kind.replace("_", " ") for kind in KINDS if not was_sought(results, kind)]
    return f"{line} Not judged: {listed(unjudged)}." if unjudged else line


def alert_spans(results: Results) -> list[Span]:
    """Return each alert's span. An alert without an end lasts to the end of the run."""
    return [Span(s.onset_s, s.end_s or results.duration_s) for s in results.seizures]


def missed_seizures(results: Results) -> list[Span]:
    """The reviewed seizures that no alert overlaps."""
    alerts = alert_spans(results)
    return [span for span in results.reviewed_seizures if not any(map(span.overlaps, alerts))]


def is_open_ended(results: Results, seizure: Span) -> bool:
    """Whether a reviewed seizure lasts until the samples stopped, so that its end is unknown."""
    unseen_s = [row["end_s"] for row in results.summary["seizures"] if not row.get("ended", True)]
    stops_s = [*unseen_s, results.duration_s]
    return any(abs(seizure.end_s - stop_s) <= _SAME_END_S for stop_s in stops_s)


def is_reviewed(results: Results) -> bool:
    """Whether a reviewer has said anything of seizures. A note alone is no review."""
    return bool(results.corrections.seizures or results.corrections.rejected)


def review_tally(results: Results) -> str:
    """Sum up a review, as in `2 confirmed, 1 rejected, 1 seizure added`; empty without one."""
    if not is_reviewed(results):
        return ""
    counts = Counter(results.verdicts)
    parts = [f"{counts[verdict]} {verdict}" for verdict in get_args(Verdict) if counts[verdict]]
    missed = missed_seizures(results)
    if missed:
        parts.append(f"{count_of(len(missed), 'seizure')} added")
    return ", ".join(parts)


def prevalence(results: Results) -> dict[Kind, Prevalence]:
    """Each kind of finding's prevalence. It is empty if the findings processor gave no result."""
    rows = results.summary.get("prevalence") or {}
    return {kind: _build(Prevalence, row) for kind, row in rows.items()}


def not_judged(results: Results) -> list[str]:
    """The sentences on what the findings could not judge, or on why there are none at all."""
    return list(results.summary.get("not_judged", [why_absent(results, "findings")]))


def findings_were_sought(results: Results) -> bool:
    """Whether any kind of finding could be looked for; without that, no finding means nothing."""
    return any(was_sought(results, kind) for kind in KINDS)


def was_sought(results: Results, kind: Kind) -> bool:
    """Whether one kind of finding could be looked for at any time of the run."""
    of_kind = prevalence(results).get(kind)
    return bool(of_kind and (of_kind.judged_s or of_kind.duration_s))


def lost_verdicts(results: Results) -> list[FindingVerdict]:
    """The verdicts on another analysis's findings that apply to no finding of this one."""
    return results.corrections.lost_verdicts(results.findings)


def lost_verdicts_note(results: Results) -> str | None:
    """A sentence that names the verdicts which apply to no finding, or None if there are none."""
    lost = [
        f"{each.verdict} {each.kind.replace('_', ' ')} at {clock_time(each.onset_s)}"
        for each in lost_verdicts(results)
    ]
    if not lost:
        return None
    return (
        f"No finding of this analysis matches {count_of(len(lost), 'earlier verdict')}, which "
        f"the corrections still hold: {some(lost, _LISTED_VERDICTS)}."
    )


def made_from_raw(results: Results, raw: "mne.io.BaseRaw") -> Results:
    """Note which Raw was analysed, so that `Results.annotations` lines up with it."""
    from eegmon.results.annotations import RawOrigin

    results._raw_origin = RawOrigin.of(raw)
    return results


def seizures_were_sought(results: Results) -> bool:
    """Whether the detector was ever armed; without that, no alert means nothing."""
    return bool(results.summary.get("armed_s") or results.seizures)
