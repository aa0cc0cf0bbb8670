"""The ward, in a window or as a table in the terminal."""

import math
import threading
import time
from collections.abc import Callable
from pathlib import Path

from rich.console import Console, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from dashboard.state.banner_text import Notice
from dashboard.state.beds import summarise, tally
from eegmon.live.bedside import choose_display
from eegmon.live.signals import stop_on_signals
from eegmon.live.terminal import ALARM_STYLES
from eegmon.printing import NOTICE, printable, reader_has_gone
from processors.depression.results import CAVEAT
from streamer.lsl.discovery import search_remedy, search_scope
from streamer.lsl.network import configure_lsl
from streamer.ward.listener import WardListener
from streamer.ward.status import Bed

_POLL_S = 0.25


def watch_ward(
    *, headless: bool, duration_s: float | None, screenshot: Path | None, network: bool
) -> None:
    """Return when the time is up, the window is closed or Ctrl-C is pressed."""
    configure_lsl(network=network)
    nobody = f"No `eegmon monitor --publish` is heard {search_scope()}; {search_remedy()}."
    visible = choose_display(headless=headless, screenshot=screenshot)
    stopped = threading.Event()
    with stop_on_signals(stopped.set), WardListener() as ward:
        if visible or screenshot:
            from dashboard.ward.window import run_ward

            run_ward(ward.beds, nobody, _timer(duration_s, stopped), screenshot)
        else:
            _in_terminal(ward.beds, nobody, _timer(duration_s, stopped))


def ward_table(beds: list[Bed], nobody: str) -> RenderableType:
    if not beds:
        return Text(nobody)
    summaries = [summarise(bed) for bed in beds]
    titles = ("Bed", "State", *summaries[0].numbers, "Detail")
    table = Table(
        *titles,
        title=tally(beds),
        caption=f"{NOTICE} Depression: {CAVEAT}",
        box=None,
        pad_edge=False,
    )
    for column in table.columns:
        column.overflow = "fold"
    for bed in summaries:
        table.add_row(
            Text.assemble(printable(bed.name), "\n", (printable(bed.source), "dim")),
            Text(printable(bed.notice.signed_headline), _style(bed.notice)),
            *(Text("stale" if bed.stale else value) for value in bed.numbers.values()),
            Text(printable(bed.notice.detail)),
        )
    return table


def _style(notice: Notice) -> str:
    return ALARM_STYLES[notice.priority] if notice.priority else "green" if notice.all_right else ""


def _timer(duration_s: float | None, stopped: threading.Event) -> Callable[[], bool]:
    deadline = time.monotonic() + (duration_s or math.inf)
    return lambda: stopped.is_set() or time.monotonic() >= deadline


def _in_terminal(beds: Callable[[], list[Bed]], nobody: str, finished: Callable[[], bool]) -> None:
    """A terminal is redrawn in place. A pipe gets a table whenever a bed's state changes."""
    console = Console()
    printed: list[tuple[str, str, bool]] = []
    with Live(console=console, auto_refresh=False, transient=True) as live:
        while not (finished() or reader_has_gone()):
            now = beds()
            states = [(bed.key, summarise(bed).notice.headline, not bed.silence) for bed in now]
            if console.is_terminal:
                live.update(ward_table(now, nobody), refresh=True)
            elif states != printed:
                console.print(ward_table(now, nobody))
            printed = states
            time.sleep(_POLL_S)
    console.print(ward_table(beds(), nobody))
