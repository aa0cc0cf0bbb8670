"""A review's effect on the results, the report, the table, the next analysis and training."""

import shutil
from dataclasses import replace
from pathlib import Path

import edfio
import pandas as pd
import pytest

import eegmon
from eegmon.batch.cohort import analyze_cohort
from eegmon.batch.overview import refresh_overview
from eegmon.batch.workers import Workers
from eegmon.research.datasets.labels import seizure_labels
from eegmon.research.datasets.records import load_records
from eegmon.results.corrections import BadChannel, ReviewedSeizure
from eegmon.results.corrections_file import CorrectionsFile
from eegmon.results.origin import find_recording, use_recording
from replay.open import open_recording
from replay.simulator import SimulatedPatient
from streamer.values import Marker
from tests.eegmon.report.runs import Page, Scripted, report_of, with_rhythm
from tests.replay.formats.edf_files import patch_header, write_edf
from tests.support import TEN_TWENTY, noise, read_summary, run_eegmon

QUICK = eegmon.Settings(processors=("quality", "seizure"))
ALERTS = [(20, 30), (50, 60), (80, 90)]


def at_2359(path):
    raw = path.read_bytes()
    path.write_bytes(raw[:176] + b"23.59.00" + raw[184:])
    return path


@pytest.fixture
def night(tmp_path):
    path = tmp_path / "Jane Doe" / "eeg" / "night.edf"
    notes = [(5, None, "eyes open")]
    return at_2359(write_edf(path, with_rhythm(4, 150, (110, 125)), 250, None, notes))


@pytest.fixture
def folder(night, tmp_path):
    """Three alerts, and a seizure from 110 s that has none."""
    out = tmp_path / "out" / "night"
    eegmon.analyze(night, out=out, only="quality", processors=[Scripted(*ALERTS)], report=False)
    return out


@pytest.fixture
def reviewed(folder):
    file = CorrectionsFile(folder)
    file.edit(lambda c: c.judge(20, 30, "confirmed").judge(50, 60, "rejected"))
    file.edit(lambda c: c.change(ReviewedSeizure(20, 30, False), ReviewedSeizure(18, 30, False)))
    file.edit(lambda c: c.add(ReviewedSeizure(110, 125)).add(Marker(62, "<b>lorazepam")))
    return folder


@pytest.fixture
def seizing(tmp_path):
    return write_edf(tmp_path / "in/rec.edf", SimulatedPatient().read(0, 90), 256, TEN_TWENTY)


def analysed(path, out, settings=QUICK):
    (outcome,) = analyze_cohort([path], out, settings, Workers(), report=False)
    assert outcome.error is None
    return eegmon.Results(outcome.job.folder), outcome.one_line


def test_results_keep_detected_and_reviewed_seizures_apart(reviewed):
    results = eegmon.Results(reviewed)
    assert [(s.onset_s, s.end_s) for s in results.seizures] == ALERTS
    assert results.verdicts == ("confirmed", "rejected", "unreviewed")
    assert results.reviewed_seizures == ((18, 30), (110, 125))
    assert [(a["onset"], a["description"]) for a in results.annotations()] == [
        (18, "seizure/reviewed"),
        (80, "seizure"),
        (110, "seizure/reviewed"),
    ]


def test_a_review_changes_no_other_file(folder, night):
    before = {path: path.read_bytes() for path in [night, *folder.rglob("*.*")]}
    CorrectionsFile(folder).edit(lambda c: c.judge(20, 30, "rejected"))
    assert {path: path.read_bytes() for path in before} == before


def test_the_report_tells_the_review_and_draws_the_added_seizure_from_the_recording(reviewed):
    page = report_of(reviewed)
    assert "2 reviewed seizures, 1 alert still to review" in page.text("summary")
    assert "added 1 seizure without an alert, at 00:00:50" in page.text("summary")
    assert "possible seizure" not in page.text("summary")
    assert "Rejected alert 2 at 23:59:50" in page.text("seizures")
    assert {"reviewed-1", "reviewed-2"} <= {a["id"] for a in page.find("article")}
    assert "00:00:02 – <b>lorazepam" in page.text("alarms")


