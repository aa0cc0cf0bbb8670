"""The tree that SzCORE's scorer reads."""

import numpy as np
import pandas as pd
import pytest

from eegmon import Settings
from eegmon.batch.cohort import analyze_cohort
from eegmon.batch.workers import Workers
from tests.replay.formats.edf_files import write_edf

TABLE = "sub-01/ses-01/eeg/sub-01_ses-01_task-szMonitoring_run-00_events.tsv"
REFERENCE = "onset\tduration\teventType\trecordingDuration\n2\t5\tsz\t9.996\n"


def make_tree(root):
    noise = np.random.default_rng(0).normal(0, 20, (2, 2560))
    write_edf(root / TABLE.replace("events.tsv", "eeg.edf"), noise, 256)
    (root / TABLE).write_text(REFERENCE)
    return root


@pytest.fixture
def tree(tmp_path):
    return make_tree(tmp_path / "bids")


def analyze(out, *trees):
    settings = Settings(processors=["seizure"], seizure={"detector": "energy"})
    return analyze_cohort(trees, out, settings, Workers(), report=False)


def test_each_table_has_its_references_path_and_whole_seconds(tree, tmp_path):
    for _ in range(2):
        analyze(tmp_path / "out", tree)
    ours = pd.read_csv(tmp_path / "out" / TABLE, sep="\t")
    assert (list(ours.eventType), int(ours.recordingDuration[0])) == (["bckg"], 9)


def test_a_reference_is_never_written_over(tree, tmp_path, capsys):
    other = make_tree(tmp_path / "other")
    analyze(other, tree)
    assert (other / TABLE).read_text() == REFERENCE
    assert "not eegmon's" in capsys.readouterr().err


def test_alerts_never_become_a_trees_own_labels(tree, capsys):
    (tree / TABLE).unlink()
    analyze(tree, tree)
    assert not (tree / TABLE).exists()
    assert "--out is the BIDS folder" in capsys.readouterr().err


def test_two_trees_with_one_path_get_no_table(tree, tmp_path, capsys):
    analyze(tmp_path / "out", tree)
    analyze(tmp_path / "out", tree, make_tree(tmp_path / "other"))
    assert not (tmp_path / "out" / TABLE).exists()
    assert "two recordings share it" in capsys.readouterr().err


def test_a_changed_table_beside_a_recording_makes_a_new_analysis(tree, tmp_path):
    (first,) = analyze(tmp_path / "out", tree)
    (tree / TABLE).write_text(REFERENCE.replace("2\t5", "3\t5"))
    (second,) = analyze(tmp_path / "out", tree)
    assert first.job.folder != second.job.folder
