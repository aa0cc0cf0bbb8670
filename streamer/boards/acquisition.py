"""Sends a board's samples as an LSL stream, and keeps them coming."""

import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from streamer.boards.counters import counter_of
from streamer.boards.link import BoardLink
from streamer.boards.session import BoardSession
from streamer.boards.signals import board_signals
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
    """Connects and opens the stream as it is made, or raises `EegmonError`.

    `tell` is given a sentence whenever the board is lost or back.
    """

    def __init__(
        self,
        link: BoardLink,
        tell: Callable[[str], None],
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
        notes, counter = signals.notes, counter_of(board.name)
        if counter is None:
            notes += (
                "This board's packet counter is not known, so a loss of under "
                f"{LEAST_TIMED_LOSS_S} s may go unseen.",
            )
        if link.identity is None:
            notes += (_how_to_name(link),)
        self._link, self._tell, self._rows = link, tell, signals.rows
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
        self._outlet = self._open()

    def run(self) -> None:
        """Until `stop`, or the end of a file that is played back."""
        try:
            self._follow()
            while not self._stopping and self._link.length is None:
                self._reconnect()
        finally:
            linger(self._outlet)
            self._outlet = None

    def stop(self) -> None:
        self._stopping = True

    def _open(self) -> Any:
        """The same source id says that it is the same device, so an unnamed one gets a new id."""
        link, described = self._link, self.description
        device = f"{link.board.name} {link.identity} {described.name}".encode(errors="replace")
        named = link.identity is not None
        unique = uuid.uuid5(uuid.NAMESPACE_OID, device.hex()) if named else uuid.uuid4()
        info = write_description(described, BOARD_PREFIX + unique.hex)
        return open_outlet(info, buffer_s(len(described.channels), described.rate_hz))

    def _reconnect(self) -> None:
        self._tell(f"The {self._link.board.name} sends nothing; trying to connect again.")
        received = self.received
        while self.received == received and not self._stopping:
            time.sleep(_RETRY_S)
            with suppress(EegmonError):
                self._session.connect()
                self._follow(self._resume)

    def _resume(self) -> None:
        self._tell(f"The {self._link.board.name} is back.")
        if self._link.identity is None:
            self._tell("It may be another one, so its stream starts anew.")
            self._outlet = self._open()

    def _follow(self, on_first: Callable[[], None] | None = None) -> None:
        """Send what the session gives, until it falls silent."""
        length, due_s = self._link.length, self._clock() + _FIRST_SAMPLE_S
        try:
            self._session.start()
            while not self._stopping:
                time.sleep(_POLL_S)
                samples, now_s = self._session.read(), self._clock()
                if count := len(samples.times_s):
                    self.received, due_s = self.received + count, now_s + _SILENT_AFTER_S
                    if on_first:
                        on_first()
                        on_first = None
                self._send(self.timeline.feed(samples, now_s))
                if now_s > due_s if length is None else self.received >= length:
                    return
        finally:
            self._send(self.timeline.interrupt())
            self._session.close()

    def _send(self, runs: Sequence[Samples]) -> None:
        for run in runs:
            with np.errstate(over="ignore"):
                values = np.ascontiguousarray(run.values[:, self._rows] * self._gains, np.float32)
            self._outlet.push_chunk(values, run.times_s.tolist())


def _how_to_name(link: BoardLink) -> str:
    """The note for a link that does not say which device is meant."""
    risk = f"BrainFlow takes any {link.board.name} that answers, which may be another person's"
    if not link.selectors:
        return f"{risk}; it cannot be named on this link, so keep others out of reach."
    options = " or ".join(f"--set {key}=VALUE" for key in link.selectors)
    return f"{risk}; name yours with {options}."
