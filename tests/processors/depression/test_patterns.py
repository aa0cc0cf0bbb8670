import numpy as np
import pytest
from scipy import signal

import eegmon
from processors.depression.patterns import AbnormalPattern
from replay.simulator import SimulatedPatient
from tests.processors.depression.test_score import RATE, last_score
from tests.support import TEN_TWENTY, noise, sine

SECONDS = 40
# A field that falls off from front to back, and one around the left temple.
WIDE = np.array([3, 3, 2, 2.5, 2.5, 2.5, 2, 1, 1.5, 1.5, 1.5, 1, 0, 0.5, 0.5, 0.5, 0, -0.5, -0.5])
FOCAL = np.array([{"T7": 1, "F7": 0.4, "P7": 0.3}.get(name, 0) for name in TEN_TWENTY])
EYES = np.array([{"Fp1": 1, "Fp2": 1, "F7": 0.2, "F8": 0.2}.get(name, 0) for name in TEN_TWENTY])


def rest():
    return SimulatedPatient().read(130, 130 + SECONDS)


def band_noise(low_hz, high_hz, sd_uv):
    sections = signal.butter(4, [low_hz, high_hz], "bandpass", fs=RATE, output="sos")
    x = signal.sosfilt(sections, noise(19, SECONDS, RATE))
    return sd_uv * x / x.std()


def train_of_waves(hz, width_s, jitter=0.1):
    intervals_s = np.random.default_rng(0).uniform(1 - jitter, 1 + jitter, 200) / hz
    ages = (np.arange(SECONDS * RATE)[:, None] / RATE - intervals_s.cumsum()) / width_s
    return ((1 - ages**2) * np.exp(-(ages**2) / 2)).sum(axis=1)


def bursts():
    return np.where(np.arange(SECONDS * RATE) / RATE % 6 < 1.5, 4, 0.15)


MADE_UP = {
    "generalised discharges": (
        lambda: rest() + 150 * np.outer(WIDE, train_of_waves(1.5, 0.025)),
        AbnormalPattern.PERIODIC,
    ),
    "discharges between the model's electrodes": (
        lambda: rest() + 200 * np.outer(FOCAL, train_of_waves(0.7, 0.025, jitter=0.2)),
        AbnormalPattern.PERIODIC,
    ),
    "rhythmic delta": (
        lambda: rest() + FOCAL[:, None] * sine(1.5, SECONDS, RATE, 80),
        AbnormalPattern.RHYTHMIC,
    ),
    "high rhythmic theta": (
        lambda: rest() + FOCAL[:, None] * sine(6, SECONDS, RATE, 250),
        AbnormalPattern.RHYTHMIC,
    ),
    "burst suppression": (lambda: rest() * bursts(), AbnormalPattern.SUPPRESSION),
    "suppression": (lambda: 0.05 * rest(), AbnormalPattern.SUPPRESSION),
    "irregular delta": (lambda: rest() + band_noise(0.5, 4, 50), AbnormalPattern.SLOWING),
    "muscle": (lambda: rest() + band_noise(18, 100, 50), AbnormalPattern.MUSCLE),
}


@pytest.mark.parametrize("name", MADE_UP)
def test_a_made_up_pattern_is_refused_by_its_name(name):
    make, pattern = MADE_UP[name]
    result = last_score(make())
    assert result.probability is None
    assert pattern in result.reason


@pytest.mark.parametrize(
    "make",
    [
        lambda: rest() + 150 * np.outer(EYES, train_of_waves(0.6, 0.07)),
        lambda: rest() + band_noise(18, 100, 6),
        lambda: 0.3 * rest(),
    ],
    ids=["regular blinks", "some muscle", "low voltage"],
)
def test_what_healthy_people_do_still_scores(make):
    assert last_score(make()).reason is None


def test_a_pattern_in_a_third_of_the_windows_withholds_the_score_of_the_rest():
    slow = MADE_UP["irregular delta"][0]()[:, : 20 * RATE]
    assert "heavy slowing, in 1 of 3" in last_score(np.hstack([rest(), slow])).reason
    result = last_score(np.hstack([rest(), rest(), slow]))
    assert (result.reason, result.windows, result.dropped) == (None, 4, 1)


def test_intensive_care_clips_are_refused_for_their_pattern(data):
    clips = sorted((data / "icu").glob("*.edf"))
    reasons = [eegmon.analyze(clip, only=["depression"]).depression.reason for clip in clips]
    refused = [any(pattern in (reason or "") for pattern in AbnormalPattern) for reason in reasons]
    assert np.mean(refused) >= 0.75
