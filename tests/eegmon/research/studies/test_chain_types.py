import json
from collections import Counter
from dataclasses import astuple

import numpy as np
import pytest
from PIL import Image
from scipy import stats

from eegmon.research.studies.chain_types import study_conditions
from eegmon.research.studies.contingency import by_condition, compare, shuffled_conditions
from eegmon.research.studies.counting import ChainOptions, type_counts
from processors.chains.search import extrema_chains
from streamer.errors import EegmonError
from tests.eegmon.research.studies.jobs import job, p_values, rhythms
from tests.replay.formats.edf_files import write_edf
from tests.support import noise, run_eegmon


def observed(*columns):
    return {str(n): np.array([column]) for n, column in enumerate(columns)}


def study(*sources, by=None, **counting):
    return study_conditions(job(*sources), ChainOptions(199, **counting), by, None)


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


def test_small_counts_get_the_permutation_test_alone():
    few = compare(
        {"a": np.array([[4, 0], *[[2, 2]] * 19]), "b": np.array([[0, 4], *[[2, 2]] * 19])}
    )
    assert (few.chi2_p, few.permutation_p) == (None, 1 / 20)


def test_a_chain_that_forms_areas_counts_once_and_the_others_do_not_count():
    found = extrema_chains(noise(1, 20)[0], 250)
    counts = type_counts(found)
    for kind in ("maxima", "minima"):
        forming = {place for area in found.areas for place in getattr(area, kind)}
        expected = Counter(getattr(found, kind)[place].energy.value for place in forming)
        assert +Counter(counts[f"area-forming {kind} energy"]) == expected
        assert expected.total() < sum(counts[f"{kind} energy"].values())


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
    findings = study(*paths)
    assert min(p_values(findings).values()) > 0.05 / 16
    assert "move pieces" in findings.as_text()


def test_pieces_with_artefacts_are_left_out_when_a_limit_is_given(tmp_path):
    spoilt = noise(1, 60)
    spoilt[0, 7000:7100] += 400
    paths = [write_edf(tmp_path / "a.edf", spoilt), write_edf(tmp_path / "b.edf", noise(1, 20))]
    assert "a.edf: 3 pieces" in study(*paths).as_text()
    printed = study(*paths, reject_uv=200).as_text()
    assert "a.edf: 2 pieces" in printed
    assert "over 200 µV: 1 piece." in printed


def test_more_than_two_conditions_need_a_choice(data):
    with pytest.raises(EegmonError, match="two of its values with --conditions"):
        study(data / "husm", by="batch")


def test_a_condition_without_a_whole_piece_is_refused(tmp_path):
    paths = [write_edf(tmp_path / f"{length_s}.edf", noise(1, length_s)) for length_s in (20, 5)]
    with pytest.raises(EegmonError, match=r"5\.edf holds no unbroken 20 s"):
        study(*paths)
