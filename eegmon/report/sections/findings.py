"""The background and the findings in the report: their statements, their list and their strip."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median

from eegmon.report.drawing import axes
from eegmon.report.drawing.figure import Figure
from eegmon.report.reported_run import ReportedRun
from eegmon.report.sections.statement import PLACES, Statement, Tone
from eegmon.results.corrections import Verdict, finding_span
from eegmon.results.reading import (
    alert_spans,
    findings_were_sought,
    lost_verdicts,
    not_judged,
    prevalence,
)
from processors.findings.results import KINDS, Background, Finding, Kind, Reason, describe
from processors.findings.summary import Prevalence
from replay.seizures.spans import Span
from streamer.wording import capital, count_of, heading, listed, share, some, span

_WELL_JUDGED = 0.8
_NAMES_SHOWN = 4
_SEEN_IN_SLEEP: tuple[Kind, ...] = ("rhythmic_delta", "slowing")
_ACNS_PLACES = {"left": "Lateralised", "right": "Lateralised", "both": "Generalised"}
_ACNS_PATTERNS = {"periodic_discharges": "PDs", "rhythmic_delta": "RDA"}
_TERMS = {
    "continuity": "continuity",
    "voltage": "voltage",
    "symmetry": "symmetry",
    "dominant_band": "the dominant band",
    "posterior_rhythm_hz": "the posterior rhythm",
}
_LANE_PIXELS, _STRIPE_PIXELS = 18, 7


@dataclass(frozen=True)
class FindingEntry:
    """An episode, as the report lists it."""

    number: int
    finding: Finding
    span: Span
    verdict: Verdict


@dataclass(frozen=True)
class FindingsSection:
    """A run's background and findings, and what could not be judged."""

    run: ReportedRun
    background: Background | None = None
    entries: Sequence[FindingEntry] = ()
    prevalence: Mapping[Kind, Prevalence] = field(default_factory=dict)
    limits: Sequence[str] = ()
    """The sentences that say what could not be judged for most of the run."""
    absent: str | None = None
    """The reason why the folder says nothing of either."""

    def background_statement(self) -> Statement:
        """Describe the usual background, and say what could not be judged and why."""
        background = self.background
        if background is None:
            return Statement("Background", None, "plain", "Not described", [self.absent or ""])
        unjudged: dict[Reason, list[str]] = {}
        for name, reason in background.reasons.items():
            if reason is not Reason.NO_PEAK and len(background.reasons) < len(_TERMS):
                unjudged.setdefault(reason, []).append(_TERMS[name])
        sentences = [
            f"{capital(listed(terms))} could not be judged. {reason}"
            for reason, terms in unjudged.items()
        ]
        usual = (
            background.continuity in ("continuous", "nearly continuous")
            and background.symmetry != "marked asymmetry"
        )
        headline = describe(background).removesuffix(".")
        tone: Tone = "plain" if usual else "caution"
        return Statement("Background", "background", tone, headline, sentences)

    def statement(self) -> Statement:
        """Sum up the findings by kind. That there are none is said only of what was judged."""
        judged_s = {kind: one.judged_s for kind, one in self.prevalence.items()}
        if not findings_were_sought(self.run.results):
            why = [self.absent or Reason.NO_SIGNAL, "This report says nothing about such patterns."]
            return Statement("Findings", None, "caution", "Not searched for findings", why)
        by_kind = {k: [e for e in self.entries if e.finding.kind == k] for k in KINDS}
        found = [kind for kind in KINDS if by_kind[kind]]
        duration_s = max(self.run.results.duration_s, *judged_s.values())
        shares = {kind: judged_s.get(kind, 0) / duration_s for kind in KINDS}
        most = max(shares.values())
        never = [_named(k) for k in KINDS if not shares[k] and k not in found]
        partly = [
            f"{_named(kind)} for only {share(part)}"
            for kind, part in shares.items()
            if 0 < part < _WELL_JUDGED * most
        ]
        sentences = [self._kind_sentence(kind, by_kind[kind]) for kind in found]
        headline = f"The EEG shows {listed([_named(kind) for kind in found])}"
        if not found:
            headline = "No findings"
            sought = [_named(kind) for kind in KINDS if shares[kind]]
            sentences.append(f"The EEG was searched for {listed(sought)}.")
            if never:
                headline += " of the kinds that could be judged"
            if most < _WELL_JUDGED:
                headline += f" in the {share(most)} that was searched"
        elif most < _WELL_JUDGED:
            sentences.append(f"Only {share(most)} of the run could be searched.")
        if never:
            sentences.append(f"{capital(listed(never))} could not be judged.")
        if partly:
            sentences.append(f"The program could judge {listed(partly)} of the run.")
        said = self.background.reasons.values() if self.background else ()
        sentences += [limit for limit in self.limits if limit not in said]
        sentences.append("Single spikes and sharp waves are not sought.")
        tone: Tone = "caution" if found or never or most < _WELL_JUDGED else "plain"
        if any(kind not in _SEEN_IN_SLEEP for kind in found):
            tone = "alarm"
        return Statement("Findings", "findings", tone, headline, sentences)

    def _kind_sentence(self, kind: Kind, entries: Sequence[FindingEntry]) -> str:
        """Describe one kind's episodes: their side, frequency, time and prevalence."""
        findings = [entry.finding for entry in entries]
        sides = Counter(one.side for one in findings)
        subject = heading(kind)
        if len(sides) == 1:
            subject = acns_title(findings[0])
        rates_hz = [one.frequency_hz for one in findings if one.frequency_hz]
        if rates_hz:
            at = "at" if len(rates_hz) == 1 else "at a median of"
            subject += f" {at} {median(rates_hz):.1f} Hz"
        leads = Counter(name for one in findings for name in one.channels[:3]).most_common(3)
        if leads:
            subject += f", clearest in {listed([self.run.labelled(name) for name, _ in leads])},"
        first, when = entries[0], self.run.when
        if len(entries) == 1:
            lasted = (
                "to the end" if self.is_open_ended(first) else f"for {span(first.span.duration_s)}"
            )
            sentence = f"{subject} began at {when(first.finding.onset_s)} and went on {lasted}."
        else:
            longest_s = max(entry.span.duration_s for entry in entries)
            by_side = [f"{n} {PLACES.get(s or '', 'of unknown side')}" for s, n in sides.items()]
            where = f" ({listed(by_side)})" if len(sides) > 1 else ""
            sentence = (
                f"{subject} came in {len(entries)} episodes{where}, the first at "
                f"{when(first.finding.onset_s)} and the longest for {span(longest_s)}."
            )
        taken = self.prevalence.get(kind)
        if taken and taken.share:
            sentence += (
                f" The pattern was {taken.term}, in {share(taken.share)} of the time judged."
            )
        alerts = alert_spans(self.run.results)
        during = sum(any(map(entry.span.overlaps, alerts)) for entry in entries)
        if during:
            which = "It" if len(entries) == 1 else count_of(during, "episode")
            sentence += f" {which} overlapped a seizure alert."
        return sentence

    def is_open_ended(self, entry: FindingEntry) -> bool:
        """Whether an episode was under way when the samples stopped."""
        return entry.span.end_s >= self.run.results.duration_s - 0.01

    def review_statements(self) -> list[Statement]:
        """Sum up the verdicts on the findings as one statement, or as none without any."""
        counts = Counter[str](entry.verdict for entry in self.entries)
        judged = [verdict for verdict in ("confirmed", "rejected") if counts[verdict]]
        lost = lost_verdicts(self.run.results)
        if not (judged or lost):
            return []
        sentences = []
        for verdict in judged:
            same = [entry.finding for entry in self.entries if entry.verdict == verdict]
            by_title: dict[str, list[str]] = {}
            for one in same:
                by_title.setdefault(one.title.lower(), []).append(self.run.when(one.onset_s))
            named = [f"{title} at {some(at, _NAMES_SHOWN)}" for title, at in by_title.items()]
            sentences.append(f"The reviewer {verdict} {'; '.join(named)}.")
        if lost:
            verdicts = count_of(len(lost), "verdict")
            sentences.append(f"No finding here matches {verdicts} from an earlier analysis.")
        tally = listed([f"{counts[verdict]} {verdict}" for verdict in judged])
        headline = f"Of {count_of(counts.total(), 'finding')}, {tally}"
        if not judged:
            headline = "No finding has a verdict"
        elif counts["unreviewed"]:
            headline += f", with {counts['unreviewed']} still to review"
        return [Statement("Findings", "findings", "plain", headline, sentences)]

    def draw_strip(self, figure: Figure, *, bare: bool) -> None:
        """Plot the episodes over the run, with a lane for each side and a stripe for each kind."""
        findings = [entry.finding for entry in self.entries]
        kinds = [kind for kind in KINDS if any(one.kind == kind for one in findings)]
        lanes: dict[str, tuple[str | None, ...]] = {}
        if any(one.side for one in findings):
            lanes = {"Left": ("left", "both"), "Right": ("right", "both")}
        if not all(one.side for one in findings):
            lanes["No side"] = (None,)
        box = figure.below(len(lanes) * max(_LANE_PIXELS, _STRIPE_PIXELS * len(kinds)))
        y = axes.categories([*lanes], downward=True)
        plot = self.run.whole_run(figure, box, y, "Findings", bare=bare)
        looks: dict[str, str] = {_named(kind): kind for kind in kinds}
        for row, sides in enumerate(lanes.values()):
            stripes: dict[tuple[Kind, str], list[FindingEntry]] = {}
            for entry in self.entries:
                kind = entry.finding.kind
                if entry.finding.side in sides:
                    look: str = "rejected" if entry.verdict == "rejected" else kind
                    stripes.setdefault((kind, look), []).append(entry)
            for (kind, look), same in stripes.items():
                top = row + kinds.index(kind) / len(kinds)
                starts_s, stops_s = [e.finding.onset_s for e in same], [e.span.end_s for e in same]
                plot.spans(starts_s, stops_s, look, (top, top + 1 / len(kinds)))
                looks.setdefault(_named(look), look)
            if row:
                plot.level(row)
        figure.legend(box, looks)


def _named(kind: str) -> str:
    return kind.replace("_", " ")


def acns_title(finding: Finding) -> str:
    """Name a finding as the guideline does, such as `Generalised rhythmic delta (GRDA)`."""
    place, pattern = _ACNS_PLACES.get(finding.side or ""), _ACNS_PATTERNS.get(finding.kind)
    if not (place and pattern):
        return finding.title
    title = f"{place} {_named(finding.kind)} ({place[0]}{pattern})"
    return title if finding.side == "both" else f"{title} {PLACES[str(finding.side)]}"


def read_findings(run: ReportedRun) -> FindingsSection:
    """Read a run's background and findings, with the reviewer's verdicts."""
    results = run.results
    limits = run.all_labelled(not_judged(results))
    if results.background is None:
        return FindingsSection(run, absent=" ".join(limits))
    judged = zip(results.findings, results.finding_verdicts, strict=True)
    entries = [
        FindingEntry(number, finding, finding_span(finding), verdict)
        for number, (finding, verdict) in enumerate(judged, 1)
    ]
    return FindingsSection(run, results.background, entries, prevalence(results), limits)
