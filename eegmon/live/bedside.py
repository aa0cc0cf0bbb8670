"""Runs a monitor for a person: the window or the terminal, the keyboard, and the demo's patient."""

import os
import secrets
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from pathlib import Path

from dashboard.probe import load_qt, qt_problem
from dashboard.sound import Speaker
from dashboard.state.feed import Feed
from eegmon.live.monitor import AttendedMonitor
from eegmon.live.signals import stop_on_signals
from eegmon.live.terminal import TerminalView, typed_line
from eegmon.printing import complain, printable
from eegmon.results.files import held_notes
from eegmon.results.reading import Results, one_line
from replay.player import Player
from replay.simulator import SimulatedPatient
from streamer.errors import EegmonError
from streamer.lsl.discovery import find_streams, hidden_by_session
from streamer.values import Note

_POLL_S = 0.1


def attend(
    monitor: AttendedMonitor,
    sender: AbstractContextManager[None] | None = None,
    *,
    headless: bool,
    screenshot: Path | None,
) -> None:
    """Run a monitor in the window or the terminal, until it ends and its results are whole.

    `sender` plays the demo's stream. It is started here, since Qt must load before its thread.
    """
    visible = choose_display(headless=headless, screenshot=screenshot)
    if visible and monitor.name is None and not _pick_stream(monitor):
        return
    terminal = TerminalView(live=not visible, sound_problem=lambda: speaker.problem)

    def say(sentence: str) -> None:
        """Print a sentence. On a terminal it goes through the live view, or would be drawn over."""
        if sys.stdout and sys.stdout.isatty() and not terminal.closed:
            terminal.handle(Note(monitor.present_s(), sentence))
        else:
            complain(sentence)

    with (
        sender or nullcontext(),
        closing(Speaker(monitor.sounding)) as speaker,
        stop_on_signals(monitor.stop, say=say),
        ThreadPoolExecutor(1, "eegmon-run") as pool,
    ):
        if not visible and sys.stderr and sys.stderr.isatty():
            _say_without_waiting("Looking for the stream...")
        try:
            if visible or screenshot:
                run = _in_window(monitor, pool, terminal, speaker, screenshot)
            else:
                run = _in_terminal(monitor, pool, terminal, speaker)
        finally:
            monitor.stop()
        wait([run])
    if not terminal.closed:
        _abandon_terminal()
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


def _in_window(
    monitor: AttendedMonitor,
    pool: ThreadPoolExecutor,
    terminal: TerminalView,
    speaker: Speaker,
    screenshot: Path | None,
) -> Future[Results | None]:
    """Start the run on the pool, and show the window until it closes."""
    feed = Feed()
    monitor.show_on(window=feed, terminal=terminal)
    # The search for the stream waits on the network, so the window's code loads meanwhile.
    run = pool.submit(monitor.run)
    from dashboard.app import run_window

    ask = None if monitor.has_labels else monitor.name_electrodes
    run_window(feed, monitor, screenshot=screenshot, speaker=speaker, name_electrodes=ask)
    return run


def _in_terminal(
    monitor: AttendedMonitor, pool: ThreadPoolExecutor, terminal: TerminalView, speaker: Speaker
) -> Future[Results | None]:
    """Start the run on the pool, and obey the keyboard until it ends."""
    monitor.show_on(terminal=terminal)
    run = pool.submit(monitor.run)
    while not wait([run], _POLL_S).done:
        line = typed_line()
        if line == "t":
            speaker.test()
        elif line is not None:
            monitor.acknowledge_shown(terminal.shown)
    return run


def demo_stream_name() -> str:
    """Make up a name for a demo's stream, so that two demos do not take each other's."""
    return f"Simulated patient {secrets.token_hex(2)}"


@contextmanager
def simulated_patient(name: str, speed: float) -> Iterator[None]:
    """Stream the simulated patient over LSL under this name, once a consumer connects."""
    player = Player(SimulatedPatient(), name=name, speed=speed, wait=True)
    thread = threading.Thread(target=player.run, name="eegmon-patient")
    thread.start()
    try:
        yield
    finally:
        player.stop()
        thread.join()
