"""The file that keeps a review's corrections, as each is made."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, fields
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from eegmon.results import files, places
from eegmon.results.corrections import (
    BadChannel,
    Corrections,
    DeletedMarker,
    Entry,
    Rejection,
    ReviewedSeizure,
    checked,
)
from eegmon.results.locks import sole_writer
from replay.formats.detection import Format, format_of, main_file
from replay.text import read_text
from streamer.errors import EegmonError
from streamer.values import Marker

FORMAT = 2

_LISTS: dict[str, type[Entry]] = {
    "seizures": ReviewedSeizure,
    "rejected": Rejection,
    "bad_channels": BadChannel,
    "markers": Marker,
    "deleted_markers": DeletedMarker,
}


class _Stored(NamedTuple):
    """The content of a corrections file."""

    corrections: Corrections = Corrections()
    inherited: Corrections = Corrections()
    """The corrections that were last taken over from beside the recording."""
    recording: str | None = None
    """The hash of the samples that they speak of, if the file states it."""


class CannotWrite(EegmonError):
    """A correction was not made, since its place refuses it. `move_to` gives it another."""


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
        self.path = _place(self._source, self._recording)
        home = _home(self._source)
        if self.path != home and not files.newest(self.path).exists():
            raise EegmonError(
                f"The corrections of {source} were kept in {self.path}, which is gone; bring it "
                f"back, or delete {places.note('corrections', _key(self._source))} to do without."
            )
        self.note: str | None = None
        if self._recording and not _is_made_for(self.path, self._recording):
            self.note = (
                f"The corrections in {self.path} were made for other EEG, and are set aside; if "
                f'they are this recording\'s, put "recording": "{self._recording}" in that file.'
            )
            self.path = _second_home(self._source, self._recording)
        self.corrections = Corrections()
        self._inherited = Corrections()
        self._undone: list[tuple[Corrections, Corrections]] = []
        self._done: list[tuple[Corrections, Corrections]] = []
        self._seen: object = None
        self.refresh()

    @staticmethod
    def changed_at(source: Path) -> float:
        """The file's time, without reading it; zero if there is none."""
        source = main_file(source.absolute())
        with suppress(OSError):
            return files.newest(_place(source, _samples_hash(source))).stat().st_mtime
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
        if files.version(self.path) != self._seen:
            self._load()
        return self.corrections != before

    def edit(self, correct: Callable[[Corrections], Corrections]) -> None:
        """One step of undo, such as `lambda c: c.add(marker)`. It is on the disk on return."""
        if step := self._apply(correct):
            self._done.append(step)
            self._undone.clear()

    def undo(self) -> None:
        """Take back this window's last edit, and no other window's."""
        if self._done:
            before, after = self._done[-1]
            self._apply(lambda now: now.merged(after, before))
            self._undone.append(self._done.pop())

    def redo(self) -> None:
        if self._undone:
            self._apply(lambda now: now.merged(*self._undone[-1]))
            self._done.append(self._undone.pop())

    def inheriting(self, beside: Corrections) -> Corrections:
        """These, with what has changed beside the recording since that was last taken over.

        So nothing that was deleted here comes back.
        """
        return self.corrections.merged(self._inherited, beside)

    def inherit(self, beside: Corrections, earlier: "CorrectionsFile | None" = None) -> None:
        """Take over those beside the recording. A new file starts from the `earlier` one."""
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
            there = _read(path).corrections.merged(Corrections(), self.corrections)
            self._save(path, there, self._inherited)
            places.remember("corrections", key, path)
        self.path = path

    def _apply(
        self, correct: Callable[[Corrections], Corrections]
    ) -> tuple[Corrections, Corrections] | None:
        self.refresh()
        if correct(self.corrections) == self.corrections:
            return None
        with self._writing(self.path):
            self._load()
            self._save(self.path, correct(before := self.corrections), self._inherited)
        return before, self.corrections

    def _load(self) -> None:
        seen = files.version(self.path)
        self.corrections, self._inherited, _ = _read(self.path)
        self._seen = seen

    def _save(self, path: Path, corrections: Corrections, inherited: Corrections) -> None:
        content = {"format": FORMAT, "recording": self._recording, **_lists(corrections)}
        content |= {"inherited": _lists(inherited)} if inherited else {}
        text = json.dumps(content, indent=1, ensure_ascii=False) + "\n"
        with files.replacing(path, durable=True) as file:
            file.write(text.encode(errors="backslashreplace"))
        self.corrections, self._inherited = corrections, inherited
        self._seen = files.version(path)

    @contextmanager
    def _writing(self, path: Path) -> Iterator[None]:
        try:
            with sole_writer(path):
                yield
        except OSError as error:
            raise CannotWrite(
                f"Corrections cannot be kept in {path.parent} ({error.strerror}); "
                "choose another folder for them."
            ) from error


