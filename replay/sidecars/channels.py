"""The types and the bad channels in BIDS's `channels.tsv`."""

from collections.abc import Sequence
from pathlib import Path

from replay.sidecars.inheritance import find_sidecar
from replay.table import read_table
from streamer.errors import EegmonError
from streamer.values import ChannelKind
from streamer.wording import some

_KINDS = {
    **dict.fromkeys(("eeg", "ecog", "seeg", "dbs"), ChannelKind.EEG),
    **dict.fromkeys(("eog", "heog", "veog"), ChannelKind.EOG),
    **dict.fromkeys(("ecg", "ekg"), ChannelKind.ECG),
    **dict.fromkeys(("trig", "stim"), ChannelKind.TRIGGER),
    **dict.fromkeys(("accel", "gyro", "magn"), ChannelKind.MOTION),
    "emg": ChannelKind.EMG,
    "sysclock": ChannelKind.COUNTER,
}
_NAMES_IN_A_NOTE = 6


def with_channel_table(
    recording: Path, labels: Sequence[str], kinds: Sequence[str] | None = None
) -> tuple[list[str], list[str]]:
    """The `kinds` to describe the file's channels with, and notes on them.

    The table overrules the file's own types. One that cannot be read is a note.
    """
    own = list(kinds or [""] * len(labels))
    try:
        path = find_sidecar(recording, "channels")
        stated = _read_kinds(path) if path else {}
    except EegmonError as error:
        return own, [f"The table of channels is not used. {error}"]
    by_name = {_folded(name): kind for name, kind in stated.items()}
    names = [_folded(label) for label in labels]
    notes = []
    if path and (absent := [name for name in stated if _folded(name) not in names]):
        notes.append(
            f"{path.name} lists channels that the recording lacks: "
            f"{some(absent, _NAMES_IN_A_NOTE)}."
        )
    return [by_name.get(name) or kind for name, kind in zip(names, own, strict=True)], notes


def _read_kinds(path: Path) -> dict[str, str]:
    kinds: dict[str, str] = {}
    for row in read_table(path, {"name": ("name",)}).rows:
        stated = row.cells.get("type", "").casefold().rstrip(".")
        kind = stated and _KINDS.get(stated, ChannelKind.OTHER)
        is_bad = row.cells.get("status", "").casefold().startswith("bad")
        if name := row.cells["name"]:
            kinds[name] = ChannelKind.BAD if is_bad and kind in ("", ChannelKind.EEG) else kind
    return kinds


def _folded(name: str) -> str:
    """Converters drop EDF's padding and its `EEG` before a name."""
    return name.casefold().strip(". \0").removeprefix("eeg ").strip()
