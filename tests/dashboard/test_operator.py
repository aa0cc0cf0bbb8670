"""The real window, driven by keys and mouse."""

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QContextMenuEvent, QImage
from PySide6.QtWidgets import QApplication, QDialog, QLabel, QToolButton

from dashboard.traces.toolbar import MontageForm
from streamer.values import Fault, Marker
from tests.dashboard.bench import pixels
from tests.support import noise, sine, stream

Key = Qt.Key


@pytest.fixture
def rig(bench):
    return bench().play(stream(noise(19, 40, sd_uv=8)))


def label_of(rig, name):
    traces = rig.window.traces
    return traces.row_layout.label_box(traces.rows.montage.names.index(name)).center()


def test_a_frozen_page_stays_while_acquisition_goes_on(bench):
    events = list(stream(noise(2, 40), chunk=250))
    rig = bench().play(events[:21])
    rig.press(Key.Key_Space)
    before = pixels(rig.window.traces)[60:]
    rig.play(events[21:])
    assert rig.feed.now_s == 40
    np.testing.assert_array_equal(pixels(rig.window.traces)[60:], before)
    rig.press(Key.Key_Space)
    assert rig.context.page_end_s == 40


@pytest.mark.parametrize(
    ("keys", "end_s"),
    [
        ([Key.Key_Left], 39),
        ([Key.Key_PageUp, Key.Key_PageUp, Key.Key_Right], 21),
        ([Key.Key_Home, Key.Key_Left], 10),
        ([Key.Key_Home, Key.Key_End], 40),
    ],
)
def test_keys_scroll_back(rig, keys, end_s):
    rig.press(*keys)
    assert rig.context.page_end_s == end_s
    assert (rig.context.frozen_end_s is None) == (end_s == 40)


def test_dragging_the_traces_half_a_page_goes_back_five_seconds(rig):
    rig.drag(rig.point(32), rig.point(37))
    assert rig.context.page_end_s == pytest.approx(35, abs=0.02)


def test_event_keys_visit_markers_in_turn_also_near_the_start(rig):
    rig.play([Marker(time_s, "x") for time_s in (1, 3, 22)])
    rig.press(Key.Key_BracketLeft)
    assert rig.context.page_end_s == 27
    rig.press(Key.Key_BracketLeft, Key.Key_BracketLeft, Key.Key_BracketLeft)
    assert "no earlier event" in rig.context.message
    rig.press(Key.Key_N, Key.Key_N)
    assert rig.context.page_end_s == 27


def test_a_trace_is_as_high_as_the_sensitivity_says(bench):
    rig = bench().play(stream([sine(8, 20, amplitude=70)] * 2, labels=["C3", "C4"]))
    traces = rig.window.traces
    for keys, uv_mm in (([], 7), ([Key.Key_Down], 10), ([Key.Key_Up, Key.Key_Up], 5)):
        rig.press(*keys)
        drawn = pixels(traces)[:, 100:-100]
        blue = np.flatnonzero((drawn[..., 2] - drawn[..., 0] > 70).any(axis=1))
        assert np.ptp(blue) / (traces.logicalDpiY() / 25.4) == pytest.approx(140 / uv_mm, abs=0.7)


def test_the_automatic_sensitivity_makes_room_for_a_seizure_and_returns(bench):
    samples = noise(19, 60, sd_uv=3)
    samples[::2, 5000:10_000] += sine(4, 20, amplitude=300)
    rig, seen = bench(), []
    for event in stream(samples, chunk=5000):
        seen.append(rig.play([event]).window.traces.sensitivity_uv_mm)
    assert seen[1] == seen[3] == 7
    assert seen[2] >= 70


def test_display_settings_change_no_result(bench):
    events, results = list(stream(noise(19, 12), chunk=1500)), []
    for keys in ([], [Key.Key_G, Key.Key_Up, Key.Key_Minus]):
        rig = bench(("spectrogram",)).play(events[:2])
        rig.press(*keys)
        rig.context.choices.high_cut_hz = 15 if keys else None
        results.append(rig.play(events[2:]).feed.result("spectrogram").power_db)
    np.testing.assert_array_equal(*results)


def test_the_montage_key_goes_through_the_standard_ones(rig):
    names = []
    for _ in range(5):
        rig.press(Key.Key_G)
        names.append(rig.window.traces.rows.montage.name)
    assert sorted(names) == [
        "Cz reference",
        "as recorded",
        "average",
        "double banana",
        "transverse",
    ]


def test_a_montage_of_ones_own_is_checked_and_then_shown(rig):
    rig.click(rig.window.toolbar.choosers[0])
    rig.choose("Your own…")
    form = rig.window.findChild(MontageForm)
    form.pairs.setPlainText("C3-Q9")
    form.accept()
    assert "C3-Q9" in form.error_label.text()
    form.pairs.setPlainText("C3-C4\nO1-Fp2")
    form.accept()
    assert rig.settle().window.traces.rows.montage.names == ("C3-C4", "O1-Fp2")


def test_a_menu_sets_the_page(rig):
    rig.click(rig.window.toolbar.choosers[2])
    rig.choose("30 s")
    assert rig.context.choices.page_s == 30


def test_a_marker_is_stamped_as_its_key_is_pressed_however_long_its_text_takes(rig):
    rig.press(Key.Key_M, Key.Key_2, Key.Key_T)
    rig.play(stream(noise(19, 5), start_s=40)).type("arm jerks")
    texts = ["Marker", "Eyes closed", "arm jerks"]
    assert rig.feed.history.markers == [Marker(40, text) for text in texts]


