"""The panels on power by frequency: spectra, a selection's spectrum, the scalogram and chains."""

import math
from itertools import takewhile

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QWidget

from dashboard.binding import pg
from dashboard.context import WindowContext
from dashboard.editing.selection import row_of
from dashboard.panels.base import Panel, ResultPanel, stacked
from dashboard.panels.head import Head, electrode_spots
from dashboard.panels.plots import Heatmap, PlotGrid, Scale, ends_and_middle, octave_axis, set_ticks
from dashboard.panels.scales import PowerScale
from dashboard.state.choices import CHAIN_SPANS_S
from dashboard.theme import SMALL_PX, font
from dashboard.traces.view import TraceView
from dashboard.widgets.painting import CENTRE, PaintedWidget, columns, write, write_wrapped
from processors.chains.results import AREA_KINDS, AreaKind, ChainsState
from processors.dsp.bands import BANDS_HZ
from processors.dsp.spectra import MeanSpectrum, mean_spectrum
from processors.protocol import Unavailable
from processors.quality.results import SignalQuality
from processors.scalogram import Scalogram
from processors.spectrogram import Spectrum
from streamer import wording
from streamer.values import FloatArray

_NO_POSITIONS = "Head maps need electrode positions; name the electrodes with --labels."
_DENSITY_UNIT = "dB re 1 µV²/Hz"
_SPAN_S = 60.0
_AVERAGED_S = 5.0
_HIGHEST_HZ = 45.0

_LONGEST_SELECTION_S = 300.0
_SELECTION_HIGHEST_HZ = 70.0
_DEPTH_DB = 50
_LETTERS = dict(zip(("delta", "theta", "alpha", "beta", "gamma"), "δθαβγ", strict=True))
_NO_SELECTION = Unavailable("Drag along a trace to see its spectrum.")

_POWER_UNIT = "dB re 1 µV²"

# pyqtgraph's symbol for each kind of area, and the character that looks like it.
_SYMBOLS = {
    AreaKind.INITIAL: ("t2", "▶"),
    AreaKind.FINAL: ("t3", "◀"),
    AreaKind.INTERMEDIATE: ("o", "●"),
    AreaKind.MIXED: ("s", "■"),
}
_MINIMA_COLOUR = "#ffb454"
_AREA_COLOUR = "#ff8fd0"


class SpectraPanel(ResultPanel[Spectrum]):
    """Shows one channel's spectrogram, each hemisphere's spectrum, and band power on the head."""

    title = "Spectra"
    processors = ("spectrogram",)
    result_type = Spectrum

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.scale = PowerScale(context, shifts_db=(-10, 5))
        self.add_tool(self.scale)

    def build(self) -> QWidget:
        theme = self.context.theme
        grid = PlotGrid(self.context)
        self._picture = grid.plot(0, "Hz")
        self._heatmap = Heatmap(grid, self._picture, 0, _DENSITY_UNIT)
        self._spectrum = grid.plot(1, _DENSITY_UNIT, "Hz")
        self._legend = grid.legend(self._spectrum)
        self.curves = {
            "left": grid.curve(self._spectrum, theme.left),
            "right": grid.curve(self._spectrum, theme.right, dashed=True),
            "chosen": grid.curve(self._spectrum, theme.text),
        }
        for side in ("left", "right"):
            self._legend.addItem(self.curves[side], side)
        self._legend.addItem(self.curves["chosen"], "this channel")
        self.maps = _BandMaps(self.context)
        return stacked((grid, 5), (self.maps, 2))

    def show_result(self, result: Spectrum) -> None:
        feed = self.context.feed
        columns = [(t, s) for t, s in list(feed.spectra) if s.channels == result.channels]
        if not columns:
            return
        end_s = columns[-1][0]
        row = result.channels.index(self._channel(result))
        self._show_picture([(t, s) for t, s in columns if t > end_s - _SPAN_S], row)
        recent = [s for _, s in takewhile(lambda c: c[0] > end_s - _AVERAGED_S, reversed(columns))]
        quality = feed.result("quality")
        unusable = quality.unusable if isinstance(quality, SignalQuality) else frozenset()
        power_db = np.mean([spectrum.power_db for spectrum in recent], axis=0)
        sides = {c.name: c.side for c in feed.description.channels} if feed.description else {}
        for side in ("left", "right"):
            rows = [sides.get(name) == side and name not in unusable for name in result.channels]
            mean_db = power_db[rows].mean(axis=0) if any(rows) else np.nan * power_db[0]
            self.curves[side].setData(result.frequencies_hz, mean_db)
        self.curves["chosen"].setData(result.frequencies_hz, power_db[row])
        power = np.mean([spectrum.band_power for spectrum in recent], axis=0)
        power[[name in unusable for name in result.channels]] = np.nan
        self.maps.show_power(result.channels, 10 * np.log10(np.maximum(power, 1e-12)))
        channel = self.labelled(result.channels[row])
        self.note(f"{channel}; curves and maps: the last 5 s")

    def _channel(self, result: Spectrum) -> str:
        """The channel to show: the operator's choice, or else the one in the scalogram."""
        scalogram = self.context.feed.result("scalogram")
        wanted = [*self.context.feed.operator.focus]
        if isinstance(scalogram, Scalogram):
            wanted.append(scalogram.channel)
        return next((name for name in wanted if name in result.channels), result.channels[0])

    def _show_picture(self, columns: list[tuple[float, Spectrum]], row: int) -> None:
        times = np.array([time_s for time_s, _ in columns])
        frequencies_hz = columns[-1][1].frequencies_hz
        hop_s = max(float(np.median(np.diff(times))) if len(times) > 1 else 0.5, 0.02)
        slots = np.rint((times - times[0]) / hop_s).astype(int)
        picture = np.full((len(frequencies_hz), slots[-1] + 1), np.nan, np.float32)
        picture[:, slots] = np.transpose([spectrum.power_db[row] for _, spectrum in columns])
        step_hz = float(frequencies_hz[1] - frequencies_hz[0])
        width_s, height_hz = hop_s * picture.shape[1], step_hz * len(frequencies_hz)
        box = QRectF(times[0] - hop_s, -step_hz / 2, width_s, height_hz)
        low_db, high_db = self.scale.levels_db
        self._heatmap.show(picture, box, (low_db, high_db))
        highest_hz = min(_HIGHEST_HZ, float(frequencies_hz[-1]))
        end_s = max(times[-1], _SPAN_S)
        self._picture.setRange(xRange=(end_s - _SPAN_S, end_s), yRange=(0, highest_hz))
        self._spectrum.setRange(xRange=(0, highest_hz), yRange=(low_db - 5, high_db + 10))
        set_ticks(self._spectrum.getAxis("left"), ends_and_middle(low_db, high_db))
        for axis in (self._picture.getAxis("left"), self._spectrum.getAxis("bottom")):
            set_ticks(axis, range(0, int(highest_hz) + 1, 10))


