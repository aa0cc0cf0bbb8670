import itertools
import warnings

import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_time
from scipy.ndimage import correlate1d, gaussian_filter1d

from processors.batch import SampleBlock
from processors.connectivity.kernels import pairing
from processors.connectivity.measures import connectivity, pair_coherence, wavelet_connectivity
from processors.connectivity.processor import (
    ConnectivityProcessor,
    ConnectivitySettings,
    _RunningSum,
)
from processors.connectivity.results import PAIR_MEASURES, Connectivity
from processors.connectivity.smoothing import smoothing_of
from processors.dsp.bands import BANDS_HZ
from processors.engine.pipeline import Pipeline
from processors.engine.scheduler import OperatorChoices, Scheduler, start_processor
from processors.protocol import Layout
from processors.wavelets.cwt import CwtSettings, cwt
from streamer.errors import InputError
from tests.processors.wavelets.test_cwt import plain_cwt
from tests.support import TEN_TWENTY, describe, noise, sine, stream

FREQUENCIES = 2 ** (np.arange(66) / 12)
MEMBERS = [(low <= FREQUENCIES) & (high > FREQUENCIES) for low, high in BANDS_HZ.values()]
ALPHA = 2


def coupled(channels=4, seconds=30, rate_hz=250.0):
    """Channels of noise plus a common source, which reaches each a sample after the last."""
    source, *own = noise(channels + 1, seconds, rate_hz)
    return np.array([np.roll(source, n) + own[n] * (0.3 + n % 4 / 3) for n in range(channels)])


def band_means(values):
    return np.array([np.asarray(values)[members].mean(axis=0) for members in MEMBERS])


def interior_means(values, rate_hz=250.0):
    margins = np.ceil(3 * 6 / (2 * np.pi * FREQUENCIES) * rate_hz).astype(int)
    return np.array([row[m:-m].mean() for row, m in zip(values, margins, strict=True)])


def plain_measures(x, y, rate_hz):
    """Coherence, PLV, PLI and dPLI by their definitions, at every sample and in float64."""
    w = np.array(
        [plain_cwt(np.array([x - x.mean(), y - y.mean()]), rate_hz, f) for f in FREQUENCIES]
    )
    cross = w[:, 0] * w[:, 1].conj()

    def smooth(values):
        sigmas = 6 / (2 * np.pi * FREQUENCIES) * rate_hz
        rows = [
            gaussian_filter1d(v, s, mode="constant") for v, s in zip(values, sigmas, strict=True)
        ]
        return correlate1d(np.array(rows), [0, 0.5, *[1] * 12, 0.5], axis=0, mode="constant")

    r2 = abs(smooth(cross)) ** 2 / smooth(abs(w[:, 0]) ** 2) / smooth(abs(w[:, 1]) ** 2)
    mean = lambda values: interior_means(values, rate_hz)  # noqa: E731
    values = mean(r2), abs(mean(cross / abs(cross))), abs(mean(np.sign(cross.imag)))
    return [band_means(v) for v in (*values, mean(cross.imag > 0))]


@pytest.mark.parametrize(("rate_hz", "pair"), [(250.0, (0, 18)), (128.0, (17, 2)), (200.0, (4, 5))])
def test_the_measures_are_their_definitions(rate_hz, pair):
    x = coupled(19, rate_hz=rate_hz).astype(float)
    result = connectivity(x, rate_hz)
    expected = plain_measures(x[pair[0]], x[pair[1]], rate_hz)
    for name, values, tolerance in zip(
        PAIR_MEASURES, expected, (0.005, 0.02, 0.03, 0.015), strict=True
    ):
        np.testing.assert_allclose(getattr(result, name)[:, *pair], values, atol=tolerance)


def test_coherence_and_its_map_are_those_of_pycwt():
    x = coupled(2).astype(float)
    scale = 6 / (2 * np.pi * FREQUENCIES[-1])
    with warnings.catch_warnings(action="ignore"):  # Its docstrings hold invalid escapes.
        import pycwt

        theirs = pycwt.wct(*x, 1 / 250, dj=1 / 12, s0=scale, J=65, sig=False)[0][::-1]
    result = connectivity(x, 250, pair=(0, 1))
    expected = band_means(interior_means(theirs))
    np.testing.assert_allclose(result.coherence[:, 0, 1], expected, atol=0.005)
    inside = FREQUENCIES[:, None] > result.pair_map.cone_hz
    assert np.abs(result.pair_map.coherence - theirs[:, 12::25])[inside].mean() < 0.03


def test_plv_and_pli_are_those_of_mne_connectivity():
    x = coupled(3, seconds=60)
    theirs = spectral_connectivity_time(
        x[None], FREQUENCIES, ["plv", "pli"], sfreq=250, n_cycles=6, padding=2, verbose="error"
    )
    ours, (later, earlier) = connectivity(x, 250), np.tril_indices(3, -1)
    for got, other in zip((ours.plv, ours.pli), theirs, strict=True):
        expected = band_means(other.get_data("dense")[0, later, earlier].T)
        np.testing.assert_allclose(got[:, later, earlier], expected, atol=0.02)