def read_corrections(source: Path) -> Corrections:
    """Those of a result folder or a recording, which are empty if it was never corrected."""
    return CorrectionsFile(source).corrections


def _samples_hash(source: Path) -> str | None:
    """The hash of the EEG that a recording or a result folder shows. None for a live run's."""
    if _is_own_folder(source):
        return files.stored_input(source).get("samples_hash")
    return places.samples_hash(source)


def _place(source: Path, recording: str | None) -> Path:
    if chosen := places.remembered("corrections", _key(source)):
        return chosen
    if recording and (second := _second_home(source, recording)).exists():
        return second
    return _home(source)


def _second_home(source: Path, recording: str) -> Path:
    """The place of a recording's corrections when another recording's have the usual one."""
    home = _home(source)
    return home.with_name(
        home.name.replace(files.CORRECTIONS, f"{recording[:8]}.{files.CORRECTIONS}")
    )


def _is_made_for(path: Path, recording: str) -> bool:
    """Whether a corrections file, if there is one, belongs to the recording with this hash.

    A file that names no recording belongs to the first one that this user opened it with.
    """
    stored = _read(path)
    if stored.recording or not stored.corrections:
        return stored.recording in (recording, None)
    stamp = f"{path.resolve()} {_lists(stored.corrections)}".encode(errors="backslashreplace")
    kind = f"reviewed/{hashlib.sha256(stamp).hexdigest()[:16]}"
    if places.note(kind, recording).parent.exists():
        return places.note(kind, recording).exists()
    with suppress(OSError):
        places.remember(kind, recording, path)
    return True


def _is_own_folder(source: Path) -> bool:
    """Whether eegmon wrote it. A vendor's folder is the recording itself, and is not written to."""
    return source.is_dir() and format_of(source) in (None, Format.RECORDED)


def _home(source: Path) -> Path:
    if _is_own_folder(source):
        return source / files.CORRECTIONS
    return source.parent / f"{source.name}.{files.CORRECTIONS}"


def _key(source: Path) -> str:
    is_results = (source / files.SUMMARY).exists()
    return places.folder_key(source) if is_results else places.content_key(source)


def _lists(corrections: Corrections) -> dict[str, object]:
    return {name: list(map(asdict, corrections.of(kind))) for name, kind in _LISTS.items()}


def _read(path: Path) -> _Stored:
    if files.version(path) is None:
        return _Stored()
    return files.read_newest(path, _parse)


def _parse(path: Path) -> _Stored:
    try:
        content = json.loads(read_text(path))
        if content.pop("format") > FORMAT:
            raise EegmonError(f"{path} is from a newer eegmon; upgrade eegmon.")
        recording = content.pop("recording", None)
        inherited = _entries(content.pop("inherited", {}), path)
        return _Stored(_entries(content, path), inherited, recording)
    except json.JSONDecodeError as error:
        raise _damaged(path, f"line {error.lineno} is not JSON") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise _damaged(path, f"it needs a format, and only the lists {', '.join(_LISTS)}") from None


@cache
def _validator(list_name: str) -> TypeAdapter[Entry]:
    return TypeAdapter(_LISTS[list_name])


def _entries(lists: Mapping[str, Any], path: Path) -> Corrections:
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
