"""The live window's CPU and frame rate at 64 channels and 500 Hz, beside the last release's.

Run with `python -m benchmarks.dashboard`. It runs `eegmon monitor` offscreen, and in a real window
where Xvfb and openbox are installed.
"""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from benchmarks.harness import print_machine, print_table, sized
from benchmarks.release import PRESENT, RELEASE, beside_release, python_in, trees
from benchmarks.senders import sending
from tests.dashboard.desktop import desktop, missing_programs

CHANNELS, RATE_HZ, SIZE = sized(64, 8), 500.0, (1920, 1080)
# The slowest processors give their first results after 20 s, and the others repeat within it.
WARM_UP_S, TIMED_S = sized(22, 0.5), sized(15, 0.3)
VIEWS = ("Default layout", "Research layout", "Minimised")

# This runs in the release too, whose only layout has every panel.
_MONITOR = """
import json, runpy, sys, time
from PySide6.QtCore import QEvent, QObject, QTimer
from dashboard.app import application, run_until
from dashboard.window import MonitorWindow

name, (warm_up_s, timed_s, size) = sys.argv[1], json.loads(sys.argv[2])

class Moves(QObject):
    count, start_s = 0, None

    def eventFilter(self, traces, event):
        if event.type() == QEvent.Type.Paint and traces.drawn:
            self.count += traces.drawn.page.start_s != self.start_s
            self.start_s = traces.drawn.page.start_s
        return False

def wait(length_s):
    end = time.monotonic() + length_s
    run_until(lambda: time.monotonic() >= end)

def measure():
    (window,) = [w for w in app.topLevelWidgets() if isinstance(w, MonitorWindow)]
    feed, moves, rows = window.context.feed, Moves(), []
    try:
        if not window.isMaximized():
            window.resize(*size)
        window.traces.installEventFilter(moves)
        run_until(lambda: feed.closed or (feed.now_s >= warm_up_s and not feed.status.preparing))
        use_layout = getattr(window.docks, "use_layout", lambda name: None)
        for change in (lambda: None, lambda: use_layout("Research"), window.showMinimized):
            change()
            wait(timed_s / 15)
            moves.count, start, cpu = 0, time.monotonic(), time.process_time()
            wait(timed_s)
            wall_s = time.monotonic() - start
            rows.append([(time.process_time() - cpu) / wall_s, moves.count / wall_s])
        failed = [a.message for a in feed.alarms.alarms if a.kind == "display_failed"]
        print(json.dumps({"rows": rows, "failed": failed}), flush=True)
    finally:
        window.context.controls.stop()

app = application()
QTimer.singleShot(0, measure)
sys.argv = ["eegmon", "monitor", name]
runpy.run_module("eegmon", run_name="__main__")
"""


def monitor(tree: Path, stream: str, display: str) -> list[tuple[float, float]]:
    """The share of a core and the frames a second in which the traces moved, for each view."""
    platform = {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb" if display else "offscreen"}
    plan = json.dumps([WARM_UP_S, TIMED_S, SIZE])
    with tempfile.TemporaryDirectory() as config:
        printed = python_in(tree, _MONITOR, stream, plan, XDG_CONFIG_HOME=config, **platform)
    measured = json.loads(next(line for line in printed.splitlines() if line.startswith("{")))
    if measured["failed"]:
        raise SystemExit(f"A window that fails to draw is no measure: {measured['failed'][0]}")
    return measured["rows"]


def compare(codes: dict[str, Path], *, real: bool) -> None:
    """Run both codes at the same time, so that the machine's load falls on them alike."""
    with ExitStack() as stack:
        (stream,) = stack.enter_context(sending(1, CHANNELS, RATE_HZ)).names
        pool, runs = stack.enter_context(ThreadPoolExecutor()), {}
        for code, tree in codes.items():
            display = stack.enter_context(desktop(*SIZE)).env["DISPLAY"] if real else ""
            runs[code] = pool.submit(monitor, tree, stream, display)
        measured = {code: run.result() for code, run in runs.items()}
    rows = []
    for index, view in enumerate(VIEWS):
        cpu = {code: 100 * views[index][0] for code, views in measured.items()}
        rates = [
            f"{measured[c][index][1]:.1f}" if c in measured else "" for c in (PRESENT, RELEASE)
        ]
        rows.append((view, *beside_release(cpu, ".1f", share=True), *rates))
    place = "under Xvfb and openbox" if real else "offscreen"
    title = f"`eegmon monitor` {place}, {CHANNELS} channels at {RATE_HZ:g} Hz"
    header = ("Window", "% of a core", RELEASE, "Share", "Frames a second", RELEASE)
    print_table(title, header, rows)


def main() -> None:
    with trees() as codes:
        if missing_programs():
            print(f"\nThe real window is left out, since it needs {', '.join(missing_programs())}.")
        else:
            compare(codes, real=True)
        compare(codes, real=False)
    print_machine("pyqtgraph", "PySide6-Essentials")


if __name__ == "__main__":
    main()
