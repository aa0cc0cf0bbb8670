"""Peak memory and CPU time of the commands that read a file, on two hours and on a day."""

import json
import math
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import eegmon
from benchmarks.harness import print_machine, print_table, resting_files
from benchmarks.senders import eegmon_command
from eegmon.results import files
from eegmon.results.evidence.excerpts import Excerpt, excerpt_name
from eegmon.results.evidence.store import evidence_path, load, save
from replay.formats.edf.file import EdfFile
from replay.formats.edf.header import RECORD_COUNT_AT

HOURS = (2, 24)

# A process starts with its parent's peak memory, so a small one stands in between.
_METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""
DAY_S = 86_400
_TIMES = ("time_s", "onset_s", "raised_s", "start_s", "end_s")


class Cost(NamedTuple):
    cpu_s: float
    peak_mb: float


def lengthen(source: Path, target: Path, duration_s: float) -> Path:
    """Repeat an EDF file's records."""
    file = EdfFile(source)
    records = round(duration_s / file.header.record_s)
    content = bytearray(source.read_bytes())
    content[RECORD_COUNT_AT : RECORD_COUNT_AT + 8] = f"{records:<8}".encode()
    with target.open("wb") as out:
        out.write(content[: file.header.size])
        for first in range(0, records, file.records):
            size = min(file.records, records - first) * file.header.record_bytes
            out.write(content[file.header.size : file.header.size + size])
    return target


def cost(*arguments: object) -> Cost:
    command = [sys.executable, "-c", _METER, *eegmon_command(*arguments)]
    cpu_s, peak_bytes = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
    return Cost(float(cpu_s), int(peak_bytes) / 1e6)


def _rows(scratch: Path) -> Iterator[list[str]]:
    source = resting_files()[0]
    paths = [lengthen(source, scratch / f"{hours}.edf", 3600 * hours) for hours in HOURS]
    for command in ("info --stats", "replay --speed 100000"):
        short, long = (cost(*command.split(), path) for path in paths)
        memory = (f"{short.peak_mb:.0f}", f"{long.peak_mb:.0f}")
        times = (f"{short.cpu_s:.1f}", f"{long.cpu_s:.1f}", f"{long.cpu_s / short.cpu_s:.1f}")
        yield [f"`{command}`", *memory, *times]


def main() -> None:
    header = ("Command", *(f"{what}, {h} h" for what in ("MB", "CPU s") for h in HOURS), "×")
    with tempfile.TemporaryDirectory() as scratch:
        print_table(
            "Long files of resting EEG, 19 channels at 256 Hz", header, _rows(Path(scratch))
        )
    print_machine()


def repeat_for_a_day(source: Path, day: Path, duration_s: float = DAY_S) -> None:
    """Write the result folder of `source`'s recording played end to end for so long."""
    results = eegmon.Results(source)
    repeats = math.ceil(duration_s / results.duration_s)
    shifts_s = [n * results.duration_s for n in range(repeats)]
    shutil.copytree(source, day)
    for name in (files.UPDATES, files.ALARMS):
        rows = list(map(json.loads, (source / name).read_bytes().splitlines()))
        with (day / name).open("w", encoding="utf-8") as log:
            log.writelines(f"{json.dumps(_later(row, s))}\n" for s in shifts_s for row in rows)
    summary = results.summary | {
        key: results.summary[key] * repeats for key in ("duration_s", "samples", "armed_s")
    }
    for key in ("seizures", "gaps"):
        summary[key] = [_later(row, s) for s in shifts_s for row in results.summary[key]]
    (day / files.SUMMARY).write_text(json.dumps(summary), encoding="utf-8")
    _repeat_excerpts(results, eegmon.Results(day))


def _repeat_excerpts(source: eegmon.Results, day: eegmon.Results) -> None:
    for first, seizure in zip(cycle(source.seizures), day.seizures):
        excerpt = load(evidence_path(day.folder, excerpt_name(first)), Excerpt)
        shift_s = seizure.raised_s - first.raised_s
        moved = replace(
            excerpt, start_s=excerpt.start_s + shift_s, page_start_s=excerpt.page_start_s + shift_s
        )
        save(evidence_path(day.folder, excerpt_name(seizure)), moved)


def _later(row: dict[str, Any], shift_s: float) -> dict[str, Any]:
    return row | {key: row[key] + shift_s for key in _TIMES if row.get(key) is not None}


if __name__ == "__main__":
    main()
