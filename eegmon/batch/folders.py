"""Chooses each recording's result folder, so that none is overwritten and no work is done twice."""

import hashlib
import json
import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.metadata import version
from itertools import chain, count
from pathlib import Path, PurePath

from eegmon.results import files, places
from eegmon.results.corrections_file import CarriedReview, corrected_folders
from eegmon.results.origin import checked_recording, last_place
from eegmon.results.reading import Results
from eegmon.results.stored import NewerFormat
from eegmon.settings import Settings
from replay.sidecar_files import find_events, find_sidecar
from streamer.errors import EegmonError

_HEAD_BYTES = 2**16


def run_identity(settings: Settings, models: object) -> bytes:
    """Everything besides the recording that decides a result: version, settings and models."""
    return json.dumps(
        [version("eegmon"), settings.model_dump(mode="json"), models], default=str
    ).encode()


def fingerprint(path: Path, identity: bytes) -> str:
    """A hash that tells whether a folder holds this analysis of this recording.

    It reads only the start of each file, with its size and time.
    """
    digest = hashlib.sha256(identity)
    beside = [path, *files.companions(path)]
    parts = sorted(path.glob(files.RECORDINGS)) if path.is_dir() else beside
    with suppress(EegmonError):
        events = find_events(path)
        digest.update(repr(events.markers).encode() if events else b"")
    with suppress(EegmonError):
        parts += filter(None, [find_sidecar(path, "channels")])
    for part in parts:
        try:
            with part.open("rb") as file:
                stat = part.stat()
                digest.update(
                    f"{stat.st_size} {stat.st_mtime_ns}".encode() + file.read(_HEAD_BYTES)
                )
        except OSError:
            continue  # The reader says what is wrong with it.
    return digest.hexdigest()[:16]


def short_names(paths: Sequence[PurePath]) -> list[str]:
    """Name each absolute path from the folder that all share. Two drives share none."""
    shared = (f for f in paths[0].parents if all(path.parent.is_relative_to(f) for path in paths))
    root = next(shared, None)
    return [(path.relative_to(root) if root else path).as_posix() for path in paths]


def earlier_reviews(recordings: list[Path], out: Path) -> list[Path | None]:
    """Find, for each recording, the folder in `out` in which it was last corrected, or None."""
    latest: dict[str | Path | None, Path] = {}
    for folder in corrected_folders(out):
        # The first release stored no hash, so its folders go by where their user said the EEG is.
        latest.setdefault(files.stored_input(folder).get("content") or last_place(folder), folder)
    if not latest:
        return [None for _ in recordings]
    reviews = []
    for path in recordings:
        review = latest.get(places.content_key(path))
        by_path = latest.get(places.absolute_path(path))
        if review is None and by_path and _is_made_from(by_path, path):
            review = by_path
        reviews.append(review)
    return reviews


def _is_made_from(folder: Path, path: Path) -> bool:
    """Whether a folder's results fit this file, which the next patient's may have overwritten."""
    try:
        checked_recording(Results(folder), path)
    except EegmonError:
        return False
    return True


def assign_folders(
    paths: Sequence[Path], fingerprints: Sequence[str], reviews: Sequence[Path | None], out: Path
) -> list[Path]:
    """Give each recording a result folder: its own from an earlier run, or else a free one.

    A free one is `out/<stem>`, or `<stem>-2` and so on where that belongs to another recording or
    run.

    `reviews` are the folders in which each recording was last corrected.
    """
    analyses = defaultdict[str, list[tuple[Path, str | None]]](list)
    for folder in sorted(out.glob("*/"), key=lambda folder: (len(folder.name), folder.name)):
        origin = files.stored_input(folder)
        if "fingerprint" in origin:
            analyses[origin["fingerprint"]].append((folder, origin.get("recording")))
    taken = {files.COHORT_TABLE, files.COHORT_BAND_MEASURES, files.COHORT_PAGE}
    untried: dict[str, Iterator[str]] = {}
    folders = []
    for path, wanted, review in zip(paths, fingerprints, reviews, strict=True):
        stem = path.name if path.is_dir() else path.stem
        reusable = (
            folder
            for folder, name in analyses[wanted]
            if folder.name.casefold() not in taken
            and (Path(name).name == path.name if name else folder.name.startswith(stem))
            and not _is_outdated(folder, path, review)
        )
        names = untried.setdefault(stem, _folder_names(stem))
        free = (out / name for name in names if name.casefold() not in taken)
        folders.append(next(chain(reusable, filter(is_free, free))))
        taken.add(folders[-1].name.casefold())
    return folders


def _folder_names(stem: str) -> Iterator[str]:
    yield stem
    for number in count(2):
        yield f"{stem}-{number}"


def finished_results(folder: Path) -> tuple[Results | None, str | None]:
    """Return a folder's results if they are whole, and otherwise a sentence on any damage.

    Both are None for a folder without results, and for one that is merely unfinished.
    """
    if not files.is_result_folder(folder):
        return None, None
    try:
        results = Results(folder)
    except NewerFormat:
        raise
    except EegmonError as error:
        return None, f"{str(error).rpartition(';')[0]}."
    if results.damage:
        return None, f"In {folder}, {' '.join(results.damage)}"
    return (results if results.summary.get("complete") else None), None


def _is_outdated(folder: Path, path: Path, review: Path | None) -> bool:
    """Whether a folder holds a whole analysis that was made with other bad spans than today's."""
    try:
        now = {CarriedReview.of(path, each).corrections.bad_marks_key for each in (folder, review)}
    except EegmonError:
        return False  # The recording's job says what is wrong with its corrections.
    if now == {files.stored_input(folder).get("bad_marks")}:
        return False
    return finished_results(folder)[0] is not None


def clear(folder: Path) -> None:
    """Remove what an earlier analysis left, and nothing that a user put there.

    The summary stays until it is replaced, since it may be all that says whose the folder is.
    """
    for path in folder.glob("*"):
        if _is_derived(path) and path.name != files.SUMMARY:
            try:
                if path.is_dir():
                    shutil.rmtree(path)
                else:
                    path.unlink()
            except PermissionError:
                # A program holds it. Only a log is added to, and the rest are written anew.
                if path.suffix == ".jsonl":
                    path.write_bytes(b"")


def is_free(folder: Path) -> bool:
    """Whether a folder is absent, or holds only the remains of an unidentified analysis."""
    if not folder.exists():
        return True
    if not folder.is_dir() or files.stored_object(folder / files.OWNER):
        return False
    if "source" in files.stored_summary(folder):
        return False
    bookkeeping = (files.LOCK, files.OWNER, f".{files.OWNER}.part")
    return all(path.name in bookkeeping or _is_derived(path) for path in folder.iterdir())


def stranded_reviews(out: Path) -> list[str]:
    """A sentence on each review in `out` whose folder no longer names its recording."""
    notes = []
    for corrections in sorted(out.glob(f"*/{files.CORRECTIONS}")):
        folder = corrections.parent
        known = files.stored_input(folder) or files.stored_summary(folder).get("format")
        if not known and not any(folder.glob(files.RECORDINGS)):
            notes.append(
                f"The review in {corrections} was not carried over, since the summary beside it is "
                "missing or damaged; copy it into the new folder of its recording."
            )
    return notes


def _is_derived(path: Path) -> bool:
    """Whether an analysis writes this file, or it is a draft or newer version of such a file."""
    name = path.name.removeprefix(".").removesuffix(".part").replace(files.NEWER, "")
    return name in files.DERIVED
