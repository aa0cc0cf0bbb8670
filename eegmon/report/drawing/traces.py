"""A page of EEG traces: its scale, its lines and its figure."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from markupsafe import Markup

from eegmon.report.drawing.axes import Axis
from eegmon.report.drawing.figure import FULL_WIDTH, Figure, shortened
from streamer.values import FloatArray

_ROUND_STEPS = np.array([1, 1.5, 2, 3, 5, 7, 10])
_REACH_ROWS = 1.5
_ROW_PIXELS = (16, 60)
_PAGE_PIXELS = 300


@dataclass(frozen=True, eq=False)
class Traces:
    """A page of filtered traces, scaled to their rows."""

    start_s: float
    rate_hz: float
    deflections: FloatArray
    """The samples as (channel, sample), in units of the distance between two rows."""
    row_uv: float
    """The distance between two rows."""
    names: Sequence[str]
    sides: Sequence[str]

    @classmethod
    def scaled(
        cls,
        start_s: float,
        rate_hz: float,
        page_uv: FloatArray,
        names: Sequence[str],
        sides: Sequence[str],
        least_row_uv: float = 0.0,
    ) -> Self:
        """Give the rows a round distance that keeps all but the largest waves to their own row."""
        known = np.abs(page_uv[np.isfinite(page_uv)])
        needed_uv = 1.3 * float(np.percentile(known, 99)) if known.size else 0
        needed_uv = max(needed_uv, least_row_uv, 1e-9)
        steps_uv = _ROUND_STEPS * 10 ** np.floor(np.log10(needed_uv))
        row_uv = float(steps_uv[steps_uv >= needed_uv][0])
        deflections = np.clip(page_uv / row_uv, -_REACH_ROWS, _REACH_ROWS)
        return cls(start_s, rate_hz, deflections, row_uv, names, sides)

    @property
    def y(self) -> Axis:
        """The axis of the rows. They count downward, which draws negative up."""
        return Axis(len(self.names), -1, list(enumerate(self.names)))

    def lines(self, pixels: int) -> list[tuple[FloatArray, FloatArray, str]]:
        """Each row's times, heights and look, for a page that is this many pixels wide."""
        lines = []
        for row, side in enumerate(self.sides):
            at, deflection = peaks(self.deflections[row], pixels)
            lines.append((self.start_s + at / self.rate_hz, row + deflection, f"trace {side}"))
        return lines

    def draw(
        self, description: str, x: Axis, marked: Collection[str], moments_s: Mapping[str, float]
    ) -> Markup:
        """Draw the page with a scale bar, the `marked` channels in bold, and the moments on it."""
        rows = len(self.names)
        row_pixels = round(float(np.clip(_PAGE_PIXELS / rows, *_ROW_PIXELS)))
        moments_s = {name: at_s for name, at_s in moments_s.items() if x.low <= at_s < x.high}
        figure = Figure(description)
        box = figure.below(row_pixels * (rows + 1), titled=bool(moments_s))
        plot = figure.plot(box, x, Axis(self.y.low, self.y.high))
        for second in np.arange(np.ceil(x.low), x.high):
            plot.moment(second, "grid")
        for row, name in enumerate(self.names):
            look = "end strong" if name in marked else "end"
            figure.text(box.left - 5, box.top + float(plot.down(row)) + 4, shortened(name), look)
        for line in self.lines(FULL_WIDTH):
            plot.line(*line)
        plot.named_moments(moments_s)
        figure.legend(box, {name: f"line at-{name}" for name in moments_s})
        figure.scale_bar(box.right + 10, box.bottom, row_pixels, f"{self.row_uv:g} µV")
        return figure.svg()


def blocks(samples: FloatArray, step: int) -> FloatArray:
    """Cut (sample,) into (block, step), and drop the remainder."""
    return samples[: len(samples) // step * step].reshape(-1, step)


def peaks(samples: FloatArray, pixels: int) -> tuple[FloatArray, FloatArray]:
    """The positions and values of each pixel's least and greatest sample, so no spike is lost."""
    step = max(1, round(len(samples) / pixels))
    parts = blocks(samples, step)
    within = np.sort([parts.argmin(axis=1), parts.argmax(axis=1)], axis=0)
    at = np.unique(within + step * np.arange(len(parts)))
    return at.astype(float), samples[at]


def bridged(samples: FloatArray) -> FloatArray:
    """Bridge each run of NaN with a straight line, for the filters. All NaN gives zeros."""
    known = np.flatnonzero(np.isfinite(samples))
    if not known.size:
        return np.zeros(len(samples))
    return np.asarray(np.interp(np.arange(len(samples)), known, samples[known]))
