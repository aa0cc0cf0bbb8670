"""Reads the summary and the logs of a result folder, and names any damage to its files.

A file is damaged if it was deleted, emptied, zeroed or cut after the run had written it.
"""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from eegmon.results import files
from processors.findings.results import KINDS
from streamer.errors import EegmonError
from streamer.paths import with_home
from streamer.wording import count_of

_BLOCK_BYTES = 2**20
_NUMBER = int | float
# Without these keys, a summary cannot be read at all.
_REQUIRED_KEYS: dict[str, object] = {
    "duration_s": _NUMBER,
    "samples": int,
    "gaps": [{"start_s": _NUMBER, "end_s": _NUMBER}],
    "seizures": [{"onset_s": _NUMBER, "raised_s": _NUMBER, "end_s": _NUMBER, "channels": [str]}],
    "depression": dict,
}
# Every release has written these too. They must have this shape if they are there.
_USUAL_KEYS: dict[str, object] = {
    "notice": str,
    "source": {
        "name": str,
        "origin": str,
        "rate_hz": _NUMBER,
        "channels": [{"label": str, "name": str, "kind": str}],
        "notes": [str],
    },
    "armed_s": _NUMBER,
    "processors": dict,
    "settings": dict,
    "versions": dict,
    "models": dict,
    "complete": bool,
}
# These are null, or absent in an older folder, unless the findings processor gave results.
_FINDINGS_KEYS: dict[str, object] = {
    "background": {"reasons": dict},
    "findings": [
        {"kind": str, "onset_s": _NUMBER, "end_s": _NUMBER, "channels": [str]}
        | {"side": str | None, "frequency_hz": _NUMBER | None}
    ],
    "prevalence": {
        kind: {"duration_s": _NUMBER, "judged_s": _NUMBER, "share": _NUMBER | None, "term": object}
        for kind in KINDS
    },
    "not_judged": [str],
}
_PROCESSOR_KEYS = {"results": int, "skipped": int, "reason": object}
# Since eegmon 0.2, a whole summary also has these.
_USUAL_DETAILS: dict[str, object] = {
    "files": object,
    "seizures": [dict.fromkeys(["side", "frequency_hz", "energy_db", "confidence"], object)],
    "depression": dict.fromkeys(["probability", "windows", "dropped", "reason"], object),
}


class NewerFormat(EegmonError):
    """A later eegmon wrote this folder, so it is unreadable here without being damaged."""


class StoredRun:
    """The stored files of one run. `Results` extends it with the objects that users read.

    Its methods are private so that they stay out of the public API. The functions below serve the
    rest of eegmon.
    """

    def __init__(self, folder: str | Path, *, strict: bool = True) -> None:
        self.folder: Path | None = with_home(folder)
        """The result folder, or None for a run that was asked to keep no files."""
        self.summary = _read_summary(self.folder)
        """The content of summary.json."""
        self._strict = strict
        self._expected = _expected_files(self.folder, self.summary)
        self._checked: dict[str, str | None] = {}
        self._held: dict[str, bytes] = {}

    @property
    def damage(self) -> tuple[str, ...]:
        """A sentence on each file that is missing, or lacks something that the run wrote."""
        found = [_summary_damage(self.folder, self.summary)] if self.folder else []
        found += [*map(self._damage_of, self._expected), *self.summary.get("lost", ())]
        return tuple(dict.fromkeys(filter(None, found)))

    def _damage_of(self, name: str) -> str | None:
        """The sentence on what is wrong with one file, or None. Each file is checked once."""
        if not (self.folder and name in self._expected):
            return None
        if name not in self._checked:
            self._checked[name] = file_damage(self.folder / name, self._expected[name])
        return self._checked[name]

    def _lines(self, name: str, mention: bytes = b"") -> Iterator[dict[str, Any]]:
        """Yield the objects in a log. If strict, raise `EegmonError` for a damaged one.

        With `mention`, only the lines that contain those bytes are parsed.
        """
        damage = self._damage_of(name) if self._strict else None
        if damage:
            raise EegmonError(
                f"In {self.folder}, {damage} Restore it, analyse the recording again, or read the "
                "rest with Results(folder, strict=False)."
            )
        return self._sound_lines(name, mention)

    def _sound_lines(self, name: str, mention: bytes) -> Iterator[dict[str, Any]]:
        """Yield the objects in a log's intact lines, even if the log is known to be damaged."""
        path = self.folder / name if self.folder else None
        file: BinaryIO
        if path and files.version(path):
            file = files.read_newest(path, lambda version: version.open("rb"))
        else:
            file = io.BytesIO(self._held.get(name, b""))
        with file:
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
    tally = (results.summary.get("processors") or {}).get(processor)
    missing = f"What the {processor} processor stored is missing from the folder, or damaged."
    return why_no_results(processor, tally) or missing


def why_no_results(processor: str, tally: Mapping[str, Any] | None) -> str | None:
    """A sentence on why a processor with this tally gave no result, or None if it gave some."""
    if not tally:
        return f"The {processor} processor was not run."
    if tally["results"]:
        return None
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
    fault = _summary_fault(summary)
    if fault:
        raise EegmonError(f"{path} is damaged, since {fault}; {remedy}.")
    return summary


@dataclass(frozen=True)
class ExpectedSize:
    """The size of a file as its run wrote it, which `files` in summary.json lists."""

    lines: int = 0
    bytes: int = 0
    ends_whole: bool = False
    """Whether the last line is known to have been whole, in a log whose lines were not counted."""


