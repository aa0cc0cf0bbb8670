import numpy as np
import pytest
from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QFileDialog

import eegmon
from dashboard.norms_form import NormsForm
from eegmon.norms import NormsLibrary, norms_entry
from processors.depression.norms import stored_sets
from processors.depression.results import DepressionScore, Driver
from processors.protocol import Update
from tests.dashboard.bench import pixels
from tests.eegmon.test_norms import CYTON, RATE, site_eeg, write_people
from tests.support import noise, stream


def showing(bench, score):
    rig = bench().play(stream(noise(19, 1)))
    rig.dispatcher.announce(Update(1, "depression", score))
    return rig.settle()


def test_the_drivers_are_drawn_on_the_head_and_explained(bench):
    drivers = (Driver("alpha F3–F4 coherence", 0.5, 2), Driver("O1 wavelet slope", -0.4, -1))
    rig = showing(bench, DepressionScore(0.42, (0.3, 0.5), 2, 0, drivers=drivers))
    shown = rig.panel("Depression").drivers
    assert "F3 and F4 are more in step in alpha" in shown.toolTip()
    assert "More slow activity (steeper slope) at O1" in shown.toolTip()
    side = min(shown.height(), round(0.34 * shown.width()))
    head = pixels(shown)[:side, :side]

    def spread_of(colour):
        y, x = np.nonzero((abs(head - QColor(colour).getRgb()[:3]) < 12).all(axis=2))
        return np.ptp(x) / side, y.mean() / side

    (link_width, link_y), (dot_width, dot_y) = map(
        spread_of, (rig.context.theme.marker, rig.context.theme.accent)
    )
    assert link_width > 0.2 > dot_width
    assert link_y < 0.5 < dot_y
    assert rig.failures == []


def test_an_absent_score_gives_its_reason_in_the_tile_and_the_panel(bench):
    rig = showing(bench, DepressionScore(None, None, 0, 2, "Too few windows are clean."))
    assert rig.window.tiles.shown[-1].detail == "Too few windows are clean."
    assert rig.panel("Depression").notice == "Too few windows are clean."


@pytest.fixture
def monitor(bench):
    """A window on a healthy person's live run, with the dialog of the norms opened by a click."""
    rig = bench(only=("depression",))
    entry = norms_entry(eegmon.Settings())
    rig.context.actions[entry.text] = lambda: entry.run(rig.window, rig.context)
    rig.events = iter(stream(np.tile(site_eeg(20), 2), RATE, CYTON, chunk=RATE))
    rig.play(next(rig.events) for _ in range(22))
    tiles = rig.window.tiles
    rig.click(tiles, QPointF(tiles.width() - 50, 30))
    (rig.form,) = rig.window.findChildren(NormsForm)
    return rig


def finish(rig):
    rig.qtbot.waitUntil(lambda: not rig.form.busy, timeout=120_000)
    return rig.form.log.toPlainText()


def test_norms_are_set_up_from_the_tile_without_a_terminal(monitor, tmp_path):
    rig, form = monitor, monitor.form
    assert not form.add_shown.isEnabled()
    rig.play(next(rig.events) for _ in range(20))
    assert rig.window.tiles.shown[-1].level == "absent"
    rig.qtbot.waitUntil(form.add_shown.isEnabled, timeout=60_000)
    form.name.setCurrentText("<b>Lab</b>")
    for _ in range(2):
        rig.click(form.add_shown)
        log = finish(rig)
    assert log.splitlines() == ["This person is added.", "This person is already in the set."]
    assert form.count.text().startswith("1 of 10 healthy people; 9 more needed.")
    assert not form.in_use.isEnabled()

    rig.click(form.add_folder)
    rig.name_file(write_people(tmp_path / "healthy", range(9)))
    finish(rig)
    rig.answer("Use this set")
    finish(rig)
    assert form.in_use.isChecked()
    tile = rig.play(rig.events).window.tiles.shown[-1]
    assert tile.level == "normal"
    assert "of 10 in the norms “<b>Lab</b>”" in tile.detail


def test_chosen_recordings_are_added_and_a_mistake_is_taken_back(monitor, tmp_path):
    rig, form = monitor, monitor.form
    rig.click(form.add_files)
    rig.window.findChild(QFileDialog).setDirectory(str(write_people(tmp_path, range(2))))
    rig.name_file('"Smith0.edf" "Smith1.edf"')
    assert finish(rig).count("added") == 2
    rig.click(form.undo)
    finish(rig)
    assert form.count.text().startswith("1 of 10")
    rig.click(form.delete)
    rig.answer("Delete")
    finish(rig)
    assert stored_sets() == ({}, [])


def test_a_review_adds_the_recording_that_it_shows(bench, tmp_path):
    rig = bench()
    source = write_people(tmp_path, [0]) / "Smith0.edf"
    NormsForm.open_on(rig.window, NormsLibrary(eegmon.Settings()), rig.feed, source)
    (rig.form,) = rig.window.findChildren(NormsForm)
    rig.click(rig.form.add_shown)
    assert finish(rig) == "Smith0.edf: added as one person."
