"""Runs a sender, such as `replay` or `acquire`, and its monitor as one program.

The start window uses it. Its one argument is a JSON list of the two commands' arguments, of which
the monitor's last is the stream's name.
"""

import json
import multiprocessing
import signal
import sys
import threading
from contextlib import suppress
from functools import partial
from typing import Any

from eegmon.cli import call_command, run_program

_SENDER_EXIT_S = 15.0


def send_and_monitor(sending: list[str], watching: list[str]) -> int | None:
    """Start the sender, and the monitor once its stream is there. Return the exit status.

    The sender ends with the monitor, even with one that is killed.
    """
    from streamer.lsl.discovery import find_streams, streams_named
    from streamer.lsl.network import configure_lsl

    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    sender = context.Process(target=_send, args=(sending, lifeline))
    sender.start()
    try:
        configure_lsl(network="--network" in sending)
        while not streams_named(watching[-1], find_streams()):
            if not sender.is_alive():
                return sender.exitcode
        return call_command(watching) or sender.exitcode
    finally:
        held.close()
        sender.join(_SENDER_EXIT_S)
        sender.kill()


def _send(arguments: list[str], lifeline: Any) -> None:
    """Run the sender's command, and ask it to stop when the other end of `lifeline` closes."""

    def stop_with_monitor() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        signal.raise_signal(signal.SIGTERM)

    threading.Thread(target=stop_with_monitor, daemon=True).start()
    run_program(partial(call_command, arguments))


if __name__ == "__main__":
    run_program(partial(send_and_monitor, *json.loads(sys.argv[1])))
