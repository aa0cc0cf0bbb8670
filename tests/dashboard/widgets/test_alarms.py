from dataclasses import replace
from itertools import takewhile

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu

from dashboard.state.readouts import readouts
from processors import alarm_kinds
from processors.engine.pipeline import Pipeline
from processors.protocol import Update
from processors.seizure.processor import SeizureProcessor, SeizureSettings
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


def banners_at(rig, *times_s):
    """Play the patient in steps of 10 s, and yield the banner at each of these times."""
    events = SimulatedPatient(seed=1).events()
    for time_s in times_s:
        while rig.feed.now_s < time_s:
            rig.dispatcher.handle(next(events))
        yield rig.settle().window.patient_alarm.notice


def test_status_leads_the_banner_over_a_seizure_that_nobody_has_acknowledged(bench):
    rig = bench(pipeline=Pipeline([SeizureProcessor(SeizureSettings(status_s=10))]))
    during, after = banners_at(rig, 70, 110)
    assert during.headline == f"STATUS {int(70 - rig.feed.history.seizures[0].onset_s)} s +1"
    assert "one seizure has lasted 10 s." in during.detail
    assert after.headline == "SEIZURE ended +1"


def test_status_between_seizures_has_no_running_time_and_the_next_seizure_flashes(bench):
    rig = bench(pipeline=Pipeline([SeizureProcessor(SeizureSettings(status_burden=0.002))]))
    banners = banners_at(rig, 70, 110)
    next(banners)
    rig.press(Qt.Key.Key_A)
    between = next(banners)
    assert (between.headline, between.flashing) == ("STATUS", False)
    assert "seizures fill 0.2 % or more" in between.detail
    state = rig.feed.result("seizure")
    seizing = replace(
        state, conditions=(alarm_kinds.SEIZURE.condition("Another."), *state.conditions)
    )
    again = rig.play([Update(110, "seizure", seizing)]).window.patient_alarm.notice
    assert (again.headline.split()[0], again.flashing) == ("STATUS", True)
    assert "Acknowledged" not in again.detail


def test_stale_values_are_dated_by_the_windows_clock(bench):
    first, *rest = takewhile(lambda event: event.start_s < 40, SimulatedPatient(seed=1).events())
    at_night = replace(first, description=replace(first.description, start_time_s=23 * 3600))
    rig = bench((*DETECTING, "trends")).play([at_night, *rest, *LOST])

    def notes():
        return {rig.window.tiles.shown[0].detail, rig.panel("Seizure").notice}

    assert notes() == {"Stale: last updated at 23:00:40"}
    rig.press("C")
    assert notes() == {"Stale: last updated at 0:00:40"}
