"""Findings in the summary, in `Results`, in the corrections and in a cohort's table."""

import csv
import json
import shutil
from dataclasses import replace

import pytest

import eegmon
from eegmon.batch.cohort import analyze_cohort
from eegmon.batch.overview import refresh_overview
from eegmon.batch.workers import Workers
from eegmon.research.datasets.labels import seizure_labels
from eegmon.research.datasets.records import reviewed_records
from eegmon.results.corrections import BadChannel, Corrections
from eegmon.results.corrections_file import CorrectionsFile, read_corrections
from eegmon.results.reading import findings_line, is_reviewed
from processors.findings.results import Finding
from replay.open import open_recording
from replay.seizures.spans import read_seizure_labels
from streamer.values import is_bad_span
from tests.replay.formats.edf_files import write_edf
from tests.rigs.findings_run import DURATION_S, LEFT, LEFT_LOW_S, ONLY, write_attenuated
from tests.support import noise

DISCHARGES = Finding("periodic_discharges", 100.0, 200.0, "right", ("F8-T8",), 1.0)


def analysed(path, out, only=ONLY):
    settings = eegmon.Settings().changed(processors=only)
    (outcome,) = analyze_cohort([path], out, settings, Workers(), report=False)
    assert outcome.error is None
    return outcome


def judge(folder, *verdicts):
    for finding, verdict in zip(eegmon.Results(folder).findings, verdicts, strict=True):
        CorrectionsFile(folder).edit(lambda c, f=finding, v=verdict: c.judge_finding(f, v))
    return eegmon.Results(folder)


@pytest.fixture
def recording(tmp_path):
    return write_attenuated(tmp_path / "night.edf")


@pytest.fixture
def folder(recording, tmp_path):
    return analysed(recording, tmp_path / "out").job.folder


def test_the_planted_findings_are_there_without_a_folder(recording):
    results = eegmon.analyze(recording, only=ONLY)
    left, right = results.findings
    assert [(f.kind, f.side) for f in (left, right)] == [
        ("attenuation", "left"),
        ("attenuation", "right"),
    ]
    assert (left.onset_s, left.end_s) == pytest.approx(LEFT_LOW_S, abs=12)
    assert right.end_s == DURATION_S
    assert (results.background.continuity, results.background.posterior_rhythm_hz) == (
        "continuous",
        10,
    )
    assert results.summary["prevalence"]["attenuation"]["share"] == pytest.approx(0.67, abs=0.1)
    assert (results.finding_verdicts, results.impression) == (("unreviewed",) * 2, None)


def test_a_run_without_the_processor_does_not_read_as_free_of_findings(recording):
    results = eegmon.analyze(recording, only="quality")
    assert [results.summary[key] for key in ("background", "findings", "prevalence")] == [None] * 3
    assert results.summary["not_judged"] == ["The findings processor was not run."]
    assert (results.background, results.findings, findings_line(results)) == (None, (), "")


def test_what_the_channels_cannot_show_is_said(tmp_path):
    results = eegmon.analyze(write_edf(tmp_path / "a.edf", noise(1, 40), 250, ["C3"]), only=ONLY)
    assert results.background.symmetry is None
    assert "each side" in results.background.reasons["symmetry"]
    assert results.summary["prevalence"]["attenuation"]["share"] is None
    assert "Not judged: attenuation" in findings_line(results)


