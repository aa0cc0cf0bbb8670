"""The ECG in the EEG is recognised and subtracted, and the brain's discharges are not."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from processors.dsp.filters import OnlineFilter, design_filter
from processors.engine.pipeline import Pipeline
from processors.quality.heart import _autocorrelate
from processors.quality.processor import QualityProcessor
from processors.quality.settings import QualitySettings
from replay.open import open_recording
from replay.simulator import RATE_HZ, SimulatedPatient
from tests.rigs import mishaps
from tests.support import TEN_TWENTY, describe, stream


def rest(rate_hz=RATE_HZ):
    return resample_poly(SimulatedPatient(seed=3).read(0, 30), rate_hz, RATE_HZ, axis=1)


def qualities(events):
    return [update.result for update in Pipeline([QualityProcessor(QualitySettings())]).run(events)]


@pytest.mark.parametrize("rate_hz", [128, 256])
@pytest.mark.parametrize("bpm", [50, 75, 145])
def test_an_ecg_is_named_with_its_rate_and_most_of_it_is_subtracted(bpm, rate_hz):
    eeg = rest(rate_hz)
    samples = mishaps.with_ecg(eeg, rate_hz, bpm, 100, np.random.default_rng(bpm))
    late = qualities(stream(samples, rate_hz))[-10:]
    assert [each.heart_rate_bpm for each in late] == pytest.approx([bpm] * 10, rel=0.05)
    assert list(late[-1].channels.values()).count("ECG") >= 12
    planted = OnlineFilter(design_filter(rate_hz, 1, 45, (50, 60)))(samples - eeg)
    estimate = np.hstack([each.screening.heart.artefact for each in late[1::2]])
    planted = planted[:, -estimate.shape[1] :]
    assert np.sum((planted - estimate) ** 2) < 0.15 * np.sum(planted**2)


def test_an_ecg_that_stops_is_no_longer_named():
    eeg = rest()
    samples = mishaps.with_ecg(eeg, RATE_HZ, 80, 100, np.random.default_rng(0))
    every = qualities(stream(mishaps.after(15, samples, RATE_HZ, eeg), RATE_HZ))
    assert (every[10].heart_rate_bpm is None, every[-1].heart_rate_bpm is None) == (False, True)


def bell(time_s, sd_s):
    return np.exp(-0.5 * (time_s / sd_s) ** 2)


LEFT = np.array([channel.side == "left" for channel in describe(TEN_TWENTY).channels])
DISCHARGES = {
    "spike and wave": (lambda t: bell(t, 0.012) - 0.7 * bell(t - 0.15, 0.07), True),
    "sharp waves": (lambda t: bell(t, 0.035), True),
    "spikes on one side": (lambda t: bell(t, 0.012), LEFT),
}


@pytest.mark.parametrize("name", DISCHARGES)
def test_regular_discharges_are_no_ecg(name):
    shape, where = DISCHARGES[name]
    eeg = rest()
    field = where * np.random.default_rng(0).uniform(0.5, 1, len(eeg))
    samples = eeg + 150 * np.outer(field, shape(mishaps.times(eeg, RATE_HZ) % 0.5 - 0.1))
    assert {each.heart_rate_bpm for each in qualities(stream(samples, RATE_HZ))} == {None}


def test_a_real_ecg_in_intensive_care_is_recognised(data):
    rates = [
        each.heart_rate_bpm for each in qualities(open_recording(data / "icu/icu011.edf").events())
    ]
    assert all(rate and 85 < rate < 110 for rate in rates[5:])


@pytest.mark.parametrize("steps", [40, 300])
def test_the_envelopes_autocorrelation_is_its_plain_twin(steps):
    envelope = np.random.default_rng(0).random(steps, np.float32)
    smooth = np.convolve(envelope, np.ones(4), "valid")
    smooth -= smooth.mean()
    got = np.empty(77, np.float32)
    _autocorrelate(envelope, got)
    np.testing.assert_allclose(got, np.correlate(np.pad(smooth, (0, 76)), smooth), atol=1e-4)
