"""Turning the user's options into BrainFlow's parameters. No board is contacted."""

import pytest

from streamer.boards.catalogue import find_board, known_boards
from streamer.boards.link import plan_link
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


MAC, DONGLE, IP, SERIAL = "00:55:DA:B0:12:3F", "COM3", "127.0.0.1", "A-123F"


@pytest.mark.parametrize(
    ("boards", "heeded"),
    [
        ("cyton cyton-daisy freeeeg32 ironbci-32 neuropawn-knight-imu", [DONGLE]),
        ("ganglion brainbit-bled enophone explore-4-chan ob3000-24-channels", [MAC]),
        ("muse-2-bled muse-2016-bled unicorn brainbit callibri-eeg crown notion-2", [SERIAL]),
        ("muse-2 muse-s-athena ganglion-native brainalive aavaa-v3", [MAC, SERIAL]),
        ("cyton-daisy-wifi ganglion-wifi ntl-wifi galea", [IP]),
        ("biolistener", []),
    ],
)
def test_only_an_address_that_the_driver_heeds_names_a_device(boards, heeded):
    for board in map(find_board, boards.split()):
        ports = (None, MAC, DONGLE, IP, SERIAL)
        named = [plan_link(board, port=port).identity for port in ports]
        assert named == [port if port in heeded else None for port in ports], board.name


def test_every_board_with_a_driver_that_can_pick_a_device_has_its_parameter():
    lacking = [name for name, board in known_boards().items() if not plan_link(board).selectors]
    assert lacking == ["biolistener", "synthetic"]


@pytest.mark.parametrize(
    ("board", "port", "fields", "identity"),
    [
        ("ganglion", DONGLE, [f"mac_address={MAC}"], MAC),
        ("muse-s-bled", DONGLE, [f"serial_number={SERIAL}"], SERIAL),
        ("muse-s", SERIAL, [f"mac_address={MAC}"], MAC),
        ("muse-s", None, ["mac_address=", "serial_number="], None),
        ("cyton-wifi", "225.1.1.1:6677", [], None),
    ],
)
def test_a_dongle_an_empty_field_or_a_multicast_group_is_not_the_device(
    board, port, fields, identity
):
    assert plan_link(find_board(board), port=port, fields=fields).identity == identity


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
