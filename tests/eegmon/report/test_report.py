import itertools
import json
import shutil
from dataclasses import astuple, replace

import numpy as np
import pytest

import eegmon
from eegmon.report import write_report
from eegmon.results.corrections import ReviewedSeizure
from eegmon.results.corrections_file import CorrectionsFile
from streamer.errors import EegmonError
from streamer.values import Fault, Marker, Origin, Segment, Silence
from tests.eegmon.report.runs import Page, Scripted, report_of, run_into, with_rhythm
from tests.replay.formats.edf_files import write_edf
from tests.rigs.long_file import repeat_for_a_day
from tests.support import describe, noise, run_eegmon, stream

PRINTED = ["summary", "background", "findings", "seizures", "alarms", "trends"]
FOLDED = ["quality", "band_measures", "depression", "coherence", "mvar", "chains", "provenance"]
SECTIONS = [*PRINTED, *FOLDED]
OTHERS = ("quality", "findings", "trends", "connectivity", "depression", "mvar", "chains")


@pytest.fixture(scope="module")
def one_seizure(tmp_path_factory):
    events = stream(with_rhythm(19, 90, (40, 60)), chunk=2500)
    return run_into(tmp_path_factory.mktemp("run"), events, Scripted((40, 60)), only=OTHERS)


@pytest.fixture(scope="module")
def page(one_seizure):
    return report_of(one_seizure)


@pytest.fixture
def copy(one_seizure, tmp_path):
    return shutil.copytree(one_seizure, tmp_path / "copy", ignore=shutil.ignore_patterns("*.html"))


def test_the_summary_leads_and_the_other_sections_follow_in_order(page):
    assert [section["id"] for section in page.find("section")] == SECTIONS


def test_the_research_sections_and_the_papers_figures_lie_in_closed_folds(page):
    marks = [a.get("id", tag) for _, tag, a in page.elements if tag in ("details", "section")]
    assert marks[marks.index("trends") + 1 :] == [m for name in FOLDED for m in ("details", name)]
    assert page.find("details", "seizures") == [{}]
    assert not any("open" in fold for fold in page.find("details"))


def test_the_summary_says_when_how_long_and_where(page):
    found = page.text("summary")
    assert "1 possible seizure" in found
    assert "began at 0:00:40 and lasted 20 s, on the left, strongest in C3." in found
    assert "armed for 1 min 20 s, 89 % of the run; a seizure in the other 10 s" in found


def test_a_seizure_has_its_traces_and_the_papers_figures(page):
    text = page.text("seizures")
    for words in ("Fp1-F7", "Spectrogram", "Scalogram, cmor1.5-1.0", "before the filters"):
        assert words in text
    assert "The mean of 19 channels, through a 50 Hz notch, a 60 Hz notch and a 60 Hz low" in text


@pytest.mark.parametrize("section", ["trends", "quality", "coherence", "mvar", "chains"])
def test_each_processor_has_its_pictures(page, section):
    assert page.find("image", section)


def test_the_page_needs_no_other_file_and_its_links_lead_somewhere(page):
    ids = {f"#{attributes['id']}" for _, _, attributes in page.elements if "id" in attributes}
    addresses = [a[key] for _, _, a in page.elements for key in ("href", "src") if key in a]
    assert {address for address in addresses if not address.startswith("data:")} <= ids
    assert not page.find("script")


def test_no_alert_comes_with_how_much_was_searched(tmp_path):
    found = report_of(run_into(tmp_path, stream(noise(2, 40)), Scripted(armed_from_s=30)))
    assert "No seizure alert in the 25 % that was searched" in found.text("summary")
    assert "“Learning the baseline.”" in found.text("summary")


@pytest.mark.parametrize(
    ("detectors", "why"), [((), "was not run"), ((Scripted(armed_from_s=99),), "never armed")]
)
def test_without_an_armed_detector_it_does_not_say_no_alert(tmp_path, detectors, why):
    found = report_of(run_into(tmp_path, stream(noise(2, 12)), *detectors)).text("summary")
    assert "Not searched for seizures" in found
    assert why in found
    assert "No seizure alert" not in found


