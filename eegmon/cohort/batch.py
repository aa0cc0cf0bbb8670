"""Analyse many recordings. One that fails does not stop the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eegmon.analysis import open_source, write_results
from eegmon.cohort import folders
from eegmon.lineup import build_processors, models_used
from eegmon.parallel import Workers
from eegmon.results.findings import findings
from eegmon.results.reading import Results
from eegmon.settings import Settings
from streamer.errors import EegmonError


@dataclass(frozen=True)
class Job:
    recording: Path
    folder: Path
    fingerprint: str
    settings: Settings
    report: bool


@dataclass(frozen=True)
class Outcome:
    recording: Path
    folder: str
    findings: str = ""
    error: str | None = None


def analyze_cohort(
    paths: Sequence[Path], out: Path, settings: Settings, workers: Workers, *, report: bool
) -> list[Outcome]:
    identity = folders.run_identity(settings, models_used(build_processors(settings)))
    recordings = [path.absolute() for path in paths]
    if out.is_file():
        raise EegmonError(f"{out} is a file; give a folder for the results.")
    marks = [folders.fingerprint(path, identity) for path in recordings]
    places = folders.assign_folders(recordings, marks, out.absolute())
    jobs = [Job(*job, settings, report) for job in zip(recordings, places, marks, strict=True)]
    return workers.map(run_job, jobs, "Analysing")


def run_job(job: Job) -> Outcome:
    """Do what is left of one recording's work, which is nothing the second time."""
    try:
        done = folders.is_complete(job.folder)
        if not done:
            recording = open_source(job.recording, job.settings)
            folders.clear(job.folder)
            write_results(recording, job.folder, job.settings, fingerprint=job.fingerprint)
        line = findings(Results(job.folder)) + (" (done before)" if done else "")
    except Exception as error:
        return Outcome(job.recording, job.folder.name, error=_sentence(job.recording, error))
    return Outcome(job.recording, job.folder.name, line)


def _sentence(recording: Path, error: Exception) -> str:
    if isinstance(error, EegmonError):
        return str(error) if recording.name in str(error) else f"{recording}: {error}"
    if isinstance(error, OSError):
        place = error.filename or "a file"
        return f"{recording}: cannot use {place}: {error.strerror}; check the path and the disk."
    return f"{recording} could not be analysed: {type(error).__name__}: {error}; check the file."
