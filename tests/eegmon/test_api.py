"""The public API, and the examples that the manual shows."""

import os
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest

import eegmon
from replay.simulator import SimulatedPatient
from tests.replay.formats.edf_files import write_edf
from tests.support import TEN_TWENTY, noise, read_lines, run_eegmon, running, unique_name

EXAMPLES = Path(__file__).parents[2] / "examples"


def python(*arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def seizure_file(data):
    return data / "chbmit-2ch/chb01_03.edf"


def test_every_public_name_resolves_to_something_documented():
    assert all(getattr(eegmon, name).__doc__ for name in eegmon.__all__)


def test_importing_loads_no_library_and_leaves_the_environment_alone():
    script = (
        "import os, sys; before = dict(os.environ); import eegmon;"
        "print(dict(os.environ) == before, 'numpy' in sys.modules)"
    )
    assert python("-c", script).split() == ["True", "False"]


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "eegmon", "--help"],
        capture_output=True,
        text=True,
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "mne", "PySide6", "scipy"}


def test_a_raw_gives_the_alerts_of_its_file(seizure_file):
    raw = mne.io.read_raw_edf(seizure_file, verbose="error")
    (from_raw,), (from_file,) = (
        eegmon.analyze(s, only=["seizure"]).seizures for s in (raw, seizure_file)
    )
    assert (from_raw.onset_s, from_raw.raised_s) == (from_file.onset_s, from_file.raised_s)


def test_what_is_neither_a_path_nor_a_raw_is_refused():
    with pytest.raises(eegmon.EegmonError, match="give a path or an mne Raw"):
        eegmon.analyze(noise(2, 1))


def test_the_raw_example_prints_the_seizure(seizure_file):
    assert "Seizure from" in python(EXAMPLES / "analyze_raw.py", seizure_file)


def test_the_stream_example_ends_at_the_alert(seizure_file):
    name = unique_name()
    with running("replay", seizure_file, "--name", name, "--speed", 20, "--wait"):
        assert "seizure raised" in python(EXAMPLES / "watch_stream.py", name)


def test_the_array_example_finds_what_it_planted():
    printed = python(EXAMPLES / "arrays.py")
    assert "Strongest at 10 Hz" in printed
    assert float(printed.split("dPLI ")[1].split()[0]) > 0.9


def test_the_processor_example_prints_its_table(seizure_file):
    assert "median_uv" in python(EXAMPLES / "own_processor.py", seizure_file)


def installed(folder, entry):
    """An environment in which a package offers this entry point."""
    info = folder / "mine-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[eegmon.processors]\n{entry}\n")
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(EXAMPLES)])}


def test_an_installed_processor_appears_in_the_results(seizure_file, tmp_path):
    options = ("--out", tmp_path / "out", "--only", "rms", "--no-report")
    run_eegmon(
        "analyze", seizure_file, *options, env=installed(tmp_path, "rms = own_processor:Rms")
    )
    table = eegmon.Results(tmp_path / "out/chb01_03").updates("rms")
    np.testing.assert_array_equal(table.time_s, np.arange(2, 111))
    assert table.median_uv[75:].median() > 2 * table.median_uv[:60].median()


def test_a_plug_in_that_cannot_be_imported_is_an_alarm_and_the_rest_go_on(seizure_file, tmp_path):
    options = ("--out", tmp_path / "out", "--only", "seizure,gone", "--no-report")
    run_eegmon("analyze", seizure_file, *options, env=installed(tmp_path, "gone = nowhere:Gone"))
    alarms = read_lines(tmp_path / "out/chb01_03/alarms.jsonl")
    assert [alarm["kind"] for alarm in alarms[:2]] == ["processor_failed", "seizure"]


def test_a_seizure_without_a_baseline_is_stored_and_reported_without_an_energy(tmp_path):
    samples = SimulatedPatient().read(50, 80)
    path = write_edf(tmp_path / "seizing.edf", samples, 256, TEN_TWENTY)
    folder = eegmon.analyze(path, out=tmp_path / "out", only=["seizure"]).folder
    (seizure,) = eegmon.Results(folder).seizures
    assert seizure.energy_db is None
    assert "1 possible seizure" in (folder / "report.html").read_text(encoding="utf-8")
