import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.stats.stattools import durbin_watson
from statsmodels.tsa.api import VAR

import eegmon
from processors.mvar.diagnostics import largest_root
from replay.open import open_recording
from tests.processors.mvar.planted import CASCADE, plain_covariances, simulate

X = simulate(CASCADE, 20_000)
SHORT = X[:, :3000]


def solve_directly(x, order):
    """The Yule–Walker equations as one block Toeplitz system: (coefficients, noise covariance)."""
    r = plain_covariances(x, order)
    lags = range(order)
    toeplitz = np.block([[r[j - i] if j >= i else r[i - j].T for j in lags] for i in lags])
    right = np.hstack(list(r[1:]))
    solved = np.linalg.solve(toeplitz, right.T).T
    return np.array(np.hsplit(solved, order)), r[0] - solved @ right.T


@pytest.mark.parametrize("order", [1, 2, 5, 12, 20])
def test_the_planted_order_is_recovered(order):
    planted = np.zeros((order, 4, 4))
    planted[0] = 0.4 * np.eye(4)
    planted[-1] += 0.3 * np.roll(np.eye(4), 1, axis=0)
    fit = eegmon.fit_mvar(simulate(planted, 5000))
    assert (fit.order, fit.at_limit, fit.notes) == (order, False, ())
    np.testing.assert_allclose(fit.coefficients, planted, atol=0.07)


def test_coefficients_agree_with_statsmodels():
    theirs, ours = VAR(X.T).fit(3), eegmon.fit_mvar(X)
    np.testing.assert_allclose(ours.coefficients, theirs.coefs, atol=0.005)
    np.testing.assert_allclose(ours.noise_covariance, theirs.sigma_u_mle, atol=0.005)
    assert ours.largest_root == pytest.approx(1 / np.abs(theirs.roots).min(), abs=0.002)


@given(st.integers(1, 6), st.integers(1, 30), st.integers(300, 1100))
def test_the_recursion_solves_the_yule_walker_equations(channels, order, samples):
    x = np.random.default_rng(samples).normal(size=(channels, samples)).cumsum(axis=1)
    fit = eegmon.fit_mvar(x, order=order)
    coefficients, noise = solve_directly(x, order)
    np.testing.assert_allclose(fit.coefficients, coefficients, atol=1e-5)
    np.testing.assert_allclose(fit.noise_covariance, noise, atol=1e-5)


def test_the_criteria_follow_their_formulas():
    fit = eegmon.fit_mvar(20 * SHORT)
    orders = np.arange(1, 23)
    log_dets = [np.linalg.slogdet(solve_directly(20 * SHORT, p)[1])[1] for p in orders]
    np.testing.assert_allclose(fit.sbc, log_dets + np.log(3000) / 3000 * orders * 9, atol=1e-6)
    np.testing.assert_allclose(fit.aic, log_dets + 2 / 3000 * orders * 9, atol=1e-6)


def test_aic_takes_a_weak_lag_that_sbc_leaves():
    x = simulate(np.array([0.5, 0, 0, 0, 0.06]).reshape(-1, 1, 1), 5000)
    assert eegmon.fit_mvar(x).order == 1
    assert eegmon.fit_mvar(x, criterion="aic").order >= 5


@pytest.mark.parametrize(("rate_hz", "order"), [(250, 12), (128, 6), (1000, 48)])
def test_history_in_milliseconds_fixes_the_order(rate_hz, order):
    fit = eegmon.fit_mvar(SHORT, rate_hz=rate_hz, history_ms=48)
    assert (fit.order, fit.criterion, fit.at_limit) == (order, "fixed", False)


def test_an_order_at_the_top_of_the_range_is_flagged():
    fit = eegmon.fit_mvar(SHORT, max_order=2)
    assert fit.at_limit
    assert "top of the range" in fit.notes[0]


def test_few_samples_for_each_coefficient_are_noted():
    assert "2.2 samples" in eegmon.fit_mvar(X[:, :100], order=15).notes[0]


def test_the_checks_agree_with_statsmodels():
    fit = eegmon.fit_mvar(SHORT, order=2)
    centred = SHORT - SHORT.mean(axis=1, keepdims=True)
    prediction = fit.coefficients[0] @ centred[:, 1:-1] + fit.coefficients[1] @ centred[:, :-2]
    errors = centred[:, 2:] - prediction
    np.testing.assert_allclose(fit.residuals, errors, atol=1e-10)
    np.testing.assert_allclose(fit.quality.durbin_watson, durbin_watson(errors, axis=1))
    correlations = np.corrcoef(centred[:, 2:], prediction).diagonal(3)
    np.testing.assert_allclose(fit.quality.correlation, correlations)
    tests = np.vstack([acorr_ljungbox(row, lags=[22], model_df=2) for row in errors])
    np.testing.assert_allclose(fit.quality.ljung_box, tests[:, 0])
    np.testing.assert_allclose(fit.quality.ljung_box_p, tests[:, 1])


