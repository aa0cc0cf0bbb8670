"""Decides which windows are clean, from a log of which channels had which flaw, and when."""

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from eegmon.results.band_measures.values import MVAR, POWER, BandValues, Flaw
from eegmon.settings import BandMeasureSettings
from processors.bad_spans import SAME_TIME_S, BadSpan
from processors.quality.verdict import Verdict
from processors.seizure.results import Seizure
from replay.seizures.spans import labelled_seizures
from replay.seizures.wording import Overrules, read_label
from streamer.values import Channel, IntArray, Marker

# The high-pass rings on after a flaw. At 1 Hz, a hundredth of that is left by then.
_RINGING_S = 2.0
# Longer than any window, and than the time for which it is held back.
_REMEMBERED_S = 1200.0
# The mark of a seizure's start counts for this long, until the mark of its end comes.
_OPEN_LABEL_S = 600.0
_LATEST_LABELS = 200


class _FlawSpan(NamedTuple):
    """A span of time in which some or all channels had one flaw."""

    start_s: float
    end_s: float
    flaw: Flaw
    names: Collection[str] | BadSpan | None = None
    """The affected channels, or None for all.

    A `BadSpan` is kept as it is, since it may come before the channels are known.
    """


class FlawLog:
    """The recent flaws of a run, gathered from its signal quality, markers and seizure alerts."""

    def __init__(self, settings: BandMeasureSettings, overrules: Overrules) -> None:
        self.channels: Sequence[Channel] = ()
        """The EEG channels of the present segment."""
        self._settings = settings
        self._overrules = overrules
        self._entries: list[_FlawSpan] = []
        self._seizures: dict[tuple[str, float], _FlawSpan] = {}
        self._labels = deque[Marker](maxlen=_LATEST_LABELS)
        self._labels_ahead: list[Marker] = []
        self._screened_s = 0.0

    def screen(self, names: Collection[str], found: Verdict, end_s: float) -> None:
        """Log the flaws that the quality processor found in its window, which ends at `end_s`."""
        if found.start_s > self._screened_s + SAME_TIME_S:
            self._add(_FlawSpan(self._screened_s, found.start_s, Flaw.UNSCREENED))
        self._screened_s = end_s
        until_s = end_s + _RINGING_S
        if found.bridged:
            self._add(_FlawSpan(found.start_s, until_s, Flaw.BRIDGED))
        for flaw, flagged in (
            (Flaw.ARTEFACT, found.peak_to_peak_uv > self._settings.artefact_uv),
            (Flaw.MISSING, found.missing),
            (Flaw.UNUSABLE, found.unusable),
            (Flaw.MARKED_BAD, found.marked),
        ):
            flags = flagged.tolist()
            if any(flags):
                self._add(
                    _FlawSpan(found.start_s, until_s, flaw, frozenset(compress(names, flags)))
                )
        if self._entries and self._entries[0].end_s < end_s - _REMEMBERED_S:
            del self._entries[: bisect_left(self._entries, end_s - _REMEMBERED_S, key=_end_s)]

    def mark(self, marker: Marker) -> None:
        """Log a marker's bad span, or queue its seizure label for `read_labels`."""
        span = BadSpan.from_marker(marker)
        if span:
            named = None if span.channel is None else span
            self._add(_FlawSpan(span.start_s, span.end_s + _RINGING_S, Flaw.BAD_SPAN, named))
        elif read_label(marker.text, self._overrules).marks_seizure:
            insort(self._labels_ahead, marker, key=lambda label: label.onset_s)

    def alert(self, seizure: Seizure, time_s: float) -> None:
        """Log a seizure alert, which lasts until `time_s` if it has not ended."""
        end_s = time_s if seizure.end_s is None else seizure.end_s
        self._note_seizure(("alert", seizure.raised_s), seizure.onset_s, end_s)

    def read_labels(self, until_s: float) -> None:
        """Log the queued seizure labels that begin before `until_s`.

        Each label waits for its own time, since how early a marker comes depends on the size of
        chunks.
        """
        while self._labels_ahead and self._labels_ahead[0].onset_s < until_s:
            self._labels.append(self._labels_ahead.pop(0))
            ended = [*self._labels, Marker(math.inf, "seizure end")]
            for onset_s, end_s in labelled_seizures(ended, self._overrules).spans:
                end_s = onset_s + _OPEN_LABEL_S if end_s == math.inf else end_s
                self._note_seizure(("label", onset_s), onset_s, end_s)

    def has_any(self, start_s: float, end_s: float) -> bool:
        """Whether any channel had a flaw between these times."""
        return any(self._between(start_s, end_s))

    def flaws(self, names: Sequence[str], start_s: float, end_s: float) -> IntArray:
        """The highest `Flaw` of each named channel between these times: (channel,)."""
        of_all = Flaw.NONE
        named: dict[Flaw, set[str]] = {}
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

    def _between(self, start_s: float, end_s: float) -> Iterator[_FlawSpan]:
        if end_s > self._screened_s + SAME_TIME_S:
            yield _FlawSpan(self._screened_s, end_s, Flaw.UNSCREENED)
        first = bisect_left(self._entries, start_s + SAME_TIME_S, key=_end_s)
        yield from (entry for entry in self._entries[first:] if entry.start_s < end_s - SAME_TIME_S)

    def _note_seizure(self, key: tuple[str, float], onset_s: float, end_s: float) -> None:
        """Log a seizure's span, in place of what was known of the same seizure."""
        if self._settings.keep_seizures:
            return
        known = self._seizures.get(key)
        if known in self._entries:
            self._entries.remove(known)
        self._seizures[key] = entry = _FlawSpan(onset_s, end_s + _RINGING_S, Flaw.SEIZURE)
        self._add(entry)
        oldest_s = self._screened_s - _REMEMBERED_S
        self._seizures = {key: e for key, e in self._seizures.items() if e.end_s >= oldest_s}

    def _add(self, entry: _FlawSpan) -> None:
        insort(self._entries, entry, key=_end_s)


def with_flaws(window: BandValues, log: FlawLog) -> BandValues:
    """Return a window with every flaw that is logged by now, and NaN in each flawed cell."""
    if not (window.is_flawed or log.has_any(min(window.start_s), window.end_s)):
        return window
    by_start = {s: log.flaws(window.channels, s, window.end_s) for s in set(window.start_s)}
    per_channel = np.array([by_start[start_s] for start_s in window.start_s])[:, :, None]
    flaws = per_channel if window.processor == POWER else np.maximum(per_channel, per_channel.mT)
    flaws = np.maximum(flaws, window.flaws)
    # One channel's artefact bends every link of a model that holds it.
    if window.processor == MVAR:
        in_model = np.isfinite(window.values[0, 0].diagonal())
        if per_channel[0, in_model].any():
            flaws = np.maximum(flaws, np.uint8(Flaw.OTHER_CHANNEL))
    return replace(window, values=np.where(flaws, np.nan, window.values), flaws=flaws)


def _end_s(entry: _FlawSpan) -> float:
    return entry.end_s
