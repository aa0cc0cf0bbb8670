"""Open a recording by its path."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict, Unpack

from replay.formats.detection import (
    EDF_SUFFIXES,
    XDF_SUFFIXES,
    is_recording,
    looks_like_edf,
    recorded_files,
)
from replay.formats.edf.file import EdfFile
from replay.formats.edf.reader import EdfRecording
from replay.formats.source import Source
from replay.recorder.reader import Part, RecordedStream, open_folder
from replay.recording import Recording
from replay.sidecars.events import with_events
from streamer.errors import EegmonError


class Options(TypedDict, total=False):
    """What overrules a file, or says what it cannot."""

    unit: str | None
    labels: Sequence[str] | None
    stream: str | None
    """The name or number of an XDF file's stream."""
    encoding: str | None
    """The code page of text that is not Unicode."""
    rate_hz: float | None
    """That of a table of samples, or of an XDF stream that declares none."""
    board: str | None
    """The BrainFlow board that wrote a table without a header."""


def open_recording(path: str | Path, **options: Unpack[Options]) -> Recording:
    """A file or recorded folder with samples."""
    recording = open_any(path, **options)
    if not recording.runs:
        raise EegmonError(
            f"{path} holds only annotations and no signal; "
            "give the recording that it belongs to, or list them with `eegmon info`."
        )
    return recording


def open_any(path: str | Path, **options: Unpack[Options]) -> Recording:
    """As `open_recording`, but a file of annotations alone will do."""
    path = Path(path)
    source = Source(path, **options)
    if not path.exists():
        raise EegmonError(f"{path} does not exist; check the path.")
    if path.is_dir() and recorded_files(path):
        recording = open_folder(path, source.unit, source.labels)
    else:
        recording = _open_file(source)
    markers, notes = with_events(path, recording.annotations)
    recording.use_markers(markers)
    recording.add_notes(notes)
    return recording


def _open_file(source: Source) -> Recording:
    path = source.path
    if not path.is_file() and not is_recording(path):
        raise EegmonError(
            f"{path} is neither a file nor a folder recorded with --record; give one recording."
        )
    name = path.name.casefold()
    if name.endswith(EDF_SUFFIXES) or (not is_recording(path) and looks_like_edf(path)):
        return _open_edf(source)
    # These two libraries are slow to import, and most runs need neither.
    if name.endswith(XDF_SUFFIXES):
        from replay.formats.xdf.reader import XdfRecording

        return XdfRecording(source)
    from replay.formats.mne_reader import read_with_mne

    return read_with_mne(source)


def _open_edf(source: Source) -> Recording:
    file = EdfFile(source.path, source.encoding)
    part = Part.parse(file)
    if part and part.count:
        start_s = part.provenance.start_s
        return RecordedStream(source.name, [part], start_s, source.unit, source.labels)
    return EdfRecording(file, source)
