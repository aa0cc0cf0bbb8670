"""Plots that several sections share: a matrix for each band, and a wavelet map."""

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
_LETTER_WIDTH = 6
_HERTZ_TICKS = (0.5, 1, 2, 5, 10, 20, 50, 100)
_LISTED = 3


def band_matrices(
    figure: Figure,
    matrices: FloatArray,
    titles: Sequence[str],
    channels: Sequence[str],
    colours: Colours,
) -> None:
    """Draw (band, row, column) matrices side by side, with their diagonals left blank."""
    first = replace(figure.below(_SIDE), width=_SIDE)
    count = len(channels)
    boxes = [replace(first, left=first.left + n * (_SIDE + _BETWEEN)) for n in range(len(titles))]
    for box, title, matrix in zip(boxes, titles, matrices, strict=True):
        plot = figure.plot(box, Axis(0, count), Axis(count, 0), title, bare=True)
        off_diagonal = np.where(np.eye(count, dtype=bool), np.nan, matrix)
        plot.image(off_diagonal, colours, (0, count), (0, count), sharp=True)
    for at, name in _labels(channels, _MOST_LABELS):
        figure.text(first.left - 4, first.top + _SIDE * at / count + 3, name, "end tiny")
    figure.colour_bar(boxes[-1], colours)
    channel_labels(figure, boxes, channels, most=_MOST_LABELS)


def channel_labels(
    figure: Figure, boxes: Sequence[Box], channels: Sequence[str], *, most: int
) -> None:
    """Write the channels' names upright, under a row of plots without x labels."""
    labels = _labels(channels, most)
    for box in boxes:
        for at, name in labels:
            x = box.left + box.width * at / len(channels) + 3
            figure.upright_text(x, box.bottom + 4, name, "end tiny")
    figure.bottom += _LETTER_WIDTH * max(len(name) for _, name in labels)


def _labels(channels: Sequence[str], most: int) -> Sequence[tuple[float, str]]:
    return axes.categories([shortened(name) for name in channels], most=most).ticks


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
    """Draw a (frequency, column) picture whose frequencies are evenly spaced in octaves."""
    y, edges_hz = wavelet_axis(frequencies_hz)
    plot = figure.plot(box, x, y, title)
    plot.image(values, colours, (span_s[0], span_s[1]), edges_hz)
    figure.colour_bar(box, colours)
    return plot


def wavelet_axis(frequencies_hz: FloatArray) -> tuple[Axis, tuple[float, float]]:
    """A logarithmic axis over a wavelet map's frequencies, and the outer edges of its rows."""
    low_hz, high_hz = frequencies_hz[[0, -1]]
    half_step = math.sqrt(frequencies_hz[1] / low_hz)
    axis = axes.logarithmic(low_hz, high_hz, _HERTZ_TICKS, "Hz")
    return axis, (low_hz / half_step, high_hz * half_step)


def strongest(
    matrix: FloatArray, among: BoolArray, channels: Sequence[str], link_word: str
) -> list[tuple[str, float]]:
    """The names and values of the largest (from, to) entries that are flagged in `among`.

    `link_word` joins the two channels in a name, as in "C3 with C4".
    """
    rows, columns = np.nonzero(among & np.isfinite(matrix))
    values = matrix[rows, columns]
    return [
        (f"{channels[rows[at]]} {link_word} {channels[columns[at]]}", float(values[at]))
        for at in np.argsort(-values, kind="stable")[:_LISTED]
    ]
