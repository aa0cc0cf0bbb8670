"""A result folder as one self-contained page."""

from collections.abc import Mapping
from pathlib import Path

from eegmon.report.rendering import write_page
from eegmon.report.reported_run import Run
from eegmon.report.sections import alarms
from eegmon.report.sections.chains import chains_section
from eegmon.report.sections.coherence import coherence_section
from eegmon.report.sections.depression import depression_section
from eegmon.report.sections.detector import read_detector
from eegmon.report.sections.findings import findings
from eegmon.report.sections.mvar import mvar_section
from eegmon.report.sections.provenance import provenance_section
from eegmon.report.sections.quality import quality_section
from eegmon.report.sections.seizures import seizures_section
from eegmon.report.sections.trends import trends_section
from eegmon.report.settings import ReportSettings
from eegmon.results.reading import Results
from eegmon.settings_file import validated


def write_report_page(path: Path, results: Results, changes: Mapping[str, object]) -> None:
    stored = results.summary.get("settings", {}).get("report", {})
    run = Run(results, validated(ReportSettings, {**stored, **changes}))
    detector, quality = read_detector(run), quality_section(run)
    episodes = alarms.episodes(results.alarms)
    tallies = alarms.tallies(episodes, results.duration_s)
    write_page(
        path,
        "report.html",
        run=run,
        results=results,
        findings=findings(run, detector, quality, tallies),
        trends=trends_section(run, detector),
        quality=quality,
        episodes=episodes,
        tallies=tallies,
        seizures=seizures_section(run, quality.mains_hz),
        depression=depression_section(run),
        coherence=coherence_section(run),
        mvar=mvar_section(run),
        chains=chains_section(run),
        provenance=provenance_section(run),
    )
