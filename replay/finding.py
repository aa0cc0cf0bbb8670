"""Finds recordings in folders, and files by names that were typed on another system."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from replay.formats.detection import is_recording, main_file
from streamer.errors import EegmonError
from streamer.wording import some

# What BIDS sets beside the raw data holds copies of them.
_BIDS_COPIES = frozenset({"derivatives", "sourcedata", "code", "stimuli"})
_SPARE_COPY = re.compile(r".*(\.(bak|old|orig|tmp|part|crdownload)|~)")
# Tables and texts that tell of recordings, and the vendors' files that go with one.
_ABOUT_RECORDINGS = re.compile(
    r"(.*_)?(events|channels|electrodes|scans|sessions|participants)\.tsv|records(\.[ct]sv)?"
    r"|.*-summary\.txt|(readme|licen[cs]e|changes)(\..*)?|thumbs\.db|desktop\.ini"
    r"|.*\.(json|csv_bi|tse|tse_bi|seizures|21e|pnt|log|evt|head)"
)
_KINDS_IN_A_NOTE = 12


@dataclass
class Found:
    recordings: list[Path] = field(default_factory=list)
    passed_over: list[Path] = field(default_factory=list)
    """What a folder holds that is neither a recording nor a part or table of one."""

    @property
    def note(self) -> str | None:
        """It names one of each ending, so that many pictures hide no unknown recording."""
        alike = defaultdict(list)
        for path in self.passed_over:
            alike[path.suffix.casefold() or path.name].append(path)
        names = [
            f"{first}" + (f" (and {len(more)} more like it)" if more else "")
            for first, *more in alike.values()
        ]
        return (
            f"Passed over: {some(names, _KINDS_IN_A_NOTE)}. To have one of these read, give it "
            "by name."
            if names
            else None
        )


def find_recordings(paths: Iterable[Path]) -> list[Path]:
    return search(paths).recordings


def search(paths: Iterable[Path]) -> Found:
    """Each recording once. A folder stands for those in and under it; all else is as given."""
    recordings: dict[Path, Path] = {}
    passed_over: list[Path] = []
    for path in paths:
        inside = Found()
        if path.is_dir() and not is_recording(path):
            _walk(path, set(), inside)
        else:
            inside.recordings.append(main_file(path))
        if not inside.recordings:
            remedy = inside.note or "Check that it is the folder you meant."
            raise EegmonError(f"{path} holds no recordings that eegmon can tell. {remedy}")
        for recording in inside.recordings:
            recordings.setdefault(recording.resolve(), recording)
        passed_over += inside.passed_over
    left = [path for path in dict.fromkeys(passed_over) if path.resolve() not in recordings]
    return Found(list(recordings.values()), left)


def _walk(folder: Path, seen: set[Path], found: Found) -> None:
    seen.add(folder.resolve())
    try:
        paths = sorted(folder.iterdir())
        is_bids = (folder / "dataset_description.json").exists()
    except OSError:
        found.passed_over.append(folder)
        return
    for path in paths:
        name = path.name.casefold()
        if name.startswith((".", "$", "lost+found")) or main_file(path) != path:
            continue
        if (is_bids and name in _BIDS_COPIES) or _SPARE_COPY.fullmatch(name):
            found.passed_over.append(path)
        elif is_recording(path):
            found.recordings.append(path)
        elif not path.is_dir():
            if not _ABOUT_RECORDINGS.fullmatch(name):
                found.passed_over.append(path)
        elif path.resolve() not in seen:
            _walk(path, seen, found)


def find_file(folder: Path, typed: str) -> Path | None:
    """Backslashes will do, and so will other letter case or accents where only one name fits."""
    path = folder
    for part in Path(typed.replace("\\", "/")).parts:
        if os.access(path / part, os.F_OK):
            path /= part
            continue
        names = path.iterdir() if path.is_dir() else ()
        alike = [name for name in names if _folded(name.name) == _folded(part)]
        if len(alike) != 1:
            return None
        path = alike[0]
    return path


def find_part(header: Path, stated: str, endings: Iterable[str]) -> Path | None:
    """The file that a header means. It may state another machine's path, or a former name.

    A set that was copied and renamed still names the original's files, which are another's.
    """
    name = _last_name(stated)
    own = [header.stem + ending for ending in (Path(name).suffix, *endings) if ending]
    is_anothers = find_file(header.parent, Path(name).stem + header.suffix) not in (None, header)
    for typed in (*own, stated, name) if is_anothers else (stated, name, *own):
        if (found := find_file(header.parent, typed)) and found.is_file():
            return found
    return None


def renamed_notes(part: Path, stated: str) -> list[str]:
    """They leave out the former name, which may be the patient's."""
    is_stated = _folded(_last_name(stated)) == _folded(part.name)
    return [] if is_stated else [f"The header names another file, but {part.name} is read."]


def _last_name(typed: str) -> str:
    return typed.replace("\\", "/").rpartition("/")[2]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
