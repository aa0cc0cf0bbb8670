"""Synthetic cohorts, whose answers are known."""

from pathlib import Path

import numpy as np
from scipy import signal

from eegmon.research.datasets.records import Record
from eegmon.research.seizure.corpus import Case
from replay.seizures.spans import Span
from tests.replay.formats.edf_files import write_edf
from tests.support import noise

ONSET_S, END_S = 45, 70
LABELS = ["C3-P3", "C4-P4"]


def case(person="a", seizures=(), duration_s=600.0, *, resting=False, dataset="ward"):
    record = Record(Path("none.edf"), "none.edf", person, dataset, "nowhere")
    return Case(record, tuple(Span(*times) for times in seizures), duration_s, resting)


def write_record(path, seed, *, ictal, labelled=True):
    """Noise; a seizure is a rhythm that slows from 7 to 3 Hz, labelled by an EDF+ annotation."""
    samples = noise(2, END_S, 128, seed=seed)
    if ictal:
        times_s = np.arange((END_S - ONSET_S) * 128) / 128
        samples[:, ONSET_S * 128 :] += 80 * signal.chirp(times_s, 7, times_s[-1], 3)
    annotations = [(ONSET_S, END_S - ONSET_S, "seizure")] if ictal and labelled else None
    return write_edf(path, samples, 128, LABELS, annotations)


def write_table(path, rows):
    lines = ["file\tsubject", *(f"{file}\t{person}" for file, person in rows)]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path
