"""Cuts the excerpt of raw EEG that the report draws for a seizure, from a stream or a recording."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from processors.dsp.filters import Decimator, FilterSettings, decimation_factor
from processors.dsp.montages import Montage, representative_rows
from processors.engine.pipeline import Pipeline
from processors.quality.processor import QualityProcessor
from processors.quality.results import SignalQuality
from processors.quality.settings import QualitySettings
from processors.seizure.leads import choose_leads
from processors.seizure.results import Seizure
from replay.recording import BLOCK_S, LONGEST_BLOCK_S, Recording
from streamer.ring import Ring
from streamer.values import Channel, Chunk, FloatArray, Marker, Segment

MARGIN_S = 4.0
"""The extra EEG on both sides of what is shown, for the edge effects of filters and wavelets."""
# The figures run from before the onset until after the end, but only so long after the onset.
BEFORE_S = 20.0
AFTER_S = 15.0
LONGEST_S = 120.0
# The page of traces is this long, and starts a little before the onset.
PAGE_S = 20.0
PAGE_BEFORE_S = 5.0

# The longest excerpt, and the longest chunk that may come before it is cut.
_HISTORY_S = BEFORE_S + LONGEST_S + 2 * MARGIN_S + LONGEST_BLOCK_S + 2
_SHORTEST_PAGE_S = 3.0
_JUDGED_AFTER_S = 5.0
_MOST_CHANNELS = 64
_PAGE_ROWS = 20
_CANCELLED_SHARE = 0.05


@dataclass(frozen=True)
class Interval:
    """A span that gets a seizure's figures: an alert, a labelled seizure or any other."""

    onset_s: float
    end_s: float | None
    """The end of the span, or None while it is not known."""
    raised_s: float | None = None
    """The time at which the alert was raised, or None if the span is no alert."""
    channels: tuple[str, ...] = ()
    """The channels that must be among the traces."""
    longest_s: float = LONGEST_S
    """The longest time after the onset that the figures show."""
    page_s: float = PAGE_S
    """The length of the page of traces."""

    @classmethod
    def of_alert(cls, seizure: Seizure) -> Self:
        return cls(seizure.onset_s, seizure.end_s, seizure.raised_s, seizure.channels)

    @property
    def shown_s(self) -> tuple[float, float]:
        """The start and the end of the time that the figures show, as far as there are samples."""
        stop_s = self.onset_s + self.longest_s
        if self.end_s is not None:
            stop_s = min(stop_s, self.end_s + AFTER_S)
        return self.onset_s - BEFORE_S, stop_s

    @property
    def judged_s(self) -> float:
        """The time at which signal quality decides which channels stay out of the mean."""
        return self.onset_s + _JUDGED_AFTER_S if self.raised_s is None else self.raised_s


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The unfiltered EEG around one seizure, in microvolts, with NaN in a gap."""

    rate_hz: float
    start_s: float
    signal: FloatArray
    """The mean of the channels over the whole seizure: (sample,)."""
    averaged: int
    """The number of channels in the mean."""
    stand_in: str
    """The channel that `signal` holds instead, where the mean cancels; otherwise empty."""
    page_start_s: float
    page: FloatArray
    """The traces around the onset: (channel, sample)."""
    names: tuple[str, ...]
    sides: tuple[str, ...]

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.signal) / self.rate_hz

    @property
    def can_be_drawn(self) -> bool:
        return bool(self.page.shape[1] >= _SHORTEST_PAGE_S * self.rate_hz)


def excerpt_name(event: Interval | Seizure) -> str:
    """The file name of an interval's excerpt, made from a time that stays fixed as it grows."""
    if event.raised_s is None:
        return f"span-{event.onset_s:.3f}"
    return f"seizure-{event.raised_s:.3f}"


