"""Finding BrainFlow's boards by name, and describing their channels."""

import sys

import pytest

from streamer.boards.catalogue import board_signals, find_board, known_boards
from streamer.errors import EegmonError, InputError


@pytest.mark.parametrize("name", ["cyton-daisy", "CytonDaisy", "CYTON_DAISY_BOARD", "2"])
def test_a_board_is_found_however_it_is_spelt(name):
    board = find_board(name)
    assert (board.name, board.id, board.layout["sampling_rate"]) == ("cyton-daisy", 2, 125)


@pytest.mark.parametrize("name", ["cytron", "", "emotibit"])
def test_a_board_that_is_unknown_or_records_no_eeg_lists_the_known_ones(name):
    with pytest.raises(InputError, match=r"choose from .* cyton, .* muse-2, .* synthetic"):
        find_board(name)


def test_a_missing_brainflow_is_named_with_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow", None)
    with pytest.raises(EegmonError, match="pip install brainflow"):
        find_board("cyton")


def test_every_board_gives_all_of_its_eeg_and_no_row_twice():
    for board in known_boards().values():
        rows, channels, _ = board_signals(board)
        eeg = [row for row, c in zip(rows, channels, strict=True) if c.kind == "eeg"]
        assert (eeg, len(set(rows))) == (board.layout["eeg_channels"], len(rows)), board.name


def test_default_sites_are_said_unless_labels_replace_them():
    cyton, sites = find_board("cyton"), ["F3", "F4", "C3", "C4", "P3", "P4", "T7", "T8"]
    assert "BrainFlow's sites for this board (Fp1, Fp2, C3" in board_signals(cyton).notes[0]
    _, channels, notes = board_signals(cyton, labels=sites)
    assert [channel.electrode for channel in channels[:8]] == sites
    assert not any("BrainFlow's sites" in note for note in notes)
