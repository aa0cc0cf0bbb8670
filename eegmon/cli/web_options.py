"""The options of the page in a browser, which `monitor`, `demo` and `ward` share."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from eegmon.cli.options import group
from streamer.errors import InputError

if TYPE_CHECKING:
    from eegmon.live.web import WebOptions

Web: TypeAlias = Callable[[bool], "WebOptions | None"]
"""A function that takes `--network`, and returns the checked options, or None without `--web`."""

_PANEL = "A page in the browser"

_Port = Annotated[
    int | None,
    typer.Option(
        metavar="PORT",
        min=0,
        max=65_535,
        help="Serve a read-only page on this port; to other machines only with --network.",
        rich_help_panel=_PANEL,
    ),
]
_Host = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="This machine's name in the page's address; its IP address otherwise.",
        rich_help_panel=_PANEL,
    ),
]
_Certificate = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A PEM certificate, for HTTPS.", rich_help_panel=_PANEL),
]
_PrivateKey = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="The certificate's private key, if it is in a file of its own.",
        rich_help_panel=_PANEL,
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
