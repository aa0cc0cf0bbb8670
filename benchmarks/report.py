"""The report's time, memory and size, for one recording and for a day of it end to end."""

import json
import math
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any

import eegmon
from benchmarks.harness import data_folder, print_machine, print_table
from eegmon.results import files
from eegmon.results.evidence.excerpts import Excerpt, excerpt_name
from eegmon.results.evidence.store import evidence_path, load, save

DAY_S = 86_400
_TIMES = ("time_s", "onset_s", "raised_s", "start_s", "end_s")
# In a process of its own, which holds what a monitor holds before its report.
_MEASURE = """
import sys, time, psutil, pathlib, threading
import eegmon.analysis
from eegmon.report import write_report
held = [psutil.Process().memory_info().rss]
def watch():
    while not done.wait(0.005):
        held.append(psutil.Process().memory_info().rss)
done = threading.Event()
threading.Thread(target=watch).start()
start = time.thread_time()
path = write_report(pathlib.Path(sys.argv[1]))
spent = time.thread_time() - start
done.set()
print(f"{spent:.1f} {(max(held) - held[0]) / 1e6:.0f} {path.stat().st_size / 1e6:.2f}")
"""


def repeat_for_a_day(source: Path, day: Path) -> None:
    """Write the result folder of `source`'s recording played end to end for 24 hours."""
    results = eegmon.Results(source)
    shifts_s = [n * results.duration_s for n in range(math.ceil(DAY_S / results.duration_s))]
    shutil.copytree(source, day)
    for name in (files.UPDATES, files.ALARMS):
        rows = list(map(json.loads, (source / name).read_bytes().splitlines()))
        with (day / name).open("w", encoding="utf-8") as log:
            log.writelines(f"{json.dumps(_later(row, s))}\n" for s in shifts_s for row in rows)
    summary = results.summary | {
        key: results.summary[key] * len(shifts_s) for key in ("duration_s", "samples", "armed_s")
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


def main() -> None:
    data = data_folder()
    with tempfile.TemporaryDirectory() as scratch:
        rest, seizure, day = (Path(scratch, name) for name in ("rest", "seizure", "day"))
        eegmon.analyze(min(data.glob("husm/*.edf")), out=rest, report=False)
        eegmon.analyze(data / "chbmit/chb01_03_2996.edf", out=seizure, report=False)
        repeat_for_a_day(seizure, day)
        rows = []
        for folder in (rest, seizure, day):
            results = eegmon.Results(folder)
            command = [sys.executable, "-c", _MEASURE, folder]
            costs = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            rows.append((f"{results.duration_s / 60:.0f}", len(results.seizures), *costs.split()))
    header = ("Minutes", "Seizures", "CPU s, imports included", "Memory added, MB", "Size, MB")
    print_table("Writing report.html", header, rows)
    print_machine("mne", "PyWavelets")


if __name__ == "__main__":
    main()
