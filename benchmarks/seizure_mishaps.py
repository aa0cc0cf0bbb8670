"""The bundled detector on real EEG, through poor links, test signals, tones and rails.

The model was trained on most of these people, so only the differences between rows are evidence.
"""

import sys
from collections import Counter

import numpy as np

from benchmarks import harness
from benchmarks.seizure_equipment import SETS, WORKERS, labelled_cases
from eegmon.pipelines import build_processors
from eegmon.research.seizure.corpus import Case
from eegmon.research.seizure.scores import CAUGHT_UNTIL_S
from eegmon.settings import Settings
from processors.alarm_kinds import kind_named
from processors.engine.dispatch import Dispatcher
from processors.engine.pipeline import Pipeline
from tests.rigs import mishaps

FIRST_S = 30


def lose(how, *amounts):
    return lambda x, rate_hz, rng: (x, how(x, rate_hz, *amounts, rng))


def first(signal):
    return lambda x, rate_hz, rng: (np.hstack([signal(len(x), FIRST_S, rate_hz, rng), x]), None)


def tone(frequency_hz):
    return lambda x, rate_hz, rng: (mishaps.with_tone(x, rate_hz, frequency_hz, rng), None)


MISHAPS = {
    "As recorded": lambda x, *_: (x, None),
    "125 ms lost every 3 s": lose(mishaps.regular_loss, 0.125, 3),
    "2 % of 20 ms packets lost": lose(mishaps.packet_loss, 0.02, 0.02),
    "0.5 s lost every 3 s": lose(mishaps.regular_loss, 0.49, 3),
    "30 s of test signal first": first(mishaps.square_wave),
    "30 s off the head first": first(mishaps.open_inputs),
    "A tone at 31.25 Hz": tone(31.25),
    "A tone at 7.8 Hz": tone(7.8),
    "Clipped at ±200 µV": lambda x, *_: (mishaps.against_rail(x, 0, 200), None),
}


def watch(job: tuple[int, Case, str]) -> Counter[str]:
    seed, case, mishap = job
    recording = case.open(Settings())
    description, whole = recording.description, recording.read()
    samples, kept = MISHAPS[mishap](whole, description.rate_hz, np.random.default_rng(seed))
    later_s = (samples.shape[1] - whole.shape[1]) / description.rate_hz
    run = Dispatcher(Pipeline(build_processors(Settings(processors=("seizure",)))), [])
    kinds = set()
    for event in mishaps.arriving(samples, description, kept):
        run.handle(event)
        kinds |= {alarm.kind for alarm in run.status.alarms.alarms}
    raised_s = [alert.seizure.raised_s - later_s for alert in run.status.alerts]
    caught = sum(any(a <= t <= b + CAUGHT_UNTIL_S for t in raised_s) for a, b in case.seizures)
    counts = Counter(seizures=len(case.seizures), caught=caught)
    counts["alarmed"] = any(kind_named(kind).blinds for kind in kinds)
    if not case.seizures:
        counts["resting" if case.resting else "control"] = len(raised_s)
        counts["resting_s"] = case.duration_s * case.resting
    return counts


def main() -> None:
    cases = labelled_cases(*SETS)
    rows = []
    for mishap in MISHAPS:
        if any(word in mishap for word in sys.argv[1:] or [""]):
            jobs = [(seed, case, mishap) for seed, case in enumerate(cases)]
            total = sum(WORKERS.map(watch, jobs, mishap), Counter())
            print(mishap, dict(total), file=sys.stderr, flush=True)
            rows.append(
                (
                    mishap,
                    f"{total['caught']} of {total['seizures']}",
                    f"{total['resting']} in {total['resting_s'] / 3600:.1f} h",
                    total["control"],
                    f"{total['alarmed']} of {len(cases)}",
                )
            )
    header = ("Mishap", "Caught", "Alerts at rest", "In controls", "Said to be blind")
    harness.print_table("The bundled model, medium sensitivity", header, rows)


if __name__ == "__main__":
    main()
