"""Runs benchmarks, each in a process of its own, and fails if one of them does."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from benchmarks.harness import TINY_VARIABLE, data_folder

FOLDER = Path(__file__).parent
ACCURACY = {
    *("depression", "drift", "evoked", "findings"),
    *("seizure_artefacts", "seizure_equipment", "seizure_mishaps"),
}
# Tiny runs may share the cores, since nobody reads their times. Many wait for a live stream.
TINY_AT_ONCE = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def runnable() -> list[str]:
    """Name the modules here that run as programs. The others are their helpers."""
    sources = {path.stem: path.read_text(encoding="utf-8") for path in FOLDER.glob("[!_]*.py")}
    return sorted(name for name, text in sources.items() if '__name__ == "__main__"' in text)


def environment(config_folder: str, tiny: bool) -> dict[str, str]:
    """One thread for numerical libraries, and none of the user's own settings or notices."""
    own = {
        TINY_VARIABLE: str(int(tiny)),
        "EEGMON_TEST_DATA": str(data_folder().absolute()),
        "XDG_CONFIG_HOME": config_folder,
    }
    # Without bytecode, the freshly unpacked release would be at a disadvantage in every start.
    dropped = ("PYTHONDONTWRITEBYTECODE", "EEGMON_NOTIFY")
    return {k: v for k, v in os.environ.items() if k not in dropped} | _ONE_THREAD | own


def run(name: str, tiny: bool) -> bool:
    """Run one benchmark, and return whether it passed. A tiny run's output is held to its end."""
    start = time.monotonic()
    with tempfile.TemporaryDirectory() as config, tempfile.TemporaryFile("w+") as held:
        output = held if tiny else None
        failed = subprocess.call(
            [sys.executable, "-m", f"benchmarks.{name}"],
            cwd=FOLDER.parent,
            env=environment(config, tiny),
            stdout=output,
            stderr=output,
        )
        held.seek(0)
        outcome = f"{name} {'FAILED' if failed else 'ended'} after {time.monotonic() - start:.0f} s"
        print(f"{held.read()}\n{outcome}.\n", end="", flush=True)
    return not failed


def main() -> None:
    known = runnable()
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"from {', '.join(known)}; by default those of speed, or all with --tiny",
    )
    parser.add_argument(
        "--tiny", action="store_true", help="only check that they work, on tiny inputs"
    )
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"there is no benchmark named {min(unknown)}; choose from {', '.join(known)}")
    names = options.names or [name for name in known if options.tiny or name not in ACCURACY]
    with ThreadPoolExecutor(TINY_AT_ONCE if options.tiny else 1) as pool:
        passed = list(pool.map(partial(run, tiny=options.tiny), names))
    if options.tiny:
        print("\nThese were tiny runs. Their figures are no measurement.")
    if failed := [name for name, ok in zip(names, passed, strict=True) if not ok]:
        sys.exit(f"These benchmarks failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
