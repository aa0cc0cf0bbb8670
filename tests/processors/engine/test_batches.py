"""Many windows in one call must give what one window at a time gives, to the bit."""

import dataclasses
import pickle
from itertools import count

import numpy as np
import pytest

import eegmon
from eegmon.pipelines import build_pipeline, build_processors
from eegmon.settings import Settings
from processors.batch import BatchProcessor, shared
from processors.dsp import scratch
from processors.engine.pipeline import Pipeline
from processors.protocol import Failed, Needs
from replay.open import open_recording
from streamer.values import Marker
from tests.processors.engine.test_pipeline import Probe
from tests.support import TEN_TWENTY, noise, sine, stream


def leaves(value):
    """Every number and text in a result, as something that compares exactly."""
    if dataclasses.is_dataclass(value):
        return [leaves(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if isinstance(value, tuple):
        return list(map(leaves, value))
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value


def bad_day(samples, rate_hz, labels, chunk):
    """Electrodes that fail and return, a tone, a marked span, a bridged loss and a longer one."""
    x = samples.copy()
    span = lambda start_s, stop_s: slice(round(start_s * rate_hz), round(stop_s * rate_hz))  # noqa: E731
    x[1, span(8, 24)], x[2, span(30, 31)] = 0, np.nan
    x[3, span(26, 44)] = x[3, span(26, 44)].clip(-5, 5)
    x[:, span(40, 52)] += sine(31.25, 74, rate_hz, 80)[span(40, 52)].astype(np.float32)
    yield Marker(33, f"BAD_pop@@{labels[5]}", 3)
    for piece in (span(0, 36.9), span(37.1, 66), span(68, 74)):
        yield from stream(x[:, piece], rate_hz, labels, chunk=chunk, start_s=piece.start / rate_hz)


def assert_chunks_change_no_bit(samples, rate_hz, labels):
    alone, *batched = (
        list(build_pipeline(Settings()).run(bad_day(samples, rate_hz, labels, chunk)))
        for chunk in (61, 1777, 10**6)
    )
    assert {update.processor for update in alone} == {p.name for p in build_processors(Settings())}
    assert not any(isinstance(update.result, Failed) for update in alone)
    for updates in batched:
        for got, expected in zip(updates, alone, strict=True):
            assert leaves(got) == leaves(expected), (got.processor, got.time_s)


@pytest.mark.parametrize("rate_hz", [250.0, 173.61])
def test_the_number_of_windows_in_a_call_changes_no_bit(rate_hz):
    samples = noise(19, 74, rate_hz).cumsum(axis=1) / 8
    assert_chunks_change_no_bit(samples, rate_hz, TEN_TWENTY)


def test_nor_does_it_through_a_real_seizure(data):
    recording = open_recording(data / "chbmit/chb01_16_1015.edf")
    names = [channel.name for channel in recording.description.channels]
    assert_chunks_change_no_bit(recording.read(40, 114), recording.description.rate_hz, names)


@pytest.mark.parametrize("bits", [0x7FA00000, 0x7F7FFFFF, 0xFF800000])
def test_no_result_depends_on_what_new_memory_holds(bits, monkeypatch):
    """Here that is signalling NaN, the largest float or minus infinity. A warning fails too."""
    samples, empty = noise(19, 74).cumsum(axis=1) / 8, np.empty

    def everything():
        monkeypatch.setattr(scratch, "_POOL", [])
        updates = build_pipeline(Settings()).run(bad_day(samples, 250.0, TEN_TWENTY, 4000))
        wavelet, fit = (
            eegmon.cwt(samples[:3, :2001], 250, [1, 7, 40]),
            eegmon.fit_mvar(samples[:5], rate_hz=250),
        )
        arrays = wavelet.full_rate(), wavelet.mean_power, eegmon.connectivity(samples[:5], 250)
        return leaves((*updates, *arrays, fit.quality, fit.by_band()))

    def poisoned(*arguments, **options):
        array = empty(*arguments, **options)
        if array.itemsize % 4 == 0 and array.flags.c_contiguous and not array.dtype.hasobject:
            array.reshape(-1).view(np.uint32)[:] = bits
        return array

    expected = everything()
    monkeypatch.setattr(np, "empty", poisoned)
    assert everything() == expected


class Counting(BatchProcessor):
    """Its result is how many windows came with this one."""

    def __init__(self, name="counting", fails_at_s=None, stage=len):
        self.name, self._fails_at_s, self._stage = name, fails_at_s, stage

    def start(self, layout):
        return Needs(2.0, 1.0)

    def process_many(self, windows):
        for end_s in windows.ends_s:
            if end_s == self._fails_at_s:
                raise RuntimeError("this one")
            yield self._stage(windows)


def results(processors, seconds=6, chunk=10**6):
    updates = Pipeline(processors).run(stream(noise(2, seconds), chunk=chunk))
    return [update.result for update in updates]


def test_a_processor_gets_all_its_due_windows_in_one_call():
    assert (results([Counting()]), results([Counting()], chunk=100)) == ([5] * 5, [1] * 5)


def test_an_error_costs_a_batch_only_the_window_that_raised_it():
    *before, failed, fifth, sixth = results([Counting(fails_at_s=4)])
    assert (before, type(failed), fifth, sixth) == ([5, 5], Failed, 2, 2)


def test_a_shared_stage_is_computed_once_for_processors_with_the_same_windows():
    calls = count(1)
    stage = shared(lambda windows: next(calls))
    assert set(results([Counting("one", stage=stage), Counting("other", stage=stage)])) == {1}


def test_plug_ins_still_see_each_others_results_window_by_window():
    first = Probe("first", look=lambda w: (w.end_s, w.latest.get("second", [None])[0]))
    second = Probe("second", look=lambda w: (w.end_s, w.latest["first"][0]))
    assert results([first, second], 4) == [(2, None), (2, 2), (3, 2), (3, 3), (4, 3), (4, 4)]


@pytest.mark.parametrize("chunk", [100, 10**6])
def test_a_plug_in_sees_nothing_later_than_its_window_of_those_that_ran_ahead(chunk):
    ends_s = count(2)
    ours = Counting(stage=lambda windows: next(ends_s))
    plug_in = Probe(look=lambda window: (window.end_s, window.latest["counting"]))
    assert results([ours, plug_in], 4, chunk) == [2, (2, 2), 3, (3, 3), 4, (4, 4)]


def test_a_plug_in_is_not_taken_for_ours_because_of_a_method_of_its_own():
    plug_in = Probe(look=lambda window: window.end_s)
    plug_in.process_many = lambda windows: 1 / 0
    assert results([plug_in], 3) == [2, 3]


def test_the_heavy_processors_fall_due_apart_and_lose_no_window_by_it():
    heavy = Settings(processors=["connectivity", "mvar", "depression"])
    times_s = {name: [] for name in heavy.processors}
    for update in build_pipeline(heavy).run(stream(noise(19, 60), chunk=5000)):
        times_s[update.processor].append(update.time_s)
    assert {name: len(own) for name, own in times_s.items()} == {
        "connectivity": 11,
        "mvar": 9,
        "depression": 3,
    }
    later_s = [time_s for own in times_s.values() for time_s in own[1:]]
    assert np.diff(sorted(later_s)).min() > 0.2


def test_windows_that_were_set_not_to_overlap_do_not():
    settings = Settings(processors=["mvar"], mvar={"window_s": 10, "hop_s": 10})
    assert [u.time_s for u in build_pipeline(settings).run(stream(noise(2, 30)))] == [10, 20, 30]


def test_a_result_that_is_computed_late_survives_pickling_and_later_samples():
    settings = Settings(processors=["scalogram", "connectivity", "mvar"])
    events = list(stream(noise(4, 200), chunk=10_000))
    at_once = [leaves(update) for update in build_pipeline(settings).run(events[:2])]
    kept = list(build_pipeline(settings).run(events))[: len(at_once)]
    assert [leaves(update) for update in pickle.loads(pickle.dumps(kept))] == at_once
