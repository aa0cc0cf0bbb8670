import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt

from dashboard.state.banner_text import notice
from dashboard.state.readouts import readouts
from eegmon import analyze
from eegmon.registry import MEASURES
from eegmon.review.session import Review
from eegmon.review.sources import open_for_review
from eegmon.settings import Settings
from processors.alarm_kinds import MONITOR_STALLED
from processors.engine.alarms import Alarm, AlarmEvent
from processors.engine.run_state import Watch
from replay.recorder.sink import Recorder
from replay.simulator import SimulatedPatient
from streamer.errors import EegmonError
from streamer.values import Chunk
from tests.dashboard.bench import pixels, red_share
from tests.replay.formats.edf_files import write_edf
from tests.support import noise, read_summary, run_eegmon, wait_until

ONLY = ("quality", "seizure", "trends", "scalogram")
SETTINGS = Settings().changed(processors=ONLY)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    patient, path = SimulatedPatient(seed=1), tmp_path_factory.mktemp("review") / "patient.edf"
    labels = [channel.label for channel in patient.description.channels]
    write_edf(
        path, patient.read(0, 120), patient.description.rate_hz, labels, [(20, None, "Eyes closed")]
    )
    return path


@pytest.fixture(scope="module")
def results(recording):
    return analyze(recording, out=recording.parent / "results", only=ONLY, report=False)


