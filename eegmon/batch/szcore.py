"""A BIDS tree's alerts under its own paths, which is where SzCORE's scorer looks for them."""

import json
import math
import os
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from eegmon.results import files
from eegmon.results.reading import Results
from eegmon.results.summary import events_tsv
from replay.sidecars.inheritance import bids_root, find_sidecar, sidecar_name
from replay.table import read_table
from streamer.errors import EegmonError
from streamer.wording import some

_LIST = "szcore.json"
_NAMES_IN_A_NOTE = 3
_ROUNDING_S = 1.0


def write_szcore_tree(out: Path, folders: Mapping[Path, Path | None]) -> list[str]:
    """`folders` has each recording's results, or None where it failed. Returns notes.

    The tables have the names of the reference's, so only those that `szcore.json` lists as ours
    are ever replaced, and none is put where it would be read as a recording's labels.
    """
    wanted = defaultdict[str, list[Path]](list)
    for recording in folders:
        if root := bids_root(recording):
            name = (recording.parent / _table_name(recording)).relative_to(root).as_posix()
            wanted[name].append(recording)
    if not wanted or not out.is_dir():
        return []
    if any(out.samefile(bids_root(paths[0]) or out.parent) for paths in wanted.values()):
        return ["No tables are written for SzCORE, since --out is the BIDS folder itself."]
    ours = _listed(out)
    foreign = [name for name in wanted if name not in ours and os.path.lexists(out / name)]
    shared = [name for name, paths in wanted.items() if len(paths) > 1]
    free = {name: paths for name, paths in wanted.items() if name not in foreign}
    listing = {"format": files.FORMAT, "tables": sorted(ours | free.keys())}
    files.replace_file(out / _LIST, json.dumps(listing, indent=1) + "\n")
    for name, (recording, *others) in free.items():
        if (folder := folders[recording]) and not others:
            summary = Results(folder).summary
            duration_s = _scored_length_s(recording, summary["duration_s"])
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            files.replace_file(out / name, events_tsv({**summary, "duration_s": duration_s}))
        else:
            with suppress(OSError):
                (out / name).unlink()
    causes = {"a file that is not eegmon's is there": foreign, "two recordings share it": shared}
    return [
        f"No table is written for SzCORE where {cause}: {some(names, _NAMES_IN_A_NOTE)}."
        for cause, names in causes.items()
        if names
    ]


def _reference(recording: Path) -> Path | None:
    with suppress(EegmonError):
        return find_sidecar(recording, "events")
    return None


def _table_name(recording: Path) -> str:
    reference = _reference(recording)
    beside = reference and reference.parent == recording.parent
    return reference.name if reference and beside else sidecar_name(recording, "events")


def _scored_length_s(recording: Path, duration_s: float) -> float:
    """The scorer drops every alert unless both tables' lengths have the same whole seconds."""
    with suppress(EegmonError):
        if reference := _reference(recording):
            table = read_table(reference, {"length": ("recordingduration",)})
            for row in table.rows[:1]:
                stated_s = table.number(row, "length")
                if stated_s and abs(stated_s - duration_s) <= _ROUNDING_S:
                    return math.floor(round(100 * stated_s, 6)) / 100
    return duration_s


def _listed(out: Path) -> set[str]:
    try:
        listing = json.loads(files.newest(out / _LIST).read_bytes())
        if listing["format"] > files.FORMAT:
            raise EegmonError(f"{out / _LIST} is from a newer eegmon; upgrade eegmon.")
        return set(listing["tables"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()
