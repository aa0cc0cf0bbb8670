"""Planted EEG, and its band measures through the real pipeline."""

import mne
import numpy as np

import eegmon
from eegmon.pipelines import build_pipeline, build_processors
from eegmon.results.band_measures.writer import BandMeasureWriter
from eegmon.results.folder import ResultFolder
from eegmon.results.summary import Summary
from eegmon.results.writing import ResultWriter
from processors.engine.dispatch import Dispatcher
from tests.support import noise, sine

LABELS = ["Fp1", "C3", "O1"]
SOURCES = ("spectrogram", "connectivity", "mvar")


def settings_for(only=SOURCES, **band_measures):
    return eegmon.Settings(processors=only, band_measures={"over_time": True} | band_measures)


def dispatcher_into(folder, settings, *own):
    processors = build_processors(settings, own)
    folder = ResultFolder(folder, durable=False)
    means = BandMeasureWriter(folder, settings, processors)
    sinks = [means, ResultWriter(folder, Summary(settings, processors), print)]
    pipeline = build_pipeline(settings, processors, check_signal=means.reads_verdicts)
    return Dispatcher(pipeline, sinks)


def results_of(folder, events, *own, settings=None):
    dispatcher = dispatcher_into(folder, settings or settings_for(), *own)
    for event in events:
        dispatcher.handle(event)
    dispatcher.close()
    return eegmon.Results(folder)


def raw_of(samples, rate_hz=250.0, labels=LABELS):
    info = mne.create_info(labels[: len(samples)], rate_hz, "eeg")
    return mne.io.RawArray(np.asarray(samples, float) * 1e-6, info, verbose="error")


def background(duration_s=120):
    return noise(3, duration_s, sd_uv=10)


def with_burst(samples, start_s, end_s, amplitude=100, rows=slice(None)):
    """A 10 Hz rhythm that is too small to count as an artefact."""
    samples = samples.copy()
    during = slice(round(start_s * 250), round(end_s * 250))
    samples[rows, during] += sine(10, samples.shape[1] / 250, amplitude=amplitude)[during]
    return samples


def cell(table, measure, channel, to_channel=None, band="alpha"):
    rows = table[(table.measure == measure) & (table.band == band) & (table.channel == channel)]
    return (rows[rows.to_channel == to_channel] if to_channel else rows).squeeze(axis=0)
