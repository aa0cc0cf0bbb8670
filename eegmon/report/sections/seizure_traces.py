"""A page of traces around a seizure's onset."""

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from eegmon.report import spectra
from eegmon.report.drawing import axes
from eegmon.report.drawing.figure import FULL_WIDTH, Figure, shortened
from eegmon.report.drawing.plot import Plot
from eegmon.results.evidence.excerpts import PAGE_BEFORE_S, PAGE_S, Excerpt
from processors.seizure.results import Seizure
from streamer.values import FloatArray

HIGHPASS_HZ = 1.0
_ROW_PIXELS = (21, 60)
_PAGE_PIXELS = 400
_ROUND_STEPS = np.array([1, 1.5, 2, 3, 5, 7, 10])
_REACH_ROWS = 1.5


def draw_traces(
    seizure: Seizure, excerpt: Excerpt, notches_hz: Sequence[float], lowpass_hz: float
) -> Markup:
    start_s = max(excerpt.page_start_s, seizure.onset_s - PAGE_BEFORE_S)
    first = round((start_s - excerpt.page_start_s) * excerpt.rate_hz)
    whole = np.array([spectra.bridged(row) for row in excerpt.page])
    filtered = spectra.zero_phase(whole, excerpt.rate_hz, notches_hz, lowpass_hz, HIGHPASS_HZ)
    filtered[np.isnan(excerpt.page)] = np.nan
    page = filtered[:, first : first + round(PAGE_S * excerpt.rate_hz)]
    row_uv, row_pixels = _row_spacing_uv(page), np.clip(_PAGE_PIXELS / len(page), *_ROW_PIXELS)

    figure = Figure("The traces around the onset")
    box = figure.below(round(row_pixels * (len(page) + 1)))
    x = axes.clock(start_s, start_s + PAGE_S)
    plot = figure.plot(box, x, axes.Axis(len(page), -1), "Traces")
    for second in np.arange(np.ceil(x.low), x.high):
        plot.moment(second, "grid")
    for row, (name, side) in enumerate(zip(excerpt.names, excerpt.sides, strict=True)):
        at, peaks_uv = _peaks(page[row])
        # The rows count downward, which draws negative up.
        deflection = np.clip(peaks_uv / row_uv, -_REACH_ROWS, _REACH_ROWS)
        plot.line(start_s + at / excerpt.rate_hz, row + deflection, f"trace {side}")
        look = "end strong" if name in seizure.channels else "end"
        figure.text(box.left - 5, box.top + float(plot.down(row)) + 4, shortened(name), look)
    figure.legend(box, mark_alert(plot, seizure))
    figure.scale_bar(box.right + 10, box.bottom, row_pixels, f"{row_uv:g} µV")
    return figure.svg()


def mark_alert(plot: Plot, seizure: Seizure) -> dict[str, str]:
    """Draws those of its moments that the plot shows, and returns their legend."""
    moments_s = {"onset": seizure.onset_s, "alert": seizure.raised_s, "end": seizure.end_s}
    looks = {}
    for name, time_s in moments_s.items():
        if time_s is not None and plot.x.low <= time_s < plot.x.high:
            plot.moment(time_s, "halo")
            plot.moment(time_s, f"at-{name}")
            looks[name] = f"line at-{name}"
    return looks


def _row_spacing_uv(page: FloatArray) -> float:
    """A round number that keeps all but the largest waves to their own row."""
    known = np.abs(page[np.isfinite(page)])
    least_uv = max(1.3 * float(np.percentile(known, 99)) if known.size else 0, 1e-9)
    steps_uv = _ROUND_STEPS * 10 ** np.floor(np.log10(least_uv))
    return float(steps_uv[steps_uv >= least_uv][0])


def _peaks(samples: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The positions and values of each pixel's least and greatest sample, so no spike is lost."""
    step = max(1, round(len(samples) / FULL_WIDTH))
    blocks = samples[: len(samples) // step * step].reshape(-1, step)
    within = np.sort([blocks.argmin(axis=1), blocks.argmax(axis=1)], axis=0)
    at = np.unique(within + step * np.arange(len(blocks)))
    return at.astype(float), samples[at]
