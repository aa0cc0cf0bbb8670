"""The window's frame time at 64 channels and 500 Hz, beside bare pyqtgraph curves.

Run with `python -m benchmarks.dashboard`. It draws offscreen unless QT_QPA_PLATFORM says otherwise.
"""

import os
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import psutil
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QObject
from PySide6.QtWidgets import QApplication

from benchmarks.harness import print_machine, print_table, real_eeg
from dashboard.app import application, run_until
from dashboard.context import WindowContext
from dashboard.state.feed import Feed
from dashboard.state.history import DAY_S
from dashboard.state.samples import HISTORY_BYTES
from dashboard.window import MonitorWindow
from eegmon.live.monitor import AttendedMonitor
from eegmon.pipelines import build_processors
from eegmon.settings import Settings
from processors.engine.dispatch import Dispatcher
from processors.engine.events import Event
from processors.engine.pipeline import Pipeline
from processors.engine.run_state import RunStatus
from processors.protocol import Update
from replay.player import Player
from replay.recording import ArrayRecording
from streamer.channels import describe_channels
from streamer.electrodes import electrode_positions
from streamer.values import Chunk, FloatArray, Segment, StreamDescription

CHANNELS, RATE_HZ, SIZE = 64, 500.0, (1920, 1080)
FPS, PAST_S, TIMED_S, LIVE_S = 30, 60, 12, 45
PEER_FRAMES = 30


def frame_edges(first_s: float, length_s: float) -> list[int]:
    return [round((first_s + n / FPS) * RATE_HZ) for n in range(round(length_s * FPS) + 1)]


def analysed(samples: FloatArray, description: StreamDescription) -> list[list[Event]]:
    """All that the monitor tells the window: first the past, then what comes before each frame."""
    heard: list[Event] = []
    dispatcher = Dispatcher(Pipeline(build_processors(Settings())), [Mock(handle=heard.append)])
    dispatcher.handle(Segment(0.0, description))
    batches, edges = [], frame_edges(PAST_S, TIMED_S)
    for first, stop in zip([0, *edges], edges, strict=False):
        dispatcher.handle(Chunk(first / RATE_HZ, samples[:, first:stop]))
        batches.append(heard.copy())
        heard.clear()
    return batches


def later(event: Event, by_s: float) -> Event:
    if isinstance(event, Segment | Chunk):
        return replace(event, start_s=event.start_s + by_s)
    if isinstance(event, RunStatus):
        return replace(event, time_s=event.time_s + by_s, received_s=event.received_s + by_s)
    if not isinstance(event, Update):
        return event
    result = event.result
    if hasattr(result, "start_s"):
        result = replace(result, start_s=result.start_s + by_s, end_s=result.end_s + by_s)
    return Update(event.time_s + by_s, event.processor, result)


def fill_a_day(feed: Feed, past: list[Event]) -> float:
    """The first minute over and over: its results for a day, its samples until memory is full."""
    minutes = round(DAY_S / PAST_S) - 1
    with_samples = 2 + HISTORY_BYTES // round(4 * CHANNELS * RATE_HZ * PAST_S)
    for minute in range(minutes):
        for event in past:
            if isinstance(event, Update) or minutes - minute <= with_samples:
                feed.handle(later(event, minute * PAST_S))
    return minutes * PAST_S


def shown(feed: Feed, controls: object) -> MonitorWindow:
    window = MonitorWindow(WindowContext(feed, controls))
    window.resize(*SIZE)
    window.show()
    return window


def our_frames(
    batches: list[list[Event]], *, day: bool, front: str
) -> Iterator[Callable[[], None]]:
    feed = Feed(clock=lambda: 0.0)
    by_s = fill_a_day(feed, batches[0]) if day else 0.0
    window = shown(feed, Mock())
    window.frames.stop()
    window.docks.use_layout("Research")
    next(panel for panel in window.docks.panels if panel.title == front).raise_()

    def frame(batch: list[Event]) -> None:
        for event in batch:
            feed.handle(later(event, by_s))
        window.next_frame()

    frame(batches[0])
    for _ in range(3):
        window.refresh()
        QApplication.processEvents()
    for batch in batches[1:]:
        yield lambda batch=batch: frame(batch)
    window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def peer_frames(samples: FloatArray, *, decimated: bool) -> Iterator[Callable[[], None]]:
    """Only the curves: no filters, labels or panels, no smoothing, and pens of one pixel."""
    plot = pg.PlotWidget()
    plot.resize(1240, 640)
    plot.setRange(xRange=(0, 10 * RATE_HZ), yRange=(-60, 60 * CHANNELS), padding=0)
    options = {"autoDownsample": decimated, "autoDownsampleFactor": 1, "downsampleMethod": "peak"}
    curves = [plot.plot(pen="w", skipFiniteCheck=True, **options) for _ in range(CHANNELS)]
    plot.show()

    def frame(stop: int) -> None:
        for row, curve in enumerate(curves):
            curve.setData(samples[row, stop - round(10 * RATE_HZ) : stop] + 60 * row)

    for stop in frame_edges(PAST_S, PEER_FRAMES / FPS):
        yield lambda stop=stop: frame(stop)
    plot.close()


