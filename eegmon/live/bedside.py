"""Runs a monitor for a person: the window or the terminal, the keyboard, and the web page."""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from dashboard.probe import load_qt, qt_problem
from dashboard.sound import Speaker
from dashboard.state.feed import Feed
from eegmon.live.monitor import AttendedMonitor
from eegmon.live.notices import send_test
from eegmon.live.signals import stop_on_signals
from eegmon.live.terminal import TerminalView, typed_line
from eegmon.live.web import ServedPage, WebOptions, serve_bed
from eegmon.printing import complain, printable
from eegmon.results.files import held_notes
from eegmon.results.reading import Results, one_line
from streamer.errors import EegmonError
from streamer.lsl.discovery import find_streams, hidden_by_session
from streamer.values import Note

if TYPE_CHECKING:
    from dashboard.menu_entry import MenuEntry

_POLL_S = 0.1
# With no keyboard to read, the wait ends only so that Windows can deliver a Ctrl-C.
_IDLE_POLL_S = 0.5


def attend(
    monitor: AttendedMonitor,
    sender: AbstractContextManager[None] | None = None,
    *,
    headless: bool,
    screenshot: Path | None,
    web: WebOptions | None = None,
    norms_entry: Callable[[], "MenuEntry"],
) -> None:
    """Run a monitor in the window or the terminal, until it ends and its results are whole.

    `sender` plays the demo's stream. It is started here, since Qt must load before its thread.
    `norms_entry` makes the window's menu entry for the depression norms.
    """
    visible = choose_display(headless=headless, screenshot=screenshot)
    if visible and monitor.name is None and not _pick_stream(monitor):
        return
    notifier = monitor.notifier
    terminal = TerminalView(
        live=not visible, sound_problem=lambda: speaker.problem, notices=notifier is not None
    )
    feed = Feed()

    def say(sentence: str) -> None:
        """Print a sentence. On a terminal it goes through the live view, or would be drawn over."""
        if sys.stdout and sys.stdout.isatty() and not terminal.closed:
            terminal.handle(Note(monitor.present_s(), sentence))
        else:
            complain(sentence)

    with (
        serve_bed(web, feed, monitor.sounding) if web else nullcontext() as page,
        sender or nullcontext(),
        closing(Speaker(monitor.sounding)) as speaker,
        stop_on_signals(monitor.stop, say=say),
        ThreadPoolExecutor(1, "eegmon-run") as pool,
    ):
        if not visible and sys.stderr and sys.stderr.isatty():
            _say_without_waiting("Looking for the stream...")
        if page:
            monitor.show_on_page(feed, page.conditions)
        try:
            if visible or screenshot:
                monitor.show_on(window=feed, terminal=terminal)
                # The search for the stream waits on the network, so the window loads meanwhile.
                run = pool.submit(monitor.run)
                _show_window(monitor, feed, speaker, screenshot, page, norms_entry())
            else:
                monitor.show_on(terminal=terminal)
                run = pool.submit(monitor.run)
                _obey_keyboard(monitor, run, terminal, speaker, say)
        finally:
            monitor.stop()
        wait([run])
    if not terminal.closed:
        _abandon_terminal()
    if notifier and notifier.problem:
        complain(notifier.problem)
    results = run.result()
    if results and results.folder:
        print(printable(f"{results.folder}: {one_line(results)}"), flush=True)
        for note in held_notes(results.folder):
            complain(note)
        if results.damage:
            raise EegmonError(f"The results are not whole. {' '.join(results.damage)}")


def _say_without_waiting(line: str) -> None:
    threading.Thread(target=os.write, args=[2, f"{line}\n".encode()], daemon=True).start()


def _abandon_terminal() -> None:
    """Redirect output to the null device, so that a blocked terminal cannot hold up the exit."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    if os.path.sameopenfile(1, 2):
        os.dup2(nowhere, 2)
    os.dup2(nowhere, 1)


def choose_display(*, headless: bool, screenshot: Path | None) -> bool:
    """Decide whether to show a window. Without one, a screenshot is drawn in memory.

    Qt is loaded here if either needs it, so call this before starting any thread.
    """
    if not headless:
        problem = qt_problem()
        if problem is None:
            load_qt()
            return True
        complain(f"Showing the terminal view. {problem}")
    if screenshot:
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        problem = qt_problem()
        if problem:
            raise EegmonError(f"A screenshot needs Qt. {problem}")
        load_qt()
    return False


def _pick_stream(monitor: AttendedMonitor) -> bool:
    """Ask which stream, unless there is just one or nobody could click. False if cancelled."""
    if os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        return True
    if sum(stream.may_be_eeg for stream in find_streams()) == 1:
        return True
    from dashboard.picker import pick_stream

    name = pick_stream(find_streams, hidden_by_session)
    if name:
        monitor.choose_stream(name)
    return name is not None


def _show_window(
    monitor: AttendedMonitor,
    feed: Feed,
    speaker: Speaker,
    screenshot: Path | None,
    page: ServedPage | None,
    norms_entry: "MenuEntry",
) -> None:
    """Show the run's window until it closes."""
    from dashboard import qr_code
    from dashboard.app import run_window
    from dashboard.menu_entry import MenuEntry
    from eegmon.desk.commands import Commands

    entries = [
        norms_entry,
        MenuEntry(
            "Settings",
            "Send a test notice",
            lambda _, context: send_test(monitor.notifier, context.say),
        ),
    ]
    if page:
        entries.append(qr_code.menu_entry(page.address))
    run_window(
        feed,
        monitor,
        screenshot=screenshot,
        speaker=speaker,
        name_electrodes=None if monitor.settings.input.labels else monitor.name_electrodes,
        entries=entries,
        desk=Commands(),
    )


def _obey_keyboard(
    monitor: AttendedMonitor,
    run: Future[Results | None],
    terminal: TerminalView,
    speaker: Speaker,
    say: Callable[[str], None],
) -> None:
    """Carry out the lines that are typed in the terminal, until the run ends."""
    poll_s = _POLL_S if sys.stdin and sys.stdin.isatty() else _IDLE_POLL_S
    while not wait([run], poll_s).done:
        line = typed_line()
        if line == "t":
            speaker.test()
        elif line == "n":
            send_test(monitor.notifier, say)
        elif line is not None:
            monitor.acknowledge_shown(terminal.shown)