def test_independent_noise_stays_low():
    result = connectivity(noise(2, 300), 250)
    assert (result.coherence[:, 0, 1] < 0.3).all()
    assert (result.plv[:, 0, 1] < 0.1).all()
    np.testing.assert_allclose(result.dpli[:, 0, 1], 0.5, atol=0.04)


def test_the_channel_that_leads_has_the_high_dpli_and_a_positive_phase():
    leader = sine(10, 20, amplitude=50)
    result = connectivity(np.array([leader, np.roll(leader, 5)]) + noise(2, 20), 250, pair=(0, 1))
    assert result.dpli[ALPHA, 0, 1] > 0.95
    assert result.dpli[ALPHA, 1, 0] < 0.05
    assert np.median(result.pair_map.phase[40]) == pytest.approx(2 * np.pi * 10 * 5 / 250, abs=0.05)


def test_mixing_at_zero_lag_gives_no_pli():
    a, b = noise(2, 300)
    result = connectivity([a, a + 0.3 * b, -0.7 * a], 250)
    assert (result.plv[:, 0, 1:] > 0.85).all()
    assert (result.pli[:, 0, 1] < 0.1).all()
    assert (result.pli[:, 0, 2] < 0.001).all()


@pytest.mark.parametrize("gain", [1e-20, 1e-6, 1e20])
def test_the_unit_changes_nothing(gain):
    x = coupled(2, seconds=4).astype(float)
    got, expected = connectivity(x * gain, 250), connectivity(x, 250)
    assert np.isfinite(got.coherence).all()
    np.testing.assert_allclose(got.coherence, expected.coherence, atol=1e-4)


def test_a_flat_channel_and_a_band_beyond_the_rate_have_no_value():
    x = coupled(3, rate_hz=64.0)
    x[1] = 7
    known = np.isfinite(connectivity(x, 64).plv)
    assert known[:4, 0, 2].all()
    assert not known[:, 1].any()
    assert not known[4].any()


@pytest.mark.parametrize(
    ("x", "options", "cause"),
    [
        (noise(1, 20), {}, "at least 2"),
        (noise(2, 3), {}, "too few"),
        (noise(2, 20), {"pair": (0, 2)}, "two different rows"),
        (noise(2, 20), {"bands_hz": {"alpha": (13, 8)}}, "lower and a higher edge"),
        (noise(2, 20), {"bands_hz": {}}, "lower and a higher edge"),
    ],
)
def test_bad_input_is_refused_with_its_cause(x, options, cause):
    with pytest.raises(InputError, match=cause):
        connectivity(x, 250, **options)