def test_on_a_frozen_page_a_marker_goes_to_the_mouse_or_to_where_it_clicked(rig, qtbot):
    rig.press(Key.Key_Space)
    rig.play(stream(noise(19, 5), start_s=40))
    qtbot.mouseMove(rig.window.tools.overlay, rig.point(32).toPoint())
    rig.press(Key.Key_M)
    rig.click(rig.window.tools.overlay, rig.point(37))
    qtbot.mouseMove(rig.window.tools.overlay, rig.point(39).toPoint())
    rig.click(next(b for b in rig.window.toolbar.findChildren(QToolButton) if b.text() == "Marker"))
    assert [m.onset_s for m in rig.feed.history.markers] == pytest.approx([32, 37], abs=0.02)


def test_shift_and_a_drag_freeze_the_page_and_select_a_span_to_mark(rig):
    rig.drag(rig.point(33), rig.point(35), Qt.KeyboardModifier.ShiftModifier)
    rig.press(Key.Key_F).settle()
    assert rig.window.docks.panels[-1].caption.note == "Fp1-F7, 2 s"
    rig.press(Key.Key_3)
    (marker,) = rig.feed.history.markers
    assert (rig.context.frozen_end_s, marker.text) == (40, "Movement")
    assert (marker.onset_s, marker.duration_s) == pytest.approx((33, 2), abs=0.03)


def test_recording_starts_and_stops(rig):
    rig.press(Key.Key_R)
    assert rig.window.header.facts()["recording"] == "● Recording"
    rig.press(Key.Key_R)
    rig.answer("Carry on")
    assert rig.window.header.facts()["recording"] == "● Recording"
    rig.click(rig.window.toolbar.record)
    rig.answer("Stop recording")
    assert rig.window.header.facts()["recording"] == "Not recording"


def test_a_label_chooses_its_channel_and_a_key_marks_it_bad(rig):
    rig.click(rig.window.traces, label_of(rig, "F3-C3"))
    assert rig.feed.operator.focus == ("F3", "C3")
    rig.press(Key.Key_B)
    assert rig.feed.operator.marked_bad == {"F3"}


def test_a_channel_marked_bad_from_the_menu_greys_the_rows_that_use_it(rig):
    traces, at = rig.window.traces, label_of(rig, "F3-C3").toPoint()
    QApplication.sendEvent(traces, QContextMenuEvent(QContextMenuEvent.Reason.Mouse, at, at))
    rig.choose("Mark C3 bad")
    rig.play(stream(noise(19, 4, sd_uv=8), start_s=40))
    drawn, names = pixels(traces), traces.rows.montage.names
    heights = {name: round(label_of(rig, name).y()) for name in names[8:12]}
    blue = {n: (drawn[y, 200:-100, 2] > 200).mean() > 0.02 for n, y in heights.items()}
    assert blue == {"Fp1-F3": True, "F3-C3": False, "C3-P3": False, "P3-O1": True}


def test_the_audio_pause_counts_down_and_hides_nothing(rig):
    rig.play([Fault(40, "stream_lost", "No samples.")]).press(Key.Key_P)
    title, countdown = rig.window.alarm_buttons.audio.text().split("\n")
    assert title == "Audio paused"
    assert "0:00" < countdown <= "2:00"
    assert rig.window.technical_alarm.notice.flashing
    rig.click(rig.window.alarm_buttons.acknowledge)
    assert not rig.window.technical_alarm.notice.flashing


def test_the_help_sheet_lists_every_command(rig):
    rig.press(Key.Key_F1)
    texts = {label.text() for label in rig.window.findChild(QDialog).findChildren(QLabel)}
    assert {command.text for group in rig.window.shortcuts.values() for command in group} <= texts


def test_the_light_theme_reaches_every_panel(rig):
    quality = rig.panel("Quality")
    assert pixels(rig.window).mean() < 70
    rig.press(Key.Key_D)
    assert min(pixels(part).mean() for part in (rig.window, rig.window.traces, quality)) > 190


def test_pictures_never_overwrite_each_other(rig, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rig.press(Key.Key_S, Key.Key_S, Key.Key_S)
    assert [QImage(str(path)).width() for path in tmp_path.glob("*.png")] == [1366] * 3


def test_a_click_in_the_history_goes_to_that_moment(rig):
    events = rig.play([Marker(12, "early"), Marker(20, "late")]).panel("Events").list
    rig.click(events.viewport(), QPointF(events.visualItemRect(events.topLevelItem(1)).center()))
    assert rig.context.page_end_s == 17


def test_closing_the_window_stops_the_monitor_only_after_a_question(rig):
    rig.window.close()
    rig.answer("Carry on")
    assert (rig.stopped, rig.window.isVisible()) == (False, True)
    rig.window.close()
    rig.answer("Stop monitoring")
    assert rig.stopped


def test_a_key_pressed_while_the_window_hung_acknowledges_nothing_new(rig):
    rig.dispatcher.handle(Fault(40, "stream_lost", "Lost."))
    rig.now += 10
    rig.settle().press(Key.Key_A)
    assert not rig.feed.alarms.alarms[0].acknowledged


def test_a_part_that_cannot_draw_is_reported_and_the_banner_goes_on(rig, monkeypatch):
    monkeypatch.setattr(rig.window.traces, "refresh", lambda: 1 / 0)
    rig.play([Fault(40, "stream_lost", "Lost.")])
    assert rig.failures.pop().startswith("ZeroDivisionError")
    assert rig.window.technical_alarm.notice.headline == "Stream lost"
    monkeypatch.undo()
    rig.failures.clear()
