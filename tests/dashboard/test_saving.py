"""Recording and quitting a run that was started without a result folder."""

from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox

from replay.simulator import SimulatedPatient
from streamer.errors import EegmonError


@pytest.fixture
def rig(bench):
    rig = bench(only=("quality", "seizure"))

    def switch(**changes):
        rig.dispatcher.announce(replace(rig.feed.operator, **changes))

    def record_into(folder):
        if folder.name == "taken":
            raise EegmonError("Another eegmon is writing there.")
        switch(folder=folder, recording=True)

    rig.record_into = record_into
    switch(folder=None)
    return rig


def question(rig):
    (box,) = [box for box in rig.window.findChildren(QMessageBox) if box.isVisible()]
    return box.text()


def test_record_asks_for_a_folder_and_never_mixes_with_its_files(rig, tmp_path):
    (tmp_path / "recording-1").mkdir()
    rig.play(SimulatedPatient().events(), until_s=10).press(Qt.Key.Key_R).name_file(tmp_path)
    assert rig.feed.operator.folder == tmp_path / "recording-2"
    assert rig.window.header.facts()["recording"] == "● Recording"


def test_a_refused_folder_is_named_and_another_can_be_chosen(rig, tmp_path):
    for name in ("taken", "free"):
        (tmp_path / name).mkdir()
    rig.play(SimulatedPatient().events(), until_s=10).press(Qt.Key.Key_R)
    rig.name_file(tmp_path / "taken")
    assert "Another eegmon" in question(rig)
    rig.answer("Choose another folder…").name_file(tmp_path / "free")
    assert rig.feed.operator.folder == tmp_path / "free"


def test_quitting_offers_to_save_only_once_there_is_an_alert(rig, tmp_path):
    rig.play(SimulatedPatient().events(), until_s=10).window.close()
    assert "saved" not in question(rig)
    rig.answer("Carry on").play(SimulatedPatient().events(10), until_s=60).window.close()
    assert "1 patient alarm" in question(rig)
    rig.answer("Save and stop…").dismiss()
    assert not rig.stopped
    rig.window.close()
    (tmp_path / "kept").mkdir()
    rig.answer("Save and stop…").name_file(tmp_path / "kept")
    assert rig.feed.operator.folder == tmp_path / "kept"
    assert rig.stopped
