from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPointF
from scipy import ndimage

from dashboard.state.marker_labels import place_labels
from dashboard.state.samples import SampleHistory
from dashboard.state.trends_text import trend_scales
from dashboard.widgets.buttons import Chooser
from processors.protocol import Update
from processors.trends.columns import TrendStore
from processors.trends.results import FREQUENCIES_HZ, HEMISPHERES, HOP_S, TABLE, Trends
from streamer.values import Marker
from tests.dashboard.bench import pixels
from tests.support import describe, noise, sine, stream

DAY_S = 86_400


def column(aeeg_uv=(20.0, 40.0), likelihood=0.0):
    unknown = Trends.from_row({"spectrum": "", "artefact": dict.fromkeys(HEMISPHERES, 0)})
    return replace(
        unknown,
        power_db=np.zeros((2, len(FREQUENCIES_HZ))),
        aeeg_low_uv=np.array(aeeg_uv) / 2,
        aeeg_high_uv=np.array(aeeg_uv),
        alpha_delta=np.ones(2),
        likelihood=likelihood,
    )


def test_a_day_is_read_in_a_screenful_of_columns_that_keep_a_short_seizure():
    store, calm, fit = TrendStore(HEMISPHERES, DAY_S), column(), column(likelihood=0.9)
    for time_s in np.arange(40, DAY_S + 1, 40):
        store.add(time_s, fit if time_s == 50_000 else calm)
    read = store.read(0, DAY_S, 800)
    likelihood = read.values["likelihood"][0, 0]
    assert len(likelihood) <= 800
    assert likelihood.max() == pytest.approx(0.9)
    assert likelihood.argmax() / len(likelihood) * read.end_s == pytest.approx(50_000, abs=110)
    np.testing.assert_array_equal(read.values["aeeg_high_uv"][:, 0, 400], [20, 40])


def test_every_short_seizure_of_a_day_has_a_pixel(bench):
    rig, calm, fit = (
        bench().play(stream(noise(2, 1), start_s=DAY_S - 1)),
        column(),
        column(likelihood=1),
    )
    for time_s in range(100, DAY_S, 100):
        rig.feed.handle(Update(time_s, "trends", fit if time_s % 4100 == 0 else calm))
    chart = rig.panel("Trends").chart
    peaks = pixels(chart)[30, int(chart.plots.left()) : int(chart.plots.right()), 1] > 150
    assert ndimage.label(peaks)[1] == DAY_S // 4100


def test_a_wide_column_is_the_mean_of_what_is_known_and_a_gap_stays_blank():
    store = TrendStore(HEMISPHERES, DAY_S)
    for step, left_uv in enumerate([10.0, np.nan, 40.0], 1):
        store.add(step * HOP_S, column((left_uv, 5.0)))
    left = store.read(0, 7200, 800).values["aeeg_high_uv"][0, 0]
    assert left[0] == 25
    assert np.isnan(left[1:]).all()


def test_a_wide_column_of_the_spectrogram_averages_power_and_not_decibels():
    store = TrendStore(HEMISPHERES, DAY_S)
    loud = replace(column(), power_db=column().power_db + 20)
    store.add_many([4, 8], [column(), loud])
    power_db = store.read(0, 7200, 800).values["power_db"][..., 0]
    np.testing.assert_allclose(power_db, 10 * np.log10((1 + 100) / 2), rtol=1e-5)


def test_a_trend_that_an_older_row_lacks_is_unknown_and_the_others_are_drawn(bench):
    row = {k: v for k, v in column().row().items() if k not in ("alpha_delta", "likelihood")}
    rig = bench().play(stream(noise(2, 1), start_s=9))
    rig.feed.handle(Update(8, "trends", Trends.from_row(row)))
    assert rig.panel("Trends").notice is None
    read = rig.feed.history.trends.read(0, 10)
    assert {t.name for t in TABLE if read.knows(t)} >= {"power_db", "aeeg_high_uv"}
    assert np.isnan(read.values["alpha_delta"]).all()


def test_trends_older_than_a_day_are_dropped():
    store = TrendStore(HEMISPHERES, DAY_S)
    for time_s in (4, 2 * DAY_S):
        store.add(time_s, column())
    assert np.isnan(store.read(0, 600, 800).values["likelihood"]).all()


def test_the_aeeg_scale_is_linear_to_ten_microvolts_and_logarithmic_above():
    aeeg = next(trend for trend in TABLE if trend.style == "band")
    heights = aeeg.height([5, 10, 1000**0.5, 500])
    np.testing.assert_allclose(heights, [0.25, 0.5, 0.75, 1], atol=0.005)


