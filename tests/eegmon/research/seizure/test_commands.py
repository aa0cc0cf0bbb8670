import json

import pytest

from eegmon.batch.workers import Workers
from eegmon.research.seizure.commands import evaluate_seizure, train_seizure
from eegmon.settings import Settings
from processors.seizure.model import load_model
from streamer.errors import EegmonError
from tests.eegmon.research.seizure.cohort import END_S, ONSET_S, write_record, write_table
from tests.support import read_summary, run_eegmon

pytestmark = pytest.mark.slow

ROWS = [("a1.edf", "a"), ("a2.edf", "a"), ("b.edf", "b"), ("c.edf", "c"), ("rest.edf", "r")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    for seed, (name, person) in enumerate(ROWS):
        write_record(folder / name, seed, ictal=person != "r")
    write_table(folder / "records.tsv", ROWS)
    return folder


def table(tmp_path, folder, *names):
    rows = [(folder / name, dict(ROWS).get(name, "x")) for name in names]
    return write_table(tmp_path / "some.tsv", rows)


def test_a_trained_model_catches_a_new_persons_seizure_in_analyze(folder, tmp_path):
    model = tmp_path / "models" / "model.json"
    trained = run_eegmon("train", "seizure", folder, "--out", model, "--credit", "Our ward")
    assert "highest threshold" not in trained.stderr
    new = write_record(tmp_path / "new.edf", 99, ictal=True)
    run_eegmon(
        "analyze", new, "--out", tmp_path, "--only", "seizure", "--no-report", "--model", model
    )
    summary = read_summary(tmp_path / "new")
    (alert,) = summary["seizures"]
    assert ONSET_S < alert["raised_s"] < END_S
    assert summary["models"]["seizure"]["name"] == "model.json"
    assert load_model(model).training["credit"] == "Our ward"


def test_training_says_when_unlabelled_seizures_force_the_highest_threshold(folder, tmp_path):
    unlabelled = write_record(tmp_path / "unlabelled.edf", 98, ictal=True, labelled=False)
    data = table(tmp_path, folder, "a1.edf", "b.edf", "c.edf", unlabelled)
    trained = run_eegmon("train", "seizure", data, "--out", tmp_path / "model.json")
    assert "needed the highest threshold" in trained.stderr


def test_cross_validation_prints_tables_and_writes_scores_alerts_and_a_plot(folder, tmp_path):
    done = run_eegmon(
        "evaluate", "seizure", folder, "--cross-validate", "--adapt", "--out", tmp_path
    )
    tables = json.loads((tmp_path / "evaluation.json").read_text(encoding="utf-8"))
    overall = tables["overall"]
    assert (overall["seizures"], overall["missed"], overall["false_alerts"]) == (4, 0, 0)
    assert [*tables["people"]] == ["a", "b", "c", "r"]
    assert [scores["seizures"] for scores in tables["adaptation"].values()] == [1, 1]
    assert sorted(scores["seizures"] for scores in tables["folds"].values()) == [1, 1, 2]
    assert "1 recording without labels" in done.stdout
    assert "SzCORE" in done.stdout
    assert len((tmp_path / "alerts.tsv").read_text(encoding="utf-8").splitlines()) == 1 + 4
    assert (tmp_path / "caught_against_false.png").read_bytes().startswith(b"\x89PNG")


def test_the_energy_rule_is_scored_on_rest_alone(folder, tmp_path):
    settings = Settings(seizure={"detector": "energy"})
    tables = evaluate_seizure([table(tmp_path, folder, "rest.edf")], tmp_path, settings, Workers())
    assert (tables.level, tables.overall.caught) == ("energy rule", None)
    assert tables.overall.rest_hours == pytest.approx(END_S / 3600)


@pytest.mark.parametrize(
    ("names", "adapt", "words"),
    [
        (["a1.edf", "absent.edf"], False, "absent.edf"),
        (["rest.edf"], False, "single class"),
        (["a1.edf", "a2.edf", "rest.edf"], False, "at least 2 people"),
        (["a1.edf", "b.edf"], True, "one patient"),
    ],
)
def test_a_table_that_cannot_be_trained_on_is_refused(folder, tmp_path, names, adapt, words):
    sources = [table(tmp_path, folder, *names)]
    with pytest.raises(EegmonError, match=words):
        train_seizure(sources, tmp_path / "model.json", Settings(), Workers(), adapt=adapt)
    assert not (tmp_path / "model.json").exists()


@pytest.mark.parametrize(("times", "words"), [("60\t40", "outside"), ("0\t70", "single class")])
def test_labels_outside_a_recording_or_all_over_it_are_refused(tmp_path, times, words):
    rows = [(write_record(tmp_path / f"{name}.edf", 0, ictal=False), name) for name in "ab"]
    for name in "ab":
        events = f"onset\tduration\teventType\n{times}\tsz\n"
        (tmp_path / f"{name}_events.tsv").write_text(events, encoding="utf-8")
    with pytest.raises(EegmonError, match=words):
        train_seizure(
            [write_table(tmp_path / "t.tsv", rows)], tmp_path / "m", Settings(), Workers()
        )


def test_an_existing_file_is_never_overwritten(folder, tmp_path):
    (tmp_path / "alerts.tsv").write_text("mine", encoding="utf-8")
    with pytest.raises(EegmonError, match="never overwritten"):
        train_seizure([folder], tmp_path / "alerts.tsv", Settings(), Workers())
    with pytest.raises(EegmonError, match="never overwritten"):
        evaluate_seizure([folder], tmp_path, Settings(), Workers())
    assert (tmp_path / "alerts.tsv").read_text(encoding="utf-8") == "mine"
