"""A day-long file through `eegmon analyze`, with every processor and the report."""

import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import eegmon
from benchmarks.analyze import joined
from benchmarks.harness import CHANNELS, print_machine, print_table, resting_files, sized
from benchmarks.senders import eegmon_command
from tests.rigs.long_file import DAY_S, lengthen

LENGTH_S, _DISTINCT_S = sized((DAY_S, 7200), (120, 60))


def watch(path: Path, out: Path, jobs: int) -> list[object]:
    """Memory is that resident in all its processes together, looked at five times a second."""
    start, held_mb = time.monotonic(), []
    command = eegmon_command("analyze", path, "--out", out, "--jobs", jobs)
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                held_mb.append(sum(member.memory_info().rss for member in family) / 1e6)
            time.sleep(0.2)
    wall_s, results = time.monotonic() - start, eegmon.Results(out / path.stem)
    if process.returncode or results.duration_s != LENGTH_S:
        raise SystemExit("The day was not analysed to its end.")
    early_mb = max(held_mb[: len(held_mb) // 10 + 1])
    return [
        jobs,
        f"{wall_s:.0f}",
        f"{LENGTH_S / wall_s:.0f}",
        f"{early_mb:.0f}",
        f"{max(held_mb):.0f}",
    ]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        day = lengthen(joined(scratch / "part.edf", _DISTINCT_S), scratch / "day.edf", LENGTH_S)
        eegmon.analyze(resting_files()[0])
        rows = [watch(day, scratch / str(jobs), jobs) for jobs in (1, 2)]
    header = ("`--jobs`", "Wall s", "× real time", "Most MB in the first tenth", "Most MB")
    print_table(f"24 hours of {CHANNELS} channels at 256 Hz", header, rows)
    print_machine()


if __name__ == "__main__":
    main()
