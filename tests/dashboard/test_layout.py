import json
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QFileDialog, QLabel, QToolButton

from dashboard.state.choices import layout_path
from dashboard.widgets.dialogs import ask_folder
from processors.protocol import Update
from streamer.values import Fault, Marker, Segment
from tests.dashboard.bench import pixels
from tests.support import TEN_TWENTY, describe, noise, stream


def labels(count):
    return TEN_TWENTY[:count] if count <= 19 else [f"Ch{n + 1}" for n in range(count)]


@pytest.mark.parametrize("size", [(1366, 768), (1920, 1080)])
@pytest.mark.parametrize("count", [2, 4, 19, 64])
def test_every_row_has_a_label_that_touches_no_other(bench, size, count):
    window = bench(size=size).play(stream(noise(count, 3), labels=labels(count))).window
    traces = window.traces
    boxes = [traces.row_layout.label_box(row) for row in range(len(traces.rows.offsets))]
    assert window.size().toTuple() == size
    assert len(boxes) == (18 if count == 19 else count)
    assert all(traces.rect().toRectF().contains(box) for box in boxes)
    assert not any(a.adjusted(0, 1, 0, -1).intersects(b) for a, b in combinations(boxes, 2))


def test_no_button_is_cut_short_on_a_laptop(bench):
    window = bench().play(stream(noise(19, 3))).window
    buttons = [b for b in window.findChildren(QToolButton) if b.isVisible() and b.text()]
    assert len(buttons) > 10
    assert [b.text() for b in buttons if b.width() < b.sizeHint().width()] == []


def test_rows_that_do_not_fit_are_reached_by_scrolling(bench):
    rig = bench().play(stream(noise(256, 3), labels=labels(256)))
    traces = rig.window.traces
    assert traces.row_bar.isVisible()
    traces.row_bar.setValue(traces.row_bar.maximum())
    assert rig.settle().window.traces.rows.montage.names[-1] == "Ch256"


def open_panels(rig):
    """The size of each panel that can be seen."""
    seen = (
        panel for panel in rig.settle().window.docks.panels if panel.visibleRegion().rectCount()
    )
    return {panel.title: panel.size() for panel in seen}


def switch_to(rig, layout):
    buttons = rig.window.docks.layout_switch.findChildren(QToolButton)
    rig.click(next(button for button in buttons if button.text() == layout))
    rig.settle()
    return [button.text() for button in buttons if button.property("lit")]


def test_bedside_is_the_default_and_research_is_one_click_away(bench):
    rig = bench().play(stream(noise(19, 3)))
    bedside, traces = open_panels(rig), rig.window.traces
    width = traces.width()
    assert set(bedside) == {"Trends", "Seizure"}
    assert rig.window.tiles.isVisible()
    assert width > 0.7 * rig.window.width()
    assert switch_to(rig, "Research") == ["Research"]
    assert not any(panel.isHidden() for panel in rig.window.docks.panels)
    assert traces.width() < width
    assert switch_to(rig, "Bedside") == ["Bedside"]
    assert open_panels(rig) == bedside


def test_a_plug_ins_panel_is_seen_in_both_layouts(bench):
    rig = bench().play([*stream(noise(2, 3)), Update(3, "peak", 1.0)])
    for layout in (None, "Research", "Bedside"):
        if layout:
            switch_to(rig, layout)
        assert "peak" in open_panels(rig)


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_the_file_dialogs_arrow_stands_out_from_its_button(bench, theme, tmp_path):
    rig = bench()
    if theme != rig.context.choices.theme:
        rig.window.toggle_theme()
    ask_folder(rig.window, "Folder", print)
    form = rig.settle().window.findChild(QFileDialog)
    form.setDirectory(str(tmp_path))
    inside = pixels(form.findChild(QToolButton, "toParentButton"))[3:-3, 3:-3].mean(axis=2)
    assert np.ptp(inside) > 150


def test_the_layout_and_the_choices_are_remembered(bench):
    first = bench().play(stream(noise(19, 3)))
    first.press(Qt.Key.Key_D, Qt.Key.Key_Minus)
    first.window.docks.use_layout("Research")
    first.panel("Scalogram").close()
    first.panel("Quality")
    first.close()
    second = bench().settle()
    panels = {panel.title: panel for panel in second.window.docks.panels}
    assert (second.context.choices.theme, second.context.choices.page_s) == ("light", 15)
    assert [title for title, panel in panels.items() if panel.isHidden()] == ["Scalogram"]
    assert not panels["Quality"].visibleRegion().isEmpty()


