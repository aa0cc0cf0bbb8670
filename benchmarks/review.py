"""How soon `eegmon view` shows a page anywhere in 24 hours of EEG, and what memory it holds.

Run with `python -m benchmarks.review [folder] [recording]`. The bare recording is analysed from end
to end, which takes many minutes. CPU time is that of the window's thread. It draws offscreen unless
QT_QPA_PLATFORM says otherwise.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

import eegmon
from benchmarks.harness import data_folder, print_machine, print_table, sized
from dashboard.app import application
from dashboard.window import MonitorWindow
from eegmon.results import files
from eegmon.review.viewer import view
from eegmon.settings import Settings
from tests.rigs.long_file import DAY_S, lengthen, repeat_for_a_day

PAGES, LENGTH_S = sized((200, DAY_S), (3, 240))
SIZE = (1920, 1080)
_POLL_MS = 4


def resident_mb() -> str:
    return f"{psutil.Process().memory_info().rss / 1e6:.0f}"


def reader(window: MonitorWindow, figures: dict[str, list[str]]) -> Iterator[None]:
    """Jumps about as a click on the trends does. It yields to the window's own event loop."""
    context, random = window.context, np.random.default_rng(0)
    transport = context.transport

    def shows(time_s: float) -> bool:
        drawn = window.traces.drawn
        return drawn is not None and drawn.page.start_s <= time_s <= drawn.page.end_s

    def analysing() -> bool:
        return transport.analysed_s < transport.duration_s

    def jump(phase: str) -> Iterator[None]:
        costs_ms, began_analysing = [], analysing()
        while len(costs_ms) < PAGES and analysing() == began_analysing:
            if shows(time_s := random.uniform(0, transport.duration_s)):
                continue
            start = np.array([time.perf_counter(), time.thread_time()])
            context.go_to(time_s)
            while not shows(time_s):
                yield
            costs_ms.append(1e3 * ([time.perf_counter(), time.thread_time()] - start))
        times = [f"{f(column):.0f}" for column in np.transpose(costs_ms) for f in (np.median, max)]
        figures[phase] = [str(len(costs_ms)), *times]

    window.resize(*SIZE)
    while window.traces.drawn is None:
        yield
    memory = [resident_mb()]
    if analysing():
        yield from jump("while the trends are filled")
    while analysing():
        yield
    memory.append(resident_mb())
    yield from jump("afterwards")
    figures["memory"] = [*memory, resident_mb()]
    window.close()


def review(path: Path, eeg: Path | None = None) -> None:
    """The real command's work, in this process. It prints its figures as JSON."""
    application()
    figures: dict[str, list[str]] = {}

    def steps() -> Iterator[None]:
        [window] = (w for w in QApplication.topLevelWidgets() if isinstance(w, MonitorWindow))
        yield from reader(window, figures)

    def step() -> None:
        try:
            next(script, None)
        except Exception:  # Qt would only print it, and leave the window open for ever.
            traceback.print_exc()
            os._exit(1)

    timer, script = QTimer(interval=_POLL_MS), steps()
    timer.timeout.connect(step)
    timer.start()
    view(path, Settings(), eeg)
    print(json.dumps(figures))


def write_a_day(scratch: Path) -> tuple[Path, Path]:
    """A recording with a seizure played end to end, and its results likewise."""
    source, folder = min(data_folder().glob("chbmit/*.edf")), scratch / "results"
    short = eegmon.analyze(source, out=scratch / "short", report=False)
    repeat_for_a_day(short.folder, folder, LENGTH_S)
    summary = eegmon.Results(folder).summary
    # Both of these identify the short recording.
    del summary["input"]
    (folder / files.OWNER).unlink(missing_ok=True)
    (folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    return lengthen(source, scratch / "day.edf", summary["duration_s"]), folder


def main(kinds: list[str], scratch: Path) -> None:
    recording, folder = write_a_day(scratch)
    pages, memory = [], []
    for kind in kinds:
        paths = {"folder": [folder, recording], "recording": [recording]}[kind]
        command = [sys.executable, "-m", "benchmarks.review", "--one", *paths]
        figures = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        memory.append([kind.capitalize(), *figures.pop("memory")])
        pages += [[f"{kind.capitalize()}, {phase}", *row] for phase, row in figures.items()]
    alerts = len(eegmon.Results(folder).seizures)
    title = f"From a jump until its page is painted; 24 hours, 18 channels, {alerts} alerts"
    header = ("Source", "Pages", "Median ms", "Longest ms", "Median CPU ms", "Most CPU ms")
    print_table(title, header, pages)
    header = ("Source", "At the first page", "With all trends", f"After {PAGES} more pages")
    print_table("Resident MB", header, memory)
    print(f"\nThe machine's load was {psutil.getloadavg()[1]:.1f}.")
    print_machine("PySide6-Essentials")


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as temporary:
        os.environ["XDG_CONFIG_HOME"] = temporary
        if sys.argv[1:2] == ["--one"]:
            review(*map(Path, sys.argv[2:]))
        else:
            main(sys.argv[1:] or ["folder", "recording"], Path(temporary))
