"""`analyze` beside the release: warm, as a command, and with a long file on two cores."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import edfio
import mne
import numpy as np

import eegmon
from benchmarks.harness import (
    CHANNELS,
    GROWTH,
    print_growth,
    print_machine,
    print_table,
    resting_files,
    sized,
)
from benchmarks.release import PRESENT, RELEASE, beside_release, in_turns, python_in, trees
from benchmarks.senders import eegmon_command, labels
from streamer.values import FloatArray

WARM_S, LONG_S = sized((900, 7200), (30, 300))
_WARM = """
import sys, tempfile, time, eegmon
short, path, *only = sys.argv[1:]
for source in (short, path):
    with tempfile.TemporaryDirectory() as out:
        start = time.process_time()
        results = eegmon.analyze(source, out=out, only=only or None, report=False)
        spent_s = time.process_time() - start
print(1e3 * spent_s / results.duration_s)
"""


def joined(target: Path, length_s: int) -> Path:
    """One EDF file of resting EEG, from one recording after another."""
    files = [edfio.read_edf(path) for path in resting_files()[: sized(40, 2)]]
    signals = []
    for row, first in enumerate(files[0].signals[:CHANNELS]):
        samples = np.concatenate([file.signals[row].data for file in files])
        samples = np.resize(samples, round(length_s * first.sampling_frequency))
        signals.append(
            edfio.EdfSignal(
                samples, first.sampling_frequency, label=first.label, physical_dimension="uV"
            )
        )
    edfio.Edf(signals).write(target)
    return target


def warm_row(codes: dict[str, Path], path: Path, rounds: int, only: Sequence[str]) -> list[str]:
    """Each process analyses a short file first, so that no import and no compiling is timed."""
    short = resting_files()[0]
    ms = in_turns(codes, rounds, lambda tree: float(python_in(tree, _WARM, short, path, *only)))
    speeds = " and ".join(f"{1e3 / value:,.0f}" for value in ms.values())
    return [*beside_release(ms, ".2f"), speeds]


def command_s(tree: Path, out: Path, *arguments: object) -> float:
    shutil.rmtree(out, ignore_errors=True)
    start = time.monotonic()
    command = eegmon_command("analyze", *arguments, "--out", out)
    subprocess.run(command, cwd=tree, check=True, stdout=subprocess.DEVNULL)
    return time.monotonic() - start


def print_commands(codes: dict[str, Path], long: Path, out: Path) -> None:
    seconds = in_turns(codes, 3, lambda tree: command_s(tree, out, resting_files()[0]))
    header = (f"Wall s, {PRESENT}", f"Wall s, {RELEASE}", "Speed-up")
    print_table(
        "The command on 3 minutes, with its report", header, [beside_release(seconds, ".2f")]
    )
    one_s, two_s = (
        command_s(codes[PRESENT], out, long, "--no-report", "--jobs", jobs) for jobs in (1, 2)
    )
    row = (f"{one_s:.1f}", f"{two_s:.1f}", f"{one_s / two_s:.2f}")
    header = ("Wall s, `--jobs 1`", "Wall s, `--jobs 2`", "Speed-up")
    print_table(f"The command on one file of {LONG_S // 60} minutes", header, [row])


def analyze_array(rate_hz: float, names: list[str], x: FloatArray) -> object:
    info = mne.create_info(names[: len(x)], rate_hz, "eeg")
    return eegmon.analyze(mne.io.RawArray(x * 1e-6, info, verbose="error"))


def main() -> None:
    with trees() as codes, tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        warm, long = (joined(scratch / f"{s}.edf", s) for s in (WARM_S, LONG_S))
        header = ("Processors", f"ms a second, {PRESENT}", RELEASE, "Speed-up", "× real time")
        title = f"`analyze` of {WARM_S // 60} minutes, {CHANNELS} channels at 256 Hz, on one core"
        rows = [
            ["Every processor", *warm_row(codes, warm, 5, [])],
            ["`seizure` alone", *warm_row(codes, warm, 3, ["seizure"])],
        ]
        print_table(title, header, rows)
        print_commands(codes, long, scratch / "out")
    names = labels(GROWTH * CHANNELS)
    print_growth("Growth of analyze", lambda rate_hz: partial(analyze_array, rate_hz, names))
    print_machine()


if __name__ == "__main__":
    main()
