from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import segno
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLabel, QMessageBox
from rich.console import Console

from dashboard.qr_code import AddressDialog
from dashboard.state.ward import Ward, summarise
from dashboard.ward import WardWindow
from eegmon.live.publish import Publisher
from eegmon.live.ward import _fitting_table, ward_table
from processors.alarm_kinds import DISPLAY_FAILED
from streamer.ward.status import Bed, BedAlarm, BedStatus
from tests.dashboard.bench import pixels, red_share, yellow_share
from tests.support import run_eegmon, unique_name

SEIZURE = BedAlarm("seizure", "Possible seizure, left.", 3)


def bed(name="Bed 1", alarms=(), silence=None, armed=True):
    return Bed(name, "lab", BedStatus(name, alarms=alarms, armed=armed, likelihood=0.1), 0, silence)


def ward_of(qtbot, beds, size=(1366, 768), **options):
    window = WardWindow(Ward(lambda: beds), "Nobody.", **options)
    qtbot.addWidget(window)
    window.resize(*size)
    window.refresh()
    return window


def press(qtbot, window, key):
    with qtbot.waitActive(window, timeout=60_000):
        window.show()
        window.activateWindow()
    qtbot.keyClick(window, key)


def test_only_a_heard_and_armed_bed_is_all_right():
    beds = [bed(), bed(armed=False), bed(silence="Not heard for 4 s."), bed(alarms=(SEIZURE,))]
    assert [summarise(each).notice.all_right for each in beds] == [True, False, False, False]


def test_tiles_show_seizure_silence_and_calm_in_the_order_given(qtbot):
    window = ward_of(qtbot, [bed(alarms=(SEIZURE,), silence="Gone."), bed(silence="Gone."), bed()])
    drawn = pixels(window)
    tiles = [
        drawn[int(b.top()) : int(b.bottom()), int(b.left()) : int(b.right())]
        for b in window.boxes()
    ]
    assert [red_share(tile) > 0.2 for tile in tiles] == [True, False, False]
    assert [yellow_share(tile) > 0.2 for tile in tiles] == [False, True, False]


@pytest.mark.parametrize("size", [(1366, 768), (1920, 1080)])
@pytest.mark.parametrize("count", [1, 2, 8, 30])
def test_every_bed_has_its_own_tile_inside_the_window(qtbot, size, count):
    window = ward_of(qtbot, [bed(f"Bed {n}") for n in range(count)], size)
    boxes = window.boxes()
    assert len(boxes) == count
    assert all(window.rect().toRectF().contains(box) for box in boxes)
    assert not any(a.intersects(b) for a, b in combinations(boxes, 2))


def test_the_terminal_shows_markup_and_control_characters_as_typed():
    console = Console(width=160)
    with console.capture() as captured:
        console.print(ward_table([bed("[red]x\x1b[2J", silence="[/b]")], ""))
    assert "[red]x\\x1b[2J" in captured.get()
    assert "[/b]" in captured.get()
    assert "10 %" not in captured.get()


@pytest.mark.slow
def test_the_command_lists_a_publishing_monitor_and_ends_by_itself(tmp_path, monkeypatch):
    name = unique_name()
    monkeypatch.setenv("COLUMNS", "200")
    publisher = Publisher(name)
    try:
        assert name in run_eegmon("ward", "--headless", "--duration", 6).stdout
    finally:
        publisher.close()
    run_eegmon("ward", "--duration", 0.5, "--screenshot", tmp_path / "ward.png")
    assert pixels(tmp_path / "ward.png").shape[1] >= 1200


def test_no_depression_figure_stands_among_the_numbers():
    scored = replace(bed(), status=replace(bed().status, depression=0.73))
    assert summarise(scored) == summarise(bed())


def test_a_tile_draws_its_trend(qtbot):
    calm, rising = (replace(bed(), trend=(level,) * 60) for level in (0.0, 0.9))
    drawn = [pixels(ward_of(qtbot, [each])) for each in (calm, rising)]
    assert (drawn[1] != drawn[0]).any(axis=2).sum() > 2000


def test_keys_pause_the_audio_and_set_a_silent_bed_aside_after_a_question(qtbot):
    window = ward_of(qtbot, [bed(silence="Gone.")])
    press(qtbot, window, Qt.Key.Key_P)
    window.refresh()
    assert window.audio.text().startswith("Audio paused")
    assert window.ward.sounding() is None
    qtbot.keyClick(window, Qt.Key.Key_P)
    qtbot.keyClick(window, Qt.Key.Key_X)
    assert window.ward.sounding()
    question = window.findChild(QMessageBox)
    next(button for button in question.buttons() if button.text() == "Set aside").click()
    assert window.ward.sounding() is None


def test_a_short_terminal_shows_the_last_beds_seizure():
    console = Console(width=100, height=24)
    beds = [*(bed(f"Bed {n}") for n in range(39)), bed("Bed 39", (SEIZURE,))]
    with console.capture() as captured:
        console.print(_fitting_table(console, beds, ""))
    assert len(captured.get().splitlines()) <= 24
    assert "SEIZURE" in captured.get()


def test_a_key_shows_the_pages_address_as_a_qr_code(qtbot):
    address = "http://192.0.2.1:8080/#key=abcdefghijklmnopqrstuv"
    window = ward_of(qtbot, [], address=address)
    press(qtbot, window, Qt.Key.Key_W)
    dialog = window.findChild(AddressDialog)
    modules = np.array(list(segno.make_qr(address).matrix_iter()), bool)
    code = QLabel(pixmap=dialog.code.pixmap())
    qtbot.addWidget(code)
    assert ((pixels(code)[4::8, 4::8, 0] == 0) == modules).all()
    assert dialog.line.text() == address


def test_a_key_sends_a_test_notice_and_shows_its_outcome(qtbot):
    window = ward_of(qtbot, [], test_notice=lambda say: say("It was sent."))
    press(qtbot, window, Qt.Key.Key_N)
    assert window.cautions() == "It was sent."


def test_the_wards_own_fault_is_drawn_beneath_the_tiles(qtbot):
    window = ward_of(qtbot, [bed()])
    window.ward.checks.append(lambda: [DISPLAY_FAILED.condition("The page does not work.")])
    window.refresh()
    assert yellow_share(pixels(window)[int(window.boxes()[0].bottom()) :]) > 0.1
