"""Colour scales, and arrays coloured by them as small PNG images."""

import base64
import io
import math
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from PIL import Image

from eegmon.report.drawing.axes import Axis, linear
from streamer.values import FloatArray

# Finer steps cannot be seen, and compress worse.
_LEVELS = 64
_SHARP_PIXELS = 400


@dataclass(frozen=True)
class Colours:
    """A colour map, by matplotlib's name or as its colours, over a range of values."""

    map: str | tuple[str, ...]
    axis: Axis

    def png_address(self, values: FloatArray, *, sharp: bool = False) -> str:
        """Encode (row, column) values as a PNG in a data URL, the top row first.

        NaN is transparent. `sharp` repeats each cell, since browsers and PDF viewers blur a small
        image.
        """
        steps = np.clip(np.floor(self.axis.share(values) * _LEVELS), 0, _LEVELS - 1)
        indices = np.nan_to_num(steps, nan=_LEVELS).astype(np.uint8)
        if sharp:
            for axis, length in enumerate(indices.shape):
                indices = indices.repeat(math.ceil(_SHARP_PIXELS / length), axis)
        colour_of = colormaps[self.map] if isinstance(self.map, str) else ListedColormap(self.map)
        palette = colour_of((np.arange(_LEVELS) + 0.5) / _LEVELS, bytes=True)[:, :3]
        image = Image.fromarray(np.ascontiguousarray(indices))
        image.putpalette(palette.tobytes() + b"\xff\xff\xff")
        png = io.BytesIO()
        image.save(png, "PNG", transparency=_LEVELS)
        return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def high_level(values: FloatArray) -> float:
    """The top for a colour scale: a high percentile, so that one artefact does not set it."""
    known = values[np.isfinite(values)]
    return float(np.percentile(known, 99.7)) if known.size else 0.0


def decibel_colours(name: str, values_db: FloatArray, range_db: float, label: str) -> Colours:
    """A colour scale that reaches `range_db` down from a round level near the values' top."""
    top_db = 5 * math.ceil(high_level(values_db) / 5)
    return Colours(name, linear(top_db - range_db, top_db, label))
