"""The link to a board: BrainFlow's parameters from the user's options, and the connection."""

import os
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address
from pathlib import Path

import numpy as np

from streamer.boards.catalogue import Board, load_brainflow
from streamer.boards.timeline import Samples
from streamer.errors import EegmonError, InputError
from streamer.lsl.network import load_lsl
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


_BUFFER_S = 60
_EXAMPLE_PORT = {"win32": "COM3", "darwin": "/dev/cu.usbserial-DM00D7TW"}.get(
    sys.platform, "/dev/ttyUSB0"
)
_SWITCH_ON = "it does not answer; switch it on, bring it near, and close other programs that use it"
# By the names of BrainFlow's exit codes.
_REMEDIES = {
    "UNABLE_TO_OPEN_PORT_ERROR": "its port or Bluetooth adapter cannot be opened; plug it in, "
    "check --port and your right to use it, and close other programs that use it",
    "SER_PORT_ERROR": "its port cannot be set up; check that --port names the board's own",
    "BOARD_NOT_READY_ERROR": _SWITCH_ON,
    "BOARD_WRITE_ERROR": _SWITCH_ON,
    "SYNC_TIMEOUT_ERROR": _SWITCH_ON,
    "UNSUPPORTED_BOARD_ERROR": "BrainFlow has no driver for it on this system; use another system",
}


@dataclass(frozen=True)
class BoardLink:
    """The driver and the parameters by which BrainFlow reaches a board."""

    board: Board
    driver: int
    """The id of BrainFlow's driver: the board's own, or the playback or streaming board's."""
    parameters: Mapping[str, str | int]
    """The values for the fields of `BrainFlowInputParams`."""
    length: int | None = None
    """The number of samples in a file that is played back; None for a real board."""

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
        """The address that identifies the device, or None if another device could answer."""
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
        """Whether the board is reached over an IP network."""
        wireless = self.length is None and _ON_A_NETWORK.fullmatch(self.board.name)
        return bool(wireless) or "ip_address" in self.parameters


def plan_link(
    board: Board,
    *,
    port: str | None = None,
    playback: Path | None = None,
    fields: Sequence[str] = (),
) -> BoardLink:
    """Turn the user's options into BrainFlow's driver and parameters. No board is contacted.

    The form of `port` tells whether it is a serial port, an address or a serial number. Each of
    `fields` is `NAME=VALUE`, and overrules `port`.
    """
    ids = load_brainflow().BoardIds
    if playback is not None:
        if port is not None:
            raise InputError("A file is played back with no board; leave out --port.")
        given = {"file": str(playback), "master_board": board.id, **_parse_fields(fields)}
        return BoardLink(
            board, int(ids.PLAYBACK_FILE_BOARD), given, _count_samples(playback, board)
        )
    given = {"ip_port": _PORT_FOR_WIFI} if board.name.endswith("wifi") else {}
    if port:
        given |= _parse_port(port.strip())
    given |= _parse_fields(fields)
    if board.name == "ganglion" and not given.get("mac_address"):
        # Under any other value, or none, BrainFlow fails without searching for a Ganglion.
        given.setdefault("other_info", "fw:auto")
    with suppress(KeyError, ValueError):
        if IPv4Address(given["ip_address"]).is_multicast:
            return BoardLink(board, int(ids.STREAMING_BOARD), given | {"master_board": board.id})
    return BoardLink(board, board.id, given)


def _parse_port(port: str) -> dict[str, str | int]:
    """Tell by its form which of BrainFlow's parameters `--port` sets."""
    address = re.fullmatch(r"(\d+(?:\.\d+){3})(?::(\d{1,5}))?", port)
    if address and address[2]:
        return {"ip_address": address[1], "ip_port": int(address[2])}
    if address:
        return {"ip_address": address[1]}
    if _BLUETOOTH.fullmatch(port):
        return {"mac_address": port}
    is_serial = _SERIAL_PORT.fullmatch(port) or Path(port).is_char_device()
    return {"serial_port" if is_serial else "serial_number": port}


