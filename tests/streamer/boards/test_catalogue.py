import sys

import pytest

from streamer.boards.catalogue import find_board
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
