"""`eegmon streams`."""

from typing import Annotated

import typer

from eegmon.cli.options import Network, positive


def streams(
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
    wait: Annotated[
        float, typer.Option(metavar="S", max=600, callback=positive, help="How long to search.")
    ] = 1.0,
    network: Network = False,
) -> None:
    """List the LSL streams that can be found."""
    import json

    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    from eegmon.printing import complain, printable
    from streamer.lsl.discovery import find_streams, search_remedy, search_scope
    from streamer.lsl.network import configure_lsl

    configure_lsl(network=network)
    found = find_streams(wait)
    if not found:
        complain(f"No stream was found {search_scope()}; {search_remedy()}.")
    if as_json:
        print(json.dumps([stream.as_dict() for stream in found], indent=2))
    elif found:
        headers = ("Name", "Type", "Channels", "Rate", "Format", "Host", "Id")
        table = Table(*(Column(header, overflow="fold") for header in headers), box=None)
        for s in found:
            rate = f"{s.rate_hz:g} Hz" if s.rate_hz else "irregular"
            cells = (s.name, s.type, str(s.channel_count), rate, s.format, s.host, s.id)
            table.add_row(*(Text(printable(cell)) for cell in cells))
        console = Console()
        (console if console.is_terminal else Console(width=1000)).print(table)
