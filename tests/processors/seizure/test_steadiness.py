from types import SimpleNamespace

import numpy as np
import pytest

from processors.seizure.measures import COLUMNS
from processors.seizure.steadiness import Steadiness

BANDS = np.arange(COLUMNS)


def first_steady_frame(peak_band, strong):
    """Follow five minutes in which one lead has a peak of 20 dB, and noise of 4 dB."""
    steadiness, rng = Steadiness(), np.random.default_rng(0)
    for frame in range(1, 301):
        excess = 20 * np.exp(-((BANDS - peak_band(frame)) ** 2) / 8) + rng.normal(0, 4, COLUMNS)
        observation = SimpleNamespace(excess=excess[None], compared=np.ones(1, bool))
        if steadiness.follow(observation, np.ones(1), strong=strong):
            return frame
    return None


@pytest.mark.parametrize(
    ("peak_band", "strong", "expected"),
    [
        pytest.param(lambda frame: 12, True, 120, id="an unchanging peak"),
        pytest.param(lambda frame: 14 - frame % 60 / 6, True, None, id="a peak that slows"),
        pytest.param(lambda frame: 14 - frame % 60 / 6, False, 120, id="weak evidence"),
    ],
)
def test_a_change_is_steady_after_two_minutes_without_evolution(peak_band, strong, expected):
    assert first_steady_frame(peak_band, strong) == expected
