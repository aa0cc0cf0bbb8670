"""An alarm's way to the page in Chromium, and what ten viewers do to the times of the alarms.

A monitor with every processor watches the simulated patient in real time, through LSL. That gives
one seizure alert a run, so a plug-in raises further alarms, which take the same way. A run without
a page is followed by one with ten viewers. One viewer is Chromium, and one has stalled.
"""

import multiprocessing
import os
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

import eegmon
from benchmarks.harness import print_machine, print_table, sized
from dashboard.state.feed import Feed
from eegmon.live.monitor import AttendedMonitor
from eegmon.live.web import WebOptions, serve_bed
from processors.engine.alarms import AlarmEvent
from replay.simulator import FIRST_SEIZURE_S, RATE_HZ, SimulatedPatient
from streamer.lsl.network import configure_lsl
from streamer.lsl.outlet import Outlet
from tests.rigs.browser import Viewer, chromium, chromium_path, free_port, stalled_viewer, tab
from tests.support import unique_name

# Each processor's first windows load its kernels, so the first `WARM_S` are left out.
DURATION_S, WARM_S = sized((70.0, 15.0), (6.0, 0.0))
PUSH_LENGTH = 4
BARE_VIEWERS = 8
# Notes when each alarm is first in the banner, at the animation frame that paints it.
_STOPWATCH = """() => {
  window.shownAt = {};
  const notices = document.getElementById("notices");
  new MutationObserver(() => {
    for (const [words] of notices.textContent.matchAll(/SEIZURE|Probe \\d+/g)) {
      requestAnimationFrame(() => (shownAt[words] ??= Date.now() / 1000));
    }
  }).observe(notices, { childList: true, subtree: true });
}"""


@dataclass(frozen=True)
class Probed:
    conditions: tuple[eegmon.Condition, ...]


class Probe:
    """Raises a new technical alarm with each window, out of step with the page's frames."""

    name = "probe"

    def start(self, layout: eegmon.Layout) -> eegmon.Needs:
        return eegmon.Needs(window_s=1.0, hop_s=1.0 + 19 / 64, urgent=True)

    def process(self, window: eegmon.Window) -> Probed:
        words = f"Probe {round(1000 * window.end_s)}"
        return Probed((eegmon.Condition("probe", words, frozenset([words]), "high"),))


class Raised(NamedTuple):
    words: str
    """The words by which the banner shows it."""
    time_s: float
    at: float
    """The time on the wall clock."""


class Run(NamedTuple):
    alarms: list[tuple[str, float]]
    raising_ms: list[float]
    showing_ms: dict[str, float]
    cores: float
    kb_per_s: float


