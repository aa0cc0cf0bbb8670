"""A plotting area in SVG. The `look` of each mark names its classes in figures.css."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import ArrayLike

from eegmon.printing import printable
from eegmon.report.drawing.axes import Axis
from eegmon.report.drawing.pictures import Colours
from streamer.values import FloatArray, IntArray

# Paths are written in whole steps of this fraction of a pixel, which keeps them short.
_STEPS_PER_PIXEL = 4
_FARTHEST = 3.0


@dataclass(frozen=True)
class Box:
    """A rectangle in a figure, in pixels."""

    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    def place(self) -> dict[str, float]:
        """The box as SVG attributes."""
        return {"x": self.left, "y": self.top, "width": self.width, "height": self.height}


def add(parent: Element, tag: str, look: str = "", /, **attributes: str | float) -> Element:
    """Append an SVG element, with `look` as its class and its numbers rounded to a tenth."""
    written = {
        name.replace("_", "-"): value if isinstance(value, str) else f"{round(value, 1):g}"
        for name, value in attributes.items()
    }
    if look:
        written = {"class": look} | written
    return SubElement(parent, tag, written)


def add_text(parent: Element, x: float, y: float, text: str, look: str = "") -> Element:
    element = add(parent, "text", look, x=x, y=y)
    element.text = printable(text)
    return element


class Plot:
    """A plotting area, which takes values on its two axes and clips what lies outside them."""

    def __init__(self, parent: Element, box: Box, x: Axis, y: Axis) -> None:
        self.box, self.x, self.y = box, x, y
        self._area = add(parent, "svg", **box.place())

    def across(self, values: ArrayLike) -> FloatArray:
        """Convert x values to pixels from the plot's left edge."""
        return np.clip(self.x.share(values), -_FARTHEST, _FARTHEST) * self.box.width

    def down(self, values: ArrayLike) -> FloatArray:
        """Convert y values to pixels from the plot's top edge."""
        return (1 - np.clip(self.y.share(values), -_FARTHEST, _FARTHEST)) * self.box.height

    def line(self, x: ArrayLike, y: ArrayLike, look: str) -> None:
        """Draw a line through the points, with a break at each NaN."""
        self._path("".join(map(_stroke, self._runs(x, y))), f"line {look}")

    def dots(self, x: ArrayLike, y: ArrayLike, look: str) -> None:
        points = {(a, b): None for run in self._runs(x, y) for a, b in run.tolist()}
        self._path("".join(f"M{a} {b}h0" for a, b in points), f"dots {look}")

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, look: str) -> None:
        """Fill the area between two lines, which must be NaN in the same places."""
        edges = zip(self._runs(x, low), self._runs(x, high), strict=True)
        outlines = (_stroke(np.vstack([below, above[::-1]])) + "z" for below, above in edges)
        self._path("".join(outlines), f"band {look}")

    def level(self, y: float, look: str = "grid") -> None:
        """Draw a horizontal line across the plot."""
        self.line([self.x.low, self.x.high], [y, y], look)

    def moment(self, x: float, look: str) -> None:
        """Draw a vertical line across the plot."""
        self.line([x, x], [self.y.low, self.y.high], look)

    def named_moments(self, moments: Mapping[str, float]) -> None:
        """Draw the onset, the alert or the end, each in its own look and clear of what is below."""
        for name, x in moments.items():
            self.moment(x, "halo")
            self.moment(x, f"at-{name}")

    def spans(
        self, starts: ArrayLike, stops: ArrayLike, look: str, y: tuple[float, float] | None = None
    ) -> None:
        """Shade spans of the x axis, each at least a pixel wide, between `y` or at full height."""
        lefts, rights = (np.rint(self.across(x) * _STEPS_PER_PIXEL) for x in (starts, stops))
        widths = np.maximum(rights - lefts, _STEPS_PER_PIXEL)
        top, bottom = np.sort(self.down(y or (self.y.low, self.y.high))) * _STEPS_PER_PIXEL
        stripes = dict.fromkeys(zip(lefts.tolist(), widths.tolist(), strict=True))
        outlines = (f"M{x:g} {top:g}h{w:g}v{bottom - top:g}h-{w:g}z" for x, w in stripes)
        self._path("".join(outlines), look)

    def image(
        self,
        values: FloatArray,
        colours: Colours,
        x: tuple[float, float],
        y: tuple[float, float],
        *,
        sharp: bool = False,
    ) -> None:
        """Draw (row, column) values between the outer edges `x` and `y`, row 0 at `y[0]`."""
        (left, right), (first, last) = self.across(x), self.down(y)
        box = Box(left, min(first, last), right - left, abs(last - first))
        address = colours.png_address(values if first < last else values[::-1], sharp=sharp)
        add(self._area, "image", href=address, preserveAspectRatio="none", **box.place())

    def tag(self, text: str, look: str = "") -> None:
        """Write a word in the top left corner."""
        add_text(self._area, 6, 14, text, f"tag {look}")

    def _runs(self, x: ArrayLike, y: ArrayLike) -> Iterator[IntArray]:
        """Yield each run of points without NaN, as (point, 2) in the path's whole steps."""
        points = np.column_stack([self.across(x), self.down(y)]) * _STEPS_PER_PIXEL
        known = np.isfinite(points).all(axis=1)
        edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2)
        return (np.rint(points[start:stop]).astype(int) for start, stop in edges)

    def _path(self, outline: str, look: str) -> None:
        if outline:
            add(self._area, "path", look, d=outline, transform=f"scale({1 / _STEPS_PER_PIXEL})")


def _stroke(points: IntArray) -> str:
    """The SVG path through points. A lone point is a line of no length, shown by its round cap."""
    moves = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{points[0, 0]} {points[0, 1]}l{moves or '0 0'}"
