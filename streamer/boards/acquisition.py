"""Sends a board's samples as an LSL stream, and reconnects when the board falls silent."""

import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from streamer.boards.catalogue import board_signals, counter_of
from streamer.boards.link import BoardLink, BoardSession
from streamer.boards.timeline import LEAST_TIMED_LOSS_S, Samples, Timeline
from streamer.errors import EegmonError, InputError
from streamer.lsl.description import BOARD_PREFIX, buffer_s, write_description
from streamer.lsl.network import load_lsl, on_network
from streamer.lsl.outlet import linger, open_outlet
from streamer.values import StreamDescription

_POLL_S = 0.01
_FIRST_SAMPLE_S = 10.0
_SILENT_AFTER_S = 3.0
_RETRY_S = 1.0


class Acquisition:
    """Reads a board and sends its samples as an LSL stream.

    The constructor connects to the board and opens the stream, or raises `EegmonError`. `notify` is
    called with a sentence whenever the board is lost or back.
    """

    def __init__(
        self,
        link: BoardLink,
        notify: Callable[[str], None],
        *,
        name: str | None = None,
        unit: str | None = None,
        labels: Sequence[str] | None = None,
        commands: Sequence[str] = (),
    ) -> None:
        board = link.board
        name = board.name if name is None else name
        if not name.strip():
            raise InputError("A stream needs a name; give one with --name.")
        if link.uses_network and not on_network():
            raise InputError(f"This {board.name} is reached over the network; give --network.")
        signals = board_signals(board, unit=unit, labels=labels)
        notes = signals.notes
        counter = counter_of(board.name)
        if counter is None:
            notes += (
                "This board's packet counter is not known, so a loss of under "
                f"{LEAST_TIMED_LOSS_S} s may go unseen.",
            )
        if link.identity is None:
            notes += (_unnamed_device_note(link),)
        self._link = link
        self._notify = notify
        self._rows = signals.rows
        self._gains = np.array([channel.to_uv or 1.0 for channel in signals.channels])
        self._clock: Callable[[], float] = load_lsl().local_clock
        self._session = BoardSession(link, commands)
        rate_hz = self._session.connect()
        if link.has_fixed_rate and any("~" in command for command in commands):
            notes += (
                f"This board's radio carries only {rate_hz:g} Hz, whatever rate is sent to it; "
                "a higher one needs the WiFi shield.",
            )
        self.description = StreamDescription(name, rate_hz, signals.channels, link.origin, notes)
        self.timeline = Timeline(rate_hz, counter)
        self.received = 0
        self._stopping = False
        self._outlet = self._open_outlet()

    def run(self) -> None:
        """Send samples until `stop` is called, or until a file that is played back ends."""
        try:
            self._forward_samples()
            while not self._stopping and self._link.length is None:
                self._reconnect()
        finally:
            linger(self._outlet)
            self._outlet = None

    def stop(self) -> None:
        self._stopping = True

    def _open_outlet(self) -> Any:
        """Open the LSL outlet, with a source id that identifies the device.

        Receivers take the same source id for the same device. So a device that the link does not
        name gets a new id each time.
        """
        link, described = self._link, self.description
        device = f"{link.board.name} {link.identity} {described.name}".encode(errors="replace")
        named = link.identity is not None
        unique = uuid.uuid5(uuid.NAMESPACE_OID, device.hex()) if named else uuid.uuid4()
        info = write_description(described, BOARD_PREFIX + unique.hex)
        return open_outlet(info, buffer_s(len(described.channels), described.rate_hz))

    def _reconnect(self) -> None:
        """Try to connect again, until the board sends samples or `stop` is called."""
        self._notify(f"The {self._link.board.name} sends nothing; trying to connect again.")
        received = self.received
        while self.received == received and not self._stopping:
            time.sleep(_RETRY_S)
            with suppress(EegmonError):
                self._session.connect()
                self._forward_samples(self._resume)

    def _resume(self) -> None:
        """Announce that the board is back, and start a new stream if it may be another device."""
        self._notify(f"The {self._link.board.name} is back.")
        if self._link.identity is None:
            self._notify("It may be another one, so its stream starts anew.")
            self._outlet = self._open_outlet()

    def _forward_samples(self, on_first: Callable[[], None] | None = None) -> None:
        """Send the board's samples until it falls silent. Call `on_first` as they begin."""
        length = self._link.length
        due_s = self._clock() + _FIRST_SAMPLE_S
        try:
            self._session.start()
            while not self._stopping:
                time.sleep(_POLL_S)
                samples = self._session.read()
                now_s = self._clock()
                if len(samples.times_s):
                    self.received += len(samples.times_s)
                    due_s = now_s + _SILENT_AFTER_S
                    if on_first:
                        on_first()
                        on_first = None
                self._send(self.timeline.feed(samples, now_s))
                is_silent = length is None and now_s > due_s
                file_has_ended = length is not None and self.received >= length
                if is_silent or file_has_ended:
                    return
        finally:
            self._send(self.timeline.interrupt())
            self._session.close()

    def _send(self, runs: Sequence[Samples]) -> None:
        for run in runs:
            with np.errstate(over="ignore"):
                values = np.ascontiguousarray(run.values[:, self._rows] * self._gains, np.float32)
            self._outlet.push_chunk(values, run.times_s.tolist())


def _unnamed_device_note(link: BoardLink) -> str:
    """Write the warning for a link that does not say which device is meant."""
    risk = f"BrainFlow takes any {link.board.name} that answers, which may be another person's"
    if not link.selectors:
        return f"{risk}; it cannot be named on this link, so keep others out of reach."
    options = " or ".join(f"--set {key}=VALUE" for key in link.selectors)
    return f"{risk}; name yours with {options}."