def test_the_report_s_times_can_be_elapsed(folder):
    assert "began at 23:59:20" in report_of(folder, seizures=0).text("summary")
    run_eegmon("report", folder, "--elapsed", "--seizures", 0)
    assert "began at 0:00:20" in Page(folder / "report.html").text("summary")
    assert "23:59" not in (folder / "report.html").read_text(encoding="utf-8")


def test_the_report_says_when_bad_marks_are_newer_than_the_analysis(folder):
    assert "analysed again" not in report_of(folder, seizures=0).text("header")
    CorrectionsFile(folder).edit(lambda c: c.add(BadChannel(0, 9, "F3")))
    assert "analysed again" in report_of(folder, seizures=0).text("header")


def test_the_report_command_brings_the_cohort_s_table_up_to_date(seizing, tmp_path):
    (seizing.parent / "broken.edf").write_bytes(b"0" * 100)
    out = tmp_path / "out"
    analyze_cohort([seizing.parent], out, QUICK, Workers(), report=False)
    assert pd.read_csv(out / "cohort.tsv", sep="\t").reviewed_seizures.isna().all()
    (alert,) = eegmon.Results(out / "rec").seizures
    CorrectionsFile(out / "rec").edit(lambda c: c.judge(alert.onset_s, alert.end_s, "rejected"))
    run_eegmon("report", out, "--seizures", 0)
    done, failed = pd.read_csv(out / "cohort.tsv", sep="\t").itertuples()
    assert (done.seizure_alerts, done.rejected_alerts, done.reviewed_seizures) == (1, 1, 0)
    assert (failed.recording, failed.status) == ("broken.edf", "failed")
    assert "0 seizures, 1 rejected" in (out / "index.html").read_text(encoding="utf-8")


def test_a_damaged_review_fails_its_recording_until_it_is_mended(night, tmp_path):
    out = tmp_path / "out"
    analyze_cohort([night.parent], out, QUICK, Workers(), report=False)
    damaged = out / "night/corrections.json"
    damaged.write_text("{")
    (outcome,) = analyze_cohort([night.parent], out, QUICK, Workers(), report=False)
    assert ("corrections.json is damaged" in outcome.error, damaged.read_text()) == (True, "{")
    damaged.unlink()
    refresh_overview(out)
    assert list(pd.read_csv(out / "cohort.tsv", sep="\t").status) == ["complete"]


def test_a_bad_mark_is_honoured_by_the_next_analysis_and_a_note_needs_none(seizing, tmp_path):
    out = tmp_path / "out"
    results, _ = analysed(seizing, out)
    file = CorrectionsFile(results.folder)
    file.edit(lambda c: c.add(Marker(3, "note")))
    assert "done before" in analysed(seizing, out)[1]
    for name in TEN_TWENTY:
        file.edit(lambda c, name=name: c.add(BadChannel(30, 90, name)))
    again, line = analysed(seizing, out)
    assert "done before" not in line
    assert (again.seizures, again.folder.name) == ((), "rec-2")
    assert len(eegmon.Results(results.folder).seizures) == 1
    assert (again.markers, len(again.corrections.entries)) == ((), 20)
    assert "done before" in analysed(seizing, out)[1]
    while file.can_undo:
        file.undo()
    assert analysed(seizing, out)[0].folder == results.folder


def test_an_analysis_with_other_settings_starts_from_the_earlier_corrections(night, tmp_path):
    out = tmp_path / "out"
    first, _ = analysed(night, out)
    CorrectionsFile(first.folder).edit(lambda c: c.add(ReviewedSeizure(110, 125)))
    second, _ = analysed(night, out, QUICK.changed(filters={"mains_hz": 60}))
    assert (second.folder.name, second.reviewed_seizures) == ("night-2", ((110, 125),))
    namesake = write_edf(tmp_path / "other/night.edf", noise(4, 20))
    assert not analysed(namesake, out)[0].corrections