class RecentEeg:
    """A ring buffer of the last minutes of EEG: up to 64 channels, at the analysis rate."""

    def __init__(self, segment: Segment, history_s: float = _HISTORY_S) -> None:
        self._description = description = segment.description
        self._sender = segment.sender
        eeg = description.eeg_channels
        chosen = representative_rows(eeg, _MOST_CHANNELS)
        self._rows = np.array(description.eeg_rows)[chosen]
        self.channels = tuple(eeg[row] for row in chosen)
        self._factor = decimation_factor(description.rate_hz)
        self.rate_hz = description.rate_hz / self._factor
        self._ring = Ring(len(chosen), round(history_s * self.rate_hz), np.float32)
        self._decimate = Decimator(self._factor)
        # The decimator gives its first sample once `factor` have come, and late by its delay.
        delay = 0 if self._factor == 1 else self._decimate.delay - 1 + 1 / self._factor
        self._delay_s = delay / self.rate_hz
        self._origin_s = segment.start_s - self._delay_s

    @property
    def end_s(self) -> float:
        return self._origin_s + self._ring.written / self.rate_hz

    def can_resume(self, segment: Segment) -> bool:
        """Whether the same channels go on, after a gap too short to cost an excerpt its start."""
        old, new = self._description, segment.description
        same_layout = (old.rate_hz, old.channels) == (new.rate_hz, new.channels)
        same_sender = self._sender == segment.sender
        return same_layout and same_sender and segment.start_s - self.end_s < BEFORE_S

    def resume(self, segment: Segment) -> None:
        """Continue with a new segment, and fill the gap before it with NaN."""
        missed = round((segment.start_s - self._delay_s - self.end_s) * self.rate_hz)
        self._ring.write(np.full((len(self._rows), max(missed, 0)), np.nan, np.float32))
        self._decimate = Decimator(self._factor)

    def append(self, samples: FloatArray) -> None:
        eeg = samples[self._rows]
        self._ring.write(self._decimate(np.where(np.abs(eeg) < 1e9, eeg, np.nan)))

    def cut(self, interval: Interval, unusable: Collection[str]) -> Excerpt | None:
        """Cut an interval's excerpt as far as it has come, or None if its start is not held."""
        start_s, stop_s = interval.shown_s
        start_s, samples = self.between(start_s - MARGIN_S, stop_s + MARGIN_S)
        from_s = max(start_s, interval.onset_s - PAGE_BEFORE_S - MARGIN_S)
        page_start_s, page = self.between(from_s, from_s + interval.page_s + 2 * MARGIN_S)
        if start_s > interval.onset_s + MARGIN_S or not np.isfinite(page).any():
            return None
        montage = choose_leads(self.channels, unusable).montage
        named = [row for row, name in enumerate(montage.names) if name in interval.channels]
        rows = choose_rows(len(montage.names), named, _PAGE_ROWS)
        signal, averaged = _mean(samples, self.channels, unusable)
        stand_in = ""
        if _cancels(signal, samples):
            stand_in, signal = _leading_channel(montage, interval, samples)
        return Excerpt(
            self.rate_hz,
            start_s,
            signal,
            averaged,
            stand_in,
            page_start_s,
            montage.apply(page)[rows],
            tuple(montage.names[row] for row in rows),
            tuple(montage.channels[row].side or "" for row in rows),
        )

    def between(self, start_s: float, stop_s: float) -> tuple[float, FloatArray]:
        """Return the held samples between two times, as (the first one's time, the samples)."""
        ring = self._ring
        counts = np.rint((np.array([start_s, stop_s]) - self._origin_s) * self.rate_hz)
        first, last = np.clip(counts, ring.written - len(ring), ring.written).astype(int)
        return self._origin_s + first / self.rate_hz, ring.span(first, last)


def cut_excerpt(
    recording: Recording, interval: Interval, filters: FilterSettings, rules: QualitySettings
) -> tuple[Excerpt | None, SignalQuality | None]:
    """Cut an interval's excerpt from a recording, as a run would have stored it.

    The signal's quality early in the interval is returned with it.

    There is no excerpt where the recording has no EEG at the onset.
    """
    start_s, stop_s = interval.shown_s
    start_s = max(start_s - MARGIN_S, 0)
    stop_s = min(stop_s + MARGIN_S, recording.duration_s)
    pipeline = Pipeline([QualityProcessor(rules)], filters)
    recent, quality = None, None
    for event in recording.events(start_s):
        if isinstance(event, Marker):
            pipeline.feed(event)
            continue
        if event.start_s >= stop_s:
            break
        if isinstance(event, Chunk):
            if recent:
                recent.append(event.samples)
        elif recent and recent.can_resume(event):
            recent.resume(event)
        elif event.start_s > interval.onset_s + MARGIN_S:
            break
        elif event.description.eeg_rows:
            recent = RecentEeg(event, stop_s - start_s + 3 * BLOCK_S)
        else:
            recent = None
        if event.start_s > interval.judged_s:
            continue
        for update in pipeline.feed(event):
            if isinstance(update.result, SignalQuality) and update.time_s <= interval.judged_s:
                quality = update.result
    unusable = quality.unusable if quality else ()
    excerpt = recent.cut(interval, unusable) if recent else None
    return excerpt, quality


def choose_rows(count: int, wanted: list[int], most: int) -> list[int]:
    """Choose up to `most` of `count` rows, in order: the wanted ones, and others evenly spread."""
    first = wanted[:most]
    others = np.setdiff1d(np.arange(count), first)
    spread = np.linspace(0, len(others) - 1, min(len(others), most - len(first)))
    return sorted([*first, *others[np.rint(spread).astype(int)].tolist()])


def _mean(
    samples: FloatArray, channels: Sequence[Channel], unusable: Collection[str]
) -> tuple[FloatArray, int]:
    """Average the channels, and return the mean with their number.

    Channels that are mostly missing stay out. So do unusable ones, unless that leaves none.
    """
    known = np.isfinite(samples).sum(axis=1)
    complete = known >= 0.9 * known.max()
    good = complete & np.array([channel.name not in unusable for channel in channels])
    chosen = good if good.any() else complete
    return samples[chosen].mean(axis=0), int(chosen.sum())


def _cancels(mean: FloatArray, samples: FloatArray) -> bool:
    """Whether next to nothing is left in the mean, as under an average reference."""
    mean_step, steps = (np.nansum(np.abs(np.diff(x)), axis=-1) for x in (mean, samples))
    return bool(mean_step < _CANCELLED_SHARE * np.median(steps))


def _leading_channel(
    montage: Montage, interval: Interval, samples: FloatArray
) -> tuple[str, FloatArray]:
    """The name and the samples of an alert's strongest channel, or else of the most active one."""
    derived = montage.apply(samples)
    most_active = montage.names[int(np.nansum(np.abs(np.diff(derived)), axis=1).argmax())]
    name = next((name for name in interval.channels if name in montage.names), most_active)
    return name, derived[montage.names.index(name)]
