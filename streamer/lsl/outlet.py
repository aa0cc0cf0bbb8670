"""LSL outlets, which send EEG and markers, and the relay by which other programs find them."""

import socket
import sys
import threading
import time
import weakref
from contextlib import suppress
from types import TracebackType
from typing import Any, Self

from streamer.errors import EegmonError, InputError
from streamer.lsl.description import buffer_s, make_info, new_source_id, write_description
from streamer.lsl.network import Ports, load_lsl, local_ports
from streamer.values import FloatArray, StreamDescription

MARKER_SUFFIX = ":markers"
"""The suffix that turns an EEG stream's source id into that of its marker stream."""

_MARKER_CHANNELS = (("Marker", "Marker", ""), ("Duration", "Duration", "seconds"))
# liblsl discards what is still queued at either end when an outlet closes.
_LINGER_S = 1.5
_LINGER_POLL_S = 0.02


_LOOPBACK = "127.0.0.1"
_QUERY = b"LSL:shortinfo"
_LONGEST_QUERY = 65_536
_RELAY_POLL_S = 0.1


def open_outlet(info: Any, buffer_length_s: int = 360) -> Any:
    """Open a `pylsl.StreamOutlet`, which closes when the last reference to it goes."""
    try:
        outlet = load_lsl().StreamOutlet(info, max_buffered=buffer_length_s)
    except RuntimeError as error:
        raise EegmonError(
            f"The stream {info.name()!r} cannot be opened; `eegmon doctor` looks for the cause."
        ) from error
    ports = local_ports()
    if ports:
        relay_queries(outlet, ports)
    return outlet


def linger(*outlets: Any, timeout_s: float = _LINGER_S) -> None:
    """Wait briefly before outlets close, so that their consumers can take the last samples."""
    deadline = time.monotonic() + timeout_s
    while any(outlet.have_consumers() for outlet in outlets) and time.monotonic() < deadline:
        time.sleep(_LINGER_POLL_S)


class Outlet:
    """An LSL stream of EEG, together with a stream for its markers.

    Stamps count samples from the first push, so gaps and markers keep their place at any speed.

    The caller sets the pace. Times are on the caller's own stream clock, which may start anywhere.
    With `durations`, the marker stream has a second channel, which says how long each lasts.
    """

    def __init__(self, description: StreamDescription, *, durations: bool = False) -> None:
        if not description.name.strip():
            raise InputError("A stream needs a name; give one with --name.")
        self._rate_hz = description.rate_hz
        source_id = new_source_id()
        info = write_description(description, source_id)
        self._marker_channels = _MARKER_CHANNELS if durations else _MARKER_CHANNELS[:1]
        # The markers open first, so that whoever finds the EEG finds its markers too.
        self._markers = open_outlet(
            make_info(
                f"{description.name}-markers",
                "Markers",
                source_id + MARKER_SUFFIX,
                self._marker_channels,
            )
        )
        self._eeg = open_outlet(info, buffer_s(len(description.channels), self._rate_hz))
        self._origin: float | None = None
        self._start_s = 0.0
        self._count = 0
        self._early_markers: list[tuple[str, float, float]] = []

    def wait_for_consumer(self, timeout_s: float = 0.2) -> bool:
        """Whether the EEG has a consumer, after waiting up to `timeout_s` for one."""
        return bool(self._eeg.wait_for_consumers(timeout_s))

    def push(self, samples: FloatArray, start_s: float | None = None) -> None:
        """Send samples as (channel, sample). A `start_s` after the last push's end leaves a gap."""
        if start_s is not None:
            self._start_s, self._count = start_s, 0
        if not samples.shape[1]:
            return
        self._count += samples.shape[1]
        last_s = self._start_s + self._count / self._rate_hz - 1 / self._rate_hz
        if self._origin is None:
            self._origin = load_lsl().local_clock() - last_s
            for marker in self._early_markers:
                self.mark(*marker)
        self._eeg.push_chunk(samples.T, self._origin + last_s)

    def mark(self, text: str, onset_s: float, duration_s: float = 0.0) -> None:
        """Send a marker. One that precedes the first push waits for it, which sets the clock."""
        if self._origin is None:
            self._early_markers.append((text, onset_s, duration_s))
        else:
            values = [text.encode(errors="replace"), f"{duration_s:.9g}".encode()]
            self._markers.push_sample(values[: len(self._marker_channels)], self._origin + onset_s)

    def close(self) -> None:
        if self._eeg is not None:
            if self._origin is not None:
                linger(self._eeg, self._markers)
            self._eeg = self._markers = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()


def relay_queries(outlet: object, ports: Ports) -> None:
    """Let readers with liblsl 1.17's default settings find every stream on this machine.

    Such a reader asks by multicast, which our outlets do not join, and at one port of 127.0.0.1.
    Outlets can share that port, but the system hands each query to just one of them. So ours leave
    it to a relay, which repeats the query at each outlet's own port. They answer the reader
    directly.

    The relay runs for as long as `outlet` lives. Whichever relay the system picks serves all
    outlets.
    """
    try:
        listener = _listen(ports.shared)
    except OSError:
        return  # Readers that ask at each port, as we do, still find everything.
    closed = threading.Event()
    thread = threading.Thread(
        target=_run_relay, args=[listener, ports, closed], name="eegmon-relay", daemon=True
    )
    thread.start()

    def close() -> None:
        closed.set()
        if thread is not threading.current_thread():
            thread.join()

    weakref.finalize(outlet, close).atexit = False


def _listen(port: int) -> socket.socket:
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if sys.platform == "darwin":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        listener.bind((_LOOPBACK, port))
    except OSError:
        listener.close()
        raise
    listener.settimeout(_RELAY_POLL_S)
    return listener


def _run_relay(listener: socket.socket, ports: Ports, closed: threading.Event) -> None:
    """Relay each query that arrives at the shared port, until `closed` is set."""
    with listener, suppress(OSError):
        while not closed.is_set():
            with suppress(TimeoutError):
                query = listener.recv(_LONGEST_QUERY)
                if query.startswith(_QUERY):
                    _repeat_query(query, ports)


def _repeat_query(query: bytes, ports: Ports) -> None:
    """Send a query on to each port at which an outlet may listen."""
    # Windows reports each closed port to the socket that sent to it, so the listener is not used.
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for port in ports.individual:
            if port != ports.shared:
                sender.sendto(query, (_LOOPBACK, port))
