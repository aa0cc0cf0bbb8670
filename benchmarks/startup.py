"""How soon the program answers and draws, beside the imports that it cannot do without."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import eegmon
from benchmarks.harness import CHANNELS, RATE_HZ, print_machine, print_table
from benchmarks.senders import eegmon_command, sending

ROUNDS = 5
FIRST_RUN_S = 60
IMPORTS = "import numpy, scipy.signal, PySide6.QtWidgets"


def wall_s(command: list[str], until: Path | None = None) -> float:
    """Until the command ends, or has written this file."""
    start = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (until and until.exists()):
            time.sleep(0.005)
        elapsed_s = time.monotonic() - start
    if process.returncode:
        sys.exit(f"{' '.join(command)} failed.")
    return elapsed_s


def first_start(scratch: Path) -> list[object]:
    """A run with no compiled kernel, which leaves them compiled."""
    with sending(1, CHANNELS, RATE_HZ) as sent:
        options = ("--duration", FIRST_RUN_S, "--out", scratch / "first", "--no-report")
        wall_s(eegmon_command("monitor", sent.names[0], *options))
    results = eegmon.Results(scratch / "first")
    skipped = sum(tally["skipped"] for tally in results.summary["processors"].values())
    return [round(FIRST_RUN_S * RATE_HZ) - results.samples, len(results.gaps), skipped]


def main() -> None:
    times: dict[str, list[float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        os.environ |= {"QT_QPA_PLATFORM": "offscreen", "NUMBA_CACHE_DIR": str(scratch / "cache")}
        header = ("Samples lost", "Gaps", "Windows skipped")
        print_table(
            f"A first start, compiling, for {FIRST_RUN_S} s", header, [first_start(scratch)]
        )
        with sending(1, CHANNELS, RATE_HZ) as sent:
            for turn in range(ROUNDS):
                picture = scratch / f"{turn}.png"
                draw = ("monitor", sent.names[0], "--duration", 0.1, "--screenshot", picture)
                for name, elapsed_s in {
                    "Importing numpy, scipy.signal and Qt": wall_s([sys.executable, "-c", IMPORTS]),
                    "`eegmon --help`": wall_s(eegmon_command("--help")),
                    "To a saved picture of the first trace": wall_s(eegmon_command(*draw), picture),
                }.items():
                    times.setdefault(name, []).append(elapsed_s)
    medians = {name: statistics.median(values) for name, values in times.items()}
    floor_s = next(iter(medians.values()))
    rows = [(name, f"{s:.2f}", f"{s / floor_s:.1f}") for name, s in medians.items()]
    print_table("A second start", ("Work", "Wall s", "× the imports"), rows)
    print_machine("PySide6-Essentials")


if __name__ == "__main__":
    main()
