"""What several sections share: a matrix for each band, its strongest links, and a wavelet map."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegmon.report.drawing import axes
from eegmon.report.drawing.axes import Axis
from eegmon.report.drawing.figure import Figure, shortened
from eegmon.report.drawing.pictures import Colours
from eegmon.report.drawing.plot import Box, Plot
from streamer.values import BoolArray, FloatArray

_SIDE = 150
_BETWEEN = 10
_MOST_LABELS = 20
_LETTER_ROOM = 6
_HERTZ_TICKS = (0.5, 1, 2, 5, 10, 20, 50, 100)
_LISTED = 3


def band_matrices(
    figure: Figure,
    matrices: FloatArray,
    titles: Sequence[str],
    channels: Sequence[str],
    colours: Colours,
) -> None:
    """(band, row, column) side by side. The diagonal says nothing, and is left blank."""
    first = replace(figure.below(_SIDE), width=_SIDE)
    count = len(channels)
    labels = axes.categories([shortened(name) for name in channels], most=_MOST_LABELS).ticks
    box = first
    for index, (title, matrix) in enumerate(zip(titles, matrices, strict=True)):
        box = replace(first, left=first.left + index * (_SIDE + _BETWEEN))
        plot = figure.plot(box, Axis(0, count), Axis(count, 0), title, bare=True)
        off_diagonal = np.where(np.eye(count, dtype=bool), np.nan, matrix)
        plot.image(off_diagonal, colours, (0, count), (0, count), sharp=True)
        for at, name in labels:
            offset = _SIDE * at / count + 3
            figure.upright_text(box.left + offset, box.bottom + 4, name, "end tiny")
            if index == 0:
                figure.text(box.left - 4, box.top + offset, name, "end tiny")
    figure.colour_bar(box, colours)
    figure.bottom += _LETTER_ROOM * max(len(name) for _, name in labels)


def wavelet_map(
    figure: Figure,
    box: Box,
    title: str,
    x: Axis,
    values: FloatArray,
    *,
    span_s: Sequence[float] | FloatArray,
    frequencies_hz: FloatArray,
    colours: Colours,
) -> Plot:
    """(frequency, column), the frequencies evenly spaced on a logarithmic axis."""
    low_hz, high_hz = frequencies_hz[[0, -1]]
    half_step = math.sqrt(frequencies_hz[1] / low_hz)
    plot = figure.plot(box, x, axes.logarithmic(low_hz, high_hz, _HERTZ_TICKS, "Hz"), title)
    plot.image(values, colours, (span_s[0], span_s[1]), (low_hz / half_step, high_hz * half_step))
    figure.colour_bar(box, colours)
    return plot


def strongest(
    matrix: FloatArray, among: BoolArray, channels: Sequence[str], joint: str
) -> list[tuple[str, float]]:
    """Those of the (to, from) entries flagged in `among`, each named from, `joint`, to."""
    rows, columns = np.nonzero(among & np.isfinite(matrix))
    values = matrix[rows, columns]
    return [
        (f"{channels[columns[at]]} {joint} {channels[rows[at]]}", float(values[at]))
        for at in np.argsort(-values, kind="stable")[:_LISTED]
    ]
