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
from streamer.paths import check_fetched, fetching_command, with_home
from streamer.wording import count_of, some

# These folders of a BIDS data set may hold copies of its raw data.
_BIDS_COPIES = frozenset({"derivatives", "sourcedata", "code", "stimuli"})
_BACKUP_FILE = re.compile(r".*(\.(bak|old|orig|tmp|part|crdownload)|~)")
# Tables and texts that describe recordings, and the vendors' files that accompany one.
_COMPANION_FILES = re.compile(
    r"(.*_)?(events|channels|electrodes|scans|sessions|participants)\.tsv|records(\.[ct]sv)?"
    r"|.*-summary\.txt|(readme|licen[cs]e|changes)(\..*)?|thumbs\.db|desktop\.ini"
    r"|.*\.(json|csv_bi|tse|tse_bi|seizures|21e|pnt|log|evt|head)"
)
_KINDS_IN_A_NOTE = 12


@dataclass
class SearchResult:
    """The recordings that a search of folders found, and the files that it skipped."""

    recordings: list[Path] = field(default_factory=list)
    passed_over: list[Path] = field(default_factory=list)
    """Files and folders that are neither a recording nor a part or sidecar of one."""

    @property
    def note(self) -> str | None:
        """A sentence that lists the skipped files, or None if there are none.

        It names one file for each ending, so that many pictures cannot hide an unknown recording.
        """
        alike = defaultdict(list)
        for path in self.passed_over:
            alike[path.suffix.casefold() or path.name].append(path)
        if not alike:
            return None
        names = [
            f"{first} (and {len(more)} more like it)" if more else str(first)
            for first, *more in alike.values()
        ]
        note = (
            f"Passed over: {some(names, _KINDS_IN_A_NOTE)}. To have one of these read, give it "
            "by name."
        )
        commands = list(filter(None, map(fetching_command, self.passed_over)))
        if commands:
            note += (
                f" The content of {count_of(len(commands), 'file')} among them was never fetched; "
                f"fetch it with {commands[0]}."
            )
        return note


def find_recordings(paths: Iterable[Path]) -> list[Path]:
    """List the recordings among these paths, looking inside folders as `search` does."""
    return search(paths).recordings


def search(paths: Iterable[Path]) -> SearchResult:
    """Collect the recordings among these paths, each once, and note the files that are skipped.

    A folder stands for the recordings in and under it. Any other path is taken for a recording.
    """
    recordings: dict[Path, Path] = {}
    passed_over: list[Path] = []
    for path in map(with_home, paths):
        inside = SearchResult()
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
    return SearchResult(list(recordings.values()), left)


def _walk(folder: Path, seen: set[Path], found: SearchResult) -> None:
    """Add the recordings in and under a folder to `found`. `seen` guards against circular links."""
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
        if (is_bids and name in _BIDS_COPIES) or _BACKUP_FILE.fullmatch(name):
            found.passed_over.append(path)
        elif is_recording(path):
            found.recordings.append(path)
        elif not path.is_dir():
            if not _COMPANION_FILES.fullmatch(name):
                found.passed_over.append(path)
        elif path.resolve() not in seen:
            _walk(path, seen, found)


def find_file(folder: Path, typed: str) -> Path | None:
    """Find a file by a relative path that may have been typed on another system.

    Backslashes are accepted. So are differences in letter case or in the encoding of accents, if
    only one name fits. Returns None if there is no such file.
    """
    path = with_home(folder)
    for part in with_home(typed.replace("\\", "/")).parts:
        if os.access(path / part, os.F_OK):
            path /= part
            continue
        if not path.is_dir():
            return None
        alike = [name for name in path.iterdir() if _folded(name.name) == _folded(part)]
        if len(alike) != 1:
            return None
        path = alike[0]
    return path


def find_part(header: Path, stated: str, endings: Iterable[str]) -> Path | None:
    """Find the data or marker file that a header file refers to.

    The header may state another machine's path, or a former name. A header that was copied and
    renamed still names the original's files, so files named like the header then come first.
    """
    name = _base_name(stated)
    like_header = [header.stem + ending for ending in (Path(name).suffix, *endings) if ending]
    stated_header = find_file(header.parent, Path(name).stem + header.suffix)
    if stated_header in (None, header):
        candidates = (stated, name, *like_header)
    else:
        candidates = (*like_header, stated, name)
    for typed in candidates:
        found = find_file(header.parent, typed)
        if found:
            check_fetched(found)
            if found.is_file():
                return found
    return None


def renamed_notes(part: Path, stated: str) -> list[str]:
    """Tell the user if the file that is read is not the one that its header names.

    The note leaves out the former name, which may be the patient's.
    """
    is_stated = _folded(_base_name(stated)) == _folded(part.name)
    return [] if is_stated else [f"The header names another file, but {part.name} is read."]


def _base_name(typed: str) -> str:
    return typed.replace("\\", "/").rpartition("/")[2]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
