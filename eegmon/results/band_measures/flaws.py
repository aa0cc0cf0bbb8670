"""The one definition of a clean window: which channels had which flaw, and when."""

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from eegmon.results.band_measures.blocks import Flaw
from eegmon.settings import BandMeasureSettings
from processors.bad_spans import SAME_TIME_S, BadSpan
from processors.quality import Screening
from processors.seizure.results import Seizure
from replay.seizures.spans import labelled_seizures
from replay.seizures.wording import LabelMeaning, Overrules, read_label
from streamer.values import Channel, IntArray, Marker

# The high-pass rings on after a flaw. At 1 Hz, a hundredth of that is left by then.
_RINGING_S = 2.0
# Longer than any window, and than the time for which it is held back.
_REMEMBERED_S = 1200.0
_OPEN_LABEL_S = 600.0
_LATEST_LABELS = 200
_SEIZURE_READINGS = (
    LabelMeaning.SEIZURE,
    LabelMeaning.START,
    LabelMeaning.END,
    LabelMeaning.BARE_END,
)


class _Entry(NamedTuple):
    start_s: float
    end_s: float
    flaw: Flaw
    names: Collection[str] | BadSpan | None = None
    """None for all channels. A span is kept, since it may come before the channels are known."""


class FlawLog:
    """Follows a run's signal quality, markers and seizure alerts, and remembers the recent ones."""

    def __init__(self, settings: BandMeasureSettings, overrules: Overrules) -> None:
        self.channels: Sequence[Channel] = ()
        """Those of the present segment."""
        self._settings, self._overrules = settings, overrules
        self._entries: list[_Entry] = []
        self._seizures: dict[tuple[str, float], _Entry] = {}
        self._labels = deque[Marker](maxlen=_LATEST_LABELS)
        self._labels_ahead: list[Marker] = []
        self._screened_s = 0.0

    def screen(self, names: Collection[str], found: Screening, end_s: float) -> None:
        if found.start_s > self._screened_s + SAME_TIME_S:
            self._add(_Entry(self._screened_s, found.start_s, Flaw.UNSCREENED))
        self._screened_s, until_s = end_s, end_s + _RINGING_S
        if found.bridged:
            self._add(_Entry(found.start_s, until_s, Flaw.BRIDGED))
        for flaw, flagged in (
            (Flaw.ARTEFACT, found.peak_to_peak_uv > self._settings.artefact_uv),
            (Flaw.MISSING, found.missing),
            (Flaw.UNUSABLE, found.unusable),
            (Flaw.MARKED_BAD, found.marked),
        ):
            if any(flags := flagged.tolist()):
                self._add(_Entry(found.start_s, until_s, flaw, frozenset(compress(names, flags))))
        if self._entries and self._entries[0].end_s < end_s - _REMEMBERED_S:
            del self._entries[: bisect_left(self._entries, end_s - _REMEMBERED_S, key=_end_s)]

    def mark(self, marker: Marker) -> None:
        if span := BadSpan.of(marker):
            named = None if span.channel is None else span
            self._add(_Entry(span.start_s, span.end_s + _RINGING_S, Flaw.BAD_SPAN, named))
        elif read_label(marker.text, self._overrules) in _SEIZURE_READINGS:
            insort(self._labels_ahead, marker, key=lambda label: label.onset_s)

    def alert(self, seizure: Seizure, time_s: float) -> None:
        end_s = time_s if seizure.end_s is None else seizure.end_s
        self._note_seizure(("alert", seizure.raised_s), seizure.onset_s, end_s)

    def read_labels(self, until_s: float) -> None:
        """Each at its own time, since how early a marker comes depends on the size of chunks."""
        while self._labels_ahead and self._labels_ahead[0].onset_s < until_s:
            self._labels.append(self._labels_ahead.pop(0))
            ended = [*self._labels, Marker(math.inf, "seizure end")]
            for onset_s, end_s in labelled_seizures(ended, self._overrules).spans:
                end_s = onset_s + _OPEN_LABEL_S if end_s == math.inf else end_s
                self._note_seizure(("label", onset_s), onset_s, end_s)

    def has_any(self, start_s: float, end_s: float) -> bool:
        return any(self._between(start_s, end_s))

    def flaws(self, names: Sequence[str], start_s: float, end_s: float) -> IntArray:
        """(channel,): the highest `Flaw` of each between these times."""
        of_all, named = Flaw.NONE, dict[Flaw, set[str]]()
        for entry in self._between(start_s, end_s):
            if entry.names is None:
                of_all = max(of_all, entry.flaw)
            elif isinstance(entry.names, BadSpan):
                named.setdefault(entry.flaw, set()).update(entry.names.names(self.channels))
            else:
                named.setdefault(entry.flaw, set()).update(entry.names)
        flaws = np.full(len(names), of_all, np.uint8)
        for flaw in sorted(flaw for flaw in named if flaw > of_all):
            flaws[[name in named[flaw] for name in names]] = flaw
        return flaws

    def _between(self, start_s: float, end_s: float) -> Iterator[_Entry]:
        if end_s > self._screened_s + SAME_TIME_S:
            yield _Entry(self._screened_s, end_s, Flaw.UNSCREENED)
        first = bisect_left(self._entries, start_s + SAME_TIME_S, key=_end_s)
        yield from (entry for entry in self._entries[first:] if entry.start_s < end_s - SAME_TIME_S)

    def _note_seizure(self, key: tuple[str, float], onset_s: float, end_s: float) -> None:
        """It replaces what was known of the same seizure."""
        if self._settings.keep_seizures:
            return
        if (known := self._seizures.get(key)) in self._entries:
            self._entries.remove(known)
        self._seizures[key] = entry = _Entry(onset_s, end_s + _RINGING_S, Flaw.SEIZURE)
        self._add(entry)
        oldest_s = self._screened_s - _REMEMBERED_S
        self._seizures = {key: e for key, e in self._seizures.items() if e.end_s >= oldest_s}

    def _add(self, entry: _Entry) -> None:
        insort(self._entries, entry, key=_end_s)


def _end_s(entry: _Entry) -> float:
    return entry.end_s
