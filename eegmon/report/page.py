"""A result folder as one self-contained page, and a cohort's index of those."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from markupsafe import Markup

from eegmon.printing import NOTICE, printable
from eegmon.registry import MEASURES
from eegmon.report.reported_run import ReportedRun
from eegmon.report.sections import alarms
from eegmon.report.sections.band_measures import band_measures_section
from eegmon.report.sections.chains import chains_section
from eegmon.report.sections.coherence import coherence_section
from eegmon.report.sections.depression import depression_section
from eegmon.report.sections.detector import read_detector
from eegmon.report.sections.findings import findings
from eegmon.report.sections.mvar import mvar_section
from eegmon.report.sections.plug_ins import plug_in_section
from eegmon.report.sections.provenance import provenance_section
from eegmon.report.sections.quality import quality_section
from eegmon.report.sections.review import review_findings
from eegmon.report.sections.seizures import seizures_section
from eegmon.report.sections.trends import trends_section
from eegmon.results import files
from eegmon.results.files import replacing
from eegmon.results.reading import Results
from eegmon.results.stored import damage_of
from eegmon.settings import ReportSettings
from eegmon.settings_file import validated
from processors.depression.results import CAVEAT
from streamer import wording

# By processor: its section's id, which is also its template's name, its title and its maker.
_MEASURE_SECTIONS: dict[str, tuple[str, str, Callable[[ReportedRun], object]]] = {
    "depression": ("depression", "Depression", depression_section),
    "connectivity": ("coherence", "Coherence", coherence_section),
    "mvar": ("mvar", "MVAR", mvar_section),
    "chains": ("chains", "Chains", chains_section),
}


def write_report_page(
    path: Path, results: Results, changes: Mapping[str, object], eeg: Path | None
) -> None:
    stored = results.summary.get("settings", {}).get("report", {})
    run = ReportedRun(results, validated(ReportSettings, {**stored, **changes}), eeg)
    detector, quality = read_detector(run), quality_section(run)
    episodes = alarms.episodes(results.alarms)
    tallies = alarms.tallies(episodes, results.duration_s)
    seizures = seizures_section(run, quality.mains_hz)
    first, *others = findings(run, detector, quality, tallies)
    shown = {
        "seizure",
        *_MEASURE_SECTIONS,
        *(n for n, m in MEASURES.items() if not m.result.plotted),
    }
    plug_ins = [plug_in_section(run, name) for name in run.tallies if name not in shown]
    titles = {"trends": "Trends", "quality": "Signal quality", "alarms": "Alarms"}
    titles |= {"seizures": "Seizures", "band_measures": "Band measures"}
    titles |= {id_: title for id_, title, _ in _MEASURE_SECTIONS.values()}
    titles |= {"plug_ins": "Other measures"} if plug_ins else {}
    write_page(
        path,
        "report.html",
        run=run,
        results=results,
        findings=[*review_findings(run), first, *seizures.findings(run), *others],
        detected=first,
        trends=trends_section(run, detector),
        quality=quality,
        episodes=episodes,
        alarm_log_damage=damage_of(results, files.ALARMS),
        tallies=tallies,
        seizures=seizures,
        provenance=provenance_section(run),
        band_measures=band_measures_section(run),
        plug_ins=plug_ins,
        titles=titles | {"provenance": "Settings"},
        **{id_: make(run) for id_, _, make in _MEASURE_SECTIONS.values()},
    )


def write_cohort_page(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """`rows` are those of the cohort's table, with None for what is not known."""
    # Quoted, so that a `#`, `?` or `:` in a folder's name stays part of the path.
    links = [row["report"] and quote(row["report"], errors="surrogateescape") for row in rows]
    write_page(
        path,
        "cohort.html",
        rows=[{**row, "link": link} for row, link in zip(rows, links, strict=True)],
        table=files.COHORT_TABLE,
        band_measures=files.COHORT_BAND_MEASURES,
    )


def write_page(path: Path, template: str, /, **values: object) -> None:
    """Piece by piece, so that a long page is never held twice."""
    with replacing(path, durable=True) as file:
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
    if value is None:
        return wording.ABSENT
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value
