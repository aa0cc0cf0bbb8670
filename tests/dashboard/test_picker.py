import signal

import pytest
from PySide6.QtCore import Qt, QTimer

from dashboard.picker import Picker, pick_stream
from streamer.lsl.discovery import StreamSummary


def listed(name, uid, kind="EEG", rate_hz=250.0, form="float32"):
    return StreamSummary(name, kind, 8, rate_hz, form, "lab", "", uid)


@pytest.fixture
def picker_of(qtbot):
    made = []

    def make(streams, rows):
        made.append(picker := Picker(lambda: list(streams)))
        qtbot.addWidget(picker)
        picker.show()
        qtbot.waitUntil(lambda: picker.streams.topLevelItemCount() == rows, timeout=60_000)
        return picker

    yield make
    for picker in made:
        picker.finish()


def test_keys_choose_among_the_streams_that_may_be_eeg(picker_of, qtbot):
    streams = [listed("b", "1"), listed("<b>a</b>", "2"), listed("c", "3", "Markers", 0, "string")]
    picker = picker_of(streams, 2)
    assert picker.streams.topLevelItem(0).text(0) == "<b>a</b>"
    qtbot.keyClick(picker.streams, Qt.Key.Key_Down)
    qtbot.keyClick(picker.streams, Qt.Key.Key_Return)
    assert (picker.choice, picker.isHidden()) == ("b", True)


def test_two_streams_of_one_name_are_told_apart_by_id(picker_of):
    streams = [listed("Muse", "aaaaaaaa"), listed("Muse", "bbbbbbbb")]
    picker = picker_of(streams, 2)
    picker.accept()
    assert picker.choice == streams[0].id


def test_ctrl_c_cancels(qapp):
    QTimer.singleShot(0, lambda: signal.raise_signal(signal.SIGINT))
    assert pick_stream(list) is None


def test_the_choice_does_not_move_to_another_stream_when_its_own_leaves(picker_of, qtbot):
    streams = [listed("a", "1"), listed("b", "2")]
    picker = picker_of(streams, 2)
    del streams[0]
    qtbot.waitUntil(lambda: picker.streams.topLevelItemCount() == 1, timeout=60_000)
    picker.accept()
    assert picker.choice is None
