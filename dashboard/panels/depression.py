"""The depression score over time, and what drives it."""

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import QWidget

from dashboard.binding import pg
from dashboard.context import WindowContext
from dashboard.panels.base import ResultPanel, stacked
from dashboard.panels.plots import PlotGrid, recent_span, set_ticks
from dashboard.state.history import DAY_S, Series
from dashboard.state.readouts import first_score_in_s
from dashboard.theme import font, tint
from dashboard.widgets.painting import RIGHT, PaintedWidget, card, write
from processors.depression.results import CAVEAT, DepressionScore, Driver, standing
from streamer import wording


class DepressionPanel(ResultPanel[DepressionScore]):
    title = "Depression"
    processors = ("depression",)
    result_type = DepressionScore

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.note(CAVEAT)

    def build(self) -> QWidget:
        theme = self.context.theme
        sheet = PlotGrid(self.context)
        self._plot = sheet.plot(0, "Score")
        self._plot.setYRange(-0.02, 1.02)
        set_ticks(self._plot.getAxis("left"), [0, 0.5, 1], ["0", "0.5", "1"])
        self.curves = {
            "spread[0]": sheet.curve(self._plot, theme.faint),
            "spread[1]": sheet.curve(self._plot, theme.faint),
            "probability": sheet.curve(self._plot, theme.accent),
            "latest": pg.ScatterPlotItem(size=5, pen=None, brush=theme.text),
        }
        lower, upper = self.curves["spread[0]"], self.curves["spread[1]"]
        self._plot.addItem(pg.FillBetweenItem(lower, upper, brush=tint(theme.accent, 0.15)))
        self._plot.addItem(self.curves["latest"])
        self._standing, key, self._counts = (self.subtitle() for _ in range(3))
        key.say("", "Dots: single windows. Line and band: their median and quartiles so far.")
        self._drivers = _Drivers(self.context)
        return stacked(
            (self._standing, 0), (key, 0), (sheet, 3), (self._counts, 0), (self._drivers, 2)
        )

    def absence(self) -> str | None:
        score = self.context.feed.result("depression")
        if isinstance(score, DepressionScore) and score.probability is None:
            if left_s := first_score_in_s(score, self.context.feed):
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
        self._standing.say(standing(score.controls, score.controls_below), layout)
        counts = f"in log-odds; {score.windows} windows kept, {score.dropped} dropped"
        self._counts.say("Drivers", counts)
        self._drivers.drivers = score.drivers
        self._drivers.update()


class _Drivers(PaintedWidget):
    """A bar for each, to the right where it raises the score."""

    drivers: tuple[Driver, ...] = ()

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, area = self.context.theme, area.adjusted(10, 2, -10, -6)
        drivers = self.drivers[: int(area.height() // 18)]
        if not drivers:
            return
        height = min(area.height() / len(drivers), 36)
        middle, reach = area.left() + 0.72 * area.width(), 0.28 * area.width() - 50
        longest = max(abs(driver.push) for driver in drivers) or 1
        for index, driver in enumerate(drivers):
            line = QRectF(area.left(), area.top() + index * height, area.width(), height)
            name = line.adjusted(0, 0, middle - reach - 8 - line.right(), 0)
            write(painter, name, driver.name, theme.text, font(12))
            bar = QRectF(middle, line.center().y() - 5, reach * driver.push / longest, 10)
            card(painter, bar.normalized(), theme.accent if driver.push > 0 else theme.muted, 2)
            write(painter, line, wording.number(driver.push, "+.2f"), theme.text, font(12), RIGHT)
        painter.fillRect(QRectF(middle, area.top(), 1, height * len(drivers)), QColor(theme.faint))
