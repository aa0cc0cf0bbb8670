"""The sink that averages band measures over clean windows, and on request stores each window."""

import copy
import json
import math
import time
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from eegmon.results import files
from eegmon.results.band_measures.flaws import FlawLog, with_flaws
from eegmon.results.band_measures.values import (
    CONNECTIVITY,
    MEASURES,
    MVAR,
    POWER,
    BandValues,
    Flaw,
    cell_shape,
)
from eegmon.results.corrections import Corrections
from eegmon.results.folder import ResultFolder
from eegmon.settings import Settings
from processors.batch import AnyProcessor
from processors.connectivity.results import Connectivity
from processors.dsp.bands import BANDS_HZ, named_bands
from processors.engine.events import Event, SignalCheck
from processors.mvar.results import MvarState
from processors.protocol import Update
from processors.quality.results import SignalQuality
from processors.quality.verdict import Verdict
from processors.seizure.results import Seizure, SeizureState
from processors.spectrogram import Spectrum
from streamer.values import Marker, Segment, is_bad_span

# A window waits this long for an alert that is dated back, or a marker that comes late.
_HELD_BACK_S = 60.0
_SAVE_EVERY_S = 5.0

# The wavelets have this limit too. Nearer to Nyquist's frequency, an amplifier's filter cuts in.
_HIGHEST_SHARE_OF_RATE = 0.45


class _RunningMean:
    """The running mean of one processor's clean windows.

    Its memory depends on the channels alone. Channels that a later segment brings are added.
    """

    def __init__(self, first: BandValues, since_s: float) -> None:
        self._processor = first.processor
        self._bands_hz = first.bands_hz
        self._channels = first.channels
        self._since_s = self._until_s = since_s
        cells = cell_shape(first.processor, len(first.bands_hz), len(first.channels))
        self._sums = np.zeros((len(first.values), *cells))
        self._counts = np.zeros((len(Flaw), *cells), np.uint32)

    def add(self, window: BandValues) -> None:
        """Count a judged window under each cell's flaw, and sum its values where it has none."""
        self._until_s = window.end_s
        if window.channels == self._channels and not window.is_flawed:
            self._sums += window.values
            self._counts[Flaw.NONE] += 1
            return
        bands, rows, columns = self._cells(window.channels)
        self._sums[:, bands, rows, columns] += np.where(window.flaws, 0, window.values)
        self._counts[window.flaws, bands, rows, columns] += 1

    def mean(self) -> BandValues:
        """The mean so far, with the counts of clean and left-out windows for each cell."""
        windows = self._counts[Flaw.NONE]
        left_out = self._counts[1 : Flaw.UNSCREENED]
        unjudged = self._counts[Flaw.UNSCREENED :]
        flaws = np.select(
            [left_out.any(axis=0), windows > 0, unjudged.any(axis=0)],
            [1 + left_out.argmax(axis=0), Flaw.NONE, Flaw.UNSCREENED + unjudged.argmax(axis=0)],
            Flaw.FILLING,
        )
        return BandValues(
            self._processor,
            self._bands_hz,
            self._channels,
            (self._since_s,) * len(self._bands_hz),
            self._until_s,
            self._sums / np.where(windows, windows, np.nan),
            flaws,
            windows.copy(),
            left_out.sum(axis=0),
        )

    def _cells(self, channels: tuple[str, ...]) -> tuple[np.ndarray, ...]:
        """Index the cells of these channels in the sums, which grow for any new channel."""
        is_power = self._processor == POWER
        new = [name for name in channels if name not in self._channels]
        if new:
            self._channels += tuple(new)
            padding = [(0, 0), (0, 0), (0, len(new)), (0, 0 if is_power else len(new))]
            self._sums = np.pad(self._sums, padding)
            self._counts = np.pad(self._counts, padding)
        indices = {name: index for index, name in enumerate(self._channels)}
        rows = [indices[name] for name in channels]
        return np.ix_(range(len(self._bands_hz)), rows, [0] if is_power else rows)


