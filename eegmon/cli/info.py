"""`eegmon info`."""

from pathlib import Path
from typing import Annotated

import typer

from eegmon.cli import options


def info(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording or recorded folder.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    stats: Annotated[
        bool, typer.Option("--stats", help="Add each signal's standard deviation, unfiltered.")
    ] = False,
    config: options.Config = None,
    unit: options.Unit = None,
    labels: options.Labels = None,
    model: options.Model = None,
) -> None:
    """Show what a recording holds and which processors can run on it."""
    import json

    from eegmon.printing import complain
    from eegmon.recording_info import print_facts, recording_facts
    from replay.open import open_any

    settings = options.load_settings(config, unit=unit, labels=labels, model=model)
    recording = open_any(file, unit=settings.input.unit, labels=settings.input.labels)
    facts = recording_facts(recording, settings, stats=stats)
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        print_facts(facts)
    for note in recording.description.notes:
        complain(note)
