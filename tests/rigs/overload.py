"""The monitor on overloaded cores, beside a processor that raises. The load lasts under a minute.

The signal is the simulated patient, so this shows reliability and is no evidence of accuracy.
"""

import os
import subprocess
import sys
import tempfile
import uuid
from contextlib import ExitStack
from pathlib import Path

import eegmon
from benchmarks.harness import print_machine, print_table
from eegmon.pipelines import build_processors
from processors.engine.pipeline import Pipeline
from processors.seizure.results import SeizureState
from replay.simulator import RATE_HZ, SimulatedPatient
from streamer.lsl.network import configure_lsl
from streamer.values import Chunk, Segment

LENGTH_S, SPEED = 1000, 50
LOOPS_PER_CORE, LOAD_S = 8, 25

_PLAYER = f"""
import sys
from replay.player import Player
from replay.simulator import SimulatedPatient
Player(SimulatedPatient(), name=sys.argv[1], speed={SPEED}, wait=True).run()
"""
_BUSY = f"import time\nend = time.monotonic() + {LOAD_S}\nwhile time.monotonic() < end: pass"


class Faulty:
    name = "faulty"

    def start(self, layout: eegmon.Layout) -> eegmon.Needs:
        return eegmon.Needs(window_s=1, hop_s=1)

    def process(self, window: eegmon.Window) -> None:
        raise ZeroDivisionError("planted")


def alerts_at_leisure() -> list[float]:
    """From the same samples with no clock and no load. It also compiles every kernel."""
    patient = SimulatedPatient()
    events = [Segment(0.0, patient.description)]
    events += [Chunk(at_s, patient.read(at_s, at_s + 10)) for at_s in range(0, LENGTH_S, 10)]
    results = (u.result for u in Pipeline(build_processors(eegmon.Settings())).run(events))
    return sorted(
        {r.seizure.raised_s for r in results if isinstance(r, SeizureState) and r.seizure}
    )


def watch_under_load(folder: Path) -> eegmon.Results:
    name = f"overload-{uuid.uuid4().hex[:8]}"
    with ExitStack() as children:

        def spawn(code: str) -> None:
            child = children.enter_context(subprocess.Popen([sys.executable, "-c", code, name]))
            children.callback(child.kill)

        waiting = [_BUSY] * LOOPS_PER_CORE * (os.cpu_count() or 1)

        def load_at_first_update(update: eegmon.Update) -> None:
            while waiting:
                spawn(waiting.pop())

        spawn(_PLAYER)
        os.nice(10)  # For the monitor and the load: an amplifier does not starve with them.
        eegmon.Monitor(
            name,
            processors=[Faulty()],
            on_update=load_at_first_update,
            duration_s=LENGTH_S,
            out=folder,
            report=False,
        ).run()
    return eegmon.Results.in_memory(folder)


def main() -> None:
    configure_lsl(network=False)
    expected = alerts_at_leisure()
    with tempfile.TemporaryDirectory() as folder:
        results = watch_under_load(Path(folder, "overload"))
    tallies = results.summary["processors"]
    rows = [(name, tally["results"], tally["skipped"]) for name, tally in tallies.items()]
    title = f"{LENGTH_S} s at {SPEED} times real time, beside {LOOPS_PER_CORE} busy loops a core"
    print_table(title, ("Processor", "Results", "Windows skipped"), rows)
    alerts = [seizure.raised_s for seizure in results.seizures]
    kinds = sorted({event.alarm.kind for event in results.alarms})
    totals = [
        ("Samples", LENGTH_S * RATE_HZ, results.samples),
        ("Alerts raised at, s", expected, alerts),
        ("Kinds of alarm", "", ", ".join(kinds)),
    ]
    print_table("Totals", ("Measure", "Without load", "Under load"), totals)
    print_machine("pylsl")
    whole = results.samples == LENGTH_S * RATE_HZ and alerts == expected
    sys.exit(0 if whole and {"overload", "processor_failed"} <= set(kinds) else 1)


if __name__ == "__main__":
    main()
