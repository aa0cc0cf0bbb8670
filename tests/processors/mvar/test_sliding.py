import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import eegmon
from eegmon.results.rows import update_row
from processors.engine.pipeline import Pipeline
from processors.engine.scheduler import Selection
from processors.mvar.covariances import SlidingCovariances
from processors.mvar.processor import MvarProcessor, MvarSettings
from tests.processors.mvar.planted import CASCADE, plain_covariances, simulate
from tests.support import noise, stream

X = (20 * simulate(CASCADE, 10_000) + [[4200], [0], [-300]]).astype(np.float32)


def run(events, marked_bad=(), **settings):
    pipeline = Pipeline([MvarProcessor(MvarSettings(**settings))])
    pipeline.selection = Selection(frozenset(marked_bad))
    return list(pipeline.run(events))


@given(st.lists(st.integers(1, 700), min_size=1, max_size=12), st.integers(1, 30))
def test_sliding_covariances_equal_plain_ones_whatever_the_hops(hops, lags):
    sliding = SlidingCovariances(lags)
    for first in np.cumsum(hops).tolist():
        window = X[:, first : first + 600]
        expected = plain_covariances(window, lags)
        np.testing.assert_allclose(sliding.update(window, first), expected, atol=1e-8)


@pytest.mark.slow
def test_a_days_hops_leave_no_drift_and_no_growth():
    """The offset wanders by 200 mV, and one early artefact is a volt high."""
    hops = 24 * 3600 // 5
    x = noise(2, (hops + 3) * 20, rate_hz=1) + np.linspace(0, 2e5, (hops + 3) * 20, dtype="f4")
    x[0, 500] = 1e6
    sliding = SlidingCovariances(2)
    for first in range(0, 20 * (hops - 200), 20):
        sliding.update(x[:, first : first + 80], first)
    tracemalloc.start()
    for first in range(20 * (hops - 200), 20 * hops, 20):
        last = sliding.update(x[:, first : first + 80], first)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    np.testing.assert_allclose(last, plain_covariances(x[:, -80:], 2), atol=1e-7)
    assert held < 30_000


def test_each_window_gives_what_the_array_function_gives():
    updates = run(stream(X))
    assert [update.time_s for update in updates] == [20, 25, 30, 35, 40]
    for update in updates:
        stop = round(update.time_s * 250)
        fit, state = eegmon.fit_mvar(X[:, stop - 5000 : stop], rate_hz=250), update.result
        assert (state.order, state.history_ms) == (3, 12)
        np.testing.assert_allclose(state.sbc, fit.sbc, atol=1e-9)
        np.testing.assert_allclose(state.measures.pdc, fit.by_band().pdc, atol=1e-3)
        np.testing.assert_allclose(state.quality.ljung_box, fit.quality.ljung_box, rtol=1e-3)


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
    first, *_, last = run(stream(np.hstack([0 * X[:, :5000], X[:, :5000]])))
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
    np.testing.assert_allclose(updates[1].result.sbc, eegmon.fit_mvar(X[:, 5000:]).sbc, atol=1e-9)
