import json

import numpy as np
import pytest
from PIL import Image
from scipy import signal

from eegmon.research.studies.orders import compare, study_orders
from eegmon.research.studies.phases import OrderDesign, phase_spans
from processors.mvar.diagnostics import order_curves
from replay.open import open_recording
from replay.seizures.spans import Span
from streamer.errors import EegmonError
from tests.eegmon.research.studies.jobs import job
from tests.processors.mvar.planted import simulate
from tests.replay.formats.edf_files import write_edf
from tests.support import noise, run_eegmon

SEIZURE = Span(100, 110)


def process(order, length_s, seed):
    planted = np.zeros((order, 2, 2))
    planted[-1] = 0.6 * np.eye(2)
    return 20 * simulate(planted, 250 * length_s, seed)


def cohort(folder, people=6, marks=()):
    """Orders 2, 7 and 4 around a seizure from 16 to 24 s. The second flank is cut to 8 s."""
    lines = ["file\tsubject\ttype"]
    for n in range(people):
        x = np.hstack([process(2, 16, 3 * n), process(7, 8, 3 * n + 1), process(4, 8, 3 * n + 2)])
        write_edf(folder / f"{n}.edf", x, annotations=[(16, 8, "seizure"), *marks])
        lines.append(f"{n}.edf\t=p{n}\t{'focal' if n % 2 else '$general^$'}")
    (folder / "records.tsv").write_text("\n".join(lines), encoding="utf-8")
    return folder


def study(folder, by=None, draw=None, mvar=None, **design):
    return study_orders(job(folder, mvar=mvar), OrderDesign(**design), by, draw)


@pytest.mark.parametrize(
    ("limits", "design", "spans", "complete"),
    [
        ([], {}, [(80, 100), (100, 110), (110, 130)], [1, 1, 1]),
        ([(0, 0), (110, 110)], {}, [(80, 100), (100, 110), (110, 110)], [1, 1, 0]),
        ([(70, 95), (120, 140)], {}, [(95, 100), (100, 110), (110, 120)], [0, 1, 0]),
        ([(100, 100.5)], {}, [(100, 100), (100.5, 110), (110, 130)], [0, 1, 1]),
        ([(104, 106)], {}, [(80, 100), (100, 104), (110, 130)], [1, 0, 1]),
        ([(108, 115)], {}, [(80, 100), (100, 108), (110, 110)], [1, 0, 0]),
        ([], {"flank": 0.5}, [(95, 100), (100, 110), (110, 115)], [1, 1, 1]),
        ([], {"longest_s": 4}, [(96, 100), (100, 104), (110, 114)], [1, 1, 1]),
    ],
)
def test_no_span_reaches_into_a_limit(limits, design, spans, complete):
    found = phase_spans(
        SEIZURE, [SEIZURE, *(Span(*pair) for pair in limits)], OrderDesign(**design)
    )
    assert list(found) == list(zip(spans, complete, strict=True))


@pytest.mark.slow
def test_the_command_finds_the_planted_orders_and_keeps_its_findings(tmp_path):
    folder, out = cohort(tmp_path / "data"), tmp_path / "out"
    printed = run_eegmon("study", "mvar", folder, "--out", out).stdout
    kept = json.loads((out / "study.json").read_text(encoding="utf-8"))
    orders = [(row["phase"], row["median"], row["shortened"]) for row in kept["orders"]]
    assert orders == [("before", 2, 0), ("during", 7, 0), ("after", 4, 6)]
    # Six changes of one sign: 2 of the 64 ways to sign them are as extreme.
    assert {row["wilcoxon_p"] for row in kept["tests"]} == {2 / 64}
    assert "Shorter than asked for" in printed
    assert "\t'=p0\t" in (out / "fits.tsv").read_text(encoding="utf-8")
    with Image.open(out / "figure.png") as figure:
        assert np.asarray(figure).std() > 10
    assert "already holds" in run_eegmon("study", "mvar", folder, "--out", out, status=1).stderr


