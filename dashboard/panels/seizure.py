"""The detector's energy over the baseline, and a model's likelihood, against their thresholds."""

from typing import Any

import numpy as np
from PySide6.QtWidgets import QWidget

from dashboard.binding import pg
from dashboard.panels.base import ResultPanel
from dashboard.panels.plots import PlotGrid, broken, recent_span, set_ticks
from dashboard.theme import ALARM_LOOKS, tint
from processors.engine.alarms import Priority
from processors.seizure.results import SeizureState
from streamer.values import FloatArray

_LONGEST_S = 300.0


class ThresholdPlot:
    """One measure over time, with its threshold in dashes and the alerts in red behind it."""

    def __init__(self, sheet: PlotGrid, row: int, unit: str) -> None:
        self.plot: Any = sheet.plot(row, unit)
        red = tint(ALARM_LOOKS[Priority.HIGH].bright, 0.22)
        self._alerts = pg.BarGraphItem(x0=[], x1=[], y0=-1e3, y1=1e3, brush=red, pen=pg.mkPen(None))
        self.plot.addItem(self._alerts, ignoreBounds=True)
        self.threshold = sheet.curve(self.plot, sheet.theme.caution, dashed=True)
        self.curve = sheet.curve(self.plot, sheet.theme.accent)

    def show(
        self,
        series: tuple[FloatArray, FloatArray],
        threshold: float | None,
        span_s: tuple[float, float],
        alerts: list[tuple[float, float]],
    ) -> None:
        self.curve.setData(*series)
        self.threshold.setData(list(span_s), [np.nan if threshold is None else threshold] * 2)
        self._alerts.setOpts(x0=[start for start, _ in alerts], x1=[end for _, end in alerts])
        self.plot.setXRange(*span_s)


class SeizurePanel(ResultPanel[SeizureState]):
    title = "Seizure"
    processors = ("seizure",)
    result_type = SeizureState

    def build(self) -> QWidget:
        sheet = PlotGrid(self.context)
        self.likelihood: ThresholdPlot | None = None
        if "likelihood" in self.context.feed.history.series(self.processor):
            self.likelihood = ThresholdPlot(sheet, 0, "%")
            self.likelihood.plot.hideAxis("bottom")
            self.likelihood.plot.setYRange(-0.04, 1.04)
            set_ticks(self.likelihood.plot.getAxis("left"), [0, 1], ["0", "100"])
            sheet.ci.layout.setRowSpacing(0, 12)
        self.energy = ThresholdPlot(sheet, 1, "dB")
        return sheet

    def absence(self) -> str | None:
        feed = self.context.feed
        state = feed.result(self.processor)
        if isinstance(state, SeizureState) and not state.armed:
            energy = feed.history.series(self.processor).get("energy_db")
            if np.isnan(broken(energy, feed.now_s - _LONGEST_S, feed.now_s)[1]).all():
                return state.reason or "The detector is not armed."
        return super().absence()

    def show_result(self, result: SeizureState) -> None:
        now_s, series = self.context.feed.now_s, self.context.feed.history.series(self.processor)
        if self.likelihood is None and "likelihood" in series:
            self.discard_contents()
            return
        span_s = recent_span(now_s, 60, _LONGEST_S)
        alerts = [(on, min(end, now_s)) for on, end in self.context.alert_spans() if on < now_s]
        times, energy = broken(series.get("energy_db"), span_s[0], now_s)
        self.energy.show((times, energy), result.energy_threshold_db, span_s, alerts)
        top = 10 * int(np.nanmax([*energy, result.energy_threshold_db or 0, 10]) // 10 + 1)
        self.energy.plot.setYRange(-6, top)
        set_ticks(
            self.energy.plot.getAxis("left"), [0, top] if self.likelihood else [0, top / 2, top]
        )
        if self.likelihood:
            likelihood = broken(series["likelihood"], span_s[0], now_s)
            self.likelihood.show(likelihood, result.likelihood_threshold, span_s, alerts)
            self.note("likelihood and energy; dashed: threshold")
        else:
            self.note("energy over baseline; dashed: threshold")
