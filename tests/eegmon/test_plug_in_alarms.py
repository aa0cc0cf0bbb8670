"""A plug-in's alarms, from its conditions to the log, the displays, the ward and the report."""

import io
import json
from dataclasses import dataclass, replace

import pytest
from rich.console import Console

from dashboard.state.banner_text import notice
from dashboard.state.feed import Feed
from dashboard.state.ward import Ward, summarise
from eegmon import Condition, Needs, Results
from eegmon.live.publish import bed_status
from eegmon.live.terminal import TerminalView
from eegmon.review.past_results import alarms_after
from processors import alarm_kinds
from processors.engine.alarms import AlarmEvent, Priority
from processors.protocol import Update
from processors.seizure.results import SeizureState
from streamer.values import Fault
from streamer.ward.status import Bed, BedStatus
from tests.eegmon.report.runs import report_of, run_into
from tests.support import Collector, dispatched, dispatcher_for, noise, stream

SLOWING = Condition("slowing", "The EEG is slow.", priority="medium", patient=True)
HOT = Condition("too_hot", "The amplifier is hot.", priority="high")
SPIKES = Condition("spikes", "Many spikes.", priority="high", patient=True)
WATCHING = SeizureState(True)
SEIZING = SeizureState(True, conditions=(alarm_kinds.SEIZURE.condition("Possible seizure."),))


@dataclass(frozen=True)
class Result:
    conditions: tuple


class Mine:
    """A plug-in that holds its conditions from 3 s until 6 s."""

    name = "mine"

    def __init__(self, *conditions):
        self._conditions = conditions

    def start(self, layout):
        return Needs(1, 1)

    def process(self, window):
        return Result(self._conditions if 3 <= window.end_s < 6 else ())


class Bedside:
    """A run whose detector is watching, and whose plug-in reports what the test tells it to."""

    def __init__(self):
        self.feed, self.events = Feed(clock=lambda: 0.0), Collector()
        self.screen = Console(file=io.StringIO(), force_terminal=True, width=150)
        self.terminal = TerminalView(live=True, console=self.screen)
        self.run = dispatcher_for([self.feed, self.events, self.terminal], only=["seizure"])
        self.run.handle(next(iter(stream(noise(4, 1)))))
        self.run.handle(Update(1, "seizure", WATCHING))

    def report(self, *conditions):
        self.run.handle(Update(2, "mine", Result(conditions)))
        return self

    def kinds(self):
        return [alarm.kind for alarm in self.run.status.alarms.alarms]

    def bed(self, **changes):
        heard = BedStatus.from_json(bed_status("A", self.run.status).to_json())
        return Bed("A", "lab", heard, 0, **changes)

    def terminal_text(self):
        console = Console(file=io.StringIO(), width=150)
        console.print(self.terminal.render())
        return console.file.getvalue()


@pytest.fixture
def bedside():
    made = Bedside()
    yield made
    made.run.close()


def test_a_medium_patient_alarm_takes_the_patients_side_and_nothing_says_all_is_right(bedside):
    assert "No seizure alarm" in bedside.terminal_text()
    shown = notice(bedside.report(SLOWING).feed, technical=False)
    assert (shown.headline, shown.priority, shown.all_right) == ("Slowing", Priority.MEDIUM, False)
    assert notice(bedside.feed, technical=True).priority is None
    assert "No seizure alarm" not in bedside.terminal_text()
    assert summarise(bedside.bed()).headline == "!! Slowing"


def test_a_patient_alarm_does_not_hide_that_the_detector_is_warming_up(bedside):
    bedside.report(SLOWING).run.handle(Update(3, "seizure", SeizureState(False, warming_up=True)))
    assert notice(bedside.feed, technical=False).detail.startswith("Warming up.")
    assert "Warming up" in bedside.terminal_text()
    assert summarise(bedside.bed()).notice.detail.startswith("Warming up.")


def test_a_high_technical_alarm_leaves_the_patients_side_alone(bedside):
    feed = bedside.report(HOT).feed
    assert notice(feed, technical=True).priority is Priority.HIGH
    assert notice(feed, technical=False).all_right


@pytest.mark.parametrize(
    ("condition", "latched"), [(SLOWING, True), (HOT, True), (replace(HOT, priority="low"), False)]
)
def test_patient_alarms_and_high_ones_are_latched_live_and_in_review(bedside, condition, latched):
    shown = bedside.report(condition).report().run.status.alarms.alarms
    assert bool(shown) == latched
    assert alarms_after(bedside.events.of(AlarmEvent), []).alarms == shown
    assert alarms_after(bedside.events.of(AlarmEvent), [5]).alarms == ()


def test_an_alarm_sounds_again_when_its_priority_rises_and_never_falls_on_display(bedside):
    run = bedside.report(SLOWING).run
    run.acknowledge(run.status.alarms.alarms)
    bedside.report(replace(SLOWING, priority="high")).report(replace(SLOWING, priority="low"))
    assert run.status.alarms.sounding(0).priority is Priority.HIGH