def test_a_click_on_a_trend_goes_to_that_moment(bench):
    rig = bench(("trends",)).play(stream(noise(2, 200), labels=["C3", "C4"], chunk=5000))
    rig.context.choices.trend_span_s = 600
    chart = rig.panel("Trends").chart
    rig.click(chart, QPointF(chart.plots.left() + chart.plots.width() / 6, 100))
    assert rig.context.page_end_s == pytest.approx(105, abs=2)


def test_a_marker_stands_in_the_trends_with_its_text_and_a_click_goes_there(bench):
    rig = bench(("trends",)).play(stream(noise(2, 100), labels=["C3", "C4"], chunk=5000))
    chart = rig.panel("Trends").chart
    assert chart.markers is None
    rig.play([Marker(40, "Midazolam 5 mg")])
    (label,) = chart.markers.labels
    assert (label.text, label.left) == ("Midazolam 5 mg", chart.x_of(40))
    line = pixels(chart)[:, round(chart.x_of(40))]
    assert (line == (0xC9, 0xA7, 0xFF)).all(axis=1).mean() > 0.5
    rig.click(chart, QPointF(label.left + label.width - 3, 5))
    assert rig.context.cursor.placed_s == 40


def test_a_drug_keeps_its_text_among_stimuli_and_labels_never_touch():
    markers = [Marker(n / 2, f"S {n % 2}") for n in range(600)]
    markers.insert(580, Marker(290, "Propofol"))
    labels = place_labels(markers, float, lambda text: 6 * len(text), (0, 300), 1)
    assert [(label.text, label.left + label.width) for label in labels] == [("Propofol", 290)]
    labels = place_labels(markers, float, lambda text: 6 * len(text), (0, 300), 3)
    assert {label.text for label in labels} == {"Propofol", "S 0 ×300", "S 1 ×300"}
    assert {label.lane for label in labels} == {0, 1, 2}


@pytest.mark.parametrize("sd_uv", [20, 400])
def test_no_picture_or_band_saturates_whatever_the_size_of_the_eeg(bench, sd_uv):
    samples = noise(2, 40, sd_uv=sd_uv) + sine(3, 40, amplitude=sd_uv / 2)
    rig = bench(("trends", "scalogram")).play(stream(samples, labels=["C3", "C4"], chunk=2500))
    scales, columns = (
        trend_scales(rig.feed, rig.context.choices),
        rig.feed.history.trends.read(0, 36),
    )
    for name in ("power_db", "aeeg_high_uv"):
        assert 0.6 < np.nanmax(scales[name].height(columns.values[name])) < 1, name
    low_db, high_db = rig.panel("Scalogram").scale.levels_db
    assert low_db < np.nanpercentile(rig.feed.result("scalogram").power_db, 99) < high_db


def test_a_flat_eeg_is_not_scaled_up_to_look_normal(bench):
    rig = bench(("trends",)).play(stream(noise(2, 20, sd_uv=1), labels=["C3", "C4"], chunk=2500))
    scales = trend_scales(rig.feed, rig.context.choices)
    assert (scales["aeeg_high_uv"].ticks[-1], scales["power_db"].ticks[-1]) == (100, 20)


def test_a_slow_rhythm_takes_several_rows_of_a_low_strip_and_a_fast_one_is_not_lost():
    trend = next(trend for trend in TABLE if trend.name == "rhythmicity")
    rows = trend.picture(np.eye(len(FREQUENCIES_HZ)), 22)
    assert rows[:, FREQUENCIES_HZ <= 4].any(axis=1).sum() >= 9
    assert rows.any(axis=0).all()


def test_a_scale_that_is_set_is_drawn_and_remembered(bench):
    rig = bench(("trends",)).play(stream(noise(2, 40), labels=["C3", "C4"], chunk=5000))
    panel = rig.panel("Trends")
    before = pixels(panel.chart)
    rig.click(next(c for c in panel.findChildren(Chooser) if c.text().startswith("Scales")))
    rig.choose("aEEG up to 500 µV")
    assert (pixels(panel.chart) != before).any()
    rig.close()
    assert trend_scales(rig.feed, bench().context.choices)["aeeg_high_uv"].ticks[-1] == 500


def test_a_seizures_samples_outlast_those_around_it():
    samples = noise(2, 800)
    history = SampleHistory(describe(["C3", "C4"]), budget_bytes=samples.nbytes // 8)
    history.keep(100, 130)
    history.append(samples)
    np.testing.assert_array_equal(history.read(100, 130), samples[:, 25_000:32_500])
    assert history.absence(110, 120) is None
    assert "No longer in memory" in history.absence(200, 210)
