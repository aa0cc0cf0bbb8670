"""Shows the ward's beds, in a window or as a table in the terminal."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from functools import partial
from pathlib import Path

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from dashboard.sound import Speaker
from dashboard.state.banner_text import Notice
from dashboard.state.ward import BedSummary, Ward, audio_state, beds_that_fit, summarise, tally
from eegmon.live.bedside import choose_display
from eegmon.live.notices import Notifier, notifying_ward, open_notifier, send_test
from eegmon.live.signals import stop_on_signals
from eegmon.live.terminal import ALARM_STYLES, typed_line
from eegmon.live.web import WebOptions, serve_ward
from eegmon.printing import NOTICE, complain, printable, reader_has_gone
from streamer.lsl.discovery import search_remedy, search_scope
from streamer.lsl.network import configure_lsl
from streamer.ward.listener import WardListener
from streamer.ward.status import Bed

_POLL_S = 0.25
_BARS = "▁▂▃▄▅▆▇█"
_KEYS = "Enter pauses the audio. T, Enter tests the tones. X, Enter sets silent beds aside."
_NOTICE_KEY = "N, Enter sends a test notice."
_SPARE_LINES = 1


def watch_ward(
    *,
    headless: bool,
    duration_s: float | None,
    screenshot: Path | None,
    network: bool,
    notify: Sequence[str] = (),
    notify_delay_s: float = 0.0,
    web: WebOptions | None = None,
    own_beds: AbstractContextManager[Callable[[], bool]] | None = None,
) -> None:
    """Show the ward until the time is up, the window is closed or Ctrl-C is pressed.

    `own_beds` runs the demo's monitors, and gives a function that says whether they are done. It is
    entered here, since Qt must load before its threads.
    """
    notifier = open_notifier(notify, notify_delay_s)
    configure_lsl(network=network)
    empty_text = f"No `eegmon monitor --publish` is heard {search_scope()}; {search_remedy()}."
    visible = choose_display(headless=headless, screenshot=screenshot)
    stopped = threading.Event()
    listener = WardListener()
    ward = Ward(listener.beds)
    with (
        stop_on_signals(stopped.set),
        own_beds or nullcontext(lambda: False) as beds_done,
        listener,
        notifying_ward(notifier, ward) if notifier else nullcontext(),
        serve_ward(web, ward, empty_text) if web else nullcontext() as page,
    ):
        finished = _timer(duration_s, lambda: stopped.is_set() or beds_done())
        if visible or screenshot:
            from dashboard.ward import run_ward

            address = page.address if page else None
            test = partial(send_test, notifier) if notifier else None
            run_ward(ward, empty_text, finished, screenshot, address=address, test_notice=test)
        else:
            _in_terminal(ward, empty_text, finished, notifier)
    if notifier and notifier.problem:
        complain(notifier.problem)


def ward_table(beds: list[Bed], empty_text: str, capacity: int | None = None) -> RenderableType:
    """Tabulate the `capacity` most urgent beds, or show `empty_text` if there is no bed."""
    if not beds:
        return Text(empty_text)
    summaries = [summarise(bed) for bed in beds_that_fit(beds, capacity or len(beds))]
    hidden = len(beds) - len(summaries)
    titles = ("Bed", "State", BedSummary.trend_title, *summaries[0].numbers, "Detail")
    title = tally(beds)
    if hidden:
        title += f"; the {hidden} least urgent do not fit"
    table = Table(*titles, title=title, caption=NOTICE, box=None, pad_edge=False)
    for column in table.columns:
        column.overflow = "fold"
    for bed in summaries:
        table.add_row(
            Text.assemble(printable(bed.name), "\n", (printable(bed.source), "dim")),
            Text(printable(bed.headline), _style(bed.notice)),
            Text(_sparkline(bed.trend)),
            *(Text("stale" if bed.stale else value) for value in bed.numbers.values()),
            _detail(bed.notice),
        )
    return table


def _fitting_table(
    console: Console, beds: list[Bed], empty_text: str, *above: Text
) -> RenderableType:
    """Put a table under `above` that fits the terminal, which would else cut off the last beds."""
    capacity = max(1, min(len(beds), console.height // 2))
    while True:
        table = Group(*above, ward_table(beds, empty_text, capacity))
        excess = len(console.render_lines(table)) - (console.height - _SPARE_LINES)
        if excess <= 0 or capacity == 1:
            return table
        capacity = max(1, capacity - math.ceil(excess / 8))


def _detail(notice: Notice) -> Text:
    off = f"\n{printable(notice.switched_off)}" if notice.switched_off else ""
    return Text.assemble(printable(notice.detail), (off, "bold yellow"))


def _style(notice: Notice) -> str:
    if notice.priority:
        return ALARM_STYLES[notice.priority]
    return "green" if notice.all_right else ""


def _timer(duration_s: float | None, stopped: Callable[[], bool]) -> Callable[[], bool]:
    """Make a function that says whether the time is up or a stop was asked for."""
    deadline = time.monotonic() + (duration_s or math.inf)
    return lambda: stopped() or time.monotonic() >= deadline


def _sparkline(trend: tuple[float | None, ...]) -> str:
    """Draw a trend as bars, one for each minute's highest value."""
    minutes = (trend[at : at + 6] for at in range(0, len(trend), 6))
    peaks = (max((v for v in minute if v is not None), default=None) for minute in minutes)
    return "".join(" " if peak is None else _BARS[round(peak * 7)] for peak in peaks)


def _in_terminal(
    ward: Ward, empty_text: str, finished: Callable[[], bool], notifier: Notifier | None
) -> None:
    """Show the ward as text: redrawn on a terminal, or printed to a pipe at each change."""
    console = Console()
    keys = Text(f"{_KEYS} {_NOTICE_KEY}" if notifier else _KEYS, "dim")
    outcomes: deque[str] = deque()
    printed: object = ([], [])
    with (
        closing(Speaker(ward.sounding)) as speaker,
        Live(console=console, auto_refresh=False, transient=True) as live,
    ):
        now = ward.beds()
        while not (finished() or reader_has_gone()):
            line = typed_line()
            if line == "t":
                speaker.test()
            elif line == "n":
                send_test(notifier, outcomes.append)
            elif line == "x":
                ward.set_aside(now)
            elif line is not None:
                ward.toggle_audio_pause()
            now = ward.beds()
            states = [
                (bed.key, summarise(bed).notice.headline, not bed.silence, bed.status.alarms_off)
                for bed in now
            ]
            faults = [
                Text(printable(f"{fault.signed_headline}  {fault.detail}"), _style(fault))
                for fault in ward.faults()
            ]
            while outcomes:
                console.print(Text(outcomes.popleft()))
            if console.is_terminal:
                sound = Text(speaker.problem or audio_state(ward.pause_left_s) or "", "yellow")
                table = _fitting_table(console, now, empty_text, keys, sound, *faults)
                live.update(table, refresh=True)
            elif (states, faults) != printed:
                console.print(Group(*faults, ward_table(now, empty_text)))
            printed = states, faults
            time.sleep(_POLL_S)
    console.print(ward_table(ward.beds(), empty_text))
