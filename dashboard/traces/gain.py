"""The automatic sensitivity."""

import numpy as np

from dashboard.state.choices import SENSITIVITIES_UV_MM
from streamer.values import FloatArray

STANDARD_UV_MM = 7
_ROOM = 0.65
# The scale comes back only when there is room to spare, so it does not hunt between two steps.
_RETURN = 1.5


def fitting_sensitivity(page: FloatArray, row_mm: float, present_uv_mm: float) -> float:
    """The standard 7 µV/mm, or the first step above it at which a (row, sample) page can be read.

    That is where most of the larger rows stay clear of their neighbours most of the time. Blinks,
    spikes and a loose electrode or two are too few to count.
    """
    sizes = np.abs(np.nan_to_num(page[:, :: max(1, page.shape[1] // 500)]))
    if not sizes.size:
        return present_uv_mm
    swing_uv = np.quantile(np.quantile(sizes, 0.9, axis=1), 0.85, method="lower")
    needed = float(swing_uv) / (_ROOM * row_mm)
    return max(_step_above(needed), min(present_uv_mm, _step_above(_RETURN * needed)))


def _step_above(needed_uv_mm: float) -> float:
    least = max(needed_uv_mm, STANDARD_UV_MM)
    return next((step for step in SENSITIVITIES_UV_MM if step >= least), SENSITIVITIES_UV_MM[-1])
