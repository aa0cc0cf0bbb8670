"""What the receiver alone costs and delays, beside a bare pylsl inlet, and how soon it alarms."""

import multiprocessing
import queue
import signal
import statistics
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import psutil

from benchmarks.harness import print_machine, print_table
from streamer.lsl.discovery import choose_stream, find_streams
from streamer.lsl.network import configure_lsl, load_lsl
from streamer.lsl.receiver import Receiver
from streamer.values import Chunk, Fault, SourceEvent

# Channels, rate and samples in a push.
STREAMS = ((19, 250, 1), (19, 250, 10), (64, 500, 10), (256, 2048, 64))
LENGTH_S = 10.0
DEATHS = 10
# The first channel carries the time of its push, modulo this, which float32 holds to 8 µs.
_WRAP_S = 64

Arrived = Callable[[np.ndarray], None]


def send(name: str, channels: int, rate_hz: int, push: int) -> None:
    lsl = load_lsl()
    outlet = lsl.StreamOutlet(lsl.StreamInfo(name, "EEG", channels, rate_hz, "float32", name))
    values = np.zeros((push, channels), np.float32)
    due_s = time.monotonic()
    while True:
        due_s += push / rate_hz
        time.sleep(max(0.0, due_s - time.monotonic()))
        values[:, 0] = time.monotonic() % _WRAP_S
        outlet.push_chunk(values)


@contextmanager
def sender(*stream: int) -> Iterator[tuple[str, psutil.Process]]:
    name = f"receiver-{uuid.uuid4().hex[:8]}"
    process = multiprocessing.get_context("spawn").Process(target=send, args=(name, *stream))
    process.start()
    try:
        yield name, psutil.Process(process.pid)
    finally:
        process.kill()
        process.join()


def ours(name: str, arrived: Arrived) -> None:
    receiver = Receiver(name, lambda e: arrived(e.samples[0]) if isinstance(e, Chunk) else None)
    receiver.start()
    time.sleep(LENGTH_S)
    receiver.stop()


def bare(name: str, arrived: Arrived) -> None:
    inlet = load_lsl().StreamInlet(choose_stream(name, find_streams(1)).info, as_numpy=True)
    end_s = time.monotonic() + LENGTH_S
    while time.monotonic() < end_s:
        arrived(inlet.pull_chunk(0.1, 1024, min_samples=1)[0][:, 0])


def cost(reader: Callable[[str, Arrived], None], name: str) -> tuple[str, str]:
    """Its share of a core, and the median and 99th percentile of a sample's delay."""
    delays = []
    cpu_s = time.process_time()
    reader(name, lambda pushed: delays.append((time.monotonic() - pushed.astype(float)) % _WRAP_S))
    share = (time.process_time() - cpu_s) / LENGTH_S
    median_ms, late_ms = np.percentile(np.concatenate(delays), [50, 99]) * 1e3
    return f"{share:.1%}", f"{median_ms:.1f}, {late_ms:.1f}"


def seconds_to_alarm(death: signal.Signals) -> float:
    events: queue.SimpleQueue[SourceEvent] = queue.SimpleQueue()
    with sender(*STREAMS[1]) as (name, process):
        receiver = Receiver(name, events.put)
        receiver.start()
        events.get(timeout=60)
        process.send_signal(death)
        died_s = time.monotonic()
        while not isinstance(events.get(timeout=60), Fault):
            pass
        delay_s = time.monotonic() - died_s
        receiver.stop()
    return delay_s


def main() -> None:
    configure_lsl(network=False)
    rows = []
    for channels, rate_hz, push in STREAMS:
        with sender(channels, rate_hz, push) as (name, _):
            stream = f"{channels} channels, {rate_hz} Hz, {push} a push"
            rows.append((stream, *cost(ours, name), *cost(bare, name)))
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
