"""The panels that follow a model's score over time: the seizure detector's, and depression."""

from collections import defaultdict
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
from PySide6.QtCore import QLineF, QRectF
from PySide6.QtGui import QColor, QPainter, QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QSizePolicy, QWidget

from dashboard.binding import pg
from dashboard.context import WindowContext
from dashboard.panels.base import ResultPanel, stacked
from dashboard.panels.head import Head, draw_link
from dashboard.panels.plots import PlotGrid, recent_span, set_ticks, with_breaks
from dashboard.state.history import Series
from dashboard.state.readouts import NORMS_ACTION, first_score_in_s
from dashboard.theme import ALARM_LOOKS, font, tint
from dashboard.widgets.buttons import button, in_line
from dashboard.widgets.painting import CENTRE, PaintedWidget, card, text_width, write, write_wrapped
from processors.depression.drivers import DRIVERS_NOTE, Explanation, explain
from processors.depression.results import CAVEAT, DepressionScore, Driver, standing
from processors.engine.alarms import Priority
from processors.seizure.results import SeizureState
from streamer import wording
from streamer.channels import as_labelled
from streamer.electrodes import electrode_positions
from streamer.times import DAY_S
from streamer.values import FloatArray

_LINE_PX = 18
_HEAD_KEY = "Dots: power\nLinks: coherence"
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
    """Shows the depression score over time, and its drivers on the head and in words."""

    title = "Depression"
    processors = ("depression",)
    result_type = DepressionScore

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.note(CAVEAT)
        if NORMS_ACTION in context.actions:
            norms = button("Norms…", context.actions[NORMS_ACTION], "Your site's healthy people")
            self._tools.insertWidget(self._tools.count() - 1, norms)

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
        self._band = pg.FillBetweenItem(lower, upper)
        self._plot.addItem(self._band)
        self._plot.addItem(self.curves["latest"])
        grid.setToolTip("Dots: single windows. Line and band: their median and quartiles so far.")
        self._standing, self._counts = self.subtitle(), self.subtitle()
        self.drivers = _Drivers(self.context)
        return stacked(
            (self._standing, 0), (self._counts, 0), (_BesideOrAbove(grid, self.drivers), 1)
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
        feed, theme = self.context.feed, self.context.theme
        start_s, stop_s = recent_span(feed.now_s + 1, 120, DAY_S)
        series = feed.history.series("depression")
        for name, curve in self.curves.items():
            curve.setData(*series.get(name, Series()).between(start_s, feed.now_s))
        self._plot.setXRange(start_s, stop_s)
        colour = theme.accent if score.calibrated else theme.muted
        self.curves["probability"].setPen(colour)
        self._band.setBrush(tint(colour, 0.15))
        facts = [f"{score.windows} windows kept, {score.dropped} dropped"]
        if score.layout:
            facts.append(f"{score.layout} layout")
        self._standing.say(wording.capital(standing(score)))
        self._counts.say("", "; ".join(facts))
        self.drivers.show_drivers(score.drivers)


class _BesideOrAbove(QWidget):
    """Holds the plot beside the drivers where the panel is wide, and above them elsewhere."""

    def __init__(self, plot: QWidget, drivers: QWidget) -> None:
        super().__init__()
        row = QBoxLayout(QBoxLayout.Direction.TopToBottom, self)
        self._line = in_line(row, (plot, 1), (drivers, 2))
        for part in (plot, drivers):
            part.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def resizeEvent(self, event: QResizeEvent) -> None:
        ways = QBoxLayout.Direction
        wide = self.width() > max(2 * self.height(), 700)
        self._line.setDirection(ways.LeftToRight if wide else ways.TopToBottom)


class _Drivers(PaintedWidget):
    """The drivers of the score: dots and links on a head, and a line of words for each."""

    explained: Sequence[Explanation] = ()

    def show_drivers(self, drivers: Sequence[Driver]) -> None:
        description = self.context.feed.description
        present = [channel.name for channel in description.channels] if description else []
        self.explained = [explain(driver, present) for driver in drivers]
        lines = (f"{each.push:+.2f} {self._labelled(each.text)}" for each in self.explained)
        self.setToolTip(f"<p>{DRIVERS_NOTE}</p><p>{'<br>'.join(map(escape, lines))}</p>")
        self.update()

    def draw(self, painter: QPainter, area: QRectF) -> None:
        if not self.explained:
            return
        area = area.adjusted(6, 2, -10, -4)
        side = min(area.height(), 0.34 * area.width())
        head = Head(painter, QRectF(area.left(), area.top(), side, side), self.context.theme)
        self._draw_head(painter, head)
        below = QRectF(area.left(), area.top() + side + 4, side, 2 * _LINE_PX)
        if below.bottom() <= area.bottom():
            write_wrapped(painter, below, _HEAD_KEY, self.context.theme.muted, 12, CENTRE)
        self._draw_words(painter, area.adjusted(side + 8, 0, 0, 0))

    def _draw_head(self, painter: QPainter, head: Head) -> None:
        """Draw a link for each pair and a dot for each electrode, by the sum of its drivers."""
        places = electrode_positions()
        pushes: dict[tuple[str, ...], float] = defaultdict(float)
        for each in self.explained:
            if each.electrodes and places.keys() >= set(each.electrodes):
                pushes[each.electrodes] += each.push
        head.draw_outline()
        points = {name: head.point(*places[name]) for ends in pushes for name in ends}
        largest = max(map(abs, pushes.values()), default=0) or 1
        for ends in sorted(pushes, key=len, reverse=True):
            weight, colour = abs(pushes[ends]) / largest, self._colour(pushes[ends])
            if len(ends) == 2:
                line = QLineF(*(points[end] for end in ends))
                draw_link(painter, line, weight, QColor(colour), arrow=False)
            else:
                radius, dot = 2.5 + 0.08 * head.radius * weight, points[ends[0]]
                card(
                    painter,
                    QRectF(dot, dot).adjusted(-radius, -radius, radius, radius),
                    colour,
                    radius,
                )
        names = {self._labelled(name): point for name, point in points.items()}
        head.draw_names(names, margin=0.04 * head.radius)

    def _draw_words(self, painter: QPainter, area: QRectF) -> None:
        theme, face = self.context.theme, font(12)
        lines = max(int(area.height() // _LINE_PX), 2)
        height = min(area.height() / min(lines, len(self.explained) + 1), 26)
        line = QRectF(area.left(), area.top(), area.width(), height)
        key = QRectF(line)
        for text, colour in (
            ("▲ raises the score", self._colour(1)),
            ("▼ lowers it", self._colour(-1)),
            ("in log-odds", theme.muted),
        ):
            key.setLeft(key.left() + write(painter, key, text, colour, face) + 10)
        for each in self.explained[: lines - 1]:
            line.translate(0, height)
            amount = f"{'▲' if each.push > 0 else '▼'} {abs(each.push):.2f}"
            write(painter, line, amount, self._colour(each.push), face)
            words = line.adjusted(text_width("▲ 0.00", face) + 8, 0, 0, 0)
            write_wrapped(painter, words, self._labelled(each.text), theme.text, 12)

    def _colour(self, push: float) -> str:
        return self.context.theme.marker if push > 0 else self.context.theme.accent

    def _labelled(self, text: str) -> str:
        return as_labelled(text, self.context.feed.description)
