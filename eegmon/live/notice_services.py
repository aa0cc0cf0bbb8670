"""The services that notices go to, through Apprise. Their URLs get into no message or log."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, Literal, NamedTuple

from streamer.errors import EegmonError, InputError

# Each of these logs the URLs that it handles, or parts of them.
_LIBRARIES = ("apprise", "oauthlib", "requests", "requests_oauthlib", "urllib3")
_handling_secret = ContextVar("handling_secret", default=False)


class Message(NamedTuple):
    """A notice as a service takes it, in plain text."""

    title: str
    body: str
    level: Literal["info", "warning", "failure"]
    """Apprise's type of message, which sets its colour or icon."""


class Service:
    """The service behind one URL."""

    def __init__(self, number: int, plug_in: Any) -> None:
        self.name = f"URL {number} ({plug_in.service_name})"
        """The words by which every message names it."""
        self._plug_in = plug_in

    def send(self, message: Message) -> bool:
        """Try once, for as long as the service takes, and return whether it took the message."""
        title, body, level = message
        # An error's text may hold the URL. `Apprise.notify` is avoided, since Python waits for
        # its pool of threads at exit, and so for a service that hangs.
        with _unlogged(), suppress(Exception):
            return bool(self._plug_in.notify(body, title, level, body_format="text"))
        return False


def open_services(urls: Sequence[str]) -> list[Service]:
    """Read the URLs without contacting them, or raise an `EegmonError` that shows none."""
    try:
        import apprise
    except ImportError:
        raise EegmonError(
            "Notices need Apprise; install it with `pip install apprise`, or install eegmon with "
            "its extra `remote`."
        ) from None
    reader = apprise.Apprise()
    for url in dict.fromkeys(urls):
        number, understood = len(reader) + 1, False
        with _unlogged(), suppress(Exception), warnings.catch_warnings():
            # Apprise imports `imghdr` here, which would fail where warnings are errors.
            warnings.simplefilter("ignore", DeprecationWarning)
            understood = reader.add(url)
        if not understood:
            raise InputError(
                f"URL {number} for notices is none that Apprise can use; write it like "
                "ntfys://TOPIC or json://HOST/PATH. It is a secret, so it is not shown here."
            )
    return [Service(number, plug_in) for number, plug_in in enumerate(reader, 1)]


@contextmanager
def _unlogged() -> Iterator[None]:
    """Keep the libraries from logging on this thread. Their other users' logs stay as they are."""
    for name in [*logging.Logger.manager.loggerDict]:
        if name.partition(".")[0] in _LIBRARIES:
            logging.getLogger(name).addFilter(_may_be_logged)
    token = _handling_secret.set(True)
    try:
        yield
    finally:
        _handling_secret.reset(token)


def _may_be_logged(record: logging.LogRecord) -> bool:
    return not _handling_secret.get()
