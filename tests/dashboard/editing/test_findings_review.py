"""Judging findings and writing the impression, by keys and mouse in a real window."""

import json

import pytest
from PySide6.QtCore import QPointF, Qt

from dashboard.editing.impression import ImpressionForm
from eegmon import Results, analyze
from eegmon.results.corrections_file import CannotWrite, CorrectionsFile, read_corrections
from tests.dashboard.editing.test_correcting import box_of, listed
from tests.rigs.findings_run import ONLY, write_attenuated


@pytest.fixture
def folder(tmp_path):
    recording = write_attenuated(tmp_path / "night.edf")
    return analyze(recording, out=tmp_path / "results", only=ONLY, report=False).folder


@pytest.fixture
def rig(reviewing, folder):
    return reviewing(folder)


def verdicts(folder):
    return list(Results(folder).finding_verdicts)


def written(rig, text):
    """Open the impression's form, and type on."""
    rig.press("W")
    (form,) = [form for form in rig.window.findChildren(ImpressionForm) if form.isVisible()]
    for number, line in enumerate(text.split("\n")):
        if number:
            rig.qtbot.keyClick(form.text, Qt.Key.Key_Return)
        rig.qtbot.keyClicks(form.text, line)
    return form


def test_each_verdict_is_saved_and_brings_up_the_next_finding(rig, folder):
    assert rig.window.review_bar.progress.text() == "2 findings to review"
    rig.press("J", "Y")
    assert verdicts(folder) == ["confirmed", "unreviewed"]
    rig.click(rig.window.review_bar.reject)
    assert verdicts(folder) == ["confirmed", "rejected"]
    assert [text.split(":")[0] for text in listed(rig) if "attenuation" in text] == [
        "Confirmed attenuation on the left",
        "Rejected attenuation on the right",
    ]
    assert rig.window.review_bar.progress.text() == "Every finding reviewed"
    assert rig.context.seizure_spans() == []


def test_a_verdict_can_be_changed_and_taken_back(rig, folder):
    seen = []
    for keys in (["J", "Del"], ["Y"], ["Shift+J", "X"], ["Shift+J", "Del"], ["Ctrl+Z"]):
        rig.press(*keys)
        seen.append(verdicts(folder)[0])
    assert seen == ["unreviewed", "confirmed", "rejected", "unreviewed", "rejected"]


def test_a_click_chooses_a_finding_and_nothing_moves_it(rig, folder):
    rig.press("J", "Esc")
    label = box_of(rig, "Attenuation on the left").center()
    rig.drag(label, label + QPointF(60, 0))
    rig.click(rig.window.tools.overlay, label)
    rig.press("Alt+Right", "Shift+O")
    assert not read_corrections(folder)
    rig.right_click(label).choose("Reject the finding")
    assert verdicts(folder) == ["rejected", "unreviewed"]


def test_a_rejected_finding_leaves_the_banner_and_the_words_and_is_struck_in_the_strip(rig, folder):
    left = Results(folder).findings[0]

    def shown():
        rig.context.go_to(left.end_s - 15)
        rig.context.transport.advance()
        alarms = [alarm.kind for alarm in rig.feed.alarms.alarms if alarm.patient]
        return alarms, rig.window.background.shown.under_way[:23], rig.context.rejected_findings()

    assert shown() == (["attenuation"], "Attenuation on the left", set())
    rig.settle().press("X")
    assert shown() == ([], "", {("attenuation", left.onset_s)})
    assert len(rig.feed.history.episodes) == 2


def test_all_that_begin_together_are_reached_and_an_alert_is_judged_first(reviewing, folder):
    summary = Results(folder).summary
    onset_s = summary["findings"][0]["onset_s"]
    facts = {"channels": ["C3"], "frequency_hz": 8}
    facts |= dict.fromkeys(["side", "energy_db", "confidence"])
    summary["seizures"] = [
        {"onset_s": s, "raised_s": s + 2, "end_s": s + 4, **facts} for s in (onset_s, 150)
    ]
    (folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    rig = reviewing(folder)
    kinds = [rig.press(key).context.cursor.chosen.kind for key in ("J", "J", "J", "Shift+J")]
    assert kinds == ["alert", "finding", "alert", "finding"]
    rig.press("Esc", "X")
    assert rig.context.cursor_s == 150
    assert (Results(folder).verdicts[0], verdicts(folder)[0]) == ("rejected", "unreviewed")


def test_the_review_of_a_bare_recording_passes_to_its_analysis(reviewing, tmp_path):
    recording = write_attenuated(tmp_path / "night.edf")
    rig = reviewing(recording, ONLY).press("J", "Y", "X")
    written(rig, "Abnormal.").accept()
    results = analyze(recording, only=ONLY)
    assert [mark.finding for mark in rig.context.review_marks()] == list(results.findings)
    assert (results.finding_verdicts, results.impression) == (
        ("confirmed", "rejected"),
        "Abnormal.",
    )


def test_the_impression_is_plain_text_that_closing_saves_and_undo_takes_back(rig, folder):
    rig.press("J")
    text = "<b>x</b> & y\nSecond line"
    rig.qtbot.keyClick(written(rig, text).text, Qt.Key.Key_Escape)
    assert Results(folder).impression == text
    assert verdicts(folder) == ["unreviewed", "unreviewed"]
    assert any(line.startswith("Impression: <b>x</b> & y") for line in listed(rig))
    rig.click(written(rig, " More.").discard)
    assert Results(folder).impression == text
    rig.press("Ctrl+Z")
    assert Results(folder).impression is None


def test_an_impression_that_another_window_wrote_meanwhile_stays(rig, folder):
    form = written(rig, "Mine.")
    CorrectionsFile(folder).edit(lambda now: now.with_impression("Theirs."))
    form.accept()
    assert Results(folder).impression == "Mine.\n\nTheirs."


def test_an_impression_that_could_not_be_saved_is_offered_again(rig, monkeypatch):
    def refuse(*_):
        raise CannotWrite("The disk is full.")

    monkeypatch.setattr(CorrectionsFile, "edit", refuse)
    written(rig, "Long thoughts.").accept()
    rig.answer("Cancel")
    form = written(rig, "")
    assert form.text.toPlainText() == "Long thoughts."
    rig.click(form.discard)


def test_quitting_saves_an_impression_that_is_being_written(rig, folder):
    written(rig, "Unfinished")
    rig.window.quit()
    assert Results(folder).impression == "Unfinished"
