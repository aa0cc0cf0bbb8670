"""The filters, gain and colours with which the rows are drawn, as chosen or automatic."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtGui import (
    QPaintDevice,
)

from dashboard.context import WindowContext
from dashboard.state.samples import SampleSource
from dashboard.traces.bad_rows import BadRowSpan, off_scale
from dashboard.traces.filtered_samples import DisplayFilter, FilteredSamples
from dashboard.traces.gain import STANDARD_UV_MM, AutomaticGain, background_before
from dashboard.traces.kept import Kept
from dashboard.traces.notch import HumFinder
from dashboard.traces.renderer import BadStyle, Renderer, TraceStyle
from dashboard.traces.row_layout import RowLayout
from dashboard.traces.rows import (
    POLYGRAPHY_GAINS,
    Rows,
    polygraphy_channels,
    scalp_channels,
)
from processors.dsp.usable import Quality
from processors.quality import SignalQuality
from streamer.values import FloatArray

_REACH_ROWS = 3
_BAD_REACH_ROWS = 0.4
_GAUGINGS_A_PAGE = 10


def page_span(context: WindowContext) -> tuple[float, float]:
    return context.page_end_s - context.choices.page_s, context.page_end_s


class Display:
    def __init__(self, context: WindowContext, screen: QPaintDevice) -> None:
        self.context, self._screen = context, screen
        self.gain_held = False
        self._hum, self._filtered = Kept[HumFinder](), Kept[FilteredSamples]()
        self._gain, self._fitting = Kept[AutomaticGain](), Kept[float]()
        self._off_scale, self._renderer = Kept[list[BadRowSpan]](), Kept[Renderer]()

    @property
    def off_scale_rows(self) -> set[int]:
        return {stretch.row for stretch in self._off_scale.value or ()}

    @property
    def sensitivity_uv_mm(self) -> float:
        return self.context.choices.sensitivity_uv_mm or self._fitting.value or STANDARD_UV_MM

    @property
    def notch_hz(self) -> float | None:
        if (chosen := self.context.choices.notch) != "auto":
            return None if chosen == "off" else chosen
        quality = self.context.feed.result("quality")
        detected_hz = quality.mains_hz if isinstance(quality, SignalQuality) else None
        return (self._hum.value and self._hum.value.mains_hz) or detected_hz

    def look_for_hum(self, source: SampleSource) -> None:
        def finder() -> HumFinder:
            description = source.description
            return HumFinder(
                source, [*scalp_channels(description), *polygraphy_channels(description)]
            )

        if self.context.choices.notch == "auto":
            self._hum.get(source, finder).look(*page_span(self.context))

    def renderer(
        self,
        source: SampleSource,
        rows: Rows,
        row_layout: RowLayout,
        states: list[Quality],
        marked: list[BadRowSpan],
    ) -> Renderer:
        choices, theme = self.context.choices, self.context.theme
        display = DisplayFilter(choices.low_cut_hz, choices.high_cut_hz, self.notch_hz)
        parts = (display, choices.page_s)
        filtered = self._filtered.get(
            (rows, *parts), partial(FilteredSamples, source, rows.montage, *parts)
        )
        length = round(choices.page_s * filtered.rate_hz)
        stop = min(filtered.available, round(self.context.page_end_s * filtered.rate_hz))
        first, moment = max(0, stop - length), (filtered, stop * _GAUGINGS_A_PAGE // max(length, 1))
        page = partial(filtered.span, first, stop)
        humming = () if display.notch_hz else (Quality.MAINS,)
        bad = [BadRowSpan(row) for row, s in enumerate(states) if not s.usable or s in humming]
        bad += marked + self._off_scale.get(
            moment, lambda: off_scale(page(), np.array(rows.gains), first, filtered.rate_hz)
        )
        px_per_mm, ratio = self._screen.logicalDpiY() / 25.4, self._screen.devicePixelRatioF()
        if choices.sensitivity_uv_mm is None:
            spoilt = {stretch.row for stretch in bad}
            gauged = [row for row, gain in enumerate(rows.gains) if gain == 1 and row not in spoilt]
            row_mm = row_layout.pitch / px_per_mm
            # An electrode that fails makes new rows, but must not make the gain forget.
            lasting = (source, rows.montage.name, row_mm, display.low_hz, display.high_hz)
            gain = self._gain.get(lasting, partial(AutomaticGain, row_mm, self.sensitivity_uv_mm))
            self._gauge(gain, filtered, page, moment, gauged)
        colours = (
            theme.good if channel.kind in POLYGRAPHY_GAINS else theme.side(channel.side)
            for channel in rows.montage.channels
        )
        style = TraceStyle(
            width=round(row_layout.box.width() * ratio),
            height=round(row_layout.box.height() * ratio),
            page_s=choices.page_s,
            px_per_uv=px_per_mm / self.sensitivity_uv_mm * ratio,
            reach_px=_REACH_ROWS * max(row_layout.pitch, 16) * ratio,
            baselines=tuple(baseline * ratio for baseline in row_layout.baselines),
            colours=tuple(
                c if s.usable else theme.faint for c, s in zip(colours, states, strict=True)
            ),
            bad=BadStyle(tuple(bad), _BAD_REACH_ROWS * row_layout.pitch * ratio, theme.faint),
        )
        return self._renderer.get((filtered, style), partial(Renderer, filtered, style))

    def _gauge(
        self,
        gain: AutomaticGain,
        filtered: FilteredSamples,
        page: Callable[[], FloatArray],
        moment: object,
        rows: list[int],
    ) -> None:
        """Fit the sensitivity to these rows, or to all if there are none."""
        background = background_before(self.context.seizure_spans(), *page_span(self.context))
        self.gain_held = background is not None

        def fitted() -> float:
            chosen = rows or slice(None)
            if background:
                return gain.hold(lambda: filtered.apart(*background)[chosen], background[1])
            full = filtered.available >= self.context.choices.page_s * filtered.rate_hz
            return gain.follow(page()[chosen], self.context.page_end_s, full=full)

        self._fitting.get((gain, background or (rows, moment)), fitted)
