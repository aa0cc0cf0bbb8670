"""The report's time, memory and size, for one recording and for a day of it end to end."""

import subprocess
import sys
import tempfile
from pathlib import Path

import eegmon
from benchmarks.harness import data_folder, print_machine, print_table, resting_files, sized
from tests.rigs.long_file import DAY_S, repeat_for_a_day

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


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        rest, seizure, day = (Path(scratch, name) for name in ("rest", "seizure", "day"))
        eegmon.analyze(resting_files()[0], out=rest, report=False)
        eegmon.analyze(data_folder() / "chbmit/chb01_03_2996.edf", out=seizure, report=False)
        repeat_for_a_day(seizure, day, sized(DAY_S, 240))
        rows = []
        for folder in (rest, seizure, day):
            results = eegmon.Results(folder)
            command = [sys.executable, "-c", _MEASURE, folder]
            costs = subprocess.check_output(command, text=True)
            rows.append((f"{results.duration_s / 60:.0f}", len(results.seizures), *costs.split()))
    header = ("Minutes", "Seizures", "CPU s, imports included", "Memory added, MB", "Size, MB")
    print_table("Writing report.html", header, rows)
    print_machine("mne", "PyWavelets")


if __name__ == "__main__":
    main()
