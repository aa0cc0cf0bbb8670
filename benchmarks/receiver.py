"""What the receiver alone costs and delays, beside a bare pylsl inlet, and how soon it alarms."""

import os
import queue
import signal
import statistics
import sys
import threading
import time
from collections.abc import Callable

import numpy as np

from benchmarks.harness import print_machine, print_table, sized
from benchmarks.senders import Arrival, bare_arrivals, sending
from streamer.lsl.network import configure_lsl
from streamer.lsl.receiver import Receiver
from streamer.values import Chunk, Fault, SourceEvent

# Channels, rate and samples in a push.
STREAMS = sized(((19, 250, 1), (19, 250, 10), (64, 500, 10), (256, 2048, 64)), ((19, 250, 10),))
LENGTH_S = sized(10.0, 1.0)
DEATHS = sized(10, 1)


def our_arrivals(name: str, samples: float) -> list[Arrival]:
    arrivals, ended = [(0, 0.0)], threading.Event()

    def handle(event: SourceEvent) -> None:
        if isinstance(event, Chunk):
            arrivals.append((arrivals[-1][0] + event.samples.shape[1], time.monotonic()))
            if arrivals[-1][0] >= samples:
                ended.set()

    receiver = Receiver(name, handle)
    receiver.start()
    complete = ended.wait(LENGTH_S + 120)
    receiver.stop()
    if not complete:
        sys.exit("The receiver has not delivered the stream.")
    return arrivals[1:]


def cost(
    receive: Callable[[str, float], list[Arrival]], channels: int, rate_hz: int, push: int
) -> tuple[str, str]:
    """Its share of a core, and the median and 99th percentile of a sample's delay."""
    with sending(1, channels, rate_hz, push) as sent:
        cpu_s = time.process_time()
        counts, times = zip(*receive(sent.names[0], LENGTH_S * rate_hz), strict=True)
        share = (time.process_time() - cpu_s) / LENGTH_S
    by_sample = [*enumerate(np.repeat(times, np.diff(counts, prepend=0)), start=1)]
    median_ms, late_ms = np.percentile(sent.delays_ms(by_sample), [50, 99])
    return f"{share:.1%}", f"{median_ms:.1f}, {late_ms:.1f}"


def seconds_to_alarm(death: signal.Signals) -> float:
    events: queue.SimpleQueue[SourceEvent] = queue.SimpleQueue()
    with sending(1, 19, 250, 10) as sent:
        receiver = Receiver(sent.names[0], events.put)
        receiver.start()
        events.get(timeout=60)
        os.kill(sent.pid, death)
        died_s = time.monotonic()
        while not isinstance(events.get(timeout=60), Fault):
            pass
        delay_s = time.monotonic() - died_s
        receiver.stop()
    return delay_s


def main() -> None:
    configure_lsl(network=False)
    rows = []
    for stream in STREAMS:
        name = "{} channels, {} Hz, {} a push".format(*stream)
        rows.append((name, *cost(our_arrivals, *stream), *cost(bare_arrivals, *stream)))
    header = ("Stream", "CPU", "Delay, ms (median, 99 %)", "Bare pylsl: CPU", "Delay, ms")
    print_table("The receiver", header, rows)
    rows = []
    for what, death in (("Killed", signal.SIGKILL), ("Frozen", signal.SIGSTOP)):
        delays = [seconds_to_alarm(death) for _ in range(DEATHS)]
        rows.append((what, f"{statistics.median(delays):.2f}", f"{max(delays):.2f}"))
    print_table(
        f"Seconds to `stream_lost`, {DEATHS} times each", ("Sender", "Median", "Most"), rows
    )
    print_machine("pylsl")


if __name__ == "__main__":
    main()
