"""What the window draws from frame to frame, and what it leaves alone."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QObject
from PySide6.QtWidgets import QApplication, QWidget

from dashboard.window import FRAME_MS
from replay.simulator import SimulatedPatient
from streamer.values import Chunk, Fault, Segment
from tests.dashboard.bench import pixels
from tests.support import noise, stream

LOST = Fault(12, "stream_lost", "No samples for 1 s.")


class Paints(QObject):
    """Counts the repaints of each widget of a window."""

    def __init__(self, window):
        super().__init__(window)
        self.of = Counter()
        for widget in window.findChildren(QWidget):
            widget.installEventFilter(self)

    def eventFilter(self, widget, event):
        if event.type() == QEvent.Type.Paint:
            self.of[widget] += 1
        return False


@pytest.fixture
def rig(bench):
    """A window with a full page, whose frames come only when the test asks."""
    first, *rest = stream(noise(2, 12))
    assert isinstance(first, Segment)
    dated = replace(first, description=replace(first.description, start_time_s=3600.0))
    made = bench().play([dated, *rest]).settle()
    made.window.frames.stop()
    return made


def frame(rig):
    rig.now += FRAME_MS / 1000
    rig.window.next_frame()
    QApplication.processEvents()


def send(rig, length_s):
    rig.dispatcher.handle(Chunk(rig.feed.now_s, noise(2, length_s)))


def test_the_page_moves_evenly_in_every_frame_though_samples_come_in_blocks(rig):
    ends_s, lags_s = [], []
    for _ in range(80):
        while rig.feed.now_s - 12 < rig.now:
            send(rig, 0.1)
        frame(rig)
        ends_s.append(rig.window.traces.drawn.page.end_s)
        lags_s.append(rig.feed.now_s - ends_s[-1])
    # A pixel is 0.012 s.
    assert np.diff(ends_s) == pytest.approx(FRAME_MS / 1000, abs=0.016)
    assert -0.01 < min(lags_s) <= max(lags_s) < 0.15


def test_the_page_keeps_up_with_a_fast_stream_and_ends_on_its_last_sample(rig):
    send(rig, 5)
    frame(rig)
    assert rig.window.traces.drawn.page.end_s == pytest.approx(17 - 0.2, abs=0.01)
    for _ in range(6):
        frame(rig)
    assert rig.window.traces.drawn.page.end_s == pytest.approx(17, abs=0.01)


def test_the_first_page_grows_in_every_frame(bench):
    rig = bench().play(stream(noise(2, 2.2))).settle()
    rig.window.frames.stop()
    paints = Paints(rig.window)
    for _ in range(3):
        send(rig, 0.04)
        frame(rig)
    assert paints.of[rig.window.traces] == 3


def test_new_samples_alone_repaint_only_the_traces(rig):
    send(rig, 0.04)
    frame(rig)  # Qt paints the borders of a new layout with the first change after it.
    paints = Paints(rig.window)
    for _ in range(8):
        send(rig, 0.04)
        frame(rig)
    assert paints.of[rig.window.traces] == 8
    assert set(paints.of) <= {rig.window.traces, rig.window.tools.overlay}


def test_an_alarm_and_a_choice_each_show_in_the_next_frame(rig):
    paints = Paints(rig.window)
    rig.dispatcher.handle(LOST)
    frame(rig)
    assert paints.of[rig.window.technical_alarm] == 1
    rig.context.choices.page_s = 5
    frame(rig)
    page = rig.window.traces.drawn.page
    assert page.end_s - page.start_s == pytest.approx(5)


def test_a_seizure_alarm_flashes_twice_a_second_from_frame_to_frame(bench):
    rig = bench(("seizure",)).play(SimulatedPatient(seed=1).events(), 70).settle()
    rig.window.frames.stop()
    paints, changes_s = Paints(rig.window), []
    while rig.now < 1:
        frame(rig)
        if paints.of.pop(rig.window.patient_alarm, 0):
            changes_s.append(rig.now)
    assert changes_s == pytest.approx([0.25, 0.5, 0.75, 1], abs=FRAME_MS / 1000)


def test_a_panel_behind_a_tab_is_drawn_only_once_it_comes_to_the_front(rig):
    panel = rig.panel("Quality")
    rig.panel("Events")
    before = panel.grid.quality
    send(rig, 3)
    for _ in range(3):
        frame(rig)
    assert panel.grid.quality is before
    panel.raise_()
    QApplication.processEvents()
    frame(rig)
    assert panel.grid.quality is rig.feed.result("quality") is not before


def test_a_minimised_window_draws_nothing_and_is_up_to_date_when_restored(rig):
    window, panel = rig.window, rig.panel("Quality")
    window.showMinimized()
    QApplication.processEvents()
    paints, before = Paints(window), panel.grid.quality
    send(rig, 5)
    for _ in range(10):
        frame(rig)
    assert not paints.of
    assert panel.grid.quality is before
    window.showNormal()
    rig.qtbot.waitUntil(window.windowHandle().isExposed, timeout=60_000)
    frame(rig)
    assert window.traces.drawn.page.end_s == pytest.approx(17, abs=0.01)
    assert panel.grid.quality is rig.feed.result("quality") is not before


def test_an_alarm_raised_while_minimised_is_not_acknowledged_before_it_can_be_seen(rig):
    rig.window.showMinimized()
    rig.dispatcher.handle(LOST)
    for _ in range(20):
        frame(rig)
    rig.window.showNormal()
    rig.qtbot.waitUntil(rig.window.windowHandle().isExposed, timeout=60_000)
    for frames, acknowledged in ((1, False), (15, True)):
        for _ in range(frames):
            frame(rig)
        rig.context.acknowledge()
        assert [alarm.acknowledged for alarm in rig.feed.alarms.alarms] == [acknowledged]


def test_a_message_takes_the_place_of_the_second_clock_while_it_shows(rig):
    header = rig.window.header
    before = pixels(header)
    rig.context.say("A long message needs room.")
    assert "other clock" not in header.facts()
    rig.now += 10
    rig.dispatcher.tick()
    assert "other clock" in header.facts()
    np.testing.assert_array_equal(pixels(rig.settle().window.header), before)