def test_groups_come_from_a_column_and_are_drawn_as_typed(tmp_path):
    findings = study(cohort(tmp_path / "data", 2), by="Type")
    findings.write(tmp_path / "out")
    assert {row["group"] for row in findings.tables["orders"].rows} == {"focal", "$general^$"}


def test_nothing_is_fitted_across_a_splice(tmp_path):
    folder = cohort(tmp_path, 1, marks=[(28, 0, "BAD boundary")])
    before, during, after = study(folder / "0.edf", spliced=True).tables["fits"].rows
    assert (before["order"], during["order"], after["order"]) == (None, 7, 4)
    assert (during["length_s"], after["length_s"]) == (7.5, 4)
    assert "splice" in before["reason"]


def test_a_test_that_cannot_be_made_is_absent_with_its_reason():
    same, few = compare(np.full((5, 2), 9.0)), compare(np.array([[1.0, 2.0]]))
    assert (same["wilcoxon_p"], same["reason"]) == (None, "no pair differs")
    assert (few["ks_p"], few["reason"]) == (None, "fewer than 3 pairs")


def test_recordings_without_seizures_are_refused(data):
    with pytest.raises(EegmonError, match="No recording has a labelled seizure"):
        study(data / "eegmat")


def test_an_unknown_column_lists_the_known_ones(tmp_path):
    with pytest.raises(EegmonError, match="dataset, subject, type"):
        study(cohort(tmp_path, 1), by="side")


def test_each_fit_keeps_its_curves_and_its_order_is_their_least(tmp_path):
    tables = study(cohort(tmp_path, 1)).tables
    for fit in tables["fits"].rows:
        curve = [row for row in tables["curves"].rows if row["phase"] == fit["phase"]]
        assert [row["order"] for row in curve] == list(range(1, 23))
        best = min(curve, key=lambda row: row["sbc"])
        assert (best["order"], best["correlation"]) == (fit["order"], fit["correlation"])
        # The planted process keeps 0.6 of its past, which is all that can be predicted.
        assert best["correlation"] == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize("rate_hz", [250, 1024])
def test_a_seizure_that_ends_with_the_recording_is_fitted_on_all_its_samples(tmp_path, rate_hz):
    x = noise(2, 12, rate_hz)
    path = write_edf(tmp_path / "a.edf", x, rate_hz, annotations=[(4.004, 7.996, "seizure")])
    sbc = [row["sbc"] for row in study(path).tables["curves"].rows if row["phase"] == "during"]
    assert len(sbc) == 22
    if rate_hz == 250:
        during = open_recording(path).read(4.004, 12).astype(float)
        expected = order_curves(during - during.mean(axis=1, keepdims=True), 22).sbc
        np.testing.assert_allclose(sbc, expected, atol=1e-5)


def test_orders_at_the_limit_void_the_tests_and_the_study_says_why(tmp_path):
    lowpass = signal.butter(8, 30, fs=250, output="sos")
    for n in range(3):
        smooth = signal.sosfilt(lowpass, noise(2, 30, sd_uv=100, seed=n))
        write_edf(tmp_path / f"{n}.edf", smooth, annotations=[(10, 10, "seizure")])
    findings = study(tmp_path, mvar={"max_order": 3})
    assert {row["reason"] for row in findings.tables["tests"].rows} == {
        "means nothing: 6 of 6 fits are at the limit"
    }
    for words in ("the tests mean nothing: 9 of 9 fits", "max_order (3)", "low-pass"):
        assert words in findings.notes[0]
    assert "mean" not in study(cohort(tmp_path / "free", 3)).as_text()


def test_a_chosen_subject_is_drawn_and_an_unknown_one_is_refused(tmp_path):
    folder = cohort(tmp_path, 2)
    fits = study(folder, draw="=P1").figures["curves"].args[0]
    assert {fit.record.name for fit in fits} == {"1.edf"}
    with pytest.raises(EegmonError, match=r"give --draw one of 0\.edf, 1\.edf"):
        study(folder, draw="2.edf")
