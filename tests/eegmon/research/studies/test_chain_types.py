import json
from dataclasses import astuple

import numpy as np
import pytest
from PIL import Image
from scipy import stats

from eegmon.batch.workers import Workers
from eegmon.research.studies.chain_types import ChainStudy, study_conditions, study_events
from eegmon.research.studies.contingency import by_condition, compare, shuffled_conditions
from eegmon.research.studies.counting import Locking, average_weights
from eegmon.settings import Settings
from streamer.errors import EegmonError
from tests.replay.formats.edf_files import write_edf
from tests.support import noise, run_eegmon, sine


def observed(*columns):
    return {str(n): np.array([column]) for n, column in enumerate(columns)}


def job(*sources, permutations=199):
    return ChainStudy(sources, Settings(), Workers(), permutations)


def p_values(findings):
    return {row["typology"]: row["permutation_p"] for row in findings.tables["tests"].rows}


def rhythms(length_s):
    return sum(sine(frequency_hz, length_s, amplitude=25) for frequency_hz in (17, 23, 31, 40))


def test_chi_square_agrees_with_scipy():
    columns = (30, 50), (45, 40), (25, 12)
    theirs, ours = stats.chi2_contingency(np.transpose(columns)), compare(observed(*columns))
    cramers_v = stats.contingency.association(np.transpose(columns))
    assert astuple(ours)[:4] == pytest.approx((theirs.statistic, 2, cramers_v, theirs.pvalue))
    assert ours.permutation_p is None


def test_rare_types_are_pooled():
    rare = compare(observed((30, 50), (45, 40), (4, 1), (3, 4), (0, 0)))
    assert rare == compare(observed((7, 5), (30, 50), (45, 40)))
    assert compare(observed((30, 50), (1, 2))) is None
    assert compare({}) is None


def test_permutations_move_subjects_whole_and_swap_a_pair():
    subjects = ["a", "a", "b", "c", "d", "d"]
    truth = np.array([0, 0, 1, 1, 0, 1], bool)
    draws = shuffled_conditions(subjects, truth, 200, np.random.default_rng(0))
    assert draws[0].tolist() == truth.tolist()
    singles = [(0, 0, 1, 1), (1, 1, 0, 1), (1, 1, 1, 0)]
    assert {*map(tuple, draws.tolist())} == {a + b for a in singles for b in [(0, 1), (1, 0)]}


def test_the_permutation_test_keeps_its_level_where_chi_square_does_not():
    """Subjects differ from each other, and the two groups do not."""
    rng, groups = np.random.default_rng(0), np.arange(16) % 2 == 1
    results = []
    for _ in range(300):
        counts = rng.multinomial(500, rng.dirichlet([30] * 4, 16))
        draws = shuffled_conditions(range(16), groups, 99, rng)
        results.append(compare(by_condition({"t": dict(enumerate(counts.T))}, draws)["t"]))
    assert 0.02 < np.mean([result.permutation_p <= 0.05 for result in results]) < 0.09
    false_positives = np.mean([result.chi2_p < 0.05 for result in results])
    assert false_positives > 0.4
    estimate = np.mean([result.chi2_false_positives for result in results])
    assert estimate == pytest.approx(false_positives, abs=0.1)


def test_the_plus_minus_control_cancels_what_is_locked_and_keeps_the_noise():
    weights = average_weights(np.zeros(7, bool), 5, np.random.default_rng(0))
    assert weights[0].sum(axis=1) == pytest.approx([1, 0])
    np.testing.assert_allclose((weights**2).sum(axis=2), 1 / 6)


@pytest.mark.slow
def test_the_command_tells_two_conditions_apart_and_keeps_its_findings(tmp_path):
    lines = ["file\tsubject\tstate"]
    for n in range(16):
        write_edf(tmp_path / f"{n}.edf", noise(1, 20, seed=n) + n % 2 * rhythms(20), labels=["Oz"])
        lines.append(f"{n}.edf\ts{n // 2}\t{'rhythm' if n % 2 else 'noise'}")
    (tmp_path / "records.tsv").write_text("\n".join(lines), encoding="utf-8")
    out = tmp_path / "out"
    printed = run_eegmon(
        "study", "chains", tmp_path, "--by", "state", "--out", out, "--json"
    ).stdout
    kept = json.loads((out / "study.json").read_text(encoding="utf-8"))
    drift = kept["tests"][0]
    assert json.loads(printed) == kept
    assert drift["typology"] == "maxima drift"
    assert drift["chi2_p"] < 1e-6 < drift["permutation_p"] < 0.02
    assert "noise: 8 pieces of 20 s, from 8 subjects." in kept["notes"]
    with Image.open(out / "figure.png") as figure:
        assert np.asarray(figure).std() > 10


def test_two_recordings_of_the_same_noise_do_not_differ(tmp_path):
    paths = [write_edf(tmp_path / f"{seed}.edf", noise(1, 200, seed=seed)) for seed in range(2)]
    findings = study_conditions(job(*paths), None, None)
    assert min(p_values(findings).values()) > 0.05 / 12
    assert "move pieces" in findings.as_text()


@pytest.fixture(scope="module")
def evoked(tmp_path_factory):
    """Every 2 s a marker: "flash" brings a rhythm, "blank" and "rest" bring nothing."""
    folder, texts = tmp_path_factory.mktemp("evoked"), ["flash", "blank", "rest"] * 40
    marks = [(1.7, 0, "flash"), *((1.5 + 2 * n, 0, text) for n, text in enumerate(texts))]
    response = np.pad(np.tile(np.pad(rhythms(2) / 5, (0, 1000)), 40), 250)
    signals = (noise(1, 242, seed=seed) + response for seed in range(5))
    return [write_edf(folder / f"{n}.edf", x, annotations=marks) for n, x in enumerate(signals)]


@pytest.mark.parametrize("control", [None, "blank"])
def test_an_evoked_response_differs_from_its_control(evoked, control):
    findings = study_events(job(*evoked, permutations=39), Locking("Flash", control))
    assert p_values(findings)["maxima drift"] <= 0.05
    assert "cut off or flat: 5 epochs." in findings.as_text()


def test_no_response_makes_no_difference(evoked):
    findings = study_events(job(*evoked, permutations=39), Locking("rest"))
    assert p_values(findings)["maxima drift"] > 0.05


def test_an_unknown_event_lists_the_markers(evoked):
    with pytest.raises(EegmonError, match=r"'flash' \(41\), 'blank' \(40\)"):
        study_events(job(*evoked), Locking("tone"))


def test_more_than_two_conditions_need_a_choice(data):
    with pytest.raises(EegmonError, match="two of its values with --conditions"):
        study_conditions(job(data / "husm"), "batch", None)


def test_a_condition_without_a_whole_piece_is_refused(tmp_path):
    paths = [write_edf(tmp_path / f"{length_s}.edf", noise(1, length_s)) for length_s in (20, 5)]
    with pytest.raises(EegmonError, match=r"5\.edf holds no unbroken 20 s"):
        study_conditions(job(*paths), None, None)
