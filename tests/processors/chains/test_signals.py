import numpy as np
import pytest
from scipy import signal

import eegmon
from eegmon.results.rows import update_row
from processors.chains.extrema import wavelet_power
from processors.chains.processor import ChainsProcessor, ChainsSettings
from processors.dsp.filters import FilterSettings
from processors.engine.conditioning import Conditioner
from processors.engine.pipeline import Pipeline
from processors.engine.scheduler import OperatorChoices
from processors.wavelets.pyramid import morlet
from tests.support import noise, sine, stream

N = np.arange(5000)
T = N / 250
TWO_SINES = np.sin(N / 10) + np.sin(N / 25)
NOISE = noise(1, 20)[0]
CARRIER = np.sin(2 * np.pi * 15 * T)
ARCH = np.sin(np.pi * T / 20)


@pytest.mark.parametrize("rate_hz", [100, 250, 1000])
def test_the_matrix_is_that_of_a_plain_convolution(rate_hz):
    frequencies_hz = np.geomspace(3, 34, 85)
    plain = [signal.fftconvolve(NOISE, morlet(f, rate_hz, 6), "same") for f in frequencies_hz]
    expected = np.abs(plain).T[1503:3001]
    found = np.sqrt(wavelet_power(NOISE, rate_hz, frequencies_hz, range(1503, 3001)))
    assert (np.abs(found - expected).max(axis=0) < 0.01 * expected.mean(axis=0)).all()


@pytest.mark.parametrize("rate_hz", [1, 100, 128, 250, 500, 2048])
def test_two_sines_give_two_steady_ridges_and_no_area(rate_hz):
    found = eegmon.extrema_chains(TWO_SINES, rate_hz)
    assert (len(found.minima), len(found.areas)) == (1, 0)
    assert [chain.cross_type for chain in found.maxima] == ["steady/steady"] * 2
    for chain, period in zip(found.maxima, (10, 25), strict=True):
        np.testing.assert_allclose(chain.frequencies_hz, rate_hz / (2 * np.pi * period), rtol=0.005)
        np.testing.assert_allclose(chain.power, 1, rtol=0.02)
        assert (chain.cut_start, chain.cut_end, len(chain.breaks)) == (True, True, 0)


@pytest.mark.parametrize(
    "given_as",
    [
        lambda x: x.astype(np.float32),
        lambda x: x * 1e-6,
        lambda x: (x * 1e-25).astype(np.float32),
        lambda x: x + 1e6,
        lambda x: (x + 4200).astype(np.float32),
        lambda x: x[None],
        np.ndarray.tolist,
    ],
)
def test_type_unit_and_offset_change_nothing(given_as):
    sines = eegmon.extrema_chains(given_as(TWO_SINES), 250)
    assert (len(sines.maxima), len(sines.minima), len(sines.areas)) == (2, 1, 0)
    areas = len(eegmon.extrema_chains(given_as(NOISE.astype(float)), 250).areas)
    assert areas == pytest.approx(len(eegmon.extrema_chains(NOISE, 250).areas), abs=2)


def test_no_single_sine_makes_a_minimum():
    for frequency_hz in np.geomspace(0.2, 120, 80):
        assert not eegmon.extrema_chains(sine(frequency_hz, 10), 250).minima


def test_white_noise_has_many_areas_of_every_kind():
    found = eegmon.extrema_chains(NOISE, 250)
    assert len(found.areas) > 200
    assert min(found.areas.kind_counts().values()) > 0


def test_every_typology_counts_each_chain_and_area_once():
    found = eegmon.extrema_chains(NOISE, 250)
    totals = {name: sum(types.values()) for name, types in found.counts().items()}
    assert {totals[f"maxima {by}"] for by in ("drift", "energy", "cross")} == {len(found.maxima)}
    assert {totals[f"areas {by}"] for by in ("kind", "size", "flow")} == {len(found.areas)}
    cross = found.counts()["minima cross"]
    assert len(cross) == 25 + 1
    assert cross["single"] == sum(len(chain) == 1 for chain in found.minima)


COURSES = {
    "rising": T / 20,
    "falling": 1 - T / 20,
    "steady": 0 * T,
    "falling-rising": 1 - ARCH,
    "rising-falling": ARCH,
}


@pytest.mark.parametrize("drift", COURSES)
@pytest.mark.parametrize("energy", COURSES, ids="{} energy".format)
def test_chirps_and_envelopes_get_their_cross_type(drift, energy):
    phase = 2 * np.pi * np.cumsum(6 + 20 * COURSES[drift]) / 250
    found = eegmon.extrema_chains((1 + 2 * COURSES[energy]) * np.sin(phase), 250)
    assert [chain.cross_type for chain in found.maxima] == [f"{drift}/{energy}"]


def test_nothing_lies_within_four_standard_deviations_of_an_end():
    found = eegmon.extrema_chains(NOISE, 250)
    for times_s, frequencies_hz in (found.maxima.polyline(), found.minima.polyline()):
        sigmas = np.minimum(times_s, 20 - times_s) * 2 * np.pi * frequencies_hz / 6
        assert 4 < np.nanmin(sigmas) < 4.2


def test_an_excerpt_has_the_areas_of_the_whole():
    """A few areas differ, being so near the limit v that the transform's 0.1 % error decides."""
    whole = eegmon.extrema_chains(NOISE, 250).areas
    part = eegmon.extrema_chains(NOISE[1027:3800], 250).areas
    near_in_time = np.abs(part.times_s[:, None] + 1027 / 250 - whole.times_s) < 0.02
    near_in_scale = np.abs(part.frequencies_hz[:, None] / whole.frequencies_hz - 1) < 0.05
    assert (near_in_time & near_in_scale).any(axis=1).mean() > 0.95


