"""Analyse many recordings. One that fails does not stop the others."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from eegmon.analysis import open_source, write_results
from eegmon.batch import band_measures, folders
from eegmon.batch.szcore import write_szcore_tree
from eegmon.batch.table import COLUMNS, Row, cohort_rows, cohort_tsv, listed_errors
from eegmon.batch.workers import Workers
from eegmon.pipelines import build_processors, models_used
from eegmon.printing import complain
from eegmon.report import write_report
from eegmon.results import files
from eegmon.results.carrying import CarriedReview, earlier_reviews
from eegmon.results.corrections import BadChannel
from eegmon.results.corrections_file import CorrectionsFile
from eegmon.results.folder import ResultFolder, refuse_if_in_use
from eegmon.results.locks import sole_writer
from eegmon.results.origin import describe_input, owner_of, remember_recording
from eegmon.results.places import named
from eegmon.results.reading import Results, one_line
from eegmon.settings import Settings
from replay.finding import search
from replay.formats.detection import Format, format_of
from streamer.errors import EegmonError, cause_of
from streamer.wording import some

_NAMES_IN_A_NOTE = 2
_SIGNED_WITHIN = 2**16
_TABLE_SIGNATURE = "\t".join(COLUMNS[:3])


@dataclass(frozen=True)
class FileJob:
    path: Path
    name: str
    """The path, as far as it differs from the other recordings'."""
    folder: Path
    fingerprint: str
    settings: Settings
    report: bool
    earlier: Path | None = None
    """Another analysis of the recording, whose corrections this one starts from."""
    jobs: int = 1
    """How many processes it may use."""


@dataclass(frozen=True)
class FileOutcome:
    job: FileJob
    one_line: str = ""
    error: str | None = None
    notes: tuple[str, ...] = ()
    """What was assumed or left out in reading it."""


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
    recordings = [named(path) for path in found.recordings]
    marks = [folders.fingerprint(path, identity) for path in recordings]
    reviews = earlier_reviews(recordings, out.absolute())
    places = folders.assign_folders(recordings, marks, reviews, out.absolute())
    for place in places:
        refuse_if_in_use(place)
    alone = workers.jobs if len(recordings) == 1 and not workers.scheduler else 1
    jobs = [
        FileJob(path, name, folder, mark, settings, report, review, alone)
        for path, name, folder, mark, review in zip(
            recordings, folders.short_names(recordings), places, marks, reviews, strict=True
        )
    ]
    # Our own reader of EDF cannot crash, so it is spared the cost of starting another process.
    only_edf = all(format_of(path) in (Format.EDF, Format.RECORDED) for path in recordings)
    direct = only_edf and (workers.scheduler or min(workers.jobs, len(jobs)) == 1)
    outcomes = workers.map(run_job, jobs, "Analysing", None if direct else _crashed)
    for outcome in outcomes:  # Here, since a cluster's workers have homes of their own.
        if not outcome.error:
            remember_recording(outcome.job.folder, outcome.job.path)
    errors = {outcome.job.name: outcome.error for outcome in outcomes if outcome.error}
    if out.is_dir():
        with sole_writer(out / files.COHORT_TABLE):
            rows = cohort_rows(out, errors)
            if len(rows) > 1 or any(path.is_dir() for path in paths):
                _write_overview(out, rows)
    notes = [*_shared_notes(outcomes), *folders.stranded_reviews(out)]
    if any(processor.name == "seizure" for processor in processors):
        analysed = {o.job.path: None if o.error else o.job.folder for o in outcomes}
        notes += write_szcore_tree(out, analysed)
    for note in (*notes, *files.held_notes(out)):
        complain(note)
    return outcomes


def _crashed(job: FileJob, ending: str) -> FileOutcome:
    return FileOutcome(
        job,
        error=f"{job.path} ended the process that read it ({ending}); it may be damaged, of "
        "another format than its name says, or too large for the memory.",
    )


