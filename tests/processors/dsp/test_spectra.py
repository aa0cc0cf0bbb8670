import numpy as np
import pytest
from scipy import signal

from processors.dsp.spectra import mean_spectrum, power_spectra
from tests.support import noise, sine


def assert_is_numpys(rows, length=0, bins=None, centre=False):
    taper = np.hamming(rows.shape[-1]).astype(np.float32)
    scale = np.linspace(1, 2, (length or len(taper)) // 2 + 1, dtype=np.float32)[:bins]
    plain = rows.astype(float)
    if centre:
        plain -= plain.mean(axis=-1, keepdims=True)
    expected = np.abs(np.fft.rfft(plain * taper, length or None)[..., :bins]) ** 2 * scale
    got = power_spectra(rows, taper, scale, length, centre=centre)
    np.testing.assert_allclose(got, expected, rtol=1e-4, atol=1e-6 * expected.max(initial=0))


def random_rows(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


def test_every_length_gives_numpys_spectrum():
    for samples in (*range(2, 530), 694, 1000, 1024, 2 * 61 * 59, 4096):
        assert_is_numpys(random_rows(3, samples))


@pytest.mark.parametrize("shape", [(), (0,), (1,), (16,), (17,), (5, 7), (2, 3, 19)])
@pytest.mark.parametrize("bins", [1, 16, 47, None])
def test_any_number_of_rows_and_of_frequencies(shape, bins):
    assert_is_numpys(random_rows(*shape, 250), 256, bins)


def test_frames_may_overlap_or_be_strided():
    x = random_rows(5, 1000)
    assert_is_numpys(np.lib.stride_tricks.sliding_window_view(x, 250, axis=1)[:, ::125])
    assert_is_numpys(x[::2, ::2])


@pytest.mark.parametrize("samples", [500, 501])
def test_an_amplifiers_offset_costs_no_precision(samples):
    assert_is_numpys(random_rows(4, samples) + 100_000, centre=True)


def test_a_rows_spectrum_does_not_depend_on_its_neighbours():
    rows, ones = random_rows(20, 250), np.ones(250, np.float32)
    alone = power_spectra(rows[17], ones, ones[:126])
    rows[:17], rows[18:] = np.nan, np.inf
    np.testing.assert_array_equal(power_spectra(rows, ones, ones[:126])[17], alone)


def test_the_mean_spectrum_is_scipys_welch():
    (samples,) = noise(1, 10)
    _, density = signal.welch(samples, 250, "hamming", 500)
    np.testing.assert_allclose(
        mean_spectrum(samples, 250).power_db, 10 * np.log10(density), atol=0.01
    )


def test_two_sines_share_the_power_as_their_squares_also_beside_a_gap():
    samples = sine(10, 9.3, amplitude=20) + sine(6, 9.3, amplitude=10)
    samples[700:800] = np.nan
    spectrum = mean_spectrum(samples, 250)
    assert spectrum.peak_hz == 10
    assert list(spectrum.band_shares.values()) == pytest.approx([0, 0.2, 0.8, 0, 0], abs=0.001)


@pytest.mark.parametrize(
    ("samples", "reason"),
    [(np.ones(100), "at least 0.5 s"), (np.ones(500), "flat"), (np.full(500, np.nan), "missing")],
)
def test_a_spectrum_that_cannot_be_made_is_absent_with_its_reason(samples, reason):
    assert reason in mean_spectrum(samples, 250).reason
