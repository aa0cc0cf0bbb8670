"""The commands for live streams: `demo`, `monitor`, `streams`, `ward` and `acquire`."""

import json
import math
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegmon.cli import options, web_options
from eegmon.printing import complain, printable
from replay.scenarios import MOST_BEDS, PATIENTS, SCENARIOS
from streamer.errors import InputError
from streamer.wording import count_of

if TYPE_CHECKING:
    from dashboard.menu_entry import MenuEntry
    from eegmon.live.monitor import AttendedMonitor

_Notify = Annotated[
    list[str] | None,
    typer.Option(
        metavar="URL",
        envvar="EEGMON_NOTIFY",
        help="Send alarms to this Apprise URL, such as ntfys://TOPIC. It can be repeated.",
    ),
]
_NotifyDelay = Annotated[
    float | None,
    options.time_option(
        "Send only the alarms that nobody acknowledges within this time.", zero=True, most_s=3600
    ),
]
_PublishMeasures = Annotated[
    str | None,
    typer.Option(
        metavar="NAME,...",
        help="Publish these on LSL: power, coherence, plv, pdc, dtf, trends or a processor.",
    ),
]


@dataclass(frozen=True)
class _Monitoring:
    """The ways to make and show monitors that the options of `monitor` and `demo` ask for."""

    make: Callable[..., "AttendedMonitor"]
    """The function that makes the monitor of a named stream."""
    attend: Callable[..., None]
    """The function that runs a monitor, and the demo's sender if one is given."""
    attend_ward: Callable[..., None]
    """The function that runs and shows a ward, given a function that makes its beds."""
    notifies: bool


def _monitor_options(
    headless: options.Headless = False,
    duration: options.Duration = None,
    out: options.Out = None,
    record: options.Record = False,
    publish: options.Publish = False,
    bed: options.Bed = None,
    publish_measures: _PublishMeasures = None,
    no_report: options.NoReport = False,
    over_time: options.OverTime = False,
    screenshot: options.Screenshot = None,
    settings: "options.Settings" = options.ALL_SETTINGS,
    network: options.Network = False,
    web: web_options.Web = web_options.WEB,
    notify: _Notify = None,
    notify_delay: _NotifyDelay = None,
) -> _Monitoring:
    """Prepare to monitor in the way that these options ask."""
    from eegmon.live.bedside import attend
    from eegmon.live.monitor import AttendedMonitor
    from streamer.lsl.network import configure_lsl

    configure_lsl(network=network)
    page = web(network)
    settings = settings.changed(
        band_measures={"over_time": over_time or None}, notices={"delay_s": notify_delay}
    )
    make = partial(
        AttendedMonitor,
        settings=settings,
        duration_s=duration,
        out=out,
        record=record,
        report=not no_report,
        publish=bed or publish,
        publish_measures=() if publish_measures is None else publish_measures,
        notify=notify or (),
        network=network,
    )

    def attend_ward(make_beds: Callable[..., Any]) -> None:
        from eegmon.live.ward import watch_ward

        for_one_bed = {
            "--out": out,
            "--record": record,
            "--bed": bed,
            "--publish-measures": publish_measures,
            "--no-report": no_report,
            "--over-time": over_time,
        }
        for option, given in for_one_bed.items():
            if given:
                raise InputError(f"{option} is for one monitor; leave out either it or --beds.")
        watch_ward(
            headless=headless,
            duration_s=None,
            screenshot=screenshot,
            network=network,
            web=page,
            notify=notify or (),
            notify_delay_s=settings.notices.delay_s,
            own_beds=make_beds(settings=settings, duration_s=duration, network=network),
        )

    def norms_entry() -> "MenuEntry":
        from eegmon import norms

        return norms.norms_entry(settings)

    show = partial(
        attend, headless=headless, screenshot=screenshot, web=page, norms_entry=norms_entry
    )
    return _Monitoring(make, show, attend_ward, notifies=bool(notify))


_MONITOR_OPTIONS = options.group(_monitor_options)


def _scenario_named(text: str) -> str:
    name = text.strip().lower().replace("_", "-").replace(" ", "-")
    if name not in SCENARIOS:
        raise typer.BadParameter(f"choose from {', '.join(SCENARIOS)}.")
    return name


