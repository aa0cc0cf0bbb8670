"""From a pushed sample to the update that it completes, beside a bare pylsl inlet."""

import multiprocessing
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import eegmon
from benchmarks.harness import print_machine, print_table
from benchmarks.senders import sending
from streamer.lsl.network import load_lsl

CHANNELS, RATE_HZ, DURATION_S = 64, 500.0, 140.0
# Each processor's first windows load its kernels.
WARM_S = 25.0


def bare_arrivals(name: str) -> list[tuple[int, float]]:
    """How many samples a bare inlet had at each moment."""
    lsl = load_lsl()
    inlet = lsl.StreamInlet(lsl.resolve_byprop("name", name)[0])
    inlet.open_stream()
    arrivals, received = [], 0
    while received < DURATION_S * RATE_HZ:
        if count := len(inlet.pull_chunk(0.1, 1024, min_samples=1, as_numpy=True)[1]):
            received += count
            arrivals.append((received, time.monotonic()))
    return arrivals


def main() -> None:
    spawn = multiprocessing.get_context("spawn")
    arrivals: dict[str, list[tuple[int, float]]] = defaultdict(list)

    def on_update(update: eegmon.Update) -> None:
        arrival = round(update.time_s * RATE_HZ), time.monotonic()
        arrivals[f"eegmon, {update.processor}"].append(arrival)
        arrivals["eegmon, all updates"].append(arrival)

    # Two streams, pushed together: each begins only when both have their consumer.
    with sending(2, CHANNELS, RATE_HZ) as sent, ProcessPoolExecutor(1, spawn) as pool:
        bare = pool.submit(bare_arrivals, sent.names[1])
        eegmon.Monitor(sent.names[0], on_update=on_update, duration_s=DURATION_S).run()
        arrivals["bare pylsl"] = bare.result()
    rows = []
    for name, seen in sorted(arrivals.items()):
        delays_ms = [
            1e3 * (at - sent.pushed_at[(samples - 1) // sent.push_length])
            for samples, at in seen
            if samples > WARM_S * RATE_HZ
        ]
        if delays_ms:
            figures = np.percentile(delays_ms, [50, 99, 100])
            rows.append((name, len(delays_ms), *(f"{ms:.1f}" for ms in figures)))
    header = ("Receiver", "Count", "Median, ms", "99th percentile, ms", "Longest, ms")
    print_table(f"Latency, {CHANNELS} channels at {RATE_HZ:g} Hz", header, rows)
    print_machine("pylsl")


if __name__ == "__main__":
    main()
