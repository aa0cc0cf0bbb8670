"""`eegmon replay`."""

from pathlib import Path
from typing import Annotated

import typer

from eegmon.cli import options


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording or recorded folder.")],
    name: Annotated[
        str | None, typer.Option(help="The stream's name; the file's otherwise.")
    ] = None,
    speed: options.Speed = 1.0,
    start: Annotated[
        float, typer.Option(metavar="S", min=0, help="Begin this many seconds in.")
    ] = 0.0,
    loop: Annotated[bool, typer.Option("--loop", help="Begin again at the end.")] = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Hold the first sample until a consumer is there.")
    ] = False,
    config: options.Config = None,
    unit: options.Unit = None,
    labels: options.Labels = None,
    network: options.Network = False,
) -> None:
    """Play a recording as an LSL stream, and its annotations as a marker stream."""
    import signal

    from streamer.lsl.network import configure_lsl

    configure_lsl(network=network)

    from eegmon.printing import complain, printable
    from replay.open import open_recording
    from replay.player import Player
    from streamer.wording import clock_time

    names = options.split_list(labels)
    # The settings import every processor, which a sender can do without.
    if config:
        given = options.load_settings(config, unit=unit, labels=labels).input
        unit, names = given.unit, given.labels
    recording = open_recording(file, unit=unit, labels=names)
    player = Player(recording, name=name, speed=speed, start_s=start, loop=loop, wait=wait)
    for note in recording.description.notes:
        complain(note)
    if player.speed < speed:
        complain(
            f"With --wait the speed is held to {player.speed:g}, so that no sample is dropped."
        )
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, lambda *_: player.stop())
    print(
        f'Playing {clock_time(recording.duration_s - start)} as "{printable(player.name)}" '
        f"at {player.speed:g}x{' once a consumer is there' if wait else ''}. Ctrl-C stops.",
        flush=True,
    )
    player.run()
