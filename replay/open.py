"""Open a recording by its path."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict, Unpack

from replay.formats.ant import AntRecording
from replay.formats.detection import TABLE_ENDINGS, Format, format_of, main_file, parts_of
from replay.formats.edf.file import EdfFile
from replay.formats.edf.reader import EdfRecording
from replay.formats.neuroscan import NeuroscanRecording
from replay.formats.persyst import PersystRecording
from replay.formats.source import SourceFile
from replay.formats.timing import check_rate
from replay.recorder.reader import RecordedFile, RecordedStream, open_folder
from replay.recording import Recording
from replay.sidecar_files import add_events
from streamer.errors import EegmonError
from streamer.paths import check_fetched, with_home


class OpenOptions(TypedDict, total=False):
    """Options for opening a recording, which overrule the file or supply what it does not state."""

    unit: str | None
    """The unit of the stored voltages, in place of the one that the file states."""
    labels: Sequence[str] | None
    """Channel labels to use in place of the file's."""
    stream: str | None
    """The name or number of an XDF file's stream."""
    encoding: str | None
    """The code page of text that is not Unicode."""
    rate_hz: float | None
    """The sampling rate of a table of samples, or of an XDF stream that declares none."""
    board: str | None
    """The BrainFlow board that wrote a table without a header."""
    columns: Sequence[str] | None
    """The role or label of each column of a table, such as `["time", "Fp1", "-", "marker"]`."""
    time_of_day: bool
    """Whether to keep the time of day at which the recording starts."""


def open_recording(path: str | Path, **options: Unpack[OpenOptions]) -> Recording:
    """Open a file or a recorded folder, and refuse it if it holds no samples."""
    recording = open_any(path, **options)
    if not recording.runs:
        raise EegmonError(
            f"{path} holds only annotations and no signal; "
            "give the recording that it belongs to, or list them with `eegmon info`."
        )
    check_rate(recording.description.rate_hz, str(path), "check the file's header")
    return recording


def open_any(path: str | Path, **options: Unpack[OpenOptions]) -> Recording:
    """Open a file or a recorded folder, even a file that holds only annotations."""
    main = main_file(with_home(path))
    for part in parts_of(main):
        check_fetched(part)
    if not main.exists():
        cause = "is a link to a file that is missing" if main.is_symlink() else "does not exist"
        raise EegmonError(f"{path} {cause}; check the path.")
    source = SourceFile(main, **options)
    recording = _read(source)
    add_events(recording, source.path, source.encoding)
    if not source.time_of_day:
        recording.set_start_time(None)
    return recording


def _read(source: SourceFile) -> Recording:
    """Detect the file's format, and open it with the reader for that format."""
    kind = format_of(source.path)
    if kind is None and not source.path.is_file():
        raise EegmonError(
            f"{source.path} is neither a file nor a folder recorded with --record; "
            "give one recording."
        )
    if kind is Format.RECORDED:
        return open_folder(source.path, source.unit, source.labels)
    if kind is Format.EDF:
        return _open_edf(source)
    if kind is Format.PERSYST:
        return PersystRecording(source)
    if kind is Format.NEUROSCAN:
        return NeuroscanRecording(source)
    if kind is Format.ANT:
        return AntRecording(source)
    # These readers' libraries are slow to import, and most runs need none of them.
    may_be_table = source.columns or source.path.suffix.casefold() in TABLE_ENDINGS
    if kind is Format.TABLE or (kind is None and may_be_table):
        from replay.formats.tables.reader import TableRecording

        return TableRecording(source)
    if kind is Format.XDF:
        from replay.formats.xdf.reader import XdfRecording

        return XdfRecording(source)
    from replay.formats.mne_reader import read_with_mne

    return read_with_mne(source, kind)


def _open_edf(source: SourceFile) -> Recording:
    """Open an EDF or BDF file. One that eegmon recorded is read as its stream, from time 0."""
    file = EdfFile(source.path, source.encoding)
    part = RecordedFile.parse(file)
    if part and part.count:
        start_s = part.provenance.start_s
        return RecordedStream(source.name, [part], start_s, source.unit, source.labels)
    return EdfRecording(file, source)
