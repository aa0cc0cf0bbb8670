"""Montages, hidden rows, gains and the clock, as the reader chooses them."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QRectF, Qt
from PySide6.QtGui import QContextMenuEvent, QImage, QPainter
from PySide6.QtWidgets import QApplication

from dashboard.panels.plots import time_ticks
from dashboard.traces.toolbar import MontageForm
from streamer.values import Segment
from tests.dashboard.bench import pixels
from tests.support import TEN_TWENTY, noise, sine, stream


def choose_for(rig, name, text):
    traces = rig.window.traces
    at = QPoint(300, round(traces.drawn.baseline(traces.rows.plain_names.index(name))))
    QApplication.sendEvent(traces, QContextMenuEvent(QContextMenuEvent.Reason.Mouse, at, at))
    rig.choose(text)


def test_hidden_rows_are_counted_in_the_toolbar_and_come_back_from_there(bench):
    rig = bench().play(stream(noise(19, 10)))
    traces, hidden = rig.window.traces, rig.window.toolbar.hidden
    every = traces.rows.montage.names
    assert hidden.isHidden()
    choose_for(rig, "Fz-Cz", "Hide Fz-Cz")
    choose_for(rig, "F4-C4", "Hide the rows with C4")
    assert set(every) - set(traces.rows.montage.names) == {"Fz-Cz", "F4-C4", "C4-P4"}
    assert (hidden.isVisible(), hidden.text()) == (True, "3 hidden ▾")
    rig.click(hidden)
    rig.choose("Show all rows")
    assert traces.rows.montage.names == every


def test_the_last_row_cannot_be_hidden(bench):
    rig = bench().play(stream(noise(2, 10), labels=["C3", "C4"]))
    choose_for(rig, "C3", "Hide C3")
    assert not [o for o in rig.window.traces.options_at(100) if o and o.text.startswith("Hide")]


def test_a_row_takes_a_gain_of_its_own_and_says_so(bench):
    rig = bench().play(stream([sine(8, 20, amplitude=70)] * 2, labels=["C3", "C4"]))
    traces = rig.window.traces
    choose_for(rig, "C3", "Make C3 smaller")
    drawn = pixels(traces)[:, 150:-100]
    tint = drawn[..., 2] - drawn[..., 0]
    left, right = (np.ptp(np.flatnonzero((side > 50).any(axis=1))) for side in (tint, -tint))
    assert left / right == pytest.approx(0.5, abs=0.04)
    assert traces.rows.montage.names == ("C3 ÷2", "C4")
    assert traces.drawn.samples(0, 10, 20).max() == pytest.approx(70, abs=2)
    choose_for(rig, "C3", "Give C3 its usual gain")
    assert traces.rows.montage.names == ("C3", "C4")


def test_the_editor_takes_both_namings_and_the_page_shows_the_files_own(bench):
    rig = bench().play(stream(noise(3, 10), labels=["EEG T4-REF", "EEG Cz-REF", "EEG T6-REF"]))
    assert rig.window.traces.rows.montage.names == ("T4", "Cz", "T6")
    form = MontageForm(rig.window, rig.context)
    form.pairs.setPlainText("T4-Cz\nP8-t8")
    form.accept()
    assert rig.settle().window.traces.rows.montage.names == ("T4-Cz", "T6-T4")
    choose_for(rig, "T4-Cz", "Mark T4 bad")
    assert rig.feed.operator.marked_bad == {"T8"}


def test_references_are_on_the_menu_and_one_that_cannot_be_made_says_why(bench):
    rig = bench().play(stream(noise(19, 10)))
    for montage in ("Cz reference", "Ipsilateral ear"):
        rig.click(rig.window.toolbar.choosers[0])
        rig.choose(montage)
    assert set(rig.window.traces.rows.montage.names) == {f"{n}-Cz" for n in TEN_TWENTY} - {"Cz-Cz"}
    assert "A1 and A2" in rig.context.message


def test_ticks_fall_on_round_times_of_day():
    assert time_ticks(0, 7200, 200, 23 * 3600 + 1230) == [2370, 5970]


def test_every_time_axis_crosses_midnight_and_follows_the_switch(bench, monkeypatch):
    first, *chunks = stream(noise(2, 30), labels=["C3", "C4"])
    first = Segment(0, replace(first.description, start_time_s=86_400 - 25.5))
    rig = bench(("trends", "spectrogram")).play([first, *chunks])

    def times_on(widget):
        written = []
        with monkeypatch.context() as patch:
            real = QPainter.drawText
            patch.setattr(QPainter, "drawText", lambda *a: (written.append(a[-1]), real(*a)))
            widget.grab()
        return {text for text in written if text.count(":") == 2}

    def shown():
        axis = rig.panel("Spectra")._picture.getAxis("bottom")
        ((_, ticks),) = axis.tickValues(*axis.range, 400)
        chart = rig.panel("Trends").chart
        for each in (chart, rig.window.traces):  # So that each draws its picture again.
            each.resize(each.width() - 1, each.height())
        trends = times_on(chart)
        return times_on(rig.window.traces), trends, set(axis.tickStrings(ticks, 1, 1))

    assert {"23:59:58", "00:00:00", "00:00:02"} <= shown()[0]
    assert "00:00:00" in set.intersection(*shown())
    rig.context.choices.clock = "elapsed"
    assert "0:00:30" in set.intersection(*shown())


def test_a_sharp_page_has_its_traces_where_the_screen_has_them(bench):
    traces = (
        bench().play(stream([sine(1, 20, amplitude=70)] * 2, labels=["C3", "C4"])).window.traces
    )
    image = QImage(3 * traces.size(), QImage.Format.Format_RGBA8888)
    image.fill(Qt.GlobalColor.black)
    with QPainter(image) as painter:
        painter.scale(3, 3)
        traces.draw(painter, QRectF(traces.rect()), sharp=True)
    printed = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1, 4)
    heights = printed[:, 601:1501:3, 2].argmax(axis=0) / 3
    assert np.median(np.abs(heights - pixels(traces)[:, 200:500, 2].argmax(axis=0))) < 1.5
