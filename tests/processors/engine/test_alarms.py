import pytest

from processors import alarm_kinds
from processors.engine.alarms import AlarmBoard, Priority

SEIZURE = [alarm_kinds.SEIZURE.condition("A seizure.")]
LOST = [alarm_kinds.STREAM_LOST.condition("No data.")]
BAD = [alarm_kinds.BAD_CHANNELS.condition("Fp1 is flat.")]


class Clock:
    now = 1000.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def board(clock):
    return AlarmBoard(clock)


def log(events):
    return [(event.time_s, event.alarm.kind, event.state) for event in events]


def acknowledge(board, time_s):
    return board.acknowledge(time_s, board.status.alarms)


def tone(board, now):
    alarm = board.status.sounding(now)
    return alarm and alarm.priority


def kinds(board):
    return [alarm.kind for alarm in board.status.alarms]


def test_a_lasting_condition_is_one_alarm_whose_message_follows_it(board):
    events = board.report("a", SEIZURE, 1) + board.report(
        "a", [alarm_kinds.SEIZURE.condition("Left.")], 2
    )
    assert log(events) == [(1, "seizure", "raised")]
    assert board.status.alarms[0].message == "Left."


def test_a_seizure_alarm_is_latched_until_acknowledged(board, clock):
    board.report("a", SEIZURE, 1)
    assert log(board.report("a", [], 5)) == [(5, "seizure", "cleared")]
    assert tone(board, clock.now) is Priority.HIGH
    assert log(acknowledge(board, 9)) == [(9, "seizure", "acknowledged")]
    assert kinds(board) == []


def test_an_acknowledged_alarm_stays_in_view_silently_while_its_cause_lasts(board, clock):
    board.report("a", SEIZURE, 1)
    acknowledge(board, 2)
    assert (kinds(board), tone(board, clock.now)) == (["seizure"], None)
    board.report("a", [], 3)
    assert kinds(board) == []


def test_a_second_seizure_alarms_again_while_the_first_is_latched(board):
    board.report("a", SEIZURE, 1)
    board.report("a", [], 2)
    assert log(board.report("a", SEIZURE, 3)) == [(3, "seizure", "raised")]


def test_a_technical_alarm_goes_when_its_last_source_lets_go(board):
    board.report("a", LOST, 1)
    board.report("b", LOST, 2)
    assert board.report("a", [], 3) == []
    assert log(board.report("b", [], 4)) == [(4, "stream_lost", "cleared")]
    assert kinds(board) == []


def test_the_most_urgent_alarm_comes_first(board):
    board.report("a", BAD + LOST + SEIZURE, 1)
    assert kinds(board) == ["seizure", "stream_lost", "bad_channels"]


def test_an_audio_pause_hides_nothing_and_ends_after_two_minutes(board, clock):
    board.report("a", LOST, 1)
    board.toggle_audio_pause()
    assert kinds(board) == ["stream_lost"]
    assert board.status.pause_left_s(clock.now + 20) == 100
    assert tone(board, clock.now + 119) is None
    assert tone(board, clock.now + 120) is Priority.MEDIUM


@pytest.mark.parametrize(("newcomer", "sounding"), [(SEIZURE, Priority.HIGH), (BAD, None)])
def test_an_audio_pause_yields_only_to_a_higher_priority(board, clock, newcomer, sounding):
    board.report("a", LOST, 1)
    board.toggle_audio_pause()
    board.report("b", newcomer, 2)
    assert tone(board, clock.now) is sounding


def test_a_new_seizure_ends_an_audio_pause_that_was_made_for_the_last_one(board, clock):
    board.report("a", SEIZURE, 1)
    board.toggle_audio_pause()
    board.report("a", [], 2)
    assert tone(board, clock.now) is None
    board.report("a", SEIZURE, 3)
    assert tone(board, clock.now) is Priority.HIGH


def test_acknowledging_applies_only_to_what_was_on_display(board, clock):
    board.report("a", LOST, 1)
    shown = board.status.alarms
    board.report("b", SEIZURE, 2)
    board.report("b", [], 3)
    assert log(board.acknowledge(4, shown)) == [(4, "stream_lost", "acknowledged")]
    assert tone(board, clock.now) is Priority.HIGH


def test_a_second_failing_processor_alarms_anew(board):
    board.report("a", [alarm_kinds.PROCESSOR_FAILED.condition("A failed.")], 1)
    acknowledge(board, 2)
    events = board.report("b", [alarm_kinds.PROCESSOR_FAILED.condition("B failed.")], 3)
    assert log(events) == [(3, "processor_failed", "raised")]


@pytest.mark.parametrize(
    ("cause", "reminders"), [(LOST, [(2, "stream_lost", "raised")]), (BAD, [])]
)
def test_only_an_alarm_that_blinds_reminds_after_three_minutes(board, clock, cause, reminders):
    board.report("a", cause, 1)
    acknowledge(board, 2)
    clock.now += 179
    assert board.remind(2) == []
    clock.now += 1
    assert log(board.remind(2)) == reminders


def test_a_change_of_sender_lasts_until_it_is_acknowledged_and_the_next_one_alarms_again(board):
    board.report("a", [alarm_kinds.SENDER_CHANGED.condition("From A to B.")], 1)
    assert [state for *_, state in log(acknowledge(board, 2))] == ["acknowledged", "cleared"]
    assert board.report("a", [alarm_kinds.SENDER_CHANGED.condition("From B to A.")], 3)
