"""The connection to a board, through BrainFlow."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from streamer.boards.catalogue import load_brainflow
from streamer.boards.link import BoardLink
from streamer.boards.timeline import Samples
from streamer.errors import EegmonError, InputError
from streamer.lsl.network import load_lsl

_BUFFER_S = 60
_PORT = {"win32": "COM3", "darwin": "/dev/cu.usbserial-DM00D7TW"}.get(sys.platform, "/dev/ttyUSB0")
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


class BoardSession:
    """One serves all reconnections: a discarded `BoardShim` would close its successor's link."""

    def __init__(self, link: BoardLink, commands: Sequence[str] = ()) -> None:
        self._link, self._commands, self._brainflow = link, commands, load_brainflow()
        parameters = self._brainflow.BrainFlowInputParams()
        vars(parameters).update(link.parameters)
        self._shim = self._brainflow.BoardShim(link.driver, parameters)

    def connect(self) -> float:
        """Returns the sampling rate, which a command may have changed."""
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
        self._read_s = load_lsl().local_clock()
        try:
            self._shim.start_stream(round(_BUFFER_S * self._rate_hz))
        except self._brainflow.BrainFlowError as error:
            raise self._explained(error) from error

    def read(self) -> Samples:
        """What has come since the last call, with every row of BrainFlow's table."""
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
        code = self._brainflow.BrainFlowExitCodes(vars(error)["exit_code"]).name
        name, address = self._link.board.name, self._link.address
        if refused_command:
            return InputError(f"The {name} refuses a command ({code}); check --send.")
        if code == "INVALID_ARGUMENTS_ERROR":
            return InputError(
                f"BrainFlow needs to be told where the {name} is; give --port with its serial "
                f"port, such as {_PORT}, or with its address."
            )
        remedy = _REMEDIES.get(code, f"BrainFlow says {code}; EEGMON_DEBUG=1 shows its log")
        return EegmonError(f"The {name}{f' at {address}' * bool(address)} fails: {remedy}.")
