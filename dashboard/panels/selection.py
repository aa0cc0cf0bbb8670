"""The spectrum of the selected span of one row, as it is displayed."""

import math

from PySide6.QtWidgets import QWidget

from dashboard.context import WindowContext
from dashboard.editing.ruler import row_of
from dashboard.panels.base import Panel, stacked
from dashboard.panels.plots import PlotGrid
from dashboard.traces.view import TraceView
from processors.dsp.welch import MeanSpectrum, mean_spectrum
from processors.protocol import Unavailable
from streamer import wording

_LONGEST_S = 300.0
_HIGHEST_HZ = 70.0
_DEPTH_DB = 50
_LETTERS = dict(zip(("delta", "theta", "alpha", "beta", "gamma"), "δθαβγ", strict=True))
_NONE = Unavailable("Drag along a trace to see its spectrum.")


class SelectionPanel(Panel):
    title = "Selection"

    def __init__(self, context: WindowContext, traces: TraceView) -> None:
        super().__init__(context)
        self._traces = traces
        self._key: object = None
        self.spectrum: MeanSpectrum | Unavailable = _NONE

    def build(self) -> QWidget:
        sheet = PlotGrid(self.context)
        self._plot = sheet.plot(0, "dB over 1 µV²/Hz", "Hz")
        self._curve = sheet.curve(self._plot, self.context.theme.accent)
        self.peak, self.shares = self.subtitle(), self.subtitle()
        return stacked((self.peak, 0), (self.shares, 0), (sheet, 1))

    def absence(self) -> str | None:
        self._follow()
        return self.spectrum.reason if isinstance(self.spectrum, Unavailable) else None

    def state(self) -> object:
        return self._key

    def present(self) -> None:
        spectrum = self.spectrum
        assert isinstance(spectrum, MeanSpectrum)
        hz = spectrum.frequencies_hz
        shown = (hz > 0) & (hz <= _HIGHEST_HZ)
        top_db = 10 * math.ceil(spectrum.power_db[shown].max() / 10)
        self._curve.setData(hz[shown], spectrum.power_db[shown])
        self._plot.setRange(xRange=(0, hz[shown][-1]), yRange=(top_db - _DEPTH_DB, top_db))
        self.peak.say(f"Peak at {spectrum.peak_hz:.1f} Hz", f"in steps of {hz[1]:.2g} Hz")
        shares = (f"{_LETTERS[band]} {100 * x:.0f}" for band, x in spectrum.band_shares.items())
        self.shares.say("", f"{' · '.join(shares)} %")

    def _follow(self) -> None:
        drawn, span = self._traces.drawn, self.context.cursor.selection
        row = row_of(self.context, drawn) if drawn else None
        if drawn is None or span is None or row is None:
            self._key, self.spectrum = None, _NONE
            self.note("")
        elif (key := (span.start_s, span.end_s, row, drawn.rows, drawn.display)) != self._key:
            self._key = key
            self.note(f"{drawn.rows.montage.names[row]}, {wording.span(span.duration_s)}")
            if span.duration_s > _LONGEST_S:
                self.spectrum = Unavailable(f"Select at most {wording.span(_LONGEST_S)}.")
            else:
                samples = drawn.samples(row, span.start_s, span.end_s)
                self.spectrum = mean_spectrum(samples, drawn.source.description.rate_hz)