def demo(
    scenario: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            parser=_scenario_named,
            help=f"What happens: {', '.join(SCENARIOS)}. The first is the default.",
        ),
    ] = None,
    beds: Annotated[
        int | None,
        typer.Option(min=1, max=MOST_BEDS, metavar="N", help="Open a ward of different patients."),
    ] = None,
    patient: Annotated[
        int | None,
        typer.Option(min=1, max=PATIENTS, metavar="N", help="This patient, to repeat a run."),
    ] = None,
    speed: options.Speed = 1.0,
    monitoring: _Monitoring = _MONITOR_OPTIONS,
) -> None:
    """Monitor a simulated patient through real LSL. A seizure comes within a minute."""
    from eegmon.live.demo import DemoBed, demo_ward

    if beds:
        monitoring.attend_ward(partial(demo_ward, beds, scenario, patient, speed))
    else:
        bed = DemoBed(monitoring.make, scenario or "seizure", patient, speed)
        monitoring.attend(bed.monitor, bed.streaming())


def monitor(
    name: Annotated[
        str | None, typer.Argument(help="The stream's name; `eegmon streams` lists them.")
    ] = None,
    monitoring: _Monitoring = _MONITOR_OPTIONS,
) -> None:
    """Watch a live stream, in a window or in the terminal."""
    # A second URL after one --notify lands here, and must not be printed as a stream's name.
    if name and "://" in name and monitoring.notifies:
        raise InputError("A URL is no stream's name; put --notify before each URL.")
    if name and os.path.isfile(name):  # noqa: PTH113
        from replay.formats.detection import is_recording
        from streamer.lsl.discovery import choose_stream, find_streams

        # A stream may have been given its file's name.
        if is_recording(Path(name)) and not choose_stream(name, find_streams()):
            raise InputError(
                f"{name} is a recording, and `monitor` watches live streams; open it with "
                f"`eegmon view {name}`, or play it as a stream with `eegmon replay {name}`."
            )
    monitoring.attend(monitoring.make(name))


def streams(
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list.")] = False,
    wait: Annotated[float, options.time_option("How long to search.", most_s=600)] = 1.0,
    network: options.Network = False,
) -> None:
    """List the LSL streams that can be found."""

    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    from streamer.lsl.discovery import (
        find_streams,
        hidden_by_session,
        refusals,
        search_remedy,
        search_scope,
    )
    from streamer.lsl.network import configure_lsl

    configure_lsl(network=network)
    found = find_streams(wait)
    hidden = hidden_by_session()
    if hidden:
        complain(hidden)
    elif not found:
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
        if not console.is_terminal:
            console = Console(width=1000)  # A script that reads the table needs unwrapped rows.
        console.print(table)
    for refusal in refusals(found):
        complain(refusal)


def ward(
    headless: options.Headless = False,
    duration: options.Duration = None,
    screenshot: options.Screenshot = None,
    network: options.Network = False,
    web: web_options.Web = web_options.WEB,
    notify: _Notify = None,
    notify_delay: _NotifyDelay = None,
) -> None:
    """Show a tile for each monitor that publishes, and sound their alarms."""
    from eegmon.live.ward import watch_ward

    watch_ward(
        headless=headless,
        duration_s=duration,
        screenshot=screenshot,
        network=network,
        web=web(network),
        notify=notify or (),
        notify_delay_s=notify_delay or 0.0,
    )


def acquire(
    board: Annotated[
        str, typer.Argument(metavar="BOARD", help="Such as cyton, muse-2, or synthetic for a try.")
    ],
    name: Annotated[
        str | None, typer.Option(help="The stream's name; the board's otherwise.")
    ] = None,
    port: Annotated[
        str | None,
        typer.Option(
            help="The board's serial port, Bluetooth address, IP address or serial number."
        ),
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
        link,
        _warn_in_background,
        name=name,
        unit=unit,
        labels=options.split_list(labels),
        commands=send or (),
    )
    stream = acquisition.description
    timeline = acquisition.timeline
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


def _warn_in_background(sentence: str) -> None:
    """Print a sentence to standard error from a thread of its own.

    A terminal that is blocked or gone must not hold up the samples.
    """

    def write() -> None:
        with suppress(OSError):
            os.write(2, f"eegmon: {sentence}\n".encode())

    threading.Thread(target=write, daemon=True).start()
