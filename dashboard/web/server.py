"""The page's HTTP server: its files and tones for anyone, and its state for those with the key.

The key travels in the address's fragment, which a browser never sends, and from there in a header.
So it is in no request line and no Referer, and a proxy's log does not hold it either.
"""

import asyncio
import base64
import json
import logging
import secrets
import socket
import threading
from collections.abc import Collection
from importlib.resources import files
from pathlib import Path, PurePath
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route
from uvicorn.protocols.http.h11_impl import H11Protocol

from dashboard.sound import REPEAT_S, burst, wav_of
from dashboard.web.frames import MOST_VIEWERS, STALLED_S, Frames, Page
from processors.engine.alarms import Priority
from streamer.errors import cause_of

MOST_CONNECTIONS = 6 * MOST_VIEWERS
"""A browser opens up to six connections to a host."""
_CLOSING_S = 3.0
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
# Windows takes these from its registry, where a script may be listed as plain text.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}
_WRONG_HOST = "eegmon does not answer to this host name; use the printed address, or --web-host."
_WRONG_KEY = "Open the address that eegmon printed, or scan its QR code again."
_FULL = f"{MOST_VIEWERS} viewers are watching, which is the limit. Close another page."


class PageServer:
    """Serves a page from a thread of its own, on a socket that is listening."""

    def __init__(
        self,
        page: Page,
        listener: socket.socket,
        *,
        key: str,
        hosts: Collection[str],
        certificate: Path | None = None,
        private_key: Path | None = None,
    ) -> None:
        """`hosts` are the names that a request may give, beside the IP address that it came to."""
        self.frames = Frames(page)
        self.death: str | None = None
        """The cause, if the server has ended before it was closed."""
        self._listener = listener
        self._authorization = f"Bearer {key}".encode()
        self._hosts = {host.lower() for host in hosts}
        self._files = _static_files()
        self._connections: set[asyncio.Transport] = set()
        self._closing = False
        config = uvicorn.Config(
            Starlette(routes=[Route("/{name:path}", self._answer)]),
            http=_connection_type(self._connections),
            ws="none",
            lifespan="off",
            # A line of log would wait for a blocked terminal.
            log_config=None,
            log_level=logging.CRITICAL,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            date_header=False,
            headers=list(_HEADERS.items()),
            timeout_graceful_shutdown=1,
            ssl_certfile=certificate,
            ssl_keyfile=private_key,
        )
        config.load()
        self._uvicorn = uvicorn.Server(config)
        # A daemon, so that a server that hangs cannot keep the program alive.
        self._thread = threading.Thread(target=self._run, name="eegmon-web", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Send the viewers a last frame, and stop."""
        self._closing = True
        self._thread.join(_CLOSING_S)

    def _run(self) -> None:
        try:
            asyncio.run(self._serve())
        except BaseException as error:
            self.death = cause_of(
                error.exceptions[0] if isinstance(error, ExceptionGroup) else error
            )

    async def _serve(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._uvicorn.serve([self._listener]))
                await self.frames.run(lambda: self._closing)
                self._uvicorn.should_exit = True
        finally:
            self._listener.close()
            for transport in tuple(self._connections):
                transport.abort()

    async def _answer(self, request: Request) -> Response:
        # Any other name could be a stranger's, pointed at this machine to get past the browser.
        host = request.headers.get("host", "").partition(":")[0].lower()
        if host not in self._hosts and host != request.scope["server"][0]:
            return PlainTextResponse(_WRONG_HOST, 400)
        name = request.path_params["name"] or "index.html"
        if name == "state":
            return await self._state(request)
        if name not in self._files:
            return PlainTextResponse("There is no such page.", 404)
        return Response(self._files[name], media_type=_MEDIA_TYPES[PurePath(name).suffix])

    async def _state(self, request: Request) -> Response:
        given = request.headers.get("authorization", "").encode()
        if not secrets.compare_digest(given, self._authorization):
            return PlainTextResponse(_WRONG_KEY, 401, {"WWW-Authenticate": "Bearer"})
        try:
            viewer, drawn = request.query_params["viewer"], int(request.query_params["drawn"])
        except (KeyError, ValueError):
            return PlainTextResponse("Name the `viewer`, and the frame that it has `drawn`.", 400)
        if self.frames.ended:
            return PlainTextResponse("eegmon is closing.", 503)
        frame = await self.frames.next_for(viewer, drawn)
        if frame is None:
            return PlainTextResponse(_FULL, 429)
        return Response(frame, media_type="application/json")


def _connection_type(connections: set[asyncio.Transport]) -> type[asyncio.Protocol]:
    """Make the type of a server's connections, which keeps the open ones in `connections`."""

    class Connection(H11Protocol):
        """An HTTP connection that is cut if it stalls, or if it is one too many.

        uvicorn would keep both, until the monitor had no file left to write its results to.
        """

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            self._link: asyncio.Transport = transport
            connections.add(transport)
            self._cut_after(STALLED_S)
            if len(connections) > MOST_CONNECTIONS:
                transport.abort()

        def data_received(self, data: bytes) -> None:
            self._cut.cancel()
            self._cut_after(STALLED_S)
            super().data_received(data)

        def connection_lost(self, exc: Exception | None) -> None:
            connections.discard(self._link)
            self._cut.cancel()
            super().connection_lost(exc)

        def _cut_after(self, delay_s: float) -> None:
            self._cut = asyncio.get_running_loop().call_later(delay_s, self._link.abort)

    return Connection


def _static_files() -> dict[str, bytes]:
    """Read the page's files, and add the tones, which a page with a refused key needs too."""
    folder = files("dashboard.web") / "static"
    known = (file for file in folder.iterdir() if PurePath(file.name).suffix in _MEDIA_TYPES)
    tones = {
        priority.name.lower(): {
            "wav": base64.b64encode(wav_of(burst(priority))).decode(),
            "repeat_s": REPEAT_S[priority],
        }
        for priority in Priority
    }
    made = {"tones.json": json.dumps(tones).encode()}
    return {file.name: file.read_bytes() for file in known} | made
