"""Finds a recording's table: beside it, or higher up by BIDS's inheritance principle."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from replay.finding import find_file
from streamer.errors import EegmonError


def stem_of(recording: Path) -> str:
    return recording.name if recording.is_dir() else Path(recording.name.removesuffix(".gz")).stem


def sidecar_name(recording: Path, suffix: str) -> str:
    """`NAME_events.tsv` for `NAME.edf` or `NAME_eeg.edf`, and the suffix `events`."""
    return f"{stem_of(recording).removesuffix('_eeg')}_{suffix}.tsv"


def beside(recording: Path, name: str) -> Path | None:
    with suppress(OSError):  # A folder may let its files be read, and not be listed.
        return find_file(recording.parent, name)
    return None


def find_sidecar(recording: Path, suffix: str) -> Path | None:
    """The nearest table that applies. BIDS never merges tables."""
    for name in (sidecar_name(recording, suffix), f"{stem_of(recording)}_{suffix}.tsv"):
        if path := beside(recording, name):
            return path
    own = _entities(stem_of(recording))
    for folder in _bids_levels(recording.absolute()):
        fitting = {
            path: len(entities)
            for path in sorted(folder.glob(f"*{suffix}.tsv"))
            if (entities := _entities(path.stem)) <= own
            and path.stem.casefold().split("_")[len(entities) :] == [suffix]
        }
        closest = [path for path, count in fitting.items() if count == max(fitting.values())]
        if len(closest) > 1:
            raise EegmonError(
                f"Both {closest[0]} and {closest[1].name} apply to {recording.name}, which BIDS "
                "forbids; remove or rename one."
            )
        if closest:
            return closest[0]
    return None


def bids_root(recording: Path) -> Path | None:
    """The folder above the `sub-` folder that the recording's own name begins with."""
    subject = recording.name.casefold().split("_")[0]
    above = recording.absolute().parents[:3] if subject.startswith("sub-") else ()
    return next((folder.parent for folder in above if folder.name.casefold() == subject), None)


def _bids_levels(recording: Path) -> Iterator[Path]:
    if root := bids_root(recording):
        yield from (folder for folder in recording.parents if folder.is_relative_to(root))


def _entities(stem: str) -> set[str]:
    return {part for part in stem.casefold().split("_") if "-" in part}
