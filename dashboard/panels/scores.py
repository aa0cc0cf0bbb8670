"""The panels that follow a model's score over time: the seizure detector's, and depression."""

from typing import Any

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import QWidget

from dashboard.binding import pg
from dashboard.context import WindowContext
from dashboard.panels.base import ResultPanel, stacked
from dashboard.panels.plots import PlotGrid, recent_span, set_ticks, with_breaks
from dashboard.state.history import DAY_S, Series
from dashboard.state.readouts import first_score_in_s
from dashboard.theme import ALARM_LOOKS, font, tint
from dashboard.widgets.painting import RIGHT, PaintedWidget, card, write
from processors.depression.results import CAVEAT, DepressionScore, Driver, calibration_note
from processors.engine.alarms import Priority
from processors.seizure.results import SeizureState
from streamer import wording
from streamer.values import FloatArray

_LONGEST_S = 300.0


class ThresholdPlot:
    """A plot of one measure over time, with its threshold dashed and the alerts in red."""

    def __init__(self, grid: PlotGrid, row: int, unit: str) -> None:
        self.plot: Any = grid.plot(row, unit)
        red = tint(ALARM_LOOKS[Priority.HIGH].bright, 0.22)
        self._alerts = pg.BarGraphItem(x0=[], x1=[], y0=-1e3, y1=1e3, brush=red, pen=pg.mkPen(None))
        self.plot.addItem(self._alerts, ignoreBounds=True)
        self.threshold = grid.curve(self.plot, grid.theme.caution, dashed=True)
        self.curve = grid.curve(self.plot, grid.theme.accent)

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
    """Shows the detector's likelihood and its energy over baseline, against their thresholds."""

    title = "Seizure"
    processors = ("seizure",)
    result_type = SeizureState

    def build(self) -> QWidget:
        grid = PlotGrid(self.context)
        self.likelihood: ThresholdPlot | None = None
        if "likelihood" in self.context.feed.history.series(self.processor):
            self.likelihood = ThresholdPlot(grid, 0, "%")
            self.likelihood.plot.hideAxis("bottom")
            self.likelihood.plot.setYRange(-0.04, 1.04)
            set_ticks(self.likelihood.plot.getAxis("left"), [0, 1], ["0", "100"])
            grid.ci.layout.setRowSpacing(0, 12)
        self.energy = ThresholdPlot(grid, 1, "dB")
        return grid

    def absence(self) -> str | None:
        feed = self.context.feed
        state = feed.result(self.processor)
        if isinstance(state, SeizureState) and not state.armed:
            energy = feed.history.series(self.processor).get("energy_db")
            if np.isnan(with_breaks(energy, feed.now_s - _LONGEST_S, feed.now_s)[1]).all():
                return state.reason or "The detector is not armed."
        return super().absence()

    def show_result(self, result: SeizureState) -> None:
        now_s = self.context.feed.now_s
        series = self.context.feed.history.series(self.processor)
        if self.likelihood is None and "likelihood" in series:
            self.discard_contents()
            return
        span_s = recent_span(now_s, 60, _LONGEST_S)
        alerts = [(on, min(end, now_s)) for on, end in self.context.alert_spans() if on < now_s]
        times, energy = with_breaks(series.get("energy_db"), span_s[0], now_s)
        self.energy.show((times, energy), result.energy_threshold_db, span_s, alerts)
        top = 10 * int(np.nanmax([*energy, result.energy_threshold_db or 0, 10]) // 10 + 1)
        self.energy.plot.setYRange(-6, top)
        set_ticks(
            self.energy.plot.getAxis("left"), [0, top] if self.likelihood else [0, top / 2, top]
        )
        if self.likelihood:
            likelihood = with_breaks(series["likelihood"], span_s[0], now_s)
            self.likelihood.show(likelihood, result.likelihood_threshold, span_s, alerts)
            self.note("likelihood and energy; dashed: threshold")
        else:
            self.note("energy over baseline; dashed: threshold")


class DepressionPanel(ResultPanel[DepressionScore]):
    """Shows the depression score over time, and the features that drive it."""

    title = "Depression"
    processors = ("depression",)
    result_type = DepressionScore

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.note(CAVEAT)

    def build(self) -> QWidget:
        theme = self.context.theme
        grid = PlotGrid(self.context)
        self._plot = grid.plot(0, "Score")
        self._plot.setYRange(-0.02, 1.02)
        set_ticks(self._plot.getAxis("left"), [0, 0.5, 1], ["0", "0.5", "1"])
        self.curves = {
            "spread[0]": grid.curve(self._plot, theme.faint),
            "spread[1]": grid.curve(self._plot, theme.faint),
            "probability": grid.curve(self._plot, theme.accent),
            "latest": pg.ScatterPlotItem(size=5, pen=None, brush=theme.text),
        }
        lower, upper = self.curves["spread[0]"], self.curves["spread[1]"]
        self._plot.addItem(pg.FillBetweenItem(lower, upper, brush=tint(theme.accent, 0.15)))
        self._plot.addItem(self.curves["latest"])
        self._standing, key, self._counts = (self.subtitle() for _ in range(3))
        key.say("", "Dots: single windows. Line and band: their median and quartiles so far.")
        self._drivers = _Drivers(self.context)
        return stacked(
            (self._standing, 0), (key, 0), (grid, 3), (self._counts, 0), (self._drivers, 2)
        )

    def absence(self) -> str | None:
        score = self.context.feed.result("depression")
        if isinstance(score, DepressionScore) and score.probability is None:
            left_s = first_score_in_s(score, self.context.feed)
            if left_s:
                return f"Reading the {score.layout} layout. First score in {wording.span(left_s)}."
            return score.reason
        return super().absence()

    def show_result(self, score: DepressionScore) -> None:
        feed = self.context.feed
        start_s, stop_s = recent_span(feed.now_s + 1, 120, DAY_S)
        series = feed.history.series("depression")
        for name, curve in self.curves.items():
            curve.setData(*series.get(name, Series()).between(start_s, feed.now_s))
        self._plot.setXRange(start_s, stop_s)
        layout = f"Layout: {score.layout}" if score.layout else ""
        self._standing.say(calibration_note(score.controls, score.controls_below), layout)
        counts = f"in log-odds; {score.windows} windows kept, {score.dropped} dropped"
        self._counts.say("Drivers", counts)
        self._drivers.drivers = score.drivers
        self._drivers.update()


class _Drivers(PaintedWidget):
    """A bar for each feature that drives the score, pointing right where it raises the score."""

    drivers: tuple[Driver, ...] = ()

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, area = self.context.theme, area.adjusted(10, 2, -10, -6)
        drivers = self.drivers[: int(area.height() // 18)]
        if not drivers:
            return
        height = min(area.height() / len(drivers), 36)
        zero_x, reach = area.left() + 0.72 * area.width(), 0.28 * area.width() - 50
        longest = max(abs(driver.push) for driver in drivers) or 1
        for index, driver in enumerate(drivers):
            line = QRectF(area.left(), area.top() + index * height, area.width(), height)
            name = line.adjusted(0, 0, zero_x - reach - 8 - line.right(), 0)
            write(painter, name, driver.name, theme.text, font(12))
            bar = QRectF(zero_x, line.center().y() - 5, reach * driver.push / longest, 10)
            card(painter, bar.normalized(), theme.accent if driver.push > 0 else theme.muted, 2)
            write(painter, line, wording.number(driver.push, "+.2f"), theme.text, font(12), RIGHT)
        painter.fillRect(QRectF(zero_x, area.top(), 1, height * len(drivers)), QColor(theme.faint))
