"""What all benchmarks share: real EEG, fair timing, peak memory and the table."""

import os
import platform
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from importlib.metadata import version
from itertools import cycle
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from scipy.signal import resample_poly
from threadpoolctl import threadpool_limits

from replay.open import open_recording
from streamer.values import FloatArray

CHANNELS, RATE_HZ, LENGTH_S = 19, 250.0, 20.0
FREQUENCIES_HZ = np.geomspace(1, 45, 66)

Work = Callable[[FloatArray], Any]

# It is in the environment so that a benchmark's own processes inherit it.
TINY_VARIABLE = "EEGMON_BENCH_TINY"
TINY = os.environ.get(TINY_VARIABLE) == "1"
_Size = TypeVar("_Size")


def sized(full: _Size, tiny: _Size) -> _Size:
    """Choose the full size, or the tiny one with which `--tiny` only checks that the code runs."""
    return tiny if TINY else full


GROWTH = sized(10, 2)
"""The factor by which an input is enlarged, to show how a cost grows."""


def data_folder() -> Path:
    """The unpacked public recordings; the benchmark ends with a sentence if there are none."""
    folder = Path(os.environ.get("EEGMON_TEST_DATA", ""))
    if not any(folder.glob("husm/*.edf")):
        sys.exit("Set EEGMON_TEST_DATA to a folder whose husm/ holds 19-channel resting EDF files.")
    return folder


def resting_files() -> list[Path]:
    """The 19-channel recordings at rest, of 3 minutes each at 256 Hz."""
    return sorted(data_folder().absolute().glob("husm/*.edf"))


def real_eeg(
    count: int, channels: int = CHANNELS, rate_hz: float = RATE_HZ, length_s: float = LENGTH_S
) -> list[FloatArray]:
    """`count` different (channel, sample) arrays of resting EEG in float32, without offsets.

    More channels or time than one recording holds are taken from further recordings.
    A tiny run gets two arrays at most.
    """
    paths = cycle(resting_files())
    count = sized(count, min(count, 2))

    def piece() -> FloatArray:
        recording = open_recording(next(paths))
        samples = recording.read(30, 30 + LENGTH_S)[recording.description.eeg_rows]
        ratio = Fraction(rate_hz / recording.description.rate_hz).limit_denominator(1000)
        samples -= samples.mean(axis=1, keepdims=True)
        return resample_poly(samples, ratio.numerator, ratio.denominator, axis=1)

    rows, columns = range(-(-channels // CHANNELS)), range(int(np.ceil(length_s / LENGTH_S)))
    blocks = (np.block([[piece() for _ in columns] for _ in rows]) for _ in range(count))
    return [np.array(b[:channels, : round(length_s * rate_hz)], np.float32) for b in blocks]


def cpu_times(
    contenders: Mapping[str, Work],
    inputs: Sequence[FloatArray],
    budget_s: float = 5.0,
    threads: int = 1,
) -> dict[str, float]:
    """Each contender's median CPU seconds for one call, on one core, warm, on a fresh input.

    They take turns in six rounds, so that a change in the machine's load falls on all alike.
    A slow one is called less often, to stay near its budget. With more `threads`, it is wall time.
    """
    rounds, clock = sized(6, 1), time.process_time if threads == 1 else time.perf_counter
    times: dict[str, list[float]] = {name: [] for name in contenders}
    with threadpool_limits({"blas": 1, "openmp": threads}):
        for work in contenders.values():
            work(inputs[0].copy())
        for turn in range(rounds):
            for name, work in contenders.items():
                deadline = clock() + sized(budget_s, 0) / rounds
                time.sleep(0.2 * (threads > 1))  # OpenMP's threads spin on for a while.
                for x in inputs[turn::rounds]:
                    fresh = x.copy()
                    start = clock()
                    work(fresh)
                    times[name].append(clock() - start)
                    if clock() > deadline:
                        break
    return {name: statistics.median(values) for name, values in times.items()}


def peak_mb(work: Work, x: FloatArray) -> float:
    """The most that one warm call holds at once in arrays and objects, its result included."""
    work(x)
    tracemalloc.start()
    try:
        work(x)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def print_threads(title: str, work: Callable[[FloatArray, int], Any]) -> None:
    """Wall time for ten minutes of EEG, on one thread and on as many as there are cores."""
    inputs = real_eeg(6, length_s=sized(600, 40))
    counts = sorted({1, os.cpu_count() or 1})
    contenders = {str(count): lambda x, count=count: work(x, count) for count in counts}
    times = cpu_times(contenders, inputs, threads=max(counts))
    rows = [(count, f"{s * 1e3:.1f}", f"{times['1'] / s:.2f}") for count, s in times.items()]
    print_table(f"{title} of 10 minutes", ("Threads", "Wall ms", "Speed-up"), rows)


def require_agreement(name: str, difference: float, tolerance: float) -> None:
    """Speed means nothing beside another answer, so that ends the benchmark."""
    if not difference <= tolerance:
        sys.exit(f"{name} differs from eegmon by {difference:.3g}, more than {tolerance:g}.")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {sized('', 'A tiny run, which is no measurement: ')}{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def run_parts(*parts: Callable[[], None]) -> None:
    """Run the functions that the command line names, or else all."""
    named = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(named):
        sys.exit(f"There is no part named {min(unknown)}; choose from {', '.join(named)}.")
    for name in sys.argv[1:] or named:
        named[name]()


def print_machine(*packages: str) -> None:
    """The processor, and the versions of Python, numpy, numba and these packages."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text(encoding="utf-8").splitlines() if cpuinfo.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    processor = next(models, platform.processor() or platform.machine())
    if any("avx512f" in line for line in lines):
        processor += " with AVX-512"
    versions = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", *packages))
    print(f"\n{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}.")


def print_growth(title: str, work_at: Callable[[float], Work]) -> None:
    """Time and peak memory with `GROWTH` times the channels, the rate and the length.

    `work_at(rate_hz)` gives the work for signals at that rate.
    """
    sizes = {
        "19 channels, 250 Hz, 20 s": (CHANNELS, RATE_HZ, LENGTH_S),
        f"{GROWTH} × the channels": (GROWTH * CHANNELS, RATE_HZ, LENGTH_S),
        f"{GROWTH} × the rate": (CHANNELS, GROWTH * RATE_HZ, LENGTH_S),
        f"{GROWTH} × the length": (CHANNELS, RATE_HZ, GROWTH * LENGTH_S),
    }
    cases = {name: (work_at(size[1]), real_eeg(3, *size)) for name, size in sizes.items()}
    # In turns, so that a change in the machine's load falls on all alike.
    turns = [
        {name: cpu_times({name: work}, inputs)[name] for name, (work, inputs) in cases.items()}
        for _ in range(sized(3, 1))
    ]
    costs = {
        name: (statistics.median(turn[name] for turn in turns), peak_mb(work, inputs[0]))
        for name, (work, inputs) in cases.items()
    }
    base_s, base_mb = next(iter(costs.values()))
    rows = [
        (name, f"{s * 1e3:.2f}", f"{s / base_s:.1f}", f"{mb:.1f}", f"{mb / base_mb:.1f}")
        for name, (s, mb) in costs.items()
    ]
    print_table(title, ("Input", "ms", "×", "Peak MB", "×"), rows)
