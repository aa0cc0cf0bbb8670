"""Labelled recordings, checked before any long work, and their division by person."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path

from eegmon.live.queues import DurationLimit
from eegmon.research.datasets.labels import read_labels
from eegmon.research.datasets.records import Record, load_records
from eegmon.settings import Settings
from processors.engine.conditioning import Conditioner
from processors.engine.scheduler import start_processor
from processors.protocol import Unavailable
from processors.quality.verdict import FRAME_S, HOP_S
from processors.seizure.observer import FIRST_LOOK_FRAMES
from processors.seizure.processor import SeizureProcessor
from processors.seizure.settings import SeizureSettings
from replay.recording import Recording
from replay.seizures.spans import Span, merge_spans, subtract_spans
from streamer.errors import EegmonError
from streamer.values import Origin, Segment, SourceEvent
from streamer.wording import count_of

ARMED_S = FRAME_S + FIRST_LOOK_FRAMES * HOP_S
"""The seconds of EEG that the detector needs before it can raise an alert."""
_BESIDE_UNKNOWN_S = 15.0


@dataclass(frozen=True)
class Case:
    """A recording, or a part of one, with its labelled seizures."""

    record: Record
    seizures: tuple[Span, ...]
    duration_s: float
    resting: bool
    """Whether the person has no seizure in any recording."""
    start_s: float = 0.0
    rejected: tuple[Span, ...] = ()
    """Alerts that a reviewer found false."""
    unknown: tuple[Span, ...] = ()
    """Alerts that nobody has judged. They count neither for nor against a model."""

    @property
    def person(self) -> str:
        return self.record.subject

    @property
    def has_onset(self) -> bool:
        """Whether a seizure begins once the detector is armed."""
        return any(seizure.onset_s >= self.start_s + ARMED_S for seizure in self.seizures)

    @property
    def ordinary_s(self) -> float:
        """The seconds of EEG before the first seizure, or the whole duration if there is none."""
        return min([self.duration_s, *(s.onset_s - self.start_s for s in self.seizures)])

    @property
    def stop_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def marked(self) -> list[Span]:
        """The seizures and the rejected alerts, in order. Training concentrates on these spans."""
        return merge_spans([*self.seizures, *self.rejected])

    def part(self, start_s: float, stop_s: float) -> "Case":
        """Cut out the part between two times of the recording, with the labels that overlap it."""
        kept = Span(max(start_s, self.start_s), min(stop_s, self.stop_s))
        return replace(
            self,
            start_s=kept.onset_s,
            duration_s=kept.duration_s,
            seizures=tuple(filter(kept.overlaps, self.seizures)),
            rejected=tuple(filter(kept.overlaps, self.rejected)),
            unknown=tuple(filter(kept.overlaps, self.unknown)),
        )

    def known_parts(self) -> list["Case"]:
        """Return the parts to train on: all but the unjudged alerts and the EEG beside them."""
        if not self.unknown:
            return [self]
        holes = [Span(a - _BESIDE_UNKNOWN_S, b + _BESIDE_UNKNOWN_S) for a, b in self.unknown]
        known = subtract_spans(
            [Span(self.start_s, self.stop_s)], subtract_spans(holes, self.marked)
        )
        return [self.part(*span) for span in known if span.duration_s > ARMED_S]

    def events(self, settings: Settings) -> Iterator[SourceEvent]:
        """Yield the case's part of the recording as a source's events."""
        limit = DurationLimit(self.stop_s)
        for event in self.open(settings).events(self.start_s):
            kept = limit.cut(event)
            if kept:
                yield kept
            if limit.expired:
                return

    def open(self, settings: Settings) -> Recording:
        return self.record.open(settings)


def load_cases(sources: Sequence[Path], settings: Settings) -> tuple[list[Case], list[str]]:
    """Load and check the labelled recordings of tables and folders, with notes on assumptions."""
    records = load_records(sources, encoding=settings.input.encoding)
    labels, notes = read_labels(records, settings)
    for record in labels:
        _check_signal(record, settings)
    patients = {r.subject for r, found in labels.items() if found.seizures}
    cases = [
        Case(
            record,
            found.seizures,
            found.duration_s,
            resting=record.subject not in patients,
            rejected=found.rejected,
            unknown=found.unknown,
        )
        for record, found in labels.items()
    ]
    unlabelled = sum(found.source is None for found in labels.values())
    if unlabelled:
        notes.append(f"{count_of(unlabelled, 'recording')} without labels: taken as seizure-free.")
    return cases, notes


def _check_signal(record: Record, settings: Settings) -> None:
    """Refuse a recording that the detector cannot read, or that is simulated."""
    description = record.open(settings).description
    layout = Conditioner(Segment(0.0, description), settings.filters).layout
    answer = start_processor(SeizureProcessor(SeizureSettings(detector="energy")), layout)
    if isinstance(answer, Unavailable):
        raise EegmonError(
            f"{record.place}: the detector cannot read {record.name}; leave it out. {answer.reason}"
        )
    if description.origin is Origin.SIMULATED:
        raise EegmonError(
            f"{record.place}: {record.name} is simulated, which is no evidence; leave it out."
        )


def require_patients(cases: Sequence[Case], fewest: int) -> None:
    """Refuse a single class, and too few people with seizures to hold some out."""
    if not any(case.seizures for case in cases):
        raise EegmonError(
            "These recordings hold a single class: no seizure is labelled. Add recordings with "
            "seizures, labelled in an _events.tsv, EDF+ annotations or a CHB-MIT summary."
        )
    patients = {case.person for case in cases if case.has_onset}
    if not patients:
        raise EegmonError(
            f"These recordings hold a single class: no seizure follows {ARMED_S:g} s of ordinary "
            "EEG. Give recordings that start well before the onset."
        )
    if len(patients) < fewest:
        raise EegmonError(
            f"This needs at least {fewest} people with seizures, so that some can be held out, and "
            f"there are {len(patients)}; add more, or use --adapt for one patient."
        )


def require_one_patient(cases: Sequence[Case]) -> None:
    """Refuse several people, and recordings with neither a seizure nor a rejected alert."""
    if not any(case.rejected for case in cases):
        require_patients(cases, 1)
    # A reviewed folder that names no subject has its own name as the person. Such folders are
    # taken to be this patient's, so they do not count as further people.
    people = {
        c.person for c in cases if not (c.record.corrections and c.person == c.record.dataset)
    }
    if len(people) > 1:
        raise EegmonError(
            f"--adapt takes one patient, and there are {len(people)}; list only that one's "
            "recordings or result folders."
        )


def person_folds(cases: Sequence[Case], count: int) -> list[frozenset[str]]:
    """Assign people to folds in turn, so that each fold gets its share of every kind and source.

    Patients are assigned first, and people who have only short clips of seizures last. So adding a
    set of clips moves nobody else to another fold.
    """
    patients = {case.person for case in cases if case.has_onset}
    resting = {case.person for case in cases if case.resting}
    source = {case.person: case.record.dataset for case in reversed(cases)}

    def sort_key(person: str) -> tuple[bool, bool, str, bytes]:
        shuffled = hashlib.sha256(person.encode()).digest()
        return person not in patients, person not in resting, source[person], shuffled

    order = sorted(source, key=sort_key)
    count = min(count, len(patients))
    return [frozenset(order[fold::count]) for fold in range(count)]


def source_folds(cases: Sequence[Case]) -> list[frozenset[str]]:
    """Make one fold of each source's patients, and share the other people among the folds.

    Data sets that have a person in common are one source.
    """
    folds: list[set[str]] = []
    for dataset in dict.fromkeys(case.record.dataset for case in cases if not case.resting):
        people = {c.person for c in cases if c.record.dataset == dataset and not c.resting}
        merged = people.union(*(fold for fold in folds if fold & people))
        folds = [*(fold for fold in folds if not fold & people), merged]
    if len(folds) < 2:
        raise EegmonError(
            "--by-source needs seizures from two sources that share no person; give one table each."
        )
    resting = sorted({case.person for case in cases if case.resting})
    for person, fold in zip(resting, cycle(folds)):
        fold.add(person)
    return [frozenset(fold) for fold in folds]
