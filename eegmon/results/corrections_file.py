"""The file that stores a review's corrections, and how they pass from one analysis to the next."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import TypeAdapter

from eegmon.results import files, places
from eegmon.results.corrections import (
    BadChannel,
    Corrections,
    DeletedMarker,
    Entry,
    FindingVerdict,
    Impression,
    Rejection,
    ReviewedSeizure,
    checked,
)
from eegmon.results.folder import sole_writer
from replay.formats.detection import Format, format_of, main_file
from replay.text import read_text
from streamer.errors import EegmonError
from streamer.values import Marker

FORMAT = 3

_LISTS: dict[str, type[Entry]] = {
    "seizures": ReviewedSeizure,
    "rejected": Rejection,
    "bad_channels": BadChannel,
    "markers": Marker,
    "deleted_markers": DeletedMarker,
    "findings": FindingVerdict,
    "impressions": Impression,
}
_FORMAT_3_LISTS = ("findings", "impressions")


class _FileContent(NamedTuple):
    """The content of a corrections file."""

    corrections: Corrections = Corrections()
    inherited: Corrections = Corrections()
    """The corrections that were last taken over from beside the recording."""
    recording: str | None = None
    """The hash of the samples that the corrections were made for, if the file states it."""


class CannotWrite(EegmonError):
    """A correction was not made, since its folder cannot be written. `move_to` chooses another."""


class CorrectionsFile:
    """The corrections of a result folder or a recording. No file exists until the first one.

    An edit is made to what the file holds at that moment, so two windows lose nothing of each
    other's. A damaged or newer file raises `EegmonError`, and is never written over.

    A file that was made for another recording of the same name is left as it is, and `note` says
    so. This recording's corrections then go into a file beside it.
    """

    def __init__(self, source: Path) -> None:
        self._source = main_file(source.absolute())
        self._recording = _samples_hash(self._source)
        self.path = _current_path(self._source, self._recording)
        default = _default_path(self._source)
        if self.path != default and not files.newest(self.path).exists():
            pointer = places.note_path("corrections", _key(self._source))
            raise EegmonError(
                f"The corrections of {source} were kept in {self.path}, which is gone; bring it "
                f"back, or delete {pointer} to do without."
            )
        self.note: str | None = None
        if self._recording and not _is_made_for(self.path, self._recording):
            self._set_aside(self._recording)
        self.corrections = Corrections()
        self._inherited = Corrections()
        self._undone: list[tuple[Corrections, Corrections]] = []
        self._done: list[tuple[Corrections, Corrections]] = []
        self._loaded_version: object = None
        self.refresh()

    @staticmethod
    def changed_at(source: Path) -> float:
        """The modification time of a source's corrections file, or zero if it has none."""
        source = main_file(source.absolute())
        with suppress(OSError):
            return files.newest(_current_path(source, _samples_hash(source))).stat().st_mtime
        return 0.0

    @property
    def can_undo(self) -> bool:
        return bool(self._done)

    @property
    def can_redo(self) -> bool:
        return bool(self._undone)

    def refresh(self) -> bool:
        """Take in what another window has written, and say whether that changed anything."""
        before = self.corrections
        if files.version(self.path) != self._loaded_version:
            self._load()
        return self.corrections != before

    def edit(self, correct: Callable[[Corrections], Corrections]) -> None:
        """Apply a correction, such as `lambda c: c.add(marker)`, as one step of undo.

        The change is on the disk when this returns.
        """
        step = self._apply(correct)
        if step:
            self._done.append(step)
            self._undone.clear()

    def undo(self) -> None:
        """Take back this window's last edit, and no other window's."""
        if self._done:
            before, after = self._done[-1]
            self._apply(lambda now: now.merged(after, before))
            self._undone.append(self._done.pop())

    def redo(self) -> None:
        """Repeat the edit that this window last undid."""
        if self._undone:
            self._apply(lambda now: now.merged(*self._undone[-1]))
            self._done.append(self._undone.pop())

    def inheriting(self, beside: Corrections) -> Corrections:
        """Return these corrections with the changes made beside the recording since the last copy.

        Only the changes are taken over, so nothing that was deleted here comes back.
        """
        return self.corrections.merged(self._inherited, beside)

    def inherit(self, beside: Corrections, earlier: "CorrectionsFile | None" = None) -> None:
        """Take over the corrections beside the recording. A new file starts from `earlier`."""
        if beside != self._inherited or (earlier and not self.path.exists()):
            with self._writing(self.path):
                self._load()
                base = earlier if earlier and not self.path.exists() else self
                self._save(self.path, base.inheriting(beside), beside)

    def move_to(self, folder: Path) -> None:
        """Keep the corrections in this folder from now on, where this user finds them again."""
        key = _key(self._source)
        path = folder.absolute() / f"{self._source.name}-{key[:8]}.{files.CORRECTIONS}"
        with self._writing(path):
            merged_corrections = _read(path).corrections.merged(Corrections(), self.corrections)
            self._save(path, merged_corrections, self._inherited)
            places.remember("corrections", key, path)
        self.path = path

    def _apply(
        self, correct: Callable[[Corrections], Corrections]
    ) -> tuple[Corrections, Corrections] | None:
        """Correct the file under its lock. Return the corrections before and after, or None."""
        self.refresh()
        if correct(self.corrections) == self.corrections:
            return None
        with self._writing(self.path):
            self._load()
            before = self.corrections
            self._save(self.path, correct(before), self._inherited)
        return before, self.corrections

    def _set_aside(self, recording: str) -> None:
        """Leave the present file to the other recording, and use the alternative path."""
        self.note = (
            f"The corrections in {self.path} were made for other EEG, and are set aside; if "
            f'they are this recording\'s, put "recording": "{recording}" in that file.'
        )
        self.path = _alternative_path(self._source, recording)

    def _load(self) -> None:
        loaded_version = files.version(self.path)
        content = _read(self.path)
        # A window on another recording of this name may have made the file since it was opened.
        if self._recording and content.recording not in (self._recording, None):
            self._set_aside(self._recording)
            loaded_version = files.version(self.path)
            content = _read(self.path)
        self.corrections = content.corrections
        self._inherited = content.inherited
        self._loaded_version = loaded_version

    def _save(self, path: Path, corrections: Corrections, inherited: Corrections) -> None:
        content = {"format": FORMAT, "recording": self._recording, **_lists(corrections)}
        if inherited:
            content["inherited"] = _lists(inherited)
        text = json.dumps(content, indent=1, ensure_ascii=False) + "\n"
        with files.replacing(path, durable=True) as file:
            file.write(text.encode(errors="backslashreplace"))
        self.corrections, self._inherited = corrections, inherited
        self._loaded_version = files.version(path)

    @contextmanager
    def _writing(self, path: Path) -> Iterator[None]:
        """Hold the lock of a corrections file, and turn a refused write into `CannotWrite`."""
        try:
            with sole_writer(path):
                yield
        except OSError as error:
            raise CannotWrite(
                f"Corrections cannot be kept in {path.parent} ({error.strerror}); "
                "choose another folder for them."
            ) from error


