"""Headless monitors at their defaults, against the streams' own rate."""

import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import eegmon
from benchmarks.harness import print_machine, print_table
from benchmarks.senders import eegmon_command, sending

DURATION_S = 90
LOADS = {
    "1 bed, 19 channels, 250 Hz": (1, 19, 250.0),
    "256 channels, 2048 Hz": (1, 256, 2048.0),
    "16 beds, 19 channels, 250 Hz": (16, 19, 250.0),
}


def watch(beds: int, channels: int, rate_hz: float) -> list[object]:
    with tempfile.TemporaryDirectory() as scratch, sending(beds, channels, rate_hz) as sent:
        options = ("--headless", "--no-report", "--duration", DURATION_S)
        folders = [Path(scratch, name) for name in sent.names]
        monitors = []
        for name, folder in zip(sent.names, folders, strict=True):
            command = eegmon_command("monitor", name, "--out", folder, *options)
            monitors.append(psutil.Popen(command, stdout=subprocess.DEVNULL))
        while not sent.pushed_at[0] and all(monitor.poll() is None for monitor in monitors):
            time.sleep(0.1)
        time.sleep(DURATION_S / 3)
        before = _cpu_s(monitors)
        time.sleep(DURATION_S / 2)
        cores = (_cpu_s(monitors) - before) / (DURATION_S / 2)
        memory_mb = max(monitor.memory_info().rss for monitor in monitors) / 1e6
        for monitor in monitors:
            monitor.wait()
        results = [eegmon.Results(folder) for folder in folders]
    lost = sum(round(DURATION_S * rate_hz) - result.samples for result in results)
    tallies = [tally for result in results for tally in result.summary["processors"].values()]
    skipped, run = (sum(tally[key] for tally in tallies) for key in ("skipped", "results"))
    return [lost, f"{skipped} of {skipped + run}", f"{cores:.2f}", f"{memory_mb:.0f}"]


def _cpu_s(processes: list[psutil.Popen]) -> float:
    total = 0.0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:2])
    return total


def main() -> None:
    header = ("Load", "Samples lost", "Windows skipped", "Cores in use", "MB a monitor")
    rows = ((name, *watch(*load)) for name, load in LOADS.items())
    print_table(f"{DURATION_S} s live, every processor", header, rows)
    print_machine("pylsl")


if __name__ == "__main__":
    main()
