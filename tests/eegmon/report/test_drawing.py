import base64
import io
import re
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
from PIL import Image

from eegmon.report.drawing import axes
from eegmon.report.drawing.figure import Figure
from eegmon.report.drawing.pictures import Colours
from eegmon.report.drawing.plot import Box
from eegmon.report.seizure_figures import draw_traces
from eegmon.report.seizure_view import SeizureView
from eegmon.results.evidence.excerpts import Excerpt, Interval
from eegmon.settings import ReportSettings
from streamer import wording
from streamer.pooling import Columns


def panel_of(y):
    figure = Figure("test")
    return figure, figure.plot(Box(0, 0, 100, 50), axes.Axis(0, 10), y)


def strokes(svg, look):
    """Each unbroken part of the first path of this class, as (point, 2) in pixels."""
    outline = fromstring(svg).find(f".//path[@class='{look}']").get("d")
    parts = (re.findall(r"-?\d+", part) for part in outline.split("M")[1:])
    return [(np.array(part, float).reshape(-1, 2).cumsum(axis=0) / 4).tolist() for part in parts]


def test_a_line_rises_with_its_values_and_breaks_at_nan():
    figure, plot = panel_of(axes.Axis(0, 5))
    plot.line([0, 1, 2, 3, 10], [0, 5, np.nan, 1, 4], "ink")
    assert strokes(figure.svg(), "line ink") == [[[0, 50], [10, 0]], [[30, 40], [100, 10]]]


def test_a_logarithmic_axis_gives_each_decade_the_same_room():
    assert axes.logarithmic(1, 100, ()).share([1, 10, 100]).tolist() == [0, 0.5, 1]


def test_a_days_axis_is_labelled_in_whole_hours():
    assert [text for _, text in axes.clock(0, 86_400).ticks[:2]] == ["0:00:00", "3:00:00"]


@pytest.mark.parametrize(("y", "top_row"), [(axes.Axis(0, 2), 1), (axes.Axis(2, 0), 0)])
def test_an_image_follows_its_axis_and_shows_nothing_for_nan(y, top_row):
    figure, plot = panel_of(y)
    colours = Colours(("#000000", "#ff0000"), axes.Axis(0, 1))
    plot.image(np.array([[0, np.nan], [1, 1]]), colours, (0, 10), (0, 2))
    png = base64.b64decode(fromstring(figure.svg()).find(".//image").get("href").partition(",")[2])
    pixels = np.array(Image.open(io.BytesIO(png)).convert("RGBA"))[:: -1 if top_row else 1]
    assert pixels[:, 0].tolist() == [[0, 0, 0, 255], [255, 0, 0, 255]]
    assert pixels[0, 1, 3] == 0


def test_a_negative_spike_of_one_sample_is_drawn_upward_at_its_time():
    page = np.random.default_rng(0).normal(0, 5, (1, 28 * 250))
    page[0, 14 * 250 + 1] = -300
    excerpt = Excerpt(250, 0, page[0], 1, "", 31, page, ("C3",), ("left",))
    svg = draw_traces(SeizureView(Interval(40, None), excerpt, 50, ReportSettings()))
    (points,) = np.array(strokes(svg, "line trace left"))
    x, y = points[points[:, 1].argmin()]
    assert x / points[-1, 0] == pytest.approx((45 - 35) / 20, abs=0.002)
    assert y < np.median(points[:, 1]) - 50


def test_a_days_columns_keep_a_short_peak_and_leave_the_unseen_unknown():
    columns = Columns(86_400, 1)
    columns.add(np.arange(110) + 0.5, [1.0] + [0.0] * 108 + [np.nan])
    assert (columns.width_s, columns.peak[0], columns.mean[0]) == (110, 1, 1 / 109)
    assert np.isnan(columns.mean[1:]).all()


@pytest.mark.parametrize(
    ("span_s", "text"),
    [
        (0.25, "0.25 s"),
        (9.99, "10 s"),
        (59.7, "1 min"),
        (128, "2 min 8 s"),
        (86_399, "23 h 59 min"),
    ],
)
def test_a_span_is_given_in_its_two_largest_units(span_s, text):
    assert wording.span(span_s) == text


def test_a_share_is_rounded_neither_to_all_nor_to_nothing():
    shares = [wording.share(part) for part in (0, 0.001, 0.5, 0.999, 1)]
    assert shares == ["0 %", "under 1 %", "50 %", "over 99 %", "100 %"]
