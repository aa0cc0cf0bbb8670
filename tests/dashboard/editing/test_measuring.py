import re

import pytest
from PySide6.QtCore import QPointF


def reading(rig):
    return rig.window.tools.overlay.ruler.reading(rig.window.traces.drawn, rig.context.selection)


def test_a_drag_reads_its_height_its_length_and_the_wave_inside(rig):
    rig.press("+", "+")
    down = QPointF(0, 100 / rig.window.traces.drawn.uv_per_px(0))
    rig.drag(rig.point(1), rig.point(1.125) + down)
    found = re.fullmatch(r"(.+) µV · (.+) ms · (.+) Hz · C3: (.+) µV peak to peak", reading(rig))
    assert list(map(float, found.groups())) == pytest.approx([100, 125, 8, 100], rel=0.03)


def test_keys_select_a_span_and_show_its_spectrum(rig):
    rig.press("Ctrl+Down", *["Shift+Right"] * 10, "F")
    assert reading(rig).startswith("2000 ms · 0.5 Hz · C3")
    panel = rig.panel("Selection")
    assert (panel.caption.note, panel.peak.title) == ("C3, 2 s", "Peak at 8.0 Hz")
    rig.press("Esc")
    assert "Drag along a trace" in rig.panel("Selection").notice


@pytest.mark.parametrize("typed", ["90", "0:01:30", "00:00:30"])
def test_a_typed_time_is_elapsed_or_of_the_day_across_midnight(rig, typed):
    rig.press("Ctrl+G")
    assert rig.type(typed).context.cursor_s == 90


def test_a_time_outside_the_recording_can_be_typed_again(rig):
    rig.press("Ctrl+G")
    prompt = rig.type("500").window.tools.prompt
    assert prompt.isVisible()
    assert "from 23:59:00 to 00:01:00" in prompt.hint.text()


def test_one_key_switches_every_time_in_the_window(rig):
    def times():
        listed = rig.panel("Events").list.topLevelItem(2).text(0)
        banner = rig.window.patient_alarm.notice.detail.split()[0]
        return rig.window.header.facts()["clock"], listed, banner

    rig.press("J", "J")
    assert times() == ("00:00:35", "00:00:30", "00:00:32")
    rig.press("C")
    assert times() == ("0:01:35", "0:01:30", "0:01:32")


def test_the_traces_fill_most_of_a_laptop_and_the_strip_finds_an_alert(rig):
    window, navigator = rig.window, rig.window.navigator
    assert [panel.title for panel in window.docks.panels if panel.isVisible()] == ["Events"]
    assert window.traces.width() * window.traces.height() > 0.5 * 1366 * 768
    rig.click(navigator, QPointF(navigator.x_of(90) + 3, 30))
    assert (rig.context.cursor_s, rig.context.cursor.chosen.kind) == (90, "alert")


def test_a_review_and_a_live_run_each_remember_their_own_panels(rig, reviewing, bench, home):
    def opened(each):
        return {panel.title for panel in each.window.docks.panels if not panel.isHidden()}

    rig.window.menu_bar.open("View")
    rig.choose("Spectra")
    assert rig.context.transport.pictures_wanted
    rig.close()
    live = bench()
    assert opened(live) == {"Seizure", "Trends", "Quality", "Events"}
    live.close()
    assert opened(reviewing(home / "results")) == {"Events", "Spectra"}
