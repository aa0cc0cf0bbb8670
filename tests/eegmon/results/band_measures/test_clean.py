"""Flawed windows stay out of the means of band measures."""

import mne
import numpy as np
import pandas as pd
import pytest

import eegmon
from eegmon.pipelines import build_processors
from eegmon.results import files
from eegmon.results.band_measures.writer import BandMeasureWriter
from eegmon.results.corrections import BadChannel
from eegmon.results.corrections_file import CorrectionsFile
from eegmon.results.folder import ResultFolder
from streamer.values import Marker, Segment
from tests.eegmon.report.runs import Scripted
from tests.eegmon.results.band_measures.runs import (
    LABELS,
    SOURCES,
    background,
    cell,
    raw_of,
    results_of,
    settings_for,
    with_burst,
)
from tests.support import describe, dispatched, in_memory, noise, stream

PLAIN = background()
BURST = with_burst(PLAIN, 50, 60)


def recorded(samples, *markers):
    return in_memory(samples, 250, LABELS, markers).events()


def assert_untouched(spoilt, plain):
    """Every window that is kept has the values that it has without the flaw."""
    spoilt, plain = (results.band_measures(over_time=True) for results in (spoilt, plain))
    kept = spoilt.value.notna()
    assert spoilt[kept].groupby(["measure", "band"], observed=True).ngroups == 35
    error = (spoilt.value - plain.value).abs()
    assert error[spoilt.measure != "power"].max() < 5e-4
    assert error.max() < 0.01  # In µV², of a burst of 5000: the last of the filter's ringing.


@pytest.fixture(scope="module")
def plain():
    return eegmon.analyze(raw_of(PLAIN), settings=settings_for())


def test_clean_eeg_leaves_nothing_out(plain):
    table = plain.band_measures()
    assert (table.left_out.max(), table.value.isna().sum(), table.reason.count()) == (0, 0, 0)
    assert cell(table, "power", "C3").windows == 237
    assert cell(table, "plv", "C3", "O1", "gamma").windows == 26
    assert cell(table, "pdc", "C3", "O1").windows == 21


@pytest.mark.parametrize("text", ["BAD_movement", "bad_movement"])
def test_a_raws_bad_span_reaches_no_value(plain, text):
    raw = raw_of(BURST).set_annotations(mne.Annotations([50], [10], [text]))
    results = eegmon.analyze(raw, settings=settings_for())
    assert_untouched(results, plain)
    power = results.band_measures("power", channels="C3", over_time=True).query("band == 'alpha'")
    left_out = power[power.value.isna()]
    assert (left_out.start_s.min(), left_out.start_s.max()) == (48.5, 61.5)
    assert {*left_out.reason} == {"Not clean: a BAD_ span."}


def test_another_annotation_leaves_the_burst_in(plain):
    raw = raw_of(BURST).set_annotations(mne.Annotations([50], [10], ["eyes closed"]))
    powers = [
        cell(results.band_measures(), "power", "C3").value
        for results in (eegmon.analyze(raw, only=["spectrogram"]), plain)
    ]
    assert powers[0] - powers[1] == pytest.approx(100**2 / 2 / 12, rel=0.03)


@pytest.mark.parametrize("ending", [None, "_raw.fif", ".edf"])
def test_a_bad_span_that_names_a_channel_spares_the_others(tmp_path, plain, ending):
    raw = raw_of(with_burst(background(130), 60, 70, rows=1)).crop(10, None)
    source = raw.set_annotations(mne.Annotations([50], [10], ["BAD_pop"], ch_names=[["C3"]]))
    if ending:
        source = tmp_path / f"marked{ending}"
        (raw.export if ending == ".edf" else raw.save)(source, verbose="error")
    table = eegmon.analyze(source, only=SOURCES).band_measures()
    marked = cell(table, "power", "C3")
    assert marked.value == pytest.approx(cell(plain.band_measures(), "power", "C3").value, rel=0.1)
    assert (marked.left_out > 0, cell(table, "power", "O1").left_out) == (True, 0)
    assert cell(table, "plv", "Fp1", "C3").left_out > cell(table, "plv", "Fp1", "O1").left_out == 0
    assert cell(table, "pdc", "Fp1", "C3").windows < cell(table, "pdc", "Fp1", "O1").windows


