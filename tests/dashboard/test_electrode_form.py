from types import SimpleNamespace

import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QWidget

from dashboard.app import ask_for_electrodes
from dashboard.electrode_form import ElectrodeForm
from dashboard.theme import THEMES
from tests.support import describe


@pytest.fixture
def window(qtbot):
    qtbot.addWidget(made := QWidget())
    return made


def form_for(window, count):
    named = []
    return ElectrodeForm(window, describe([""] * count), THEMES["dark"], named.append), named


@pytest.mark.parametrize(("labels", "forms"), [(["", ""], 1), (["Cz", ""], 0)])
def test_only_a_stream_with_no_electrode_is_asked_about(window, qtbot, labels, forms):
    feed = SimpleNamespace(description=describe(labels))
    ask_for_electrodes(window, SimpleNamespace(feed=feed, theme=THEMES["dark"]), print)
    qtbot.waitUntil(lambda: not window.findChild(QTimer).isActive(), timeout=60_000)
    assert [form.isModal() for form in window.findChildren(ElectrodeForm)] == [False] * forms


def test_devices_that_fit_are_offered_and_none_is_presumed(window, qtbot):
    form, named = form_for(window, 8)
    offered = [form.device.itemData(row) for row in range(1, form.device.count())]
    assert {"cyton", "unicorn"} <= set(offered)
    assert "muse" not in offered
    form.accept()
    assert named == []
    qtbot.keyClick(form.device, Qt.Key.Key_Down)
    assert [site.text() for site in form.sites[:3]] == ["Fp1", "Fp2", "C3"]
    assert form.hint.text() == "Next time: --labels cyton"
    form.accept()
    assert named == [("cyton",)]


def test_a_devices_site_can_be_changed(window, qtbot):
    form, named = form_for(window, 4)
    qtbot.keyClick(form.device, Qt.Key.Key_Down)
    form.sites[0].selectAll()
    qtbot.keyClicks(form.sites[0], "Cz")
    form.accept()
    assert named == [("Cz", "AF7", "AF8", "TP10")]


@pytest.mark.parametrize(
    ("typed", "remark", "given"),
    [
        (["c3", "", "ECG"], "Not analysed: ECG.", [("c3", "Ch2", "ECG")]),
        (["T3", "T7", ""], "Given twice: T7.", []),
        (["ECG", "", ""], "Not analysed: ECG.", []),
        (["Cz", "<b>Fq1", ""], "<b>Fq1.", None),
    ],
)
def test_what_is_typed_is_checked_as_it_will_be_read(window, qtbot, typed, remark, given):
    form, named = form_for(window, 3)
    for site, text in zip(form.sites, typed, strict=True):
        qtbot.keyClicks(site, text)
    assert form.remark.text().endswith(remark)
    form.accept()
    assert given is None or named == given
