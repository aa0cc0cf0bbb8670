"""The benchmarks' runner and the comparison with the release. `.ci/run` runs each benchmark."""

import os
import shutil
import subprocess
import sys

import pytest

from benchmarks.__main__ import ACCURACY, FOLDER, runnable
from benchmarks.release import PRESENT, RELEASE, beside_release

NEW = """
from benchmarks.harness import print_table, sized
from benchmarks.release import trees

if __name__ == "__main__":
    with trees() as codes:
        print_table("New", ["Size", "Trees"], [[sized("full", "small"), len(codes)]])
"""
BROKEN = 'if __name__ == "__main__":\n    raise RuntimeError("It is broken.")\n'


@pytest.fixture
def run(tmp_path):
    """Run the real runner over these benchmarks alone, in a folder without git's history."""
    (tmp_path / "benchmarks").mkdir()
    for name in ("__init__", "__main__", "harness", "release"):
        shutil.copy(FOLDER / f"{name}.py", tmp_path / "benchmarks")
    (tmp_path / "husm").mkdir()
    (tmp_path / "husm/unread.edf").touch()

    def run(*arguments, **sources):
        for name, source in sources.items():
            (tmp_path / f"benchmarks/{name}.py").write_text(source, encoding="utf-8")
        return subprocess.run(
            [sys.executable, "-m", "benchmarks", *arguments],
            cwd=tmp_path,
            env=os.environ | {"EEGMON_TEST_DATA": str(tmp_path)},
            capture_output=True,
            text=True,
        )

    return run


def test_a_new_benchmark_runs_tiny_without_the_release_and_says_that_it_measures_nothing(run):
    ended = run("--tiny", new=NEW)
    assert ended.returncode == 0, ended.stdout
    assert "no measurement: New" in ended.stdout
    assert "| small | 1 |" in ended.stdout


def test_a_broken_benchmark_fails_the_run_and_the_others_still_run_at_full_size(run):
    ended = run(broken=BROKEN, new=NEW)
    assert ended.returncode == 1
    assert "These benchmarks failed: broken." in ended.stderr
    assert "| full | 1 |" in ended.stdout
    assert "no measurement" not in ended.stdout


def test_a_broken_tiny_run_shows_its_error(run):
    ended = run("--tiny", broken=BROKEN)
    assert ended.returncode == 1
    assert "It is broken." in ended.stdout


def test_every_module_is_run_or_is_a_helper():
    modules = {path.stem for path in FOLDER.glob("[!_]*.py")}
    assert modules - set(runnable()) == {"harness", "processor_cost", "release", "senders"}
    assert ACCURACY.issubset(runnable())


def test_a_cost_beside_the_release_is_a_speed_up_or_a_share():
    costs = {PRESENT: 2.0, RELEASE: 2.5}
    assert beside_release(costs, ".1f") == ["2.0", "2.5", "1.25"]
    assert beside_release(costs, ".1f", share=True) == ["2.0", "2.5", "0.80"]
