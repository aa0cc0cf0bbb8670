"""Each command in the tables of docs/papers.md runs, and writes the files that its row names."""

import json
import re
import shlex
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.eegmon.research.depression.test_commands import RATE, resting, rows, write_table
from tests.eegmon.research.studies.test_evoked import flashed
from tests.eegmon.research.studies.test_orders import cohort
from tests.replay.formats.edf_files import write_edf
from tests.support import noise, run_eegmon

pytestmark = pytest.mark.slow

PAGE = (Path(__file__).parents[1] / "docs/papers.md").read_text(encoding="utf-8")
FILES = defaultdict(set)
for line, names in re.findall(r"(?m)^\|[^|]*\| `eegmon (.*?)` \|([^|]*)\|", PAGE):
    FILES[line] |= {*re.findall(r"`(.*?)`", names)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("papers")
    for number in range(6):
        write_edf(folder / f"cohort/{number}.edf", resting(number), RATE)
    write_table(folder / "cohort", rows(6))
    table = cohort(folder / "seizures", 2) / "records.tsv"
    table.write_text(table.read_text(encoding="utf-8").replace("=p", "p"), encoding="utf-8")
    for seed, name in enumerate(("night", "open", "closed")):
        write_edf(folder / f"{name}.edf", noise(1, 40, seed=seed), labels=["Oz"])
    flashed(folder / "flashes.edf", 5000)
    return folder


def test_every_study_is_in_the_tables():
    assert {line.split()[1] for line in FILES} == {"features", "seizure", "mvar", "chains"}


@pytest.mark.parametrize("line", FILES)
def test_a_papers_command_writes_its_figures_and_tables(folder, tmp_path, line):
    words = [tmp_path if word == "DIR" else word for word in shlex.split(line)]
    fewer = ["--permutations", 3] if words[1] in ("features", "chains") else []
    run_eegmon(*words, *fewer, "--mains", 50, cwd=folder)
    for pattern in FILES[line]:
        paths = [*tmp_path.glob(pattern)]
        assert paths, pattern
        for path in paths:
            if path.suffix == ".png":
                with Image.open(path) as figure:
                    assert np.asarray(figure).std() > 10
            else:
                assert len(path.read_text(encoding="utf-8").splitlines()) > 1
    kept = json.loads((tmp_path / "study.json").read_text(encoding="utf-8"))
    assert kept["settings"]["config"]["filters"]["mains_hz"] == 50
