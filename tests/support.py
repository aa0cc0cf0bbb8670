"""Signals, streams and commands that many tests share."""

import json
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from eegmon.pipelines import build_processors
from eegmon.settings import Settings
from processors.engine.alarms import AlarmEvent
from processors.engine.dispatch import Dispatcher
from processors.engine.pipeline import Pipeline
from replay.recording import ArrayRecording
from streamer.channels import describe_channels
from streamer.values import Chunk, Origin, Segment, StreamDescription

TEN_TWENTY = [
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
]


def describe(labels, rate_hz=250.0, name="test"):
    channels, _ = describe_channels(list(labels), ["uV"] * len(labels))
    return StreamDescription(name, rate_hz, channels)


def stream(samples, rate_hz=250.0, labels=None, *, chunk=100, start_s=0.0):
    """(channel, sample) as one segment's events."""
    samples = np.asarray(samples, np.float32)
    yield Segment(start_s, describe(labels or TEN_TWENTY[: len(samples)], rate_hz))
    for at in range(0, samples.shape[1], chunk):
        yield Chunk(start_s + at / rate_hz, samples[:, at : at + chunk])


def sine(frequency_hz, duration_s, rate_hz=250.0, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * frequency_hz * np.arange(duration_s * rate_hz) / rate_hz)


def noise(channels, duration_s, rate_hz=250.0, sd_uv=20.0, seed=0):
    shape = (channels, round(duration_s * rate_hz))
    return np.random.default_rng(seed).normal(0, sd_uv, shape).astype(np.float32)


def unique_name():
    return f"test-{uuid.uuid4().hex[:8]}"


def command(*arguments):
    return [sys.executable, "-m", "eegmon", *map(str, arguments)]


def run_eegmon(*arguments, status=0, **options):
    """Run the real command to its end, and check its exit status."""
    done = subprocess.run(
        command(*arguments), capture_output=True, text=True, timeout=500, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return done


def wait_until(condition, timeout_s=120.0):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def read_summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def read_lines(path):
    """The whole lines of a JSON-lines file that may still be growing."""
    text = path.read_text(encoding="utf-8") if path.exists() else ""
    return [json.loads(line) for line in text.split("\n")[:-1]]


@contextmanager
def running(*arguments, **options):
    """The real command in the background, killed on the way out if it still runs."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command(*arguments), **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


class Collector(list):
    """A sink that keeps every event."""

    handle = list.append

    def close(self):
        self.append("closed")

    def of(self, kind):
        return [event for event in self if isinstance(event, kind)]

    def alarms(self):
        return [(e.time_s, e.alarm.kind, e.state) for e in self.of(AlarmEvent)]


def dispatcher_for(sinks, *own, only=None, **options):
    """The real pipeline and alarms. `only` names built-in processors; `own` run beside them."""
    processors = build_processors(Settings().changed(processors=only), own)
    return Dispatcher(Pipeline(processors), sinks, **options)


def dispatched(events, *own, only=None):
    """All that the sinks are told about these events."""
    told = Collector()
    dispatcher = dispatcher_for([told], *own, only=only)
    for event in events:
        dispatcher.handle(event)
    return told


def in_memory(samples, rate_hz, labels, markers=(), gaps=()):
    """(channel, sample) as a recording."""
    description = replace(describe(labels, rate_hz, "array"), origin=Origin.FILE)
    return ArrayRecording(samples, description, markers, gaps)
