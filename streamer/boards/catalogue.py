"""BrainFlow's boards by name, and which rows of their tables hold what."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from streamer.errors import EegmonError, InputError, cause_of


@dataclass(frozen=True)
class Board:
    """One kind of board."""

    name: str
    """As users type it: `cyton-daisy`."""
    id: int
    layout: Mapping[str, Any]
    """BrainFlow's description, with keys such as `sampling_rate` and `eeg_channels`."""


def load_brainflow() -> Any:
    """The module `brainflow.board_shim`, which writes its log only under EEGMON_DEBUG."""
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
    brainflow, boards = load_brainflow(), {}
    for member in brainflow.BoardIds:
        if member != brainflow.BoardIds.NO_BOARD:
            name = "-".join(_words(member.name))
            boards[name] = Board(name, int(member), brainflow.BoardShim.get_board_descr(member))
    return {name: boards[name] for name in sorted(boards) if "eeg_channels" in boards[name].layout}


def find_board(name: str) -> Board:
    """`cyton-daisy`, `CytonDaisy`, `CYTON_DAISY_BOARD` and the id `2` all mean the same."""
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
