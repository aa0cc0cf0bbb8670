"""A cohort on one Dask worker and on two, and a worker's memory as files go by."""

import os
import tempfile
import time
from pathlib import Path

import dask
import psutil
from distributed import Client, LocalCluster

import eegmon
from benchmarks.harness import print_machine, print_table, resting_files, sized
from eegmon.batch.cohort import analyze_cohort
from eegmon.batch.workers import Workers

FILES, PASSES = sized((24, 3), (1, 1))


def analyze_on(address: str, paths: list[Path]) -> float:
    with tempfile.TemporaryDirectory() as out:
        start = time.monotonic()
        workers = Workers(scheduler=address)
        outcomes = analyze_cohort(paths, Path(out), eegmon.Settings(), workers, report=False)
        elapsed_s = time.monotonic() - start
    if errors := [outcome.error for outcome in outcomes if outcome.error]:
        raise SystemExit(errors[0])
    return elapsed_s


def main() -> None:
    # Dask's own profiler keeps a history of stack samples, which would be counted as ours.
    dask.config.set({"distributed.worker.profile.enabled": False})
    paths = resting_files()[:FILES]
    rows, best_s = [], []
    for count in (1, 2):
        options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with LocalCluster(n_workers=count, **options) as cluster, Client(cluster) as client:
            worker = psutil.Process(min(client.run(os.getpid).values()))
            analyze_on(cluster.scheduler_address, paths[:4])
            times_s, memory_mb = [], []
            for _ in range(PASSES):
                times_s.append(analyze_on(cluster.scheduler_address, paths))
                memory_mb.append(f"{worker.memory_info().rss / 1e6:.0f}")
        best_s.append(sorted(times_s)[PASSES // 2])
        rows.append(
            (count, f"{best_s[-1]:.1f}", f"{best_s[0] / best_s[-1]:.2f}", ", ".join(memory_mb))
        )
    header = ("Workers", "Wall s a pass", "Speed-up", "A worker's MB after each pass")
    print_table(f"{FILES} recordings of 3 minutes, every processor, warm workers", header, rows)
    print_machine("distributed")


if __name__ == "__main__":
    main()
