import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eegmon
from eegmon.results.rows import update_row
from processors.engine.pipeline import Pipeline
from processors.engine.scheduler import OperatorChoices
from processors.mvar.processor import MvarProcessor, MvarSettings
from processors.mvar.spectra import MvarModel
from replay.open import open_recording
from tests.processors.mvar.planted import CASCADE, simulate
from tests.support import noise, stream

X = (20 * simulate(CASCADE, 10_000) + [[4200], [0], [-300]]).astype(np.float32)


def run(events, marked_bad=(), **settings):
    pipeline = Pipeline([MvarProcessor(MvarSettings(**settings))])
    pipeline.selection = OperatorChoices(frozenset(marked_bad))
    return list(pipeline.run(events))


def test_each_window_of_a_steady_signal_gives_what_the_array_function_gives():
    updates = run(stream(X))
    assert [update.time_s for update in updates] == pytest.approx(
        [20, 24.75, 29.75, 34.75, 39.75], abs=0.004
    )
    for update in updates:
        stop = round(update.time_s * 250)
        fit, state = eegmon.fit_mvar(X[:, stop - 5000 : stop], rate_hz=250), update.result
        assert (state.order, state.history_ms) == (3, 12)
        np.testing.assert_allclose(state.sbc, fit.sbc, atol=0.05)
        np.testing.assert_allclose(state.measures.pdc, fit.by_band().pdc, atol=0.02)
        np.testing.assert_allclose(state.measures.power[3:], fit.by_band().power[3:], rtol=0.03)


def drift(kind, channels, samples, rate_hz):
    """Slow drift in microvolts, which differs from channel to channel."""
    time_s, random = np.arange(samples) / rate_hz, np.random.default_rng(1)
    waves = {
        "ramp": 50 * time_s,
        "settling": 5000 * np.exp(-time_s / 15),
        "sweat": 200 * np.sin(2 * np.pi * random.uniform(0.03, 0.25, (channels, 1)) * time_s + 1),
    }
    return random.normal(size=(channels, 1)) * waves[kind]


@pytest.mark.parametrize("window_s", [4, 20, 40])
@pytest.mark.parametrize("kind", ["ramp", "settling", "sweat"])
def test_the_planted_links_are_found_under_drift(kind, window_s):
    updates = run(stream(X + drift(kind, *X.shape, 250)), window_s=window_s, hop_s=4)
    found = np.mean([update.result.measures.pdc for update in updates], axis=0)
    planted = MvarModel(CASCADE, np.eye(3), 250, np.zeros(1)).by_band()
    np.testing.assert_allclose(found, planted.pdc, atol=0.04)


@pytest.mark.parametrize("kind", ["ramp", "settling", "sweat"])
def test_drift_leaves_the_fit_of_real_eeg_as_it_was(data, kind):
    x = open_recording(data / "husm/H01_EC.edf").read(40, 60)[:19]
    drifting = x + drift(kind, *x.shape, 256)
    plain, drifted = (run(stream(signals, 256))[0].result for signals in (x, drifting))
    assert drifted.order == plain.order
    np.testing.assert_allclose(drifted.measures.pdc, plain.measures.pdc, atol=0.002)
    np.testing.assert_allclose(drifted.measures.dtf, plain.measures.dtf, atol=0.002)
    # The array function, which removes only the means, shows what the drift would have done.
    bent, straight = (eegmon.fit_mvar(signals, rate_hz=256).by_band() for signals in (drifting, x))
    assert np.abs(bent.pdc - straight.pdc).max() > 0.05


@given(st.integers(7, 3000))
def test_chunk_size_changes_nothing(chunk):
    def rows(chunk):
        return [
            update_row(u) for u in run(stream(X[:, :3000], 500, chunk=chunk), window_s=3, hop_s=0.7)
        ]

    assert rows(chunk) == rows(3000) != []


def test_the_row_names_the_source_and_the_sink():
    row = update_row(run(stream(X[:2]))[0])
    assert (row["order"], row["source"]["gamma"], row["sink"]["gamma"]) == (2, "Fp1", "Fp2")


def test_a_fixed_order_follows_the_analysis_rate():
    (update,) = run(stream(noise(2, 20, 1000), 1000), criterion="fixed")
    assert (update.result.order, update.result.history_ms) == (12, 48)


def test_unusable_channels_are_dropped_and_named():
    x = np.vstack([X[:, :5000], X[0, :5000], np.full(5000, 3), noise(2, 20)])
    x[5, 1000:2000] = np.nan
    (update,) = run(stream(x), marked_bad=["F8"])
    assert update.result.channels == ("Fp1", "Fp2", "F7")
    assert update.result.dropped == {
        "F3": "a copy of Fp1",
        "Fz": "flat",
        "F4": "missing samples",
        "F8": "marked bad",
    }


def test_a_channel_that_drops_to_zero_for_a_while_is_left_out():
    x = X[:, :5000].copy()
    x[0, 1000:2000] = 0
    (update,) = run(stream(x))
    assert update.result.dropped == {"Fp1": "dropping out"}


def test_a_dead_stream_says_so_and_recovers():
    first, *_, last = run(stream(np.hstack([0 * X[:, :5000], X[:, :6250]])))
    assert "Every channel is flat" in first.result.reason
    assert last.result.order == 3


def test_a_window_too_short_for_the_channels_says_so():
    (update,) = run(stream(noise(19, 5)), window_s=1, hop_s=1)
    assert "250 samples are too few for 19 channels" in update.result.reason


@pytest.mark.parametrize("channels", [64, 256])
def test_many_channels_are_limited_and_it_is_said(channels):
    labels = [f"E{n}" for n in range(channels)]
    (update,) = run(stream(noise(channels, 20), labels=labels, chunk=2500))
    assert update.result.measures.pdc.shape == (5, 32, 32)
    assert f"32 of {channels}" in update.result.notes[0]


def test_no_window_spans_a_gap():
    updates = run([*stream(X[:, :6000]), *stream(X[:, 5000:], start_s=100)])
    assert [update.time_s for update in updates] == [20, 120]
    np.testing.assert_array_equal(updates[1].result.sbc, run(stream(X[:, 5000:]))[0].result.sbc)
