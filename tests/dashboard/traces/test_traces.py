import numpy as np
import pytest

from dashboard.state.samples import SampleHistory
from dashboard.traces.filters import DisplayFilter, FilteredSamples
from dashboard.traces.renderer import Paper, Renderer, TraceStyle, min_max
from dashboard.traces.rows import arrange, available_montages, choose_montage
from processors.dsp.montages import as_recorded
from streamer.times import Clock
from streamer.values import Marker
from tests.dashboard.bench import pixels
from tests.support import TEN_TWENTY, describe, noise, sine, stream

UNFILTERED = DisplayFilter(None, None, None)


def filtered_of(samples, display=UNFILTERED, rate_hz=250.0):
    history = SampleHistory(describe(TEN_TWENTY[: len(samples)], rate_hz))
    history.append(np.asarray(samples, np.float32))
    return history, FilteredSamples(history, as_recorded(history.description.channels), display, 10)


def opacity(page):
    """Of white lines on black paper."""
    strip, part = page
    image = strip.copy(part).toImage()
    values = np.frombuffer(image.constBits(), np.uint8)
    return values.reshape(image.height(), image.width(), 4)[..., 1].astype(int)


def style(baselines=(100.0,), grid="#000000"):
    paper = Paper("#000000", grid, 1, Clock(0.3))
    return TraceStyle(500, 200, 10, 1.0, 90, baselines, ("#ffffff",) * len(baselines), paper)


def test_decimation_keeps_the_extremes_of_every_pixel_column():
    samples = noise(2, 4)
    x, values = min_max(samples, 0, 10)
    columns = samples.reshape(2, 100, 10)
    assert np.floor(x).tolist() == np.repeat(np.arange(100), 2).tolist()
    expected = np.stack([columns.min(axis=2), columns.max(axis=2)], axis=2)
    np.testing.assert_array_equal(np.sort(values.reshape(2, 100, 2)), expected)


def test_a_negative_spike_of_one_sample_in_forty_per_pixel_points_up_at_full_height(qapp):
    samples = np.zeros((1, 20_000))
    samples[0, 10_007] = -60
    renderer = opacity(Renderer(filtered_of(samples, rate_hz=2000)[1], style()).page(0))
    ys, xs = np.nonzero(renderer[:95] > 60)
    assert ys.min() == pytest.approx(40, abs=1)
    assert np.abs(xs - 250).max() <= 1
    assert not renderer[103:].any()


@pytest.mark.parametrize("behind_px", [0, 7, -20])
def test_a_page_drawn_while_it_scrolls_equals_one_drawn_at_once(qapp, behind_px):
    look = style((60.0, 140.0), grid="#808080")
    samples = noise(2, 16)
    history, filtered = filtered_of(samples[:, :1], DisplayFilter(1, 70, None))
    scrolled = Renderer(filtered, look)
    for at in range(1, 4000, 31):
        history.append(samples[:, at : at + 31])
        page = scrolled.page(max(0, round((history.duration_s - 10) * 50) - behind_px))
    whole = Renderer(filtered_of(samples, DisplayFilter(1, 70, None))[1], look)
    assert np.abs(opacity(page) - opacity(whole.page(300 - behind_px))).mean() < 0.5
    # The clock's seconds begin 0.7 s into the stream's, and a second has 50 pixels.
    grid = np.flatnonzero(opacity(page)[-1] == 128)
    assert grid.tolist() == list(range((35 + behind_px) % 50, 500, 50))


def test_a_run_of_nan_breaks_the_line_and_the_rest_is_drawn(qapp):
    samples = noise(2, 10)
    samples[0, 1000:1500] = np.nan
    filtered = filtered_of(samples, DisplayFilter(1, 70, 50))[1]
    inked = opacity(Renderer(filtered, style((100.0, -500.0))).page(0)).any(axis=0)
    assert not inked[202:298].any()
    assert inked[:199].all()
    assert inked[301:499].all()


@pytest.mark.parametrize(
    ("display", "frequency_hz", "gain"),
    [
        (DisplayFilter(1, None, None), 1, 0.5**0.5),
        (DisplayFilter(None, 30, None), 30, 0.5**0.5),
        (DisplayFilter(1, 70, 50), 50, 0),
        (DisplayFilter(1, 70, 50), 10, 1),
    ],
)
def test_display_filters_have_their_stated_edges(display, frequency_hz, gain):
    filtered = filtered_of([sine(frequency_hz, 30, amplitude=100) + 4200], display)[1]
    assert filtered.span(5000, 7500).std() * 2**0.5 == pytest.approx(100 * gain, abs=1)


def test_an_offset_that_changes_over_a_gap_does_not_ring():
    samples = np.repeat([[4200.0, np.nan, -9000.0]], 500, axis=1)
    assert np.nanmax(np.abs(filtered_of(samples, DisplayFilter(1, 70, None))[1].span(0, 1500))) < 1


@pytest.mark.parametrize(
    ("labels", "expected"),
    [(TEN_TWENTY, "double banana"), (["TP9", "AF7", "AF8", "TP10"], "as recorded")],
)
def test_the_default_montage_suits_the_electrodes(labels, expected):
    assert choose_montage(available_montages(describe(labels), (), {}), None).name == expected


def test_the_heart_is_drawn_beneath_the_eeg_at_a_stated_gain():
    description = describe(["C3", "ECG", "C4", "Trigger"])
    rows = arrange(as_recorded(description.eeg_channels), description)
    assert rows.montage.names == ("C3", "C4", "ECG ÷10")
    np.testing.assert_allclose(
        rows.montage.apply(np.array([[1], [500], [3], [7]])), [[1], [3], [50]]
    )


def test_gaps_and_markers_are_drawn_at_their_times(bench):
    events = [*stream(noise(2, 4)), *stream(noise(2, 4), start_s=6), Marker(7, "x", 2)]
    traces = bench().play(events).window.traces
    box, drawn = traces.row_layout.box, pixels(traces)[..., 2] > 200
    page = drawn[int(box.top()) : int(box.bottom()), int(box.left()) : int(box.right())]
    times_s = np.arange(page.shape[1]) / page.shape[1] * 10
    assert times_s[page[-2]][[0, -1]] == pytest.approx([7, 9], abs=0.03)
    assert times_s[~page[:120].any(axis=0)].mean() == pytest.approx(5, abs=0.2)


def test_left_is_blue_and_right_is_red(bench):
    drawn = pixels(bench().play(stream(noise(2, 10), labels=["C3", "C4"])).window.traces)
    upper, lower = (half[:, 100:-100].sum(axis=(0, 1)) for half in np.array_split(drawn, 2))
    assert upper[2] > lower[2]
    assert upper[0] < lower[0]
