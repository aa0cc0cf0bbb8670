"""The sink that stores the report's evidence: pages of EEG, and each measure's newest picture."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from eegmon.registry import MEASURES
from eegmon.results.evidence import store
from eegmon.results.evidence.examples import Example, ExampleChooser
from eegmon.results.evidence.excerpts import MARGIN_S, Interval, RecentEeg, excerpt_name
from eegmon.results.folder import ResultFolder
from eegmon.results.stored import ExpectedSize
from processors.engine.events import Event, SignalCheck
from processors.engine.run_state import RunStatus
from processors.findings.results import Findings
from processors.protocol import Update
from processors.quality.results import SignalQuality
from processors.seizure.results import Seizure, SeizureState
from replay.seizures.spans import labelled_seizures
from replay.seizures.wording import Overrules, read_label
from streamer.values import Chunk, Marker, Segment

MOST_BYTES = 2**28
"""The limit on the size of a run's excerpts. Once it is reached, later seizures get none."""
_SNAPSHOTS = {measure.result: measure.snapshot for measure in MEASURES.values()}
_SAVE_EVERY_S = 20.0
_SAVE_IN_SEIZURE_S = 2.0
_LATEST_LABELS = 200


@dataclass
class _GrowingExcerpt:
    """A seizure whose excerpt is still growing."""

    interval: Interval
    unusable: frozenset[str]
    saved_until_s: float = -math.inf


class EvidenceWriter:
    """Stores each seizure's raw excerpt, the example pages, and each measure's newest snapshot.

    It writes at each alert and then every few seconds, so a killed run's folder still reports.
    A refused write raises `OSError`, and is tried again at the next.
    """

    WANTED = (Segment, Chunk, Marker, Update, SignalCheck, RunStatus)

    def __init__(self, folder: ResultFolder, overrules: Overrules | None = None) -> None:
        self._folder = folder
        self._overrules = overrules
        self._labels = deque[Marker](maxlen=_LATEST_LABELS)
        self._due = -math.inf
        self._recent: RecentEeg | None = None
        self._unusable: frozenset[str] = frozenset()
        self._growing: dict[str, _GrowingExcerpt] = {}
        self._begun: set[str] = set()
        self._unsaved: dict[str, Callable[[], object]] = {}
        self._has_snapshot: set[str] = set()
        self._bytes = 0
        self._examples = ExampleChooser(self._keep_example)

    def handle(self, event: Event) -> None:
        match event:
            case Chunk() if self._recent:
                # Only now have all the detector's results on the earlier samples arrived.
                try:
                    self._finish(self._recent.end_s)
                finally:
                    self._recent.append(event.samples)
            case Update():
                self._take_update(event)
            case SignalCheck():
                self._take_quality(event.result, event.time_s)
            case Marker() if read_label(event.text, self._overrules).marks_seizure:
                self._follow_labels(event)
            case Segment():
                self._begin_segment(event)
        if isinstance(event, RunStatus) and time.monotonic() >= self._due:
            self._save()

    def close(self) -> None:
        self._finish_all()
        self._recent = None
        self._save()

    def _begin_segment(self, segment: Segment) -> None:
        if self._recent and self._recent.can_resume(segment):
            self._recent.resume(segment)
            return
        try:
            self._finish_all()
        finally:
            self._recent = RecentEeg(segment) if segment.description.eeg_rows else None

    def _take_update(self, update: Update) -> None:
        match update.result:
            case SeizureState(seizure=Seizure() as seizure):
                self._follow(Interval.of_alert(seizure))
            case Findings() as findings if self._recent:
                self._examples.take_findings(findings, update.time_s, self._recent)
            case SignalQuality() as quality:
                self._take_quality(quality, update.time_s)
            case result if snapshot := _SNAPSHOTS.get(type(result)):
                self._unsaved[update.processor] = partial(snapshot, update.time_s, result)
                if update.processor not in self._has_snapshot:
                    self._has_snapshot.add(update.processor)
                    self._due = -math.inf

    def _take_quality(self, quality: SignalQuality, time_s: float) -> None:
        self._unusable = quality.unusable
        self._examples.take_quality(quality, time_s)
        for entry in self._growing.values():
            if time_s <= entry.interval.judged_s:
                entry.unusable = quality.unusable

    def _follow_labels(self, marker: Marker) -> None:
        self._labels.append(marker)
        # A seizure whose end has not been marked yet must be kept too.
        last_end = Marker(math.inf, "seizure end")
        for span in labelled_seizures([*self._labels, last_end], self._overrules).spans:
            self._follow(Interval(*span))

    def _follow(self, interval: Interval) -> None:
        """Start an interval's excerpt, or update the bounds of one that is still growing."""
        name = excerpt_name(interval)
        self._examples.avoid(name, interval.onset_s, interval.end_s)
        if name in self._growing:
            self._growing[name].interval = interval
        elif name not in self._begun and self._bytes < MOST_BYTES:
            self._begun.add(name)
            self._growing[name] = _GrowingExcerpt(interval, self._unusable)
            self._due = -math.inf

    def _keep_example(self, name: str, example: Example) -> None:
        self._unsaved[name] = lambda: example

    def _finish_all(self) -> None:
        """Finish the excerpts and examples that wait for samples, since the segment has ended."""
        if self._recent:
            self._examples.finish(self._recent)
        self._finish(math.inf)

    def _finish(self, now_s: float) -> None:
        """Write the excerpts that are whole by now, for the last time."""
        for name, entry in list(self._growing.items()):
            if now_s >= entry.interval.shown_s[1] + MARGIN_S:
                del self._growing[name]
                self._bytes += self._save_excerpt(entry)

    def _save(self) -> None:
        """Write the growing excerpts as they stand, and all else that has changed."""
        if not self._folder.is_placed:
            return
        self._due = time.monotonic() + (_SAVE_IN_SEIZURE_S if self._growing else _SAVE_EVERY_S)
        for entry in self._growing.values():
            if self._recent and entry.saved_until_s < self._recent.end_s:
                self._save_excerpt(entry)
                entry.saved_until_s = self._recent.end_s
        for name in list(self._unsaved):
            self._store(name)

    def _save_excerpt(self, entry: _GrowingExcerpt) -> int:
        """Write an excerpt as far as it has come, and return its size in bytes."""
        if not self._recent:
            return 0
        excerpt = self._recent.cut(entry.interval, entry.unusable)
        if not excerpt:
            return 0
        name = excerpt_name(entry.interval)
        self._unsaved[name] = lambda: excerpt
        if self._folder.is_placed:
            self._store(name)
        return excerpt.signal.nbytes + excerpt.page.nbytes

    def _store(self, name: str) -> None:
        """Write one of the unsaved values, which stays unsaved if the disk refuses it."""
        path = store.evidence_path(self._folder.path, name)
        self._folder.claim()
        store.save(path, self._unsaved[name]())
        del self._unsaved[name]
        self._folder.expect(path.relative_to(self._folder.path).as_posix(), ExpectedSize())
