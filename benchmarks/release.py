"""The last release, from this repository's history, to be measured beside the present code."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import sized

RELEASE = "0ebc582"
PRESENT = "now"
_ROOT = Path(__file__).parents[1]


@contextmanager
def trees() -> Iterator[dict[str, Path]]:
    """Folders in which `python -m eegmon` is the present code, and the release if git has it."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            command = ["git", "archive", RELEASE]
            archive = subprocess.check_output(command, cwd=_ROOT, stderr=subprocess.DEVNULL)
        except (OSError, subprocess.CalledProcessError):
            print(f"\nThe release {RELEASE} is left out, since git cannot find it here.")
            yield {PRESENT: _ROOT}
            return
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        yield {PRESENT: _ROOT, RELEASE: Path(folder)}


def python_in(tree: Path, script: str, *arguments: object, **variables: object) -> str:
    """What a script prints in a new process, with this tree's eegmon."""
    command = [sys.executable, "-c", script, *map(str, arguments)]
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    return subprocess.check_output(command, cwd=tree, env=environment, text=True)


def in_turns(
    codes: Mapping[str, Path], rounds: int, measure: Callable[[Path], Any]
) -> dict[str, Any]:
    """Each tree's median of `measure(tree)`. They take turns, so that load falls on all alike."""
    runs = [{n: measure(tree) for n, tree in codes.items()} for _ in range(sized(rounds, 1))]
    return {name: np.median([run[name] for run in runs], axis=0) for name in codes}


def beside_release(costs: Mapping[str, float], form: str, *, share: bool = False) -> list[str]:
    """The present cost, the release's, and the speed-up, or the `share` of the release's cost."""
    present, released = costs[PRESENT], costs.get(RELEASE)
    if released is None:
        return [format(present, form), "", ""]
    ratio = np.divide(present, released) if share else np.divide(released, present)
    return [format(present, form), format(released, form), f"{ratio:.2f}"]
