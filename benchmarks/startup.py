"""How soon the program answers and draws, beside the imports that it cannot do without."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import eegmon
from benchmarks.harness import (
    CHANNELS,
    RATE_HZ,
    print_machine,
    print_table,
    real_eeg,
    resting_files,
    sized,
)
from benchmarks.release import PRESENT, RELEASE, beside_release, in_turns, python_in, trees
from benchmarks.senders import eegmon_command, labels, sending
from eegmon.pipelines import build_pipeline
from eegmon.results.files import stored_summary
from tests.support import in_memory

ROUNDS = sized(5, 1)
FIRST_RUN_S = sized(42, 6)
IMPORTS = "import numpy, scipy.signal, PySide6.QtWidgets"
_COMPILING = """
import sys, time, eegmon
class Onlooker:  # It looks at the scalogram, as the window would.
    name = "onlooker"
    def start(self, layout):
        return eegmon.Needs(100, 100)
    def process(self, window):
        window.latest["scalogram"].power_db
spent = []
for analyze in [eegmon.analyze] * 2:
    start = time.process_time()
    analyze(sys.argv[1], processors=[Onlooker()])
    spent.append(time.process_time() - start)
print(spent[0] - spent[1])
"""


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


def compiling_s(tree: Path) -> float:
    """A first analysis with every processor, less a second one."""
    with tempfile.TemporaryDirectory() as cache:
        return float(python_in(tree, _COMPILING, resting_files()[0], NUMBA_CACHE_DIR=cache))


def print_compiling() -> None:
    with trees() as codes:
        seconds = in_turns(codes, 3, compiling_s)
    header = (f"CPU s, {PRESENT}", f"CPU s, {RELEASE}", "Speed-up")
    print_table("Compiling at a first start", header, [beside_release(seconds, ".1f")])


def first_start(scratch: Path) -> list[object]:
    """A run in the window with no compiled kernel, which leaves them compiled.

    A result's wait ends when the summary counts it, which may be a second after it is shown.
    """
    out, counted = scratch / "first", dict[str, list[tuple[float, int]]]()
    with sending(1, CHANNELS, RATE_HZ) as sent:
        options = ("--duration", FIRST_RUN_S, "--out", out, "--no-report")
        command = eegmon_command("monitor", sent.names[0], *options)
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                for name, tally in stored_summary(out).get("processors", {}).items():
                    at_s = time.monotonic() - sent.pushed_at[0]
                    counted.setdefault(name, []).append((at_s, tally["results"]))
                time.sleep(0.1)
    if process.returncode:
        sys.exit("The first start has failed.")
    results = eegmon.Results(out)
    waits_s = {name: _longest_wait_s(name, counts) for name, counts in counted.items()}
    slowest = max(waits_s, key=waits_s.__getitem__)
    skipped = sum(tally["skipped"] for tally in results.summary["processors"].values())
    lost = round(FIRST_RUN_S * RATE_HZ) - results.samples
    return [lost, len(results.gaps), skipped, f"{waits_s[slowest]:.1f} ({slowest})"]


def _longest_wait_s(name: str, counts: list[tuple[float, int]]) -> float:
    """From when a processor's window was complete, as the same EEG from an array shows."""
    samples = real_eeg(1, length_s=FIRST_RUN_S)[0]
    events = in_memory(samples, RATE_HZ, labels(CHANNELS)).events()
    due_s = [u.time_s for u in build_pipeline(eegmon.Settings(processors=[name])).run(events)]
    return max((at_s - due_s[count] for at_s, count in counts if count < len(due_s)), default=0.0)


def main() -> None:
    print_compiling()
    times: dict[str, list[float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        os.environ |= {"QT_QPA_PLATFORM": "offscreen", "NUMBA_CACHE_DIR": str(scratch / "cache")}
        header = ("Samples lost", "Gaps", "Windows skipped", "Longest wait for a result, s")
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
