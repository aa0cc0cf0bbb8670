"""Users' own files may have the names of our packages."""

import subprocess
import sys
from pathlib import Path

import pytest

RECORDING = Path(__file__).parents[1] / "released/c8a01cc/results"
ANALYSE = f"""
import sys
before = list(sys.path)
import eegmon
print(len(eegmon.analyze({str(RECORDING)!r}, only=["seizure"]).seizures), sys.path == before)
"""
IN_WORKERS = f"""
import joblib, numpy as np
import eegmon

def alerts(path):
    return eegmon.analyze(path, only=["seizure"]).seizures

if __name__ == "__main__":
    settings = eegmon.Settings(processors=["seizure"])
    jobs = [
        joblib.delayed(eegmon.cwt)(np.ones((1, 500)), 250, [10]),
        joblib.delayed(alerts)({str(RECORDING)!r}),
        joblib.delayed(eegmon.analyze)({str(RECORDING)!r}, settings=settings),
    ]
    transform, seizures, results = joblib.Parallel(2)(jobs)
    print(transform.n_channels, seizures == results.seizures != ())
"""


def run(folder, name, script):
    (folder / f"{name}.py").write_text(script, encoding="utf-8")
    arguments = [sys.executable, f"{name}.py"]
    return subprocess.run(arguments, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("name", ["replay", "streamer", "dashboard", "processors"])
def test_a_script_with_the_name_of_a_package_works_and_keeps_its_path(tmp_path, name):
    done = run(tmp_path, name, ANALYSE)
    assert done.stdout.split() == ["1", "True"], done.stderr


@pytest.mark.slow
def test_it_works_in_joblibs_workers_and_beside_other_namesakes(tmp_path):
    for name in ("replay", "streamer", "dashboard"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('not ours')")
    done = run(tmp_path, "processors", IN_WORKERS)
    assert done.stdout.split() == ["1", "True"], done.stderr


@pytest.mark.parametrize("imports", ["replay, eegmon", "eegmon, replay"])
def test_a_namesake_that_was_imported_is_named_but_only_by_what_needs_ours(tmp_path, imports):
    (tmp_path / "replay.py").write_text("mine = True")
    done = run(
        tmp_path, "main", f"import {imports}\nprint(replay.mine, eegmon.cwt)\neegmon.analyze"
    )
    assert done.stdout.startswith("True <function cwt")
    last = done.stderr.splitlines()[-1]
    assert str(tmp_path / "replay.py") in last
    assert last.endswith("rename it.")
