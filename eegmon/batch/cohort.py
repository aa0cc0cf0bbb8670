"""Analyses many recordings, so that one that fails does not stop the others."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from eegmon.analysis import open_source, write_results
from eegmon.batch import folders
from eegmon.batch.overview import write_overview
from eegmon.batch.szcore import write_szcore_tree
from eegmon.batch.workers import Workers
from eegmon.pipelines import build_processors, models_used
from eegmon.printing import complain
from eegmon.report import write_report
from eegmon.report.current import has_current_report
from eegmon.results import files
from eegmon.results.corrections import BadChannel
from eegmon.results.corrections_file import CarriedReview
from eegmon.results.folder import ResultFolder, refuse_if_in_use
from eegmon.results.origin import describe_input, owner_of, remember_recording
from eegmon.results.places import absolute_path
from eegmon.results.reading import Results, findings_line, lost_verdicts_note, one_line
from eegmon.settings import Settings
from replay.finding import search
from replay.formats.detection import Format, format_of
from streamer.errors import EegmonError, cause_of
from streamer.wording import some

_NAMES_IN_A_NOTE = 2


@dataclass(frozen=True)
class FileJob:
    """The analysis of one recording of a cohort, as it is sent to a worker."""

    path: Path
    name: str
    """The recording's path, as far as it differs from the other recordings' paths."""
    folder: Path
    fingerprint: str
    """A hash of the recording and the settings, by which a finished folder is recognised."""
    settings: Settings
    report: bool
    earlier: Path | None = None
    """The folder of another analysis of the recording, whose corrections this one starts from."""
    jobs: int = 1
    """The number of processes that this analysis may use."""


@dataclass(frozen=True)
class FileOutcome:
    """The outcome of one recording's analysis: a line on its results, or an error."""

    job: FileJob
    one_line: str = ""
    error: str | None = None
    notes: tuple[str, ...] = ()
    """Sentences on what was assumed or left out in reading the recording."""
    findings_line: str = ""
    """A line on the background and the findings, which is empty if they were not computed."""


def analyze_cohort(
    paths: Sequence[Path],
    out: Path,
    settings: Settings,
    workers: Workers,
    *,
    report: bool,
) -> list[FileOutcome]:
    """Give each recording a result folder in `out`, and several a table and an index page.

    Whatever was passed over or assumed is said on stderr.
    """
    processors = build_processors(settings)
    identity = folders.run_identity(settings, models_used(processors))
    if out.is_file():
        raise EegmonError(f"{out} is a file; give a folder for the results.")
    found = search(paths)
    if found.note:
        complain(found.note)
    # Absolute, since a cluster's workers start in folders of their own.
    recordings = [absolute_path(path) for path in found.recordings]
    fingerprints = [folders.fingerprint(path, identity) for path in recordings]
    reviews = folders.earlier_reviews(recordings, out.absolute())
    result_folders = folders.assign_folders(recordings, fingerprints, reviews, out.absolute())
    for folder in result_folders:
        refuse_if_in_use(folder)
    # A single recording may use all of this machine's processes.
    jobs_each = workers.jobs if len(recordings) == 1 and not workers.scheduler else 1
    jobs = [
        FileJob(path, name, folder, fingerprint, settings, report, review, jobs_each)
        for path, name, folder, fingerprint, review in zip(
            recordings,
            folders.short_names(recordings),
            result_folders,
            fingerprints,
            reviews,
            strict=True,
        )
    ]
    # Our own reader of EDF cannot crash, so it is spared the cost of starting another process.
    only_edf = all(format_of(path) in (Format.EDF, Format.RECORDED) for path in recordings)
    has_no_local_pool = bool(workers.scheduler) or min(workers.jobs, len(jobs)) == 1
    on_crash = None if only_edf and has_no_local_pool else _crash_outcome
    outcomes = workers.map(run_job, jobs, "Analysing", on_crash)
    for outcome in outcomes:  # Here, since a cluster's workers have homes of their own.
        if not outcome.error:
            remember_recording(outcome.job.folder, outcome.job.path)
    errors = {outcome.job.name: outcome.error for outcome in outcomes if outcome.error}
    if out.is_dir():
        write_overview(out, errors, even_for_one=any(path.is_dir() for path in paths))
    notes = [*_shared_notes(outcomes), *folders.stranded_reviews(out)]
    if any(processor.name == "seizure" for processor in processors):
        analysed = {o.job.path: None if o.error else o.job.folder for o in outcomes}
        notes += write_szcore_tree(out, analysed)
    for note in (*notes, *files.held_notes(out)):
        complain(note)
    return outcomes


