import numpy as np
import pytest
from scipy import signal

from eegmon.research.seizure.examples import measure_frames
from eegmon.settings import Settings
from processors.seizure.features import _CENTRES_HZ, _fill_change, _RhythmMeter
from processors.seizure.format1 import comb_of, pitch_of
from processors.seizure.leads import choose_leads
from processors.seizure.measures import COLUMNS, ICTAL, LEVELS, SPECTRUM, TO_BROAD
from processors.seizure.model import FEATURES
from tests.processors.seizure.test_measures import plain_periodicity
from tests.support import describe, noise, sine, stream

TIMES_S = np.arange(40 * 250) / 250
LEADS = ["F7-T7", "F8-T8", "P3-O1"]


def last_features(wave, rate_hz=250, model_format=2, onset_s=0):
    """Add a wave to the first of three leads of noise, and return the last features by name."""
    samples = noise(3, 40, rate_hz)
    samples[0, onset_s * rate_hz :] += wave[: (40 - onset_s) * rate_hz]
    (stretch,) = measure_frames(stream(samples, rate_hz, LEADS), [], Settings(), model_format)
    return dict(zip(FEATURES[model_format], stretch.features[:, -1].T.astype(float), strict=True))


@pytest.mark.parametrize("rate_hz", [100, 160, 250])
def test_a_rhythm_predicts_itself_and_noise_does_not(rate_hz):
    found = last_features(sine(4.7, 40, rate_hz, amplitude=100), rate_hz)
    for name in ("coherence_3_cycles_4.7hz", "long_rhythm", "same_since_6s"):
        assert found[name][0] > 0.85 > found[name][1]


@pytest.mark.parametrize(("last_hz", "move"), [(4, "slower"), (16, "faster")])
def test_a_rhythm_that_moves_matches_its_past_only_when_shifted(last_hz, move):
    found = last_features(100 * signal.chirp(TIMES_S, 8, 20, last_hz, "log"), onset_s=20)
    matches = {name: found[f"{name}_since_6s"][0] for name in ("same", "slower", "faster")}
    assert matches.pop(move) > 0.9
    assert max(matches.values()) < 0.5


def test_spikes_locked_to_a_wave_differ_from_the_wave_alone():
    wave = sine(3, 40, amplitude=100)
    spikes = 200 * np.exp(-0.5 * ((3 * TIMES_S % 1 - 0.5) / 0.03) ** 2)
    plain, spiky = last_features(wave), last_features(wave + spikes)
    assert spiky["spike_and_wave"][0] > 0.6 > plain["spike_and_wave"][0]
    assert spiky["spikiness"][0] > plain["spikiness"][0]


def test_a_rise_on_one_side_shows_against_the_baseline_and_against_the_mirror():
    found = last_features(sine(5, 10, amplitude=100), onset_s=30)
    rise_db = 10 * np.log10(100**2 / 2 / (20**2 * 17 / 125))
    assert found["energy_excess"][0] == pytest.approx(rise_db, abs=2)
    assert found["energy_over_mirror"] == pytest.approx([rise_db, -rise_db, 0], abs=2)
    assert found["mirrored"].tolist() == [1, 1, 0]


def test_the_features_of_format_1_follow_a_rhythm_that_slows():
    wave = 100 * signal.chirp(TIMES_S, 9, 11, 4.6)
    found = last_features(wave, model_format=1, onset_s=30)
    assert np.exp(found["pitch_now"][0]) == pytest.approx(5.4, rel=0.1)
    assert found["pitch_drift"][0] < 0
    assert found["energy_least"][0] == pytest.approx(10 * np.log10(5000 / 54), abs=1.5)
    assert found["stability"][0] > 0.5 > found["stability"][1]


