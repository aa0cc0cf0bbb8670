"""Recording and reading through the real commands."""

import pytest

import eegmon
from replay.simulator import SimulatedPatient
from tests.replay.formats.edf_files import patch_header, write_edf
from tests.rigs.kills import alert_time_s, kill_once
from tests.rigs.long_file import cost, lengthen
from tests.support import noise, run_eegmon, running, unique_name

pytestmark = pytest.mark.slow

IDENTITY = {
    "patient": "MCH-0234567 F 02-MAY-1951 Haagse_Harry",
    "recording": "Startdate 02-MAR-2002 PSG-1234/2002 Dr_Kemp Telemetry03",
}


def test_a_killed_monitor_leaves_its_samples_and_its_alert(tmp_path):
    pytest.importorskip("pyedflib")
    alert_s = alert_time_s()
    remains = kill_once(tmp_path / "run", int(alert_s) + 2, 0.0, alert_s)
    assert remains.lost_s == 0
    assert remains.error_uv <= 0.1
    assert remains.alert_kept


def test_a_recorded_folder_gives_the_live_alerts_and_no_output_names_the_patient(tmp_path):
    path = write_edf(tmp_path / "in.edf", SimulatedPatient().read(0, 80), 256, annotations=[])
    patch_header(path, **IDENTITY)
    name, live = unique_name(), tmp_path / "out" / "live"
    with running("replay", path, "--name", name, "--speed", 40, "--wait") as sender:
        options = ("--headless", "--record", "--duration", 80, "--out", live)
        done = run_eegmon("monitor", name, *options)
        shown = [done.stdout, done.stderr, *sender.communicate(timeout=60)]
    eegmon.analyze(path, out=tmp_path / "out" / "file")
    again = eegmon.analyze(live, only=["seizure"])

    def alerts(results):
        return [(s.onset_s, s.raised_s, s.end_s) for s in results.seizures]

    assert len(alerts(again)) == 1
    assert alerts(again) == alerts(eegmon.Results(live))
    outputs = [file.read_bytes() for file in (tmp_path / "out").rglob("*") if file.is_file()]
    everything = b"\n".join([*outputs, *(text.encode() for text in shown)])
    for secret in (b"Haagse", b"MCH-0234567", b"MAY-1951", b"MAR-2002", b"PSG-1234", b"Dr_Kemp"):
        assert secret not in everything


@pytest.mark.parametrize("command", ["info --stats", "replay --speed 100000"])
def test_a_file_twelve_times_as_long_takes_no_more_memory(tmp_path, command):
    pytest.importorskip("resource")
    source = write_edf(tmp_path / "source.edf", noise(19, 60))
    paths = [lengthen(source, tmp_path / f"{n}.edf", n) for n in (600, 7200)]
    short, long = (cost(*command.split(), path) for path in paths)
    assert long.peak_mb - short.peak_mb < 0.1 * paths[1].stat().st_size / 1e6
