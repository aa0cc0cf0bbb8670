"""The checks of `eegmon doctor`, which try what the monitor needs and name each remedy."""

import platform
import socket
import threading
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from typing import Literal

import numpy as np

from dashboard.probe import draw_offscreen_without_display, qt_problem
from dashboard.sound import sound_problem
from streamer.channels import describe_channels
from streamer.errors import EegmonError, cause_of
from streamer.lsl.discovery import StreamSummary, find_streams, hidden_by_session, search_scope
from streamer.lsl.inlet import EegInlet, Unreachable
from streamer.lsl.network import load_lsl, on_network, session_id
from streamer.lsl.outlet import Outlet
from streamer.lsl.sleep import sleep_problem
from streamer.values import StreamDescription

_LOOPBACK = "127.0.0.1"
_TIMEOUT_S = 2.0
_SEARCHES = 4
_PACKAGES = ("eegmon", "numpy", "scipy", "numba", "pylsl", "PySide6-Essentials", "pyqtgraph", "mne")
_PORTS = "16571 to 16827"


@dataclass(frozen=True)
class Check:
    """The outcome of one of the doctor's checks, with the remedy if it failed."""

    subject: str
    state: Literal["ok", "warning", "failed", "skipped"]
    """The outcome. A warning means that the monitor can do without what the machine lacks."""
    text: str


def run_checks() -> Iterator[Check]:
    """Run the doctor's checks, and yield each outcome as soon as it is known."""
    library = _check_liblsl()
    yield library
    if library.state != "failed":
        yield _check_stream()
    else:
        yield Check("Loopback stream", "skipped", "It cannot be tried without liblsl.")
    yield _check_qt()
    yield _check_optional("Sound", sound_problem(), "Alarm tones can be played.")
    yield _check_optional("Sleep", sleep_problem(), "Idle sleep can be held off while monitoring.")
    yield _check_kernels()


def describe_system() -> str:
    """List the versions of Python, the system and the main libraries, for a bug report."""
    packages = ", ".join(f"{name} {_version(name)}" for name in _PACKAGES)
    return f"Python {platform.python_version()} on {platform.platform()}; {packages}"


def _version(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "missing"


def _check_liblsl() -> Check:
    try:
        major, minor = divmod(load_lsl().library_version(), 100)
    except EegmonError as error:
        return Check("liblsl", "failed", str(error))
    scope = "with the lab's configuration" if on_network() else "sending to this machine alone"
    text = f"Version {major}.{minor}, {scope}, in the session {session_id()!r}."
    hidden = hidden_by_session()
    if hidden:
        return Check("liblsl", "warning", f"{text} {hidden}")
    return Check("liblsl", "ok", text)


def _check_stream() -> Check:
    try:
        _try_sockets()
        _try_stream()
    except EegmonError as error:
        return Check("Loopback stream", "failed", str(error))
    return Check("Loopback stream", "ok", "A test stream was found and arrived whole.")


def _try_sockets() -> None:
    """Raise an error unless a plain TCP connection works on the loopback interface."""
    try:
        with socket.create_server((_LOOPBACK, 0)) as server:
            socket.create_connection(server.getsockname(), _TIMEOUT_S).close()
    except OSError as error:
        raise EegmonError(
            f"No connection can be made to {_LOOPBACK} ({error.strerror or error}); bring the "
            "loopback interface up (`ip link set lo up`), or allow it in the firewall or sandbox."
        ) from error


def _try_stream() -> None:
    """Send a short test stream through LSL, and raise an error unless it arrives whole."""
    channels, _ = describe_channels(["Cz"], ["uV"])
    description = StreamDescription(f"eegmon-doctor-{uuid.uuid4().hex[:8]}", 250.0, channels)
    sent = np.arange(50, dtype=np.float32)[None]
    try:
        outlet = Outlet(description)
    except EegmonError as error:
        raise EegmonError(
            f"liblsl cannot open a stream; allow programs to listen on ports {_PORTS}."
        ) from error
    with outlet:
        stream = _find(description.name)
        received = np.empty((0, 1), np.float32)
        try:
            inlet = EegInlet(stream, threading.Event())
            inlet.open()
            outlet.push(sent)
            while len(received) < sent.size:
                more = inlet.pull(sent.size, _TIMEOUT_S)[0]
                if not len(more):
                    break
                received = np.vstack([received, more])
            inlet.close()
        except Unreachable:
            received = received[:0]
    if not np.array_equal(received.T, sent):
        raise EegmonError(
            f"A test stream was found but its samples did not arrive; allow TCP ports {_PORTS} "
            "in the firewall."
        )


def _find(name: str) -> StreamSummary:
    for _ in range(_SEARCHES):
        for stream in find_streams(1.0):
            if stream.name == name:
                return stream
    raise EegmonError(
        f"A test stream was not found {search_scope()}; allow UDP ports {_PORTS} in the firewall, "
        "or close other LSL programs if they hold all of those ports."
    )


def _check_kernels() -> Check:
    try:
        from eegmon.live.compiling import compile_all
        from processors.dsp.filters import OnlineFilter, design_filter

        settled = OnlineFilter(design_filter(250.0, None, 45.0))(np.ones((1, 9)))
        compile_all()
    except EegmonError as error:
        return Check("Kernels", "failed", str(error))
    except Exception as error:
        cause = cause_of(error)
        return Check("Kernels", "failed", f"They cannot be compiled ({cause}); reinstall numba.")
    if not np.allclose(settled, 1):
        return Check("Kernels", "failed", "A filter gives wrong numbers; reinstall numba.")
    return Check("Kernels", "ok", "They are all compiled, and they run.")


def _check_qt() -> Check:
    problem = qt_problem()
    if problem is None:
        return Check("Qt", "ok", "A window can open.")
    # With no display at all, it is still worth knowing whether Qt itself is whole.
    draw_offscreen_without_display()
    broken = qt_problem()
    if broken:
        return Check("Qt", "failed", broken)
    return Check("Qt", "warning", f"{problem} The terminal view and screenshots work.")


def _check_optional(subject: str, problem: str | None, otherwise: str) -> Check:
    """Report on something that the monitor can do without, so that a problem is a warning."""
    return Check(subject, "warning" if problem else "ok", problem or otherwise)
