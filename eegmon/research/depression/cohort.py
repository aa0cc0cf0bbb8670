"""Measures a cohort's depression features with the monitor's own pipeline.

The recordings can also be measured as other equipment would have made them, to test how stable the
scores are.
"""

import hashlib
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import signal

from eegmon.pipelines import build_pipeline
from eegmon.research.datasets.labels import DepressionLabels, depression_labels
from eegmon.research.datasets.records import Record
from eegmon.research.job import CohortJob
from eegmon.settings import Settings
from processors.depression.layouts import choose_layout
from processors.depression.recipe import Recipe
from processors.depression.windows import FeatureExtractor, WindowFeatures, clean_features
from processors.protocol import Unavailable
from replay.open import open_recording
from replay.recording import ArrayRecording, Recording
from streamer.errors import EegmonError
from streamer.values import FloatArray, Gap, Origin

AS_RECORDED = "as recorded"
MIN_PEOPLE = 3
"""The fewest people in each class.

Calibration inside a cross-validation then still has one of each class to fit on.
"""
_FINGERPRINT_S = 10
_LAYOUT_SAMPLE = 40

_PASSBAND_HZ = (1.5, 35.0)
_GENTLE_PASSBAND_HZ = (2.0, 25.0)
_RATE_HZ = 200
_MUSCLE_FROM_HZ, _MUSCLE_UV2_PER_HZ = 20.0, 0.3

Change = Callable[[FloatArray, float], tuple[FloatArray, float]]
"""A change of equipment: it maps (channel, sample) EEG and its rate to new EEG and rate."""


@dataclass(frozen=True)
class MeasuredRecording:
    """A recording with the features of its windows, or the reason why it has none."""

    record: Record
    windows: Mapping[str, Sequence[WindowFeatures]]
    """The measured windows, as recorded and under each requested change of equipment."""
    fingerprint: str | None = None
    """A hash of the first seconds of samples, by which copies are recognised."""
    refusal: str | None = None
    """The reason why the recording has no windows."""
    simulated: bool = False


@dataclass(frozen=True, eq=False)
class Person:
    """A labelled person, with their measured recordings."""

    name: str
    depressed: bool
    sessions: tuple[MeasuredRecording, ...]
    features: FloatArray
    """The features of the clean windows of all the person's recordings: (window, feature)."""
    dataset: str


@dataclass(frozen=True)
class Cohort:
    """The measured people of one or more data sets."""

    people: tuple[Person, ...]
    notes: tuple[str, ...]
    """Sentences on what was left out."""

    @property
    def usable(self) -> list[Person]:
        """The people who have a clean window. Too few to train on are an error."""
        people = [person for person in self.people if len(person.features)]
        refusals = [s.refusal for p in self.people for s in p.sessions if s.refusal]
        example = f" One recording was refused with: {refusals[0]}" if refusals else ""
        _require_enough([person.depressed for person in people], " with a clean window", example)
        return people


def commonest_layout(job: CohortJob) -> str:
    """Find the bundled electrode layout that fits most recordings, sampling a large cohort."""
    found: Counter[str] = Counter()
    reasons = []
    records = job.records()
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
    """Measure every labelled recording, and group the results by person.

    The labels are checked before any recording is read. `changes` names the changes of equipment to
    measure too, and `to_train` requires enough people of both classes.
    """
    labels = labels or depression_labels(job.listed_records(), both_classes=to_train)
    depressed = {
        r.subject: label for r, label in zip(labels.records, labels.depressed, strict=True)
    }
    if to_train:
        _require_enough(list(depressed.values()))
    measure = partial(_measure_recording, recipe, job.settings, changes, opener)
    sessions = job.workers.map(measure, labels.records, "Measuring")
    _refuse_copies(sessions)
    by_person: dict[str, list[MeasuredRecording]] = defaultdict(list)
    for session in sessions:
        by_person[session.record.subject].append(session)
    people = tuple(
        Person(
            name,
            depressed[name],
            tuple(recordings),
            _clean_features(recordings, recipe),
            recordings[0].record.dataset,
        )
        for name, recordings in sorted(by_person.items())
    )
    refusals = (f"{s.record.name} is left out. {s.refusal}" for s in sessions if s.refusal)
    return Cohort(people, (*labels.notes, *refusals))


def _measure_recording(
    recipe: Recipe,
    settings: Settings,
    changes: Sequence[str],
    opener: Callable[..., Recording],
    record: Record,
) -> MeasuredRecording:
    """Measure one recording, as recorded and under each change. An error becomes its refusal."""
    try:
        recording = opener(record.path, **dict(settings.input))
        windows = {AS_RECORDED: _measure_windows(recording, recipe, settings)}
        for change in changes:
            windows[change] = _measure_windows(changed(recording, change), recipe, settings)
        fingerprint = hashlib.sha256(recording.read(0, _FINGERPRINT_S).tobytes()).hexdigest()
    except EegmonError as error:
        return MeasuredRecording(
            record, dict.fromkeys((AS_RECORDED, *changes), ()), refusal=str(error)
        )
    simulated = recording.description.origin is Origin.SIMULATED
    return MeasuredRecording(record, windows, fingerprint[:12], simulated=simulated)


