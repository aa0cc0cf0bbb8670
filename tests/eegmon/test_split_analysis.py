"""Splitting the analysis of one long recording among several cores."""

import multiprocessing

import numpy as np
import psutil
import pytest

from eegmon import analysis
from eegmon.registry import MEASURES
from eegmon.results.corrections import BadChannel, Corrections, DeletedMarker
from eegmon.results.folder import ResultFolder
from eegmon.settings import Settings
from eegmon.split_analysis import SHORTEST_S, assign_to_workers
from processors.protocol import Needs
from streamer.errors import EegmonError
from streamer.values import Gap, Marker
from tests.processors.engine.test_pipeline import Probe
from tests.replay.formats.edf_files import write_edf
from tests.support import TEN_TWENTY, in_memory, noise, running, sine, wait_until

HIDDEN = Marker(60, "BAD_by_mistake", 30)


@pytest.fixture
def recording(monkeypatch):
    monkeypatch.setattr(analysis, "SHORTEST_S", 0)
    samples = noise(19, 330).cumsum(axis=1) / 30 + noise(19, 330, seed=1) / 2
    samples[:6, 120 * 250 : 150 * 250] += sine(3, 30, amplitude=400) * np.arange(6)[:, None]
    samples[4, 200 * 250 :] = 0
    return in_memory(
        samples, 250, TEN_TWENTY, [HIDDEN, Marker(170, "BAD_pop", 5)], [Gap(250, 250.2)]
    )


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


def test_the_number_of_jobs_changes_no_byte_of_the_folder(recording, tmp_path):
    corrections = Corrections(
        frozenset([BadChannel(20, 45, "Cz"), DeletedMarker(60, HIDDEN.text, 30)])
    )
    settings = Settings(seizure={"detector": "energy"})
    for jobs in (1, 3):
        onlooker = Probe("onlooker", Needs(7, 7), lambda window: " ".join(sorted(window.latest)))
        folder = ResultFolder(tmp_path / str(jobs))
        analysis.write_results(
            recording, folder, settings, [onlooker], corrections=corrections, jobs=jobs
        )
    assert list((tmp_path / "1/evidence").glob("seizure-*"))
    assert contents(tmp_path / "3") == contents(tmp_path / "1")
    assert not multiprocessing.active_children()


def test_a_worker_that_is_killed_ends_the_analysis_with_a_sentence(recording, tmp_path):
    def kill_the_workers(window):
        for child in multiprocessing.active_children():
            child.kill()

    with pytest.raises(EegmonError, match="worker process was killed"):
        analysis.write_results(
            recording, ResultFolder(tmp_path), Settings(), [Probe(look=kill_the_workers)], jobs=2
        )


def test_the_command_starts_a_worker_for_one_long_file_which_ends_with_it(tmp_path):
    path = write_edf(tmp_path / "long.edf", noise(4, 4 * SHORTEST_S, 256), 256)
    with running("analyze", path, "--out", tmp_path / "out", "--jobs", 2) as command:
        wait_until(lambda: (tmp_path / "out/long/updates.jsonl").exists())
        children = psutil.Process(command.pid).children()
        assert any("spawn_main" in " ".join(child.cmdline()) for child in children)
        command.kill()
        wait_until(lambda: all(not c.is_running() or c.status() == "zombie" for c in children))


@pytest.mark.parametrize(
    ("names", "jobs", "workers"),
    [(MEASURES, 1, 0), (MEASURES, 2, 1), (MEASURES, 64, 3), (["seizure"], 4, 0)],
)
def test_no_worker_is_started_without_work_for_it(names, jobs, workers):
    assert len(assign_to_workers(list(names), jobs)) == workers
