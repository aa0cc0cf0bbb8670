import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import eegmon
from processors.depression.patterns import AbnormalPattern
from processors.findings.processor import FindingsProcessor, FindingsSettings
from replay.simulator import SimulatedPatient
from streamer.electrodes import side_of
from tests.processors.depression.test_score import RATE, last_score, scores
from tests.replay.formats.edf_files import write_edf
from tests.support import TEN_TWENTY, noise, sine, stream

SECONDS = 40
# A field that falls off from front to back, and one around the left temple.
WIDE = np.array([3, 3, 2, 2.5, 2.5, 2.5, 2, 1, 1.5, 1.5, 1.5, 1, 0, 0.5, 0.5, 0.5, 0, -0.5, -0.5])
FOCAL = np.array([{"T7": 1, "F7": 0.4, "P7": 0.3}.get(name, 0) for name in TEN_TWENTY])
LEFT = np.array([side_of(name) == "left" for name in TEN_TWENTY])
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
    "one side attenuated": (
        lambda: rest() * np.where(LEFT, 0.2, 1)[:, None],
        AbnormalPattern.ATTENUATION,
    ),
    "delta and theta without alpha": (
        lambda: band_noise(4, 7, 12) + band_noise(2, 4, 5) + band_noise(1, 30, 9),
        AbnormalPattern.SLOW_BACKGROUND,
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


def test_a_model_of_format_2_is_not_refused_for_the_background():
    released = Path(__file__).parents[2] / "released" / "0ebc582" / "depression-model.json"
    make, _ = MADE_UP["delta and theta without alpha"]
    assert "cannot judge" not in (last_score(make(), model=released).reason or "")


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


def with_slowing(*stretches_s):
    """Resting EEG and irregular delta in turn, for these lengths of time."""
    kinds = itertools.cycle([rest(), MADE_UP["irregular delta"][0]()])
    parts = (np.tile(x, 3)[:, : s * RATE] for x, s in zip(kinds, stretches_s, strict=False))
    return np.hstack([*parts])


def test_a_pattern_in_a_third_of_the_windows_withholds_the_score_of_the_rest():
    assert "heavy slowing, in 1 of 3" in last_score(with_slowing(41, 19)).reason
    result = last_score(with_slowing(81, 19))
    assert (result.reason, result.windows, result.dropped) == (None, 4, 1)


def test_an_episode_that_is_recognised_later_withdraws_the_window_in_which_it_began():
    eeg = np.tile(rest(), 2)[:, : 58 * RATE]
    eeg[:, 35 * RATE :] += 200 * np.outer(FOCAL, train_of_waves(1, 0.025)[: 23 * RATE])
    results = scores(stream(eeg, RATE))
    assert results[40].probability is not None
    assert "periodic discharges, in 1 of 2" in results[max(results)].reason


def test_the_score_is_the_same_whether_or_not_the_findings_were_chosen():
    eeg = with_slowing(70, 25, 65)
    listed = scores(stream(eeg, RATE, chunk=5000), FindingsProcessor(FindingsSettings()))
    assert listed == scores(stream(eeg, RATE, chunk=111))
    assert [*listed.values()][-1].dropped == 2


def test_findings_that_were_not_chosen_are_neither_stored_nor_alarmed(tmp_path):
    write_edf(tmp_path / "flat.edf", np.tile(0.05 * rest(), 3), RATE)
    results = eegmon.analyze(tmp_path / "flat.edf", only=["depression"])
    assert AbnormalPattern.SUPPRESSION in results.depression.reason
    assert ({row["processor"] for row in results.rows()}, results.alarms) == ({"depression"}, ())


def test_few_intensive_care_clips_get_a_score(data):
    clips = sorted((data / "icu").glob("*.edf"))
    reasons = [eegmon.analyze(clip, only=["depression"]).depression.reason for clip in clips]
    refused = [any(pattern in (reason or "") for pattern in AbnormalPattern) for reason in reasons]
    assert sum(refused) >= len(clips) - 2
