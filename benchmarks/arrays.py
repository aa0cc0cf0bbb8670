"""The functions on plain arrays beside the release's, each in a process that does nothing else."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import harness
from benchmarks.release import PRESENT, RELEASE, beside_release, in_turns, python_in, trees

ROUNDS = 3
CALLS = {
    "`cwt(...).mean_power`": "cwt(x, 250, hz).mean_power",
    "The same, with ten times the channels": "cwt(wide, 250, hz).mean_power",
    "`cwt(...).full_rate()`": "cwt(x, 250, hz).full_rate()",
    "`connectivity`": "connectivity(x, 250)",
    "`fit_mvar`": "fit_mvar(x)",
}
_TIMING = """
import resource, statistics, sys, time, numpy as np
from eegmon import connectivity, cwt, fit_mvar
hz, call = np.geomspace(1, 45, 66), compile(sys.argv[2], "call", "eval")
x, wide = (np.load(f"{sys.argv[1]}/{name}.npy", mmap_mode="r") for name in ("x", "wide"))
x, wide = np.array(x), np.array(wide) if "wide" in sys.argv[2] else None
eval(call)
times, faults = [], resource.getrusage(resource.RUSAGE_SELF).ru_minflt
for _ in range(int(sys.argv[3])):
    start = time.process_time()
    eval(call)
    times.append(time.process_time() - start)
faults = resource.getrusage(resource.RUSAGE_SELF).ru_minflt - faults
print(1e3 * statistics.median(times), faults / len(times))
"""


def cost(folder: str, call: str, tree: Path) -> list[float]:
    """The median CPU ms of a call, and its page faults."""
    return [*map(float, python_in(tree, _TIMING, folder, call, harness.sized(60, 1)).split())]


def main() -> None:
    rows = []
    with trees() as codes, tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "x"), harness.real_eeg(1)[0])
        np.save(Path(folder, "wide"), harness.real_eeg(1, harness.GROWTH * harness.CHANNELS)[0])
        for title, call in CALLS.items():
            costs = in_turns(codes, ROUNDS, partial(cost, folder, call))
            ms = {name: each[0] for name, each in costs.items()}
            faults = " and ".join(f"{each[1]:.0f}" for each in costs.values())
            rows.append((title, *beside_release(ms, ".2f"), faults))
    header = ("Call", f"ms, {PRESENT}", f"ms, {RELEASE}", "Speed-up", "Page faults a call")
    harness.print_table("In a fresh process: 19 channels, 20 s at 250 Hz", header, rows)
    harness.print_machine()


if __name__ == "__main__":
    main()
