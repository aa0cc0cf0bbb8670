"""The report's page: its sections put together, with the settings and versions behind them.

A cohort's index of reports is written here too.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from markupsafe import Markup

from eegmon.printing import NOTICE, printable
from eegmon.registry import MEASURES
from eegmon.report.reported_run import ReportedRun
from eegmon.report.sections import alarms, summary
from eegmon.report.sections.band_measures import band_measures_section
from eegmon.report.sections.detector import read_detector
from eegmon.report.sections.examples import draw_examples
from eegmon.report.sections.findings import read_findings
from eegmon.report.sections.measures import (
    chains_section,
    coherence_section,
    depression_section,
    mvar_section,
    plug_in_section,
)
from eegmon.report.sections.quality import quality_section
from eegmon.report.sections.seizures import reviewed_seizures_statements, seizures_section
from eegmon.report.sections.trends import trends_section
from eegmon.results import files
from eegmon.results.reading import Results
from eegmon.results.stored import damage_of
from eegmon.settings import ReportSettings
from eegmon.settings_file import validated
from processors.depression.results import CAVEAT
from streamer import wording

# For each processor: its section's id (also its template's name), its title and its builder.
_MEASURE_SECTIONS: dict[str, tuple[str, str, Callable[[ReportedRun], object]]] = {
    "depression": ("depression", "Depression score", depression_section),
    "connectivity": ("coherence", "Coherence", coherence_section),
    "mvar": ("mvar", "MVAR model", mvar_section),
    "chains": ("chains", "Chains of wavelet extrema", chains_section),
}

_PRINTED = ("background", "findings", "seizures", "alarms", "trends")
_DRAWN_WITH = ("eegmon", "mne", "PyWavelets", "matplotlib")


def write_report_page(
    path: Path, results: Results, changes: Mapping[str, object], eeg: Path | None
) -> None:
    """Build every section of a run's report, and write the page."""
    stored = results.summary.get("settings", {}).get("report", {})
    run = ReportedRun(results, validated(ReportSettings, {**stored, **changes}), eeg)
    detector = read_detector(run)
    quality = quality_section(run)
    tallies = alarms.tallies(run.episodes, results.duration_s)
    seizures = seizures_section(run, quality.mains_hz)
    findings = read_findings(run)
    detected = summary.seizures_statement(run, detector, tallies)
    automatic = [
        summary.recording_statement(run),
        findings.background_statement(),
        findings.statement(),
        detected,
        *seizures.label_statements(run),
        summary.signal_statement(quality),
        *summary.alarm_statements(tallies),
    ]
    unplotted = [name for name, measure in MEASURES.items() if not measure.result.plotted]
    not_plug_ins = {"seizure", *_MEASURE_SECTIONS, *unplotted}
    plug_ins = [plug_in_section(run, name) for name in run.tallies if name not in not_plug_ins]
    printed = {name: name.capitalize() for name in _PRINTED}
    damage = damage_of(results, files.ALARMS)
    # In print, a section that would only repeat the first page is left out.
    contents = {
        "background": findings.background,
        "findings": findings.entries,
        "seizures": seizures.alerts or seizures.reviewed or seizures.labels or run.labels.unpaired,
        "alarms": run.episodes or run.markers or damage,
    }
    folded = {"quality": "Signal quality", "band_measures": "Band measures"}
    folded |= {id_: title for id_, title, _ in _MEASURE_SECTIONS.values()}
    if plug_ins:
        folded["plug_ins"] = "Other measures"
    write_page(
        path,
        "report.html",
        run=run,
        results=results,
        automatic=automatic,
        reviewed=[*findings.review_statements(), *reviewed_seizures_statements(run)],
        detected=detected,
        findings=findings,
        examples=draw_examples(run, findings, quality.mains_hz),
        trends=trends_section(run, detector, findings),
        quality=quality,
        episodes=run.episodes,
        alarm_log_damage=damage,
        tallies=tallies,
        seizures=seizures,
        provenance=provenance_section(run),
        band_measures=band_measures_section(run),
        plug_ins=plug_ins,
        printed=printed,
        empty=[name for name, content in contents.items() if not content],
        folded=folded | {"provenance": "Settings and versions"},
        **{id_: make(run) for id_, _, make in _MEASURE_SECTIONS.values()},
    )


def write_cohort_page(
    path: Path, rows: Sequence[Mapping[str, Any]], table: str, band_measures: str
) -> None:
    """Write a cohort's index from the rows of its table, which hold None for an unknown value.

    `table` and `band_measures` are the names of the two tables beside it, to which it links.
    """
    # Quoted, so that a `#`, `?` or `:` in a folder's name stays part of the path.
    links = [
        quote(row["report"], errors="surrogateescape") if row["report"] else None for row in rows
    ]
    write_page(
        path,
        "cohort.html",
        rows=[{**row, "link": link} for row, link in zip(rows, links, strict=True)],
        table=table,
        band_measures=band_measures,
    )


def write_page(path: Path, template: str, /, **values: object) -> None:
    """Render a template into a file, piece by piece, so that a long page is never held twice."""
    with files.replacing(path, durable=True) as file:
        for piece in _environment().get_template(template).generate(values):
            file.write(piece.encode(errors="replace"))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("eegmon.report"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = ("clock_time", "count_of", "fixed", "heading", "listed", "percent", "share", "span")
    environment.filters |= {name: getattr(wording, name) for name in filters}
    environment.filters["when"] = pass_context(lambda context, at_s: context["run"].when(at_s))
    environment.globals |= {"NOTICE": NOTICE, "CAVEAT": CAVEAT, "ABSENT": wording.ABSENT}
    return environment


def _shown(value: object) -> object:
    """Prepare a value for the page: None becomes a dash, and plain text is made printable."""
    if value is None:
        return wording.ABSENT
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


@dataclass(frozen=True)
class ProvenanceSection:
    """The report's last section: the settings, models and versions behind it."""

    settings: dict[str, dict[str, str]]
    """The settings as text, by section and key."""
    models: dict[str, dict[str, str]]
    """The facts about each model as text, by processor and key."""
    analysed_with: Mapping[str, str]
    drawn_with: Mapping[str, str]


def provenance_section(run: ReportedRun) -> ProvenanceSection:
    stored = run.results.summary
    settings = stored.get("settings", {}) | {"report": run.settings.model_dump(mode="json")}
    return ProvenanceSection(
        _as_text(settings),
        _as_text(stored.get("models", {})),
        stored.get("versions", {}),
        {name: version(name) for name in _DRAWN_WITH},
    )


def _as_text(sections: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    return {
        name: {key: _text(value) for key, value in section.items()}
        for name, section in sections.items()
        if isinstance(section, Mapping)
    }


def _text(value: object) -> str:
    if value is None:
        return "not set"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