class _BandMaps(PaintedWidget):
    """A row of head maps, one for each band's power."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self._names: tuple[str, ...] = ()
        self._power_db: FloatArray = np.empty((0, len(BANDS_HZ)))

    def show_power(self, names: tuple[str, ...], power_db: FloatArray) -> None:
        self._names, self._power_db = names, power_db
        self.update()

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, spots = self.context.theme, electrode_spots(self.context.feed, self._names)
        area = area.adjusted(10, 0, -10, -2)
        if not spots:
            write_wrapped(painter, area, _NO_POSITIONS, theme.muted, 12, CENTRE)
            return
        boxes = columns(area, len(BANDS_HZ), 10)
        for (band, (low, high)), box, values in zip(
            BANDS_HZ.items(), boxes, self._power_db.T, strict=True
        ):
            side = min(area.width() // len(boxes) - 10, box.height() - 54)
            top = box.center().y() - (side + 54) / 2
            for line, text in enumerate((wording.capital(band), f"{low:g}–{high:g} Hz")):
                place = QRectF(box.left(), top + 13 * line, box.width(), 13)
                write(painter, place, text, (theme.text, theme.muted)[line], font(SMALL_PX), CENTRE)
            scale = _map_scale(values[list(spots)])
            head = Head(painter, QRectF(box.left(), top + 28, box.width(), side), theme)
            head.draw_map(spots, values, scale)
            scale.draw_bar(
                painter, QRectF(box.left() + 4, top + side + 32, box.width() - 8, 22), theme
            )


def _map_scale(values_db: FloatArray) -> Scale:
    """A head map's colour scale, in steps of 5 dB.

    It is at least 10 dB wide, so that noise does not look like a focus.
    """
    known = values_db[np.isfinite(values_db)]
    high = 5 * np.ceil(known.max() / 5) if known.size else 10
    low = 5 * np.floor(known.min() / 5) if known.size else 0
    return Scale(float(np.clip(low, high - 30, high - 10)), float(high), "dB")


class SelectionPanel(Panel):
    """Shows the spectrum of the selected span of one row, as that row is displayed."""

    title = "Selection"

    def __init__(self, context: WindowContext, traces: TraceView) -> None:
        super().__init__(context)
        self._traces = traces
        self._key: object = None
        self.spectrum: MeanSpectrum | Unavailable = _NO_SELECTION

    def build(self) -> QWidget:
        grid = PlotGrid(self.context)
        self._plot = grid.plot(0, _DENSITY_UNIT, "Hz")
        self._curve = grid.curve(self._plot, self.context.theme.accent)
        self.peak, self.shares = self.subtitle(), self.subtitle()
        return stacked((self.peak, 0), (self.shares, 0), (grid, 1))

    def absence(self) -> str | None:
        self._follow()
        return self.spectrum.reason if isinstance(self.spectrum, Unavailable) else None

    def state(self) -> object:
        return self._key

    def present(self) -> None:
        spectrum = self.spectrum
        assert isinstance(spectrum, MeanSpectrum)
        hz = spectrum.frequencies_hz
        shown = (hz > 0) & (hz <= _SELECTION_HIGHEST_HZ)
        top_db = 10 * math.ceil(spectrum.power_db[shown].max() / 10)
        self._curve.setData(hz[shown], spectrum.power_db[shown])
        self._plot.setRange(xRange=(0, hz[shown][-1]), yRange=(top_db - _DEPTH_DB, top_db))
        self.peak.say(f"Peak at {spectrum.peak_hz:.1f} Hz", f"in steps of {hz[1]:.2g} Hz")
        shares = (f"{_LETTERS[band]} {100 * x:.0f}" for band, x in spectrum.band_shares.items())
        self.shares.say("", f"{' · '.join(shares)} %")

    def _follow(self) -> None:
        """Compute the spectrum again if the selection or the display has changed."""
        drawn, span = self._traces.drawn, self.context.cursor.selection
        row = row_of(self.context, drawn) if drawn else None
        if drawn is None or span is None or row is None:
            self._key, self.spectrum = None, _NO_SELECTION
            self.note("")
            return
        key = (span.start_s, span.end_s, row, drawn.rows, drawn.display)
        if key != self._key:
            self._key = key
            self.note(f"{drawn.rows.montage.names[row]}, {wording.span(span.duration_s)}")
            if span.duration_s > _LONGEST_SELECTION_S:
                self.spectrum = Unavailable(f"Select at most {wording.span(_LONGEST_SELECTION_S)}.")
            else:
                samples = drawn.samples(row, span.start_s, span.end_s)
                self.spectrum = mean_spectrum(samples, drawn.source.description.rate_hz)


class ScalogramPanel(ResultPanel[Scalogram]):
    """Shows one channel's wavelet power over time and frequency."""

    title = "Scalogram"
    processors = ("scalogram",)
    result_type = Scalogram

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.scale = PowerScale(context, shifts_db=(10, 5))
        self.add_tool(self.scale)

    def build(self) -> QWidget:
        grid = PlotGrid(self.context)
        self._plot = grid.plot(0, "Hz")
        self._heatmap = Heatmap(grid, self._plot, 0, _POWER_UNIT)
        return grid

    def show_result(self, result: Scalogram) -> None:
        low, high = octave_axis(self._plot, result.frequencies_hz)
        span_s = result.end_s - result.start_s
        box = QRectF(result.start_s, low, span_s, high - low)
        self._heatmap.show(result.power_db, box, self.scale.levels_db)
        self._plot.setXRange(max(result.start_s, 0), max(result.end_s, span_s))
        channel = self.labelled(result.channel)
        self.note(f"{channel}; blank: too near an edge")