def test_residuals_are_white_only_with_enough_lags():
    assert eegmon.fit_mvar(X).quality.ljung_box_p.min() > 0.01
    assert eegmon.fit_mvar(X, order=1).quality.ljung_box_p.max() < 1e-6


def test_an_explosive_model_has_a_root_outside_the_circle():
    # z² − 1.7 z + 0.6 = (z − 1.2)(z − 0.5)
    assert largest_root(np.array([[[1.7]], [[-0.6]]])) == pytest.approx(1.2)


@pytest.mark.parametrize(
    "given_as",
    [
        lambda x: x.astype(np.float32),
        lambda x: x * 1e-6,
        lambda x: (x * 1e-15).astype(np.float32),
        lambda x: x + 180_000,
        lambda x: (x + 4200).astype(np.float32),
        lambda x: np.rint(x * 1000).astype(np.int16),
        np.asfortranarray,
        np.ndarray.tolist,
    ],
)
def test_type_unit_and_offset_change_nothing(given_as):
    fit = eegmon.fit_mvar(given_as(SHORT))
    np.testing.assert_allclose(fit.coefficients, eegmon.fit_mvar(SHORT).coefficients, atol=1e-4)


def test_the_input_is_neither_changed_nor_kept():
    x = SHORT[:, :2048] + 5
    fit = eegmon.fit_mvar(x)
    np.testing.assert_array_equal(x, SHORT[:, :2048] + 5)
    assert not np.shares_memory(x, fit.signals)


def test_a_flat_array_is_one_channel():
    np.testing.assert_allclose(eegmon.fit_mvar(X[0]).coefficients, CASCADE[:2, :1, :1], atol=0.01)


@pytest.mark.parametrize("channels", [1, 2, 8])
def test_noiseless_sines_give_a_stable_model_that_finds_them(channels):
    t = np.arange(5000)
    x = [np.sin(t / 10 + k) + np.sin(t / 2.5 + k * k) for k in range(channels)]
    fit = eegmon.fit_mvar(x, rate_hz=250)
    power = fit.spectrum[:, 0, 0].real
    assert fit.stable
    assert fit.quality.correlation.min() > 0.999
    assert sorted(fit.frequencies_hz[power.argsort()[-2:]]) == [4, 16]


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        (np.full(3000, 0.1), "flat"),
        (np.zeros(3000), "flat"),
        (7 - 2 * SHORT[1], "a copy of channel 1"),
        (0.3 * SHORT[0] + 0.6 * SHORT[2], "a combination of channel 0, channel 2"),
    ],
)
def test_a_channel_that_adds_nothing_is_dropped_and_named(extra, reason):
    fit = eegmon.fit_mvar(np.vstack([SHORT, extra]))
    assert (fit.channels, fit.dropped) == ((0, 1, 2), {3: reason})
    np.testing.assert_allclose(fit.coefficients, eegmon.fit_mvar(SHORT).coefficients, atol=1e-9)


def rest(data):
    return open_recording(data / "husm/H10_EO.edf").read(30, 50)


@pytest.mark.parametrize("step_uv", [1e-6, 0.1])
def test_an_average_reference_loses_one_channel_even_once_rounded(data, step_uv):
    x = rest(data)
    fit = eegmon.fit_mvar(np.rint((x - x.mean(axis=0)) / step_uv) * step_uv)
    assert fit.dropped == {18: "a combination of 18 others"}
    assert np.isfinite([fit.pdc, fit.dtf, fit.coherence, fit.partial_coherence]).all()


def test_a_recorded_double_banana_has_rank_16(data):
    x = open_recording(data / "chbmit/chb01_03_2996.edf").read(90, 110)
    assert [*eegmon.fit_mvar(x).dropped] == [7, 15]


def test_resting_eeg_keeps_its_channels_and_fits_as_well_as_the_papers(data):
    fit = eegmon.fit_mvar(rest(data))
    assert not fit.dropped
    assert 8 <= fit.order <= 13
    assert fit.quality.correlation.mean() > 0.995


@pytest.mark.parametrize(
    ("x", "options", "words"),
    [
        (np.where(np.arange(3000) == 9, np.nan, SHORT), {}, "NaN.*sample 9"),
        (SHORT[None], {}, "shape"),
        (SHORT.T, {}, "transpose"),
        (np.ones((3000, 64)), {}, "transpose"),
        (SHORT[:, :20], {}, "20 samples are too few"),
        (SHORT[:, :60], {}, "too few for 3 channels.*at most 14"),
        (np.ones((2, 500)), {}, "Every channel is flat"),
        (SHORT * 1e200, {}, "overflow"),
        (SHORT, {"max_order": 0}, "max_order"),
        (SHORT, {"order": 2.5}, "whole number"),
        (SHORT, {"criterion": "bic"}, "'sbc' or 'aic'"),
        (SHORT, {"history_ms": 48}, "needs rate_hz"),
        (SHORT, {"history_ms": -1, "rate_hz": 250}, "positive"),
    ],
)
def test_bad_input_is_refused_with_its_cause(x, options, words):
    with pytest.raises(ValueError, match=words):
        eegmon.fit_mvar(x, **options)
