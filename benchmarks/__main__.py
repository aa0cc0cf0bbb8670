"""Runs the benchmarks that are named, or all that measure speed, each in a process of its own."""

import os
import subprocess
import sys

SPEED = (
    *("cwt", "connectivity", "mvar", "arrays", "chains", "filters", "seizure", "analyze", "day"),
    *("latency", "live", "web", "startup", "dashboard", "review", "report", "cluster"),
)

one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
runs = [
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], env=os.environ | one_thread)
    for name in sys.argv[1:] or SPEED
]
sys.exit(any(run.returncode for run in runs))