@pytest.mark.parametrize("count", [1, 4, 16, 19])
@pytest.mark.parametrize("bands", [["delta"], ["theta", "beta"], [*BANDS_HZ]])
def test_some_pairs_in_some_bands_have_the_coherence_that_they_have_among_all(count, bands):
    wavelet = cwt(coupled(channels=7, seconds=20), 250, FREQUENCIES)
    pairs = [(n % 7, (n + 1 + n // 7) % 7) for n in range(count)]
    found = pair_coherence(wavelet, pairs, {band: BANDS_HZ[band] for band in bands})
    among_all = wavelet_connectivity(wavelet, BANDS_HZ).coherence[[*map([*BANDS_HZ].index, bands)]]
    np.testing.assert_allclose(found, [among_all[:, x, y] for x, y in pairs], atol=1e-6)


def slide(samples, selection=None, chunk=100, labels=None, **settings):
    processor = ConnectivityProcessor(ConnectivitySettings(**settings))
    pipeline = Pipeline([processor], wavelet=CwtSettings())
    pipeline.selection = selection or OperatorChoices()
    return [update.result for update in pipeline.run(stream(samples, 250.0, labels, chunk=chunk))]


def test_the_sliding_window_agrees_with_the_same_span_as_an_array():
    x = coupled(seconds=92)
    live, whole = slide(x)[-1], connectivity(x[:, -5200:-200], 250)
    for name in PAIR_MEASURES:
        np.testing.assert_allclose(getattr(live, name)[2:], getattr(whole, name)[2:], atol=0.06)


def test_the_sliding_window_forgets():
    x = noise(2, 100)
    x[1, :12500] = x[0, :12500]
    results = slide(x)
    assert (results[5].coherence[:, 0, 1] > 0.99).all()
    assert (results[-1].coherence[:, 0, 1] < 0.45).all()


def test_the_running_sum_does_not_drift_over_a_day():
    smoother = smoothing_of(cwt(noise(1, 10), 250, FREQUENCIES)).smoothers[0]
    pieces = np.random.default_rng(0).uniform(-64, 64, (21_600, 16)).astype(np.float32) ** 3 / 4096
    total = np.zeros(16)
    running = _RunningSum(smoother, total, window=5 * 64 * smoother.step, hop=64 * smoother.step)
    for number, piece in enumerate(pieces):
        running._ready_stop = 64 * (number + 1)
        running.add(range(64 * number, 64 * (number + 1)), piece)
        running.drop_old_pieces()
    np.testing.assert_allclose(total, pieces[-5:].sum(axis=0, dtype=float), rtol=0, atol=1e-9)


def test_chunk_size_changes_no_bit():
    small, large = (slide(coupled(), chunk=size)[-1] for size in (13, 4000))
    np.testing.assert_array_equal(small.coherence, large.coherence)
    np.testing.assert_array_equal(small.pair_map.phase, large.pair_map.phase)


def test_the_live_map_shows_the_chosen_pair_when_it_was_coupled():
    x = noise(4, 60)
    x[2, 11500:12500] = np.roll(x[1], 2)[11500:12500]
    picture = slide(x, OperatorChoices(focus=("Fp2", "F7")))[-1].pair_map
    times_s = np.linspace(picture.start_s, picture.end_s, 401)[1::2]
    during = (times_s > 46.5) & (times_s < 49.5)
    assert picture.pair == ("Fp2", "F7")
    assert picture.coherence[48, during].min() > 0.85
    assert np.nanmean(picture.coherence[48, ~during]) < 0.5
    assert picture.phase[48, during].mean() == pytest.approx(2 * np.pi * 16 * 2 / 250, abs=0.1)
    assert np.isnan(picture.coherence[FREQUENCIES[:, None] < picture.cone_hz * 0.99]).all()


def test_flat_and_marked_channels_are_left_out_of_the_log():
    x = coupled()
    x[0] = 0
    result = slide(x, OperatorChoices(marked_bad=frozenset({"Fp2"})))[-1]
    assert np.isnan(result.coherence[:, :2]).all()
    assert result.pair_map is None
    assert result.row()["plv"]["alpha"] == pytest.approx(result.plv[ALPHA, 2, 3], abs=1e-4)


def test_a_large_cap_keeps_the_ten_twenty_electrodes_and_says_so():
    labels = [f"Ch{n}" for n in range(21)] + TEN_TWENTY
    (result,) = slide(noise(40, 20), labels=labels, max_channels=22)
    assert set(TEN_TWENTY) < set(result.channels)
    assert "22 of 40" in result.note


def test_one_channel_is_refused():
    (result,) = slide(noise(1, 30))
    assert not isinstance(result, Connectivity)
    assert "two EEG channels" in result.reason


@pytest.mark.parametrize(
    ("rate_hz", "wavelet"),
    [
        (20.0, {}),
        (173.61, {"voices": 1}),
        (250.0, {"voices": 40, "omega0": 12, "low_hz": 4}),
        (250.0, {"low_hz": 0.05, "high_hz": 200}),
        (250.0, {"low_hz": 10, "high_hz": 10.1}),
    ],
)
def test_a_copy_is_coherent_under_any_wavelet_settings(rate_hz, wavelet):
    x = noise(2, 40, rate_hz)[[0, 0, 1]]
    pipeline = Pipeline(
        [ConnectivityProcessor(ConnectivitySettings())], wavelet=CwtSettings(**wavelet)
    )
    *_, last = pipeline.run(stream(x, rate_hz))
    assert np.nanmin(last.result.coherence[:, 0, 1]) > 0.999
    assert np.nanmax(last.result.coherence[:, 0, 2]) < 0.8


@pytest.mark.parametrize("skip_s", [8, 40])
def test_after_skipped_windows_the_result_is_as_if_none_had_been(skip_s):
    x, layout = coupled(seconds=100), Layout(250.0, describe(TEN_TWENTY[:4]).channels)
    flags = np.zeros(x.shape, bool)

    def last(skipped):
        schedule = start_processor(ConnectivityProcessor(ConnectivitySettings()), layout)
        lane = Scheduler([schedule], layout, CwtSettings(), {})
        ends_s = itertools.count(20, 4)
        behind = lambda: 30 < next(ends_s) < 30 + skipped  # noqa: E731
        *_, newest = lane.feed(
            SampleBlock(x, x, flags, flags, flags[:1], flags[:1]), OperatorChoices(), behind=behind
        )
        return newest.result

    got, expected = last(skip_s), last(0)
    np.testing.assert_allclose(got.coherence, expected.coherence, atol=0.03)
    assert np.nanmean(abs(got.pair_map.coherence - expected.pair_map.coherence)) < 0.03


def test_every_pair_has_one_lane_at_any_number_of_channels():
    for channels in range(2, 70):
        assignment = pairing(channels)
        pairs = sorted(map(sorted, zip(assignment.first, assignment.second, strict=True)))
        assert pairs == np.transpose(np.triu_indices(channels, 1)).tolist()


@pytest.mark.parametrize("channels", [8, 16, 26, 35])
def test_a_pair_does_not_depend_on_the_other_channels(channels):
    x = coupled(channels, seconds=5)
    among_all = connectivity(x, 250)
    for first in range(0, channels, 3):
        second = (5 * first + 1) % channels
        alone = connectivity(x[[first, second]], 250)
        for name in PAIR_MEASURES:
            got = getattr(among_all, name)[:, first, second]
            np.testing.assert_allclose(got, getattr(alone, name)[:, 0, 1], atol=1e-4)