class BandMeasureWriter:
    """Averages a run's band measures over its clean windows, and writes them to its folder.

    Each window is held back for a minute, until its flaws are known. The means are saved every few
    seconds, and include the held windows as they stand. A window that its processor skipped under
    overload is not counted.

    A refused write raises `OSError`, and is tried again at the next.
    """

    def __init__(
        self,
        folder: ResultFolder,
        settings: Settings,
        processors: Sequence[AnyProcessor],
        corrections: Corrections | None = None,
    ) -> None:
        self._corrections = corrections or Corrections()
        self._folder = folder
        self._settings = settings
        self._held = {p.name: deque[BandValues]() for p in processors if p.name in MEASURES}
        self._means: dict[str, _RunningMean] = {}
        self._flaws = FlawLog(settings.band_measures, settings.seizure_labels.overrules)
        self._segment: Segment | None = None
        self._since_s = 0.0
        self._due = -math.inf
        self.reads_verdicts = bool(self._held)
        """Whether the pipeline must check the signal, even if `quality` was not chosen."""
        self.wanted: tuple[type, ...] = (Segment, Marker, Update, SignalCheck) if self._held else ()
        for mark in self._corrections.bad_marks:
            self._follow(mark)

    def handle(self, event: Event) -> None:
        if isinstance(event, Marker) and is_bad_span(event.text) and self._corrections.hides(event):
            return
        if isinstance(event, self.wanted):
            self._follow(event)

    def close(self) -> None:
        self._flaws.read_labels(math.inf)
        self._save()
        if self._settings.band_measures.over_time:
            for held in self._held.values():
                while held:
                    self._count(held.popleft())

    def _follow(self, event: Event) -> None:
        match event:
            case Update() | SignalCheck():
                self._take_update(event)
            case Segment():
                self._begin_segment(event)
            case Marker():
                self._flaws.mark(event)

    def _begin_segment(self, segment: Segment) -> None:
        """Start a segment. The means restart for a new device, which may be on another person."""
        if self._segment and segment.sender != self._segment.sender:
            self._since_s = segment.start_s
            self._means.clear()
        self._segment = segment
        self._flaws.channels = segment.description.eeg_channels

    def _take_update(self, update: Update | SignalCheck) -> None:
        match update.result:
            case SignalQuality(channels=names, screening=Verdict() as found):
                self._flaws.screen(names, found, update.time_s)
            case SeizureState(seizure=Seizure() as seizure):
                self._flaws.alert(seizure, update.time_s)
            case _ if (
                isinstance(update, Update) and update.processor in self._held and self._segment
            ):
                window = _window_values(update, self._settings, self._segment)
                if window:
                    self._hold(window)

    def _hold(self, window: BandValues) -> None:
        """Hold a new window back, and count those that have waited long enough."""
        self._flaws.read_labels(window.end_s)
        held = self._held[window.processor]
        held.append(window)
        while held[0].end_s < window.end_s - _HELD_BACK_S:
            self._count(held.popleft())
        if time.monotonic() >= self._due:
            self._save()

    def _count(self, window: BandValues) -> None:
        """Judge a window for the last time, add it to the means, and log it if that is wanted."""
        window = with_flaws(window, self._flaws)
        self._add(window, self._means)
        if self._settings.band_measures.over_time:
            self._folder.log(files.BAND_MEASURES_OVER_TIME).add(window.row())
            self._folder.flush(files.BAND_MEASURES_OVER_TIME)

    def _add(self, window: BandValues, means: dict[str, _RunningMean]) -> None:
        if window.end_s > self._since_s:
            if window.processor not in means:
                means[window.processor] = _RunningMean(window, self._since_s)
            means[window.processor].add(window)

    def _save(self) -> None:
        """Write the means, including the windows that are still held back."""
        if not self._folder.is_placed:
            return
        self._due = time.monotonic() + _SAVE_EVERY_S
        means = copy.deepcopy(self._means)
        for name, held in self._held.items():
            for window in held:
                self._add(with_flaws(window, self._flaws), means)
            if held and name not in means:  # It has had no window since another device took over.
                means[name] = _RunningMean(held[-1], self._since_s)
        rows = (means[name].mean().row() for name in MEASURES if name in means)
        text = "".join(json.dumps(row, separators=(",", ":")) + "\n" for row in rows)
        if text:
            self._folder.replace(files.BAND_MEASURES, text)


