"""Open a recording by its path."""

from collections.abc import Sequence
from pathlib import Path

from replay.edf.file import EdfFile
from replay.edf.reader import EdfRecording
from replay.recording import Recording
from streamer.errors import EegmonError


def open_recording(
    path: str | Path, *, unit: str | None = None, labels: Sequence[str] | None = None
) -> Recording:
    """A file that holds samples. `unit` and `labels` overrule what it says of its channels."""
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
    return EdfRecording(EdfFile(path), unit=unit, labels=labels)
