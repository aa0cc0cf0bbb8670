"""From a pushed sample to the update that it completes, beside a bare pylsl inlet."""

import multiprocessing
import sys
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import eegmon
from benchmarks.harness import print_machine, print_table, sized
from benchmarks.senders import Arrival, bare_arrivals, sending

CHANNELS, RATE_HZ = 64, 500.0
# Each processor's first windows load its kernels, so the first `WARM_S` are left out.
DURATION_S, WARM_S = sized((115.0, 25.0), (5.0, 0.0))
BARE = "bare pylsl"


def main() -> None:
    spawn = multiprocessing.get_context("spawn")
    arrivals: dict[str, list[Arrival]] = defaultdict(list)

    def on_update(update: eegmon.Update) -> None:
        arrival = round(update.time_s * RATE_HZ), time.monotonic()
        arrivals[f"eegmon, {update.processor}"].append(arrival)
        arrivals["eegmon, all updates"].append(arrival)

    # Two streams, pushed together: each begins only when both have their consumer.
    with sending(2, CHANNELS, RATE_HZ) as sent, ProcessPoolExecutor(1, spawn) as pool:
        bare = pool.submit(bare_arrivals, sent.names[1], DURATION_S * RATE_HZ)
        eegmon.Monitor(sent.names[0], on_update=on_update, duration_s=DURATION_S).run()
        arrivals[BARE] = bare.result()
    if len(arrivals) == 1:
        sys.exit("The monitor has given no update.")
    delays_ms = {
        name: sent.delays_ms(warm)
        for name, seen in sorted(arrivals.items())
        if (warm := [(samples, at) for samples, at in seen if samples > WARM_S * RATE_HZ])
    }
    rows = []
    for name, each in delays_ms.items():
        median, late, longest = np.percentile(each, [50, 99, 100])
        over = late - np.percentile(delays_ms[BARE], 99)
        rows.append((name, len(each), *(f"{ms:.1f}" for ms in (median, late, over, longest))))
    header = ("Receiver", "Count", "Median, ms", "99th percentile", "Over bare pylsl's", "Longest")
    print_table(f"Latency, {CHANNELS} channels at {RATE_HZ:g} Hz", header, rows)
    print_machine("pylsl")


if __name__ == "__main__":
    main()