def read_corrections(source: Path) -> Corrections:
    """Read the corrections of a result folder or a recording. They are empty without a review."""
    return CorrectionsFile(source).corrections


def corrected_folders(out: Path) -> list[Path]:
    """The result folders in `out` that have corrections, the latest first."""
    changed = {folder: CorrectionsFile.changed_at(folder) for folder in files.result_folders(out)}
    return sorted(filter(changed.get, changed), key=changed.__getitem__, reverse=True)


@dataclass(frozen=True)
class CarriedReview:
    """The corrections with which a new analysis of a recording starts.

    They are the folder's own, or else an earlier folder's, merged with those beside the recording.
    """

    base: CorrectionsFile | None = None
    """The corrections file of this or an earlier result folder, if either has one."""
    beside: Corrections = field(default_factory=Corrections)
    """The corrections that are stored beside the recording."""
    notes: tuple[str, ...] = ()
    """A sentence on each file of corrections that was set aside."""

    @classmethod
    def of(cls, recording: Path, folder: Path | None = None, earlier: Path | None = None) -> Self:
        """Gather the corrections of a recording, its result folder and an earlier result folder."""
        base = folder if folder and CorrectionsFile.changed_at(folder) else earlier
        base_file = CorrectionsFile(base) if base else None
        beside = CorrectionsFile(recording)
        notes = tuple(file.note for file in (base_file, beside) if file and file.note)
        return cls(base_file, beside.corrections, notes)

    @property
    def corrections(self) -> Corrections:
        return self.base.inheriting(self.beside) if self.base else self.beside

    def keep_in(self, folder: Path) -> None:
        """Store the carried corrections in the new result folder."""
        if self.base or self.beside:
            CorrectionsFile(folder).inherit(self.beside, self.base)


