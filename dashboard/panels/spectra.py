"""One channel's spectrogram, the spectrum of each hemisphere, and band power on the head."""

from itertools import takewhile

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QWidget

from dashboard.context import WindowContext
from dashboard.panels.base import ResultPanel, stacked
from dashboard.panels.colours import Scale
from dashboard.panels.head import Head, places
from dashboard.panels.plots import Heatmap, PlotGrid, set_ticks
from dashboard.theme import SMALL_PX, font
from dashboard.widgets.painting import CENTRE, PaintedWidget, columns, write, write_wrapped
from processors.dsp.bands import BANDS_HZ
from processors.quality import SignalQuality
from processors.scalogram import Scalogram
from processors.spectrogram import Spectrum
from streamer import wording
from streamer.older_names import as_labelled
from streamer.values import FloatArray

_NO_POSITIONS = "Head maps need electrode positions; name the electrodes with --labels."
_UNIT = "dB re 1 µV²/Hz"
_LEVELS_DB = (-20.0, 40.0)
_SPAN_S = 60.0
_AVERAGED_S = 5.0
_HIGHEST_HZ = 45.0


class SpectraPanel(ResultPanel[Spectrum]):
    title = "Spectra"
    processors = ("spectrogram",)
    result_type = Spectrum

    def build(self) -> QWidget:
        theme = self.context.theme
        sheet = PlotGrid(self.context)
        self._picture = sheet.plot(0, "Hz")
        self._heatmap = Heatmap(sheet, self._picture, 0, _UNIT)
        self._spectrum = sheet.plot(1, _UNIT, "Hz")
        self._spectrum.setYRange(-25, 45)
        set_ticks(self._spectrum.getAxis("left"), [-20, 0, 20, 40])
        self._legend = sheet.legend(self._spectrum)
        self.curves = {
            "left": sheet.curve(self._spectrum, theme.left),
            "right": sheet.curve(self._spectrum, theme.right, dashed=True),
            "chosen": sheet.curve(self._spectrum, theme.text),
        }
        for side in ("left", "right"):
            self._legend.addItem(self.curves[side], side)
        self._legend.addItem(self.curves["chosen"], "this channel")
        self.maps = _BandMaps(self.context)
        return stacked((sheet, 5), (self.maps, 2))

    def show_result(self, result: Spectrum) -> None:
        feed = self.context.feed
        columns = [(t, s) for t, s in list(feed.spectra) if s.channels == result.channels]
        if not columns:
            return
        end_s, row = columns[-1][0], result.channels.index(self._channel(result))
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
        channel = as_labelled(result.channels[row], feed.description)
        self.note(f"{channel}; curves and maps: the last 5 s")

    def _channel(self, result: Spectrum) -> str:
        """The operator's channel, else the one in the scalogram."""
        scalogram = self.context.feed.result("scalogram")
        wanted = [*self.context.feed.operator.focus]
        wanted += [scalogram.channel] if isinstance(scalogram, Scalogram) else []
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
        self._heatmap.show(picture, box, _LEVELS_DB)
        highest_hz = min(_HIGHEST_HZ, float(frequencies_hz[-1]))
        end_s = max(times[-1], _SPAN_S)
        self._picture.setRange(xRange=(end_s - _SPAN_S, end_s), yRange=(0, highest_hz))
        self._spectrum.setXRange(0, highest_hz)
        for axis in (self._picture.getAxis("left"), self._spectrum.getAxis("bottom")):
            set_ticks(axis, range(0, int(highest_hz) + 1, 10))


class _BandMaps(PaintedWidget):
    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self._names: tuple[str, ...] = ()
        self._power_db: FloatArray = np.empty((0, len(BANDS_HZ)))

    def show_power(self, names: tuple[str, ...], power_db: FloatArray) -> None:
        self._names, self._power_db = names, power_db
        self.update()

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, spots = self.context.theme, places(self.context.feed, self._names)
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
            scale = _scale(values[list(spots)])
            head = Head(painter, QRectF(box.left(), top + 28, box.width(), side), theme)
            head.draw_map(spots, values, scale)
            scale.draw_bar(
                painter, QRectF(box.left() + 4, top + side + 32, box.width() - 8, 22), theme
            )


def _scale(values_db: FloatArray) -> Scale:
    """In steps of 5 dB and at least 10 dB wide, so that noise does not look like a focus."""
    known = values_db[np.isfinite(values_db)]
    high = 5 * np.ceil(known.max() / 5) if known.size else 10
    low = 5 * np.floor(known.min() / 5) if known.size else 0
    return Scale(float(np.clip(low, high - 30, high - 10)), float(high), "dB")
