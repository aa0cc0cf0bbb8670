"""Corrections by keys and mouse in a real window, read back from the disk."""

import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QApplication, QMessageBox

from eegmon import Results
from eegmon.results.corrections import BadChannel, ReviewedSeizure
from eegmon.results.corrections_file import read_corrections
from streamer.values import Marker
from tests.dashboard.bench import pixels, red_share

PHOTIC = Marker(4, "Photic")


@pytest.fixture
def stored(home):
    return lambda: read_corrections(home / "results")


def listed(rig):
    events = rig.panel("Events").list
    return [events.topLevelItem(row).text(1) for row in range(events.topLevelItemCount())]


def box_of(rig, title):
    return next(box for mark, box in rig.window.tools.overlay.labels.items() if mark.title == title)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_looking_writes_nothing_and_correcting_writes_one_file(rig, home):
    before = contents(home)
    rig.press("J", "N", "PgDown", "I", "Ctrl+Right", "O", "F", "Ctrl+Z")
    assert contents(home) == before
    rig.press("M")
    after = contents(home)
    del after[home / "results/corrections.json"]
    assert after == before


def test_each_verdict_brings_up_the_next_alert(rig, home):
    assert rig.window.review_bar.progress.text() == "2 alerts to review"
    rig.press("J", "X")
    assert rig.context.cursor_s == 90
    rig.click(rig.window.review_bar.confirm)
    assert list(Results(home / "results").verdicts) == ["rejected", "confirmed"]
    assert listed(rig) == ["Photic", "Rejected alert: 4 s", "Confirmed seizure: 4 s"]
    assert rig.window.review_bar.progress.text() == "Every alert reviewed"


def test_a_verdict_can_be_changed_and_taken_back(rig, home):
    seen = []
    for keys in (["J", "Y"], ["Shift+J", "X"], ["Shift+J", "Del"], ["Ctrl+Z"]):
        rig.press(*keys)
        seen.append(Results(home / "results").verdicts[0])
    assert seen == ["confirmed", "rejected", "unreviewed", "rejected"]


def test_the_banner_does_not_flash_and_drops_a_rejected_alert(rig):
    rig.press("J")
    assert red_share(pixels(rig.window.patient_alarm)) > 0.7
    assert not rig.window.patient_alarm.notice.flashing
    rig.press("X", "Shift+J")
    assert rig.feed.alarms.alarms == ()
    assert rig.context.alert_spans() == [(90, 94)]


def test_dragging_an_alerts_onset_confirms_it_and_rejecting_it_then_takes_all_of_it(rig, stored):
    rig.press("J")
    rig.drag(rig.point(30), rig.point(28))
    (seizure,) = stored().of(ReviewedSeizure)
    assert (seizure.onset_s, seizure.end_s, seizure.added) == (
        pytest.approx(28, abs=0.02),
        34,
        False,
    )
    rig.press("X")
    assert (stored().seizures, stored().rejected) == ([], [(30, 34)])


def test_a_missed_seizure_of_several_pages_is_added_by_keys(rig, stored):
    rig.press("Ctrl+G")
    rig.type("50").press("I", "PgDown", "PgDown", "O", "Z")
    assert stored().of(ReviewedSeizure) == [ReviewedSeizure(50, 70)]
    rig.press("PgDown", "Shift+O")
    assert stored().seizures == [(50, 80)]


def test_a_span_is_added_moved_resized_renamed_and_deleted_by_mouse(rig, stored, qtbot):
    def span():
        (marker,) = stored().of(Marker)
        return pytest.approx((marker.onset_s, marker.duration_s), abs=0.03)

    rig.drag(rig.point(5), rig.point(7)).click(rig.window.review_bar.annotate)
    rig.choose("Movement")
    assert span() == (5, 2)
    y = box_of(rig, "Movement").center().y()
    at = lambda time_s: QPointF(rig.point(time_s).x(), y)  # noqa: E731
    rig.drag(at(6.8), at(7.5))
    assert span() == (5, 2)
    rig.drag(at(5.3), at(6.3))
    assert span() == (6, 2)
    rig.drag(at(8), at(9.5))
    assert span() == (6, 3.5)
    qtbot.mouseDClick(rig.window.tools.overlay, Qt.MouseButton.LeftButton, pos=at(6.3).toPoint())
    rig.type("<b>chewing")
    assert listed(rig)[1].startswith("<b>chewing")
    rig.right_click(at(6.3)).choose("Delete “<b>chewing”")
    assert not stored()