def test_simulated_data_says_so_and_other_data_does_not(tmp_path, page):
    segment, *chunks = stream(noise(2, 6))
    simulated = Segment(0, replace(segment.description, origin=Origin.SIMULATED))
    assert "Simulated data." in report_of(run_into(tmp_path, [simulated, *chunks])).text("header")
    assert "Simulated" not in page.text("header")


def test_a_dead_channel_a_gap_and_their_alarms_are_told(tmp_path):
    samples = noise(4, 30, sd_uv=10)
    samples[2] = 0
    lost = [Fault(31, "stream_lost", "No data."), Fault(50, "stream_lost", "", active=False)]
    events = [*stream(samples), *lost, *stream(noise(4, 30, sd_uv=10), start_s=50)]
    page = report_of(run_into(tmp_path, events))
    assert "1 gap left 20 s without samples." in page.text("summary")
    assert "Unusable for over a tenth of the time: F7." in page.text("summary")
    assert "Stream lost: once, for 19 s." in page.text("summary")
    # Flat from its first verdict at 2 s to 30 s, and for 2 s after the gap, of 58 s judged.
    assert "F7 48 % 52 % flat 52 %" in page.text("quality")
    assert "0:00:31 0:00:50 medium Stream lost No data." in page.text("alarms")


def test_a_long_list_of_alarms_speaks_of_no_seizure_alarms_where_there_are_none(tmp_path):
    faults = [
        Fault(10 + step, "stream_lost", "No data.", active=step % 2 == 0) for step in range(210)
    ]
    text = report_of(run_into(tmp_path, [*stream(noise(2, 6)), *faults])).text("alarms")
    assert "These are the first 100 of" in text
    assert "seizure" not in text


def test_labels_and_annotations_stay_text(tmp_path):
    labels, note = ["<b>x</b>", "</svg>&脑"], '<script>alert("{{ 7 * 7 }}")</script>\x1b'
    events = stream(with_rhythm(2, 50, (30, 45)), labels=labels)
    segment = Segment(0, describe(labels, name="</title><i>"))
    detector = Scripted((30, 45), channels=tuple(labels))
    events = [segment, Marker(1, note), *itertools.islice(events, 1, None)]
    page = report_of(run_into(tmp_path, events, detector, only=OTHERS))
    assert note[:-1] + r"\x1b" in page.text("alarms")
    assert page.text("header").startswith("</title><i>")
    for section in ("summary", "quality", "seizures", "coherence", "mvar", "provenance"):
        assert "<b>x</b>" in page.text(section)
    assert not page.find("script")


AWKWARD = {
    "nothing": [],
    "no sample": [Segment(0, describe(["C3"])), Silence(5)],
    "half a second": stream(noise(2, 0.5)),
    "no EEG": stream(noise(1, 30), labels=["ECG"]),
    "one channel": stream(noise(1, 50)),
    "no positions": stream(noise(3, 50), labels=["1", "2", "3"]),
    "flat": stream(np.zeros((2, 50 * 250))),
    "all missing": stream(np.full((2, 50 * 250), np.nan)),
    "volts": stream(noise(2, 50) * 1e-6),
    "a low rate": stream(noise(2, 50, 40), 40),
    "a hole in the seizure": [*stream(noise(2, 38)), *stream(noise(2, 15), start_s=41)],
    "changing channels": [*stream(noise(4, 33)), *stream(noise(2, 30), 250, "ab", start_s=33)],
}


@pytest.mark.parametrize("name", AWKWARD)
def test_an_awkward_run_has_a_figure_or_a_reason_in_every_section(tmp_path, name):
    path = write_report(run_into(tmp_path, AWKWARD[name], Scripted((30, 45)), only=OTHERS))
    page = Page(path)
    for section in SECTIONS[1:-1]:
        reasons = [p for p in page.find("p", section) if p.get("class") == "absent"]
        assert reasons or page.find("svg", section) or page.find("table", section), section
    shown = [page.text(section) for section in SECTIONS]
    drawn = [v for _, _, a in page.elements for k, v in a.items() if k != "href"]
    assert not {"nan", "inf", "None"} & {w for text in shown + drawn for w in text.split()}


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # Its log is never closed.
def test_a_killed_run_is_reported_as_far_as_it_came(tmp_path):
    events = stream(with_rhythm(2, 45, (40, 60)))
    run_into(tmp_path, events, Scripted((40, 60)), finish=False)
    with (tmp_path / "updates.jsonl").open("ab") as log:
        log.write(b'{"time_s":46,"processor":"trends","aeeg')
    page = report_of(tmp_path)
    assert "This run did not finish." in page.text("header")
    assert "lasted at least 5 s" in page.text("summary")
    assert page.find("image", "seizures")
    assert "line at-end" not in [path["class"] for path in page.find("path", "seizures")]