def test_a_summary_with_a_broken_finding_is_named_as_damaged(folder):
    summary = eegmon.Results(folder).summary
    del summary["findings"][0]["end_s"]
    (folder / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    with pytest.raises(eegmon.EegmonError, match=r"lacks findings\.end_s"):
        eegmon.Results(folder)


def test_annotations_hold_findings_only_on_request_and_none_that_was_rejected(folder):
    assert len(eegmon.Results(folder).annotations()) == 0
    annotations = judge(folder, "confirmed", "rejected").annotations(findings=True)
    assert list(annotations.description) == ["finding/attenuation/left/reviewed"]


@pytest.mark.parametrize("verdict", ["unreviewed", "confirmed"])
def test_no_annotation_of_a_finding_reads_as_a_seizure_or_a_bad_span(folder, tmp_path, verdict):
    results = eegmon.Results(folder)
    row = results.summary["findings"][0]
    results.summary["findings"] = [row | {"kind": kind} for kind in results.summary["prevalence"]]
    for finding in results.findings:
        results.corrections = results.corrections.judge_finding(finding, verdict)
    texts = list(results.annotations(findings=True).description)
    path = write_edf(tmp_path / "a.edf", noise(1, 20), 250, ["C3"], [(1, 15, t) for t in texts])
    assert len(texts) == 6
    assert not any(map(is_bad_span, texts))
    assert not read_seizure_labels(path, open_recording(path)).seizures


def test_verdicts_on_findings_are_no_seizure_labels(folder):
    results = judge(folder, "confirmed", "rejected")
    labels = seizure_labels(*reviewed_records(folder, "ward"))
    assert (labels.seizures, labels.rejected, results.reviewed_seizures) == ((), (), ())
    assert not is_reviewed(results)
    assert results.corrections.annotations([]) == []


@pytest.mark.parametrize(
    ("changes", "confirmed", "rejected"),
    [
        ({"onset_s": 96.0, "end_s": 208.0}, "confirmed", "rejected"),
        ({"side": None}, "confirmed", "rejected"),
        ({"end_s": 250.0}, "confirmed", "unreviewed"),
        ({"end_s": 900.0}, "unreviewed", "unreviewed"),
        ({"side": "left"}, "unreviewed", "unreviewed"),
        ({"kind": "slowing"}, "unreviewed", "unreviewed"),
    ],
)
def test_a_verdict_passes_only_to_much_the_same_finding(changes, confirmed, rejected):
    other = replace(DISCHARGES, **changes)
    for given, expected in (("confirmed", confirmed), ("rejected", rejected)):
        corrections = Corrections().judge_finding(DISCHARGES, given)
        assert corrections.finding_verdict(other) == expected
        assert bool(corrections.lost_verdicts([other])) == (expected == "unreviewed")


def test_judging_one_half_of_a_split_finding_leaves_the_other_its_verdict():
    halves = replace(DISCHARGES, end_s=140.0), replace(DISCHARGES, onset_s=160.0)
    corrections = Corrections().judge_finding(DISCHARGES, "confirmed")
    corrections = corrections.judge_finding(halves[0], "rejected")
    assert list(map(corrections.finding_verdict, halves)) == ["rejected", "confirmed"]


def test_an_earlier_format_takes_an_impression_and_loses_nothing(tmp_path):
    path = tmp_path / "corrections.json"
    path.write_text('{"format": 2, "rejected": [{"onset_s": 1, "end_s": 5}]}', encoding="utf-8")
    CorrectionsFile(tmp_path).edit(lambda now: now.with_impression(" Два\n<b>lines</b> "))
    stored = read_corrections(tmp_path)
    assert (stored.impression, stored.rejected) == ("Два\n<b>lines</b>", [(1, 5)])
    assert json.loads(path.read_bytes())["format"] == 3


def test_after_a_bad_mark_a_verdict_stays_attached_or_is_said_to_be_lost(recording, folder):
    judge(folder, "confirmed", "rejected")
    file = CorrectionsFile(folder)
    file.edit(lambda now: now.with_impression("Abnormal."))
    for name in LEFT:
        file.edit(lambda now, name=name: now.add(BadChannel(160, DURATION_S, name)))
    outcome = analysed(recording, folder.parent)
    results = eegmon.Results(outcome.job.folder)
    assert outcome.job.folder != folder
    assert (results.finding_verdicts, results.impression) == (("confirmed",), "Abnormal.")
    assert any("1 earlier verdict" in n and "rejected attenuation" in n for n in outcome.notes)
    assert "attenuation on the left, confirmed (1 episode" in outcome.findings_line


def test_the_cohort_has_the_findings_and_no_zero_for_an_older_folder(folder):
    out = folder.parent
    older = shutil.copytree(folder, out / "older")
    new_keys = ("background", "findings", "prevalence", "not_judged")
    summary = {k: v for k, v in eegmon.Results(older).summary.items() if k not in new_keys}
    del summary["processors"]["findings"]
    (older / "summary.json").write_text(json.dumps(summary), encoding="utf-8")
    left, _ = judge(folder, "confirmed", "rejected").findings
    (out / "cohort.tsv").touch()
    refresh_overview(out)
    with (out / "cohort.tsv").open(encoding="utf-8", newline="") as file:
        new, old = csv.DictReader(file, delimiter="\t")
    columns = ("continuity", "findings", "attenuation_episodes", "slowing_s", "rejected_findings")
    assert [new[name] for name in columns] == ["continuous", "2", "2", "0.0", "1"]
    assert float(new["attenuation_unrejected_s"]) == pytest.approx(left.end_s - left.onset_s)
    assert {old[name] for name in columns} == {"n/a"}
    page = (out / "index.html").read_text(encoding="utf-8")
    assert "Attenuation: 2 episodes" in page
    assert "Not searched for findings. The findings processor was not run." in page
