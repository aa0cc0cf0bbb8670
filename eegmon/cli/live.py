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
from eegmon.cli.help_layout import Panel
from eegmon.cli.options import argument, flag, option, time_option, whole_option
from eegmon.printing import COMPLAINT, complain, printable
from replay.scenarios import MOST_BEDS, PATIENTS, SCENARIOS
from streamer.errors import InputError
from streamer.wording import count_of

if TYPE_CHECKING:
    from dashboard.menu_entry import MenuEntry
    from eegmon.live.monitor import AttendedMonitor

_Duration = Annotated[
    float | None, time_option(Panel.TIME, "Stop after this long: seconds, or h:mm:ss.")
]
_StreamDuration = Annotated[
    float | None,
    time_option(Panel.TIME, "Stop after this much EEG, gaps included: seconds, or h:mm:ss."),
]
_Headless = Annotated[
    bool,
    flag(
        Panel.DISPLAY,
        "--headless",
        "Use the terminal, as also happens where no window can open. The tones still play.",
    ),
]
_Screenshot = Annotated[
    Path | None,
    option(
        Panel.DISPLAY, "FILE", "Save a PNG of the window as the run ends, even without a display."
    ),
]
_Out = Annotated[Path | None, option(Panel.OUTPUT, "DIR", "Write the results to this folder.")]
_Record = Annotated[
    bool, flag(Panel.OUTPUT, "--record", "Keep the raw EEG in the `--out` folder too, as BDF+.")
]
_Publish = Annotated[
    bool, flag(Panel.LSL, "--publish", "Publish scores, alarms and a heartbeat, for the ward.")
]
_Bed = Annotated[
    str | None,
    option(
        Panel.LSL,
        "NAME",
        "The bed's name in the ward and in notices, in place of the stream's. It switches "
        "`--publish` on.",
    ),
]
_PublishMeasures = Annotated[
    str | None,
    option(
        Panel.LSL,
        "NAME,...",
        "Publish each measure as the stream BED-NAME: power, coherence, plv, pli, dpli, pdc, dtf "
        "or a processor.",
    ),
]
_Notify = Annotated[
    list[str] | None,
    option(
        Panel.REMOTE,
        "URL",
        "Send alarms to this Apprise URL, such as `ntfys://TOPIC`, even without `--network`. It "
        "can be repeated, and needs the extra `[remote]`.",
        envvar="EEGMON_NOTIFY",
    ),
]
_NotifyDelay = Annotated[
    float | None,
    time_option(
        Panel.REMOTE,
        "Send an alarm only once nobody at the bedside has acknowledged it for this long.",
        zero=True,
        most_s=3600,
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
    headless: _Headless = False,
    duration: _StreamDuration = None,
    out: _Out = None,
    record: _Record = False,
    publish: _Publish = False,
    bed: _Bed = None,
    publish_measures: _PublishMeasures = None,
    no_report: options.NoReport = False,
    over_time: options.OverTime = False,
    screenshot: _Screenshot = None,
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
        for name, given in for_one_bed.items():
            if given:
                raise InputError(f"{name} is for one monitor; leave out either it or --beds.")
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
        option(
            Panel.SIMULATION,
            "NAME",
            f"What happens: {', '.join(SCENARIOS)}. The first is the default.",
            parser=_scenario_named,
        ),
    ] = None,
    beds: Annotated[
        int | None,
        whole_option(
            Panel.SIMULATION, f"Open a ward of up to {MOST_BEDS} different patients.", 1, MOST_BEDS
        ),
    ] = None,
    patient: Annotated[
        int | None,
        whole_option(
            Panel.SIMULATION,
            f"Choose the patient, from 1 to {PATIENTS}, to repeat a run's EEG exactly.",
            1,
            PATIENTS,
        ),
    ] = None,
    speed: options.Speed = 1.0,
    monitoring: _Monitoring = _MONITOR_OPTIONS,
) -> None:
    """Monitor a simulated patient. A seizure comes within a minute.

    The EEG goes through real LSL to a real monitor, which takes all the options of
    `eegmon monitor`. Every display says that the EEG is simulated, and it is no evidence of
    accuracy. `docs/commands.md` describes each scenario.

        eegmon demo
        eegmon demo --scenario tour --speed 2
        eegmon demo --beds 6
    \f
    ### Scenarios

    Each scenario begins with a short rest. A line of explanation stands above the traces, is
    printed in the terminal, and is stored as a marker. The times are those of the EEG, and hold for
    every patient with the default settings.

    | Scenario | What happens | Alarm | Within |
    |---|---|---|---|
    | `seizure` | A temporal rhythm spreads and slows from 7 to 3 Hz. | `seizure` | 55 s |
    | `status` | That seizure waxes and wanes for 20 minutes. | `seizure`, then `status` | 11 min |
    | `loose-electrode` | A temporal electrode pops, drifts and hums. | `bad_channels` | 30 s |
    | `lost-stream` | The sender falls silent for 20 s in every 2 minutes. | `stream_lost` | 25 s |
    | `burst-suppression` | Bursts interrupt a flat EEG every 8 s. | `burst_suppression` | 90 s |
    | `periodic-discharges` | Sharp waves recur over one temple. | `periodic_discharges` | 90 s |
    | `attenuation` | One hemisphere loses most of its voltage. | `attenuation` | 90 s |
    | `tour` | All of these follow in turn, with `status` last. | Each in turn | 20 min |

    The seizure lasts 27 s, and recurs every 4 minutes. The loose electrode and the three findings
    last for a day. In the tour, the demo acknowledges each alarm after 30 s.

    ### Patients

    The patients differ in their alpha rhythm, voltage, focus and timing, and the odd ones are
    affected on the left. Without `--patient`, demos that start together get different ones. The
    stream's name gives the number.

    ### A ward of patients

    With `--beds`, each bed has a stream and a monitor of its own. The beds show different
    scenarios, unless you name one, and `--patient` chooses the first bed's patient. By default the
    monitors run only the processors that raise alarms, and they acknowledge each alarm after 30 s.

    Options that belong to one monitor, such as `--out` and `--bed`, are refused. To see a bed's
    traces, run `eegmon monitor` beside the ward, and choose its stream.
    """
    from eegmon.live.demo import DemoBed, demo_ward

    if beds:
        monitoring.attend_ward(partial(demo_ward, beds, scenario, patient, speed))
    else:
        bed = DemoBed(monitoring.make, scenario or "seizure", patient, speed)
        monitoring.attend(bed.monitor, bed.streaming())


