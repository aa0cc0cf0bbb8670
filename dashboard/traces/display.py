"""The sensitivity, filters and colours with which the rows are drawn, chosen or automatic."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from PySide6.QtGui import QPaintDevice

from dashboard.context import WindowContext
from dashboard.state.choices import SENSITIVITIES_UV_MM
from dashboard.state.samples import SampleSource
from dashboard.traces.filters import DisplayFilter, FilteredSamples, HumFinder
from dashboard.traces.page import RowLayout
from dashboard.traces.renderer import BadStyle, Renderer, TraceStyle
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
from streamer.values import Channel, FloatArray

Value = TypeVar("Value")

STANDARD_UV_MM = 7
# A trace's usual swing may take up this share of the distance between rows.
_ROW_SHARE = 0.65
# The traces grow again only with this much to spare, so that they do not flip between two steps.
_HYSTERESIS = 1.5
# During an alert, the sensitivity is that of this much EEG before it.
_BACKGROUND_S = 20.0
# A seizure often begins before its estimated onset.
_ONSET_MARGIN_S = 10.0
# This is longer than most alerts take, so the traces do not shrink while the detector makes sure.
_SHRINK_DELAY_S = 15.0
_REMEMBERED_PAGES = 600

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


class _PastPage(NamedTuple):
    """A page that was shown earlier: its end time, the sensitivity it needed and the one it got."""

    end_s: float
    fitting_uv_mm: float
    shown_uv_mm: float


class AutomaticGain:
    """The automatic sensitivity for one montage, one set of filters and one row height.

    It follows the size of the EEG from page to page, and holds during an alert.
    """

    def __init__(self, row_mm: float, present_uv_mm: float) -> None:
        self.uv_mm = present_uv_mm
        self._row_mm = row_mm
        self._past = deque[_PastPage](maxlen=_REMEMBERED_PAGES)

    def follow(self, page: FloatArray, end_s: float, *, full: bool) -> float:
        """Adapt the sensitivity to a (row, sample) page that ends at `end_s`, and return it.

        The traces grow at once, but shrink only if the pages that led to this one have all needed
        it too. Only a `full` page is remembered.
        """
        fitting = fitting_sensitivity(page, self._row_mm, self.uv_mm)
        recent = (p.fitting_uv_mm for p in self._past if end_s - _SHRINK_DELAY_S <= p.end_s < end_s)
        self.uv_mm = min(fitting, max(self.uv_mm, min(recent, default=fitting)))
        if full:
            self._past.append(_PastPage(end_s, fitting, self.uv_mm))
        return self.uv_mm

    def hold(self, background: Callable[[], FloatArray], until_s: float) -> float:
        """Return to the sensitivity that was on show before an alert.

        `background` reads the EEG before the alert, which ends at `until_s`. If the reader has
        jumped past that time, the sensitivity is fitted to that EEG instead.
        """
        shown = [p.shown_uv_mm for p in self._past if 0 <= p.end_s - until_s <= _ONSET_MARGIN_S]
        if shown:
            self.uv_mm = shown[-1]
        else:
            self.uv_mm = fitting_sensitivity(background(), self._row_mm, self.uv_mm)
        return self.uv_mm


def fitting_sensitivity(page: FloatArray, row_mm: float, present_uv_mm: float) -> float:
    """Choose the sensitivity at which a (row, sample) page can be read, in µV/mm.

    It is the standard 7 µV/mm, or the first step above it at which most of the larger rows stay
    clear of their neighbours most of the time. Blinks, spikes and a loose electrode or two are too
    few to count.
    """
    sizes = np.abs(np.nan_to_num(page[:, :: max(1, page.shape[1] // 500)]))
    if not sizes.size:
        return present_uv_mm
    swing_uv = np.quantile(np.quantile(sizes, 0.9, axis=1), 0.85, method="lower")
    needed = float(swing_uv) / (_ROW_SHARE * row_mm)
    least, most = _step_above(needed), _step_above(_HYSTERESIS * needed)
    return present_uv_mm if least <= present_uv_mm <= most else least


def background_before(
    alerts: Iterable[tuple[float, float]], start_s: float, end_s: float
) -> tuple[float, float] | None:
    """Find the last span free of alerts before a page that shows an alert.

    Near the start of a run, that is whatever came before the first onset. The result is None if the
    page shows no alert.
    """
    background = None
    for onset_s, until_s in sorted(alerts, reverse=True):
        if onset_s < end_s and until_s > start_s:
            end_s = max(onset_s - _ONSET_MARGIN_S, onset_s / 2)
            start_s = max(end_s - _BACKGROUND_S, 0)
            background = start_s, end_s
    return background


def _step_above(needed_uv_mm: float) -> float:
    """Round a sensitivity up to the next step on offer, and to the standard one at least."""
    least = max(needed_uv_mm, STANDARD_UV_MM)
    return next((step for step in SENSITIVITIES_UV_MM if step >= least), SENSITIVITIES_UV_MM[-1])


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
        read_page = partial(filtered.span, first, stop)
        position = (filtered, stop * _CHECKS_PER_PAGE // max(length, 1))

        bad = [
            BadRowSpan(row)
            for row, state in enumerate(states)
            if not state.usable or (state is Quality.MAINS and not display.notch_hz)
        ]
        bad += marked
        bad += self._off_scale.get(
            position, lambda: off_scale(read_page(), np.array(rows.gains), first, filtered.rate_hz)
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
            gain = self._gain.get(key, partial(AutomaticGain, row_mm, self.sensitivity_uv_mm))
            self._fit_sensitivity(gain, filtered, read_page, position, good_rows)

        style = TraceStyle(
            width=round(row_layout.box.width() * ratio),
            height=round(row_layout.box.height() * ratio),
            page_s=choices.page_s,
            px_per_uv=px_per_mm / self.sensitivity_uv_mm * ratio,
            clip_px=_CLIP_ROWS * max(row_layout.pitch, 16) * ratio,
            baselines=tuple(baseline * ratio for baseline in row_layout.baselines),
            colours=tuple(map(self._colour, rows.montage.channels, states)),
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
        read_page: Callable[[], FloatArray],
        position: object,
        rows: list[int],
    ) -> None:
        """Fit the automatic sensitivity to the given rows, or to all if none is given."""
        background = background_before(self.context.seizure_spans(), *page_span(self.context))
        self.gain_held = background is not None

        def fitted() -> float:
            chosen = rows or slice(None)
            if background:
                return gain.hold(lambda: filtered.read(*background)[chosen], background[1])
            full = filtered.available >= self.context.choices.page_s * filtered.rate_hz
            return gain.follow(read_page()[chosen], self.context.page_end_s, full=full)

        # A held sensitivity depends on the background alone, and not on the page.
        key = (gain, background) if background else (gain, rows, position)
        self._automatic_uv_mm.get(key, fitted)
