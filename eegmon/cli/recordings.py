"""The commands for recordings and result folders."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from eegmon.cli import options
from eegmon.cli.help_layout import Panel
from eegmon.cli.options import argument, flag, option, time_option, whole_option
from eegmon.printing import complain, printable
from streamer.errors import EegmonError
from streamer.wording import clock_time, count_of, span

_INFO_SETTINGS = options.group(options.load_settings, without=("mains", "only"))
_EXPORT_SETTINGS = options.group(options.load_settings, without=("mains", "model", "only"))
_Eeg = Annotated[
    Path | None,
    option(
        Panel.INPUT,
        "FILE",
        "The recording that a result folder was made from, if it has moved. It is remembered.",
    ),
]


def info(
    file: Annotated[Path, argument("FILE")],
    as_json: options.Json = False,
    stats: Annotated[
        bool,
        flag(Panel.OUTPUT, "--stats", "Add the standard deviation of each signal, unfiltered."),
    ] = False,
    settings: "options.Settings" = _INFO_SETTINGS,
) -> None:
    """Show what a recording holds, and which processors can run on it.

    FILE is a recording, or a folder that `--record` wrote. You will see its signals, gaps and
    markers, but never the patient and date fields. Notes on what eegmon assumed, mended or left out
    go to stderr. `docs/commands.md` lists the keys of `--json`.

        eegmon info night.edf --stats
        eegmon info samples.csv --rate 250 --columns time,Fp1,Fp2,-,marker
    \f
    ### Options for a table of samples

    These hold for every command that reads recordings. `--columns` overrules the table's header,
    and the file may then have any ending. A unit may follow a word in brackets, as in `"C3 (mV)"`
    or `"time (ms)"`. `--rate` overrules a table's own rate, unless a headset's file states one that
    its time stamps bear out. See `docs/recordings.md` for the formats.

    ### The keys of info's JSON

    | Key | Content |
    |---|---|
    | `name`, `origin` | The file's stem, and `file` or `simulated` |
    | `start_time` | The time of day at the first sample, or null |
    | `duration_s` | The time from the first sample to the end of the last, with gaps |
    | `gaps` | Each gap's `start_s` and `end_s` |
    | `annotations` | Each marker's `onset_s`, `duration_s` and `text` |
    | `channels` | Each one's `label` as written, `name` as understood, `kind`, `rate_hz`, `unit` |
    | `layouts` | Each stretch with one set of `channels`, and its `start_s`, `end_s`, `rate_hz` |
    | `processors` | For each processor, null if it can run, or else the reason |
    | `notes` | The notes that went to stderr |

    `channels` is in the file's order, and describes the stretch with the most samples. `--stats`
    adds `sd_uv` to each channel, which is null if its unit is not a voltage.
    """
    from eegmon.recording_info import print_facts, recording_facts
    from replay.open import open_any

    recording = open_any(file, **dict(settings.input))
    facts = recording_facts(recording, settings, stats=stats)
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        print_facts(facts)
    for note in recording.description.notes:
        complain(note)


def replay(
    file: Annotated[Path, argument("FILE")],
    name: Annotated[
        str | None, option(Panel.LSL, "NAME", "The stream's name. The default is the file's.")
    ] = None,
    speed: options.Speed = 1.0,
    start: Annotated[float, options.START] = 0.0,
    loop: Annotated[
        bool, flag(Panel.TIME, "--loop", "At the end, return to the starting point without a gap.")
    ] = False,
    wait: Annotated[
        bool,
        flag(
            Panel.TIME,
            "--wait",
            "Wait for a receiver, and limit the speed so that it loses no sample.",
        ),
    ] = False,
    reading: dict[str, Any] = options.INPUT,
    network: options.Network = False,
) -> None:
    """Play a recording as an LSL stream.

    FILE is a recording, or a folder that `--record` wrote. The samples go out in microvolts, marked
    as replayed, and the markers go out as the stream `NAME-markers`. Nothing is sent during a gap,
    so a long one raises a monitor's `stream_lost` alarm.

        eegmon replay night.edf --name bed-1 --wait
        eegmon replay night.edf --start 0:48:00 --speed 10 --loop
    \f
    The point of `--start` becomes the stream's time 0. Time stamps follow the recording's own time,
    so gaps and markers keep their place at any speed. Above speed 1, the stamps run ahead of LSL's
    clock. If any marker has a duration, the marker stream has a second channel that holds it, in
    seconds.

    An LSL receiver cannot slow its sender. So `--wait` holds the speed to 100,000 samples and 4
    million values a second, which is 390 times real time at 256 Hz, and says when it does.
    """
    from streamer.lsl.network import configure_lsl

    configure_lsl(network=network)

    from eegmon.live.signals import stop_on_signals
    from replay.open import open_recording
    from replay.player import Player

    recording = open_recording(file, **reading)
    player = Player(recording, name=name, speed=speed, start_s=start, loop=loop, wait=wait)
    for note in recording.description.notes:
        complain(note)
    if player.speed < speed:
        complain(
            f"With --wait the speed is held to {player.speed:g}, so that no sample is dropped."
        )
    with stop_on_signals(player.stop):
        print(
            f'Playing {clock_time(recording.duration_s - start)} as "{printable(player.name)}" '
            f"at {player.speed:g}x{' once a consumer is there' if wait else ''}. Ctrl-C stops.",
            flush=True,
        )
        player.run()


def view(
    context: typer.Context,
    file: Annotated[Path, argument("SOURCE")],
    start: Annotated[float | None, options.START] = None,
    speed: Annotated[
        float,
        option(
            Panel.TIME,
            "X",
            "Play at this multiple of real time.",
            callback=options.positive,
            show_default=False,
        ),
    ] = 1.0,
    duration: Annotated[
        float | None, time_option(Panel.TIME, "Play this much of the recording, and then close.")
    ] = None,
    eeg: _Eeg = None,
    screenshot: Annotated[
        Path | None,
        option(
            Panel.DISPLAY,
            "FILE",
            "Save a PNG as the review ends. With neither a display nor `--duration`, it shows the "
            "moment of `--start`, or else the end.",
        ),
    ] = None,
    settings: "options.Settings" = options.FILE_SETTINGS,
) -> None:
    """Review, annotate and correct a recording or a result folder.

    SOURCE is a recording, a result folder, or a folder of result folders to choose from. A
    recording is analysed in the background, so for a long one run `eegmon analyze` once, and view
    its result folder.

    The review opens paused, unless you give `--speed` or `--duration`. With `--screenshot` or
    `--duration` it asks no question, so a script can use it.

        eegmon view night.edf
        eegmon view results/night --start 0:50:00 --screenshot seizure.png
    \f
    See `docs/dashboard.md` for the window, and `docs/keys.md` for its keys.
    """
    from eegmon.norms import norms_entry
    from eegmon.review import viewer

    plays = getattr(context.get_parameter_source("speed"), "name", None) != "DEFAULT"
    norms = partial(norms_entry, settings)
    viewer.view(file, settings, eeg, start, speed if plays else None, duration, screenshot, [norms])


def export(
    source: Annotated[Path, argument("SOURCE")],
    out: Annotated[
        Path,
        option(Panel.OUTPUT, "FILE", "The new clip: NAME.edf for 16 bits, or NAME.bdf for 24."),
    ],
    start: Annotated[float | None, options.START] = None,
    at: Annotated[
        str | None,
        option(Panel.TIME, "HH:MM:SS", "Begin at this time of day, in place of `--start`."),
    ] = None,
    duration: Annotated[
        float | None, time_option(Panel.TIME, "The clip's length. By default it runs to the end.")
    ] = None,
    eeg: _Eeg = None,
    settings: "options.Settings" = _EXPORT_SETTINGS,
) -> None:
    """Write a clip as EDF+ or BDF+, with no identity and no date.

    SOURCE is a recording or a result folder. The clip holds the unfiltered samples, the time of
    day, and the markers as a review has corrected them. Markers are kept as they were typed, so
    read them before you pass a clip on. No file is overwritten.

        eegmon export night.edf --start 0:48:10 --duration 90 --out clip.edf
        eegmon export results/night --at 02:14:30 --duration 1:30 --out clip.bdf
    \f
    See `docs/recordings.md` for what a clip holds.
    """
    from eegmon.export import export

    if at and start is not None:
        raise typer.BadParameter("give either this or --start.", param_hint="--at")
    clip, clock = export(source, out, at or start or 0.0, duration, settings, eeg)
    for note in clip.notes:
        complain(note)
    held = f"{span(clip.duration_s)} from {clock_time(clip.start_s)}"
    if clock.start_time_s is not None:
        held += f" ({clock.text(clip.start_s)} by the clock)"
    print(printable(f"{out}: {held}, {count_of(clip.annotations, 'annotation')}"))


def analyze(
    files: Annotated[list[Path], argument("SOURCE...")],
    out: Annotated[
        Path, option(Panel.OUTPUT, "DIR", "Give each recording a result folder in this one.")
    ],
    no_report: options.NoReport = False,
    over_time: options.OverTime = False,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.FILE_SETTINGS,
) -> None:
    """Run the monitor's analysis over recordings, at full speed.

    Each SOURCE is a recording, a folder of them, a BIDS tree or a recorded run. Each recording gets
    a result folder with a `report.html`, and `index.html` and `cohort.tsv` give an overview of all.

    To resume, run the same command again. It skips what is complete, and redoes what was
    interrupted or is damaged. If a file fails, eegmon names it, finishes the others, and exits with
    status 1. `docs/commands.md` has more on resuming and on clusters.

        eegmon analyze night.edf --out results
        eegmon analyze recordings --out results --jobs 4 --only seizure
    \f
    Even a file that crashes its reader does not stop the others. The files that were passed over in
    a folder, what was assumed in reading the rest, and any `wrong_unit` alarm are named on stderr.
    See `docs/results.md` for what is written.

    ### Where results go

    A recording's folder is named after its file, as in `results/night`. If that name belongs to
    another recording, to other settings or to a monitored run, eegmon uses `night-2`, and so on.

    A recording is recognised by its name, size, modification time and first 64 KiB. Other settings,
    models or norms, a changed table beside it, or another version of eegmon make a new analysis.
    Commands for different recordings may share one `--out`.

    ### Several cores

    `--jobs` spreads the recordings over processes. If one of those crashes, the recordings that
    were in work are tried again one at a time, and the rest go on. A single recording of 15 minutes
    or more is shared out by processor instead, among up to four processes. That gains nothing with
    `--only seizure`.

    ### A cluster

    Start a Dask scheduler and its workers, each in its own terminal, and give eegmon the
    scheduler's address. `train`, `evaluate` and `study` take it too. This example stays on one
    machine:

        dask scheduler --host 127.0.0.1
        dask worker tcp://127.0.0.1:8786 --host 127.0.0.1 --nworkers 2 --nthreads 1
        eegmon analyze recordings --out results --scheduler tcp://127.0.0.1:8786

    If a worker dies, Dask gives its work to another. On a real cluster:

    - **Share one file system.** Only paths are sent, so the recordings, the model files and `--out`
      must have the same absolute path on every machine.
    - **Install the same software** everywhere: Python, eegmon, Dask and any plug-ins.
    - **Run one worker for each core,** with one thread and 1 GB of memory.
    - **Use a trusted network,** because Dask runs whatever it is sent. Beyond one machine, turn on
      TLS in Dask's own configuration, which eegmon reads.
    """
    from eegmon.batch.cohort import analyze_cohort

    settings = settings.changed(band_measures={"over_time": over_time or None})
    outcomes = analyze_cohort(files, out, settings, workers, report=not no_report)
    for outcome in outcomes:
        if outcome.error:
            complain(outcome.error)
        else:
            print(printable(f"{out / outcome.job.folder.name}: {outcome.one_line}"))
        if outcome.findings_line:
            print(printable(f"  {outcome.findings_line}"))
    if any(outcome.error for outcome in outcomes):
        raise typer.Exit(1)


def report(
    folders: Annotated[list[Path], argument("DIR...")],
    seizures: Annotated[
        int | None, whole_option(Panel.OUTPUT, "Draw up to this many seizures. All are listed.", 0)
    ] = None,
    elapsed: Annotated[
        bool,
        flag(Panel.OUTPUT, "--elapsed", "Count times from the first sample, not by the clock."),
    ] = False,
    eeg: _Eeg = None,
    config: Annotated[
        Path | None,
        option(
            Panel.OUTPUT,
            "FILE",
            "Draw the report by this file's `[report]` settings, in place of the run's own.",
        ),
    ] = None,
) -> None:
    """Write a result folder's report again, as after a review or crash.

    Each DIR is a result folder, or a folder of them. The command needs nothing else, and replaces
    only `report.html` and the cohort's overview. With `--eeg`, the seizure labels are that file's,
    so labels that were added after the run are drawn too.

        eegmon report results
        eegmon report results/night --seizures 200 --elapsed
    \f
    See `docs/reports.md` for what a report shows.
    """
    from eegmon.batch.overview import refresh_overview
    from eegmon.report import write_report
    from eegmon.results.files import is_result_folder, newest, result_folders
    from eegmon.results.reading import Results

    changes = options.load_settings(config).report.model_dump(exclude_unset=True) if config else {}
    if seizures is not None:
        changes["seizures"] = seizures
    if elapsed:
        changes["time_of_day"] = False
    failed = False
    parents: set[Path] = set()
    for given in folders:
        inside = [] if is_result_folder(given) else result_folders(given)
        for folder in inside or [given]:
            try:
                parents.add(folder.resolve().parent)
                print(printable(str(newest(write_report(folder, eeg, **changes)))))
                for sentence in Results(folder).damage:
                    complain(f"In {folder}, {sentence}")
            except EegmonError as error:
                complain(str(error))
                failed = True
    for parent in parents:
        refresh_overview(parent)
    if failed:
        raise typer.Exit(1)
