"""The command that adapts the seizure detector to a review."""

import os
import sys
from itertools import count

from dashboard.state.controls import TrainingCommand
from eegmon.results import files
from eegmon.review.sources import ReviewSource
from streamer.errors import EegmonError


def training_for(source: ReviewSource) -> TrainingCommand:
    """The model goes beside the corrections, under a name that no file has."""
    kept = source.corrections
    if source.recording is None:
        raise EegmonError("Teaching needs the EEG; open the review again with --eeg FILE.")
    # Whether a label that lasts names a seizure is for the command to say.
    labelled = any(marker.duration_s for marker in source.past.history.markers)
    if not (kept.corrections.seizures or kept.corrections.rejected or labelled):
        raise EegmonError(
            "Teaching needs at least one seizure or rejected alert; "
            "confirm an alert with Y, reject one with X, or add a seizure with Z."
        )
    stem = f"{kept.path.name.removesuffix(files.CORRECTIONS)}seizure-model"
    names = (f"{stem}.json" if n == 1 else f"{stem}-{n}.json" for n in count(1))
    model = next(path for path in map(kept.path.with_name, names) if not os.path.lexists(path))
    reading = source.settings.input
    options = {
        "--out": model,
        "--model": source.settings.seizure.model,
        "--labels": reading.labels and ",".join(reading.labels),
        "--rate": reading.rate_hz,
        **{f"--{name}": getattr(reading, name) for name in ("unit", "stream", "encoding", "board")},
    }
    command = [sys.executable, "-m", "eegmon", "train", "seizure", str(source.path.absolute())]
    flags = (f"{flag}={value}" for flag, value in options.items() if value)
    return TrainingCommand([*command, "--adapt", *flags], model)
