"""The table, and the files behind it."""

import gc
import json
import shutil
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import eegmon
from eegmon.pipelines import build_processors
from eegmon.results import files
from eegmon.results.band_measures import flaws, writer
from eegmon.results.folder import ResultFolder
from streamer.values import Marker
from tests.eegmon.report.runs import report_of
from tests.eegmon.results.band_measures.runs import (
    LABELS,
    background,
    cell,
    dispatcher_into,
    raw_of,
    results_of,
    settings_for,
    with_burst,
)
from tests.support import dispatched, noise, read_summary, run_eegmon, running, stream, wait_until

RELEASED = Path(__file__).parents[3] / "released/c8a01cc/results"
KEYS = ["measure", "band", "channel", "to_channel"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    x = with_burst(background(), 50, 51, amplitude=400, rows=0)
    events = stream(x, labels=["EEG Fp1-LE", "EEG T3-LE", "EEG O1-LE"], chunk=2500)
    return results_of(tmp_path_factory.mktemp("bands"), events).folder


@pytest.fixture
def folder(written, tmp_path):
    return shutil.copytree(written, tmp_path / "results")


def test_there_is_one_row_for_each_measure_band_and_ordered_pair(written):
    table = eegmon.Results(written).band_measures()
    assert len(table) == 5 * 3 + 6 * 5 * 6
    assert not table.duplicated(KEYS).any()
    assert table.to_channel.isna().equals(table.measure == "power")
    assert (*cell(table, "power", "T7")[["low_hz", "high_hz"]],) == (8, 13)
    assert len(table.query("measure == 'plv' and channel < to_channel")) == 5 * 3


def test_the_windows_over_time_average_to_the_means(written):
    results = eegmon.Results(written)
    windows = results.band_measures(over_time=True)
    assert windows.value.isna().equals(windows.reason.notna())
    again = windows.groupby(KEYS, observed=True, dropna=False).value.agg(["mean", "count"])
    means = results.band_measures()
    np.testing.assert_allclose(again["mean"], means.value, rtol=1e-6)
    np.testing.assert_array_equal(again["count"], means.windows)


def test_measures_and_channels_are_chosen_by_name(written):
    results = eegmon.Results(written)
    table = results.band_measures(["dPLI", "power"], channels=["EEG T3-LE", "o1"])
    assert ({*table.measure}, {*table.channel}, len(table)) == ({"dpli", "power"}, {"T7", "O1"}, 20)
    assert {*results.band_measures("power", channels="T3").channel} == {"T7"}
    with pytest.raises(ValueError, match="no measure named 'wpli'; there are power, coherence"):
        results.band_measures("wpli")
    with pytest.raises(ValueError, match="no EEG channel named 'Cz'; there are Fp1, T7 and O1"):
        results.band_measures(channels="Cz")


def test_values_over_time_are_kept_only_on_request(tmp_path):
    results = eegmon.analyze(raw_of(background(10)), out=tmp_path, report=False)
    assert not (tmp_path / files.BAND_MEASURES_OVER_TIME).exists()
    with pytest.raises(eegmon.EegmonError, match="again with --over-time"):
        results.band_measures(over_time=True)


@pytest.mark.parametrize("over_time", [False, True])
def test_a_measure_without_any_window_has_one_row_that_says_why(over_time):
    settings = settings_for(["spectrogram", "mvar"])
    table = eegmon.analyze(raw_of(background(10)), settings=settings).band_measures(
        over_time=over_time
    )
    reasons = table[table.value.isna()].set_index("measure").reason
    assert reasons["plv"] == "The connectivity processor was not run."
    assert "long enough" in reasons["pdc"]
    assert len(reasons) == 6


def test_one_channel_has_power_and_no_links():
    table = eegmon.analyze(raw_of(noise(1, 25)), settings=settings_for()).band_measures()
    assert table.value.notna().equals(table.measure == "power")
    assert table.reason.str.contains("at least two EEG channels").sum() == 6


def test_an_earlier_releases_folder_says_that_it_has_none(tmp_path):
    results = eegmon.Results(RELEASED)
    assert results.band_measures().reason.str.contains("An earlier eegmon").sum() == 7
    with pytest.raises(eegmon.EegmonError, match="An earlier eegmon"):
        results.band_measures(over_time=True)
    page = report_of(shutil.copytree(RELEASED, tmp_path / "results"))
    assert "An earlier eegmon" in page.text("band_measures")


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"format": 2}, "newer eegmon"), ({"values": "AAAA"}, "damaged"), ({"reasons": 1}, "damaged")],
)
def test_a_newer_or_damaged_file_is_refused_and_the_report_goes_on(folder, change, cause):
    path = folder / files.BAND_MEASURES
    first, *others = path.read_text().splitlines(keepends=True)
    path.write_text("".join([json.dumps(json.loads(first) | change), "\n", *others]))
    with pytest.raises(eegmon.EegmonError, match=cause):
        eegmon.Results(folder).band_measures()
    text = report_of(folder).text("band_measures")
    assert cause in text
    assert str(folder) not in text


def test_a_line_that_was_cut_off_costs_only_its_own_values(folder):
    whole, path = eegmon.Results(folder).band_measures(over_time=True), folder
    path /= files.BAND_MEASURES_OVER_TIME
    path.write_bytes(path.read_bytes()[:-50])
    rest = eegmon.Results(folder, strict=False).band_measures(over_time=True)
    assert len(rest) == len(whole) - 2 * 5 * 6


