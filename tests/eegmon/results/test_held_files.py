"""Another program has a result file open. Only on Windows does that hinder writing it."""

import sys
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

import eegmon
from eegmon.results import files
from processors.protocol import Needs
from tests.replay.formats.edf_files import write_edf

windows = pytest.mark.skipif(sys.platform != "win32", reason="Only Windows locks open files.")


@contextmanager
def as_excel_holds(path):
    """Hold a file open as Excel does, so that others may only read it."""
    import _winapi as api

    share_read = 1
    handle = api.CreateFile(str(path), api.GENERIC_READ, share_read, 0, api.OPEN_EXISTING, 0, 0)
    try:
        yield
    finally:
        api.CloseHandle(handle)


def as_python_holds(path):
    return path.open("rb")


class Holder:
    """A processor that opens every result file that it can, in the middle of the run."""

    name = "holder"

    def __init__(self, folder, hold, stack):
        self.folder, self.hold, self.stack = folder, hold, stack
        self.held = set()

    def start(self, layout):
        return Needs(window_s=1.0, hop_s=1.0)

    def process(self, window):
        for name in {path.name for path in self.folder.glob("*.*")} - self.held:
            try:
                self.stack.enter_context(self.hold(self.folder / name))
                self.held.add(name)
            except PermissionError:
                pass  # Excel then offers to open it for reading alone.


@pytest.mark.parametrize("hold", [as_python_holds, pytest.param(as_excel_holds, marks=windows)])
def test_a_run_whose_files_are_held_ends_whole_and_has_its_report(tmp_path, hold):
    path = write_edf(tmp_path / "a.edf", np.random.default_rng(0).normal(0, 20, (2, 7680)), 256)
    out = tmp_path / "out"
    with ExitStack() as stack:
        holder = Holder(out, hold, stack)
        results = eegmon.analyze(path, out=out, only=["quality"], processors=[holder])
    assert holder.held >= {"events.tsv", "summary.json"}
    assert (results.summary["complete"], results.duration_s) == (True, 30)
    assert files.newest(out / "events.tsv").read_text().endswith("30.00\n")
    assert (out / "report.html").exists()
    assert ("events.new.tsv" in " ".join(files.held_notes(out))) == (hold is as_excel_holds)


@windows
def test_a_held_file_catches_up_once_it_is_free(tmp_path):
    path = tmp_path / "cohort.tsv"
    path.write_text("first")
    with as_excel_holds(path):
        files.replace_file(path, "second")
        with as_excel_holds(tmp_path / "cohort.new.tsv"):
            files.replace_file(path, "third")
    assert (path.read_text(), files.newest(path).read_text()) == ("first", "third")
    files.replace_file(path, "fourth")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["fourth"]


def test_a_version_that_goes_as_it_is_opened_gives_way_to_the_file_itself(tmp_path):
    path, beside = tmp_path / "summary.json", tmp_path / "summary.new.json"
    path.write_text("first")
    beside.write_text("second")

    def read_as_the_writer_catches_up(version):
        if version == beside:
            beside.replace(path)
        return version.read_text()

    assert files.read_newest(path, read_as_the_writer_catches_up) == "second"


def test_a_file_that_stays_unreadable_is_not_tried_for_ever(tmp_path):
    path = tmp_path / "summary.json"
    path.write_text("half")
    with pytest.raises(ValueError, match="half"):
        files.read_newest(path, lambda version: int(version.read_text()))
