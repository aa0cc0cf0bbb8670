"""Held-out people through other equipment: `python -m benchmarks.seizure_equipment`."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from scipy.signal import resample_poly

from benchmarks import harness
from eegmon.batch.workers import Workers
from eegmon.research.seizure.augment import TrainingClip
from eegmon.research.seizure.corpus import Case, load_cases, person_folds
from eegmon.research.seizure.evaluation import evaluate, held_out_models
from eegmon.research.seizure.report import measure_cells
from eegmon.research.seizure.scores import score
from eegmon.research.seizure.training import FOLDS
from eegmon.settings import Settings
from processors.dsp.montages import bipolar
from processors.seizure.model import SeizureModel
from replay.recording import ArrayRecording, Recording
from streamer.values import Channel, StreamDescription

WORKERS = Workers(jobs=harness.sized(2, 1))
SETS = (
    *("chbmit", "chbmit-quiet", "chbmit-2ch", "siena"),
    *("husm", "eegmat", "emotiv", "eegmmidb", "children", "ssvep"),
)
LONG_SETS = ("anaesthesia", "ambulatory")
TINY_SETS = ("chbmit", "husm", *LONG_SETS)
WITHOUT_TEMPLES = ("chbmit-2ch", "ssvep", *LONG_SETS)
LONG_S = 55
"""The length from which a seizure counts as long."""


def at_125_hz(clip: TrainingClip) -> TrainingClip:
    samples = resample_poly(clip.samples, 125, round(clip.rate_hz), axis=1, padtype="edge")
    return replace(clip, samples=samples, rate_hz=125.0)


def unlabelled(clip: TrainingClip) -> TrainingClip:
    names = (f"Ch{row}" for row in range(len(clip.channels)))
    return replace(clip, channels=tuple(Channel(name, name) for name in names))


def a_third_dies(clip: TrainingClip) -> TrainingClip:
    samples = clip.samples.copy()
    samples[::3, clip.index(35) :] = 0
    return replace(clip, samples=samples)


def only(*pairs: str) -> Callable[[TrainingClip], TrainingClip]:
    def change(clip: TrainingClip) -> TrainingClip:
        montage = bipolar("few", [tuple(pair.split("-")) for pair in pairs], clip.channels)
        return replace(clip, samples=montage.apply(clip.samples), channels=montage.channels)

    return change


CHANGES = {
    "As recorded": lambda clip: clip,
    "At 125 Hz": at_125_hz,
    "Without channel labels": unlabelled,
    "Every third channel flat from 35 s": a_third_dies,
    "F7-T7, T7-P7, F8-T8, T8-P8 only": only("F7-T7", "T7-P7", "F8-T8", "T8-P8"),
    "T7-P7, T8-P8 only": only("T7-P7", "T8-P8"),
    "T7-P7 only": only("T7-P7"),
}


@dataclass(frozen=True)
class Changed(Case):
    change: Callable[[TrainingClip], TrainingClip] = field(kw_only=True)

    def open(self, settings: Settings) -> Recording:
        recording = super().open(settings)
        description = recording.description
        samples = recording.read()[description.eeg_rows]
        clip = TrainingClip(samples, description.rate_hz, description.eeg_channels, self.seizures)
        clip = self.change(clip)
        return ArrayRecording(clip.samples, StreamDescription("clip", clip.rate_hz, clip.channels))


def some_of(cases: Sequence[Case]) -> list[Case]:
    """Each patient's first three multichannel seizures, and every third recording at rest."""
    cases = [case for case in cases if case.record.dataset not in WITHOUT_TEMPLES]
    chosen, taken = [case for case in cases if case.resting][::3], Counter()
    for case in cases:
        if case.seizures and taken[case.person] < 3:
            taken[case.person] += 1
            chosen.append(case)
    return chosen


def report(cases: Sequence[Case], models: Mapping[str, SeizureModel]) -> None:
    rows = {}
    for name, change in CHANGES.items():
        changed = [Changed(**vars(case), change=change) for case in some_of(cases)]
        cells = measure_cells(score(evaluate(changed, models, Settings(), WORKERS).outcomes()))
        rows[name] = {
            key: cells[key] for key in ("Seizures", "Caught", "Delay, s", "Early", "False")
        }
    header = ["Recorded", *rows["As recorded"]]
    table = [[name, *cells.values()] for name, cells in rows.items()]
    harness.print_table("Cross-validated by person, medium sensitivity", header, table)


def labelled_cases(*sets: str) -> list[Case]:
    """The recordings of these sets.

    A tiny run gets the least that can be cross-validated: a long seizure from each of three
    patients, and the first two minutes of one recording from each other set that it loads.
    """
    sets = harness.sized(sets, [name for name in sets if name in TINY_SETS])
    cases, _ = load_cases([harness.data_folder() / name for name in sets], Settings())
    if not harness.TINY:
        return cases
    patients = {c.person: c for c in cases if c.seizures and c.seizures[0].duration_s >= LONG_S}
    resting = {c.record.dataset: c.part(0, 120) for c in cases if c.resting}
    return [*sorted(patients.values(), key=lambda case: case.duration_s)[:3], *resting.values()]


def cross_validation() -> tuple[list[Case], dict[str, SeizureModel]]:
    """All recordings, and for each person a model that was trained without them."""
    cases = labelled_cases(*SETS, *LONG_SETS)
    return cases, held_out_models(cases, person_folds(cases, FOLDS), Settings(), WORKERS)


def main() -> None:
    report(*cross_validation())


if __name__ == "__main__":
    main()