def test_an_analysis_honours_the_bad_spans_that_a_review_added_and_deleted(tmp_path):
    wrong, path = Marker(10, "BAD_wrong", 5), tmp_path / "rest.edf"
    raw_of(PLAIN).set_annotations(mne.Annotations([10], [5], [wrong.text])).export(path, verbose=0)
    review = CorrectionsFile(path)
    review.edit(
        lambda c: c.remove(wrong).add(Marker(50, "BAD_all", 2)).add(BadChannel(90, 92, "C3"))
    )
    results = eegmon.analyze(path, settings=settings_for(["spectrogram"]))
    left_out = results.band_measures("power", over_time=True).query("value.isna()")
    spans = left_out.groupby("channel", observed=True).start_s.agg(["min", "max"])
    assert spans.to_numpy().tolist() == [[48.5, 53.5], [48.5, 94.5], [48.5, 53.5]]


def test_a_marker_that_comes_late_still_counts(tmp_path, plain):
    events = list(stream(BURST, labels=LABELS, chunk=250))
    events.insert(90, Marker(50, "BAD_late", 10))
    assert_untouched(results_of(tmp_path, events), plain)


def test_a_large_artefact_costs_its_channel_and_the_whole_model(tmp_path, plain):
    results = results_of(tmp_path, recorded(with_burst(PLAIN, 50, 51, amplitude=400, rows=0)))
    assert_untouched(results, plain)
    table = results.band_measures()
    assert cell(table, "power", "Fp1").left_out > cell(table, "power", "C3").left_out == 0
    assert cell(table, "plv", "Fp1", "C3").left_out > cell(table, "plv", "O1", "C3").left_out == 0
    assert cell(table, "dtf", "O1", "C3").left_out == cell(table, "dtf", "Fp1", "C3").left_out > 0


def test_the_limit_of_an_artefact_is_a_setting(tmp_path):
    settings = settings_for(["spectrogram"], artefact_uv=20)
    table = results_of(tmp_path, recorded(PLAIN[:, :2500]), settings=settings).band_measures(
        "power"
    )
    assert table.value.isna().all()
    assert {*table.reason} == {"No clean window: a large artefact."}


@pytest.mark.parametrize(
    ("fault", "reason"),
    [(0.0, "flat"), (np.nan, "missing samples|flat"), (noise(1, 50)[0].clip(-5, 5), "railed")],
    ids=["flat", "missing", "railed"],
)
def test_an_unusable_channel_is_absent_with_the_reason(tmp_path, fault, reason):
    x = PLAIN[:, :12_500].copy()
    x[1] = fault
    table = results_of(tmp_path, recorded(x)).band_measures()
    with_it = (table.channel == "C3") | (table.to_channel == "C3")
    assert table.value.isna().equals(with_it)
    assert table.reason[with_it].str.contains(reason).all()
    assert table.windows[with_it].max() == 0 < table.left_out[with_it].min()


def test_a_copied_channel_has_power_and_coherence_but_is_not_in_the_model(tmp_path):
    table = results_of(tmp_path, recorded(PLAIN[[0, 1, 0], :12_500])).band_measures()
    assert cell(table, "coherence", "Fp1", "O1").value == pytest.approx(1, abs=1e-4)
    assert "copy" in cell(table, "pdc", "Fp1", "O1").reason
    assert cell(table, "pdc", "Fp1", "C3").windows == 7


def test_no_clean_window_holds_a_bridged_or_missing_sample(tmp_path):
    x = PLAIN.copy()
    x[2, 25_000] = np.nan
    events = [
        *stream(x[:, :12_500], labels=LABELS),
        *stream(x[:, 12_550:], labels=LABELS, start_s=50.2),
    ]
    table = results_of(tmp_path, events).band_measures(over_time=True)
    kept = table[table.value.notna()]
    assert kept.query("start_s < 50.2 and time_s > 50").empty
    assert kept.query("start_s < 100 < time_s and (channel == 'O1' or to_channel == 'O1')").empty
    assert {"Not clean: lost samples.", "Not clean: missing samples."} <= {*table.reason}


@pytest.mark.parametrize(
    "markers",
    [[Marker(50, "seizure", 10)], [Marker(50, "seizure onset"), Marker(60, "seizure end")]],
)
def test_a_labelled_seizure_stays_out(tmp_path, plain, markers):
    assert_untouched(results_of(tmp_path, recorded(BURST, *markers)), plain)


