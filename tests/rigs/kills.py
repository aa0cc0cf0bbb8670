"""Kills a recording monitor at random moments, and checks what it leaves against what was sent."""

import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import edfio
import mne
import numpy as np

from benchmarks.harness import print_machine, print_table
from benchmarks.senders import eegmon_command
from eegmon.analysis import write_results
from eegmon.results.folder import ResultFolder
from eegmon.results.reading import Results
from eegmon.settings import Settings
from replay.open import open_recording
from replay.recording import ArrayRecording
from replay.simulator import FIRST_SEIZURE_S, RATE_HZ, SEIZURE_S, SimulatedPatient
from streamer.lsl.outlet import Outlet

KILLS = 50
ALLOWED_S = 1.0
_PUSH = 8
_BEFORE_ALERT_S = 2
_LONGEST_S = 5.0
_PATIENCE_S = 300.0


@dataclass(frozen=True)
class Remains:
    lost_s: float
    error_uv: float
    """The largest difference from what was sent, in any of the four readers."""
    alert_due: bool
    """Whether the seizure alert fell before the last second."""
    alert_kept: bool
    """Whether both the alarm log and the recording have it, at its time."""


def alert_time_s() -> float:
    """When a run that nobody kills raises the first seizure alert."""
    patient = SimulatedPatient()
    recording = ArrayRecording(patient.read(0, FIRST_SEIZURE_S + SEIZURE_S), patient.description)
    with tempfile.TemporaryDirectory() as scratch:
        write_results(
            recording, ResultFolder(Path(scratch)), Settings().changed(processors=["seizure"])
        )
        return Results(scratch).seizures[0].raised_s


def kill_once(folder: Path, head_start_s: int, live_s: float, alert_s: float) -> Remains:
    """The head start is sent at once, and the rest in real time until the kill."""
    patient = SimulatedPatient()
    samples = patient.read(0, head_start_s + live_s + 1)
    name = f"kills-{uuid.uuid4().hex[:8]}"
    command = eegmon_command("monitor", name, "--headless", "--record", "--out", folder)
    with (
        Outlet(replace(patient.description, name=name)) as outlet,
        subprocess.Popen(command, stdout=subprocess.DEVNULL) as monitor,
    ):
        try:
            _wait(outlet.wait_for_consumer, monitor)
            sent = head_start_s * RATE_HZ
            outlet.push(samples[:, :sent])
            _wait(lambda: _analysed_s(folder) >= head_start_s, monitor)
            zero = time.monotonic() - head_start_s
            while sent + _PUSH <= (head_start_s + live_s) * RATE_HZ:
                time.sleep(max(zero + (sent + _PUSH) / RATE_HZ - time.monotonic(), 0))
                outlet.push(samples[:, sent : sent + _PUSH])
                sent += _PUSH
            time.sleep(max(zero + head_start_s + live_s - time.monotonic(), 0))
        finally:
            monitor.kill()
    return _examine(folder, samples[:, :sent], alert_s)


def _wait(condition: Callable[[], bool], monitor: subprocess.Popen[bytes]) -> None:
    deadline = time.monotonic() + _PATIENCE_S
    while not condition():
        if monitor.poll() is not None or time.monotonic() > deadline:
            sys.exit("The monitor did not take in the head start.")
        time.sleep(0.1)


def _analysed_s(folder: Path) -> float:
    rows = Results(folder).rows("seizure") if (folder / "summary.json").exists() else ()
    return max((row["time_s"] for row in rows), default=0.0)


def _examine(folder: Path, sent: np.ndarray, alert_s: float) -> Remains:
    import pyedflib  # It has no wheel for some systems, on which the other tests still run.

    recording, (path,) = open_recording(folder), folder.glob("eeg*.bdf")
    with pyedflib.EdfReader(str(path)) as file:
        by_pyedflib = np.array([file.readSignal(row) for row in range(len(sent))])
    readings = (
        recording.read(),
        by_pyedflib,
        np.array([signal.data for signal in edfio.read_bdf(path).signals]),
        mne.io.read_raw_bdf(path, verbose="error").get_data(units="uV"),
    )
    logged = [e.time_s for e in Results(folder).alarms if e.alarm.kind == "seizure"]
    marked = [m.onset_s for m in recording.markers if m.text.startswith("alarm: seizure")]
    return Remains(
        lost_s=(sent.shape[1] - min(x.shape[1] for x in readings)) / RATE_HZ,
        error_uv=max(float(np.abs(x - sent[:, : x.shape[1]]).max()) for x in readings),
        alert_due=alert_s <= sent.shape[1] / RATE_HZ - ALLOWED_S,
        alert_kept=logged[:1] == marked[:1] == [alert_s],
    )


def main() -> None:
    random, alert_s = np.random.default_rng(0), alert_time_s()
    remains = []
    for kill in range(KILLS):
        # One kill in five falls in the first seconds of a run, the others around an alert.
        head_start_s = int(alert_s) - _BEFORE_ALERT_S if kill % 5 else 2
        with tempfile.TemporaryDirectory() as scratch:
            live_s = random.uniform(0, _LONGEST_S)
            remains.append(kill_once(Path(scratch, "run"), head_start_s, live_s, alert_s))
    lost_s = [r.lost_s for r in remains]
    due = [r for r in remains if r.alert_due]
    rows = [
        ("Recordings that four readers open, with their alarm logs", len(remains)),
        ("EEG lost: median, most", f"{np.median(lost_s):.2f} s, {max(lost_s):.2f} s"),
        (f"Kills that lost over {ALLOWED_S:g} s", sum(lost > ALLOWED_S for lost in lost_s)),
        ("Largest error in a sample", f"{max(r.error_uv for r in remains):.3f} µV"),
        ("Alerts before the last second kept", f"{sum(r.alert_kept for r in due)} of {len(due)}"),
    ]
    print_table(f"{KILLS} kills of a monitor with every processor", ("Measure", "Result"), rows)
    print_machine("pylsl", "mne", "edfio", "pyedflib")


if __name__ == "__main__":
    main()
