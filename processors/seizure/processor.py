"""The seizure alert: each channel's energy against its own baseline."""

import numpy as np

from processors.montages import DOUBLE_BANANA, as_recorded, standard_montages
from processors.protocol import Condition, Layout, Needs, Window
from processors.quality import contact_faults
from processors.seizure.baseline import Baseline
from processors.seizure.explanation import Explanation
from processors.seizure.results import Seizure, SeizureState
from processors.seizure.settings import SeizureSettings
from processors.seizure.trigger import Rule, Span, Trigger
from processors.stft import Periodogram, decibels
from streamer.values import BoolArray

__all__ = ["SeizureProcessor", "SeizureSettings"]

WINDOW_S = 2.0
HOP_S = 1.0
ENERGY_BAND_HZ = (3.0, 20.0)
_RELEASE_SHARE = 2 / 3


class SeizureProcessor:
    name = "seizure"

    def __init__(self, settings: SeizureSettings) -> None:
        self._settings = settings
        frames = round(settings.energy_s / HOP_S)
        release = _RELEASE_SHARE * settings.energy_db
        self._trigger = Trigger(Rule(settings.energy_db, frames, release, settings.quiet_s))
        self._layout: Layout | None = None
        self._seen_s = 0.0
        self._cut_short: Seizure | None = None

    def start(self, layout: Layout) -> Needs:
        before, self._layout = self._layout, layout
        same = before and (before.names, before.rate_hz) == (layout.names, layout.rate_hz)
        self._trigger.interrupt()
        if not same or layout.start_s - self._seen_s > self._settings.short_gap_s + HOP_S:
            if span := self._trigger.end():
                self._cut_short = self._explanation.seizure(span)
            self._reset(layout)
        return Needs(WINDOW_S, HOP_S, urgent=True)

    def _reset(self, layout: Layout) -> None:
        banana = standard_montages(layout.channels).get(DOUBLE_BANANA)
        covers = banana and len(banana.channels) >= min(16, 0.7 * len(layout.channels))
        self._montage = banana if banana and covers else as_recorded(layout.channels)
        self._periodogram = Periodogram(layout.rate_hz, round(WINDOW_S * layout.rate_hz))
        self._band = self._periodogram.band_weights([ENERGY_BAND_HZ])
        memory = round(self._settings.baseline_s / HOP_S)
        self._baseline = Baseline(len(self._montage.channels), 1, memory)
        self._explanation: Explanation = Explanation(self._montage.channels)

    def process(self, window: Window) -> SeizureState:
        self._seen_s = window.end_s
        usable = self._usable(window)
        density = self._periodogram(self._montage.matrix @ window.samples)
        level_db = decibels(density @ self._band)
        judged = usable & self._baseline.ready
        energy_db = np.where(judged, (level_db - self._baseline.median)[:, 0], np.nan)
        strongest_db = float(np.sort(energy_db[judged])[-2:].mean()) if judged.any() else None
        if not self._trigger.stirring:
            self._explanation = Explanation(self._montage.channels)
        if strongest_db is not None and strongest_db >= self._trigger.rule.release:
            peak_hz = self._periodogram.frequencies_hz[(density * self._band.T).argmax(axis=1)]
            self._explanation.add(energy_db, peak_hz, strongest_db)
        span = self._trigger.update(window.end_s - HOP_S, window.end_s, strongest_db)
        if span:
            self._baseline.hold()
        else:
            self._baseline.learn(level_db, usable)
        by_channel = zip(self._montage.names, energy_db.tolist(), judged, strict=True)
        seizure = self._seizure(span)
        waiting = "Learning the baseline." if usable.any() else "No channel is usable."
        return SeizureState(
            armed=strongest_db is not None,
            reason=waiting if strongest_db is None else None,
            energy_db=strongest_db,
            energy_threshold_db=self._settings.energy_db,
            channel_energy_db={name: db for name, db, known in by_channel if known},
            seizure=seizure,
            conditions=(_alarm(seizure),) if seizure and seizure.end_s is None else (),
        )

    def _usable(self, window: Window) -> BoolArray:
        missing, stuck, clipped = contact_faults(window)
        marked = np.array([name in window.marked_bad for name in window.names])
        return ~self._montage.uses(missing | stuck | clipped | marked)

    def _seizure(self, span: Span | None) -> Seizure | None:
        cut_short, self._cut_short = self._cut_short, None
        return self._explanation.seizure(span) if span else cut_short


def _alarm(seizure: Seizure) -> Condition:
    side = {None: "", "both": ", both sides"}.get(seizure.side, f", {seizure.side}")
    return Condition(
        "seizure",
        f"Possible seizure{side}: {', '.join(seizure.channels)}; {seizure.frequency_hz:.1f} Hz, "
        f"{seizure.energy_db:.0f} dB over baseline.",
    )
