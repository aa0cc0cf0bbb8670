import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import eegmon
from eegmon.batch.workers import Workers
from eegmon.research.depression.cohort import measure_cohort
from eegmon.research.depression.evaluation import (
    cross_validate,
    evaluate_model,
    evaluate_recipe,
)
from eegmon.research.depression.fitting import fit_model
from eegmon.research.depression.training import adapt, choose_recipe
from eegmon.research.job import CohortJob
from eegmon.settings import Settings
from processors.depression.model import load_model
from processors.depression.recipe import PRESETS
from replay.simulator import SimulatedPatient
from streamer.errors import EegmonError
from tests.replay.formats.edf_files import write_edf
from tests.support import TEN_TWENTY, noise, read_summary, run_eegmon

pytestmark = pytest.mark.slow

RATE = 256
PEOPLE = 8
ROBUST = PRESETS["robust"]()


def resting(number):
    """40 s of a simulated person. The odd ones have more beta, which stands for depression."""
    band = signal.butter(4, [15, 27], "bandpass", fs=RATE, output="sos")
    beta = signal.sosfilt(band, noise(19, 40, RATE, 12, seed=number))
    return SimulatedPatient(seed=number).read(0, 40) + number % 2 * beta


def write_table(folder, rows, name="records.csv"):
    """Write a table of records as a German spreadsheet saves it."""
    with (folder / name).open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file, delimiter=";").writerows(
            [("File", "Subject", "Label", "Room", "Age"), *rows]
        )
    return folder / name


def rows(count=PEOPLE):
    return [
        (f"{n}.edf", f"P{n}", ("Healthy", "MDD")[n % 2], "AB"[n % 2], f"{30 + n // 2},5")
        for n in range(count)
    ]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    for number in range(PEOPLE + 2):
        write_edf(folder / f"{number}.edf", resting(number), RATE)
    write_edf(folder / "few.edf", resting(0)[:17], RATE)
    write_edf(folder / "copy.edf", resting(0), RATE)
    write_table(folder, rows())
    return folder


def job(*sources):
    return CohortJob(sources, None, Settings(), Workers())


def test_a_trained_model_scores_new_people_alike_in_evaluate_and_analyze(folder, tmp_path):
    model = tmp_path / "model.json"
    assert "8 of 8" in run_eegmon("train", "depression", folder, "--out", model).stdout
    assert "P1" not in model.read_text(encoding="utf-8")
    new = write_table(folder, rows(PEOPLE + 2)[PEOPLE:], "new.csv")
    done = run_eegmon("evaluate", "depression", new, "--model", model, "--json")
    healthy, ill = (person["probability"] for person in json.loads(done.stdout)["people"])
    assert healthy < 0.5 < ill
    options = "--only", "depression", "--no-report", "--model", model, "--out", tmp_path
    run_eegmon("analyze", folder / "9.edf", *options)
    assert read_summary(tmp_path / "9")["depression"]["probability"] == pytest.approx(ill)


def test_training_never_overwrites_a_file(folder, tmp_path):
    (tmp_path / "mine.json").write_text("mine", encoding="utf-8")
    done = run_eegmon("train", "depression", folder, "--out", tmp_path / "mine.json", status=1)
    assert "never overwritten" in done.stderr
    assert (tmp_path / "mine.json").read_text(encoding="utf-8") == "mine"


def test_evaluation_shows_a_confound_the_unscored_and_other_equipment(folder):
    table = write_table(folder, [*rows(), ("few.edf", "Q", "healthy", "A", "")], "more.csv")
    result = evaluate_recipe(job(table), ROBUST, stability=True)
    accuracy = {confound.column: confound.accuracy.value for confound in result.confounds}
    assert accuracy["room"] == 1
    assert accuracy["age"] < 0.7
    assert (result.groups[0].scored, result.groups[0].people) == (8, 9)
    assert "missing: O1, O2" in result.people[-1].reason
    assert [shift.largest < 0.05 for shift in result.shifts] == [True] * 4


