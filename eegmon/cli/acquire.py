"""The command that puts a board on LSL."""

import math
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from eegmon.cli import options
from eegmon.printing import complain, printable
from streamer.errors import InputError
from streamer.wording import count_of


def acquire(
    board: Annotated[
        str, typer.Argument(metavar="BOARD", help="Such as cyton, muse-2, or synthetic for a try.")
    ],
    name: Annotated[
        str | None, typer.Option(help="The stream's name; the board's otherwise.")
    ] = None,
    port: Annotated[
        str | None,
        typer.Option(help="Its serial port, Bluetooth address, IP address or serial number."),
    ] = None,
    playback: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Play a file that BrainFlow recorded from this board."),
    ] = None,
    fields: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Another of BrainFlow's parameters."),
    ] = None,
    send: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="A command for the board, each time that it connects."),
    ] = None,
    unit: options.Unit = None,
    labels: options.Labels = None,
    duration: options.Duration = None,
    network: options.Network = False,
) -> None:
    """Put a board that BrainFlow drives, such as an OpenBCI or a Muse, on LSL."""
    from eegmon.live.signals import stop_on_signals
    from streamer.boards.acquisition import Acquisition
    from streamer.boards.catalogue import find_board
    from streamer.boards.link import plan_link
    from streamer.lsl.network import configure_lsl
    from streamer.lsl.sleep import staying_awake

    if board.casefold().startswith(("playback", "streaming")):
        raise InputError(
            "Name the board that the samples came from, and give --playback with the file or "
            "--port with the multicast address."
        )
    configure_lsl(network=network)
    link = plan_link(find_board(board), port=port, playback=playback, fields=fields or ())
    acquisition = Acquisition(
        link, _tell, name=name, unit=unit, labels=options.split_list(labels), commands=send or ()
    )
    stream, timeline = acquisition.description, acquisition.timeline
    timer = threading.Timer(min(duration or math.inf, threading.TIMEOUT_MAX), acquisition.stop)
    timer.daemon = True
    with stop_on_signals(acquisition.stop), staying_awake():
        for note in stream.notes:
            complain(note)
        print(
            f"Sending {count_of(len(stream.eeg_rows), f'{stream.origin} EEG channel')} at "
            f'{stream.rate_hz:g} Hz as "{printable(stream.name)}". Ctrl-C stops.',
            flush=True,
        )
        timer.start()
        acquisition.run()
    lost = f"{timeline.lost} were lost, in {count_of(timeline.gaps, 'gap')}"
    sent = count_of(acquisition.received, "sample")
    print(f"Sent {sent}; {lost if timeline.lost else 'no gap was found'}.", flush=True)


def _tell(sentence: str) -> None:
    """A terminal that is blocked or gone must not hold up the samples."""

    def write() -> None:
        with suppress(OSError):
            os.write(2, f"eegmon: {sentence}\n".encode())

    threading.Thread(target=write, daemon=True).start()
