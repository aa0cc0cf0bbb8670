"""People and their windows' features, measured by the monitor's own pipeline."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from eegmon.pipelines import build_pipeline
from eegmon.research.datasets.diagnoses import DepressionLabels, depression_labels
from eegmon.research.datasets.loading import load_records
from eegmon.research.datasets.record import Record
from eegmon.research.depression.equipment import changed
from eegmon.research.job import CohortJob
from eegmon.settings import Settings
from processors.depression.layouts import choose_layout
from processors.depression.recipe import Recipe
from processors.depression.windows import Measured, WindowMeter, kept_features
from processors.protocol import Unavailable
from replay.open import open_recording
from replay.recording import Recording
from streamer.errors import EegmonError
from streamer.values import FloatArray, Origin

AS_RECORDED = "as recorded"
MIN_PEOPLE = 3
"""In each class: calibration inside a cross-validation then still has one of each to fit on."""
_FINGERPRINT_S = 10
_LAYOUT_SAMPLE = 40


@dataclass(frozen=True)
class MeasuredRecording:
    """One recording, measured."""

    record: Record
    windows: Mapping[str, Sequence[Measured]]
    """As recorded, and under each change of equipment that was asked for."""
    fingerprint: str | None = None
    refusal: str | None = None
    """Why it has no windows."""
    simulated: bool = False


@dataclass(frozen=True, eq=False)
class Person:
    name: str
    depressed: bool
    sessions: tuple[MeasuredRecording, ...]
    features: FloatArray
    """(window, feature): the clean windows of all their recordings."""
    dataset: str


@dataclass(frozen=True)
class Cohort:
    people: tuple[Person, ...]
    notes: tuple[str, ...]
    """Sentences on what was left out."""

    @property
    def usable(self) -> list[Person]:
        """Those with a clean window, if they are enough to train on."""
        people = [person for person in self.people if len(person.features)]
        refusals = [s.refusal for p in self.people for s in p.sessions if s.refusal]
        example = f" One recording was refused with: {refusals[0]}" if refusals else ""
        _require_enough([person.depressed for person in people], " with a clean window", example)
        return people


def commonest_layout(job: CohortJob) -> str:
    """The bundled layout that most of the recordings, or of an even sample, would be read as."""
    found: Counter[str] = Counter()
    reasons = []
    records = load_records(job.sources, task=job.task)
    for record in records[:: 1 + len(records) // _LAYOUT_SAMPLE]:
        try:
            recording = open_recording(record.path, **dict(job.settings.input))
            found[choose_layout(recording.description.eeg_channels)] += 1
        except EegmonError as error:
            reasons.append(f"{record.name}: {error}")
    if not found:
        raise EegmonError(f"No recording fits a bundled layout. {' '.join(reasons[:1])}")
    return found.most_common(1)[0][0]


def measure_cohort(
    job: CohortJob,
    recipe: Recipe,
    *,
    changes: Sequence[str] = (),
    to_train: bool = True,
    labels: DepressionLabels | None = None,
    opener: Callable[..., Recording] = open_recording,
) -> Cohort:
    """The labels are checked before any recording is read."""
    labels = labels or depression_labels(
        load_records(job.sources, task=job.task), both_classes=to_train
    )
    depressed = {
        r.subject: label for r, label in zip(labels.records, labels.depressed, strict=True)
    }
    if to_train:
        _require_enough(list(depressed.values()))
    measure = partial(_session, recipe, job.settings, changes, opener)
    sessions = job.workers.map(measure, labels.records, "Measuring")
    _refuse_copies(sessions)
    own: dict[str, list[MeasuredRecording]] = defaultdict(list)
    for session in sessions:
        own[session.record.subject].append(session)
    people = tuple(
        Person(name, depressed[name], tuple(made), _clean(made, recipe), made[0].record.dataset)
        for name, made in sorted(own.items())
    )
    refusals = (f"{s.record.name} is left out. {s.refusal}" for s in sessions if s.refusal)
    return Cohort(people, (*labels.notes, *refusals))


def _session(
    recipe: Recipe,
    settings: Settings,
    changes: Sequence[str],
    opener: Callable[..., Recording],
    record: Record,
) -> MeasuredRecording:
    try:
        recording = opener(record.path, **dict(settings.input))
        windows = {AS_RECORDED: _windows(recording, recipe, settings)}
        for change in changes:
            windows[change] = _windows(changed(recording, change), recipe, settings)
        fingerprint = hashlib.sha256(recording.read(0, _FINGERPRINT_S).tobytes()).hexdigest()
    except EegmonError as error:
        return MeasuredRecording(
            record, dict.fromkeys((AS_RECORDED, *changes), ()), refusal=str(error)
        )
    simulated = recording.description.origin is Origin.SIMULATED
    return MeasuredRecording(record, windows, fingerprint[:12], simulated=simulated)


def _windows(recording: Recording, recipe: Recipe, settings: Settings) -> list[Measured]:
    pipeline = build_pipeline(settings, [WindowMeter(recipe, settings.wavelet)])
    results = [update.result for update in pipeline.run(recording.events())]
    if windows := [result for result in results if isinstance(result, Measured)]:
        return windows
    reasons = (result.reason for result in results if isinstance(result, Unavailable))
    raise EegmonError(next(reasons, f"It holds no unbroken {recipe.window_s:g} s."))


def _clean(sessions: Sequence[MeasuredRecording], recipe: Recipe) -> FloatArray:
    kept = (kept_features(s.windows[AS_RECORDED], recipe.rejection_z) for s in sessions)
    return np.array([window for windows in kept for window in windows])


def _require_enough(depressed: Sequence[bool], condition: str = "", example: str = "") -> None:
    ill, healthy = sum(depressed), len(depressed) - sum(depressed)
    if min(ill, healthy) < MIN_PEOPLE:
        raise EegmonError(
            f"There are too few people{condition}: {ill} with depression and {healthy} healthy; "
            f"give at least {MIN_PEOPLE} of each.{example}"
        )


def _refuse_copies(sessions: Sequence[MeasuredRecording]) -> None:
    """One recording under two people's names would be both trained and tested on."""
    first: dict[str | None, Record] = {}
    for session in sessions:
        if any(not window.flaw for window in session.windows[AS_RECORDED]):
            record, earlier = session.record, first.setdefault(session.fingerprint, session.record)
            if earlier.subject != record.subject:
                raise EegmonError(
                    f"{record.name} ({record.subject}) begins with the same samples as "
                    f"{earlier.name} ({earlier.subject}); remove the copy."
                )