def _shared_notes(outcomes: Sequence[FileOutcome]) -> list[str]:
    """Each note once, since a cohort's recordings mostly have the same ones."""
    names = defaultdict[str, list[str]](list)
    for outcome in outcomes:
        for note in outcome.notes:
            names[note].append(outcome.job.name)
    return [f"{some(own, _NAMES_IN_A_NOTE)}: {note}" for note, own in names.items()]


def run_job(job: FileJob) -> FileOutcome:
    """Do what is left of one recording's work, which is nothing the second time."""
    try:
        with ResultFolder(job.folder) as folder:
            return _complete(job, folder)
    except Exception as error:
        return FileOutcome(job, error=_sentence(job.path, error))


def _complete(job: FileJob, folder: ResultFolder) -> FileOutcome:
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
    if job.report and not _has_current_report(job.folder):
        remember_recording(job.folder, job.path)
        write_report(job.folder)
    results = done or Results(job.folder)
    notes = [*results.summary["source"]["notes"], *review.notes, *_warnings(results)]
    if damage:
        notes.append(f"{damage} The recording was analysed again.")
    line = one_line(results) + (" (done before)" if done else "")
    return FileOutcome(job, line, notes=tuple(notes))


def _has_current_report(folder: Path) -> bool:
    report = files.newest(folder / files.REPORT)
    if not report.exists():
        return False
    page, written_at = report.read_bytes(), report.stat().st_mtime
    is_whole = page.rstrip().endswith(b"</html>") and b"\0" not in page
    analysed_at = files.newest(folder / files.SUMMARY).stat().st_mtime
    return (
        is_whole and written_at >= analysed_at and written_at > CorrectionsFile.changed_at(folder)
    )


def _warnings(results: Results) -> list[str]:
    """What puts the results in doubt, and an option mends."""
    raised = (event.alarm for event in results.alarms if event.state == "raised")
    told = [f"{a.message} (the alarm {a.kind})" for a in raised if a.kind == "wrong_unit"]
    names = {channel["name"] for channel in results.summary["source"]["channels"]}
    told += (
        f"{bad.channel} was marked bad, but no channel has that name now; check --labels."
        for bad in results.corrections.of(BadChannel)
        if bad.channel not in names
    )
    return list(dict.fromkeys(told))


def refresh_overview(out: Path) -> None:
    """Bring the table and the index page in `out` up to date, if it has them, as after a review."""
    table = _place(out / files.COHORT_TABLE, _TABLE_SIGNATURE)
    if table.exists():
        with sole_writer(out / files.COHORT_TABLE):
            _write_overview(out, cohort_rows(out, listed_errors(files.newest(table))))


def _write_overview(out: Path, rows: Sequence[Row]) -> None:
    from eegmon.report.page import write_cohort_page

    table = _place(out / files.COHORT_TABLE, _TABLE_SIGNATURE)
    files.replace_file(table, cohort_tsv(rows), durable=True)
    write_cohort_page(_place(out / files.COHORT_PAGE, "eegmon"), rows)
    place = _place(out / files.COHORT_BAND_MEASURES, "\t".join(band_measures.COLUMNS[:4]))
    band_measures.write_band_measures(place, out, rows)


def _place(path: Path, signature: str) -> Path:
    """A file of that name that is not ours stays, and ours goes beside it."""
    try:
        with path.open(encoding="utf-8", errors="replace") as file:
            start = file.read(_SIGNED_WITHIN)
        # Ours may also have been emptied, zeroed or cut within its signature.
        foreign = not (signature in start or signature.startswith(start.strip("\0")))
    except OSError:  # A program may hold it so that it cannot even be read.
        foreign = path.exists()
    return path.with_name(f"eegmon-{path.name}") if foreign else path


def _sentence(path: Path, error: Exception) -> str:
    if isinstance(error, EegmonError):
        return str(error) if path.name in str(error) else f"{path}: {error}"
    if isinstance(error, OSError):
        place = error.filename or "its results"
        return f"{path}: cannot use {place}: {error.strerror}; check the path and the disk."
    return f"{path} could not be analysed: {cause_of(error)}; check the file."
