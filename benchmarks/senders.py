"""Real EEG sent in real time by bare pylsl outlets in another process, and commands to watch it."""

import multiprocessing
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from benchmarks.harness import data_folder, real_eeg
from replay.open import open_recording
from streamer.lsl.network import load_lsl

PUSH_S = 0.02
_MOST_PUSHES = 2**16


@dataclass(frozen=True)
class Streams:
    names: list[str]
    push_length: int
    pushed_at: Any
    """(push,) on `time.monotonic`, for the first stream."""


def eegmon_command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "eegmon", *map(str, arguments)]


def labels(channels: int) -> list[str]:
    """The 10-20 names of the recordings, so that every processor runs, and then numbers."""
    recording = open_recording(min(data_folder().glob("husm/*.edf")))
    named = [channel.name for channel in recording.description.eeg_channels]
    return [*named, *(f"E{number}" for number in range(len(named) + 1, channels + 1))][:channels]


@contextmanager
def sending(streams: int, channels: int, rate_hz: float) -> Iterator[Streams]:
    """All begin together: when each has a consumer."""
    spawn = multiprocessing.get_context("spawn")
    names = [f"bench-{uuid.uuid4().hex[:8]}" for _ in range(streams)]
    sent = Streams(names, round(PUSH_S * rate_hz), spawn.RawArray("d", _MOST_PUSHES))
    samples, ready = real_eeg(1, channels, rate_hz)[0].T.copy(), spawn.Event()
    arguments = (sent, samples, labels(channels), rate_hz, ready)
    process = spawn.Process(target=_send, args=arguments)
    process.start()
    try:
        ready.wait(120)
        yield sent
    finally:
        process.kill()
        process.join()


def _send(sent: Streams, samples: Any, names: list[str], rate_hz: float, ready: Any) -> None:
    lsl = load_lsl()
    outlets = []
    for name in sent.names:
        info = lsl.StreamInfo(name, "EEG", len(names), rate_hz, "float32", name)
        info.set_channel_labels(names)
        info.set_channel_units("microvolts")
        outlets.append(lsl.StreamOutlet(info, max_buffered=60))
    ready.set()
    while not all(outlet.have_consumers() for outlet in outlets):
        time.sleep(0.005)
    began, length = time.monotonic(), sent.push_length
    for push in count():
        time.sleep(max(0.0, began + push * length / rate_hz - time.monotonic()))
        chunk = np.take(samples, range(push * length, (push + 1) * length), axis=0, mode="wrap")
        sent.pushed_at[push % _MOST_PUSHES] = time.monotonic()
        for outlet in outlets:
            outlet.push_chunk(chunk)
