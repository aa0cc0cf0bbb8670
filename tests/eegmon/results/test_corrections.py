import json
import subprocess
import sys
import threading
from dataclasses import replace

import pytest

from eegmon.results.corrections import BadChannel, Corrections, ReviewedSeizure
from eegmon.results.corrections_file import CannotWrite, CorrectionsFile, read_corrections
from streamer.errors import EegmonError, InputError
from streamer.values import Marker
from tests.support import wait_until

NOTE = Marker(5.0, "lorazepam 2 mg, 発作")


@pytest.fixture
def night(tmp_path):
    (tmp_path / "disc").mkdir()
    path = tmp_path / "disc" / "night.edf"
    path.write_bytes(b"samples")
    return path


def test_the_recording_s_own_markers_are_renamed_and_deleted_without_touching_them():
    own = [Marker(1 / 3, "eyes open"), Marker(9.0, "sz", 4.0)]
    corrected = Corrections().remove(own[0]).change(own[1], replace(own[1], text="chewing"))
    assert corrected.add(NOTE).markers(own) == [NOTE, Marker(9.0, "chewing", 4.0)]


def test_a_verdict_replaces_the_one_before_and_can_be_taken_back():
    corrections = Corrections()
    for verdict in ("confirmed", "rejected", "confirmed", "unreviewed", "rejected", "unreviewed"):
        corrections = corrections.judge(10 / 3, 40, verdict)
        assert corrections.verdict(10 / 3, 40) == verdict
        assert len(corrections.entries) == (verdict != "unreviewed")


def test_corrected_bounds_outlast_a_second_confirmation():
    confirmed = Corrections().judge(10, 40, "confirmed")
    (seizure,) = confirmed.of(ReviewedSeizure)
    corrected = confirmed.change(seizure, replace(seizure, onset_s=6))
    assert corrected.judge(10, 40, "confirmed").seizures == [(6, 40)]


@pytest.mark.parametrize(
    ("alert", "verdict"),
    [
        ((14, 45), "confirmed"),
        ((205, 215), "confirmed"),
        ((101, 121), "rejected"),
        ((110, 180), "unreviewed"),
        ((300, 310), "unreviewed"),
    ],
)
def test_the_alerts_of_another_analysis_are_judged_by_their_spans(alert, verdict):
    corrections = Corrections().judge(10, 40, "confirmed").judge(100, 120, "rejected")
    assert corrections.add(ReviewedSeizure(200, 230)).verdict(*alert) == verdict


def test_no_moment_is_both_a_seizure_and_rejected():
    corrections = Corrections().judge(100, 120, "rejected").add(ReviewedSeizure(115, 130))
    assert (corrections.rejected, corrections.seizures) == ([(100, 115)], [(115, 130)])


@pytest.mark.parametrize(
    "entry", [ReviewedSeizure(5, 5), BadChannel(9, 3, "C4"), Marker(float("nan"), "when?")]
)
def test_an_impossible_span_is_refused(entry):
    with pytest.raises(InputError):
        Corrections().add(entry)


def test_nothing_is_written_until_the_first_correction(night):
    file = CorrectionsFile(night)
    file.edit(lambda c: c.judge(1, 2, "unreviewed"))
    file.undo()
    assert list(night.parent.iterdir()) == [night]
    file.edit(lambda c: c.add(NOTE))
    assert {p.name for p in night.parent.iterdir()} == {"night.edf", "night.edf.corrections.json"}
    assert read_corrections(night).markers([]) == [NOTE]


def test_undo_takes_back_only_this_window_s_edits(night):
    one, other = CorrectionsFile(night), CorrectionsFile(night)
    one.edit(lambda c: c.add(NOTE))
    other.edit(lambda c: c.add(BadChannel(0, 9, "C4")))
    one.undo()
    assert other.refresh()
    assert other.corrections.entries == {BadChannel(0, 9, "C4")}
    one.redo()
    assert read_corrections(night).entries == {NOTE, BadChannel(0, 9, "C4")}