def test_corrections_beside_a_recording_reach_its_results_once(night, tmp_path):
    beside, notes = CorrectionsFile(night), [Marker(second, "note") for second in (1, 2, 3)]
    beside.edit(lambda c: c.add(notes[0]).add(notes[1]))
    results, _ = analysed(night, tmp_path / "out")
    CorrectionsFile(results.folder).edit(lambda c: c.remove(notes[0]))
    beside.edit(lambda c: c.add(notes[2]))
    assert analysed(night, tmp_path / "out")[0].corrections.markers([]) == notes[1:]
    assert eegmon.analyze(night, only="quality").corrections.markers([]) == notes


def test_a_folder_finds_its_recording_and_holds_no_path(folder, night):
    assert find_recording(eegmon.Results(folder)) == night
    assert not any(b"Jane" in path.read_bytes() for path in folder.rglob("*.*"))


def test_a_linked_recording_is_found_as_the_link_that_its_tables_lie_beside(night, tmp_path):
    link = tmp_path / "sub-01_eeg.edf"
    link.symlink_to(night)
    results = eegmon.analyze(link, out=tmp_path / "out", only="quality", report=False)
    assert (results.recording_name, find_recording(results)) == (link.name, link)


def test_another_user_finds_a_recording_that_lies_near(folder, night, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "another user"))
    write_edf(tmp_path / "a namesake" / "night.edf", noise(4, 150))
    assert find_recording(eegmon.Results(folder)) is None
    near = shutil.move(night.parent, tmp_path / "raw")
    assert find_recording(eegmon.Results(folder)) == near / "night.edf"


def test_a_moved_recording_is_named_once_also_if_its_header_was_changed(folder, night):
    results, moved = eegmon.Results(folder), night.rename(night.with_name("case-7.edf"))
    write_edf(night, noise(4, 150))
    assert find_recording(results) is None
    with pytest.raises(eegmon.EegmonError, match="other samples"):
        use_recording(results, night)
    use_recording(results, patch_header(moved, patient="anonymous"))
    assert find_recording(results) == moved


def test_a_reviewed_folder_is_a_labelled_record(reviewed, night):
    CorrectionsFile(reviewed).edit(lambda c: c.add(BadChannel(40, 70, "F3")))
    (record,) = load_records(reviewed)
    labels = seizure_labels(record)
    assert (record.path, labels.seizures) == (night, ((18, 30), (110, 125)))
    assert (labels.rejected, labels.unknown) == (((50, 60),), ((80, 90),))
    assert Marker(50, "BAD_review@@F3", 20) in record.open(QUICK).events(50)


def test_a_folder_keeps_the_labels_of_a_recording_that_has_lost_its_table(night, tmp_path):
    table = night.with_name("night_events.tsv")
    table.write_text("onset\tduration\ttrial_type\n9\t8\tsz")
    results = eegmon.analyze(night, out=tmp_path / "out", only="quality", report=False)
    CorrectionsFile(results.folder).edit(lambda c: c.add(ReviewedSeizure(110, 125)))
    table.unlink()
    assert seizure_labels(*load_records(results.folder)).seizures == ((9, 17), (110, 125))


def test_a_damaged_summary_is_named_as_the_cause(reviewed):
    (reviewed / "summary.json").write_text("{")
    with pytest.raises(eegmon.EegmonError, match=r"summary\.json"):
        load_records(reviewed)


def test_a_parent_folder_gives_its_reviewed_folders(reviewed, seizing, capsys):
    analysed(seizing, reviewed.parent)
    assert [record.results for record in load_records(reviewed.parent)] == [reviewed]
    assert "not reviewed: rec" in capsys.readouterr().err
    with pytest.raises(eegmon.EegmonError, match="has not been reviewed"):
        load_records(reviewed.parent / "rec")


def test_a_table_can_say_whose_each_folder_is(reviewed, tmp_path):
    (tmp_path / "people.csv").write_text("file,subject\nout/night,P7\n")
    (record,) = load_records(tmp_path / "people.csv")
    assert (record.subject, seizure_labels(record).rejected) == ("P7", ((50, 60),))


def test_the_alerts_of_a_listed_folder_that_nobody_reviewed_are_not_excused(folder, tmp_path):
    (tmp_path / "people.csv").write_text("file,subject\nout/night,P7\n")
    assert seizure_labels(load_records(tmp_path / "people.csv")[0]).unknown == ()


