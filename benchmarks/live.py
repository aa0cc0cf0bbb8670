"""Headless monitors at their defaults, against the streams' own rate."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

import eegmon
from benchmarks.harness import print_machine, print_table, resting_files, sized
from benchmarks.release import PRESENT, RELEASE, beside_release, python_in, trees
from benchmarks.senders import eegmon_command, sending

# First results load kernels and modules, and the last of them is the depression score's at 40 s.
# CPU time is counted after that, and over a multiple of 20 s, the longest hop.
WARM_S, TIMED_S = sized((42, 40), (1, 2))
LOADED_TIMED_S = sized(20, 2)
# Beds, channels and rate.
LOADS = sized([(1, 256, 2048.0), (32, 19, 250.0)], [(2, 8, 250.0)])
_COMPILING = "import sys, eegmon; eegmon.analyze(sys.argv[1])"


class Bed(NamedTuple):
    lost: int
    skipped: int
    run: int
    cores: float
    memory_mb: float


def watch(codes: Sequence[Path], channels: int, rate_hz: float, timed_s: float) -> list[Bed]:
    """A bed for each of these trees of code, all at the same time."""
    duration_s = WARM_S + timed_s + 2
    with tempfile.TemporaryDirectory() as scratch, sending(len(codes), channels, rate_hz) as sent:
        options = ("--headless", "--no-report", "--duration", duration_s)
        folders = [Path(scratch, name) for name in sent.names]
        monitors = []
        for name, folder, tree in zip(sent.names, folders, codes, strict=True):
            command = eegmon_command("monitor", name, "--out", folder, *options)
            monitors.append(psutil.Popen(command, stdout=subprocess.DEVNULL, cwd=tree))
        while not sent.pushed_at[0] and all(monitor.poll() is None for monitor in monitors):
            time.sleep(0.1)
        if not sent.pushed_at[0]:
            for monitor in monitors:
                if monitor.poll() is None:
                    monitor.kill()
            sys.exit("A monitor has ended before its stream began.")
        time.sleep(WARM_S)
        before = list(map(_cpu_s, monitors))
        time.sleep(timed_s)
        cores = [(_cpu_s(m) - s) / timed_s for m, s in zip(monitors, before, strict=True)]
        memory_mb = [monitor.memory_info().rss / 1e6 for monitor in monitors]
        if {monitor.wait() for monitor in monitors} != {0}:
            sys.exit("A monitor has failed.")
        results = [eegmon.Results(folder) for folder in folders]
    beds = []
    for result, share, mb in zip(results, cores, memory_mb, strict=True):
        tallies = result.summary["processors"].values()
        skipped, run = (sum(tally[key] for tally in tallies) for key in ("skipped", "results"))
        beds.append(Bed(round(duration_s * rate_hz) - result.samples, skipped, run, share, mb))
    return beds


def _cpu_s(process: psutil.Popen) -> float:
    family = [process, *process.children(recursive=True)]
    return float(sum(sum(member.cpu_times()[:2]) for member in family))


def _row(name: str, beds: Sequence[Bed]) -> list[object]:
    lost, skipped, run, cores, memory_mb = map(sum, zip(*beds, strict=True))
    return [
        name,
        lost,
        f"{skipped} of {skipped + run}",
        f"{cores:.3f}",
        f"{memory_mb / len(beds):.0f}",
    ]


def main() -> None:
    with trees() as codes:
        for tree in codes.values():
            python_in(tree, _COMPILING, resting_files()[0])
        alone = dict(zip(codes, watch([*codes.values()], 19, 250.0, TIMED_S), strict=True))
        cores = beside_release({name: bed.cores for name, bed in alone.items()}, ".4f", share=True)
        header = (f"Cores, {PRESENT}", f"Cores, {RELEASE}", "Share of the release's CPU")
        print_table("One bed of each, side by side on equal streams", header, [cores])
        rows = [_row(f"1 × 19 channels, 250 Hz, {name}", [bed]) for name, bed in alone.items()]
        for count, channels, rate_hz in LOADS:
            beds = watch([codes[PRESENT]] * count, channels, rate_hz, LOADED_TIMED_S)
            rows.append(_row(f"{count} × {channels} channels, {rate_hz:g} Hz", beds))
    header = ("Load", "Samples lost", "Windows skipped", "Cores in use", "MB a monitor")
    print_table("Live, with every processor", header, rows)
    print_machine("pylsl")


if __name__ == "__main__":
    main()
