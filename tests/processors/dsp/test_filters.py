import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from processors.dsp.filters import Decimator, FiniteHold, OnlineFilter, design_filter
from tests.support import noise, sine


def band_pass(rate_hz=250.0, notches_hz=(50.0,)):
    return OnlineFilter(design_filter(rate_hz, 1.0, 45.0, notches_hz))


def gain(operation, frequency_hz, rate_hz):
    out = operation(sine(frequency_hz, 20, rate_hz)[None])
    return np.sqrt(2) * out[0, out.shape[1] // 2 :].std()


@pytest.mark.parametrize(("frequency_hz", "expected"), [(10, 1), (1, 0.707), (0.2, 0), (50, 0)])
def test_the_band_pass_has_a_butterworth_gain_and_a_notch(frequency_hz, expected):
    assert gain(band_pass(), frequency_hz, 250.0) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("rate_hz", [125.0, 256.0, 2048.0])
def test_the_filter_is_scipy_s(rate_hz):
    sos = np.vstack(
        [
            signal.butter(4, 1, "highpass", fs=rate_hz, output="sos"),
            signal.butter(4, 45, "lowpass", fs=rate_hz, output="sos"),
            np.concatenate(signal.iirnotch(50, 25, fs=rate_hz)),
        ]
    )
    samples = noise(3, 4, rate_hz) + 4200
    expected, _ = signal.sosfilt(sos, samples, zi=signal.sosfilt_zi(sos)[:, None] * samples[:, :1])
    np.testing.assert_allclose(band_pass(rate_hz)(samples), expected, atol=1e-4)


def test_the_decimator_is_scipy_s_kaiser_filter():
    samples = np.pad(noise(2, 4, 1000), ((0, 0), (4, 0)))
    expected = signal.lfilter(signal.firwin(73, 1 / 4, window=("kaiser", 5.7)), 1, samples)
    np.testing.assert_allclose(Decimator(4)(samples), expected[:, 3::4], atol=1e-4)


def test_an_offset_of_180_mv_makes_no_transient():
    assert np.abs(band_pass()(np.full((1, 500), 180_000.0))).max() < 0.01


def test_a_notch_that_the_rate_cannot_hold_is_left_out():
    assert gain(band_pass(100.0, (50.0, 60.0)), 10, 100.0) == pytest.approx(1, abs=0.01)


def test_later_samples_change_no_earlier_output():
    samples = noise(2, 4)
    np.testing.assert_array_equal(band_pass()(samples)[:, :300], band_pass()(samples[:, :300]))


@pytest.mark.parametrize(("frequency_hz", "expected"), [(10, 1), (95, 1), (160, 0), (700, 0)])
def test_decimation_keeps_the_band_and_lets_no_alias_into_it(frequency_hz, expected):
    assert gain(Decimator(8), frequency_hz, 2000.0) == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("make", [band_pass, lambda: Decimator(4)])
@given(cuts=st.lists(st.integers(0, 1000), max_size=10).map(sorted))
def test_chunk_size_and_empty_chunks_change_nothing(make, cuts):
    samples, operation = noise(3, 4), make()
    pieces = [operation(piece) for piece in np.split(samples, cuts, axis=1)]
    np.testing.assert_array_equal(np.hstack(pieces), make()(samples))


def test_the_last_finite_value_stands_in_across_chunks():
    hold = FiniteHold()
    hold(np.array([[1.0, 2.0]]))
    finite, missing = hold(np.array([[np.nan, 5.0, np.inf, -1e30]]))
    assert finite.tolist() == [[2, 5, 5, 5]]
    assert missing.tolist() == [[True, False, True, True]]
