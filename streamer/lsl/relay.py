"""Lets readers with liblsl 1.17's default settings find every stream on this machine.

Such a reader asks by multicast, which our outlets do not join, and at one port of 127.0.0.1.
Outlets can share that port, but the system hands each query to just one of them. So ours leave it
to a relay, which repeats the query at each outlet's own port. They answer the reader directly.
"""

import socket
import sys
import threading
import weakref
from contextlib import suppress

from streamer.lsl.configuration import Ports

_LOOPBACK = "127.0.0.1"
_QUERY = b"LSL:shortinfo"
_LONGEST_QUERY = 65_536
_POLL_S = 0.1


def relay_queries(outlet: object, ports: Ports) -> None:
    """Relay for as long as `outlet` lives. Whichever relay the system picks serves all outlets."""
    try:
        listener = _listen(ports.shared)
    except OSError:
        return  # Readers that ask at each port, as we do, still find everything.
    closed = threading.Event()
    thread = threading.Thread(
        target=_serve, args=[listener, ports, closed], name="eegmon-relay", daemon=True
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
    listener.settimeout(_POLL_S)
    return listener


def _serve(listener: socket.socket, ports: Ports, closed: threading.Event) -> None:
    with listener, suppress(OSError):
        while not closed.is_set():
            with suppress(TimeoutError):
                if (query := listener.recv(_LONGEST_QUERY)).startswith(_QUERY):
                    _repeat(query, ports)


def _repeat(query: bytes, ports: Ports) -> None:
    # Windows reports each closed port to the socket that sent to it, so the listener must not.
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for port in ports.own:
            if port != ports.shared:
                sender.sendto(query, (_LOOPBACK, port))
