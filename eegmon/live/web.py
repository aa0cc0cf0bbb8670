"""Serves a bed or a ward as a page in the browser: its options, its key and its address."""

import os
import secrets
import socket
import ssl
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from dataclasses import dataclass, field
from importlib.util import find_spec
from io import StringIO
from ipaddress import IPv4Address
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn
from urllib.parse import quote

from dashboard.state.feed import Feed
from dashboard.state.ward import Ward
from eegmon.live.watchdog import RunningClock
from processors.alarm_kinds import DISPLAY_FAILED
from processors.engine.alarms import Alarm
from processors.protocol import Condition
from streamer.errors import EegmonError, InputError
from streamer.system import raise_open_file_limit
from streamer.wording import listed

if TYPE_CHECKING:
    from dashboard.web.frames import Page
    from dashboard.web.server import PageServer

KEY_VARIABLE = "EEGMON_WEB_KEY"
SHORTEST_KEY = 16
HUNG_S = 10.0
_LOOPBACK = "127.0.0.1"
_PACKAGES = ("starlette", "uvicorn", "segno", "ifaddr")


def _key() -> str:
    """Take the key from the environment, or make a random one of 128 bits."""
    key = os.environ.get(KEY_VARIABLE, "").strip() or secrets.token_urlsafe(16)
    if len(key) < SHORTEST_KEY:
        raise InputError(
            f"{KEY_VARIABLE} is too easy to guess; give at least {SHORTEST_KEY} random characters."
        )
    return quote(os.fsencode(key), safe="")


@dataclass(frozen=True)
class WebOptions:
    """The page server's options: its port, host name, certificate and key."""

    port: int
    """The TCP port, or 0 for any that is free."""
    network: bool = False
    """Whether other machines may connect."""
    host: str | None = None
    """The name or IP address by which viewers reach this machine, if not the one that is found."""
    certificate: Path | None = None
    private_key: Path | None = None
    """The certificate's private key, unless it is in the certificate's file."""
    key: str = field(default_factory=_key, repr=False)
    """The key to the page's data, as it stands in the address."""

    def check(self) -> None:
        """Raise `EegmonError` now for whatever would keep the page from being served."""
        if not all(map(find_spec, _PACKAGES)):
            raise EegmonError(
                f"--web needs a web server; install it with `pip install {' '.join(_PACKAGES)}`, "
                "or install eegmon with its extra `remote`."
            )
        if self.certificate:
            _check_certificate(self.certificate, self.private_key)
        _listen(self).close()


class ServedPage:
    """A page that is being served."""

    def __init__(self, address: str, server: "PageServer") -> None:
        self.address = address
        """The address to open. It holds the key, so it must go into no log and no result."""
        self.server = server
        self._clock = RunningClock()
        self._last_turn = (0, 0.0)

    def conditions(self) -> list[Condition]:
        """Return the reasons for an alarm about the page. This never waits.

        One thread should call it a few times a second.
        """
        frames = self.server.frames
        self._clock.advance()
        if frames.turns != self._last_turn[0]:
            self._last_turn = frames.turns, self._clock()
        if self.server.death:
            causes = {"server": f"Its server has failed ({self.server.death})"}
        elif self._clock() - self._last_turn[1] > HUNG_S:
            causes = {"server": "Its server does not answer"}
        else:
            causes = {n: f"Its {n} cannot be drawn ({c})" for n, c in frames.failures.items()}
        return [
            DISPLAY_FAILED.condition(
                f"The page in the browser does not work. {cause}; restart eegmon.", [f"page {name}"]
            )
            for name, cause in causes.items()
        ]


def serve_bed(
    options: WebOptions, feed: Feed, sounding: Callable[[], Alarm | None]
) -> AbstractContextManager[ServedPage]:
    """Serve a live run's page, and print its address. It plays the alarm that `sounding` names."""
    from dashboard.web.bed import BedPage

    return _serve(options, BedPage(feed, sounding))


@contextmanager
def serve_ward(options: WebOptions, ward: Ward, empty_text: str) -> Iterator[ServedPage]:
    """Serve a ward's page, and print its address. Without a bed, it shows `empty_text`."""
    from dashboard.web.ward import WardPage

    with _serve(options, WardPage(ward, empty_text)) as page:
        ward.checks.append(page.conditions)
        yield page


@contextmanager
def _serve(options: WebOptions, page: "Page") -> Iterator[ServedPage]:
    from dashboard.web.server import PageServer

    raise_open_file_limit()
    found = _own_hosts() if options.network else [_LOOPBACK]
    host, *others = [options.host] if options.host else found
    hosts = {host, "localhost"}
    if options.network:
        name = socket.gethostname()
        hosts |= {name, f"{name.partition('.')[0]}.local"}
    with _listen(options) as listener:
        scheme = "https" if options.certificate else "http"
        address = f"{scheme}://{host}:{listener.getsockname()[1]}/#key={options.key}"
        server = PageServer(
            page,
            listener,
            key=options.key,
            hosts=hosts,
            certificate=options.certificate,
            private_key=options.private_key,
        )
        with closing(server):
            _print_address(address, others, with_code=host != _LOOPBACK)
            yield ServedPage(address, server)


def _listen(options: WebOptions) -> socket.socket:
    try:
        listener = socket.create_server(("" if options.network else _LOOPBACK, options.port))
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise EegmonError(
            f"Cannot serve the page on port {options.port}: {cause}; give --web another port."
        ) from None
    # Connections inherit this. Without it, each frame would wait for its header to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
    return listener


def _own_hosts() -> list[str]:
    """This machine's IPv4 addresses on its networks, or its name if it has none."""
    import ifaddr

    own = (IPv4Address(ip.ip) for each in ifaddr.get_adapters() for ip in each.ips if ip.is_IPv4)
    usable = [str(ip) for ip in own if not (ip.is_loopback or ip.is_link_local)]
    return usable or [socket.gethostname()]


def _check_certificate(certificate: Path, private_key: Path | None) -> None:
    def refuse_password() -> NoReturn:
        raise InputError(
            f"{private_key or certificate} needs a password; give --web-cert-key a copy without "
            "one, as `openssl pkey` writes it."
        )

    for path in (certificate, private_key):
        if path and not path.is_file():
            raise InputError(f"There is no file {path}; check the path.")
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificate, private_key, refuse_password)
    except OSError:
        raise InputError(
            f"Cannot read a certificate and its own private key from {certificate}"
            f"{f' and {private_key}' if private_key else ''}; give both in PEM format, with "
            "--web-cert and --web-cert-key."
        ) from None


def _print_address(address: str, other_hosts: list[str], *, with_code: bool) -> None:
    """Print the address, and on a terminal its QR code. A blocked terminal is not waited for."""
    text = StringIO()
    if with_code and os.isatty(1) and sys.stdout.encoding == "utf-8" and sys.platform != "win32":
        import segno

        segno.make_qr(address).terminal(text, compact=True)
    text.write(f"The page is at {address}\n")
    if other_hosts:
        text.write(f"This machine is also {listed(other_hosts)}; --web-host chooses among them.\n")

    def write() -> None:
        with suppress(OSError):
            os.write(1, text.getvalue().encode())

    thread = threading.Thread(target=write, daemon=True)
    thread.start()
    # Long enough for a working terminal, whose live view would else draw over the line.
    thread.join(0.2)
