from itertools import takewhile

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu

from dashboard.state.readouts import readouts
from replay.simulator import SimulatedPatient
from streamer.values import Fault, Silence
from tests.dashboard.bench import pixels, red_share, yellow_share
from tests.support import noise, stream

DETECTING = ("quality", "seizure")
LOST = [Fault(41, "stream_lost", "No samples for 1 s."), Silence(44)]


def patient_until(bench, until_s):
    return bench(DETECTING).play(SimulatedPatient(seed=1).events(), until_s)


def test_a_quiet_patient_shows_no_red(bench):
    window = patient_until(bench, 40).window
    assert window.patient_alarm.notice.all_right
    assert red_share(pixels(window)) == 0


def test_a_seizure_alarm_flashes_and_stays_red_throughout(bench):
    rig = patient_until(bench, 70)
    shades = set()
    for rig.now in np.arange(0, 1, 0.125):
        drawn = pixels(rig.settle().window.patient_alarm)
        assert red_share(drawn) > 0.7
        shades.add(tuple(drawn[4, 10]))
    assert len(shades) == 2


def test_an_alarm_that_came_and_went_unseen_is_latched_until_acknowledged(bench):
    rig = patient_until(bench, 110)
    assert rig.window.patient_alarm.notice.headline == "SEIZURE ended"
    assert red_share(pixels(rig.window.patient_alarm)) > 0.7
    rig.press(Qt.Key.Key_A)
    assert red_share(pixels(rig.window.patient_alarm)) == 0


def test_a_technical_alarm_has_its_own_place_and_hides_no_seizure(bench):
    window = patient_until(bench, 70).play(LOST).window
    assert yellow_share(pixels(window.technical_alarm)) > 0.7
    assert red_share(pixels(window.patient_alarm)) > 0.7


def test_nothing_looks_all_right_on_a_dead_stream(bench):
    rig = patient_until(bench, 40).play(LOST)
    assert not rig.window.patient_alarm.notice.all_right
    assert {readout.level for readout in readouts(rig.feed)} == {"absent"}
    assert rig.panel("Seizure").notice.startswith("Stale")


@pytest.mark.parametrize("only", [DETECTING, ("quality",)])
def test_a_detector_that_is_not_watching_never_says_all_is_right(bench, only):
    shown = bench(only).play(stream(noise(4, 5))).window.patient_alarm.notice
    assert not shown.all_right
    assert shown.detail


def test_the_banner_counts_how_long_the_seizure_has_lasted(bench):
    rig = patient_until(bench, 70)
    (seizure,) = rig.feed.history.seizures
    lasted_s = int(rig.feed.now_s - seizure.onset_s)
    assert rig.window.patient_alarm.notice.headline == f"SEIZURE {lasted_s} s"


def test_the_operator_changes_the_detectors_threshold_from_the_banner(bench):
    *first, last = takewhile(lambda event: event.start_s < 40, SimulatedPatient(seed=1).events())
    rig = bench(DETECTING).play(first)
    before, button = rig.feed.result("seizure"), rig.window.alarm_buttons.sensitivity
    button.click()
    menu = button.findChild(QMenu)
    next(action for action in menu.actions() if action.text().startswith("High")).trigger()
    menu.close()
    assert "medium" in button.text()
    after = rig.play([last]).feed.result("seizure")
    assert after.likelihood_threshold < before.likelihood_threshold
    assert (after.sensitivity, "high" in button.text()) == ("high", True)
