import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mne.time_frequency import tfr_array_morlet
from scipy.signal import fftconvolve

from processors.wavelets.cwt import CwtSettings, cwt
from processors.wavelets.sliding import SlidingCwt
from streamer.errors import InputError

FREQUENCIES = np.geomspace(1, 45, 66)


def eeg_like(rate_hz=250.0, seconds=20, channels=3):
    """Make a steep spectrum with strong alpha and mains, which exposes leakage and aliasing."""
    time = np.arange(round(rate_hz * seconds)) / rate_hz
    noise = np.random.default_rng(0).normal(size=(2, channels, len(time)))
    x = noise[0].cumsum(axis=1) + noise[1]
    x += 20 * np.sin(2 * np.pi * 10 * time) + 50 * np.sin(2 * np.pi * 50 * time)
    return x - x.mean(axis=1, keepdims=True)


def plain_cwt(x, rate_hz, frequency_hz, omega0=6.0):
    """Compute one frequency's Morlet coefficients by plain convolution: (channel, sample)."""
    sigma = omega0 / (2 * np.pi * frequency_hz) * rate_hz
    time = np.arange(-int(7 * sigma), int(7 * sigma) + 1) / sigma
    wavelet = np.exp(1j * omega0 * time - time**2 / 2) * 2 / (sigma * np.sqrt(2 * np.pi))
    return fftconvolve(x, wavelet[None], "same", axes=1)