def test_the_study_reads_a_tdbrain_tree_and_gives_the_papers_two_tables(tmp_path):
    labels = [*TEN_TWENTY, "VPVA", "VNVB", "HPHL", "HNHR", "Erbs", "OrbOcc", "Mass"]
    lines = ["participants_ID\tsessID\tindication\tage"]
    for n, indication in enumerate([*["HEALTHY", "MDD"] * 3, "ADHD"]):
        name = f"sub-8800{n}"
        lines.append(f"{name}\t1\t{indication}\t4{n},25")
        samples = np.vstack([signal.resample_poly(resting(n), 125, 64, axis=1), noise(7, 40, 500)])
        for task, seconds in (("restEO", 40), ("restEC", 1)):
            path = tmp_path / name / "ses-1" / "eeg" / f"{name}_ses-1_task-{task}_eeg.bdf"
            write_edf(path, samples[:, : 500 * seconds], 500, labels)
    (tmp_path / "participants.tsv").write_text("\n".join(lines), encoding="utf-8")
    done = run_eegmon("study", "features", tmp_path, "--permutations", 3, "--out", tmp_path / "out")
    table = [[cell.strip() for cell in line.split("|")[1:-1]] for line in done.stdout.splitlines()]
    trials = {row[0]: row for row in table if row and row[1].isdigit()}
    assert [int(row[1]) for row in trials.values()] == [
        48,
        15,
        5,
        15,
        15,
        15,
        20,
        63,
        53,
        63,
        63,
        63,
        68,
    ]
    assert trials["energy"][2].startswith("1.00")
    assert "3 people with depression and 3 healthy" in done.stdout
    assert "adhd" in done.stderr
    assert "restEC" not in done.stderr
    features = pd.read_csv(tmp_path / "out/features.tsv", sep="\t")
    assert features.shape == (6, 5 + 48 + 15 + 5 + 15 + 15 + 15 + 20)
    beta = features.filter(like="beta").iloc[:, 0].groupby(features["label"])
    assert beta.min()["depression"] > beta.max()["healthy"]
    kept = json.loads((tmp_path / "out/study.json").read_text(encoding="utf-8"))
    assert kept["alone"][0]["metrics"]["auc"]["value"] == 1
    alone = pd.read_csv(tmp_path / "out/alone.tsv", sep="\t").iloc[0]
    assert (alone["auc_high"], alone["training_accuracy"], alone["paper_training"]) == (1, 1, 0.809)


@pytest.mark.parametrize(
    ("listed", "cause"),
    [
        ([*rows(), ("8.edf", "P8", "anxious", "", "")], "'anxious' is unknown"),
        ([*rows(), ("8.edf", "P1", "healthy", "", "")], "P1 is in both classes"),
        (rows(5), "too few people: 2 with depression and 3 healthy"),
        ([*rows(6)[1:], ("few.edf", "Q", "healthy", "", "")], "with a clean window.*O1, O2"),
        ([*rows(6), ("copy.edf", "Q", "healthy", "", "")], "same samples"),
    ],
)
def test_a_table_that_cannot_be_trained_on_is_refused(folder, listed, cause):
    with pytest.raises(EegmonError, match=cause):
        _ = measure_cohort(job(write_table(folder, listed, "bad.csv")), ROBUST).usable


def test_a_recipe_file_changes_only_what_it_names(tmp_path):
    (tmp_path / "recipe.toml").write_text('electrodes = ["F3", "F4", "Cz"]', encoding="utf-8")
    recipe = choose_recipe("robust", tmp_path / "recipe.toml")
    assert (recipe.electrodes, recipe.reference) == (("F3", "F4", "Cz"), "average")