def test_damaged_evidence_costs_only_its_own_figures(copy):
    for path in (copy / "evidence").iterdir():
        path.write_bytes(path.read_bytes()[:2000])
    page = report_of(copy)
    assert "No figures for 1 of the 1" in page.text("seizures")
    assert "missing from the folder, or damaged" in page.text("mvar")
    assert page.find("image", "trends")


def test_a_summary_with_only_the_documented_keys_is_enough(tmp_path):
    seizure = {"onset_s": 5, "raised_s": 9, "end_s": 30, "channels": ["C3"]}
    depression = {"probability": 0.5, "windows": 3, "reason": None}
    summary = {"format": 1, "duration_s": 60, "samples": 15000, "gaps": [], "seizures": [seizure]}
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"depression": depression}))
    page = report_of(tmp_path)
    assert "1 possible seizure" in page.text("summary")
    assert "A research measure, not a diagnosis." in page.text("summary")
    assert "not the chance that this person is depressed" in page.text("depression")
    assert "not yet comparable with anyone" in page.text("summary")
    assert "Not yet comparable with anyone" in page.text("depression")


def test_the_first_and_the_longest_seizures_are_drawn_and_all_are_listed(tmp_path):
    detector = Scripted((20, 28), (50, 58), (80, 100), (120, 130))
    page = report_of(run_into(tmp_path, stream(noise(1, 140)), detector), seizures=2)
    assert [article["id"] for article in page.find("article")] == ["seizure-1", "seizure-3"]
    assert len(page.find("tr", "seizures")) == 1 + 4
    assert "2 of the 4 are drawn" in page.text("seizures")


@pytest.mark.slow
def test_a_day_of_noisy_seizures_stays_under_ten_megabytes(tmp_path):
    events = stream(noise(21, 240), labels=[f"Ch{n}" for n in range(21)], chunk=2500)
    repeat_for_a_day(run_into(tmp_path / "run", events, Scripted((40, 170))), tmp_path / "day")
    path = write_report(tmp_path / "day")
    shutil.rmtree(tmp_path / "day" / "evidence")
    page = Page(path)
    assert "360 possible seizures" in page.text("summary")
    assert len(page.find("article")) == 30
    assert path.stat().st_size < 9e6  # The sections that this run lacks take under 1 MB.


def test_the_command_rebuilds_the_same_report(one_seizure, page, copy):
    assert run_eegmon("report", copy).stdout == f"{copy / 'report.html'}\n"
    assert (copy / "report.html").read_bytes() == (one_seizure / "report.html").read_bytes()


@pytest.mark.slow
def test_the_command_takes_a_cohort_and_settings_and_goes_on_after_a_bad_folder(copy, tmp_path):
    (tmp_path / "settings.toml").write_text('[report]\nwavelet = "morl"\n')
    options = ("--config", tmp_path / "settings.toml")
    done = run_eegmon("report", tmp_path / "absent", tmp_path, *options, status=1)
    assert "absent has no summary.json" in done.stderr
    assert "Scalogram, morl" in Page(copy / "report.html").text("seizures")


class Level:
    name = "<level>"

    def start(self, layout):
        return eegmon.Needs(window_s=1, hop_s=1)

    def process(self, window):
        return {"peak_uv": window.raw.max(), "by_side": {"left": 1.0}, "word": "text"}


def test_a_plug_ins_numbers_get_a_section_of_their_own(tmp_path):
    page = report_of(run_into(tmp_path, stream(noise(2, 40)), Level()))
    shown = page.text("plug_ins")
    assert all(text in shown for text in ("The <level> processor", "peak_uv", "by_side[left]"))
    assert "word" not in shown