def _window_values(update: Update, settings: Settings, segment: Segment) -> BandValues | None:
    """Extract the band measures from a processor's result, or return None if it has none.

    The values carry only the flaws that the result itself shows.
    """
    result = update.result
    end_s = update.time_s
    top_hz = _HIGHEST_SHARE_OF_RATE * segment.description.rate_hz
    if update.processor == POWER and isinstance(result, Spectrum):
        return _power_values(result, end_s, settings, top_hz)
    if update.processor == CONNECTIVITY and isinstance(result, Connectivity):
        return _connectivity_values(result, end_s, settings, top_hz)
    if update.processor == MVAR and isinstance(result, MvarState):
        order = [channel.name for channel in segment.description.channels]
        return _mvar_values(result, end_s, settings, top_hz, order)
    return None


def _power_values(result: Spectrum, end_s: float, settings: Settings, top_hz: float) -> BandValues:
    values = result.unfiltered_band_power.T[None, :, :, None]
    flaws = np.zeros(values.shape[1:], np.uint8)
    for band in _bands_outside(
        BANDS_HZ, settings.filters.low_hz, min(settings.filters.high_hz, top_hz)
    ):
        flaws[band] = Flaw.BAND
    start_s = (end_s - result.window_s,) * len(BANDS_HZ)
    return BandValues(POWER, BANDS_HZ, result.channels, start_s, end_s, values, flaws)


def _connectivity_values(
    result: Connectivity, end_s: float, settings: Settings, top_hz: float
) -> BandValues:
    assert result.reach_s is not None
    bands_hz = named_bands(settings.connectivity.band_edges_hz)
    wavelet = settings.wavelet
    values = np.array([getattr(result, name) for name in MEASURES[CONNECTIVITY]], np.float32)
    flaws = np.where(np.isnan(values[0]), Flaw.UNUSABLE, Flaw.NONE).astype(np.uint8)
    flaws[np.isinf(result.reach_s)] = Flaw.FILLING
    flaws[np.isnan(result.reach_s)] = Flaw.BAND
    flaws[_bands_outside(bands_hz, wavelet.low_hz, min(wavelet.high_hz, top_hz))] = Flaw.BAND
    reach_s = np.where(np.isfinite(result.reach_s), result.reach_s, settings.connectivity.window_s)
    start_s = tuple(np.maximum(end_s - reach_s, 0).tolist())
    return BandValues(CONNECTIVITY, bands_hz, result.channels, start_s, end_s, values, flaws)


def _mvar_values(
    result: MvarState, end_s: float, settings: Settings, top_hz: float, order: Sequence[str]
) -> BandValues:
    """Extract PDC and DTF from an MVAR result.

    The channels that the model dropped take their places again, and (to, from) becomes (from, to).
    """
    indices = {name: index for index, name in enumerate(order)}
    names = sorted([*result.channels, *result.dropped], key=lambda name: indices.get(name, 0))
    modelled = np.array([names.index(name) for name in result.channels])
    measures = result.measures
    values = np.full((2, len(BANDS_HZ), len(names), len(names)), np.nan, np.float32)
    values[:, : len(measures.bands), modelled, modelled[:, None]] = measures.pdc, measures.dtf
    dropped = np.array([_why_dropped(result.dropped.get(name)) for name in names], np.uint8)
    flaws = np.repeat(np.maximum.outer(dropped, dropped)[None], len(BANDS_HZ), axis=0)
    flaws[_bands_outside(BANDS_HZ, 0, top_hz)] = Flaw.BAND
    start_s = (end_s - result.window_s,) * len(BANDS_HZ)
    return BandValues(MVAR, BANDS_HZ, tuple(names), start_s, end_s, values, flaws)


def _why_dropped(reason: str | None) -> Flaw:
    """The flaw that stands for the MVAR processor's reason to drop a channel."""
    if reason is None:
        return Flaw.NONE
    if reason.startswith(("a copy", "a combination")):
        return Flaw.DEPENDENT
    return Flaw.MISSING if reason == "missing samples" else Flaw.UNUSABLE


def _bands_outside(
    bands_hz: Mapping[str, tuple[float, float]], low_hz: float, high_hz: float
) -> list[int]:
    """The indices of the bands that do not lie wholly between these edges."""
    edges_hz = enumerate(bands_hz.values())
    return [index for index, (low, high) in edges_hz if low < low_hz or high > high_hz]
