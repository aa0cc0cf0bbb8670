"""What a board measures: its rows of BrainFlow's table, as channels."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamer.boards.catalogue import Board
from streamer.channels import describe_channels
from streamer.values import Channel, ChannelKind

Kind = ChannelKind


class BoardChannels(NamedTuple):
    rows: list[int]
    """Of BrainFlow's table, one for each channel."""
    channels: tuple[Channel, ...]
    notes: tuple[str, ...]


def board_signals(
    board: Board, *, unit: str | None = None, labels: Sequence[str] | None = None
) -> BoardChannels:
    """The EEG first, then other electrodes, motion and triggers."""
    found = [*_electrodes(board), *_others(board)]
    rows, names, units, kinds = (list(column) for column in zip(*found, strict=True))
    channels, assumed = describe_channels(names, units, kinds, unit=unit, relabel=labels)
    notes = []
    if labels is None and "eeg_names" in board.layout:
        sites = board.layout["eeg_names"].replace(",", ", ")
        notes.append(
            f"The electrodes are taken to be at BrainFlow's sites for this board ({sites}); "
            "--labels gives others."
        )
    if unit is None and _is_eego(board):
        notes.append("An eego's values are taken to be volts; --unit sets another unit.")
    return BoardChannels(rows, channels, (*notes, *assumed))


def _is_eego(board: Board) -> bool:
    """BrainFlow scales other boards to microvolts, but passes on what ANT's library gives it."""
    return board.name.startswith("ant-neuro")


def _electrodes(board: Board) -> Iterator[tuple[int, str, str, str]]:
    """A board that can record any kind lists the same rows under each; those count as EEG."""
    layout, unit = board.layout, "V" if _is_eego(board) else "uV"
    taken = list(layout["eeg_channels"])
    names = layout["eeg_names"].split(",") if "eeg_names" in layout else [""] * len(taken)
    yield from ((row, name, unit, Kind.EEG) for row, name in zip(taken, names, strict=True))
    for kind in (Kind.EOG, Kind.ECG, Kind.EMG):
        rows = [row for row in layout.get(f"{kind}_channels", ()) if row not in taken]
        yield from ((row, f"{kind.upper()}{n}", unit, kind) for n, row in enumerate(rows, 1))
        taken += rows


def _others(board: Board) -> Iterator[tuple[int, str, str, str]]:
    # Each driver has its own units of motion, and only OpenBCI's are known here.
    gravity = "g" if board.name.startswith(("cyton", "ganglion")) else ""
    for sensor, unit in (("accel", gravity), ("gyro", "")):
        for axis, row in zip("XYZ", board.layout.get(f"{sensor}_channels", ()), strict=False):
            yield row, f"{sensor.title()} {axis}", unit, Kind.MOTION
    if _is_eego(board):
        yield board.layout["other_channels"][0], "Trigger", "", Kind.TRIGGER
