import faulthandler
import os
import signal
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from eegmon.batch.folders import short_names
from eegmon.batch.workers import Workers


def square_or_crash(number):
    if number == 3:
        faulthandler.disable()
        signal.raise_signal(signal.SIGSEGV)
    if number == 6:
        os._exit(7)
    return number**2


def how(number, ending):
    return ending


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_an_item_that_ends_its_process_costs_no_other(jobs):
    answers = Workers(jobs).map(square_or_crash, range(9), "", how)
    assert isinstance(answers.pop(3), str)
    assert answers == [0, 1, 4, 16, 25, "exit status 7", 49, 64]


@pytest.mark.slow
def test_a_crash_ends_none_of_a_clusters_workers():
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        before = set(cluster.scheduler.workers)
        workers = Workers(scheduler=cluster.scheduler_address)
        assert workers.map(square_or_crash, [2, 6, 4], "", how) == [4, "exit status 7", 16]
        assert set(cluster.scheduler.workers) == before


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["C:/eeg/a/x.edf", "D:/eeg/x.edf"], ["C:/eeg/a/x.edf", "D:/eeg/x.edf"]),
        (["C:/eeg/x.edf", "//lab/eeg/x.edf"], ["C:/eeg/x.edf", "//lab/eeg/x.edf"]),
        (["C:/eeg/a/x.edf", "c:/EEG/b/x.edf"], ["a/x.edf", "b/x.edf"]),
    ],
)
def test_recordings_on_two_drives_have_names(paths, names):
    assert short_names([PureWindowsPath(path) for path in paths]) == names


def test_a_name_is_the_path_as_far_as_it_differs():
    paths = [PurePosixPath(path) for path in ("/eeg/a/x.edf", "/eeg/A/x.edf", "/eeg/y.edf")]
    assert short_names(paths) == ["a/x.edf", "A/x.edf", "y.edf"]
    assert short_names(paths[:1]) == ["x.edf"]
