"""Converting between the pixels of a drawn page and its times, rows and voltages."""

import numpy as np
import pytest

from tests.dashboard.bench import pixels
from tests.support import noise, sine, stream


def test_a_point_on_a_trace_gives_its_time_row_and_voltage(bench):
    samples = np.zeros((2, 2500))
    samples[1, 1500] = -80
    rig = bench(only=())
    rig.context.choices.low_cut_hz = rig.context.choices.high_cut_hz = None
    traces = rig.play(stream(samples, labels=["C3", "C4"])).window.traces
    picture, drawn = pixels(traces), traces.drawn
    left = int(drawn.page.box.left())
    ys, xs = np.nonzero(picture[:, left : int(drawn.page.box.right()), 0] > 150)
    x, y = left + xs[ys.argmin()], ys.min()
    assert drawn.page.time_at(x) == pytest.approx(6, abs=0.03)
    assert drawn.row_at(y) == 1
    assert (y - drawn.baseline(1)) * drawn.uv_per_px(1) == pytest.approx(-80, abs=6)


def test_a_rows_samples_are_true_microvolts_beyond_the_page_too(bench):
    samples = [sine(10, 40, amplitude=30), sine(10, 40, amplitude=900)]
    drawn = bench().play(stream(np.array(samples), labels=["C3", "ECG"])).window.traces.drawn
    assert drawn.samples(1, 5, 35).std() * 2**0.5 == pytest.approx(900, rel=0.02)
    assert len(drawn.samples(0, 38, 50)) == 500


def test_a_channel_loses_its_colour_for_the_span_in_which_it_is_bad(bench):
    rig = bench().play(stream(noise(2, 10), labels=["C3", "C4"]))
    traces = rig.window.traces
    traces.bad_spans = lambda: [("C3", 3, 6)]
    rig.settle()
    picture, page = pixels(traces), traces.drawn.page
    blue = (picture[..., 2] - picture[..., 0] > 50).any(axis=0)
    assert not blue[int(page.x(3.1)) : int(page.x(5.9))].any()
    assert blue[int(page.x(0.5)) : int(page.x(2.9))].mean() > 0.95