def error(got, expected):
    """Return the norm of the difference, relative to the norm of the expected values."""
    return np.linalg.norm(got - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("rate_hz", [100.0, 128.0, 173.61, 250.0, 256.0, 2048.0])
@pytest.mark.parametrize("omega0", [5.0, 6.0, 12.0])
def test_coefficients_are_those_of_a_plain_convolution(rate_hz, omega0):
    x = eeg_like(rate_hz, channels=1)
    frequencies = [*FREQUENCIES[::3], 0.3 * rate_hz, 0.49 * rate_hz]
    result = cwt(x, rate_hz, frequencies, omega0=omega0)
    for row, frequency in enumerate(frequencies):
        samples = np.rint(result.times_s(row) * rate_hz).astype(int)
        assert error(result[row], plain_cwt(x, rate_hz, frequency, omega0)[:, samples]) < 0.01


@pytest.mark.parametrize("rate_hz", [100.0, 250.0, 512.0])
def test_full_rate_is_the_plain_convolution_at_every_sample(rate_hz):
    x = eeg_like(rate_hz)[:, :-3]
    full = cwt(x, rate_hz, FREQUENCIES).full_rate()
    for row, frequency in enumerate(FREQUENCIES):
        assert error(full[:, row], plain_cwt(x, rate_hz, frequency)) < 0.01


@pytest.mark.parametrize("samples", [1023, 1024, 1025, 2049, 3079])
def test_the_full_rate_has_no_seam_where_its_pieces_meet(samples):
    x, frequencies = eeg_like()[:, :samples], FREQUENCIES[20::5]
    full = cwt(x, 250, frequencies).full_rate()
    for row, frequency in enumerate(frequencies):
        expected = plain_cwt(x - x.mean(axis=1, keepdims=True), 250, frequency)
        assert np.abs(full[:, row] - expected).max() < 0.01 * np.abs(expected).max()


def test_mean_power_is_that_of_mne():
    x = eeg_like(seconds=60)
    theirs = tfr_array_morlet(x[None], 250.0, FREQUENCIES, n_cycles=6, output="power")[0]
    sigmas = 6 / (2 * np.pi * FREQUENCIES) * 250
    means = [theirs[:, row, int(3 * s) : -int(3 * s)].mean(axis=1) for row, s in enumerate(sigmas)]
    # mne gives its wavelets an energy of 2, and ours have a gain of 2.
    expected = np.transpose(means) / (sigmas * np.sqrt(np.pi))
    np.testing.assert_allclose(cwt(x, 250, FREQUENCIES).mean_power, expected, rtol=0.02)


@pytest.mark.parametrize("frequency", [1.0, 7.3, 45.0])
def test_a_sine_has_its_squared_amplitude_as_power(frequency):
    x = 30 * np.sin(2 * np.pi * frequency * np.arange(5000) / 250)
    assert cwt(x, 250, [frequency]).mean_power == pytest.approx(np.array([[900]]), rel=0.002)


def test_frequencies_keep_the_order_given():
    x, order = eeg_like(), [40, 3, 65, 3, 0, 22]
    shuffled, rising = cwt(x, 250, FREQUENCIES[order]), cwt(x, 250, FREQUENCIES)
    np.testing.assert_array_equal(shuffled.rates_hz, rising.rates_hz[order])
    for values, row in zip(shuffled, order, strict=True):
        np.testing.assert_array_equal(values, rising[row])


@pytest.mark.parametrize(
    "convert",
    [lambda x: x + 1e9, lambda x: x.astype(np.int16), lambda x: x.astype(">f4"), np.asfortranarray],
    ids=["offset", "integers", "big-endian", "column-major"],
)
def test_the_form_of_the_input_changes_nothing(convert):
    x = eeg_like().round()
    expected = cwt(x, 250, FREQUENCIES).mean_power
    np.testing.assert_allclose(cwt(convert(x), 250, FREQUENCIES).mean_power, expected, rtol=1e-4)


def test_the_shortest_signal_has_a_power_at_every_frequency():
    for frequency in np.geomspace(1, 120, 80):
        count = int(np.ceil(2 * np.sqrt(2) * 6 / (2 * np.pi * frequency) * 250))
        assert cwt(eeg_like()[0, :count], 250, [frequency]).mean_power > 0


@pytest.mark.parametrize(
    ("x", "rate_hz", "frequencies", "cause"),
    [
        (np.r_[np.zeros(999), np.nan], 250, [10], "NaN or infinity.*sample 999"),
        (np.zeros((2, 2, 999)), 250, [10], "shape"),
        (np.zeros((999, 4)), 250, [10], "transpose"),
        (np.zeros(100), 250, [1], "too few for a wavelet at 1 Hz"),
        (np.zeros((0, 999)), 250, [10], "0 channels"),
        (np.zeros(999, complex), 250, [10], "real numbers"),
        ([[1, 2], [3]], 250, [10], "differ in length"),
        (np.ma.masked_equal(np.arange(999), 5), 250, [10], "masked"),
        (np.zeros(999), 0, [10], "rate"),
        (np.zeros(999), 250, [125], "Nyquist"),
        (np.zeros(999), 250, [0], "between 0"),
        (np.zeros(999), 250, [], "at least one"),
    ],
)
def test_bad_input_is_refused_with_its_cause(x, rate_hz, frequencies, cause):
    with pytest.raises(InputError, match=cause):
        cwt(x, rate_hz, frequencies)


def slide(x, cuts=(), rate_hz=250.0, history_s=10.0):
    """Push a signal into a new `SlidingCwt`, in chunks that are split at the samples in `cuts`."""
    sliding = SlidingCwt(CwtSettings(), rate_hz, len(x), history_s)
    for chunk in np.split(x, sorted(cuts), axis=1):
        sliding.push(chunk)
        sliding.window(1.0)
    return sliding


@given(st.lists(st.integers(0, 5000), max_size=60))
def test_push_sizes_change_no_bit(cuts):
    x = eeg_like()
    for got, expected in zip(slide(x, cuts).window(10), slide(x).window(10), strict=True):
        np.testing.assert_array_equal(got, expected)


@pytest.mark.parametrize("chunk", [100, 9000])
def test_samples_that_wait_longer_than_the_history_change_no_bit(chunk):
    x, sliding = eeg_like(seconds=90), SlidingCwt(CwtSettings(), 250.0, 3, 2.0)
    for start in range(0, x.shape[1], chunk):
        sliding.push(x[:3, start : start + chunk])
    for got, expected in zip(sliding.window(2), slide(x[:3]).window(2), strict=True):
        np.testing.assert_array_equal(got, expected)


@pytest.mark.parametrize("ends", [[300, 1000], [19_001, 19_130, 20_000]])
def test_a_deferred_window_is_the_streams_own_with_a_lead_in_whatever_came_since(ends):
    x = eeg_like(seconds=80)[:, : ends[-1]]
    sliding, whole = slide(x, range(0, ends[-1], 500)), slide(x, history_s=80)
    readers = sliding.deferred_windows(5.0, [2, 0], ends)
    sliding.push(np.ones((len(x), 20_000)))
    for read, end in zip(readers, ends, strict=True):
        octaves = (window.octaves for window in (whole.window(5, None, end), read()))
        for plain, got, known in zip(*octaves, whole.window(80, [2, 0], end).octaves, strict=True):
            assert (got.first, got.stop) == (max(plain.first - 31, known.first), plain.stop)
            np.testing.assert_array_equal(got.values, known.values[..., got.first - known.first :])


@pytest.mark.parametrize("rate_hz", [100.0, 250.0])
def test_no_edge_touches_a_window(rate_hz):
    x, before = eeg_like(rate_hz, seconds=40), 2048
    part = x[:, before : before + round(14 * rate_hz)]
    window = slide(part, range(0, 3000, 77), rate_hz, history_s=20).window(20)
    for row, frequency in enumerate(window.frequencies_hz):
        samples = before + np.rint(window.times_s(row) * rate_hz).astype(int)
        assert error(window[row], plain_cwt(x, rate_hz, frequency)[:, samples]) < 0.01


def test_a_young_stream_has_no_power_at_low_frequencies():
    power = slide(eeg_like(seconds=2)).window(2).mean_power
    assert np.isnan(power[:, 0]).all()
    assert np.isfinite(power[:, -1]).all()


def test_a_window_at_the_full_rate_is_nan_where_it_is_not_known_yet():
    x = eeg_like()
    window = slide(x).window(10, rows=[2, 0])
    got = window.full_rate()[:, 36]
    known = np.isfinite(got[0])
    assert 0.8 < known.mean() < 1
    assert error(got[:, known], plain_cwt(x[[2, 0]], 250, 8.0)[:, 2500:][:, known]) < 0.01
