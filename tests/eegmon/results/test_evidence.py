import itertools
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from eegmon.results.evidence import store, writer
from eegmon.results.evidence.examples import Example
from eegmon.results.evidence.excerpts import Excerpt, Interval, cut_excerpt
from eegmon.results.evidence.writer import EvidenceWriter
from eegmon.results.folder import ResultFolder
from eegmon.settings import Settings
from processors.engine.run_state import RunStatus
from processors.protocol import Update
from processors.seizure.results import Seizure, SeizureState
from streamer.errors import EegmonError
from streamer.values import Chunk, Marker
from tests.eegmon.report.runs import Scripted, ScriptedFindings, run_into
from tests.support import TEN_TWENTY, in_memory, noise, sine, stream

PAIR = ["C3", "C4"]


def kept(folder, raised_s=45):
    return store.load(folder / "evidence" / f"seizure-{raised_s:.3f}.npz", Excerpt)


def excerpt_of(folder, events, span_s=(40, 60), **options):
    return kept(run_into(folder, events, Scripted(span_s, **options), only=["quality"]))


def test_an_excerpt_holds_the_raw_mean_from_before_the_onset_to_after_the_end(tmp_path):
    samples = noise(2, 100) + 4200
    excerpt = excerpt_of(tmp_path, stream(samples, labels=PAIR))
    assert (excerpt.start_s, excerpt.page_start_s, excerpt.averaged) == (16, 31, 2)
    np.testing.assert_allclose(excerpt.signal, samples[:, 16 * 250 : 79 * 250].mean(axis=0))
    np.testing.assert_array_equal(excerpt.page, samples[:, 31 * 250 : 59 * 250])
    assert (excerpt.names, excerpt.sides) == (("C3", "C4"), ("left", "right"))


def test_the_size_of_the_chunks_changes_no_excerpt(tmp_path):
    small, large = (
        excerpt_of(tmp_path / str(chunk), stream(noise(2, 200), chunk=chunk), (40, 190))
        for chunk in (61, 2500)
    )
    assert len(small.signal) == (24 + 124) * 250
    np.testing.assert_array_equal(small.signal, large.signal)


def test_a_seizure_that_one_long_chunk_has_pushed_out_gets_no_excerpt(tmp_path):
    assert excerpt_of(tmp_path, stream(noise(2, 400), chunk=100_000)) is None


def test_a_fast_stream_is_decimated_without_a_shift_in_time(tmp_path):
    excerpt = excerpt_of(tmp_path, stream([sine(7, 85, 2048, 50)], 2048, ["C3"], chunk=2000))
    times_s = excerpt.start_s + np.arange(len(excerpt.signal)) / excerpt.rate_hz
    assert excerpt.rate_hz == 256
    np.testing.assert_allclose(excerpt.signal, 50 * np.sin(2 * np.pi * 7 * times_s), atol=0.2)


def test_a_short_gap_is_a_hole_and_later_samples_keep_their_times(tmp_path):
    before, after = noise(1, 35), noise(1, 60, seed=1)
    events = itertools.chain(stream(before), stream(after, start_s=37))
    signal = excerpt_of(tmp_path, events).signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == list(range(19 * 250, 21 * 250))
    np.testing.assert_array_equal(signal[21 * 250 :], after[0, : 42 * 250])


def test_a_change_of_channels_ends_the_excerpt(tmp_path):
    events = itertools.chain(stream(noise(2, 50)), stream(noise(3, 40), start_s=50))
    assert len(excerpt_of(tmp_path, events).signal) == (50 - 16) * 250


def test_a_railed_and_a_missing_channel_stay_out_of_the_mean(tmp_path):
    samples = noise(4, 85)
    samples[0], samples[1] = 187_500, np.nan
    excerpt = excerpt_of(tmp_path, stream(samples))
    np.testing.assert_allclose(excerpt.signal, samples[2:, 16 * 250 : 79 * 250].mean(axis=0))


def test_under_an_average_reference_the_leading_channel_stands_in(tmp_path):
    samples = noise(19, 85)
    samples -= samples.mean(axis=0)
    excerpt = excerpt_of(tmp_path, stream(samples), channels=("T7-P7",))
    expected = samples[TEN_TWENTY.index("T7")] - samples[TEN_TWENTY.index("P7")]
    assert excerpt.stand_in == "T7-P7"
    np.testing.assert_allclose(excerpt.signal, expected[16 * 250 : 79 * 250], atol=1e-4)


def test_a_page_of_many_channels_keeps_those_of_the_alert(tmp_path):
    labels = [f"Ch{number}" for number in range(1, 65)]
    events = stream(noise(64, 62, 128), 128, labels, chunk=1280)
    names = excerpt_of(tmp_path, events, channels=("Ch2", "Ch63")).names
    assert len(names) == 20
    assert {"Ch2", "Ch63"} <= {*names}


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # Its log is never closed.
def test_the_onset_is_on_disk_as_soon_as_the_alert_is_raised(tmp_path):
    run_into(tmp_path, stream(noise(2, 45)), Scripted((40, 60)), only=["quality"], finish=False)
    assert len(kept(tmp_path).signal) == (45 - 16) * 250