def _samples_hash(source: Path) -> str | None:
    """The hash of the EEG that a recording or a result folder shows. None for a live run's."""
    if _is_eegmon_folder(source):
        return files.stored_input(source).get("samples_hash")
    return places.samples_hash(source)


def _current_path(source: Path, recording: str | None) -> Path:
    """The path of a source's corrections: the chosen one, the alternative, or the default."""
    chosen = places.remembered("corrections", _key(source))
    if chosen:
        return chosen
    if recording and _alternative_path(source, recording).exists():
        return _alternative_path(source, recording)
    return _default_path(source)


def _alternative_path(source: Path, recording: str) -> Path:
    """The path of a recording's corrections when another recording's are at the default path."""
    default = _default_path(source)
    return default.with_name(
        default.name.replace(files.CORRECTIONS, f"{recording[:8]}.{files.CORRECTIONS}")
    )


def _is_made_for(path: Path, recording: str) -> bool:
    """Whether a corrections file, if there is one, belongs to the recording with this hash.

    A file that names no recording belongs to the first one that this user opened it with.
    """
    stored = _read(path)
    if stored.recording or not stored.corrections:
        return stored.recording in (recording, None)
    # The stamp must stay as earlier releases made it, or their notes would not be found.
    lists = _lists(stored.corrections)
    lists = {name: rows for name, rows in lists.items() if name not in _FORMAT_3_LISTS}
    stamp = f"{path.resolve()} {lists}".encode(errors="backslashreplace")
    kind = f"reviewed/{hashlib.sha256(stamp).hexdigest()[:16]}"
    if places.note_path(kind, recording).parent.exists():
        return places.note_path(kind, recording).exists()
    with suppress(OSError):
        places.remember(kind, recording, path)
    return True


def _is_eegmon_folder(source: Path) -> bool:
    """Whether eegmon wrote this folder. A vendor's folder is a recording, and is not written to."""
    return source.is_dir() and format_of(source) in (None, Format.RECORDED)


def _default_path(source: Path) -> Path:
    if _is_eegmon_folder(source):
        return source / files.CORRECTIONS
    return source.parent / f"{source.name}.{files.CORRECTIONS}"


def _key(source: Path) -> str:
    """The key under which the user's choice of another folder for the corrections is remembered."""
    is_results = (source / files.SUMMARY).exists()
    return places.folder_key(source) if is_results else places.content_key(source)


def _lists(corrections: Corrections) -> dict[str, object]:
    """Convert corrections to the lists that the file stores."""
    return {name: list(map(asdict, corrections.of(kind))) for name, kind in _LISTS.items()}


def _read(path: Path) -> _FileContent:
    if files.version(path) is None:
        return _FileContent()
    return files.read_newest(path, _parse)


def _parse(path: Path) -> _FileContent:
    try:
        content = json.loads(read_text(path))
        if content.pop("format") > FORMAT:
            raise EegmonError(f"{path} is from a newer eegmon; upgrade eegmon.")
        recording = content.pop("recording", None)
        inherited = _entries(content.pop("inherited", {}), path)
        return _FileContent(_entries(content, path), inherited, recording)
    except json.JSONDecodeError as error:
        raise _damaged(path, f"line {error.lineno} is not JSON") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise _damaged(path, f"it needs a format, and only the lists {', '.join(_LISTS)}") from None


@cache
def _validator(list_name: str) -> TypeAdapter[Entry]:
    return TypeAdapter(_LISTS[list_name])


def _entries(lists: Mapping[str, Any], path: Path) -> Corrections:
    """Convert the lists of a file to corrections, or raise an error that names the wrong entry."""
    entries = set[Entry]()
    for name, rows in lists.items():
        kind = _LISTS[name]
        for number, row in enumerate(rows, 1):
            try:
                kind(**row)  # pydantic would pass over a misspelt key.
                entries.add(checked(_validator(name).validate_python(row)))
            except (ValueError, TypeError):
                keys = ", ".join(field.name for field in fields(kind))
                raise _damaged(
                    path, f"entry {number} of {name} needs valid values of {keys}"
                ) from None
    return Corrections(frozenset(entries))


def _damaged(path: Path, cause: str) -> EegmonError:
    return EegmonError(
        f"{path} is damaged: {cause}; mend or restore it, or move it away to start the review anew."
    )
