import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from replay.simulator import SimulatedPatient
from streamer.values import Marker
from tests.eegmon.report.runs import Page, report_of, run_into
from tests.support import TEN_TWENTY, noise, read_summary, run_eegmon, stream


def test_a_stronger_left_points_up_as_in_the_window(tmp_path):
    samples = noise(2, 40)
    samples[0] *= 3
    page = report_of(run_into(tmp_path, stream(samples, labels=["C3", "C4"], chunk=2500)))
    bands = {path.get("class"): path["d"] for path in page.find("path")}
    steps = np.array(re.findall(r"-?\d+", bands["band left flush"]), int)
    zero_y, *ys = np.cumsum(steps[1::2])
    assert min(ys) < zero_y == max(ys)


def test_a_released_folder_that_lacks_a_trend_names_it_and_draws_the_others(tmp_path):
    released = Path(__file__).parents[2] / "released/c8a01cc/results"
    folder = shutil.copytree(released, tmp_path / "results")
    log = folder / "updates.jsonl"
    log.write_bytes(log.read_bytes().replace(b'"alpha_delta"', b'"other_trend"'))
    drawn, _, left_out = report_of(folder).text("trends").partition("holds no value:")
    assert "Suppression ratio" in drawn
    assert "Alpha/delta ratio" not in drawn
    assert "Alpha/delta ratio" in left_out


def test_markers_stand_in_the_trends_with_their_text_as_typed(tmp_path):
    events = [*stream(noise(2, 40), chunk=2500), Marker(10, "<b>Midazolam</b>"), Marker(39, "End")]
    page = report_of(run_into(tmp_path, events))
    assert "<b>Midazolam</b>" in page.text("trends")
    texts = [text for text in page.find("text", "trends") if "marker" in text.get("class", "")]
    frame = page.find("rect", "trends")[0]
    shares = [(float(text["x"]) - float(frame["x"])) / float(frame["width"]) for text in texts]
    assert sorted(shares) == pytest.approx([10 / 40, 39 / 40], abs=0.01)


def test_the_aeeg_scale_suits_the_recording_and_can_be_set(tmp_path):
    folder = run_into(tmp_path, stream(noise(2, 40, sd_uv=200), chunk=2500))

    def ticks(page):
        return page.text("trends").partition("Amplitude-integrated EEG")[2].partition("µV")[0]

    assert ticks(report_of(folder)).split() == ["0", "10", "100", "1000"]
    (tmp_path / "own.toml").write_text("[report]\naeeg_top_uv = 50\n", encoding="utf-8")
    run_eegmon("report", folder, "--config", tmp_path / "own.toml")
    assert ticks(Page(folder / "report.html")).split() == ["0", "10", "50"]


def test_the_report_names_electrodes_as_the_recording_does_and_the_results_do_not(tmp_path):
    older = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
    samples = SimulatedPatient(seed=1).read(0, 75)
    samples[TEN_TWENTY.index("P8")] = 0
    events = stream(samples, 256, [older.get(name, name) for name in TEN_TWENTY], chunk=2560)
    folder = run_into(tmp_path, [*events, Marker(3, "T7 as typed")], only=None)
    page = report_of(folder)
    text = " ".join(map(page.text, {section for section, _, _ in page.elements} - {"provenance"}))
    assert "T3-T5" in page.text("seizures")
    assert set(re.findall(r"\b[TP][78]\b.{9}", text)) == {"T7 as typed"}
    assert "T7-P7" in read_summary(folder)["seizures"][0]["channels"]
