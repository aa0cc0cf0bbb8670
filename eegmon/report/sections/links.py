"""The strongest entries of a matrix between channels, as text."""

from collections.abc import Sequence

import numpy as np

from streamer.values import BoolArray, FloatArray

_LISTED = 3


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
