"""Writes the alerts of a BIDS tree under the tree's own paths, where SzCORE's scorer looks."""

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
from replay.sidecar_files import bids_root, find_sidecar, sidecar_name
from replay.table import read_table
from streamer.errors import EegmonError
from streamer.wording import some

_LIST = "szcore.json"
_NAMES_IN_A_NOTE = 3
_ROUNDING_S = 1.0


def write_szcore_tree(out: Path, folders: Mapping[Path, Path | None]) -> list[str]:
    """Write a table of alerts for each BIDS recording, and return notes on those left out.

    `folders` maps each recording to its result folder, or to None if it failed.

    The tables have the names of the reference's, so only those that `szcore.json` lists as ours are
    ever replaced, and none is put where it would be read as a recording's labels.
    """
    wanted = defaultdict[str, list[Path]](list)
    for recording in folders:
        root = bids_root(recording)
        if root:
            name = (recording.parent / _table_name(recording)).relative_to(root).as_posix()
            wanted[name].append(recording)
    if not wanted or not out.is_dir():
        return []
    if any(out.samefile(bids_root(paths[0]) or out.parent) for paths in wanted.values()):
        return ["No tables are written for SzCORE, since --out is the BIDS folder itself."]
    ours = _listed_tables(out)
    foreign = [name for name in wanted if name not in ours and os.path.lexists(out / name)]
    shared = [name for name, paths in wanted.items() if len(paths) > 1]
    free = {name: paths for name, paths in wanted.items() if name not in foreign}
    listing = {"format": files.FORMAT, "tables": sorted(ours | free.keys())}
    files.replace_file(out / _LIST, json.dumps(listing, indent=1) + "\n")
    for name, (recording, *others) in free.items():
        folder = folders[recording]
        if folder and not others:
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


def _reference_table(recording: Path) -> Path | None:
    """The recording's own events table, against which it is scored, if it has one."""
    with suppress(EegmonError):
        return find_sidecar(recording, "events")
    return None


def _table_name(recording: Path) -> str:
    reference = _reference_table(recording)
    if reference and reference.parent == recording.parent:
        return reference.name
    return sidecar_name(recording, "events")


def _scored_length_s(recording: Path, duration_s: float) -> float:
    """The recording's length as its reference table states it, if that is within a second.

    The scorer drops every alert unless both tables' lengths have the same whole seconds.
    """
    with suppress(EegmonError):
        reference = _reference_table(recording)
        if reference:
            table = read_table(reference, {"length": ("recordingduration",)})
            for row in table.rows[:1]:
                stated_s = table.number(row, "length")
                if stated_s and abs(stated_s - duration_s) <= _ROUNDING_S:
                    return math.floor(round(100 * stated_s, 6)) / 100
    return duration_s


def _listed_tables(out: Path) -> set[str]:
    """The tables that earlier runs wrote, according to szcore.json."""
    try:
        listing = json.loads(files.newest(out / _LIST).read_bytes())
        if listing["format"] > files.FORMAT:
            raise EegmonError(f"{out / _LIST} is from a newer eegmon; upgrade eegmon.")
        return set(listing["tables"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()
