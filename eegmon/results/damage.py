"""Finds the files of a result folder that were deleted, emptied, zeroed or cut."""

import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from eegmon.results import files
from streamer.wording import count_of

_BLOCK_BYTES = 2**20
_NUMBER = int | float
# Without these keys, a summary cannot be read at all.
_NEEDED: dict[str, object] = {
    "duration_s": _NUMBER,
    "samples": int,
    "gaps": [{"start_s": _NUMBER, "end_s": _NUMBER}],
    "seizures": [{"onset_s": _NUMBER, "raised_s": _NUMBER, "end_s": _NUMBER, "channels": [str]}],
    "depression": dict,
}
# Every release has written these too. They must have this shape if they are there.
_USUAL: dict[str, object] = {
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
_USUAL_DETAILS: dict[str, object] = {
    "files": object,
    "seizures": [dict.fromkeys(["side", "frequency_hz", "energy_db", "confidence"], object)],
    "depression": dict.fromkeys(["probability", "windows", "dropped", "reason"], object),
}


@dataclass(frozen=True)
class Written:
    """How much a run wrote into a file, as `files` in summary.json lists it."""

    lines: int = 0
    bytes: int = 0
    ends_whole: bool = False
    """For a log whose lines were not counted: whether its last one is known to have been whole."""


def summary_fault(summary: Mapping[str, Any]) -> str | None:
    """Words on the first key that keeps a summary from being read, or None if it can be."""
    optional = _USUAL | {"input": dict, "files": dict, "lost": [str]}
    present = {key: shape for key, shape in optional.items() if key in summary}
    if summary.get("source") is None:  # The run ended before its first sample.
        present.pop("source", None)
    return _misfit(summary, _NEEDED | present, "")


def summary_damage(folder: Path, summary: Mapping[str, Any]) -> str | None:
    """A sentence on a key that a readable summary has lost, or None if it is whole."""
    if not files.is_result_folder(folder):
        return None
    shape: dict[str, object] = dict.fromkeys(_USUAL, object)
    if owner := files.stored_object(folder / files.OWNER):  # Then eegmon 0.2 or later wrote it.
        shape |= _USUAL_DETAILS
        if hashes := sorted(owner.keys() & {"content", "fingerprint"}):
            shape["input"] = dict.fromkeys(["recording", *hashes], str)
    fault = _misfit(summary, shape, "")
    return f"{files.SUMMARY} is damaged, since {fault}." if fault else None


def _misfit(value: Any, shape: Any, place: str) -> str | None:
    """`shape` is a type, a dict of the keys that are needed, or a list of the items' one shape."""
    if not isinstance(value, type(shape) if isinstance(shape, dict | list) else shape):
        return f"its {place} has a value of the wrong kind"
    if isinstance(shape, list):
        return next(filter(None, (_misfit(item, shape[0], place) for item in value)), None)
    if isinstance(shape, dict):
        for key, part in shape.items():
            inner = f"{place}.{key}" if place else key
            if key not in value:
                return f"it lacks {inner}"
            if fault := _misfit(value[key], part, inner):
                return fault
    return None


def expected_files(folder: Path, summary: Mapping[str, Any]) -> dict[str, Written]:
    """The files that a folder must hold, by their paths within it.

    A folder of eegmon 0.1 lists none. Its summary still tells the least that its logs must hold.
    """
    if "files" in summary:
        return {
            name: Written(sizes.get("lines", 0), sizes.get("bytes", 0))
            for name, sizes in summary["files"].items()
        }
    present = [*folder.glob("[!.]*.jsonl"), *folder.glob(f"{files.EVIDENCE}/[!.]*.npz")]
    log = Written(ends_whole=summary.get("complete", False))
    expected = {path.relative_to(folder).as_posix(): log for path in present}
    if summary.get("complete"):
        detector = summary.get("processors", {}).get("seizure", {})
        seizures = len(summary["seizures"])
        expected[files.ALARMS] = replace(log, lines=min(seizures, 1))
        expected[files.UPDATES] = replace(log, lines=detector.get("results", 0))
        expected[files.MARKERS] = log
        expected[files.EVENTS] = Written(lines=1 + max(seizures, 1))
    return expected


def file_damage(path: Path, written: Written) -> str | None:
    """A sentence on what is wrong with a file, or None if it holds all that was written."""
    try:
        fault = files.read_newest(path, partial(_fault, written))
    except FileNotFoundError:
        fault = "is missing"
    except PermissionError:
        return None  # Another program holds it, which is no damage.
    except OSError as error:
        fault = f"cannot be read ({error.strerror})"
    name = f"{files.EVIDENCE}/{path.name}" if path.suffix == ".npz" else path.name
    return f"{name} {fault}." if fault else None


def _fault(written: Written, path: Path) -> str | None:
    if path.suffix in (".jsonl", ".tsv"):
        return _text_fault(path, written)
    size = path.stat().st_size
    if size < written.bytes:
        return f"has {size:,} of the {written.bytes:,} bytes that were written"
    if path.suffix == ".npz" and not _is_sound_archive(path):
        return "is damaged"
    return None


def _text_fault(path: Path, written: Written) -> str | None:
    """Lines are counted and not hashed, so that a user may take a name out of one."""
    lines, last = 0, b""
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            if b"\0" in block:
                return "has zeros in place of its text, as a power cut can leave"
            lines += block.count(b"\n")
            last = block[-1:]
    if path.suffix == ".jsonl" and last == b"}":  # An editor may drop the last line's end.
        lines += 1
    elif written.ends_whole and last.strip():
        return "is cut short"
    if lines < written.lines:
        return f"lacks {written.lines - lines:,} of its {count_of(written.lines, 'line')}"
    return None


def _is_sound_archive(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, EOFError, ValueError, NotImplementedError):
        return False