def test_a_dragged_border_stays_where_it_was_put(bench, qtbot):
    first = bench().settle()
    docks, trends = first.window.docks, first.panel("Trends")
    width, border = trends.width(), QPoint(trends.x() - 3, 200)
    qtbot.mouseMove(docks, border)
    qtbot.mousePress(docks, Qt.MouseButton.LeftButton, pos=border)
    qtbot.mouseMove(docks, border + QPoint(40, 0))
    qtbot.waitUntil(lambda: trends.width() == width - 40, timeout=60_000)
    qtbot.mouseRelease(docks, Qt.MouseButton.LeftButton, pos=border + QPoint(40, 0))
    first.close()
    assert bench().panel("Trends").width() == width - 40


def flip_a_byte(text):
    memory = json.loads(text)
    state = memory["arrangement"]["state"]
    memory["arrangement"]["state"] = state[:20] + ("B" if state[20] == "A" else "A") + state[21:]
    return json.dumps(memory)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) // 2],
        lambda text: "\0\xff[",
        lambda text: text.replace('"format": 1', '"format": 2'),
        lambda text: text.replace('"page_s": 10', '"page_s": -10'),
        flip_a_byte,
    ],
)
def test_a_damaged_layout_gives_the_default_one(bench, damage):
    first = bench().settle()
    default = open_panels(first)
    first.press(Qt.Key.Key_D)
    first.panel("Seizure").close()
    first.close()
    layout_path().write_text(damage(layout_path().read_text("utf-8")), "utf-8")
    second = bench().settle()
    assert second.context.choices.theme == "dark"
    assert open_panels(second) == default


def test_a_closed_panel_leaves_its_processor_running_and_can_be_reopened(bench):
    rig = bench()
    rig.panel("Quality").close()
    rig.play(stream(noise(2, 5)))
    assert rig.feed.reading("quality").time_s == 5
    rig.window.menu_bar.open("View")
    rig.choose("Quality")
    assert list(rig.panel("Quality").grid.cells) == ["Fp1", "Fp2"]


def showing(bench, text):
    """A window with this text as stream name, label, marker, fault and processor name."""
    events = list(stream(noise(2, 5), labels=["C3", "C4"]))
    description = describe(["C3", "C4"], name=text)
    channels = (replace(description.channels[0], name=text), description.channels[1])
    events[0] = Segment(0, replace(description, channels=channels))
    rig = bench().play([*events, Marker(2, text), Fault(5, "gap", text)])
    rig.feed.handle(Update(5, text, {text: 1.0}))
    rig.settle().panel("Events")
    return rig


@pytest.mark.parametrize("text", ["<b>x</b>", "[red]x", "x&x"])
def test_markup_is_shown_as_typed(bench, text):
    rig, plain = showing(bench, text), showing(bench, "x")
    for part in ("header", "technical_alarm", "traces"):
        drawn, bare = (pixels(getattr(each.window, part)) for each in (rig, plain))
        assert drawn.shape != bare.shape or np.any(drawn != bare, axis=2).sum() > 40
    assert rig.panel("Events").list.topLevelItem(1).text(2) == text
    assert rig.panel(text).windowTitle() == text.replace("&", "&&")
    formats = {label.textFormat() for label in rig.window.findChildren(QLabel)}
    assert formats <= {Qt.TextFormat.PlainText}


def test_the_released_layout_still_arranges_the_panels(bench):
    layout_path().parent.mkdir(parents=True)
    layout_path().write_bytes(
        (Path(__file__).parents[1] / "released/c8a01cc/window.json").read_bytes()
    )
    panels = bench().window.docks.panels
    assert [panel.title for panel in panels if panel.isHidden()] == ["Scalogram"]


@pytest.mark.slow
def test_a_panel_has_one_name_on_its_tab_and_its_title_bar(bench):
    rig = bench(only=None).play(stream(noise(4, 25)))
    for title in [panel.title for panel in rig.window.docks.panels]:
        panel = rig.panel(title)
        assert panel.caption.title == panel.windowTitle() == title