CYTON = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"]
CONTROLS = [(f"{n}.edf", f"P{n}", "healthy", "", "") for n in range(0, 20, 2)]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A lab with a Cyton, whose amplifier adds beta. Person 1 has yet more, as a patient."""
    folder = tmp_path_factory.mktemp("site")
    band = signal.butter(2, [13, 20], "bandpass", fs=RATE, output="sos")
    for number in (*range(0, 22, 2), 1):
        x = resting(2 * number)[[TEN_TWENTY.index(name) for name in CYTON]]
        x += (3 if number == 1 else 1) * signal.sosfiltfilt(band, x)
        write_edf(folder / f"{number}.edf", x, RATE, CYTON)
    write_table(folder, [(file, person) for file, person, *_ in CONTROLS])
    return folder


def test_a_sites_norms_lower_its_healthy_people_and_not_its_patient(site, folder, tmp_path):
    model = tmp_path / "site.json"
    done = run_eegmon("train", "depression", site, "--adapt", "--out", model)
    assert "taken to be healthy" in done.stderr
    assert "0 of 10 healthy people score above 0.5" in done.stdout
    assert "P2" not in model.read_text(encoding="utf-8").replace("Fp2", "")

    def score(path, model=None):
        settings = {"depression": {"model": model}}
        return eegmon.analyze(path, settings=settings, only=["depression"]).depression

    before, after, patient = (
        score(site / "20.edf"),
        *(score(site / name, model) for name in ("20.edf", "1.edf")),
    )
    assert (before.calibrated, after.calibrated, after.layout) == (False, True, "cyton")
    assert after.probability < 0.5 < min(before.probability, patient.probability)
    assert (patient.controls_below, patient.controls) == (10, 10)
    assert "norms hold only for its own equipment" in score(folder / "few.edf", model).reason
    again = CohortJob([site], None, Settings(depression={"model": model}), Workers())
    with pytest.raises(EegmonError, match="already adapted"):
        adapt(again, None, tmp_path / "again.json", None)


def test_a_plain_folder_is_one_healthy_person_a_file(site, tmp_path):
    for file, *_ in CONTROLS:
        shutil.copy(site / file, tmp_path)
    done = run_eegmon("train", "depression", tmp_path, "--adapt", "--out", tmp_path / "site.json")
    assert "10 recordings, so each is taken to be one healthy person" in " ".join(
        done.stderr.split()
    )
    assert "| 18.edf " in done.stdout
    assert len(load_model(tmp_path / "site.json")[0].site.scores) == 10


@pytest.mark.parametrize(
    ("listed", "layout", "model", "cause"),
    [
        (CONTROLS[:5], None, None, "too few healthy people to adapt to: 5"),
        ([*CONTROLS, ("1.edf", "P1", "MDD", "", "")], None, None, "patients with depression: P1"),
        (CONTROLS, "standard", None, "can be used to adapt to: 0.*missing: F3"),
        (CONTROLS, None, "tests/released/c8a01cc/depression-model.json", "format 1"),
    ],
)
def test_what_cannot_be_adapted_to_is_refused(site, tmp_path, listed, layout, model, cause):
    settings = Settings(depression={"model": model and Path(__file__).parents[4] / model})
    given = CohortJob([write_table(site, listed, "bad.csv")], None, settings, Workers())
    with pytest.raises(EegmonError, match=cause):
        adapt(given, layout, tmp_path / "site.json", None)
    assert not (tmp_path / "site.json").exists()


@pytest.fixture(scope="module")
def public(data):
    return measure_cohort(job(data / "husm"), ROBUST)


def test_the_bundled_recipe_meets_its_targets_on_people_left_out(public):
    (husm,) = cross_validate(public, ROBUST, job()).groups
    assert husm.metrics.auc.value >= 0.9
    assert husm.scored / husm.people >= 0.9


def test_few_healthy_people_of_another_lab_score_high_once_adapted(data):
    (eegmat,) = evaluate_model(job(data / "eegmat"), stability=False, adapt=True).groups
    assert eegmat.metrics.healthy_called_depressed.value <= 0.1
    assert eegmat.scored == eegmat.people


def test_the_bundled_model_is_what_training_gives_today(public):
    bundled, _ = load_model(None)
    rebuilt = fit_model(public.usable, ROBUST, bundled.wavelet)
    windows = np.vstack([person.features for person in public.usable])
    assert bundled.recipe.model_dump() == ROBUST.model_dump()
    assert bundled.probabilities(windows) == pytest.approx(
        rebuilt.probabilities(windows), abs=0.005
    )


def test_evaluation_warns_of_recordings_that_the_model_was_trained_on(data, tmp_path):
    seen = write_table(tmp_path, [(data / "husm" / "H01_EC.edf", "A", "healthy", "", "")])
    assert "trained on 1 of these 1" in evaluate_model(job(seen), stability=False).notes[0]
