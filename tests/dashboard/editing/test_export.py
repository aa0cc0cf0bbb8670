import datetime
import re

import edfio
import numpy as np
import pytest
from PySide6.QtWidgets import QMessageBox

from tests.dashboard.bench import pixels


def test_a_selection_is_exported_with_its_samples_time_of_day_and_corrections(rig, home, qtbot):
    rig.press("J", "Y", "Shift+J", "M", "I", "PgDown", "O", "Ctrl+E")
    rig.name_file(path := home / "clip")
    qtbot.waitUntil(lambda: rig.context.message == f"Saved {path}.edf", timeout=60_000)
    clip, whole = edfio.read_edf(f"{path}.edf"), edfio.read_edf(home / "night.edf")
    assert (clip.starttime, clip.duration) == (datetime.time(23, 59, 30), 10)
    assert {(0, "Marker"), (0, "seizure")} <= {(a.onset, a.text) for a in clip.annotations}
    np.testing.assert_allclose(clip.signals[1].data, whole.signals[1].data[7500:10_000], atol=0.05)


def test_the_recording_cannot_be_exported_over(rig, home):
    before = (home / "night.edf").read_bytes()
    rig.press("Ctrl+E")
    rig.name_file(home / "night.edf")
    assert "never overwritten" in rig.window.findChild(QMessageBox).text()
    assert (home / "night.edf").read_bytes() == before


def test_a_page_as_png_has_the_traces_at_twice_the_size(rig, home):
    rig.press("Ctrl+P")
    rig.name_file(home / "page.png")
    drawn, traces = pixels(home / "page.png"), rig.window.traces
    blue = np.flatnonzero((drawn[..., 2] - drawn[..., 0] > 100)[:, 1200:1800].any(axis=1))
    assert drawn.shape[1] == 2 * traces.width()
    assert np.ptp(blue) / 2 * traces.drawn.uv_per_px(0) == pytest.approx(100, rel=0.06)


def test_a_page_as_pdf_is_drawn_in_lines_and_holds_no_date(rig, home):
    rig.press("Ctrl+P")
    rig.name_file(home / "page.pdf")
    pdf = (home / "page.pdf").read_bytes()
    assert pdf.startswith(b"%PDF")
    assert b"/Subtype /Image" not in pdf
    assert not re.search(datetime.date.today().strftime("%Y-?%m-?%d").encode(), pdf)
    assert rig.context.choices.theme == "dark"


@pytest.mark.parametrize(
    ("keys", "starttime", "duration_s"),
    [(["J"], datetime.time(23, 59), 64), (["End"], datetime.time(0, 0), 60)],
)
def test_the_nearest_alert_is_exported_with_its_margins(
    rig, home, qtbot, keys, starttime, duration_s
):
    rig.press(*keys, "E")
    rig.name_file(path := home / "alert.edf")
    qtbot.waitUntil(lambda: rig.context.message == f"Saved {path}", timeout=60_000)
    clip = edfio.read_edf(path)
    assert (clip.starttime, clip.duration) == (starttime, duration_s)