@pytest.fixture
def folder(results, tmp_path):
    """As a live run leaves it, with no recording to find."""
    copy = shutil.copytree(results.folder, tmp_path / "copy")
    (copy / ".owner.json").unlink()
    summary = {key: value for key, value in results.summary.items() if key != "input"}
    (copy / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    return copy


def at(review, time_s):
    review.playing = False
    review.seek(time_s)
    wait_until(lambda: review.settled or review.feed.closed)
    review.advance()
    return review.feed


def review_of(path, **options):
    return Review(open_for_review(path, SETTINGS), **options)


@pytest.mark.parametrize("source", ["recording", "folder"])
def test_after_any_seek_the_alerts_are_those_of_analyze(request, results, source):
    (seizure,) = results.seizures
    with review_of(request.getfixturevalue(source)) as review:
        (latched,) = at(review, 119).alarms.alarms
        assert (latched.raised_s, latched.active) == (seizure.raised_s, False)
        assert at(review, seizure.raised_s - 0.01).alarms.alarms == ()
        assert not review.feed.result("seizure").under_way
        (alarm,) = at(review, seizure.raised_s).alarms.alarms
        assert (alarm.kind, alarm.active) == ("seizure", True)
        assert review.feed.result("seizure").under_way
        found = [(s.onset_s, s.raised_s, s.end_s) for s in review.feed.history.seizures]
        assert found == [(seizure.onset_s, seizure.raised_s, seizure.end_s)]


@pytest.mark.parametrize("processor", MEASURES)
def test_a_window_skipped_under_overload_does_not_damage_a_folder(folder, processor):
    with (folder / "updates.jsonl").open("a", encoding="utf-8") as log:
        log.write(f'{{"time_s": 120, "processor": "{processor}", "skipped": 1}}\n')
    with review_of(folder) as review:
        assert at(review, 120).result("seizure").armed


def test_a_folder_shows_the_same_numbers_and_trends_as_its_recording(recording, folder):
    shown = []
    for path in (recording, folder):
        with review_of(path) as review:
            trends = at(review, 120).history.trends.read(0, 120, 400).values["power_db"]
            shown.append(([(r.value, r.level) for r in readouts(at(review, 65))], trends))
    assert shown[0][0] == shown[1][0]
    np.testing.assert_allclose(shown[0][1], shown[1][1], atol=0.26)


def test_pictures_follow_the_position_and_the_chosen_channel(recording):
    with review_of(recording) as review:
        picture = at(review, 100).result("scalogram")
        assert picture.channel in ("T7", "F7")
        assert picture.end_s == pytest.approx(100, abs=1)
        review.set_focus(("O2",))
        picture = at(review, 30).result("scalogram")
        assert (picture.channel, picture.end_s) == ("O2", pytest.approx(30, abs=1))


def test_nothing_is_claimed_of_a_moment_that_is_not_analysed_yet(recording):
    review = review_of(recording, start_s=60)
    review.advance()
    assert "has not come this far" in review.feed.result("seizure").reason


def test_keys_and_mouse_play_seek_and_visit_events(bench, recording, results):
    now = [0.0]
    with review_of(recording, clock=lambda: now[0]) as review:
        wait_until(lambda: review.analysed_s == 120)
        rig = bench(review=review).settle()
        rig.press(Qt.Key.Key_Period)
        now[0] = 3
        assert rig.settle().feed.now_s == 6
        rig.press(Qt.Key.Key_Space)
        now[0] = 9
        assert rig.settle().feed.now_s == 6
        rig.press(Qt.Key.Key_N)
        assert rig.feed.now_s == 25
        rig.press(Qt.Key.Key_N)
        assert rig.feed.now_s == results.seizures[0].onset_s + 5
        navigator = rig.window.navigator
        rig.click(navigator, QPointF(navigator.x_of(109), navigator.track.center().y()))
        assert rig.feed.now_s == pytest.approx(114, abs=0.5)
        assert red_share(pixels(rig.window.patient_alarm)) == 0
        rig.context.go_to(rig.feed.history.alarm_log[-1].time_s)
        assert red_share(pixels(rig.settle().window.patient_alarm)) > 0.7
        rig.press(Qt.Key.Key_A)
        assert rig.feed.alarms.alarms == ()
        assert at(review, 65).alarms.alarms[0].acknowledged is False


def test_a_folder_without_eeg_says_so_and_takes_the_recording(folder, recording):
    with review_of(folder) as review:
        assert "--eeg" in at(review, 50).result("scalogram").reason
    assert open_for_review(folder, SETTINGS, recording).recording.duration_s == 120


def test_another_recording_is_not_shown_under_a_folders_alerts(folder, tmp_path):
    write_edf(tmp_path / "other.edf", noise(2, 5), 250, ["C3", "C4"])
    with pytest.raises(EegmonError, match="other channels"):
        open_for_review(folder, SETTINGS, tmp_path / "other.edf")


def test_eeg_recorded_from_the_middle_of_a_run_lies_at_its_time(folder):
    patient, recorder = SimulatedPatient(seed=1), Recorder(folder)
    for event in patient.events(40):
        if isinstance(event, Chunk) and event.start_s >= 80:
            break
        recorder.handle(event)
    recorder.close()
    with review_of(folder) as review:
        samples = at(review, 60).samples
        np.testing.assert_allclose(samples.read(50, 60), patient.read(50, 60), atol=0.1)
        assert samples.absence(10, 20) == "No EEG was recorded here."


def test_a_folder_left_by_a_crash_is_shown_as_far_as_it_goes(folder, results):
    updates = (folder / "updates.jsonl").read_bytes()
    (folder / "updates.jsonl").write_bytes(updates[: len(updates) // 2])
    summary = read_summary(folder) | {"complete": False, "duration_s": 30, "seizures": []}
    (folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    with review_of(folder) as review:
        feed = at(review, 999)
        assert feed.alarms.alarms[0].raised_s == results.seizures[0].raised_s
        assert "cut short" in feed.history.notes[-1].message


def test_a_damaged_folder_ends_the_review_with_a_sentence(folder):
    (folder / "updates.jsonl").write_text('{"processor": "quality"}\n', encoding="utf-8")
    with pytest.raises(EegmonError, match="damaged"), review_of(folder) as review:
        wait_until(lambda: review.feed.closed)


@pytest.mark.slow
def test_the_command_plays_for_its_duration_and_pictures_the_alarm(recording, tmp_path):
    options = ("--start", 60, "--duration", 8, "--speed", 20, "--only", "seizure")
    run_eegmon("view", recording, *options, "--screenshot", tmp_path / "view.png")
    assert red_share(pixels(tmp_path / "view.png")) > 0.01


def test_a_start_beyond_the_end_is_a_wrong_call(recording):
    assert "lasts 120 s" in run_eegmon("view", recording, "--start", 500, status=2).stderr


@pytest.mark.parametrize("name", ["alarms.jsonl", "updates.jsonl"])
@pytest.mark.parametrize("damage", ["zeroed", "emptied", "deleted"])
def test_a_damaged_log_is_named_in_the_banner_and_hides_no_seizure(folder, results, name, damage):
    path, (seizure,) = folder / name, results.seizures
    path.write_bytes(bytes(path.stat().st_size if damage == "zeroed" else 0))
    if damage == "deleted":
        path.unlink()
    with review_of(folder) as review:
        feed = at(review, seizure.raised_s - 2)
        patient, technical = notice(feed, technical=False), notice(feed, technical=True)
        assert not patient.all_right
        assert name in patient.detail
        assert technical.headline == "Folder damaged"
        assert name in technical.detail
        assert notice(at(review, seizure.raised_s + 1), False).headline.startswith("SEIZURE")
        assert notice(at(review, 119), False).headline == "SEIZURE ended"


def test_after_a_suspension_the_alerts_are_off_for_its_backlog_alone(folder):
    backlog = {"start_s": 100, "end_s": 108, "cause": "monitor_stalled"}
    summary = read_summary(folder) | {"backlogs": [backlog]}
    (folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    source = open_for_review(folder, SETTINGS)
    alarm = Alarm.of(MONITOR_STALLED.condition("The monitor was suspended for 8 s."), 100)
    source.past.history.alarm_log.append(AlarmEvent(100, "raised", alarm))
    with Review(source) as review:
        assert at(review, 105).watch == Watch("off", alarm.message)
        assert at(review, 115).watch.state == "watching"
        assert not review.feed.silent
        assert alarm in review.feed.alarms.alarms
    with Review(replace(source, backlogs=None, survey=lambda: iter(()))) as review:
        assert at(review, 115).watch.state == "off"


def test_an_alert_whose_end_was_not_seen_is_listed_with_its_least_length(bench, tmp_path):
    patient, path = SimulatedPatient(seed=1), tmp_path / "cut.edf"
    labels = [channel.label for channel in patient.description.channels]
    write_edf(path, patient.read(0, 60), patient.description.rate_hz, labels)
    with review_of(path) as review:
        wait_until(lambda: review.analysed_s == 60)
        (seizure,) = at(review, 60).history.seizures
        events = bench(review=review).settle().panel("Events").list
        listed = [events.topLevelItem(row).text(1) for row in range(events.topLevelItemCount())]
        (mark,) = [mark for mark in review.marks.spans if mark.kind == "alert"]
    assert mark.length_text == f"at least {60 - seizure.onset_s:.0f} s"
    least = f"Alert to review: at least {60 - seizure.onset_s:.0f} s"
    assert any(text.startswith(least) for text in listed), listed