def test_a_plug_ins_high_alarm_neither_hides_a_seizure_nor_borrows_its_name(bedside):
    bedside.report(SPIKES).run.handle(Update(3, "seizure", SEIZING))
    assert notice(bedside.feed, technical=False).headline == "SEIZURE +1"
    assert summarise(bedside.bed()).notice.headline == "SEIZURE"


@pytest.mark.parametrize("kind", ["status", "seizure", "stream_lost", "Seizure", "stream lost"])
def test_a_plug_in_cannot_raise_a_built_in_alarm(bedside, kind):
    (alarm,) = bedside.report(Condition(kind, "Mine.")).run.status.alarms.alarms
    assert (alarm.kind, alarm.priority, alarm.patient) == (f"mine:{kind}", Priority.LOW, False)
    assert bedside.run.status.watch.state == "watching"


def test_a_plug_in_neither_merges_with_a_built_in_alarm_nor_clears_it(bedside):
    bedside.run.handle(Fault(1, "stream_lost", "Lost."))
    bedside.report(Condition("stream_lost", "Mine."))
    assert [a.message for a in bedside.run.status.alarms.alarms] == ["Lost.", "Mine."]
    assert bedside.report().kinds() == ["stream_lost"]


def test_a_plug_in_that_passes_on_the_detectors_result_raises_no_seizure_alarm(bedside):
    bedside.run.handle(Update(2, "mine", SEIZING))
    assert bedside.kinds() == ["mine:seizure"]


@pytest.mark.parametrize("wrong", [{"priority": "urgent"}, {"priority": 3}, {"patient": "yes"}])
def test_a_wrong_priority_or_nature_is_a_malformed_result(bedside, wrong):
    assert bedside.report(replace(SLOWING, **wrong)).kinds() == ["processor_failed"]


def test_a_new_kind_of_patient_alarm_ends_a_pause_at_the_bedside_and_at_the_ward(bedside):
    bedside.report(HOT)
    ward = Ward(lambda: [bedside.bed()])
    ward.beds()
    ward.toggle_audio_pause()
    bedside.run.toggle_audio_pause()
    bedside.report(HOT, replace(SLOWING, patient=False, kind="warm"))
    assert ward.sounding() is None
    assert bedside.run.status.alarms.paused_until
    bedside.report(HOT, SLOWING)
    assert ward.sounding()
    assert not bedside.run.status.alarms.paused_until


@pytest.mark.parametrize("condition", [SLOWING, HOT, SPIKES])
def test_the_ward_names_a_silent_beds_unseen_alarm_and_calls_it_no_seizure(bedside, condition):
    name = condition.kind.replace("_", " ")
    for set_aside in (False, True):
        summary = summarise(bedside.report(condition).bed(silence="Gone.", set_aside=set_aside))
        words = f"{summary.headline} {summary.notice.detail}".lower()
        assert name in words
        assert "seizure" not in words


def test_the_log_and_the_report_keep_each_alarms_kind_priority_and_nature(tmp_path):
    mine = Mine(SLOWING, HOT, Condition("too_large", "Large."), replace(SPIKES, kind="status"))
    folder = run_into(tmp_path / "run", stream(noise(4, 10)), mine, only=())
    for state in ("raised", "cleared"):
        alarms = [event.alarm for event in Results(folder).alarms if event.state == state]
        assert [(alarm.kind, alarm.priority, alarm.patient) for alarm in alarms] == [
            ("slowing", Priority.MEDIUM, True),
            ("too_hot", Priority.HIGH, False),
            ("too_large", Priority.LOW, False),
            ("mine:status", Priority.HIGH, True),
        ]
    findings = report_of(folder).text("summary")
    assert "2 patient alarms" in findings
    assert "2 technical alarms" in findings
    assert "epilepticus" not in findings


def test_in_an_older_log_the_kind_gives_the_priority_and_the_nature(tmp_path):
    folder = run_into(tmp_path / "run", stream(noise(4, 2)), only=(), finish=False)
    rows = [{"time_s": 1, "kind": kind, "state": "raised"} for kind in ("status", "no_eeg", "x")]
    (folder / "alarms.jsonl").write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    alarms = [event.alarm for event in Results(folder).alarms]
    assert [(a.priority, a.technical) for a in alarms] == [(3, False), (2, True), (1, True)]


def test_a_plug_in_named_findings_takes_the_place_of_the_built_in_one():
    class Findings:
        name = "findings"

        def start(self, layout):
            return Needs(1, 1)

        def process(self, window):
            return window.end_s

    told = dispatched(stream(noise(2, 6)), Findings())
    assert [u.result for u in told.of(Update) if u.processor == "findings"] == [1, 2, 3, 4, 5, 6]
