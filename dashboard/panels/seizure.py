"""Seizure energy over the baseline, against its threshold."""

import numpy as np
from PySide6.QtWidgets import QWidget

from dashboard.panels.base import ResultPanel
from dashboard.panels.plots import Sheet, broken, recent_span, set_ticks
from processors.seizure.results import SeizureState


class SeizurePanel(ResultPanel[SeizureState]):
    title = "Seizure energy"
    processors = ("seizure",)
    result_type = SeizureState

    def build(self) -> QWidget:
        theme = self.context.theme
        sheet = Sheet(theme)
        self._plot = sheet.plot(0, "dB over baseline")
        self._alerts = sheet.alerts(self._plot)
        self._threshold = sheet.curve(self._plot, theme.caution, dashed=True)
        self.energy = sheet.curve(self._plot, theme.accent)
        return sheet

    def absence(self) -> str | None:
        feed = self.context.feed
        state = feed.result(self.processor)
        if isinstance(state, SeizureState) and "energy_db" not in feed.timeline.series("seizure"):
            return state.reason or "The detector is not armed."
        return super().absence()

    def show_result(self, state: SeizureState) -> None:
        feed = self.context.feed
        start_s, stop_s = recent_span(feed.now_s, 60, 300)
        times, energy = broken(feed.timeline.series("seizure")["energy_db"], start_s, feed.now_s)
        self.energy.setData(times, energy)
        threshold = state.energy_threshold_db
        self._threshold.setData([start_s, stop_s], [np.nan if threshold is None else threshold] * 2)
        top = 10 * int(np.nanmax([*energy, threshold or 0, 10]) // 10 + 1)
        self._plot.setRange(xRange=(start_s, stop_s), yRange=(-6, top))
        set_ticks(self._plot.getAxis("left"), range(0, top + 1, 10 * (1 + top // 60)))
        seizures = [s for s in feed.timeline.seizures if s.raised_s <= feed.now_s]
        self._alerts.setOpts(
            x0=[s.onset_s for s in seizures],
            x1=[min(s.end_s or feed.now_s, feed.now_s) for s in seizures],
        )
        self.caption.say(
            self.title, "" if threshold is None else f"dashed: {threshold:g} dB threshold"
        )
