"""The Quality panel, and the other places in the window that show the verdict."""

import json

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QColor, QHelpEvent, QTextDocument, QWheelEvent
from PySide6.QtWidgets import QApplication, QToolTip

from dashboard.state.readouts import readouts
from dashboard.traces import view
from eegmon import analyze
from processors.quality.states import ARTEFACTS, Quality
from tests.dashboard.bench import pixels
from tests.dashboard.test_review import at, review_of
from tests.replay.formats.edf_files import write_edf
from tests.rigs import mishaps
from tests.support import stream


def eeg(channels, duration_s=21, muscle_s=0):
    """Slow noise, with muscle on the last channel at first."""
    rng = np.random.default_rng(0)
    samples = 15 * mishaps.band_noise((channels, duration_s * 250), 250, 1, 20, rng)
    muscle = 40 * mishaps.band_noise(duration_s * 250, 250, 35, 95, rng)
    samples[-1, : muscle_s * 250] += muscle[: muscle_s * 250]
    return samples


def signal_tile(rig):
    return next(tile for tile in readouts(rig.feed) if tile.title == "Usable channels")


@pytest.mark.parametrize("channels", [1, 4, 19])
def test_each_channel_has_a_row_whose_bar_shows_its_muscle(bench, channels):
    rig = bench().play(stream(eeg(channels, muscle_s=10)))
    table = rig.panel("Quality").grid
    *others, last = table.cells
    assert len(table.cells) == channels
    assert table.tip(last)[-1] == "Of the 20 s so far: clean 50 %, muscle 50 %"
    colour = QColor(rig.context.theme.artefacts[ARTEFACTS.index(Quality.MUSCLE)]).getRgb()[:3]
    orange = (pixels(table) == colour).all(axis=2).sum(axis=1)
    widths = [orange[round(cell.center().y())] for cell in table.cells.values()]
    assert widths[-1] > 30
    assert widths[:-1] == [0] * len(others)


def test_of_many_channels_the_worst_lead_and_the_wheel_reaches_the_rest(bench):
    samples, labels = eeg(64, muscle_s=10), [f"E{number}" for number in range(1, 65)]
    samples[40] = 0
    rig = bench().play(stream(samples, labels=labels))
    table = rig.panel("Quality").grid
    assert list(table.cells)[:3] == ["E41", "E64", "E1"]
    assert table.footnote().startswith(f"{len(table.cells)} of 64, worst first")
    plain = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase
    turn = QWheelEvent(QPointF(), QPointF(), QPoint(), QPoint(0, -12_000), *plain, False)
    QApplication.sendEvent(table, turn)
    assert list(rig.panel("Quality").grid.cells)[-1] == "E63"


def test_a_click_offers_to_mark_a_channel_bad(bench):
    rig = bench().play(stream(eeg(4, 5)))
    table = rig.panel("Quality").grid
    rig.click(table, table.cells["Fp2"].center())
    rig.choose("Mark Fp2 bad")
    assert rig.feed.operator.marked_bad == {"Fp2"}


def test_a_label_stays_text_in_the_tooltip(bench):
    table = bench().play(stream(eeg(2, 5), labels=["<b>x</b>", "y"])).panel("Quality").grid
    point = table.cells["<b>x</b>"].center().toPoint()
    QApplication.sendEvent(table, QHelpEvent(QEvent.Type.ToolTip, point, table.mapToGlobal(point)))
    shown = QTextDocument()
    shown.setHtml(QToolTip.text())
    QToolTip.hideText()
    assert shown.toPlainText().startswith("<b>x</b>: good\nEEG: ")


def test_an_ecg_is_named_with_its_rate_and_tags_no_trace(bench, monkeypatch):
    tags = []
    monkeypatch.setattr(view, "draw_tags", lambda *given: tags.extend(tag.text for tag in given[2]))
    samples = mishaps.with_ecg(eeg(19, 40), 250, 90, 120, np.random.default_rng(1))
    samples[0] = 0
    rig = bench().play(stream(samples))
    quality = rig.feed.result("quality")
    assert list(quality.channels.values()).count(Quality.ECG) > 5
    named = f"ECG at {quality.heart_rate_bpm} a minute"
    assert rig.panel("Quality").caption.note.endswith(named)
    assert signal_tile(rig).detail == f"Flat: Fp1. {named}."
    assert set(tags) == {"flat"}


def test_the_tile_says_all_good_only_of_a_clean_second(bench):
    samples = eeg(4, 10)
    assert signal_tile(bench().play(stream(samples))).detail == "All good"
    samples[2, -250:] += np.random.default_rng(0).normal(0, 80, 250)
    assert signal_tile(bench().play(stream(samples))).detail == "Just now: muscle."


@pytest.fixture
def recording(tmp_path):
    write_edf(tmp_path / "eeg.edf", eeg(2, 40, muscle_s=10), 250, ["C3", "C4"])
    return tmp_path / "eeg.edf"


def reviewed_table(bench, review, time_s):
    at(review, time_s)
    rig = bench(review=review).settle()
    rig.window.docks.toggle(rig.panel("Quality"))
    return rig.panel("Quality").grid


@pytest.mark.parametrize("stored", [False, True])
def test_a_review_shows_the_last_logged_readings_and_their_time(bench, recording, stored):
    if stored:
        recording = analyze(recording, out=recording.parent / "out", only="quality").folder
    with review_of(recording) as review:
        table = reviewed_table(bench, review, 25)
        assert table.footnote().endswith(":22; shares of the 21 s so far.")
        assert table.tip("C4")[-1] == "Of the 21 s so far: clean 52 %, muscle 48 %"


def test_an_older_folder_shows_its_states_without_numbers(bench, recording):
    folder = analyze(recording, out=recording.parent / "out", only="quality", report=False).folder
    log = folder / "updates.jsonl"
    rows = [json.loads(line) for line in log.read_text(encoding="utf-8").splitlines()]
    old = [{k: v for k, v in row.items() if k not in ("verdict", "readings")} for row in rows]
    log.write_text("".join(json.dumps(row) + "\n" for row in old), encoding="utf-8")
    with review_of(folder) as review:
        tip = reviewed_table(bench, review, 8).tip("C4")
    assert tip == ["C4: muscle", "Levels and shares are not in this result folder."]