def test_the_change_from_the_baseline_is_its_plain_twin():
    rng, compared = np.random.default_rng(0), np.array([True, True, False])
    values, excess, before, high = rng.normal(0, 5, (4, 3, COLUMNS)).astype(np.float32)
    excess[~compared] = 0
    recent, over = (excess + before)[:, ICTAL] / 2, values - high
    peak, counts = recent.max(axis=1), np.array([6, 90, 9])
    narrow = peak, peak - recent.mean(axis=1), pitch_of(recent), comb_of(recent)
    coarse = over[:, SPECTRUM] @ TO_BROAD, over[:, LEVELS]
    columns = excess, *coarse, *narrow, over[:, ICTAL].max(axis=1), compared, [0.2, 1, 0.3]
    expected = np.column_stack(columns) * compared[:, None]
    got = np.empty(expected.shape, np.float32)
    _fill_change(values, excess, before, high, counts, compared, got)
    np.testing.assert_allclose(got, expected, atol=1e-4)
    np.testing.assert_array_equal(before, excess)


def plain_rhythms(meter, joined, rate_hz):
    """(frame, lead, measure): the rhythms in (frame, lead, sample) spans of 4 s, a second apart."""
    length, step = joined.shape[2], round(0.008 * rate_hz)
    hz, lags_s = np.fft.rfftfreq(length, 1 / rate_hz)[:129], np.arange(0, 0.8, 0.012)
    taper = signal.get_window(("tukey", 0.5), length) / length
    power = np.abs(np.fft.rfft(joined * taper)[..., :129]) ** 2
    power /= power.sum(axis=2, keepdims=True)
    steepness = np.abs(joined[..., step:] - joined[..., :-step])
    steepness = steepness / steepness.mean(axis=2, keepdims=True) - 1
    spike_band, inside = (hz >= 1.5) & (hz <= 10), (hz >= 1.5) & (hz <= 25)
    pulses = np.abs(np.fft.rfft(steepness * taper[step:], length)[..., :129]) ** 2 * spike_band
    pulse_shares = pulses / pulses.sum(axis=2, keepdims=True)

    columns = []
    for cycles in (1.5, 3):
        for centre_hz in _CENTRES_HZ:
            weights = np.maximum(1 - abs(np.log2((hz + 1e-9) / centre_hz)) / 0.8, 0) * hz
            turned = weights * np.exp(2j * np.pi * hz * cycles / centre_hz)
            columns.append(np.abs(power @ turned) / (power @ weights))
    heights = np.log(power @ meter._to_log_scale + 1e-9)
    heights -= heights @ meter._to_background
    columns += [band.max(axis=2) for band in np.split(heights, len(_CENTRES_HZ), axis=2)]
    peaks = np.maximum(heights, 0) ** 2
    peaks /= np.linalg.norm(peaks, axis=2, keepdims=True)
    for back in (3, 6):
        earlier = np.concatenate([0 * peaks[:back], peaks[:-back]])
        slower = [np.vecdot(peaks[..., :-shift], earlier[..., shift:]) for shift in (2, 4)]
        faster = [np.vecdot(peaks[..., shift:], earlier[..., :-shift]) for shift in (2, 4)]
        columns += [np.vecdot(peaks, earlier), np.maximum(*slower), np.maximum(*faster)]
    columns += [
        np.zeros(joined.shape[:2]),
        plain_periodicity(pulses, hz, lags_s),
        np.log(pulses.sum(axis=2) + 1e-3),
        pulse_shares @ np.log(hz + 0.1),
        np.sqrt(power * pulse_shares).sum(axis=2) / np.sqrt(power @ spike_band),
        plain_periodicity(power * inside, hz, lags_s),
        plain_periodicity(power * inside * hz**1.5, hz, lags_s),
    ]
    return np.stack(columns, axis=2)


@pytest.mark.parametrize("rate_hz", [100, 250])
def test_the_rhythms_are_their_plain_twins(rate_hz):
    samples = noise(3, 14, rate_hz) + np.outer([0, 1, 5], sine(3, 14, rate_hz, 3) ** 3)
    joined = np.array([samples[:, n * rate_hz : (n + 4) * rate_hz] for n in range(11)])
    joined[:2, :, : 2 * rate_hz] = 0  # No frame came before the first two.
    frames = np.ascontiguousarray(joined[..., 2 * rate_hz :], np.float32)
    meter, leads = _RhythmMeter(rate_hz), choose_leads(describe(LEADS).channels)
    got = np.concatenate([meter(leads, batch)[0] for batch in np.split(frames, [1, 8])])
    np.testing.assert_allclose(got, plain_rhythms(meter, joined, rate_hz), atol=1e-4)
