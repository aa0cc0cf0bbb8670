"""The last release, from this repository's history, to be measured beside the present code."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RELEASE = "0ebc582"
PRESENT = "now"
_ROOT = Path(__file__).parents[1]


@contextmanager
def trees() -> Iterator[dict[str, Path]]:
    """Folders in which `python -m eegmon` is the present code, and the release if git has it."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_ROOT)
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


def beside_release(values: dict[str, float], form: str) -> list[str]:
    """The present value, the release's, and the release's over the present."""
    present, released = values[PRESENT], values.get(RELEASE)
    if released is None:
        return [format(present, form), "", ""]
    return [format(present, form), format(released, form), f"{released / present:.2f}"]
