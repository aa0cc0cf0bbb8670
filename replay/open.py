"""Open a recording by its path."""

from collections.abc import Sequence
from pathlib import Path

from replay.formats.detection import (
    EDF_SUFFIXES,
    XDF_SUFFIXES,
    is_recording,
    looks_like_edf,
    recorded_files,
)
from replay.formats.edf.file import EdfFile
from replay.formats.edf.reader import EdfRecording
from replay.recorder.reader import Part, RecordedStream, open_folder
from replay.recording import Recording
from streamer.errors import EegmonError


def open_recording(
    path: str | Path, *, unit: str | None = None, labels: Sequence[str] | None = None
) -> Recording:
    """A file or recorded folder with samples. `unit` and `labels` overrule what it says."""
    recording = open_any(path, unit=unit, labels=labels)
    if not recording.runs:
        raise EegmonError(
            f"{path} holds only annotations and no signal; "
            "give the recording that it belongs to, or list them with `eegmon info`."
        )
    return recording


def open_any(
    path: str | Path, *, unit: str | None = None, labels: Sequence[str] | None = None
) -> Recording:
    """As `open_recording`, but a file of annotations alone will do."""
    path = Path(path)
    if not path.exists():
        raise EegmonError(f"{path} does not exist; check the path.")
    if path.is_dir() and recorded_files(path):
        return open_folder(path, unit, labels)
    if not path.is_file() and not is_recording(path):
        raise EegmonError(
            f"{path} is neither a file nor a folder recorded with --record; give one recording."
        )
    name = path.name.casefold()
    if name.endswith(EDF_SUFFIXES) or (not is_recording(path) and looks_like_edf(path)):
        return _open_edf(path, unit, labels)
    # These two libraries are slow to import, and most runs need neither.
    if name.endswith(XDF_SUFFIXES):
        from replay.formats.xdf.reader import XdfRecording

        return XdfRecording(path, unit, labels)
    from replay.formats.mne_reader import read_with_mne

    return read_with_mne(path, unit, labels)


def _open_edf(path: Path, unit: str | None, labels: Sequence[str] | None) -> Recording:
    file = EdfFile(path)
    part = Part.parse(file)
    if part and part.count:
        return RecordedStream(path.stem, [part], part.provenance.start_s, unit, labels)
    return EdfRecording(file, unit=unit, labels=labels)
