"""A figure: plots with their frames, ticks, titles, legends and colour bars."""

from xml.etree.ElementTree import Element, tostring

import numpy as np
from markupsafe import Markup

from eegmon.report.drawing.axes import Axis
from eegmon.report.drawing.pictures import Colours
from eegmon.report.drawing.plot import Box, Plot, add, add_text

FULL_WIDTH = 790
"""The width of a plot that leaves space for labels on its left and a colour bar on its right."""

_WIDTH = 920
_LEFT = 62
_TITLE_HEIGHT = 26
_AXIS_HEIGHT = 38
_LETTER_WIDTH = 5.2
_LONGEST_TICK = 9


class Figure:
    """An SVG figure, which grows downward as plots are added. The page scales it to its width."""

    def __init__(self, description: str) -> None:
        self._root = Element("svg", {"role": "img", "aria-label": description})
        self._marks = add(self._root, "g")
        self._frames = add(self._root, "g")
        self.plots: list[Plot] = []
        self.bottom = 0.0
        """The lower edge of the lowest plot so far, its axis included."""

    def below(self, height: float, *, titled: bool = True) -> Box:
        """A box of the full width under the plots so far."""
        return Box(_LEFT, self.bottom + (_TITLE_HEIGHT if titled else 5), FULL_WIDTH, height)

    def plot(self, box: Box, x: Axis, y: Axis, title: str = "", *, bare: bool = False) -> Plot:
        """Add a plot with its frame, ticks and title.

        `bare` leaves the x axis unlabelled, for a plot above one that shares it.
        """
        plot = Plot(self._marks, box, x, y)
        self.plots.append(plot)
        add(self._frames, "rect", "frame", **box.place())
        if title:
            self.text(box.left, box.top - 7, title, "title")
        self._y_axis(box, y, box.left, -1)
        ticks = [(box.left + float(plot.across(value)), text) for value, text in x.ticks]
        self._strokes("".join(f"M{at:.1f} {box.bottom:g}v3" for at, _ in ticks))
        if not bare:
            for at, text in ticks:
                self.text(at, box.bottom + 15, text, "middle")
            if x.label:
                self.text(box.left + box.width / 2, box.bottom + 31, x.label, "middle")
        self.bottom = max(self.bottom, box.bottom + (0 if bare else _AXIS_HEIGHT))
        return plot

    def colour_bar(self, beside: Box, colours: Colours) -> None:
        box, axis = Box(beside.right + 8, beside.top, 9, beside.height), colours.axis
        ramp = np.linspace(axis.low, axis.high, 128)[:, None]
        Plot(self._marks, box, Axis(0, 1), axis).image(ramp, colours, (0, 1), (axis.low, axis.high))
        self._y_axis(box, axis, box.right, 1)

    def legend(self, above: Box, looks: dict[str, str]) -> None:
        """Write a legend above a box, at its right edge. `looks` gives each name's CSS classes."""
        x, y = above.right, above.top - 11
        for name, look in reversed(looks.items()):
            x -= _LETTER_WIDTH * (len(name) + 2)
            self.text(x, y + 4, name)
            shapes = {"line": "M0 0h64", "dots": "M44 0h0"}
            shape = shapes.get(look.partition(" ")[0], "M24-20h40v40h-40z")
            add(self._frames, "path", look, d=shape, transform=f"translate({x - 21} {y})scale(.25)")
            x -= 27

    def text(self, x: float, y: float, text: str, look: str = "") -> None:
        add_text(self._frames, x, y, text, look)

    def upright_text(self, x: float, y: float, text: str, look: str = "middle") -> None:
        add_text(self._frames, x, y, text, look).set("transform", f"rotate(-90 {x:.1f} {y:.1f})")

    def scale_bar(self, x: float, bottom: float, height: float, text: str) -> None:
        self._strokes(f"M{x - 3} {bottom}h6m-3 0v-{height:g}m-3 0h6", "scale")
        self.text(x + 7, bottom - height / 2 + 4, text)

    def svg(self) -> Markup:
        self._root.set("viewBox", f"0 0 {_WIDTH} {self.bottom + 4:g}")
        # In ASCII, since one wider character would double the memory that the string takes.
        return Markup(tostring(self._root, encoding="us-ascii").decode())

    def _y_axis(self, box: Box, axis: Axis, edge: float, outward: int) -> None:
        ticks = [(box.bottom - box.height * float(axis.share(v)), text) for v, text in axis.ticks]
        self._strokes("".join(f"M{edge:g} {at:.1f}h{3 * outward}" for at, _ in ticks))
        for at, text in ticks:
            # A label at either end stays inside the plot's height, clear of its neighbour's.
            baseline = min(max(at + 4, box.top + 8), box.bottom)
            self.text(edge + 6 * outward, baseline, shortened(text), "end" if outward < 0 else "")
        if axis.label:
            self.upright_text(edge + 43 * outward + 4, box.top + box.height / 2, axis.label)

    def _strokes(self, outline: str, look: str = "tick") -> None:
        if outline:
            add(self._frames, "path", look, d=outline)


def shortened(name: str) -> str:
    """Shorten a long label to its end, since that is where channels' names differ."""
    return name if len(name) <= _LONGEST_TICK else f"…{name[1 - _LONGEST_TICK :]}"