def monitor(
    name: Annotated[str | None, argument("NAME")] = None,
    monitoring: _Monitoring = _MONITOR_OPTIONS,
) -> None:
    """Watch a live stream, in a window or in the terminal.

    NAME is the stream's name or its id from `eegmon streams`, or the sender's source id. Without
    it, eegmon takes the only EEG stream, or lets you choose in a window. It waits 15 s for the
    stream to appear.

    Close the window or press Ctrl-C to stop. In the terminal, Enter acknowledges the alarms.

        eegmon monitor
        eegmon monitor amp --labels cyton --out results/night --record
        eegmon monitor amp --headless --bed "Bed 3" --network
    \f
    The monitor finishes its result folder when you stop it, and also at SIGTERM or a hang-up. A
    full or unwritable disk raises a technical alarm, and monitoring goes on. If the folder could
    not be finished, or has lost a file, the exit status is 1. When the terminal view is piped, it
    prints a line for each alarm and marker.

    The web page refuses a request for any host other than `--web-host`, `localhost`, or the
    computer's own name or address. With `--notify-delay`, an alarm that nobody has acknowledged is
    sent even if it has ended meanwhile.

    See `docs/dashboard.md` for the window, `docs/alarms.md` for the alarms, and `docs/outputs.md`
    for the web page, the notices and the published streams.
    """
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
    as_json: options.Json = False,
    wait: Annotated[float, time_option(Panel.TIME, "Search for this long.", most_s=600)] = 1.0,
    network: options.Network = False,
) -> None:
    """List the LSL streams that can be found.

    Each stream has its name, type, channels, rate, format, host and id. Give the name or the id to
    `eegmon monitor`. If a stream cannot be watched, a note gives the reason.

        eegmon streams
        eegmon streams --network --wait 5
    """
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
    headless: _Headless = False,
    duration: _Duration = None,
    screenshot: _Screenshot = None,
    network: options.Network = False,
    web: web_options.Web = web_options.WEB,
    notify: _Notify = None,
    notify_delay: _NotifyDelay = None,
) -> None:
    """Show a tile for each monitor that publishes, and sound its alarms.

    Start each bed's monitor with `--publish` or `--bed`. Across computers, give `--network` to the
    monitors and to the ward. The ward only listens, so you acknowledge alarms at the bedside.

        eegmon ward
        eegmon ward --network --web 8080
    \f
    See `docs/dashboard.md` for the tiles, and `docs/outputs.md` for the web page and the notices.
    """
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
    board: Annotated[str, argument("BOARD")],
    name: Annotated[
        str | None, option(Panel.LSL, "NAME", "The stream's name. The default is the board's.")
    ] = None,
    port: Annotated[
        str | None,
        option(
            Panel.BOARD,
            "ADDRESS",
            "The board's serial port, Bluetooth address or name, IP address or serial number. A "
            "board on a network needs `--network` too.",
        ),
    ] = None,
    playback: Annotated[
        Path | None,
        option(
            Panel.BOARD,
            "FILE",
            "Play a file that BrainFlow recorded from this board, and end with it. The markers are "
            "dropped, whereas `eegmon replay` keeps them.",
        ),
    ] = None,
    fields: Annotated[
        list[str] | None,
        option(
            Panel.BOARD,
            "NAME=VALUE",
            "Set another of BrainFlow's input parameters. It can be repeated.",
            "--set",
        ),
    ] = None,
    send: Annotated[
        list[str] | None,
        option(
            Panel.BOARD,
            "TEXT",
            "Send the board this command each time that it connects. It can be repeated.",
        ),
    ] = None,
    unit: options.Unit = None,
    labels: options.Labels = None,
    duration: _Duration = None,
    network: options.Network = False,
) -> None:
    """Put an OpenBCI, a Muse or another of BrainFlow's boards on LSL.

    BOARD is a name such as `cyton` or `muse-2`, and an unknown name lists them all. `synthetic`
    needs no hardware. The command needs the extra `[boards]`. It runs until you press Ctrl-C, and
    then says how many samples were lost. Watch its stream with `eegmon monitor`.

    Name your device with `--port`. Otherwise BrainFlow takes any such board that answers, which may
    be another person's. `docs/amplifiers.md` says which address each board needs.

        eegmon acquire synthetic
        eegmon acquire cyton --port COM3 --name bed-1
        eegmon acquire muse-2 --port Muse-123F
    \f
    The stream has the EEG in microvolts, and then the board's other electrodes, its accelerometer
    and its gyroscope. Signals at another rate, such as a Muse's motion, are not sent. After 3 s
    without a sample, the command connects again.

    A serial port is `COM3`, `/dev/ttyUSB0`, or on macOS `/dev/cu.usbserial-...`. On Linux, prefer a
    name under `/dev/serial/by-id`, which stays with its device after an unplugging. To relay a
    board that another BrainFlow program streams, give `--port` its multicast address, as in
    `225.1.1.1:6677`.
    """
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
            os.write(2, f"{COMPLAINT}{printable(sentence)}\n".encode())

    threading.Thread(target=write, daemon=True).start()