def test_excerpts_stop_at_the_bound_on_their_size(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MOST_BYTES", 1000)
    run_into(tmp_path, stream(noise(1, 130)), Scripted((40, 50), (100, 110)), only=["quality"])
    assert [path.name for path in (tmp_path / "evidence").iterdir()] == ["seizure-45.000.npz"]


def test_a_refused_write_is_made_good_later(tmp_path):
    (tmp_path / "evidence").touch()
    sink, (*early, last) = EvidenceWriter(ResultFolder(tmp_path)), stream(noise(1, 50))
    for event in early:
        sink.handle(event)
    state = SeizureState(True, seizure=Seizure(40, 45, None, ("Fp1",), None, 6, 12, None))
    sink.handle(Update(45, "seizure", state))
    with pytest.raises(FileExistsError):
        sink.handle(RunStatus())
    (tmp_path / "evidence").unlink()
    sink.handle(last)
    sink.close()
    assert len(kept(tmp_path).signal) == (50 - 16) * 250


def test_an_hour_of_many_channels_takes_little_memory(tmp_path):
    segment, chunk = stream(noise(256, 10), labels=[f"E{n}" for n in range(256)], chunk=2500)
    tracemalloc.start()
    sink = EvidenceWriter(ResultFolder(tmp_path))
    sink.handle(segment)
    for start_s in range(0, 3600, 10):
        sink.handle(Chunk(start_s, chunk.samples))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 30e6


@pytest.mark.parametrize(
    "marks",
    [[Marker(40, "sz", 200)], [Marker(40, "seizure start"), Marker(240, "seizure end")]],
)
def test_a_long_labelled_seizure_is_kept_as_it_would_be_cut_later(tmp_path, marks):
    samples = noise(3, 260)
    samples[0] = 187_500
    recording = in_memory(samples, 250, ["C3", "Cz", "C4"], marks)
    run_into(tmp_path, recording.events(), only=["quality"])
    live = store.load(tmp_path / "evidence" / "span-40.000.npz", Excerpt)
    later, _ = cut_excerpt(recording, Interval(40, 240), Settings().filters, Settings().quality)
    for excerpt in (live, later):
        np.testing.assert_allclose(excerpt.signal, samples[1:, 16 * 250 : 164 * 250].mean(axis=0))
        np.testing.assert_array_equal(excerpt.page, samples[:, 31 * 250 : 59 * 250])


def examples_of(folder, samples, *own, chunk=2500):
    run_into(folder, stream(samples, labels=PAIR, chunk=chunk), *own, only=["quality"])
    paths = [*folder.glob("evidence/finding-*"), *folder.glob("evidence/background.npz")]
    return {path.stem: store.load(path, Example) for path in paths}


@pytest.mark.parametrize("end_s", [45, 60, 150, 999])
def test_a_findings_example_is_raw_eeg_from_inside_it_whatever_the_chunks(tmp_path, end_s):
    samples = noise(2, 200)
    small, large = (
        examples_of(tmp_path / str(n), samples, ScriptedFindings((32, end_s)), chunk=n)["finding-1"]
        for n in (61, 12_500)
    )
    assert 32 <= small.start_s == large.start_s <= end_s - 10
    first = round((small.start_s - 2) * 250)
    np.testing.assert_array_equal(large.samples, samples[:, first : first + 14 * 250])


def test_the_example_of_burst_suppression_holds_a_burst(tmp_path):
    samples = noise(2, 100, sd_uv=2)
    samples[:, 38 * 250 : 41 * 250] *= 30
    script = ScriptedFindings((8, 80), kind="burst_suppression")
    assert 31 <= examples_of(tmp_path, samples, script)["finding-1"].start_s <= 38


def test_many_episodes_share_a_few_files_which_keep_the_longest(tmp_path):
    lengths_s = [12, 30, 16, 40, 12, 24, 12, 12, 12]
    script = ScriptedFindings(*((60 * n + 8, 60 * n + 8 + s) for n, s in enumerate(lengths_s)))
    kept = examples_of(tmp_path, noise(2, 560), script)
    onsets_s = [one.onset_s for one in kept.values() if one.kind == "slowing"]
    assert len(onsets_s) == 4
    assert {68, 188, 308} <= {*onsets_s}


def test_the_backgrounds_example_shows_the_rhythm_outside_seizures_and_findings(tmp_path):
    times_s = np.arange(260 * 250) / 250
    size_uv = np.select([times_s < 110, (times_s > 160) & (times_s < 185)], [60, 30])
    samples = noise(2, 260, sd_uv=10) + size_uv * sine(10, 260, amplitude=1)
    own = Scripted((60, 110)), ScriptedFindings((0, 60), rhythm_hz=10)
    assert 160 <= examples_of(tmp_path, samples, *own)["background"].start_s <= 175


def test_the_backgrounds_example_avoids_artefact(tmp_path):
    samples = noise(2, 120, sd_uv=10)
    samples[0, : 60 * 250] = samples[0, 90 * 250 :] = 187_500
    assert 60 <= examples_of(tmp_path, samples, ScriptedFindings())["background"].start_s <= 80


def test_a_finding_under_way_keeps_its_example_across_a_change_of_channels(tmp_path):
    events = itertools.chain(stream(noise(2, 50)), stream(noise(3, 60), start_s=50))
    run_into(tmp_path, events, ScriptedFindings((8, 50)), only=["quality"])
    example = store.load(tmp_path / "evidence" / "finding-1.npz", Example)
    assert (len(example.names), 8 <= example.start_s <= 40) == (2, True)


def test_a_newer_format_is_refused(tmp_path):
    np.savez(tmp_path / "newer.npz", format=2)
    with pytest.raises(EegmonError, match="format 2, from a newer eegmon"):
        store.load(tmp_path / "newer.npz", Excerpt)


def test_keeping_evidence_imports_nothing_that_draws():
    code = "import sys, eegmon.results.evidence.writer; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "mne", "pywt", "jinja2", "PIL"} & {*modules}
