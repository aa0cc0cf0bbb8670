"""Identifies the recording that a result folder was made from, and finds it again."""

import glob
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from eegmon.results import files, places
from eegmon.results.reading import Results
from replay.formats.detection import main_file, recorded_files
from replay.open import open_recording
from replay.recording import Recording
from streamer.errors import EegmonError, InputError

_KIND = "recordings"
_CHECKED_S = 10.0
_SAME_LENGTH_S = 1.0
_FOLDERS_UP = 3


def describe_input(path: Path, name: str, recording: Recording) -> dict[str, Any]:
    """Describe a recording for `input` in summary.json.

    The description holds no full path, since a folder's name may be a patient's.
    """
    return {
        "recording": name,
        "content": places.content_key(path),
        "samples_hash": places.samples_hash(path),
        "step_uv": _step_uv(recording),
    }


def owner_of(origin: Mapping[str, object]) -> dict[str, object]:
    """The hashes in `input`, by which a folder is still known when its summary is lost."""
    return {key: origin[key] for key in ("content", "samples_hash", "fingerprint") if key in origin}


def remember_recording(folder: Path, path: Path) -> None:
    """Remember where a folder's recording is, unless the user's own folder cannot be written."""
    with suppress(OSError):
        places.remember(_KIND, _key(folder), main_file(path))


def last_place(folder: Path) -> Path | None:
    """The path at which this user last analysed a folder's recording, or said that it is."""
    return places.remembered(_KIND, _key(folder))


def find_recording(results: Results) -> Path | None:
    """Find the EEG of a result folder, or return None if it has moved or there was none.

    A recorded run holds its own EEG. Any other file is sought where it last was, and then near by.
    """
    folder = results.folder
    if folder is None or recorded_files(folder):
        return folder
    content = results.summary.get("input", {}).get("content")
    last = last_place(folder)
    if last and last.exists():
        with suppress(EegmonError):
            if places.content_key(last) == content or checked_recording(results, last):
                return last
    if not content:
        return None
    nearby = _nearby_files(folder, results.recording_name or "")
    return next((path for path in nearby if places.content_key(path) == content), None)


def use_recording(results: Results, path: Path) -> Recording:
    """Open the file that the user says the results were made from, and remember where it is."""
    recording = checked_recording(results, path)
    if results.folder:
        remember_recording(results.folder, path)
    return recording


def open_origin(results: Results, given: Path | None = None) -> Recording | None:
    """Open the given recording, or else the one that is found, with the run's input settings."""
    if given:
        return use_recording(results, given)
    path = find_recording(results)
    if path:
        with suppress(EegmonError):  # A kill may leave a file without one whole record.
            return open_recording(path, **reading_options(results, path))
    return None


def missing_recording(results: Results) -> EegmonError:
    """The error for a result folder whose EEG cannot be found."""
    cause = f"{results.folder} holds no EEG"
    if results.recording_name:
        cause += f", and its recording {results.recording_name} is not to be found"
    return EegmonError(
        f"{cause}; name the recording once with --eeg, in `view`, `report` or `export`."
    )


def reading_options(results: Results, path: Path) -> dict[str, Any]:
    """The keywords with which `open_recording` reads a file as the run read it.

    A run's own recorded files need none, since they already have its unit and labels.
    """
    if path == results.folder:
        return {}
    return dict(results.summary.get("settings", {}).get("input") or {})


def checked_recording(results: Results, path: Path) -> Recording:
    """Open a recording, and raise `InputError` unless the results were made from it.

    A copy will do, even one with an anonymous header or in another format.
    """
    recording = open_recording(path, **reading_options(results, path))
    summary = results.summary
    found = recording.description
    source = summary.get("source") or {"channels": [], "rate_hz": 0}
    excess_s = recording.duration_s - results.duration_s
    step_uv = summary.get("input", {}).get("step_uv")
    is_whole_file = summary.get("complete") and (
        step_uv is not None or source.get("origin") == "file"
    )
    if len(found.channels) != len(source["channels"]):
        differs = "other channels"
    elif abs(found.rate_hz - source["rate_hz"]) > 0.1:
        differs = "another rate"
    elif step_uv is None and [c.name for c in found.channels] != [
        channel["name"] for channel in source["channels"]
    ]:
        differs = "other channels"
    elif is_whole_file and abs(excess_s) > _SAME_LENGTH_S:
        differs = "another length"
    elif step_uv is not None and not math.isclose(_step_uv(recording), step_uv, rel_tol=1e-3):
        differs = "other samples"
    else:
        return recording
    raise InputError(
        f"{path} has {differs} than the results in {results.folder}; "
        "give the recording that they were made from."
    )


def _step_uv(recording: Recording) -> float:
    """The EEG's mean step from sample to sample, over ten seconds in the middle.

    A copy of a recording has the same step, whatever its header or format.
    """
    start_s = recording.duration_s // (2 * _CHECKED_S) * _CHECKED_S
    eeg = recording.read(start_s, start_s + _CHECKED_S)[recording.description.eeg_rows]
    steps = np.abs(np.diff(np.where(np.isfinite(eeg), eeg, np.nan).astype(float)))
    known = steps[np.isfinite(steps)]
    return float(f"{known.mean():.6g}") if known.size else 0.0


def _key(folder: Path) -> str:
    """The key under which the path of a folder's recording is remembered."""
    content = files.stored_input(folder).get("content", "")
    return content if content.isalnum() else places.folder_key(folder)


def _nearby_files(folder: Path, name: str) -> Iterator[Path]:
    """Yield the files of this name in the folders above the results, and one level below each."""
    folder = folder.resolve()
    path = Path(name)
    relative_parts = path.parts[1:] if path.is_absolute() else path.parts
    for above in (folder, *folder.parents[:_FOLDERS_UP]):
        for tail in dict.fromkeys([path.name, "/".join(relative_parts)]):
            with suppress(OSError, ValueError):
                yield from above.glob(glob.escape(tail))
                yield from above.glob(f"*/{glob.escape(tail)}")
