"""The public API, and the examples that the manual shows."""

import os
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np
import pytest
import typer

import eegmon
from eegmon.cli.app import app
from replay.simulator import SimulatedPatient
from tests.eegmon.report.runs import Scripted
from tests.replay.formats.edf_files import write_edf
from tests.rigs.mishaps import band_noise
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


def test_an_analysis_of_edf_imports_none_of_the_slow_libraries(seizure_file):
    script = "import sys, eegmon; eegmon.analyze(sys.argv[1]); print(*sys.modules)"
    slow = {"mne", "pandas", "sklearn"}
    imported = set(python("-c", script, seizure_file).split())
    assert "processors.mvar.fit" in imported
    assert not imported & slow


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


@pytest.fixture(params=[(True, 0), (True, 7), (False, 0), (False, 7)], ids=str)
def raw(request):
    """Dated or not, cropped or not, with a note 3 s after its first sample."""
    dated, cropped_s = request.param
    info = mne.create_info(TEN_TWENTY[:2], 250, "eeg")
    raw = mne.io.RawArray(1e-6 * noise(2, 50), info, verbose="error")
    raw.set_meas_date(datetime(2024, 2, 29, 23, 59, 55, tzinfo=UTC) if dated else None)
    return raw.set_annotations(mne.Annotations([cropped_s + 3], [1], ["mine"])).crop(cropped_s)


def scripted(raw, **options):
    return eegmon.analyze(raw, only=[], processors=[Scripted((20, 30))], **options)


def onsets(raw):
    return {a["description"]: a["onset"] - raw.first_time for a in raw.annotations}


def test_annotations_add_to_a_raw_s_own(raw):
    raw.set_annotations(raw.annotations + scripted(raw).annotations())
    assert onsets(raw) == {"mine": 3, "seizure": 20}


def test_annotations_can_still_replace_a_raw_s_own(raw):
    assert onsets(raw.set_annotations(scripted(raw).annotations())) == {"seizure": 20}


def test_a_stored_folder_takes_its_origin_from_the_raw_and_holds_no_date(raw, tmp_path):
    scripted(raw, out=tmp_path / "out", report=False)
    stored = eegmon.Results(tmp_path / "out")
    raw.set_annotations(raw.annotations + stored.annotations(raw))
    assert onsets(raw) == {"mine": 3, "seizure": 20}
    assert "2024" not in (tmp_path / "out/summary.json").read_text()
    of_day = {0: "23:59:55", 7: "00:00:02"}[raw.first_time] if raw.info["meas_date"] else None
    assert stored.summary["source"]["start_time"] == of_day


def test_settings_are_a_dict_or_a_path(tmp_path):
    path = write_edf(tmp_path / "rec.edf", noise(2, 5))
    toml = tmp_path / "lab.toml"
    toml.write_text("[filters]\nmains_hz = 60\n")
    for given in ({"filters": {"mains_hz": 60}}, toml, str(toml)):
        results = eegmon.analyze(path, settings=given, only="quality")
        assert results.summary["settings"]["filters"]["mains_hz"] == 60
    with pytest.raises(eegmon.EegmonError, match="mains_hz"):
        eegmon.analyze(path, settings={"filters": {"mains": 60}})
    with pytest.raises(eegmon.EegmonError, match="a dict or a TOML file"):
        eegmon.analyze(path, settings=60)


def test_an_unknown_processor_warns_with_the_known_ones_and_gives_an_empty_table(tmp_path):
    results = eegmon.analyze(write_edf(tmp_path / "rec.edf", noise(2, 5)), only="quality")
    with pytest.warns(UserWarning, match="no processor 'qualty'; they have quality"):
        assert results.updates("qualty").empty


def test_analyze_prints_a_wrong_unit(tmp_path):
    # White noise of this size would be named as random samples, whatever its unit.
    samples = 20 * band_noise((4, 40 * 250), 250, 1, 20, np.random.default_rng(0))
    path = write_edf(tmp_path / "rec.edf", samples)
    options = ("--out", tmp_path / "out", "--only", "quality", "--no-report", "--unit", "V")
    assert "set the unit with --unit uV" in run_eegmon("analyze", path, *options).stderr


def test_monitor_sends_a_recording_to_view_or_replay(tmp_path):
    write_edf(tmp_path / "night.edf", noise(2, 5))
    said = run_eegmon("monitor", "night.edf", "--headless", status=2, cwd=tmp_path).stderr
    assert "`eegmon view night.edf`" in said
    assert "`eegmon replay night.edf`" in said


@pytest.mark.parametrize(
    "line",
    [
        *(f"{command} --duration" for command in ("demo", "monitor", "ward", "view a")),
        *(f"{command} --start" for command in ("view a", "replay a", "export a --out b")),
        *(f"study seizure a --out b --{option}" for option in ("start", "duration")),
        *("export a --out b --duration", "streams --wait", "study mvar a --longest"),
    ],
)
def test_an_option_for_a_time_takes_hours_minutes_and_seconds(line):
    command, words = typer.main.get_command(app), line.split()
    while words[0] in getattr(command, "commands", ()):
        command = command.commands[words.pop(0)]
    assert command.make_context("eegmon", [*words, "0:01:30"]).params[words[-1][2:]] == 90
