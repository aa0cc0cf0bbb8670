"""The catalogue of BrainFlow's boards: the name, the channels and the packet counter of each."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, NamedTuple

import numpy as np

from streamer.channels import describe_channels
from streamer.errors import EegmonError, InputError, cause_of
from streamer.values import Channel, ChannelKind, FloatArray, IntArray


@dataclass(frozen=True)
class Board:
    """A model of board that BrainFlow can drive."""

    name: str
    """The board's name as users type it: `cyton-daisy`."""
    id: int
    layout: Mapping[str, Any]
    """BrainFlow's description of the board, with keys such as `sampling_rate`."""


def load_brainflow() -> Any:
    """Import and return `brainflow.board_shim`. Its log is off unless EEGMON_DEBUG is set."""
    try:
        from brainflow import board_shim

        if not os.environ.get("EEGMON_DEBUG"):
            board_shim.BoardShim.disable_board_logger()
    except (ImportError, OSError) as error:
        cause = "is missing" if isinstance(error, ImportError) else f"fails ({cause_of(error)})"
        raise EegmonError(
            f"Boards need BrainFlow, which {cause}; install it with `pip install brainflow`, or "
            "install eegmon with its extra `boards`."
        ) from error
    return board_shim


def known_boards() -> dict[str, Board]:
    """Every board of the installed BrainFlow that records EEG, by name."""
    brainflow = load_brainflow()
    boards = {}
    for member in brainflow.BoardIds:
        if member != brainflow.BoardIds.NO_BOARD:
            name = "-".join(_words(member.name))
            boards[name] = Board(name, int(member), brainflow.BoardShim.get_board_descr(member))
    return {name: boards[name] for name in sorted(boards) if "eeg_channels" in boards[name].layout}


def find_board(name: str) -> Board:
    """Look up a board by its name or its BrainFlow id.

    `cyton-daisy`, `CytonDaisy`, `CYTON_DAISY_BOARD` and the id `2` all mean the same.
    """
    boards = known_boards()
    for board in boards.values():
        if name.strip() == str(board.id) or "".join(_words(name)) == board.name.replace("-", ""):
            return board
    close = get_close_matches("-".join(_words(name)), boards, 1)
    guess = f" (did you mean {close[0]}?)" if close else ""
    raise InputError(
        f"BrainFlow has no EEG board named {name!r}{guess}; choose from {', '.join(boards)}."
    )


def _words(name: str) -> list[str]:
    return [word for word in re.findall(r"[a-z0-9]+", name.casefold()) if word != "board"]


class BoardChannels(NamedTuple):
    """A board's channels, their rows in BrainFlow's table, and notes on what was assumed."""

    rows: list[int]
    """The row of BrainFlow's table that holds each channel."""
    channels: tuple[Channel, ...]
    notes: tuple[str, ...]


def board_signals(
    board: Board, *, unit: str | None = None, labels: Sequence[str] | None = None
) -> BoardChannels:
    """Describe a board's channels: the EEG first, then other electrodes, motion and triggers."""
    found = [*_electrodes(board), *_motion_and_triggers(board)]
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
    """Whether a board is an ANT Neuro eego, whose values are taken to be volts.

    BrainFlow scales other boards to microvolts, but passes on what ANT's library gives it.
    """
    return board.name.startswith("ant-neuro")


def _electrodes(board: Board) -> Iterator[tuple[int, str, str, str]]:
    """Yield the row, label, unit and kind of each of a board's electrode channels.

    A board that can record any kind of signal lists the same rows under each kind. Those rows count
    as EEG.
    """
    layout = board.layout
    unit = "V" if _is_eego(board) else "uV"
    taken = list(layout["eeg_channels"])
    names = layout["eeg_names"].split(",") if "eeg_names" in layout else [""] * len(taken)
    yield from ((row, name, unit, ChannelKind.EEG) for row, name in zip(taken, names, strict=True))
    for kind in (ChannelKind.EOG, ChannelKind.ECG, ChannelKind.EMG):
        rows = [row for row in layout.get(f"{kind}_channels", ()) if row not in taken]
        yield from ((row, f"{kind.upper()}{n}", unit, kind) for n, row in enumerate(rows, 1))
        taken += rows


def _motion_and_triggers(board: Board) -> Iterator[tuple[int, str, str, str]]:
    """Yield the row, label, unit and kind of each of a board's motion and trigger channels."""
    # Each driver has its own units of motion, and only OpenBCI's are known here.
    gravity = "g" if board.name.startswith(("cyton", "ganglion")) else ""
    for sensor, unit in (("accel", gravity), ("gyro", "")):
        for axis, row in zip("XYZ", board.layout.get(f"{sensor}_channels", ()), strict=False):
            yield row, f"{sensor.title()} {axis}", unit, ChannelKind.MOTION
    if _is_eego(board):
        yield board.layout["other_channels"][0], "Trigger", "", ChannelKind.TRIGGER


@dataclass(frozen=True)
class PacketCounter:
    """The way a board numbers its packets, which tells how many samples its link has lost."""

    modulus: int | None = None
    """The number at which the counter wraps round.

    It is None if that is unknown, and a step back then counts as no loss.
    """
    step: int = 1
    """The counter's increase from one packet to the next."""
    samples: int = 1
    """The number of samples in a packet. They all carry the packet's number."""

    @property
    def cycle(self) -> int | None:
        """The samples in one full turn of the counter. A loss of that length leaves no trace."""
        if self.modulus is None:
            return None
        return self.modulus // self.step * self.samples

    def lost(self, numbers: FloatArray) -> IntArray:
        """Count the samples that are missing between each packet number and the next."""
        whole: IntArray = np.nan_to_num(numbers).clip(0, 2**53).astype(np.int64)
        moved = whole[1:] - whole[:-1]
        skipped = moved - self.step
        skipped = skipped % self.modulus if self.modulus else skipped.clip(0)
        within_a_packet = (moved == 0) & (self.samples > 1)
        return np.where(within_a_packet, 0, skipped // self.step * self.samples)

    def arrivals(self, numbers: FloatArray, times: FloatArray) -> FloatArray:
        """Give each sample the time of its packet's last sample, which is when the packet came.

        BrainFlow spreads a Muse packet's stamps over the time since the packet before it. The first
        sample after a loss would thus seem too early for that loss.
        """
        places = np.arange(len(numbers))
        ends = np.flatnonzero(np.diff(numbers, append=np.nan) != 0)
        return times[np.minimum(ends[np.searchsorted(ends, places)], places + self.samples - 1)]


_BYTE = PacketCounter(256)
_GANGLION = PacketCounter(100, samples=2)
_MUSE = PacketCounter(2**16, samples=12)
_COUNTERS = {
    "synthetic": _BYTE,
    "cyton": _BYTE,
    "cyton-wifi": _BYTE,
    "cyton-daisy": PacketCounter(256, step=2),
    "ganglion": _GANGLION,
    "ganglion-native": _GANGLION,
    **{f"muse-{model}{way}": _MUSE for model in ("2", "2016", "s") for way in ("", "-bled")},
}


def counter_of(board: str) -> PacketCounter | None:
    """Return a board's packet counter, or None if its way of counting is not known here."""
    return _COUNTERS.get(board)


def apparent_counter(numbers: FloatArray) -> PacketCounter | None:
    """Infer a counter of single samples, if nearly all of the packet numbers rise by one."""
    return PacketCounter() if len(numbers) > 10 and np.mean(np.diff(numbers) == 1) > 0.9 else None
