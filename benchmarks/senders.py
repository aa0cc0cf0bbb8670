"""Real EEG sent in real time by bare pylsl outlets in another process, and commands to watch it."""

import multiprocessing
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from benchmarks.harness import real_eeg, resting_files
from replay.open import open_recording
from streamer.channels import describe_channels
from streamer.electrodes import find_electrode
from streamer.lsl.network import load_lsl
from streamer.values import ChannelKind, FloatArray

PUSH_S = 0.02
_MOST_PUSHES = 2**16

Arrival = tuple[int, float]
"""How many samples a receiver had, and when on `time.monotonic`."""


@dataclass(frozen=True)
class Streams:
    names: list[str]
    push_length: int
    pushed_at: Any
    """(push,) on `time.monotonic`, for the first stream."""
    pid: int = 0
    """The id of the sender's process."""

    def delays_ms(self, arrivals: Sequence[Arrival]) -> FloatArray:
        """The time from the push of each arrival's last sample until that arrival."""
        pushed_at = [self.pushed_at[(samples - 1) // self.push_length] for samples, _ in arrivals]
        return 1e3 * (np.array([at for _, at in arrivals]) - pushed_at)


def eegmon_command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "eegmon", *map(str, arguments)]


def labels(channels: int) -> list[str]:
    """The recordings' 10-20 names, and then others of the 10-05 system, so that all are EEG."""
    import mne

    recording = open_recording(resting_files()[0])
    named = [channel.name for channel in recording.description.eeg_channels]
    others = mne.channels.make_standard_montage("spherical_1005").ch_names
    ten_ten_first = sorted(others, key=lambda name: find_electrode(name) is None)
    names = list(dict.fromkeys([*named, *ten_ten_first]))[:channels]
    described, _ = describe_channels(names, ["uV"] * len(names))
    if sum(channel.kind is ChannelKind.EEG for channel in described) != channels:
        sys.exit(f"There are no {channels} names that all count as EEG.")
    return names


@contextmanager
def sending(streams: int, channels: int, rate_hz: float, push_length: int = 0) -> Iterator[Streams]:
    """Send equal streams, which begin when each has a consumer. A push is 20 ms by default."""
    spawn = multiprocessing.get_context("spawn")
    names = [f"bench-{uuid.uuid4().hex[:8]}" for _ in range(streams)]
    sent = Streams(names, push_length or round(PUSH_S * rate_hz), spawn.RawArray("d", _MOST_PUSHES))
    samples, ready = real_eeg(1, channels, rate_hz)[0].T.copy(), spawn.Event()
    arguments = (sent, samples, labels(channels), rate_hz, ready)
    process = spawn.Process(target=_send, args=arguments)
    process.start()
    try:
        if not ready.wait(300):
            sys.exit("The sender has not started.")
        yield replace(sent, pid=process.pid)
    finally:
        process.kill()
        process.join()


def bare_arrivals(name: str, samples: float) -> list[Arrival]:
    """Receive so many samples with a bare pylsl inlet, as soon as each push comes."""
    lsl = load_lsl()
    inlet = lsl.StreamInlet(lsl.resolve_byprop("name", name)[0])
    inlet.open_stream()
    arrivals, received = [], 0
    while received < samples:
        if pulled := len(inlet.pull_chunk(0.1, 1024, min_samples=1, as_numpy=True)[1]):
            received += pulled
            arrivals.append((received, time.monotonic()))
    return arrivals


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
