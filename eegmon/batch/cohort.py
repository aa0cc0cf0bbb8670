"""Analyse many recordings. One that fails does not stop the others."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eegmon.analysis import open_source, write_results
from eegmon.batch import folders
from eegmon.batch.table import COLUMNS, Row, cohort_rows, cohort_tsv
from eegmon.batch.workers import Workers
from eegmon.pipelines import build_processors, models_used
from eegmon.report import write_report
from eegmon.results import files
from eegmon.results.reading import Results, one_line
from eegmon.settings import Settings
from replay.finding import find_recordings
from streamer.errors import EegmonError, cause_of


@dataclass(frozen=True)
class FileJob:
    path: Path
    name: str
    """The path, as far as it differs from the other recordings'."""
    folder: Path
    fingerprint: str
    settings: Settings
    report: bool


@dataclass(frozen=True)
class FileOutcome:
    job: FileJob
    one_line: str = ""
    error: str | None = None


def analyze_cohort(
    paths: Sequence[Path], out: Path, settings: Settings, workers: Workers, *, report: bool
) -> list[FileOutcome]:
    """Give each recording a result folder in `out`, and several a table and an index page."""
    identity = folders.run_identity(settings, models_used(build_processors(settings)))
    if out.is_file():
        raise EegmonError(f"{out} is a file; give a folder for the results.")
    # Absolute, since a cluster's workers start in folders of their own.
    recordings = [Path(os.path.abspath(path)) for path in find_recordings(paths)]  # noqa: PTH100
    root = os.path.commonpath([path.parent for path in recordings])
    marks = [folders.fingerprint(path, identity) for path in recordings]
    places = folders.assign_folders(recordings, marks, out.absolute())
    jobs = [
        FileJob(path, path.relative_to(root).as_posix(), folder, mark, settings, report)
        for path, folder, mark in zip(recordings, places, marks, strict=True)
    ]
    outcomes = workers.map(run_job, jobs, "Analysing")
    rows = cohort_rows(out, {o.job.name: o.error for o in outcomes if o.error})
    if out.is_dir() and (len(rows) > 1 or any(path.is_dir() for path in paths)):
        _write_overview(out, rows)
    return outcomes


def run_job(job: FileJob) -> FileOutcome:
    """Do what is left of one recording's work, which is nothing the second time."""
    try:
        done = folders.is_complete(job.folder)
        if not done:
            recording = open_source(job.path, job.settings)
            folders.clear(job.folder)
            origin = {"recording": job.name, "fingerprint": job.fingerprint}
            write_results(recording, job.folder, job.settings, origin=origin)
        if job.report and not (job.folder / files.REPORT).exists():
            write_report(job.folder)
        line = one_line(Results(job.folder)) + (" (done before)" if done else "")
    except Exception as error:
        return FileOutcome(job, error=_sentence(job.path, error))
    return FileOutcome(job, line)


def _write_overview(out: Path, rows: Sequence[Row]) -> None:
    from eegmon.report.page import write_cohort_page

    files.replace_file(_place(out / files.COHORT_TABLE, "\t".join(COLUMNS[:3])), cohort_tsv(rows))
    write_cohort_page(_place(out / files.COHORT_PAGE, "eegmon"), rows)


def _place(path: Path, signature: str) -> Path:
    """A file of that name that is not ours stays, and ours goes beside it."""
    foreign = path.exists() and signature not in path.read_text("utf-8", "replace")
    return path.with_name(f"eegmon-{path.name}") if foreign else path


def _sentence(path: Path, error: Exception) -> str:
    if isinstance(error, EegmonError):
        return str(error) if path.name in str(error) else f"{path}: {error}"
    if isinstance(error, OSError):
        place = error.filename or "its results"
        return f"{path}: cannot use {place}: {error.strerror}; check the path and the disk."
    return f"{path} could not be analysed: {cause_of(error)}; check the file."
