"""Runs `eegmon start`: shows the start window, with its commands and its search for streams."""

import threading
from contextlib import closing

from dashboard.probe import load_qt, qt_problem
from eegmon.desk.commands import Commands
from eegmon.desk.finder import StreamFinder
from eegmon.live.signals import stop_on_signals
from eegmon.norms import open_norms
from streamer.errors import EegmonError


def show_start_window() -> None:
    """Show the start window until it is closed, or Ctrl-C is pressed."""
    problem = qt_problem()
    if problem:
        raise EegmonError(f"The start window cannot open. {problem}")
    load_qt()
    from dashboard.start import run_start

    commands = Commands()
    stopped = threading.Event()
    with (
        stop_on_signals(stopped.set, live=False),
        closing(StreamFinder(lambda: commands.is_on("network"))) as finder,
    ):
        more = {"Depression norms…": lambda parent: open_norms(parent, commands.settings.load())}
        run_start(commands, finder.find, finder.why_none, more, stopped.is_set)
