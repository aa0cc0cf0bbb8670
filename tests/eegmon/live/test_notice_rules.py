"""What is news, and when, for beds in given states on a given clock."""

from dataclasses import replace

import pytest

from eegmon.live.notice_rules import NoticeRules
from streamer.ward.status import Bed, BedAlarm, BedStatus

SEIZURE = BedAlarm("seizure", "Possible seizure at T7.", 3, number=1, patient=True)
ENDED, SEEN = replace(SEIZURE, active=False), replace(SEIZURE, acknowledged=True)
LOST = BedAlarm("stream_lost", "Lost.", 2, number=2, patient=False)
BLIND = "Stream lost; seizures may have been missed since 0"
SILENT = "Monitor silent; seizures may have been missed since 0"
STOPPED = "Notices have stopped, with an alarm still on"


def bed(*alarms, key="a", armed=True, time_s=0.0, warming_up=False, **state):
    status = BedStatus(key, None, time_s, alarms, armed, warming_up=warming_up)
    return Bed(key, "host", status, 0.0, **state)


def blind(alarm=LOST, **state):
    return bed(alarm, armed=False, **state)


def told(states, delay_s=0.0, until_s=400, finish=False):
    """The time and text of all news, for a bed that takes each state at the time of its key."""
    rules, news, beds = NoticeRules(delay_s), [], []
    for now in range(until_s):
        beds = [states[now]] if now in states else beds
        news += [(now, each.text) for each in rules.follow(beds, now, str(now))]
    return news + [("end", each.text) for each in rules.finish("end") if finish]


def test_a_patient_alarm_and_its_end_are_each_told_once():
    states = {0: bed(), 5: bed(SEIZURE), 30: bed(ENDED), 50: bed()}
    assert told(states) == [(5, "SEIZURE"), (30, "Seizure alarm ended")]


def test_without_a_delay_an_acknowledged_alarm_is_told_too():
    assert told({5: bed(SEEN), 30: bed()}) == [(5, "SEIZURE"), (30, "Seizure alarm ended")]


def test_a_technical_alarm_that_does_not_blind_is_no_news():
    assert told({0: bed(BedAlarm("disk_error", "Full.", 2, patient=False))}) == []


@pytest.mark.parametrize("again", [replace(SEIZURE, number=2), SEIZURE], ids=["new", "older"])
def test_a_second_seizure_under_a_latched_alarm_is_told(again):
    assert told({0: bed(SEIZURE), 10: bed(ENDED), 20: bed(again)})[2:] == [(20, "SEIZURE")]


def test_an_end_that_nobody_could_see_does_not_reassure():
    [_, (_, end)] = told({0: bed(SEIZURE), 10: bed(ENDED, LOST, armed=False)}, until_s=20)
    assert end == "Seizure alarm ended, but seizure alerts are not on"


def test_the_delay_holds_back_what_is_acknowledged_in_time_and_its_end():
    assert told({0: bed(SEIZURE), 29: bed(SEEN), 90: bed()}, delay_s=30, finish=True) == []


def test_the_delay_lets_through_what_nobody_acknowledges_even_if_it_has_ended():
    news = told({0: bed(SEIZURE), 10: bed(ENDED), 90: bed()}, delay_s=30)
    assert news == [(30, "SEIZURE"), (30, "Seizure alarm ended")]


def test_an_alarm_that_keeps_coming_back_does_not_put_off_its_notice():
    states = {10 * n: bed(replace(SEIZURE, number=n)) for n in range(4)}
    assert told(states, delay_s=35) == [(35, "SEIZURE")]


def test_the_end_of_the_run_sends_what_waits_out_the_delay():
    news = told({0: bed(SEIZURE)}, delay_s=30, until_s=10, finish=True)
    assert news == [("end", "SEIZURE"), ("end", STOPPED)]


def test_a_minute_of_blindness_and_its_end_are_told():
    states = {0: blind(), 100: bed(armed=False, warming_up=True), 127: bed()}
    assert told(states) == [(60, BLIND), (127, "Seizure alerts are on again")]


def test_less_than_a_minute_of_blindness_is_no_news():
    assert told({0: blind(), 59: bed(), 60: blind(), 119: bed()}, finish=True) == []


def test_blindness_goes_on_while_the_detector_never_gets_to_watch():
    states = {0: blind(), 40: bed(armed=False, warming_up=True), 55: blind()}
    assert told(states) == [(60, BLIND)]


def test_without_a_detector_blindness_ends_with_its_cause():
    ended = "The fault has ended, but seizure alerts are not on"
    assert told({0: blind(), 100: bed(armed=False)}) == [(60, BLIND), (109, ended)]


def test_the_minute_passes_sooner_in_a_fast_replay():
    assert told({0: blind(time_s=100), 2: blind(time_s=160)}) == [(2, BLIND)]


def test_acknowledged_blindness_is_told_once_its_reminder_goes_unheard():
    states = {0: blind(), 5: blind(replace(LOST, acknowledged=True)), 185: blind()}
    assert told(states, delay_s=30) == [(215, BLIND)]


def test_a_bed_that_falls_silent_is_told_and_so_is_its_restart():
    states = {0: bed(silence="Gone."), 90: bed(key="b")}
    assert told(states) == [(60, SILENT), (90, "A new monitor has started")]


def test_a_silent_bed_that_is_set_aside_in_time_is_no_news():
    assert told({0: bed(silence="Gone."), 20: bed(silence="Gone.", set_aside=True)}) == []


def test_a_quick_restart_in_a_seizure_is_told_at_once_and_not_again_when_the_old_bed_leaves():
    states = {0: bed(SEIZURE), 20: bed(SEIZURE, silence="Gone.", replaced=True), 90: bed(key="b")}
    assert told(states, finish=True) == [(0, "SEIZURE"), (20, "A new monitor has started")]


def test_a_seizure_does_not_end_by_the_death_of_its_monitor():
    states = {0: bed(SEIZURE, silence="Gone."), 90: bed(SEIZURE, silence="Gone.", replaced=True)}
    assert told(states) == [(0, "SEIZURE"), (60, SILENT), (90, "A new monitor has started")]
