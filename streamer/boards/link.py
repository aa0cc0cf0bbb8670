"""How a board is reached: what the user typed, as BrainFlow's parameters."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path

from streamer.boards.catalogue import Board, load_brainflow
from streamer.errors import EegmonError, InputError
from streamer.values import Origin

_SERIAL_PORT = re.compile(r"com\d+|.*[/\\].*", re.IGNORECASE)
# macOS hides a device's address, and gives it a UUID instead.
_BLUETOOTH = re.compile(r"([\da-f]{2}:){5}[\da-f]{2}|[\da-f]{8}(-[\da-f]{4,12}){4}", re.IGNORECASE)
_ON_A_NETWORK = re.compile(r".*wifi|galea.*|crown|notion.*|biolistener")
_ADDRESSES = ("serial_port", "mac_address", "ip_address", "serial_number", "file")
_PORT_FOR_WIFI = 6789
_ON_OPENBCI_RADIO = ("cyton", "cyton-daisy", "ganglion", "ganglion-native")
# The parameters by which each of BrainFlow's drivers picks a device, in the order that it tries
# them. It ignores any other address, or only opens a Bluetooth dongle with it.
_SELECTORS = {
    r"cyton|cyton-daisy|freeeeg\d+|ironbci-32|neuropawn-.*|pieeg": ("serial_port",),
    r".*-wifi|galea": ("ip_address",),
    r"ganglion|brainbit-bled|enophone|explore-.*|synchroni-.*|ob\d+-.*": ("mac_address",),
    r"muse-.*-bled|unicorn|brainbit|callibri-.*|crown|notion-.*|ant-neuro-ee-.*": (
        "serial_number",
    ),
    r"muse-(2|2016|s|s-athena)|ganglion-native|brainalive|aavaa-v3": (
        "mac_address",
        "serial_number",
    ),
}


@dataclass(frozen=True)
class BoardLink:
    board: Board
    driver: int
    """The board's own id, or that of BrainFlow's playback or streaming board."""
    parameters: Mapping[str, str | int]
    """Fields of `BrainFlowInputParams`."""
    length: int | None = None
    """The samples in a file that is played back."""

    @property
    def address(self) -> str:
        """Every address that was given, whether or not the driver heeds it."""
        return " ".join(str(self.parameters[key]) for key in _ADDRESSES if key in self.parameters)

    @property
    def selectors(self) -> tuple[str, ...]:
        """The parameters that can name the device. A relayed or unknown board has none."""
        if self.driver == self.board.id:
            for boards, selectors in _SELECTORS.items():
                if re.fullmatch(boards, self.board.name):
                    return selectors
        return ()

    @property
    def identity(self) -> str | None:
        """The address that vouches for the sender. None if another device could answer."""
        if self.origin is not Origin.LIVE:
            return self.address
        given = (self.parameters.get(key) for key in self.selectors)
        return next((str(value) for value in given if value), None)

    @property
    def origin(self) -> Origin:
        if self.board.name == "synthetic":
            return Origin.SIMULATED
        return Origin.LIVE if self.length is None else Origin.REPLAYED

    @property
    def has_fixed_rate(self) -> bool:
        """Whether the link carries one rate, whatever BrainFlow reports after a rate command."""
        return self.driver == self.board.id and self.board.name in _ON_OPENBCI_RADIO

    @property
    def uses_network(self) -> bool:
        wireless = self.length is None and _ON_A_NETWORK.fullmatch(self.board.name)
        return bool(wireless) or "ip_address" in self.parameters


def plan_link(
    board: Board,
    *,
    port: str | None = None,
    playback: Path | None = None,
    fields: Sequence[str] = (),
) -> BoardLink:
    """`port` is told by its form. Each of `fields` is `NAME=VALUE`, and overrules it."""
    ids = load_brainflow().BoardIds
    if playback is not None:
        if port is not None:
            raise InputError("A file is played back with no board; leave out --port.")
        given = {"file": str(playback), "master_board": board.id, **_parse_fields(fields)}
        return BoardLink(
            board, int(ids.PLAYBACK_FILE_BOARD), given, _count_samples(playback, board)
        )
    given = {"ip_port": _PORT_FOR_WIFI} if board.name.endswith("wifi") else {}
    given |= _parse_port(port.strip()) if port else {}
    given |= _parse_fields(fields)
    if board.name == "ganglion" and not given.get("mac_address"):
        # Under any other value, or none, BrainFlow fails without searching for a Ganglion.
        given.setdefault("other_info", "fw:auto")
    with suppress(KeyError, ValueError):
        if IPv4Address(given["ip_address"]).is_multicast:
            return BoardLink(board, int(ids.STREAMING_BOARD), given | {"master_board": board.id})
    return BoardLink(board, board.id, given)


def _parse_port(port: str) -> dict[str, str | int]:
    if address := re.fullmatch(r"(\d+(?:\.\d+){3})(?::(\d{1,5}))?", port):
        return {"ip_address": address[1]} | ({"ip_port": int(address[2])} if address[2] else {})
    if _BLUETOOTH.fullmatch(port):
        return {"mac_address": port}
    is_serial = _SERIAL_PORT.fullmatch(port) or Path(port).is_char_device()
    return {"serial_port" if is_serial else "serial_number": port}


def _parse_fields(fields: Sequence[str]) -> dict[str, str | int]:
    defaults = vars(load_brainflow().BrainFlowInputParams())
    parsed: dict[str, str | int] = {}
    for field in fields:
        name, equals, value = field.partition("=")
        if not equals or name not in defaults:
            raise InputError(
                f"{field!r} sets no parameter; give NAME=VALUE with one of {', '.join(defaults)}."
            )
        try:
            parsed[name] = type(defaults[name])(value)
        except ValueError:
            raise InputError(f"{value!r} is no whole number; give one for {name}.") from None
    return parsed


def _count_samples(path: Path, board: Board) -> int:
    """BrainFlow passes over a line of another width without a word, and never says "the end"."""
    width, count = board.layout["num_rows"], 0
    with path.open("rb") as file:
        for line in file:
            separator = b"\t" if b"\t" in line else b","
            if line.rstrip(b"\n").rstrip(separator).count(separator) == width - 1:
                count += 1
                if separator != b"," and b"," in line:
                    raise EegmonError(
                        f"{path} has decimal commas, at which BrainFlow would cut each number; "
                        f"play it with `eegmon replay --board {board.name}`."
                    )
    if not count:
        raise EegmonError(
            f"No line of {path} has the {width} columns of a {board.name}; name the board that "
            "BrainFlow recorded it from, or use `eegmon replay` if it was saved again."
        )
    return count
