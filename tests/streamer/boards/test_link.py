"""No board is contacted here."""

import pytest

from streamer.boards.catalogue import find_board, known_boards
from streamer.boards.link import plan_link
from streamer.boards.signals import board_signals
from streamer.errors import EegmonError, InputError


@pytest.mark.parametrize(
    ("board", "port", "parameters"),
    [
        ("cyton", "COM12", {"serial_port": "COM12"}),
        ("cyton", "/dev/cu.usbserial-A", {"serial_port": "/dev/cu.usbserial-A"}),
        ("muse-2", "00:55:DA:B0:12:3f", {"mac_address": "00:55:DA:B0:12:3f"}),
        ("muse-2", "Muse-123F", {"serial_number": "Muse-123F"}),
        ("unicorn", "UN-2019.05.51", {"serial_number": "UN-2019.05.51"}),
        ("cyton-wifi", "127.0.0.1", {"ip_address": "127.0.0.1", "ip_port": 6789}),
        ("cyton-wifi", "127.0.0.1:7000", {"ip_address": "127.0.0.1", "ip_port": 7000}),
    ],
)
def test_a_port_is_told_by_its_form(board, port, parameters):
    assert plan_link(find_board(board), port=port).parameters == parameters


def test_other_parameters_keep_their_types():
    link = plan_link(find_board("ganglion"), fields=["timeout=30", "other_info=fw:2"])
    assert link.parameters == {"timeout": 30, "other_info": "fw:2"}


@pytest.mark.parametrize("field", ["timeout=soon", "time=3", "timeout"])
def test_a_wrong_parameter_is_refused(field):
    with pytest.raises(InputError, match="timeout"):
        plan_link(find_board("ganglion"), fields=[field])


@pytest.mark.parametrize(
    ("cells", "cause"), [(["0.5"] * 15, "24 columns of a cyton"), (["0,5"] * 24, "decimal commas")]
)
def test_a_file_that_brainflow_would_misread_is_refused(tmp_path, cells, cause):
    (tmp_path / "board.csv").write_text("\t".join(cells) + "\n")
    with pytest.raises(EegmonError, match=cause):
        plan_link(find_board("cyton"), playback=tmp_path / "board.csv")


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