def _summary_fault(summary: Mapping[str, Any]) -> str | None:
    """Describe the first key that makes a summary unreadable, or return None if it is readable."""
    optional = _USUAL_KEYS | {"input": dict, "files": dict, "lost": [str]}
    present = {key: schema for key, schema in optional.items() if key in summary}
    if summary.get("findings") is not None:
        present |= _FINDINGS_KEYS
    if summary.get("source") is None:  # The run ended before its first sample.
        present.pop("source", None)
    if isinstance(summary.get("processors"), dict):
        present["processors"] = dict.fromkeys(summary["processors"], _PROCESSOR_KEYS)
    return _schema_fault(summary, _REQUIRED_KEYS | present, "")


def _summary_damage(folder: Path, summary: Mapping[str, Any]) -> str | None:
    """A sentence on a key that a readable summary has lost, or None if it is whole."""
    if not files.is_result_folder(folder):
        return None
    schema: dict[str, object] = dict.fromkeys(_USUAL_KEYS, object)
    if summary.keys() & _FINDINGS_KEYS:
        schema |= dict.fromkeys(_FINDINGS_KEYS, object)
    owner = files.stored_object(folder / files.OWNER)
    if owner:  # Then eegmon 0.2 or later wrote it.
        schema |= _USUAL_DETAILS
        hashes = sorted(owner.keys() & {"content", "fingerprint"})
        if hashes:
            schema["input"] = dict.fromkeys(["recording", *hashes], str)
    fault = _schema_fault(summary, schema, "")
    return f"{files.SUMMARY} is damaged, since {fault}." if fault else None


def _schema_fault(value: Any, schema: Any, key_path: str) -> str | None:
    """Describe the first place where a JSON value departs from a schema, or return None.

    A schema is a type, a dict of the required keys' schemas, or a list that holds its items'
    schema.
    """
    expected_type = type(schema) if isinstance(schema, dict | list) else schema
    if not isinstance(value, expected_type):
        return f"its {key_path} has a value of the wrong kind"
    if isinstance(schema, list):
        return next(
            filter(None, (_schema_fault(item, schema[0], key_path) for item in value)), None
        )
    if isinstance(schema, dict):
        for key, part in schema.items():
            inner = f"{key_path}.{key}" if key_path else key
            if key not in value:
                return f"it lacks {inner}"
            fault = _schema_fault(value[key], part, inner)
            if fault:
                return fault
    return None


def _expected_files(folder: Path, summary: Mapping[str, Any]) -> dict[str, ExpectedSize]:
    """The files that a folder must hold, by their paths within it.

    A folder of eegmon 0.1 lists none. Its summary still tells the least that its logs must hold.
    """
    if "files" in summary:
        return {
            name: ExpectedSize(sizes.get("lines", 0), sizes.get("bytes", 0))
            for name, sizes in summary["files"].items()
        }
    present = [*folder.glob("[!.]*.jsonl"), *folder.glob(f"{files.EVIDENCE}/[!.]*.npz")]
    log = ExpectedSize(ends_whole=summary.get("complete", False))
    expected = {path.relative_to(folder).as_posix(): log for path in present}
    if summary.get("complete"):
        detector = summary.get("processors", {}).get("seizure", {})
        seizures = len(summary["seizures"])
        expected[files.ALARMS] = replace(log, lines=min(seizures, 1))
        expected[files.UPDATES] = replace(log, lines=detector.get("results", 0))
        expected[files.MARKERS] = log
        expected[files.EVENTS] = ExpectedSize(lines=1 + max(seizures, 1))
    return expected


def file_damage(path: Path, expected: ExpectedSize) -> str | None:
    """A sentence on what is wrong with a file, or None if it holds all that was written."""
    try:
        fault = files.read_newest(path, partial(_file_fault, expected))
    except FileNotFoundError:
        fault = "is missing"
    except PermissionError:
        return None  # Another program holds it, which is no damage.
    except OSError as error:
        fault = f"cannot be read ({error.strerror})"
    name = f"{files.EVIDENCE}/{path.name}" if path.suffix == ".npz" else path.name
    return f"{name} {fault}." if fault else None


def _file_fault(expected: ExpectedSize, path: Path) -> str | None:
    """Describe what is wrong with a file, in words that follow its name, or return None."""
    if path.suffix in (".jsonl", ".tsv"):
        return _text_fault(path, expected)
    size = path.stat().st_size
    if size < expected.bytes:
        return f"has {size:,} of the {expected.bytes:,} bytes that were written"
    if path.suffix == ".npz" and not _is_intact_archive(path):
        return "is damaged"
    return None


def _text_fault(path: Path, expected: ExpectedSize) -> str | None:
    """Describe what is wrong with a log or a table, or return None.

    Lines are counted and not hashed, so that a user may take a name out of one.
    """
    lines = 0
    last = b""
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            if b"\0" in block:
                return "has zeros in place of its text, as a power cut can leave"
            lines += block.count(b"\n")
            last = block[-1:]
    if path.suffix == ".jsonl" and last == b"}":  # An editor may drop the last line's end.
        lines += 1
    elif expected.ends_whole and last.strip():
        return "is cut short"
    if expected.lines and not last:
        return "is empty"
    if lines < expected.lines:
        return f"lacks {expected.lines - lines:,} of its {count_of(expected.lines, 'line')}"
    return None


def _is_intact_archive(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, EOFError, ValueError, NotImplementedError):
        return False