def test_a_mark_of_a_channel_that_has_since_been_renamed_is_said(night, tmp_path, capsys):
    CorrectionsFile(night).edit(lambda c: c.add(BadChannel(0, 9, "F3")))
    analysed(night, tmp_path / "out", QUICK.changed(input={"labels": ["C3", "C4", "P3", "P4"]}))
    assert "F3 was marked bad, but no channel" in capsys.readouterr().err


def test_a_bare_recording_s_alerts_are_unknown_until_they_are_judged(seizing):
    CorrectionsFile(seizing).edit(lambda c: c.add(ReviewedSeizure(5, 15)))
    labels = seizure_labels(load_records(seizing)[0])
    (alert,) = eegmon.analyze(seizing, settings=QUICK).seizures
    assert (labels.seizures, labels.unknown) == (((5, 15),), ((alert.onset_s, alert.end_s),))


def test_a_corrected_label_counts_as_it_was_corrected(tmp_path):
    notes = [(10, 5, "seizure"), (30, 5, "seizure")]
    path = write_edf(tmp_path / "rec.edf", noise(4, 60), annotations=notes)
    first = Marker(10, "seizure", 5)
    file = CorrectionsFile(path)
    file.edit(lambda c: c.change(first, replace(first, text="chewing")))
    file.edit(lambda c: c.add(ReviewedSeizure(32, 40)))
    assert seizure_labels(load_records(path)[0]).seizures == ((32, 40),)


def test_a_folder_is_exported_with_its_review_and_its_time_of_day(reviewed, tmp_path):
    clip = tmp_path / "clip.edf"
    done = run_eegmon("export", reviewed, "--start", "0:00:55", "--duration", "1:00", "--out", clip)
    assert "1 min from 0:00:55 (23:59:55 by the clock)" in done.stdout
    run_eegmon(
        "export", reviewed, "--at", "23:59:55", "--duration", 60, "--out", tmp_path / "b.edf"
    )
    assert (tmp_path / "b.edf").read_bytes() == clip.read_bytes()
    assert [tuple(note) for note in edfio.read_edf(clip).annotations] == [
        (0, 5, "seizure alert, rejected"),
        (7, None, "<b>lorazepam"),
        (25, 10, "seizure alert, unreviewed"),
        (55, 5, "seizure"),
    ]


def test_a_recording_of_the_first_release_has_no_time_of_day():
    recorded = Path(__file__).parents[2] / "released/c8a01cc/results"
    for path in (recorded, recorded / "eeg-0002.bdf"):
        assert open_recording(path).description.start_time_s is None


def test_the_setting_leaves_the_time_of_day_out_of_results_and_their_clips(night, tmp_path):
    assert eegmon.analyze(night, only="quality").summary["source"]["start_time"] == "23:59:00"
    settings = {"input": {"time_of_day": False}}
    eegmon.analyze(night, out=tmp_path / "out", only="quality", settings=settings, report=False)
    assert read_summary(tmp_path / "out")["source"]["start_time"] is None
    run_eegmon("export", tmp_path / "out", "--start", 7, "--out", tmp_path / "clip.bdf")
    assert open_recording(tmp_path / "clip.bdf").description.start_time_s is None


def test_a_seizure_whose_end_was_not_seen_stays_so_when_its_onset_is_moved(night, tmp_path):
    out = tmp_path / "out"
    eegmon.analyze(night, out=out, only="quality", processors=[Scripted((93, 999))], report=False)
    assert "lasted at least 57 s" in report_of(out, seizures=0).text("summary")
    file = CorrectionsFile(out)
    file.edit(lambda c: c.add(ReviewedSeizure(90, 150, added=False)))
    page = report_of(out, seizures=0)
    assert "The seizure began at 00:00:30 and lasted at least 1 min" in page.text("summary")
    assert "≥ 1 min" in page.text("seizures")
    file.edit(lambda c: c.change(ReviewedSeizure(90, 150, False), ReviewedSeizure(90, 130, False)))
    assert "began at 00:00:30 and lasted 40 s" in report_of(out, seizures=0).text("summary")
