from dataclasses import replace

import pytest

from dashboard.state.ward import Ward, beds_that_fit, summarise
from processors.engine.alarms import Priority
from streamer.ward.status import Bed, BedAlarm, BedHistory, BedStatus

SEIZURE = BedAlarm("seizure", "Possible seizure.", 3)
ELECTRODE = BedAlarm("bad_channels", "Check electrodes.", 1)


def bed(name, *alarms, key=None, silence=None):
    return Bed(key or name, "lab", BedStatus(name, alarms=alarms, armed=True), 0, silence)


class Rig:
    def __init__(self, *beds):
        self.now, self.heard = 0.0, list(beds)
        self.ward = Ward(lambda: self.heard, lambda: self.now)
        self.ward.beds()
        self.now = 60.0

    def places(self, *beds):
        self.heard = list(beds)
        return [each.key for each in self.ward.beds()]

    def tone(self, *beds):
        self.heard = list(beds)
        return (tone := self.ward.sounding()) and tone.priority


def test_beds_start_in_order_of_name_and_neither_an_alarm_nor_a_new_bed_moves_them():
    rig = Rig(bed("Bed 10"), bed("Bed 2"))
    beds = bed("Bed 10", SEIZURE), bed("Bed 1"), bed("Bed 2")
    assert rig.places(*beds) == ["Bed 2", "Bed 10", "Bed 1"]
    rig.ward.sort()
    assert rig.places(*beds) == ["Bed 1", "Bed 2", "Bed 10"]


def test_a_restarted_monitor_gets_its_place_once_the_old_tile_has_gone():
    rig, old, new = Rig(bed("A"), bed("B")), bed("A", SEIZURE, silence="Gone."), bed("A", key="A2")
    assert rig.places(old, bed("B"), new) == ["A", "B", "A2"]
    assert rig.places(bed("B"), new) == ["A2", "B"]


def test_a_bed_with_an_alarm_is_never_among_those_that_do_not_fit():
    beds = [bed("A"), bed("B"), bed("C", ELECTRODE), bed("D"), bed("E", SEIZURE)]
    assert [each.key for each in beds_that_fit(beds, 3)] == ["A", "E", "C"]


def test_the_most_urgent_alarm_sounds_until_its_bedside_acknowledges_it():
    rig, seen = Rig(), replace(SEIZURE, acknowledged=True)
    assert rig.tone(bed("A", ELECTRODE), bed("B", SEIZURE)) is Priority.HIGH
    assert rig.tone(bed("A", ELECTRODE), bed("B", seen)) is Priority.LOW
    assert rig.tone(bed("A"), bed("B", seen)) is None
    assert rig.tone(bed("A"), bed("B", seen, silence="Gone.")) is Priority.MEDIUM


def test_a_pause_lasts_two_minutes_and_acknowledges_nothing():
    rig = Rig(bed("A", SEIZURE))
    rig.ward.toggle_audio_pause()
    rig.now += 119
    assert rig.tone(bed("A", replace(SEIZURE, active=False)), bed("B", ELECTRODE)) is None
    assert summarise(rig.ward.beds()[0]).notice.flashing
    rig.now += 1
    assert rig.ward.sounding().priority is Priority.HIGH


@pytest.mark.parametrize(
    "news",
    [
        [bed("A", replace(SEIZURE, active=False)), bed("B", SEIZURE)],
        [bed("A", SEIZURE)],
        [bed("A", replace(SEIZURE, active=False, number=2))],
        [bed("A", replace(SEIZURE, active=False)), bed("B", silence="Gone.")],
    ],
)
def test_a_new_seizure_or_a_silent_monitor_ends_the_pause(news):
    rig = Rig(bed("A", replace(SEIZURE, active=False)), bed("B"))
    rig.ward.toggle_audio_pause()
    assert rig.tone(*news) is Priority.HIGH


def test_only_a_silent_bed_can_be_set_aside_and_only_until_it_is_heard():
    gone = bed("A", silence="Gone.")
    rig = Rig(gone, bed("B", ELECTRODE))
    rig.ward.set_aside(rig.heard)
    assert rig.tone(*rig.heard) is Priority.LOW
    assert summarise(rig.ward.beds()[0]).notice.headline == "Not monitored"
    assert (rig.tone(bed("A")), rig.tone(gone)) == (None, Priority.MEDIUM)


def test_a_seizures_time_runs_in_the_headline_and_stops_with_it_or_with_its_monitor():
    def words(alarm, silence=None):
        status = BedStatus("A", alarms=(alarm,), armed=True, seizure_s=128.6)
        summary = summarise(Bed("A", "lab", status, 0, silence))
        return summary.headline, "lasted 2 min 8 s" in summary.notice.detail

    assert words(SEIZURE) == ("!!! SEIZURE 2 min 8 s", False)
    assert words(replace(SEIZURE, active=False)) == ("!!! SEIZURE ended", True)
    assert words(SEIZURE, "Gone.") == ("!!! SEIZURE", True)


def test_for_an_older_monitor_the_time_is_that_of_the_alarm_as_the_ward_saw_it():
    history = BedHistory()
    for time_s, alarms in ((10, (SEIZURE,)), (40, ()), (50, (SEIZURE,)), (62, (SEIZURE,))):
        history.add(status := BedStatus("A", time_s=time_s, alarms=alarms, likelihood=1), time_s)
    older = Bed("A", "lab", status, 0, seizure_seen_s=history.seizure_seen_s)
    assert summarise(older).headline == "!!! SEIZURE seen for 12 s"


def test_the_trend_keeps_ten_minutes_of_peaks_and_is_blank_where_nothing_was_judged():
    history = BedHistory()
    for now_s, likelihood in ((5, 1), (611, 0.2), (612, 0.9), (613, 0.1), (625, None), (635, 0)):
        history.add(BedStatus("A", likelihood=likelihood), now_s)
    assert history.trend(639) == (*[None] * 57, 0.9, None, 0)


def test_under_the_energy_rule_the_threshold_is_half_the_trends_height():
    status = BedStatus("A", armed=True, energy_db=9, energy_threshold_db=9)
    assert status.level == summarise(Bed("A", "lab", status, 0)).threshold == 0.5


def test_a_restart_takes_its_own_place_and_not_its_namesakes():
    rig, dead = Rig(bed("A", key="A1"), bed("A", key="A2")), bed("A", key="A2", silence="Gone.")
    assert rig.places(dead, bed("A", key="A3")) == ["A3", "A2"]


@pytest.mark.parametrize("acknowledged", [False, True])
def test_status_leads_a_tile_while_it_lasts_and_a_new_seizure_still_flashes(acknowledged):
    status = BedAlarm("status", "Possible status epilepticus.", 3, acknowledged=acknowledged)
    shown = summarise(bed("A", SEIZURE, status)).notice
    assert (shown.headline, shown.flashing) == ("STATUS", True)
    assert shown.detail == "Possible status epilepticus. Also: Seizure."
    assert summarise(bed("A", SEIZURE, replace(status, active=False))).notice.headline == "SEIZURE"