def test_an_alert_stays_out_from_its_onset_unless_seizures_are_kept(tmp_path, plain):
    assert_untouched(results_of(tmp_path / "out", recorded(BURST), Scripted((50, 60))), plain)
    settings = settings_for(keep_seizures=True)
    kept = results_of(tmp_path / "kept", recorded(BURST), Scripted((50, 60)), settings=settings)
    assert kept.band_measures().left_out.max() == 0


def test_neither_the_chunks_nor_the_other_processors_change_a_value(tmp_path):
    x = with_burst(PLAIN, 90, 91, amplitude=400, rows=0)
    markers = [Marker(5, "BAD", 1), Marker(30, "BAD@@O1", 2), Marker(70, "seizure", 3)]
    tables = []
    for chunk, only in ((37, SOURCES), (30_000, ("quality", "trends", *SOURCES))):
        events = [*markers, *stream(x, labels=LABELS, chunk=chunk)]
        events.insert(0, events.pop(len(markers)))
        results = results_of(tmp_path / str(chunk), events, settings=settings_for(only))
        tables.append(results.band_measures())
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_heavy_results_that_come_late_change_no_value(tmp_path):
    x = with_burst(PLAIN, 90, 91, amplitude=400, rows=0)
    events = [*recorded(x, Marker(30, "BAD", 2))]
    prompt = results_of(tmp_path, events, Scripted((60, 70))).band_measures()
    told = dispatched(events, Scripted((60, 70)), only=("quality", *SOURCES))
    late = BandMeasureWriter(
        ResultFolder(tmp_path / "late"), settings_for(), build_processors(settings_for())
    )
    for event in sorted(told, key=lambda event: getattr(event, "processor", "") in SOURCES[1:]):
        late.handle(event)
    late.close()
    (tmp_path / "late" / files.BAND_MEASURES).replace(tmp_path / files.BAND_MEASURES)
    pd.testing.assert_frame_equal(
        eegmon.Results(tmp_path).band_measures(), prompt, check_exact=True
    )


def test_a_band_beyond_the_rate_or_the_filter_is_absent():
    settings = settings_for().changed(filters={"low_hz": 3})
    table = eegmon.analyze(raw_of(noise(2, 60, 80), 80), settings=settings).band_measures()
    absent = table[table.value.isna()]
    cells = {*zip(absent.measure, absent.band, strict=True)}
    assert cells == {("power", "delta"), *((measure, "gamma") for measure in table.measure)}
    assert absent.reason.str.contains("beyond the rate").all()


def test_a_short_recording_lacks_the_slow_bands_links(tmp_path):
    table = results_of(tmp_path, recorded(PLAIN[:, :7000])).band_measures("plv")
    assert "too little unbroken EEG" in cell(table, "plv", "C3", "O1", "delta").reason
    assert cell(table, "plv", "C3", "O1", "gamma").windows == 3


def test_channels_are_followed_by_name_when_a_sender_comes_back_with_others(tmp_path):
    first, second = PLAIN[:2, :2500], PLAIN[:2, 2500:7500] * [[2], [1]]
    events = [
        *stream(first, labels=["Fp1", "C3"]),
        *stream(second, labels=["O1", "Fp1"], start_s=20),
    ]
    table = results_of(tmp_path, events).band_measures("power").query("band == 'beta'")
    assert dict(zip(table.channel, table.windows, strict=True)) == {"Fp1": 54, "C3": 17, "O1": 37}
    assert table.value.tolist() == pytest.approx([13.6, 13.6, 54.4], rel=0.2)


def test_another_device_starts_the_means_anew(tmp_path):
    _, *later = stream(2 * PLAIN[:, :2500], labels=LABELS, start_s=20)
    events = [*stream(PLAIN[:, :2500], labels=LABELS), Segment(20, describe(LABELS), 1), *later]
    results = results_of(tmp_path, events)
    beta = cell(results.band_measures(), "power", "C3", band="beta")
    assert (beta.windows, beta.value) == (17, pytest.approx(54.4, rel=0.2))
    assert results.band_measures("power", over_time=True).time_s.nunique() == 34


def test_the_first_devices_means_do_not_stand_for_a_second_that_has_none_yet(tmp_path):
    _, *later = stream(PLAIN[:, :250], labels=LABELS, start_s=20)
    events = [*stream(PLAIN[:, :2500], labels=LABELS), Segment(20, describe(LABELS), 1), *later]
    table = results_of(tmp_path, events).band_measures("power")
    assert table.reason.str.contains("too little unbroken EEG").sum() == len(table) == 15