def watch(name: str, options: WebOptions | None) -> tuple[list[Raised], float]:
    """Run a monitor, in a process of its own. Returns its alarms, and the cores that it used."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    raised, cpu_s = [], []

    def on_alarm(event: AlarmEvent) -> None:
        if event.state == "raised" and event.time_s > WARM_S:
            kind, message = event.alarm.kind, event.alarm.message
            words = message if kind == "probe" else kind.upper()
            raised.append(Raised(words, event.time_s, time.time()))
            cpu_s.append(time.process_time())

    monitor = AttendedMonitor(name, processors=[Probe()], on_alarm=on_alarm, duration_s=DURATION_S)
    with ExitStack() as stack:
        if options:
            feed = Feed()
            page = stack.enter_context(serve_bed(options, feed, monitor.sounding))
            monitor.show_on_page(feed, page.conditions)
        monitor.run()
    return raised, (cpu_s[-1] - cpu_s[0]) / (raised[-1].at - raised[0].at)


def send(outlet: Outlet) -> list[float]:
    """Push the simulated patient in real time, and return the time of each push."""
    samples, pushed_at = SimulatedPatient().read(0, DURATION_S + 1), []
    began = time.monotonic()
    for first in range(0, samples.shape[1], PUSH_LENGTH):
        time.sleep(max(0.0, began + first / RATE_HZ - time.monotonic()))
        pushed_at.append(time.time())
        outlet.push(samples[:, first : first + PUSH_LENGTH])
    return pushed_at


def view(address: str) -> int:
    """Ask for every frame until the server closes, and count the bytes."""
    with closing(Viewer(address)) as viewer, suppress(OSError, AssertionError):
        while True:
            viewer.frame()
    return viewer.received


def stall(address: str, ended: threading.Event) -> None:
    """Keep one viewer stalled. The server drops it, so it comes back."""
    while not ended.is_set():
        with suppress(OSError), stalled_viewer(address):
            ended.wait(10)


def run(browser: object | None) -> Run:
    """One run: with ten viewers if there is a browser, and else without a page."""
    name = unique_name()
    options = WebOptions(free_port())
    address = f"http://127.0.0.1:{options.port}/#key={options.key}"
    ended, shown_at, received = threading.Event(), {}, [0]
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process,
        ThreadPoolExecutor(BARE_VIEWERS + 1) as threads,
        Outlet(replace(SimulatedPatient().description, name=name)) as outlet,
        ExitStack() as stack,
    ):
        stack.callback(ended.set)
        watching = process.submit(watch, name, options if browser else None)
        while not outlet.wait_for_consumer():
            if watching.done():
                sys.exit(f"The monitor has failed: {watching.exception()!r}")
        if browser:
            page = stack.enter_context(tab(browser, "phone", address))
            page.evaluate(_STOPWATCH)
            viewing = [threads.submit(view, address) for _ in range(BARE_VIEWERS)]
            threads.submit(stall, address, ended)
        pushed_at = send(outlet)
        raised, cores = watching.result()
        if browser:
            shown_at, received = page.evaluate("shownAt"), [each.result() for each in viewing]

    def since_push_ms(alarm: Raised, at: float) -> float:
        return 1e3 * (at - pushed_at[(round(alarm.time_s * RATE_HZ) - 1) // PUSH_LENGTH])

    # The run's last alarm may be covered by the notice that it has ended.
    timed = [a for a in raised if a.words.startswith(("Probe", "SEIZURE")) and a is not raised[-1]]
    return Run(
        [(alarm.words, alarm.time_s) for alarm in raised],
        [since_push_ms(alarm, alarm.at) for alarm in timed],
        {a.words: since_push_ms(a, shown_at.get(a.words, np.inf)) for a in timed if browser},
        cores,
        np.mean(received) / DURATION_S / 1e3,
    )


def _row(name: str, delays_ms: list[float]) -> list[object]:
    figures = np.percentile(delays_ms, [50, 95, 100], method="higher")
    return [name, len(delays_ms), *(f"{ms:.0f}" for ms in figures)]


def main() -> None:
    if not chromium_path():
        sys.exit("This benchmark needs chromium on the PATH.")
    configure_lsl(network=False)
    with chromium() as browser:
        alone, viewed = run(None), run(browser)
    if np.isinf([*viewed.showing_ms.values()]).all():
        sys.exit("The page has shown no alarm.")
    rows = [
        _row("Alarm raised, no page", alone.raising_ms),
        _row("Alarm raised, ten viewers", viewed.raising_ms),
        _row("Alarm on the page", [*viewed.showing_ms.values()]),
    ]
    if DURATION_S > FIRST_SEIZURE_S:
        rows.append(_row("Seizure alert on the page", [viewed.showing_ms["SEIZURE"]]))
    header = ("From the push of its last sample", "Count", "Median, ms", "95th, ms", "Longest, ms")
    print_table("The page in the browser", header, rows)
    changed = len(set(alone.alarms) ^ set(viewed.alarms))
    print(f"\nAlarms whose time in the stream differs with viewers: {changed}.")
    print(f"The monitor uses {alone.cores:.3f} cores alone, and {viewed.cores:.3f} with viewers.")
    print(f"A viewer receives {viewed.kb_per_s:.0f} kB a second.")
    print_machine("starlette", "uvicorn", "playwright")


if __name__ == "__main__":
    main()
