"""A day of stream time, sped up, through real LSL into the real command, with faults planted.

The signal is the simulated patient, so this shows reliability and is no evidence of accuracy.
"""

import argparse
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import psutil

from benchmarks.harness import print_machine, print_table
from eegmon.results.reading import Results
from replay.simulator import FIRST_SEIZURE_S
from streamer.lsl.network import configure_lsl
from streamer.ward.listener import WardListener
from streamer.ward.status import BedStatus
from tests.rigs.amplifier import CYCLE_S, FAULT_S, FAULTS, Amplifier

_FAULT_AT_S = 120
_ALARM_WITHIN_S = FAULT_S + 10
_KINDS = {"seizure": "seizure", "sender stops": "stream_lost", **FAULTS}


@dataclass(frozen=True)
class Outcome:
    exit_status: int
    sent: int
    received: int
    planted: Counter[str]
    """Seizures and faults, by name."""
    alarmed: Counter[str]
    unplanted: Counter[str]
    """Alarms that nothing planted explains, by kind."""
    memory_mb: list[tuple[float, float]]
    """The monitor's resident memory, after so many seconds of stream."""


def soak(faults: Sequence[str | None], folder: Path, *options: str) -> Outcome:
    """One cycle of four minutes for each of `faults`: a seizure, then that fault."""
    name = f"soak-{uuid.uuid4().hex[:8]}"
    command = [sys.executable, "-m", "eegmon", "monitor", name, "--headless", "--publish"]
    command += ["--out", str(folder), *options]
    planted, memory_mb = [], []
    with WardListener() as ward:

        def status() -> BedStatus:
            return next((b.status for b in ward.beds() if b.status.bed == name), BedStatus(name))

        amplifier = Amplifier(name, status)
        with psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as monitor:
            try:
                for fault in faults:
                    planted.append(("seizure", amplifier.sent_s + FIRST_SEIZURE_S))
                    amplifier.send(_FAULT_AT_S)
                    if fault:
                        planted.append((fault, amplifier.sent_s))
                        amplifier.plant(fault)
                    amplifier.send(CYCLE_S - amplifier.sent_s % CYCLE_S)
                    memory_mb.append((amplifier.sent_s, monitor.memory_info().rss / 1e6))
                    if amplifier.sent_s % 3600 == 0:
                        hours, now_mb = amplifier.sent_s // 3600, memory_mb[-1][1]
                        print(f"{hours} h: {now_mb:.0f} MB", file=sys.stderr, flush=True)
                planted.append(("sender stops", amplifier.sent_s))
                amplifier.wait_until_lost()
                monitor.send_signal(signal.SIGINT)
                exit_status = monitor.wait(600)
            finally:
                if monitor.poll() is None:
                    monitor.kill()
    results = Results(folder)
    alarmed, unplanted = _match(results, planted)
    counts = Counter(what for what, _ in planted)
    return Outcome(
        exit_status, amplifier.sent, results.samples, counts, alarmed, unplanted, memory_mb
    )


def _match(results: Results, planted: list[tuple[str, float]]) -> tuple[Counter[str], Counter[str]]:
    """What was planted and raised its alarm in time, and the alarms that are left over."""
    gaps = results.gaps

    def without_gaps(time_s: float) -> float:
        return time_s - sum(min(time_s, g.end_s) - g.start_s for g in gaps if g.start_s < time_s)

    raised = [(e.alarm.kind, without_gaps(e.time_s)) for e in results.alarms if e.state == "raised"]
    alarmed: Counter[str] = Counter()
    for what, at_s in planted:
        for kind, time_s in raised:
            if kind == _KINDS[what] and -1 <= time_s - at_s <= _ALARM_WITHIN_S:
                raised.remove((kind, time_s))
                alarmed[what] += 1
                break
    return alarmed, Counter(kind for kind, _ in raised)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24.0, help="of stream time; more than 1")
    hours = parser.parse_args().hours
    if not hours > 1:
        parser.error("--hours must be more than 1")
    configure_lsl(network=False)
    turns = cycle(fault for name in FAULTS for fault in (name, None, None, None))
    faults = [next(turns) for _ in range(round(hours * 3600 / CYCLE_S))]
    started = time.monotonic()
    with tempfile.TemporaryDirectory() as folder:
        outcome = soak(faults, Path(folder, "soak"), "--record")
    minutes = (time.monotonic() - started) / 60
    rows = [(what, _KINDS[what], n, outcome.alarmed[what]) for what, n in outcome.planted.items()]
    print_table(f"{hours:g} h in {minutes:.0f} min", ("Planted", "Alarm", "Times", "Raised"), rows)
    first_mb = max(mb for at_s, mb in outcome.memory_mb if at_s <= 3600)
    later_mb = max(mb for at_s, mb in outcome.memory_mb if at_s > 3600)
    growth = f"{first_mb:.0f} MB, {later_mb:.0f} MB ({later_mb / first_mb - 1:+.1%})"
    totals = [
        ("Samples sent, received", f"{outcome.sent:,}, {outcome.received:,}"),
        ("Other alarms", dict(outcome.unplanted) or "none"),
        ("Peak memory in the first hour, after it", growth),
    ]
    print_table("Totals", ("Measure", "Value"), totals)
    print_machine("pylsl")
    whole = outcome.sent == outcome.received and outcome.alarmed == outcome.planted
    sys.exit(0 if whole and not outcome.exit_status and later_mb < 1.1 * first_mb else 1)


if __name__ == "__main__":
    main()
