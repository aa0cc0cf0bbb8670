"""A day with a gap every 5 s, through the alarms, the window's state, the results and the recorder.

The signal is the simulated patient, so this shows cost and is no evidence of accuracy.
"""

import tempfile
import time
from pathlib import Path

import psutil

import eegmon
from benchmarks.harness import print_machine, print_table
from dashboard.state.feed import Feed
from eegmon.pipelines import build_processors
from eegmon.results.folder import ResultFolder
from eegmon.results.recording import RecordingSwitch
from eegmon.results.summary import Summary
from eegmon.results.writing import ResultWriter
from processors.engine.dispatch import Dispatcher
from processors.engine.pipeline import Pipeline
from replay.open import open_recording
from replay.simulator import RATE_HZ, SimulatedPatient
from streamer.values import Chunk, Segment

HOURS, EVERY_S, LOST_S = 24, 5, 0.125


def main() -> None:
    patient, rows = SimulatedPatient(), []
    eeg, kept = patient.read(80, 200), round((EVERY_S - LOST_S) * RATE_HZ)
    settings = eegmon.Settings(processors=("seizure",))
    processors = build_processors(settings)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        out = ResultFolder(folder)
        writer = ResultWriter(out, Summary(settings, processors), print)
        run = Dispatcher(Pipeline(processors), [Feed(), RecordingSwitch(out, True), writer])
        for hour in range(HOURS):
            began = time.process_time()
            for start_s in range(3600 * hour, 3600 * (hour + 1), EVERY_S):
                first = start_s * RATE_HZ % eeg.shape[1]
                run.handle(Segment(start_s, patient.description))
                run.handle(Chunk(start_s, eeg[:, first : first + kept]))
            cpu_s, memory = time.process_time() - began, psutil.Process().memory_info().rss
            size = (folder / "summary.json").stat().st_size
            rows.append((hour + 1, f"{cpu_s:.1f}", f"{memory / 1e6:.0f}", f"{size / 1e3:.1f}"))
        run.close()
        counts = [
            ("Gaps in the results", len(eegmon.Results(folder).gaps)),
            ("Gaps in the recording", len(open_recording(folder).gaps)),
            ("Recorded files", len([*folder.glob("*.bdf")])),
        ]
    header = ("Hour", "CPU s", "Memory, MB", "summary.json, kB")
    print_table("Each hour", header, rows[2::3])
    print_table("Totals", ("Measure", "Value"), counts)
    print_machine()


if __name__ == "__main__":
    main()