def timed(name: str, frames: Iterator[Callable[[], None]]) -> tuple[str, ...]:
    costs_ms = []
    for frame in frames:
        start = time.process_time()
        frame()
        for _ in range(2):  # A graphics scene asks for its repaint only in the first round.
            QApplication.processEvents()
        costs_ms.append(1e3 * (time.process_time() - start))
    mean, worst = np.mean(costs_ms), np.percentile(costs_ms, 99)
    return name, f"{mean:.1f}", f"{worst:.0f}", f"{1e3 / mean:.0f}"


class PaintCounter(QObject):
    count = 0

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        self.count += event.type() == QEvent.Type.Paint
        return False


def live(samples: FloatArray, description: StreamDescription) -> tuple[str, ...]:
    """The whole monitor behind the window, fed through LSL in real time; on the wall clock."""
    name, feed, counter = f"bench-{uuid.uuid4().hex[:8]}", Feed(), PaintCounter()
    player = Player(ArrayRecording(samples, description), name=name, wait=True)
    monitor = AttendedMonitor(name, settings=Settings(), duration_s=LIVE_S)
    monitor.show_on(window=feed)
    window = shown(feed, monitor)
    window.traces.installEventFilter(counter)
    threads = [threading.Thread(target=work) for work in (player.run, monitor.run)]
    for thread in threads:
        thread.start()
    run_until(lambda: feed.closed or feed.now_s >= LIVE_S / 2)
    counter.count, start, cpu = 0, time.monotonic(), time.process_time()
    run_until(lambda: feed.closed or feed.now_s >= LIVE_S)
    wall_s, cpu_s, frames = time.monotonic() - start, time.process_time() - cpu, counter.count
    player.stop()
    for thread in threads:
        thread.join()
    window.frames.stop()
    return (
        f"{frames / wall_s:.1f}",
        f"{100 * cpu_s / wall_s:.0f} %",
        f"{psutil.getloadavg()[0]:.1f}",
    )


def main() -> None:
    application()
    (samples,) = real_eeg(1, CHANNELS, RATE_HZ, PAST_S + TIMED_S)
    labels = list(electrode_positions())[:CHANNELS]
    description = StreamDescription(
        "bench", RATE_HZ, describe_channels(labels, ["uV"] * CHANNELS)[0]
    )
    batches = analysed(samples, description)
    rows = [timed("eegmon, 1 minute of trends", our_frames(batches, day=False, front="Trends"))]
    day = our_frames(batches, day=True, front="Trends")
    first = next(day)
    memory_mb = psutil.Process().memory_info().rss / 1e6
    first()
    rows.append(timed("eegmon, 24 hours of trends", day))
    rows += [
        timed(f"eegmon, {front} in front", our_frames(batches, day=False, front=front))
        for front in ("Spectra", "Coherence", "MVAR", "Chains")
    ]
    rows.append(timed("Bare curves", peer_frames(samples, decimated=False)))
    rows.append(timed("Bare curves, peak-decimated", peer_frames(samples, decimated=True)))
    header = ("Drawing", "Mean ms", "99th percentile ms", "Frames a second at most")
    print_table(f"CPU time a frame, {CHANNELS} channels at {RATE_HZ:g} Hz", header, rows)
    print(f"\nResident memory with a day of trends and a full history: {memory_mb:.0f} MB")
    header = ("Frames a second", "Of one core, sender included", "The machine's load")
    print_table("Live, with every processor", header, [live(samples, description)])
    print_machine("pyqtgraph", "PySide6-Essentials")


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as config:
        os.environ["XDG_CONFIG_HOME"] = config
        main()