def _crash_outcome(job: FileJob, ending: str) -> FileOutcome:
    """The outcome of a job whose process ended, where `ending` says how."""
    return FileOutcome(
        job,
        error=f"{job.path} ended the process that read it ({ending}); it may be damaged, of "
        "another format than its name says, or too large for the memory.",
    )


def _shared_notes(outcomes: Sequence[FileOutcome]) -> list[str]:
    """List each note once with its recordings, since a cohort's mostly have the same notes."""
    names = defaultdict[str, list[str]](list)
    for outcome in outcomes:
        for note in outcome.notes:
            names[note].append(outcome.job.name)
    return [f"{some(which, _NAMES_IN_A_NOTE)}: {note}" for note, which in names.items()]


def run_job(job: FileJob) -> FileOutcome:
    """Do what is left of one recording's work. Any error is returned in the outcome."""
    try:
        with ResultFolder(job.folder) as folder:
            return _finish_job(job, folder)
    except Exception as error:
        return FileOutcome(job, error=_failure_sentence(job.path, error))


def _finish_job(job: FileJob, folder: ResultFolder) -> FileOutcome:
    """Analyse a recording unless its folder is whole, then carry its review over and report."""
    is_own = files.stored_input(job.folder).get("fingerprint") == job.fingerprint
    if not (is_own or folders.is_free(job.folder)):
        raise EegmonError(f"Another run has taken {job.folder} meanwhile; run the command again.")
    review = CarriedReview.of(job.path, job.folder, job.earlier)
    done, damage = folders.finished_results(job.folder)
    if done:
        folder.owner = owner_of(done.summary["input"])
        with suppress(OSError):  # Whole results on a read-only disk are still done.
            folder.claim()
    else:
        recording = open_source(job.path, job.settings)
        origin = describe_input(job.path, job.name, recording) | {"fingerprint": job.fingerprint}
        folder.owner = owner_of(origin)
        folders.clear(job.folder)
        write_results(
            recording,
            folder,
            job.settings,
            origin=origin,
            corrections=review.corrections,
            jobs=job.jobs,
        )
    review.keep_in(job.folder)
    if job.report and not has_current_report(job.folder):
        remember_recording(job.folder, job.path)
        write_report(job.folder)
    results = done or Results(job.folder)
    notes = [*results.summary["source"]["notes"], *review.notes, *_warnings(results)]
    notes += filter(None, [lost_verdicts_note(results)])
    if damage:
        notes.append(f"{damage} The recording was analysed again.")
    line = one_line(results) + (" (done before)" if done else "")
    return FileOutcome(job, line, notes=tuple(notes), findings_line=findings_line(results))


def _warnings(results: Results) -> list[str]:
    """Sentences on a wrong unit or wrong labels, which put the results in doubt."""
    raised = (event.alarm for event in results.alarms if event.state == "raised")
    warnings = [f"{a.message} (the alarm {a.kind})" for a in raised if a.kind == "wrong_unit"]
    names = {channel["name"] for channel in results.summary["source"]["channels"]}
    warnings += (
        f"{bad.channel} was marked bad, but no channel has that name now; check --labels."
        for bad in results.corrections.of(BadChannel)
        if bad.channel not in names
    )
    return list(dict.fromkeys(warnings))


def _failure_sentence(path: Path, error: Exception) -> str:
    """Word an error as a sentence that names the recording."""
    if isinstance(error, EegmonError):
        return str(error) if path.name in str(error) else f"{path}: {error}"
    if isinstance(error, OSError):
        place = error.filename or "its results"
        return f"{path}: cannot use {place}: {error.strerror}; check the path and the disk."
    return f"{path} could not be analysed: {cause_of(error)}; check the file."