class ChainsPanel(ResultPanel[ChainsState]):
    """Shows a scalogram with the chains of its extrema, and the areas where they converge."""

    title = "Chains"
    processors = ("chains",)
    result_type = ChainsState

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        # Wider than the scalogram's, so that the lines stand out at both ends.
        self.scale = PowerScale(context, shifts_db=(0, 30))
        self.add_tool(self.scale)
        self.add_choice(
            "Time that the chains span", "chain_span_s", {f"{s} s": s for s in CHAIN_SPANS_S}
        )

    def build(self) -> QWidget:
        grid = PlotGrid(self.context)
        self._plot = grid.plot(0, "Hz")
        self._heatmap = Heatmap(grid, self._plot, 0, _POWER_UNIT)
        self.minima = grid.curve(self._plot, _MINIMA_COLOUR, dashed=True)
        self.maxima = grid.curve(self._plot, "#ffffff")
        self.areas = pg.ScatterPlotItem(size=7, pen=pg.mkPen("#000000"), brush=_AREA_COLOUR)
        self._plot.addItem(self.areas)
        lines, self._key = self.subtitle(), self.subtitle()
        lines.say("Lines", "solid: maxima over frequency; dashed: minima")
        return stacked((grid, 1), (lines, 0), (self._key, 0))

    def show_result(self, result: ChainsState) -> None:
        picture, areas = result.picture, result.areas
        low, high = octave_axis(self._plot, picture.frequencies_hz)
        box = QRectF(picture.start_s, low, picture.end_s - picture.start_s, high - low)
        self._heatmap.show(picture.power_db, box, self.scale.levels_db)
        start_s = max(picture.start_s, picture.end_s - self.context.choices.chain_span_s)
        self._plot.setXRange(start_s, picture.end_s)
        for curve, chains in ((self.maxima, result.maxima), (self.minima, result.minima)):
            times_s, frequencies_hz = chains.polyline(every=3)
            inside = ~(times_s < start_s)
            curve.setData(times_s[inside], np.log2(frequencies_hz[inside]))
        inside = areas.times_s >= start_s
        kinds = [AREA_KINDS[kind] for kind in areas.kinds[inside]]
        symbols = [_SYMBOLS[kind][0] for kind in kinds]
        self.areas.setData(
            areas.times_s[inside], np.log2(areas.frequencies_hz[inside]), symbol=symbols
        )
        counts = (f"{sign} {kinds.count(kind)} {kind}" for kind, (_, sign) in _SYMBOLS.items())
        self._key.say("Areas", "  ".join(counts))
        self.note(self.labelled(picture.channel))
