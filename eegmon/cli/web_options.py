"""The options of the page in a browser, which `monitor`, `demo` and `ward` share."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

from eegmon.cli.help_layout import Panel
from eegmon.cli.options import group, option, whole_option
from streamer.errors import InputError

if TYPE_CHECKING:
    from eegmon.live.web import WebOptions

Web: TypeAlias = Callable[[bool], "WebOptions | None"]
"""A function that takes `--network`, and returns the checked options, or None without `--web`."""

_Port = Annotated[
    int | None,
    whole_option(
        Panel.REMOTE,
        "Serve a read-only page on this port, to other machines only with `--network`. It needs "
        "the extra `[remote]`.",
        0,
        65_535,
        metavar="PORT",
    ),
]
_Host = Annotated[
    str | None,
    option(Panel.REMOTE, "NAME", "The name or IP address to put in the page's address."),
]
_Certificate = Annotated[
    Path | None,
    option(Panel.REMOTE, "FILE", "A PEM certificate for HTTPS, which viewers must trust."),
]
_PrivateKey = Annotated[
    Path | None,
    option(
        Panel.REMOTE,
        "FILE",
        "The certificate's private key, as PEM without a password, if it has a file of its own.",
    ),
]


def _web(
    web: _Port = None,
    web_host: _Host = None,
    web_cert: _Certificate = None,
    web_cert_key: _PrivateKey = None,
) -> Web:
    if web is None and (web_host or web_cert or web_cert_key):
        raise InputError("There is no page without a port; give one with --web, such as 8080.")
    if web_cert_key and not web_cert:
        raise InputError("A private key needs its certificate; give that with --web-cert.")
    if web_host is not None and not re.fullmatch(r"[\w.-]+", web_host, re.ASCII):
        raise InputError(
            "--web-host takes a name or an IPv4 address alone, such as bed3.example.org; "
            "leave out the scheme and the port."
        )

    def checked(network: bool) -> "WebOptions | None":
        if web is None:
            return None
        from eegmon.live.web import WebOptions

        options = WebOptions(web, network, web_host, web_cert, web_cert_key)
        options.check()
        return options

    return checked


WEB = group(_web)
