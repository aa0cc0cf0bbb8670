"""Held-out people under faults and artefacts: `python -m benchmarks.seizure_artefacts`.

The faults are simulated, and laid over real EEG. They come from `tests/rigs/mishaps.py`, which
shares no code with the artefacts of training.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks import harness
from benchmarks.seizure_equipment import LONG_S, LONG_SETS, WORKERS, cross_validation
from eegmon.research.seizure.corpus import Case
from eegmon.research.seizure.scores import CAUGHT_UNTIL_S
from eegmon.settings import Settings
from processors.engine.alarms import Alarm, AlarmEvent, Priority
from processors.engine.dispatch import Dispatcher
from processors.engine.pipeline import Pipeline
from processors.quality.processor import QualityProcessor
from processors.seizure.model import SeizureModel
from processors.seizure.processor import SeizureProcessor
from streamer.electrodes import grid_place
from tests.rigs import mishaps

START_S, LENGTH_S, LASTING_S = 50, 110, harness.sized(900, 60)
SETTINGS = Settings()


def one_side(channels, rng):
    side = rng.choice(["left", "right"])
    return np.array([channel.side == side for channel in channels])


def from_the_start_time(fault):
    def change(x, rate_hz, channels, rng):
        return mishaps.after(START_S, x, rate_hz, fault(x, rate_hz, channels, rng))

    return change


def fast_ecg(x, rate_hz, channels, rng):
    ecg = mishaps.with_ecg(x, rate_hz, rng.uniform(135, 150), rng.uniform(50, 70), rng)
    return mishaps.after(rng.choice([0, START_S]), x, rate_hz, ecg)


def movement(kind):
    return from_the_start_time(lambda x, hz, _, rng: mishaps.with_movement(x, hz, kind, rng))


def pops(x, rate_hz, channels, rng):
    return mishaps.with_pops(x, rate_hz, np.arange(len(x)) == rng.integers(len(x)), rng)


# Each fault comes with the words that its alarm must hold, or None if it should raise none.
FAULTS = {
    "None": (lambda x, *_: x, None),
    "ECG of 50–70 µV at 135–150 a minute": (fast_ecg, None),
    "One side fades to a fifth": (
        lambda x, hz, channels, rng: mishaps.faded(x, hz, one_side(channels, rng), START_S),
        None,
    ),
    "The reference comes off": (
        from_the_start_time(lambda x, hz, _, rng: mishaps.loose_reference(x, hz, rng)),
        "reference electrode",
    ),
    "The cap is off": (
        from_the_start_time(lambda x, hz, _, rng: mishaps.cap_off(x, hz, rng)),
        "cap is off",
    ),
    "The sender repeats 1–4 s": (
        lambda x, hz, _, rng: mishaps.looping(x, hz, START_S, rng.uniform(1, 4)),
        "repeats",
    ),
    "All electrodes are bridged": (
        from_the_start_time(lambda x, hz, _, rng: mishaps.bridged(x, rng)),
        "bridged",
    ),
    "Random samples within ±3 mV": (
        from_the_start_time(lambda x, hz, _, rng: mishaps.random_samples(x, rng)),
        "random",
    ),
    "One side is flat": (
        from_the_start_time(lambda x, hz, channels, rng: x * ~one_side(channels, rng)[:, None]),
        "side is not watched",
    ),
    "One electrode pops": (from_the_start_time(pops), "popping"),
    "Tooth brushing": (movement("brushing"), None),
    "A pump at 3 Hz": (movement("pump"), None),
    "Tremor": (movement("tremor"), None),
    "Patting": (movement("patting"), None),
}


def under_anaesthesia(x, rate_hz, channels, rng):
    x = np.pad(x, [(0, 0), (0, round(LASTING_S * rate_hz))], "reflect")
    shares = [np.exp((grid_place(channel.electrode).imag - 4) / 4) for channel in channels]
    return mishaps.after(START_S, x, rate_hz, mishaps.with_anaesthetic(x, rate_hz, shares, rng))


@dataclass(frozen=True)
class Watched:
    """The alarms that one recording raised, and the time for which the detector was armed."""

    raised: list[Alarm]
    armed_s: float

    def of(self, *kinds: str) -> list[Alarm]:
        return [alarm for alarm in self.raised if alarm.kind in kinds]


class Raised(list):
    def handle(self, event):
        if isinstance(event, AlarmEvent) and event.state == "raised":
            self.append(event.alarm)


def watch(job: tuple[int, Case, SeizureModel, str]) -> Watched:
    seed, case, model, change = job
    recording, rng = case.open(SETTINGS), np.random.default_rng(seed)
    description = recording.description
    rate_hz, channels = description.rate_hz, description.channels
    if change in FAULTS:
        x = FAULTS[change][0](recording.read(0, LENGTH_S), rate_hz, channels, rng)
    elif change == "anaesthetic":
        x = under_anaesthesia(recording.read(0, case.stop_s), rate_hz, channels, rng)
    elif change == "status":
        onset_s, end_s = case.seizures[0]
        seizure = recording.read(onset_s, end_s)
        again = np.tile(seizure, int(LASTING_S / (end_s - onset_s)) + 1)
        x = np.hstack([recording.read(0, onset_s), again[:, : round(LASTING_S * rate_hz)]])
    elif change == "slow ECG":
        x = mishaps.with_ecg(recording.read(0, case.stop_s), rate_hz, 75, 100, rng)
    else:
        x = recording.read(0, case.stop_s)
    processors = [QualityProcessor(SETTINGS.quality), SeizureProcessor(SETTINGS.seizure, model)]
    raised = Raised()
    run = Dispatcher(Pipeline(processors), [raised])
    for event in mishaps.arriving(x, description, block=50 * round(rate_hz)):
        run.handle(event)
    return Watched(list(raised), run.status.armed_s)


def report(cases: Sequence[Case], models: Mapping[str, SeizureModel]) -> None:
    def watched(chosen: Sequence[Case], change: str) -> list[Watched]:
        jobs = [(seed, case, models[case.person], change) for seed, case in enumerate(chosen)]
        return WORKERS.map(watch, jobs, change)

    def share(flags: Sequence[object]) -> str:
        return f"{sum(map(bool, flags))} of {len(flags)}"

    long = [case for case in cases if case.record.dataset in LONG_SETS]
    rest = [c for c in cases if c.resting and c not in long and c.duration_s >= LENGTH_S]
    rows = []
    for name, (_, words) in FAULTS.items():
        runs = watched(rest[::4], name)
        named = words and [
            any(words in a.message and a.raised_s <= START_S + 10 for a in run.raised)
            for run in runs
        ]
        rows.append(
            (name, share([run.of("seizure") for run in runs]), share(named) if named else "–")
        )
    harness.print_table("Rest, with a fault", ("Fault", "Alerts", "Named within 10 s"), rows)

    ictal = [case for case in cases if case.seizures]
    lasting = [case for case in ictal if case.seizures[0].duration_s >= LONG_S][::3]
    rows = [
        (f"Seizures caught, {change}", share(list(map(caught, ictal, watched(ictal, change)))))
        for change in ("as recorded", "slow ECG")
    ]
    runs = watched(lasting, "status")
    rows.append(
        ("Status, a real seizure repeated for 15 min", share([r.of("status") for r in runs]))
    )
    runs = watched(rest[::12], "anaesthetic")
    rows += [
        (
            f"{kind.capitalize()}, 15 min of frontal alpha and beta",
            share([r.of(kind) for r in runs]),
        )
        for kind in ("seizure", "status")
    ]
    harness.print_table("Seizures and lasting changes", ("Alarm", "Recordings"), rows)

    rows = []
    for name in LONG_SETS:
        chosen = [case for case in long if case.record.dataset == name]
        runs, hours = watched(chosen, "as recorded"), sum(c.duration_s for c in chosen) / 3600
        medium = sum(a.priority is Priority.MEDIUM for run in runs for a in run.raised)
        alerts, status = (sum(len(run.of(kind)) for run in runs) for kind in ("seizure", "status"))
        armed = sum(run.armed_s for run in runs) / 3600 / hours
        rows.append((name, f"{hours:.1f}", f"{armed:.1%}", alerts, status, f"{medium / hours:.1f}"))
    header = ("Set", "Hours", "Armed", "Alerts", "Status", "Medium technical alarms an hour")
    harness.print_table("Long recordings, as recorded", header, rows)


def caught(case: Case, run: Watched) -> bool:
    onset_s, end_s = case.seizures[0]
    return any(onset_s <= a.raised_s <= end_s + CAUGHT_UNTIL_S for a in run.of("seizure"))


if __name__ == "__main__":
    report(*cross_validation())