def test_what_the_disk_refused_is_written_later(tmp_path):
    events, path = list(stream(background(80), labels=LABELS)), tmp_path / "full"
    settings, refusals = settings_for(["spectrogram"]), 0
    sink = writer.BandMeasureWriter(
        ResultFolder(tmp_path / "sink"), settings, build_processors(settings)
    )
    (tmp_path / "sink").touch()
    for event in dispatched(events, only=["quality", "spectrogram"]):
        if getattr(event, "time_s", 0) > 70 and (tmp_path / "sink").is_file():
            (tmp_path / "sink").unlink()
        try:
            sink.handle(event)
        except OSError:
            refusals += 1
    sink.close()
    results_of(path, events, settings=settings)
    assert refusals
    for name in (files.BAND_MEASURES, files.BAND_MEASURES_OVER_TIME):
        assert (tmp_path / "sink" / name).read_bytes() == (path / name).read_bytes()


def test_a_run_that_never_ended_has_the_means_so_far(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_SAVE_EVERY_S", 0)
    events = list(stream(background(45), labels=LABELS))
    dispatcher = dispatcher_into(tmp_path / "cut", settings_for(over_time=False))
    for event in events:
        dispatcher.handle(event)
    cut = eegmon.Results(tmp_path / "cut").band_measures()
    dispatcher.close()
    pd.testing.assert_frame_equal(cut, results_of(tmp_path / "whole", events).band_measures())


@pytest.mark.slow
def test_a_killed_monitor_leaves_its_means_and_windows(tmp_path):
    options = ("--headless", "--speed", 5, "--only", "spectrogram,mvar", "--over-time")
    with running("demo", *options, "--out", tmp_path):
        wait_until(lambda: (tmp_path / files.SUMMARY).exists())
        wait_until(lambda: read_summary(tmp_path)["duration_s"] > 75)
    results = eegmon.Results(tmp_path)
    assert not results.summary["complete"]
    assert cell(results.band_measures(), "power", "O1").windows > 30
    assert results.band_measures("power", over_time=True).value.count() > 0


@pytest.mark.slow
def test_memory_does_not_grow_with_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(flaws, "_REMEMBERED_S", 100)
    monkeypatch.setattr(flaws, "_LATEST_LABELS", 5)
    settings = settings_for(["quality", "spectrogram"], artefact_uv=35, over_time=False)
    dispatcher, held = dispatcher_into(tmp_path, settings), []
    segment, *chunks = stream(background(700), labels=LABELS, chunk=2500)
    dispatcher.handle(segment)
    tracemalloc.start()
    for chunk in chunks:
        for event in (Marker(chunk.start_s, "BAD@@C3", 1), Marker(chunk.start_s, "seizure", 1)):
            dispatcher.handle(event)
        dispatcher.handle(chunk)
        # The interpreter's own caches fill slowly, at a pace that depends on the tests before.
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    dispatcher.close()
    assert min(held[-15:]) - min(held[20:35]) < 40_000


def test_the_report_shows_the_tables_values(folder):
    table, page = eegmon.Results(folder).band_measures(), report_of(folder)
    text, power = page.text("band_measures"), cell(table, "power", "Fp1")
    assert f"{power.value:#.3g}" in text
    assert f"{power.windows} of 237 a large artefact" in text
    for measure, joint in (("pdc", "→"), ("dpli", "leads")):
        alpha = table[(table.measure == measure) & (table.band == "alpha")]
        best = alpha.loc[alpha.value.idxmax()]
        pair = f"{best.channel} {joint} {best.to_channel}".replace("T7", "T3")  # As it is labelled.
        assert f"{pair} {best.value:.2f}" in text
    assert len(page.find("image", "band_measures")) == 6 * (5 + 1)


def test_a_cohort_gets_one_table_with_a_reason_for_each_hole(tmp_path):
    source, out = tmp_path / "in", tmp_path / "out"
    source.mkdir()
    raw_of(background(45)).export(source / "a.edf", verbose="error")
    raw_of(noise(2, 10), labels=["=A", 'B"']).export(source / "=b.edf", verbose="error")
    (source / "broken.edf").write_bytes(b"0" * 100)
    shutil.copytree(RELEASED, out / "old")
    only = ("--only", "spectrogram,connectivity", "--no-report", "--over-time", "--jobs", 1)
    run_eegmon("analyze", source, "--out", out, *only, status=1)
    table = pd.read_csv(out / files.COHORT_BAND_MEASURES, sep="\t")
    own, listed = eegmon.Results(out / "a").band_measures(), table[table.recording == "a.edf"]
    np.testing.assert_allclose(listed.value, own.value, rtol=1e-5)
    for column in (*KEYS, "windows", "reason"):
        assert listed[column].dropna().tolist() == own[column].dropna().tolist()
    assert {*table[table.recording == "'=b.edf"].channel.dropna()} == {"'=A", 'B"'}
    assert table.value.isna().equals(table.reason.notna())
    assert table[table.folder == "old"].reason.str.contains("An earlier eegmon").sum() == 7
    assert (table.recording == "broken.edf").sum() == 7
    assert eegmon.Results(out / "a").band_measures("power", over_time=True).time_s.max() == 45
