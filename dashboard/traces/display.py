"""The sensitivity, filters and colours with which the rows are drawn, chosen or automatic."""

from collections.abc import Callable
from functools import partial
from typing import Generic, TypeVar

import numpy as np
from PySide6.QtGui import QPaintDevice

from dashboard.context import WindowContext
from dashboard.state.samples import SampleSource
from dashboard.traces.filters import DisplayFilter, FilteredSamples, HumFinder
from dashboard.traces.gain import STANDARD_UV_MM, AutomaticGain, background_before
from dashboard.traces.page import RowLayout
from dashboard.traces.renderer import BadStyle, Paper, Renderer, TraceStyle
from dashboard.traces.rows import (
    POLYGRAPHY_GAINS,
    BadRowSpan,
    Rows,
    off_scale,
    polygraphy_channels,
    scalp_channels,
)
from processors.quality.results import SignalQuality
from processors.quality.states import Quality
from streamer.values import Channel

Value = TypeVar("Value")

# A trace is clipped this many rows from its baseline. A bad one stays within its own lane.
_CLIP_ROWS = 3
_BAD_CLIP_ROWS = 0.4
# The sensitivity and the off-scale rows are checked this often while a page scrolls by.
_CHECKS_PER_PAGE = 10


class CachedValue(Generic[Value]):
    """A cache of one value, which is computed again only when its key changes."""

    _key: object = None
    value: Value | None = None

    def get(self, key: object, make: Callable[[], Value]) -> Value:
        """Return the cached value, calling `make` first if there is none for this key."""
        if self.value is None or key != self._key:
            self.value = make()
            self._key = key
        return self.value


def page_span(context: WindowContext) -> tuple[float, float]:
    """Return the times at the left and right edges of the page."""
    return context.page_start_s, context.page_end_s


