"""Reads the summary and the logs of a result folder, and refuses to pass over their damage."""

import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from eegmon.results import files
from eegmon.results.damage import expected_files, file_damage, summary_damage, summary_fault
from streamer.errors import EegmonError


class NewerFormat(EegmonError):
    """A later eegmon wrote this folder, so it is unreadable here without being damaged."""


class StoredRun:
    """The files of one run. `Results` extends it with the objects that users read.

    Its methods are private so that they stay out of the public API. The functions below serve the
    rest of eegmon.
    """

    def __init__(self, folder: str | Path, *, strict: bool = True) -> None:
        self.folder: Path | None = Path(folder)
        """None for a run that was asked to keep no files."""
        self.summary = _read_summary(self.folder)
        """All of summary.json."""
        self._strict = strict
        self._expected = expected_files(self.folder, self.summary)
        self._checked: dict[str, str | None] = {}
        self._held: dict[str, bytes] = {}

    @property
    def damage(self) -> tuple[str, ...]:
        """A sentence on each file that is missing, or lacks something that the run wrote."""
        found = [summary_damage(self.folder, self.summary)] if self.folder else []
        found += [*map(self._damage_of, self._expected), *self.summary.get("lost", ())]
        return tuple(dict.fromkeys(filter(None, found)))

    def _damage_of(self, name: str) -> str | None:
        if not (self.folder and name in self._expected):
            return None
        if name not in self._checked:
            self._checked[name] = file_damage(self.folder / name, self._expected[name])
        return self._checked[name]

    def _lines(self, name: str, mention: bytes = b"") -> Iterator[dict[str, Any]]:
        """The objects in a log. With `mention`, only the lines that hold those bytes are parsed."""
        if self._strict and (damage := self._damage_of(name)):
            raise EegmonError(
                f"In {self.folder}, {damage} Restore it, analyse the recording again, or read the "
                "rest with Results(folder, strict=False)."
            )
        return self._sound_lines(name, mention)

    def _sound_lines(self, name: str, mention: bytes) -> Iterator[dict[str, Any]]:
        path = self.folder / name if self.folder else None
        with (
            files.read_newest(path, lambda version: version.open("rb"))
            if path and files.version(path)
            else io.BytesIO(self._held.get(name, b"")) as file
        ):
            for number, line in enumerate(file, 1):
                if mention not in line or not line.strip():
                    continue
                try:
                    yield json.loads(line)
                except ValueError:
                    # A last line without its end is what a kill or a full disk leaves.
                    if line.endswith(b"\n") and not self._damage_of(name):
                        raise EegmonError(
                            f"Line {number} of {path} is damaged; remove it or restore the file."
                        ) from None


def log_rows(results: StoredRun, name: str, mention: bytes = b"") -> Iterator[dict[str, Any]]:
    """The objects in one of a run's logs. With `mention`, only the lines that hold those bytes."""
    return results._lines(name, mention)


def damage_of(results: StoredRun, name: str) -> str | None:
    """The sentence on what is wrong with one of a run's files, if anything is."""
    return results._damage_of(name)


def why_absent(results: StoredRun, processor: str) -> str:
    """A sentence on why there is nothing to show of a processor."""
    if not (tally := (results.summary.get("processors") or {}).get(processor)):
        return f"The {processor} processor was not run."
    if tally["results"]:
        return f"What the {processor} processor stored is missing from the folder, or damaged."
    if tally["skipped"]:
        return f"The {processor} processor skipped every window under overload."
    short = f"No unbroken stretch of EEG was long enough for the {processor} processor."
    return tally["reason"] or short


def _read_summary(folder: Path) -> dict[str, Any]:
    return files.read_newest(folder / files.SUMMARY, _parse_summary)


def _parse_summary(path: Path) -> dict[str, Any]:
    folder = path.parent
    remedy = "restore it, or analyse the recording again"
    if not path.is_file():
        if files.is_result_folder(folder):
            raise EegmonError(f"{path} is missing; {remedy}.")
        raise EegmonError(
            f"{folder} has no {files.SUMMARY}; give a folder that `monitor` or `analyze` wrote."
        )
    try:
        summary: dict[str, Any] = json.loads(path.read_bytes())
        is_newer = summary["format"] > files.FORMAT
    except (ValueError, KeyError, TypeError):
        raise EegmonError(f"{path} is damaged; {remedy}.") from None
    if is_newer:
        raise NewerFormat(
            f"{folder} has format {summary['format']}, from a newer eegmon; upgrade eegmon."
        )
    if fault := summary_fault(summary):
        raise EegmonError(f"{path} is damaged, since {fault}; {remedy}.")
    return summary