def labelled(samples, *markers):
    segment, *chunks = stream(samples)
    return [segment, *sorted([*markers, *chunks], key=lambda event: astuple(event)[0])]


def test_a_labelled_seizure_is_drawn_whether_or_not_it_had_an_alert(tmp_path):
    events = labelled(with_rhythm(2, 130, (90, 105)), Marker(30, "sz", 15), Marker(90, "sz", 15))
    page = report_of(run_into(tmp_path, events, Scripted((30, 45))))
    assert [article["id"] for article in page.find("article")] == ["label-1", "label-2"]
    assert "Labelled seizure 1 and alert 1" in page.text("seizures")
    assert "at 0:00:30 for 15 s; alert 1 at 0:00:35" in page.text("seizures")
    assert "at 0:01:30 for 15 s; no alert" in page.text("seizures")
    assert "2 labelled seizures, 1 without an alert" in page.text("summary")


def test_seizures_with_and_without_an_alert_take_turns_for_the_figures(tmp_path):
    events = labelled(noise(1, 130), Marker(100, "sz", 15))
    page = report_of(run_into(tmp_path, events, Scripted((20, 30), (50, 70))), seizures=2)
    assert [article["id"] for article in page.find("article")] == ["seizure-1", "label-1"]


def test_a_seizure_that_is_an_alert_a_label_and_reviewed_is_drawn_once(tmp_path):
    run_into(tmp_path, labelled(noise(2, 70), Marker(28, "sz", 15)), Scripted((30, 45)))
    CorrectionsFile(tmp_path).edit(lambda c: c.add(ReviewedSeizure(26, 45, added=False)))
    page = report_of(tmp_path)
    assert [article["id"] for article in page.find("article")] == ["reviewed-1"]
    assert [link["href"] for link in page.find("a", "seizures")] == ["#reviewed-1"] * 3
    text = page.text("seizures")
    assert "Reviewed seizure 1, labelled seizure 1 and confirmed alert 1 at 0:00:26" in text
    assert "The onset and the end are those of labelled seizure 1" in text


@pytest.mark.parametrize(
    ("alerts", "labels", "titles"),
    [
        ([(20, 70)], [(20, 15), (55, 15)], ["seizure 1 and alert 1", "seizure 2 and alert 1"]),
        ([(20, 30), (50, 70)], [(20, 50)], ["seizure 1, alert 1 and alert 2"]),
    ],
)
def test_the_labels_and_not_the_alerts_say_how_many_seizures_there_are(
    tmp_path, alerts, labels, titles
):
    events = labelled(noise(1, 90), *(Marker(at_s, "sz", for_s) for at_s, for_s in labels))
    page = report_of(run_into(tmp_path, events, Scripted(*alerts)))
    assert len(page.find("article")) == len(titles)
    assert all(title in page.text("seizures") for title in titles)


def test_without_a_detector_a_label_is_not_called_missed(tmp_path):
    marks = Marker(10, "seizure", 10), Marker(28, "seizure start")
    page = report_of(run_into(tmp_path, labelled(noise(2, 30), *marks)))
    assert "for 10 s; not searched" in page.text("seizures")
    assert "at 28 s has no end" in page.text("seizures")
    assert "without an alert" not in page.text("summary")


def below_the_header(report):
    _, body = report.read_bytes().split(b"</header>")
    return body


def test_a_folder_without_a_labels_eeg_draws_the_same_from_its_recording(tmp_path):
    path = write_edf(tmp_path / "a.edf", with_rhythm(2, 70, (30, 45)), annotations=[(30, 15, "sz")])
    eegmon.analyze(path, out=(folder := tmp_path / "out"), only=["quality"])
    with_evidence = below_the_header(folder / "report.html")
    shutil.rmtree(folder / "evidence")
    assert below_the_header(write_report(folder)) == with_evidence
    path = path.rename(tmp_path / "moved.edf")
    assert "--eeg FILE" in report_of(folder).text("seizures")
    assert below_the_header(write_report(folder, path)) == with_evidence
    with pytest.raises(EegmonError, match="another length"):
        write_report(folder, write_edf(tmp_path / "b.edf", noise(2, 90)))