def _measure_windows(
    recording: Recording, recipe: Recipe, settings: Settings
) -> Sequence[WindowFeatures]:
    extractor = FeatureExtractor(recipe, settings.wavelet)
    updates = build_pipeline(settings, [extractor]).run(recording.events())
    reasons = [update.result.reason for update in updates if isinstance(update.result, Unavailable)]
    if extractor.windows:
        return extractor.windows
    raise EegmonError(reasons[0] if reasons else f"It holds no unbroken {recipe.window_s:g} s.")


def _clean_features(sessions: Sequence[MeasuredRecording], recipe: Recipe) -> FloatArray:
    """Stack the features of the recordings' clean windows: (window, feature)."""
    kept = (clean_features(s.windows[AS_RECORDED], recipe.rejection_z) for s in sessions)
    return np.array([window for windows in kept for window in windows])


def _require_enough(depressed: Sequence[bool], condition: str = "", example: str = "") -> None:
    ill, healthy = sum(depressed), len(depressed) - sum(depressed)
    if min(ill, healthy) < MIN_PEOPLE:
        raise EegmonError(
            f"There are too few people{condition}: {ill} with depression and {healthy} healthy; "
            f"give at least {MIN_PEOPLE} of each.{example}"
        )


def _refuse_copies(sessions: Sequence[MeasuredRecording]) -> None:
    """Refuse one recording under two people's names: it would be both trained and tested on."""
    first: dict[str | None, Record] = {}
    for session in sessions:
        if any(not window.flaw for window in session.windows[AS_RECORDED]):
            record = session.record
            earlier = first.setdefault(session.fingerprint, record)
            if earlier.subject != record.subject:
                raise EegmonError(
                    f"{record.name} ({record.subject}) begins with the same samples as "
                    f"{earlier.name} ({earlier.subject}); remove the copy."
                )


def _filtered(samples: FloatArray, rate_hz: float) -> tuple[FloatArray, float]:
    low_hz, high_hz = _PASSBAND_HZ
    edges_hz = low_hz, min(high_hz, 0.49 * rate_hz)
    sections = signal.butter(4, edges_hz, "bandpass", fs=rate_hz, output="sos")
    padding = min(round(rate_hz), samples.shape[1] - 1)
    return signal.sosfiltfilt(sections, samples, padlen=padding), rate_hz


def _resampled(samples: FloatArray, rate_hz: float) -> tuple[FloatArray, float]:
    up, down = Fraction(_RATE_HZ / rate_hz).limit_denominator(1000).as_integer_ratio()
    return signal.resample_poly(samples, up, down, axis=1, padtype="mean"), rate_hz * up / down


def _tilted(samples: FloatArray, rate_hz: float) -> tuple[FloatArray, float]:
    """Tilt the spectrum by 3 dB an octave from 1 Hz up, leaving 10 Hz as it is."""
    hz = np.fft.rfftfreq(samples.shape[1], 1 / rate_hz)
    gain = np.sqrt(np.maximum(hz, 1) / 10)
    return np.fft.irfft(np.fft.rfft(samples) * gain, samples.shape[1]), rate_hz


def _with_muscle(samples: FloatArray, rate_hz: float) -> tuple[FloatArray, float]:
    """Add simulated muscle activity: noise from about 20 Hz up, independent at each electrode."""
    random = np.random.default_rng(zlib.crc32(samples[:, :100].tobytes()))
    sections = signal.butter(2, _MUSCLE_FROM_HZ, "highpass", fs=rate_hz, output="sos")
    white = random.normal(0, np.sqrt(_MUSCLE_UV2_PER_HZ * rate_hz / 2), samples.shape)
    return samples + signal.sosfilt(sections, white), rate_hz


def _gently_filtered(samples: FloatArray, rate_hz: float) -> tuple[FloatArray, float]:
    sections = signal.butter(2, _GENTLE_PASSBAND_HZ, "bandpass", fs=rate_hz, output="sos")
    return signal.sosfilt(sections, samples - samples[:, :1]), rate_hz


CHANGES: dict[str, Change] = {
    "a 1.5–35 Hz filter": _filtered,
    "the average reference": lambda samples, rate_hz: (samples - samples.mean(axis=0), rate_hz),
    "twice the gain": lambda samples, rate_hz: (2 * samples, rate_hz),
    "a rate of 200 Hz": _resampled,
}
"""Changes of equipment that should move no score."""
SITE_CHANGES: dict[str, Change] = {
    "a tilted spectrum": _tilted,
    "added muscle noise": _with_muscle,
    "a gentle 2–25 Hz filter": _gently_filtered,
}
"""Changes that may move scores, unless the model is adapted to controls recorded the same way."""


def changed(recording: Recording, change: str) -> Recording:
    """Apply a change of equipment to a recording's EEG channels, one unbroken run at a time."""
    description = recording.description
    runs, gaps, end_s = [], [], 0.0
    for run in recording.runs:
        samples = recording.read(run.start_s, run.end_s)[description.eeg_rows]
        samples, rate_hz = (CHANGES | SITE_CHANGES)[change](
            samples.astype(np.float64), description.rate_hz
        )
        start_s = max(run.start_s, end_s)
        gaps.append(Gap(end_s, start_s))
        runs.append(samples)
        end_s = start_s + samples.shape[1] / rate_hz
    description = replace(description, rate_hz=rate_hz, channels=description.eeg_channels)
    return ArrayRecording(np.hstack(runs), description, gaps=gaps[1:])