def test_windows_that_write_at_once_lose_nothing(night):
    def annotate(text):
        file = CorrectionsFile(night)
        for second in range(15):
            file.edit(lambda c, second=second: c.add(Marker(second, text)))

    threads = [threading.Thread(target=annotate, args=[text]) for text in "abc"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(read_corrections(night).entries) == 45


ENDLESS_REVIEW = """
import itertools, pathlib, sys
from eegmon.results.corrections_file import CorrectionsFile, Marker
file = CorrectionsFile(pathlib.Path(sys.argv[1]))
for second in itertools.count():
    file.edit(lambda c: c.add(Marker(second, "note")))
    print(second, flush=True)
"""


def test_a_kill_loses_no_correction_and_leaves_the_file_open_to_more(night):
    command = [sys.executable, "-c", ENDLESS_REVIEW, night]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as review:
        wait_until(lambda: len(read_corrections(night).entries) > 20)
        review.kill()
        made = {Marker(int(second), "note") for second in review.stdout.read().split()}
    CorrectionsFile(night).edit(lambda c: c.add(NOTE))
    assert read_corrections(night).entries > made


def test_a_lock_that_a_kill_left_holds_up_nothing_and_is_removed(night):
    lock = night.with_name(".night.edf.corrections.json.lock")
    lock.touch()
    CorrectionsFile(night).edit(lambda c: c.add(NOTE))
    assert (read_corrections(night).entries, lock.exists()) == ({NOTE}, False)


def test_a_place_that_refuses_gives_way_to_another_that_is_found_again(night, tmp_path):
    file = CorrectionsFile(night)
    file.edit(lambda c: c.add(NOTE))
    (night.parent / ".night.edf.corrections.json.part").mkdir()  # It refuses even root.
    with pytest.raises(CannotWrite, match="choose another folder"):
        file.edit(lambda c: c.judge(10, 40, "rejected"))
    assert file.corrections.entries == {NOTE}
    file.move_to(tmp_path)
    file.edit(lambda c: c.judge(10, 40, "rejected"))
    assert len(read_corrections(night).entries) == 2
    file.path.unlink()
    with pytest.raises(EegmonError, match="which is gone"):
        read_corrections(night)


def test_another_recording_at_the_same_path_has_none_of_those_kept_elsewhere(night, tmp_path):
    file = CorrectionsFile(night)
    file.move_to(tmp_path)
    file.edit(lambda c: c.add(NOTE))
    night.write_bytes(b"another patient's")
    assert not read_corrections(night)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 4}', "newer eegmon"),
        ('{"format": 1, "seiz', "line 1 is not JSON"),
        ("[]", "damaged"),
        ('{"format": 1, "seizure": []}', "damaged"),
        ('{"format": 3, "findings": [{"onset_s": 1, "end_s": 9}]}', "entry 1 of findings"),
        ('{"format": 3, "impressions": [{"text": 7}]}', "entry 1 of impressions"),
        ('{"format": 1, "seizures": [{"onset_s": 9, "end_s": 3}]}', "damaged"),
        ('{"format": 1, "markers": [{"onset_s": 9, "text": null}]}', "entry 1 of markers"),
        ('{"format": 1, "markers": [{"onset_s": 9, "text": "a", "duration": 2}]}', "duration_s"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_never_written_over(night, text, cause):
    file = CorrectionsFile(night)
    file.path.write_text(text)
    with pytest.raises(EegmonError, match=cause):
        file.edit(lambda c: c.add(NOTE))
    assert file.path.read_text() == text


def test_what_was_deleted_leaves_no_trace_in_the_file(night):
    file = CorrectionsFile(night)
    file.edit(lambda c: c.add(NOTE))
    file.edit(lambda c: c.remove(NOTE))
    stored = json.loads(file.path.read_bytes())
    assert [key for key, value in stored.items() if value] == ["format", "recording"]
