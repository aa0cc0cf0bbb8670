"""Wavelet power of one channel over time and frequency."""

from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QWidget

from dashboard.panels.base import ResultPanel
from dashboard.panels.plots import Heatmap, PlotGrid, octave_axis
from processors.scalogram import Scalogram
from streamer.older_names import as_labelled

# Fixed, so that a colour means the same power at every moment and in every patient.
_LEVELS_DB = (0.0, 40.0)
UNIT = "dB re 1 µV²"


class ScalogramPanel(ResultPanel[Scalogram]):
    title = "Scalogram"
    processors = ("scalogram",)
    result_type = Scalogram

    def build(self) -> QWidget:
        sheet = PlotGrid(self.context)
        self._plot = sheet.plot(0, "Hz")
        self._heatmap = Heatmap(sheet, self._plot, 0, UNIT)
        return sheet

    def show_result(self, result: Scalogram) -> None:
        low, high = octave_axis(self._plot, result.frequencies_hz)
        span_s = result.end_s - result.start_s
        box = QRectF(result.start_s, low, span_s, high - low)
        self._heatmap.show(result.power_db, box, _LEVELS_DB)
        self._plot.setXRange(max(result.start_s, 0), max(result.end_s, span_s))
        channel = as_labelled(result.channel, self.context.feed.description)
        self.note(f"{channel}; blank: too near an edge")
