"""The recording that a result folder was made from: how it is known, and found again."""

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
    """For `input` in summary.json. It holds no path, since a folder's name may be a patient's."""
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
    """A home folder that cannot be written is no reason to fail."""
    with suppress(OSError):
        places.remember(_KIND, _key(folder), main_file(path))


def last_place(folder: Path) -> Path | None:
    """Where this user last analysed a folder's recording, or said that it is."""
    return places.remembered(_KIND, _key(folder))


def find_recording(results: Results) -> Path | None:
    """The folder itself if it was recorded, or else the file where it last was, or near by.

    None if it has moved, or if there was none.
    """
    if (folder := results.folder) is None or recorded_files(folder):
        return folder
    content = results.summary.get("input", {}).get("content")
    last = last_place(folder)
    if last and last.exists():
        with suppress(EegmonError):
            if places.content_key(last) == content or checked_recording(results, last):
                return last
    near = _near(folder, results.recording_name or "") if content else ()
    return next((path for path in near if places.content_key(path) == content), None)


def use_recording(results: Results, path: Path) -> Recording:
    """Open the file that the user says the results were made from, and remember where it is."""
    recording = checked_recording(results, path)
    if results.folder:
        remember_recording(results.folder, path)
    return recording


def open_origin(results: Results, given: Path | None = None) -> Recording | None:
    """The recording that was given, or else the one that is found, read as the run read it."""
    if given:
        return use_recording(results, given)
    if path := find_recording(results):
        with suppress(EegmonError):  # A kill may leave a file without one whole record.
            return open_recording(path, **reading_options(results, path))
    return None


def missing_recording(results: Results) -> EegmonError:
    cause = f"{results.folder} holds no EEG"
    if name := results.recording_name:
        cause += f", and its recording {name} is not to be found"
    return EegmonError(
        f"{cause}; name the recording once with --eeg, in `view`, `report` or `export`."
    )


def reading_options(results: Results, path: Path) -> dict[str, Any]:
    """The keywords of `open_recording`. A run's own files already have its unit and labels."""
    if path == results.folder:
        return {}
    return dict(results.summary.get("settings", {}).get("input") or {})


def checked_recording(results: Results, path: Path) -> Recording:
    """A copy will do, also one with an anonymous header or in another format."""
    recording = open_recording(path, **reading_options(results, path))
    summary, found = results.summary, recording.description
    source = summary.get("source") or {"channels": [], "rate_hz": 0}
    spare_s = recording.duration_s - results.duration_s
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
    elif is_whole_file and abs(spare_s) > _SAME_LENGTH_S:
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
    """The EEG's mean step from sample to sample, over ten seconds in the middle."""
    start_s = recording.duration_s // (2 * _CHECKED_S) * _CHECKED_S
    eeg = recording.read(start_s, start_s + _CHECKED_S)[recording.description.eeg_rows]
    steps = np.abs(np.diff(np.where(np.isfinite(eeg), eeg, np.nan).astype(float)))
    known = steps[np.isfinite(steps)]
    return float(f"{known.mean():.6g}") if known.size else 0.0


def _key(folder: Path) -> str:
    content = files.stored_input(folder).get("content", "")
    return content if content.isalnum() else places.folder_key(folder)


def _near(folder: Path, name: str) -> Iterator[Path]:
    """In the folders that the results lie in, and one folder down from each."""
    folder, path = folder.resolve(), Path(name)
    for above in (folder, *folder.parents[:_FOLDERS_UP]):
        for tail in dict.fromkeys([path.name, "/".join(path.parts[path.is_absolute() :])]):
            with suppress(OSError, ValueError):
                yield from above.glob(glob.escape(tail))
                yield from above.glob(f"*/{glob.escape(tail)}")
