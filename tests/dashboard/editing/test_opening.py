import shutil
from functools import partial

import pytest

from dashboard.opening import MovedRecordingForm
from eegmon import Results
from eegmon.results.origin import use_recording
from eegmon.review.sources import open_for_review
from eegmon.settings import Settings
from tests.replay.formats.edf_files import write_edf
from tests.support import noise, run_eegmon


def test_a_moved_recording_is_asked_for_checked_and_remembered(home, tmp_path, qtbot):
    folder, moved = home / "results", (home / "night.edf").rename(tmp_path / "renamed.edf")
    source = open_for_review(folder, Settings())
    assert (source.recording, source.moved) == (None, "night.edf")
    form = MovedRecordingForm(source.moved, partial(use_recording, Results(folder)))
    qtbot.addWidget(form)
    form.try_file(write_edf(tmp_path / "other.edf", noise(3, 120), 250, ["C3", "C4", "T4"]))
    assert "other samples" in form.text.text()
    form.try_file(moved)
    assert form.result() == form.DialogCode.Accepted
    assert open_for_review(folder, Settings()).recording.duration_s == 120


@pytest.mark.slow
def test_without_anyone_to_ask_a_parent_folder_names_its_results(home):
    shutil.copytree(home / "results", home / "second")
    stderr = run_eegmon("view", home, status=2).stderr
    assert f"name one: {home / 'results'}, {home / 'second'}." in stderr


@pytest.mark.slow
def test_a_screenshot_of_a_folder_whose_recording_has_gone_asks_nothing(home):
    (home / "night.edf").unlink()
    done = run_eegmon("view", home / "results", "--screenshot", home / "view.png")
    assert "night.edf has moved" in done.stderr
    assert (home / "view.png").exists()
