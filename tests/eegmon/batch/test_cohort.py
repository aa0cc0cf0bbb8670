"""Many recordings: serially, with joblib and on a real Dask cluster."""

import json
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pandas as pd
import pytest

from eegmon.batch.overview import cohort_rows
from tests.support import read_summary, run_eegmon, running, wait_until

pytestmark = pytest.mark.slow

QUICK = ("--only", "seizure", "--no-report")


@pytest.fixture
def tree(data, tmp_path):
    """Two different recordings of one name, and one whose name a spreadsheet would run."""
    first, second, third = sorted((data / "chbmit-2ch").glob("*.edf"))[:3]
    for source, name in ((first, "a/rec.edf"), (second, "b/rec.edf"), (third, "=1+1.edf")):
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, tmp_path / "in" / name)
    return tmp_path / "in"


def table_in(out):
    return pd.read_csv(out / "cohort.tsv", sep="\t").set_index("recording")


def contents(out):
    logs = (path for path in out.rglob("*") if path.suffix in (".json", ".jsonl", ".tsv"))
    return {path.relative_to(out): path.read_bytes() for path in logs}


def test_files_of_one_name_do_not_collide_and_a_damaged_one_stops_no_other(tree, tmp_path):
    (tree / "broken.edf").write_bytes(b"0" * 100)
    done = run_eegmon("analyze", tree, "--out", tmp_path / "out", *QUICK, status=1)
    assert "broken.edf" in done.stderr
    table = table_in(tmp_path / "out")
    assert table.status.to_dict() == {
        "'=1+1.edf": "complete",
        "a/rec.edf": "complete",
        "b/rec.edf": "complete",
        "broken.edf": "failed",
    }
    assert [table.folder["a/rec.edf"], table.folder["b/rec.edf"]] == ["rec", "rec-2"]


def test_what_is_passed_over_or_assumed_is_said(tree, tmp_path):
    (tree / "night.xyz").write_bytes(b"\0\1")
    done = run_eegmon("analyze", tree, "--out", tmp_path / "out", *QUICK, "--labels", "C3,Leg")
    assert "night.xyz" in done.stderr
    assert done.stderr.count("Not EEG, so not analysed: Leg.") == 1


def test_a_second_run_skips_what_is_complete_and_redoes_what_was_interrupted(tree, tmp_path):
    out = tmp_path / "out"
    run_eegmon("analyze", tree, "--out", out, *QUICK)
    whole, written = contents(out), (out / "rec/updates.jsonl").stat().st_mtime_ns
    (out / "rec-2/summary.json").write_text(
        json.dumps(read_summary(out / "rec-2") | {"complete": False})
    )
    (out / "rec-2/notes.txt").write_text("mine")
    (out / "=1+1/summary.json").unlink()
    run_eegmon("analyze", tree, "--out", out, *QUICK)
    assert contents(out) == whole
    assert (out / "rec/updates.jsonl").stat().st_mtime_ns == written
    assert (out / "rec-2/notes.txt").read_text() == "mine"


def test_other_settings_leave_the_earlier_results_alone(tree, tmp_path):
    out = tmp_path / "out"
    run_eegmon("analyze", tree / "a/rec.edf", "--out", out, *QUICK)
    earlier = contents(out / "rec")
    run_eegmon("analyze", tree / "a/rec.edf", "--out", out, *QUICK, "--mains", 60)
    assert contents(out / "rec") == earlier
    assert read_summary(out / "rec-2")["settings"]["filters"]["mains_hz"] == 60


@pytest.fixture(scope="module")
def serial(data, tmp_path_factory):
    out = tmp_path_factory.mktemp("serial")
    run_eegmon("analyze", data / "chbmit-2ch", "--out", out, *QUICK)
    return contents(out)


def test_two_jobs_give_the_serial_results(data, serial, tmp_path):
    run_eegmon("analyze", data / "chbmit-2ch", "--out", tmp_path, *QUICK, "--jobs", 2)
    assert contents(tmp_path) == serial


def test_a_cluster_that_loses_a_worker_gives_the_serial_results(data, serial, tmp_path):
    out, address_file = tmp_path / "out", tmp_path / "scheduler.json"
    shared = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    with ExitStack() as stack:

        def start(role, *options):
            program = [sys.executable, "-m", f"distributed.cli.dask_{role}", *shared, *options]
            process = stack.enter_context(subprocess.Popen(program, cwd=tmp_path))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0", "--scheduler-file", address_file)
        wait_until(lambda: address_file.exists() and address_file.read_text().endswith("}"))
        address = json.loads(address_file.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        options = ("--out", out, *QUICK, "--scheduler", address)
        with running("analyze", data / "chbmit-2ch", *options) as client:
            wait_until(lambda: len(list(out.glob("*/"))) >= 6, 300)
            workers[0].kill()
            assert not (out / "cohort.tsv").exists()
            _, errors = client.communicate(timeout=300)
    assert client.returncode == 0, errors
    assert contents(out) == serial


def test_an_address_that_is_no_scheduler_s_gets_one_sentence(tree, tmp_path):
    options = ("--out", tmp_path / "out", *QUICK, "--scheduler", "nonsense://127.0.0.1")
    assert "No Dask scheduler" in run_eegmon("analyze", tree, *options, status=1).stderr


def test_a_recording_that_failed_midway_has_one_row(tree, tmp_path):
    out = tmp_path / "out"
    run_eegmon("analyze", tree / "a/rec.edf", "--out", out, *QUICK)
    (out / "rec/summary.json").write_text(
        json.dumps(read_summary(out / "rec") | {"complete": False})
    )
    (row,) = cohort_rows(out, {"rec.edf": "It crashed."})
    assert (row["folder"], row["status"], row["error"]) == ("rec", "failed", "It crashed.")