def test_the_recordings_own_marker_is_corrected_by_keys_and_every_step_undone(rig, stored):
    rig.press("Tab", "Alt+Right", "F2")
    rig.type("Flash").press("Shift+O")
    assert stored().markers([PHOTIC]) == [Marker(4.2, "Flash", 0.8)]
    rig.press("Del")
    assert stored().markers([PHOTIC]) == rig.feed.history.markers == []
    rig.press("End", *["Ctrl+Z"] * 4)
    assert (bool(stored()), rig.feed.history.markers) == (False, [PHOTIC])
    assert rig.context.shows(4, 4)
    rig.press("Ctrl+Y")
    assert rig.feed.history.markers == [Marker(4.2, "Photic")]


def test_letters_typed_for_a_marker_reach_no_shortcut(rig, stored):
    rig.press("J", "T")
    rig.type("x y z 1")
    assert stored().entries == {Marker(30, "x y z 1")}


def test_a_channel_is_marked_bad_for_the_selection_under_the_files_own_name(rig, stored):
    rig.drag(rig.point(6, row=2), rig.point(8, row=2)).press("B")
    (bad,) = stored().of(BadChannel)
    assert (bad.channel, (bad.onset_s, bad.end_s)) == ("T8", pytest.approx((6, 8), abs=0.02))
    assert "T4 bad: 2 s" in listed(rig)
    assert list(rig.window.traces.bad_spans()) == [("T8", bad.onset_s, pytest.approx(bad.end_s))]


def test_without_a_selection_a_menu_asks_how_long_a_channel_is_bad(rig, stored):
    rig.press("Ctrl+Down", "B")
    rig.choose("Mark C3 bad throughout")
    assert stored().of(BadChannel) == [BadChannel(0, 120, "C3")]


def test_a_bare_recording_has_its_corrections_again_and_shows_its_labels(reviewing, home):
    (home / "night_events.tsv").write_text("onset\tduration\teventType\n60\t9\tsz\n", "utf-8")
    reviewing(home / "night.edf").press("2")
    again = reviewing(home / "night.edf")
    again.panel("Events").kind = "markers"
    assert listed(again) == ["Photic", "Eyes closed", "sz: 9 s"]
    assert "sz: 9 s" in listed(reviewing(home / "results"))


def test_a_place_that_cannot_be_written_gets_the_choice_of_another(rig, home, stored, tmp_path):
    (home / "results").rename(home / "away")
    rig.press("M")
    assert rig.feed.history.markers == [PHOTIC]
    (home / "away").rename(home / "results")
    assert "cannot be kept" in rig.window.findChild(QMessageBox).text()
    (elsewhere := tmp_path / "elsewhere").mkdir()
    rig.answer("Choose another folder…").name_file(elsewhere)
    assert rig.context.transport.marks.path.parent == elsewhere
    assert stored().of(Marker) == [Marker(5, "Marker")]


def test_no_key_does_nothing_in_silence(rig):
    """Each is pressed on the first page, with nothing selected."""
    context, window = rig.context, rig.window

    def seen():
        cursor, transport = repr(context.cursor), context.transport
        shown = (len(QApplication.topLevelWidgets()), window.tools.prompt.isVisible())
        moving = (context.page_end_s, transport.playing, transport.speed, window.windowState())
        return context.message, cursor, context.choices.model_dump(), shown, moving

    keys = [each.keys[0] for group in window.shortcuts.values() for each in group]
    for key in [*(key for key in keys if key not in ("Ctrl+Q", "F11")), "P", "R", "Q"]:
        context.go_to(0)
        context.cursor.clear()
        context.say("")
        before = rig.settle() and seen()
        rig.press(key)
        assert seen() != before, key
        rig.dismiss()
