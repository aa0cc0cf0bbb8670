"""The background and the findings in the report, and what a reviewer says of them."""

import shutil

import numpy as np
import pytest

from eegmon import Results
from eegmon.results.corrections_file import CorrectionsFile
from replay.simulator import SimulatedPatient
from tests.eegmon.report.runs import Scripted, ScriptedFindings, report_of, run_into
from tests.rigs import patterns
from tests.support import TEN_TWENTY, describe, noise, stream

RATE = 250.0


def rest(seconds):
    minute = SimulatedPatient().read(120, 180)
    return np.hstack([minute, minute[:, ::-1]] * 2)[:, : round(seconds * RATE)]


def analysed(folder, samples, labels=TEN_TWENTY, *own):
    events = stream(samples, RATE, labels, chunk=5000)
    return run_into(folder, events, *own, only=("quality", "findings"))


@pytest.fixture(scope="module")
def discharges(tmp_path_factory):
    """Rest, with discharges at 1 Hz over the right hemisphere from 50 to 130 s."""
    samples, rng = rest(160), np.random.default_rng(1)
    wave = patterns.discharges(samples, RATE, 1.0, 0.03, rng)
    field = patterns.hemispheric(describe(TEN_TWENTY).channels, "right", rng)
    planted = 250 * np.reshape(field, (-1, 1)) * wave * patterns.during(samples, RATE, (50, 130))
    return analysed(tmp_path_factory.mktemp("run"), samples + planted, TEN_TWENTY, Scripted())


@pytest.fixture
def copy(discharges, tmp_path):
    return shutil.copytree(discharges, tmp_path / "copy")


def test_the_first_page_has_the_parts_of_an_eeg_report_in_order(discharges):
    text = report_of(discharges).text("summary")
    parts = [
        "Recording 2 min 40 s of 19 EEG channels at 250 Hz.",
        "Background The background is continuous",
        "Lateralised periodic discharges (LPDs) on the right at 1.0 Hz",
        "Seizures No seizure alert.",
        "of the EEG received was clean",
        "1 patient alarm. Periodic discharges: once",
        "What a reviewer says Impression Nobody has reviewed this recording",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_the_background_and_the_finding_each_have_a_page_and_the_trends_a_strip(discharges):
    page = report_of(discharges)
    assert "Fp1-F7" in page.text("background")
    assert "µV" in page.text("background")
    assert [article["id"] for article in page.find("article")] == ["finding-1"]
    assert any(text.get("class") == "end strong" for text in page.find("text", "findings"))
    stripes = [p for p in page.find("path", "trends") if p["class"] == "periodic_discharges"]
    lane, _legend = stripes
    assert lane["d"].split("h")[0].split()[1] != "0"  # The right lane is the lower one.


def test_a_review_stands_apart_and_its_impression_stays_text(copy):
    automatic, _ = report_of(copy).text("summary").split("What a reviewer says")
    (finding,) = Results(copy).findings
    impression = "<script>ECG</script> & {{ 7 * 7 }}\nSecond line."
    edit = CorrectionsFile(copy).edit
    edit(lambda c: c.judge_finding(finding, "rejected").with_impression(impression))
    page = report_of(copy)
    program, reviewer = page.text("summary").split("What a reviewer says")
    assert program == automatic
    assert "The reviewer rejected periodic discharges on the right at 0:00:" in reviewer
    assert "<script>ECG</script> & {{ 7 * 7 }} Second line." in reviewer
    assert "Nobody" not in reviewer
    assert "rejected by the reviewer" in page.text("findings")
    assert not page.find("script")


def test_damaged_examples_cost_only_their_pages(copy):
    for path in (copy / "evidence").iterdir():
        path.write_bytes(path.read_bytes()[:2000])
    page = report_of(copy)
    assert "missing from the folder, or damaged" in page.text("background")
    assert "Periodic discharges on the right" in page.text("findings")
    assert "The EEG of 1 of those is not in the folder" in page.text("findings")


def test_rest_has_no_findings(tmp_path):
    assert "Findings No findings. " in report_of(analysed(tmp_path, rest(60))).text("summary")


def test_one_channel_says_what_could_not_be_judged_and_why(tmp_path):
    text = report_of(analysed(tmp_path, rest(60)[:1], ["Fp1"])).text("summary")
    assert "Symmetry could not be judged. Symmetry and attenuation need a usable channel" in text
    assert "No findings of the kinds that could be judged." in text
    assert "Attenuation and rhythmic delta could not be judged." in text


def test_a_signal_that_is_mostly_dead_is_not_called_free_of_findings(tmp_path):
    samples = rest(100)
    samples[:, 30 * 250 :] = 0
    assert "% that was searched" in report_of(analysed(tmp_path, samples)).text("summary")


@pytest.mark.parametrize(
    ("only", "why"), [(["quality"], "was not run"), (["findings"], "Too little of the signal")]
)
def test_without_a_search_it_does_not_say_no_findings(tmp_path, only, why):
    text = report_of(run_into(tmp_path, stream(np.zeros((4, 30 * 250))), only=only)).text("summary")
    assert "Not searched for findings" in text
    assert why in text
    assert "No findings" not in text


def test_many_episodes_are_summed_up_by_kind_and_the_longest_are_drawn(tmp_path):
    lengths_s = [12, 30, 16, 40, 12, 24]
    script = ScriptedFindings(*((60 * n + 8, 60 * n + 8 + s) for n, s in enumerate(lengths_s)))
    page = report_of(run_into(tmp_path, stream(noise(2, 380), chunk=2500), script, only=()))
    assert "in 6 episodes, the first at 0:00:08 and the longest for 40 s" in page.text("summary")
    assert "frequent, in 35 % of the time judged" in page.text("summary")
    assert [a["id"] for a in page.find("article")] == ["finding-2", "finding-4", "finding-6"]
    assert "3 of the 6 are drawn. The 3 longest of each kind and side" in page.text("findings")


def test_a_suppressed_eeg_is_not_enlarged_to_fill_its_rows(tmp_path):
    script = ScriptedFindings((8, 40), kind="suppression")
    page = report_of(run_into(tmp_path, stream(noise(2, 50, sd_uv=1)), script, only=()))
    assert "50 µV" in page.text("findings")