class TraceDisplay:
    """The display settings in force: the reader's choices, with the automatic ones worked out.

    The filtered samples and the renderer are cached, and rebuilt only when a setting changes.
    """

    def __init__(self, context: WindowContext, screen: QPaintDevice) -> None:
        self.context = context
        self._screen = screen
        self.gain_held = False
        """Whether the automatic sensitivity is frozen, because an alert is on the page."""
        self._hum = CachedValue[HumFinder]()
        self._filtered = CachedValue[FilteredSamples]()
        self._gain = CachedValue[AutomaticGain]()
        self._held_uv_mm = CachedValue[float]()
        self._automatic_uv_mm = CachedValue[float]()
        self._off_scale = CachedValue[list[BadRowSpan]]()
        self._renderer = CachedValue[Renderer]()

    @property
    def off_scale_rows(self) -> set[int]:
        """The rows that are far larger than any EEG somewhere on this page."""
        spans = self._off_scale.value or []
        return {span.row for span in spans}

    @property
    def sensitivity_uv_mm(self) -> float:
        """The sensitivity in force: the chosen one, or else the automatic one."""
        return (
            self.context.choices.sensitivity_uv_mm or self._automatic_uv_mm.value or STANDARD_UV_MM
        )

    @property
    def reduced_from_uv_mm(self) -> float | None:
        """The sensitivity that the automatic gain has stepped down from, while the rows overlap."""
        gain = self._gain.value
        automatic = self.context.choices.sensitivity_uv_mm is None
        return gain.uv_mm if automatic and gain and gain.reduced_uv_mm else None

    @property
    def notch_hz(self) -> float | None:
        """The notch filter's frequency, as chosen or detected, or None if there is no notch."""
        chosen = self.context.choices.notch
        if chosen == "off":
            return None
        if chosen != "auto":
            return chosen
        finder = self._hum.value
        if finder and finder.mains_hz:
            return finder.mains_hz
        quality = self.context.feed.result("quality")
        return quality.mains_hz if isinstance(quality, SignalQuality) else None

    def look_for_hum(self, source: SampleSource) -> None:
        """Search the page for mains hum, if the notch is automatic."""

        def finder() -> HumFinder:
            description = source.description
            return HumFinder(
                source, [*scalp_channels(description), *polygraphy_channels(description)]
            )

        if self.context.choices.notch == "auto":
            self._hum.get(source, finder).scan(*page_span(self.context))

    def renderer(
        self,
        source: SampleSource,
        rows: Rows,
        row_layout: RowLayout,
        states: list[Quality],
        marked: list[BadRowSpan],
    ) -> Renderer:
        """Return the renderer that draws these rows with the present settings.

        `states` is each row's signal quality, and `marked` the spans that a reviewer marked bad.
        """
        choices = self.context.choices
        theme = self.context.theme
        display = DisplayFilter(choices.low_cut_hz, choices.high_cut_hz, self.notch_hz)
        filtered = self._filtered.get(
            (rows, display, choices.page_s),
            partial(FilteredSamples, source, rows.montage, display, choices.page_s),
        )
        length = round(choices.page_s * filtered.rate_hz)
        stop = min(filtered.available, round(self.context.page_end_s * filtered.rate_hz))
        first = max(0, stop - length)
        position = (filtered, stop * _CHECKS_PER_PAGE // max(length, 1))

        bad = [
            BadRowSpan(row)
            for row, state in enumerate(states)
            if not state.usable or (state is Quality.MAINS and not display.notch_hz)
        ]
        bad += marked
        bad += self._off_scale.get(
            position,
            lambda: off_scale(
                filtered.span(first, stop), np.array(rows.gains), first, filtered.rate_hz
            ),
        )

        px_per_mm = self._screen.logicalDpiY() / 25.4
        ratio = self._screen.devicePixelRatioF()
        if choices.sensitivity_uv_mm is None:
            bad_rows = {span.row for span in bad}
            good_rows = [r for r, gain in enumerate(rows.gains) if gain == 1 and r not in bad_rows]
            row_mm = row_layout.pitch / px_per_mm
            # A failing electrode rebuilds the rows. The key leaves them out, so that the
            # automatic sensitivity keeps its history.
            key = (source, rows.montage.name, row_mm, display.low_hz, display.high_hz)
            present_uv_mm = self.reduced_from_uv_mm or self.sensitivity_uv_mm
            gain = self._gain.get(key, partial(AutomaticGain, row_mm, present_uv_mm))
            self._fit_sensitivity(gain, filtered, range(first, stop), position, good_rows)

        style = TraceStyle(
            width=round(row_layout.box.width() * ratio),
            height=round(row_layout.box.height() * ratio),
            page_s=choices.page_s,
            px_per_uv=px_per_mm / self.sensitivity_uv_mm * ratio,
            clip_px=_CLIP_ROWS * max(row_layout.pitch, 16) * ratio,
            baselines=tuple(baseline * ratio for baseline in row_layout.baselines),
            colours=tuple(map(self._colour, rows.montage.channels, states)),
            paper=Paper(theme.surface, theme.line, round(ratio), self.context.clock),
            bad=BadStyle(tuple(bad), _BAD_CLIP_ROWS * row_layout.pitch * ratio, theme.faint),
        )
        return self._renderer.get((filtered, style), partial(Renderer, filtered, style))

    def _colour(self, channel: Channel, state: Quality) -> str:
        theme = self.context.theme
        if not state.usable:
            return theme.faint
        if channel.kind in POLYGRAPHY_GAINS:
            return theme.good
        return theme.side(channel.side)

    def _fit_sensitivity(
        self,
        gain: AutomaticGain,
        filtered: FilteredSamples,
        samples: range,
        position: object,
        rows: list[int],
    ) -> None:
        """Fit the automatic sensitivity to a page's samples in the given rows, or in all rows."""
        background = background_before(self.context.seizure_spans(), *page_span(self.context))
        self.gain_held = background is not None

        def fitted() -> float:
            chosen = rows or slice(None)
            page = filtered.span(samples.start, samples.stop)[chosen]
            if background:
                held = partial(gain.hold, lambda: filtered.read(*background)[chosen], background[1])
                # A held sensitivity depends on the background alone, and not on the page.
                gain.uv_mm = self._held_uv_mm.get((gain, background), held)
            else:
                full = filtered.available >= self.context.choices.page_s * filtered.rate_hz
                gain.follow(page, self.context.page_end_s, full=full)
            return gain.step_down(page, samples.start, filtered.rate_hz)

        self._automatic_uv_mm.get((gain, background, rows, position), fitted)