def _parse_fields(fields: Sequence[str]) -> dict[str, str | int]:
    """Parse `NAME=VALUE` texts into BrainFlow's parameters, each of its proper type."""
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
    """Count the samples that BrainFlow will play from a file, and refuse one that it would misread.

    BrainFlow silently skips a line of another width, and never reports the end of the file.
    """
    width = board.layout["num_rows"]
    count = 0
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


class BoardSession:
    """A connection to a board through BrainFlow, which can be closed and opened again.

    The same object must serve all reconnections, because a discarded `BoardShim` would close its
    successor's link.
    """

    def __init__(self, link: BoardLink, commands: Sequence[str] = ()) -> None:
        self._link = link
        self._commands = commands
        self._brainflow = load_brainflow()
        parameters = self._brainflow.BrainFlowInputParams()
        vars(parameters).update(link.parameters)
        self._shim = self._brainflow.BoardShim(link.driver, parameters)

    def connect(self) -> float:
        """Connect, send the user's commands, and return the rate, which they may have changed."""
        try:
            self._shim.prepare_session()
            for command in self._commands:
                self._send(command)
            self._rate_hz = self._sampling_rate_hz()
        except self._brainflow.BrainFlowError as error:
            refused_command = self._shim.is_prepared()
            self.close()
            raise self._explained(error, refused_command) from error
        return self._rate_hz

    def start(self) -> None:
        """Tell the board to start sending samples."""
        self._read_s = load_lsl().local_clock()
        try:
            self._shim.start_stream(round(_BUFFER_S * self._rate_hz))
        except self._brainflow.BrainFlowError as error:
            raise self._explained(error) from error

    def read(self) -> Samples:
        """Return the samples that came since the last call, with every row of BrainFlow's table."""
        try:
            table = self._shim.get_board_data()
        except self._brainflow.BrainFlowError as error:
            raise self._explained(error) from error
        before_s, self._read_s = self._read_s, load_lsl().local_clock()
        layout = self._link.board.layout
        # BrainFlow's stamps are on the calendar's clock or the board's, and either can be set.
        # So they only place the arrivals between this call and the last.
        stamps = np.nan_to_num(table[layout["timestamp_channel"]])
        arrivals_s = (self._read_s + (stamps - stamps[-1:])).clip(before_s, self._read_s)
        return Samples(table.T, table[layout["package_num_channel"]], arrivals_s)

    def close(self) -> None:
        with suppress(self._brainflow.BrainFlowError):  # An unplugged board cannot be told to stop.
            self._shim.release_session()

    def _send(self, command: str) -> None:
        # BrainFlow decodes the reply, which is not needed, once the command has succeeded.
        with suppress(UnicodeDecodeError):
            self._shim.config_board(os.fsencode(command))

    def _sampling_rate_hz(self) -> float:
        if self._link.has_fixed_rate:
            return float(self._link.board.layout["sampling_rate"])
        return float(self._shim.get_board_sampling_rate())

    def _explained(self, error: Exception, refused_command: bool = False) -> EegmonError:
        """Turn an error of BrainFlow's into a sentence with the cause and the remedy."""
        code = self._brainflow.BrainFlowExitCodes(vars(error)["exit_code"]).name
        name, address = self._link.board.name, self._link.address
        if refused_command:
            return InputError(f"The {name} refuses a command ({code}); check --send.")
        if code == "INVALID_ARGUMENTS_ERROR":
            return InputError(
                f"BrainFlow needs to be told where the {name} is; give --port with its serial "
                f"port, such as {_EXAMPLE_PORT}, or with its address."
            )
        remedy = _REMEDIES.get(code, f"BrainFlow says {code}; EEGMON_DEBUG=1 shows its log")
        place = f" at {address}" if address else ""
        return EegmonError(f"The {name}{place} fails: {remedy}.")