def test_one_artefact_does_not_blind_the_rest():
    x = noise(1, 60)[0]
    clean = (eegmon.extrema_chains(x, 250).areas.times_s > 10).sum()
    x[500] = 1e5
    assert (eegmon.extrema_chains(x, 250).areas.times_s > 10).sum() == pytest.approx(clean, abs=3)


@pytest.mark.parametrize("x", [np.zeros(999), np.full(999, 0.1)])
def test_a_flat_signal_has_nothing(x):
    found = eegmon.extrema_chains(x, 250)
    assert (len(found.maxima), list(found.areas), found.areas.network) == (0, [], [])
    assert not any(count for types in found.counts().values() for count in types.values())


def test_a_short_signal_is_searched_where_its_length_allows():
    found = eegmon.extrema_chains(CARRIER[:500], 250)
    assert found.frequencies_hz[0] == pytest.approx(3.9, abs=0.1)
    assert len(found.maxima) == 1


@pytest.mark.parametrize(
    ("x", "rate_hz", "rules", "words"),
    [
        (np.where(N == 7, np.nan, NOISE), 250, {}, "NaN.*sample 7"),
        (np.ones((2, 999)), 250, {}, "one channel"),
        (NOISE[:, None], 250, {}, "transpose"),
        (NOISE[:100], 250, {}, "100 samples are too few"),
        (NOISE, 0, {}, "rate"),
        (NOISE, 250, {"voices": 12}, "voices"),
        (NOISE, 250, {"low_hz": 30}, "octave"),
    ],
)
def test_bad_input_is_refused_with_its_cause(x, rate_hz, rules, words):
    with pytest.raises(ValueError, match=words):
        eegmon.extrema_chains(x, rate_hz, **rules)


def live(events, selection=None, **settings):
    pipeline = Pipeline([ChainsProcessor(ChainsSettings(**settings))])
    pipeline.selection = selection or OperatorChoices()
    return list(pipeline.run(events))


def test_live_window_edges_make_no_ends_or_areas():
    t = np.arange(12_000)
    states = [u.result for u in live(stream([20 * np.sin(t / 10) + 20 * np.sin(t / 25)]))][1:]
    assert len(states) == 6
    for state in states:
        assert (len(state.maxima), len(state.areas)) == (2, 0)
        assert state.maxima.cut.all()
        assert [len(chain) for chain in state.maxima] == [2500, 2500]


def test_live_areas_are_those_of_the_whole_signal_on_the_streams_clock():
    segment, chunk = stream(noise(1, 40), chunk=10_000, start_s=100)
    whole = eegmon.extrema_chains(
        Conditioner(segment, FilterSettings())(chunk.samples).samples, 250
    )
    state = live([segment, chunk], hop_s=1.31)[-1].result
    times_s = 100 + whole.areas.times_s
    inside = (times_s > state.picture.start_s) & (times_s < state.picture.end_s)
    found = np.abs(state.areas.times_s[:, None] - times_s[inside]).min(axis=0) < 0.005
    assert found.mean() > 0.95
    assert len(state.areas) == pytest.approx(inside.sum(), rel=0.05)


def test_the_picture_lies_under_its_chains():
    t = np.arange(10_000) / 250
    state = live(stream([10 * signal.chirp(t, 5, 40, 35)]), hop_s=1.31)[-1].result
    picture, (ridge,) = state.picture, state.maxima
    brightest_hz = picture.frequencies_hz[picture.power_db.argmax(axis=0)]
    np.testing.assert_allclose(brightest_hz, ridge.frequencies_hz[2::5], rtol=0.016)
    assert picture.power_db.max() == pytest.approx(20, abs=0.3)


@pytest.mark.parametrize("chunk", [7, 333])
def test_chunk_size_changes_nothing(chunk):
    x = noise(2, 30, 500)
    rows = [[update_row(u) for u in live(stream(x, 500, chunk=n))] for n in (chunk, 15_000)]
    assert rows[0] == rows[1]
    assert rows[0][0]["areas"] == sum(rows[0][0]["areas_kind"].values()) > 50


def test_the_operators_channel_goes_before_the_setting_and_shows_at_once():
    x = [sine(f, 25, amplitude=20) for f in (5, 10, 20)]
    pipeline = Pipeline([ChainsProcessor(ChainsSettings(channel="t3"))])
    segment, early, late = stream(x, labels=["Cz", "T7", "O1"], chunk=5000)
    (first,) = pipeline.run([segment, early])
    pipeline.selection = OperatorChoices(focus=("O1",))
    (second,) = pipeline.feed(late)
    for update, channel, frequency_hz in ((first, "T7", 10), (second, "O1", 20)):
        assert update.result.picture.channel == channel
        ridge = max(update.result.maxima, key=len)
        assert len(ridge) == 2500
        np.testing.assert_allclose(ridge.frequencies_hz, frequency_hz, rtol=0.01)


def test_an_absent_or_flat_channel_says_so():
    assert "no EEG channel Oz" in live(stream(noise(2, 1)), channel="Oz")[0].result.reason
    assert "Fp1 is flat" in live(stream(np.zeros((2, 5000))))[0].result.reason
