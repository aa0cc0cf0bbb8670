"""The report's example pages of traces, for the background and for the findings."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from markupsafe import Markup
from scipy.signal import sosfiltfilt

from eegmon.report.drawing import axes
from eegmon.report.drawing.traces import Traces, bridged
from eegmon.report.reported_run import ReportedRun
from eegmon.report.sections.findings import FindingEntry, FindingsSection, acns_title
from eegmon.results import files
from eegmon.results.evidence.examples import (
    BACKGROUND,
    EXAMPLE_S,
    FINDING_PREFIX,
    KEPT_ALIKE,
    Example,
)
from processors.dsp.filters import design_filter, notches_hz
from processors.findings.results import Reason
from replay.seizures.spans import Span

_MOST_PAGES = 18
_HIGHPASS_HZ = 1.0
# A suppressed EEG must look flat, and not be enlarged until it fills its rows.
_LEAST_ROW_UV = 50.0


@dataclass(frozen=True)
class FindingPage:
    """The example page of one finding."""

    entry: FindingEntry
    title: str
    figure: Markup


@dataclass(frozen=True)
class ExamplesSection:
    """The example pages of a run."""

    background: Markup | None
    background_absent: str | None
    """The reason why the background has no page."""
    pages: Sequence[FindingPage]
    """The findings' pages, by onset."""
    lost: int
    """The number of findings that should have a page, but whose EEG is not in the folder."""
    rule: str
    """A sentence on which findings get a page."""


def draw_examples(
    run: ReportedRun, findings: FindingsSection, mains_hz: float | None
) -> ExamplesSection:
    """Draw the background's page, and those of the longest findings of each kind and side."""
    reasons = findings.background.reasons if findings.background else {}
    least_row_uv = 0.0 if reasons.get("voltage") is Reason.WRONG_UNIT else _LEAST_ROW_UV

    def draw(example: Example, entry: FindingEntry | None = None) -> Markup:
        example = replace(example, names=run.all_labelled(example.names))
        traces = _traces(example, run.mains_hz or mains_hz, run.settings.lowpass_hz, least_row_uv)
        x = axes.clock(example.start_s, example.start_s + EXAMPLE_S, run.clock)
        if entry is None:
            return traces.draw("A page of the background", x, (), {})
        bounds_s = {"onset": entry.finding.onset_s}
        if not findings.is_open_ended(entry):
            bounds_s["end"] = entry.span.end_s
        return traces.draw(
            "A page of the finding", x, run.all_labelled(entry.finding.channels), bounds_s
        )

    stored = {(one.kind, one.onset_s): one for one in _stored(run)}
    wanted = _in_turn(findings.entries)[:_MOST_PAGES]
    pages = [
        FindingPage(entry, acns_title(entry.finding), draw(example, entry))
        for entry in sorted(wanted, key=lambda entry: entry.number)
        if (example := stored.get((entry.finding.kind, entry.finding.onset_s)))
    ]
    background = run.evidence(BACKGROUND, Example)
    absent = findings.absent or _why_no_background(run, findings, background)
    return ExamplesSection(
        draw(background) if background and not absent else None,
        absent,
        pages,
        len(wanted) - len(pages),
        f"The {KEPT_ALIKE} longest of each kind and side get a page, up to {_MOST_PAGES} in all.",
    )


def _stored(run: ReportedRun) -> Iterator[Example]:
    """Load the findings' examples, without those that are damaged."""
    folder = run.results.folder
    for path in sorted((folder / files.EVIDENCE).glob(f"{FINDING_PREFIX}*.npz")) if folder else ():
        if example := run.evidence(path.stem, Example):
            yield example


def _in_turn(entries: Sequence[FindingEntry]) -> list[FindingEntry]:
    """List the longest episode of each kind and side, then the second longest, and so on."""
    seen = Counter[str]()
    ranked = []
    for entry in sorted(entries, key=lambda entry: -entry.span.duration_s):
        ranked.append((seen[entry.finding.title], entry))
        seen[entry.finding.title] += 1
    ranked.sort(key=lambda item: item[0])
    return [entry for rank, entry in ranked if rank < KEPT_ALIKE]


def _why_no_background(
    run: ReportedRun, findings: FindingsSection, example: Example | None
) -> str | None:
    """Say why no page can stand for the background, or return None if the stored one does."""
    if example is None:
        if any(f"{BACKGROUND}.npz" in sentence for sentence in run.damage):
            return "The page of the background is missing from the folder, or damaged."
        return (
            f"No page was kept. It needs {EXAMPLE_S} s of usable EEG that is clear of seizures "
            "and findings."
        )
    page = Span(example.start_s, example.start_s + EXAMPLE_S)
    spans = [entry.span for entry in findings.entries]
    if any(map(page.overlaps, (*spans, *run.results.reviewed_seizures, *run.labels.spans))):
        return "The page that was kept is not shown, since it lies in a seizure or a finding."
    return None


def _traces(
    example: Example, mains_hz: float | None, lowpass_hz: float, least_row_uv: float
) -> Traces:
    """Filter an example, with scipy, since mne takes longer to import than a report to draw."""
    rate_hz, samples = example.rate_hz, example.samples
    sos = design_filter(rate_hz, _HIGHPASS_HZ, lowpass_hz, notches_hz(mains_hz))
    whole = np.array([bridged(row) for row in samples])
    filtered = sosfiltfilt(sos, whole, padtype="even", padlen=whole.shape[1] - 1)
    filtered[np.isnan(samples)] = np.nan
    first = round((example.start_s - example.samples_start_s) * rate_hz)
    page = filtered[:, first : first + round(EXAMPLE_S * rate_hz)]
    return Traces.scaled(example.start_s, rate_hz, page, example.names, example.sides, least_row_uv)
