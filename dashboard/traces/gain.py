"""The automatic gain of the traces, which is given as a sensitivity in µV/mm."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dashboard.state.choices import SENSITIVITIES_UV_MM
from streamer.values import FloatArray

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
# Rows overlap if, in each of this many seconds on end, they are outside their lanes half the time.
_OVERLAP_S = 3
_LANE_SHARE = 0.5
_RETURN_SHARE = 0.42
# A gain that steps down brings the rows' median size within this share of their distance.
_REDUCED_SHARE = 0.3
_POINTS_PER_S = 64
# This quantile of the rows stands for the larger ones, and passes over a loose electrode's.
_LARGER_ROWS = 0.85


class _PastPage(NamedTuple):
    """A page that was shown earlier: its end time, the sensitivity it needed and the one it got."""

    end_s: float
    fitting_uv_mm: float
    shown_uv_mm: float


class AutomaticGain:
    """The automatic sensitivity for one montage, one set of filters and one row height.

    `uv_mm` follows the size of the EEG from page to page, and holds during an alert. `step_down`
    overrides it while the rows overlap.
    """

    def __init__(self, row_mm: float, present_uv_mm: float) -> None:
        self.uv_mm = present_uv_mm
        self.reduced_uv_mm: float | None = None
        """The sensitivity that is shown while the rows would overlap at `uv_mm`, or else None."""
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

    def step_down(self, page: FloatArray, first: int, rate_hz: float) -> float:
        """Return the sensitivity to show: `uv_mm`, or a lower gain if the rows overlap at that.

        The page is (row, sample), and `first` is the number of its first sample. Call this after
        `follow` or `hold`.
        """
        size_uv_mm = lasting_size_uv(page, first, rate_hz) / self._row_mm
        share = _RETURN_SHARE if self.reduced_uv_mm else _LANE_SHARE
        if size_uv_mm > share * self.uv_mm:
            step = _steady_step(size_uv_mm / _REDUCED_SHARE, self.reduced_uv_mm or 0)
            self.reduced_uv_mm = step if step > self.uv_mm else None
        else:
            self.reduced_uv_mm = None
        return self.reduced_uv_mm or self.uv_mm


def lasting_size_uv(page: FloatArray, first: int, rate_hz: float) -> float:
    """Find the greatest size that the larger rows of a (row, sample) page keep up for seconds.

    A row's size in a second is its median distance from the baseline, which a blink or a spike
    hardly moves. Seconds count from the stream's first sample, so scrolling does not change them.
    """
    per_s = max(round(rate_hz), 1)
    whole = page[:, -first % per_s :]
    count = whole.shape[1] // per_s
    if not (count and len(page)):
        return 0.0
    seconds = whole[:, : count * per_s].reshape(len(page), count, per_s)
    sizes = np.sort(np.abs(np.nan_to_num(seconds[..., :: max(1, per_s // _POINTS_PER_S)])))
    medians = np.sort(sizes[..., sizes.shape[2] // 2], axis=0)
    larger = medians[int(_LARGER_ROWS * (len(page) - 1))]
    return float(sliding_window_view(larger, min(_OVERLAP_S, count)).min(axis=1).max())


def fitting_sensitivity(page: FloatArray, row_mm: float, present_uv_mm: float) -> float:
    """Choose the sensitivity at which a (row, sample) page can be read, in µV/mm.

    It is the standard 7 µV/mm, or the first step above it at which most of the larger rows stay
    clear of their neighbours most of the time. Blinks, spikes and a loose electrode or two are too
    few to count.
    """
    sizes = np.abs(np.nan_to_num(page[:, :: max(1, page.shape[1] // 500)]))
    if not sizes.size:
        return present_uv_mm
    swing_uv = np.quantile(np.quantile(sizes, 0.9, axis=1), _LARGER_ROWS, method="lower")
    return _steady_step(float(swing_uv) / (_ROW_SHARE * row_mm), present_uv_mm)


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


def _steady_step(needed_uv_mm: float, present_uv_mm: float) -> float:
    """Keep the present sensitivity if it is enough and not far more, or else take the next step."""
    least, most = _step_above(needed_uv_mm), _step_above(_HYSTERESIS * needed_uv_mm)
    return present_uv_mm if least <= present_uv_mm <= most else least


def _step_above(needed_uv_mm: float) -> float:
    """Round a sensitivity up to the next step on offer, and to the standard one at least."""
    least = max(needed_uv_mm, STANDARD_UV_MM)
    return next((step for step in SENSITIVITIES_UV_MM if step >= least), SENSITIVITIES_UV_MM[-1])
