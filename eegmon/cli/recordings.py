"""The commands for recordings and result folders."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from eegmon.cli import options
from eegmon.printing import complain, printable
from streamer.errors import EegmonError
from streamer.wording import clock_time, count_of, span

_INFO_SETTINGS = options.group(options.load_settings, without=("mains", "only"))
_EXPORT_SETTINGS = options.group(options.load_settings, without=("mains", "model", "only"))
_Eeg = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A result folder's recording, if it has moved."),
]


def info(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording or recorded folder.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    stats: Annotated[
        bool, typer.Option("--stats", help="Add each signal's standard deviation, unfiltered.")
    ] = False,
    settings: "options.Settings" = _INFO_SETTINGS,
) -> None:
    """Show what a recording holds and which processors can run on it."""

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
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording or recorded folder.")],
    name: Annotated[
        str | None, typer.Option(help="The stream's name; the file's otherwise.")
    ] = None,
    speed: options.Speed = 1.0,
    start: Annotated[float, options.START] = 0.0,
    loop: Annotated[bool, typer.Option("--loop", help="Begin again at the end.")] = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Hold the first sample until a consumer is there.")
    ] = False,
    reading: dict[str, Any] = options.INPUT,
    network: options.Network = False,
) -> None:
    """Play a recording as an LSL stream, and its annotations as a marker stream."""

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
    file: Annotated[
        Path, typer.Argument(help="A recording, a result folder, or a folder of those.")
    ],
    start: Annotated[float | None, options.START] = None,
    speed: Annotated[
        float,
        typer.Option(
            metavar="X",
            callback=options.positive,
            help="Play at this speed; without it or --duration the review opens paused.",
            show_default=False,
        ),
    ] = 1.0,
    duration: options.Duration = None,
    eeg: _Eeg = None,
    screenshot: options.Screenshot = None,
    settings: "options.Settings" = options.FILE_SETTINGS,
) -> None:
    """Review, annotate and correct a recording or a result folder in the window."""
    from eegmon.norms import norms_entry
    from eegmon.review import viewer

    plays = getattr(context.get_parameter_source("speed"), "name", None) != "DEFAULT"
    norms = partial(norms_entry, settings)
    viewer.view(file, settings, eeg, start, speed if plays else None, duration, screenshot, [norms])


def export(
    source: Annotated[Path, typer.Argument(help="A recording, or a result folder.")],
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The clip: NAME.edf, or NAME.bdf for 24 bits.")
    ],
    start: Annotated[float | None, options.START] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="HH:MM:SS", help="Begin at this time of day, in place of --start."),
    ] = None,
    duration: Annotated[
        float | None, options.time_option("The clip's length; to the end otherwise.")
    ] = None,
    eeg: _Eeg = None,
    settings: "options.Settings" = _EXPORT_SETTINGS,
) -> None:
    """Write a clip as EDF+ or BDF+, with its annotations, and with no identity and no date."""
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
    files: Annotated[list[Path], typer.Argument(help="Recordings, folders or BIDS trees.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Each recording gets a folder in this one.")
    ],
    no_report: options.NoReport = False,
    over_time: options.OverTime = False,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.FILE_SETTINGS,
) -> None:
    """Run the monitor's pipeline over recordings at full speed."""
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
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Result folders, or folders of them.")
    ],
    seizures: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Draw this many seizures.")
    ] = None,
    elapsed: Annotated[
        bool, typer.Option("--elapsed", help="Count times from the first sample, not by the clock.")
    ] = False,
    eeg: _Eeg = None,
    config: options.Config = None,
) -> None:
    """Write report.html anew from a result folder, as after a review or a crash."""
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
