"""The real command in its own process. The drive in test_desktop.py lets it finish."""

import shutil
from pathlib import Path

import pytest
from PySide6.QtWidgets import QMessageBox


def test_teaching_needs_a_seizure_first(rig):
    rig.click(rig.window.review_bar.teach)
    assert "confirm an alert" in rig.window.findChild(QMessageBox).text()
    assert not rig.window.tools.teaching.running


def test_the_simulated_patient_is_refused_before_any_training(reviewing, tmp_path):
    run = Path(__file__).parents[2] / "released/0ebc582/results"
    rig = reviewing(shutil.copytree(run, tmp_path / "simulated"))
    rig.press("Ctrl+T")
    assert "Simulated EEG" in rig.window.findChild(QMessageBox).text()
    assert not rig.window.tools.teaching.running


def test_a_rejected_alert_is_enough_to_teach(rig):
    rig.press("J", "X", "Ctrl+T")
    assert rig.window.tools.teaching.running
    rig.window.tools.teaching.cancel()


def test_the_review_goes_on_while_it_teaches_and_cancelling_leaves_no_model(rig, home, qtbot):
    teaching = rig.window.tools.teaching
    rig.press("J", "Y", "Ctrl+T")
    qtbot.waitUntil(teaching.isActiveWindow)
    rig.press("X")
    assert (
        "has 1 seizure and 0 rejected alerts, with 1 alert not reviewed" in teaching.status.text()
    )
    assert (teaching.running, rig.window.tools.corrector.waiting) == (True, [])
    rig.click(teaching.stop)
    assert not teaching.running
    assert list(home.rglob("*model*")) == []


@pytest.mark.slow
def test_the_commands_complaint_is_shown(rig, home, qtbot):
    teaching = rig.window.tools.teaching
    rig.press("J", "Y")
    (home / "results/corrections.json").write_text("{", encoding="utf-8")
    rig.press("Ctrl+T")
    qtbot.waitUntil(lambda: not teaching.running, timeout=300_000)
    assert teaching.headline.text() == "No model was written"
    assert "corrections.json is damaged" in teaching.output.toPlainText()
