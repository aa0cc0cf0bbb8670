import json

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal

from eegmon.research.studies.chain_types import study_events
from eegmon.research.studies.counting import ChainOptions, search_alike
from eegmon.research.studies.epochs import (
    PLUS_MINUS,
    ChannelOrigin,
    EpochDesign,
    FilteredChannel,
    add_epochs,
    permuted_averages,
    read_channel,
)
from eegmon.settings import Settings
from processors.chains.rules import ChainRules
from processors.chains.search import search, search_inside
from replay.open import open_recording
from streamer.errors import EegmonError
from streamer.values import Marker
from tests.eegmon.research.studies.jobs import job, p_values, rhythms
from tests.replay.formats.edf_files import write_edf
from tests.support import noise, sine

PAPER = EpochDesign("flash", before_s=0, after_s=0.4)


def response_uv(times_s):
    """A wave of 14 Hz around 0.1 s after each flash, at 2.5 flashes a second."""
    since_s = times_s % 0.4 - 0.1
    return 8 * np.exp(-((since_s / 0.04) ** 2)) * np.sin(2 * np.pi * 14 * since_s)


def flashed(path, rate_hz=250, flashes=320, added=0):
    """Write a recording of flash responses, whose epochs fill it from start to end."""
    x = noise(1, 0.4 * flashes, rate_hz, sd_uv=5)
    x = x + response_uv(np.arange(x.shape[1]) / rate_hz) + added
    marks = [(round(0.4 * n, 1), 0, "Flash") for n in range(flashes)]
    return write_edf(path, x, rate_hz, ["Oz"], annotations=marks)


def study(source, locking=PAPER, permutations=0, settings=None, **counting):
    return study_events(
        job(source, **settings or {}), ChainOptions(permutations, **counting), locking
    )


def table(findings, name):
    return pd.DataFrame(findings.tables[name].rows)


@pytest.fixture(scope="module")
def five_kilohertz(tmp_path_factory):
    return flashed(tmp_path_factory.mktemp("paper") / "flashes.edf", 5000)


@pytest.mark.parametrize(("asked_hz", "rate_hz"), [(None, 250), (1000, 1000), (5000, 5000)])
def test_the_papers_design_uses_every_flash_and_keeps_the_responses_shape(
    five_kilohertz, asked_hz, rate_hz
):
    findings = study(five_kilohertz, rate_hz=asked_hz)
    assert table(findings, "epochs")["used"].tolist() == [320]
    averages = dict(iter(table(findings, "averages").groupby("condition")))
    times_s = np.arange(0.4 * rate_hz) / rate_hz
    np.testing.assert_allclose(averages["Flash"]["time_s"], times_s)
    np.testing.assert_allclose(averages["Flash"]["uv"], response_uv(times_s), atol=0.15)
    np.testing.assert_allclose(averages[PLUS_MINUS]["uv"], 0, atol=0.15)


def test_an_events_type_finds_its_rows_whatever_their_values(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(1, 20, sd_uv=5), labels=["Oz"])
    rows = "".join(
        f"{0.4 * n:.1f}\t{'Flash' if n < 41 else 'Flashy'}\t{n % 2}\n" for n in range(1, 45)
    )
    (tmp_path / "a_events.tsv").write_text(f"onset\ttrial_type\tvalue\n{rows}")
    epochs = table(study(path), "epochs")
    assert (epochs["condition"].tolist(), epochs["used"].tolist()) == (["Flash"], [40])


def test_flashes_may_be_trigger_codes_or_rows_of_a_bids_table(tmp_path):
    x = noise(1, 20, sd_uv=5) + response_uv(np.arange(5000) / 250)
    status = 7.0 * (np.arange(5000) % 100 < 5) * (np.arange(5000) >= 100)
    rows = "".join(f"{0.4 * n:.1f}\t0\t7\n" for n in range(1, 50))
    path = write_edf(tmp_path / "bids/sub-01/eeg/sub-01_task-vep_eeg.edf", x, labels=["Oz"])
    path.with_name("sub-01_task-vep_events.tsv").write_text(f"onset\tduration\tvalue\n{rows}")
    info = mne.create_info(["Oz", "STI 014"], 250, ["eeg", "stim"])
    raw = mne.io.RawArray([1e-6 * open_recording(path).read()[0], status], info, verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    by_table, by_trigger = (
        study(tmp_path / name, EpochDesign("7", None, 0, 0.4)) for name in ("bids", "a_raw.fif")
    )
    assert table(by_trigger, "epochs")["used"].tolist() == [49]
    averages = (table(findings, "averages")["uv"] for findings in (by_table, by_trigger))
    np.testing.assert_allclose(*averages, atol=1e-4)


def test_an_epoch_in_a_gap_is_left_out_and_the_others_keep_their_times(tmp_path):
    x = noise(1, 40, sd_uv=1) + response_uv(np.arange(10_000) / 250) + 4200
    x[0, 5010:5990] = np.nan
    raw = mne.io.RawArray(1e-6 * x, mne.create_info(["Oz"], 250, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(0.4 * np.arange(100), 0, "flash"))
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    findings = study(tmp_path / "a_raw.fif")
    assert table(findings, "epochs")[["used", "incomplete"]].to_numpy().tolist() == [[90, 10]]
    average = table(findings, "averages").query("condition == 'flash'")
    np.testing.assert_allclose(average["uv"], response_uv(average["time_s"]), atol=0.3)


def test_the_rate_follows_a_wide_band_and_never_exceeds_the_recordings(five_kilohertz):
    band = {"low_hz": 5, "high_hz": 300}
    findings = study(five_kilohertz, settings={"filters": band, "chains": band})
    kept = json.loads(findings.as_json())["settings"]
    assert kept["rates_used_hz"] == [1000]
    assert band.items() <= kept["config"]["filters"].items()
    with pytest.raises(EegmonError, match="recorded at 5000 Hz"):
        study(five_kilohertz, rate_hz=10_000)


def test_epochs_that_overlap_are_all_used_as_far_as_they_are_whole(tmp_path):
    (tally,) = study(flashed(tmp_path / "a.edf"), EpochDesign("flash")).tables["epochs"].rows
    # Two start before the recording, and three end after it.
    assert (tally["marked"], tally["used"], tally["incomplete"]) == (320, 315, 5)


def test_an_artefact_is_left_out_and_counted_and_does_not_reach_the_average(tmp_path):
    burst = np.zeros(32_000)
    burst[10_025:10_075] = 900 * np.hanning(50) * sine(20, 0.2)
    findings = study(flashed(tmp_path / "a.edf", added=burst))
    assert "319 of 320 epochs" in findings.notes[0]
    assert "1 with artefacts" in findings.notes[0]
    average = table(findings, "averages").query("condition == 'Flash'")
    np.testing.assert_allclose(average["uv"], response_uv(average["time_s"]), atol=0.6)
    assert table(study(tmp_path / "a.edf", reject_uv=5000), "epochs")["used"].tolist() == [320]


def test_eeg_that_is_large_throughout_is_no_artefact(tmp_path):
    path = flashed(tmp_path / "a.edf", added=noise(1, 128, sd_uv=80, seed=1))
    assert table(study(path), "epochs")["used"].tolist() == [320]


@pytest.mark.parametrize("rate_hz", [250, 512, 2000])
def test_reading_shifts_nothing_in_time_and_removes_offset_and_mains(tmp_path, rate_hz):
    x = sine(12, 41, rate_hz, 20) + sine(50, 41, rate_hz, 100) + 300
    channel = read_channel(write_edf(tmp_path / "a.edf", x[None], rate_hz), Settings(), None)
    expected = sine(12, 41, channel.source.rate_hz, 20)
    assert channel.samples_uv.shape == channel.missing.shape == expected.shape
    np.testing.assert_allclose(channel.samples_uv[750:-750], expected[750:-750], atol=0.1)


def test_chains_inside_a_short_span_are_those_of_the_whole_signal():
    x, rules = noise(1, 20)[0], ChainRules()
    reach = rules.reach(250)
    inside = search_inside(x[2500 - reach : 2600 + reach], 250, rules, origin_s=10).areas
    whole = search(x, 250, rules).areas
    there = (whole.times_s > 10.02) & (whole.times_s < 10.38)
    here = (inside.times_s > 10.02) & (inside.times_s < 10.38)
    assert there.sum() > 3
    np.testing.assert_allclose(inside.times_s[here], whole.times_s[there], atol=0.005)


def test_a_large_slow_response_changes_no_fast_chain_that_its_control_keeps():
    background = noise(1, 12, sd_uv=0.2)[0].astype(float)
    pair = search_alike([background + sine(1.5, 12, amplitude=10), background], 250, ChainRules())
    fast = [np.sum(found.minima.frequencies_hz > 10) for found in pair]
    assert fast[0] == pytest.approx(fast[1], rel=0.05)
    alone = search_inside(background, 250, ChainRules())
    assert np.sum(alone.minima.frequencies_hz > 10) > 1.1 * fast[1]


@pytest.mark.parametrize("control", [None, "blank"])
def test_permutations_keep_the_repetition_that_overlapping_epochs_give_to_noise(control):
    """Otherwise every average would differ from every permutation, with or without a response."""
    x = signal.sosfilt(signal.butter(4, 45, fs=250, output="sos"), noise(1, 260, sd_uv=10)[0])
    marks = [Marker(2 + 0.4 * n, "flash" if n < 320 else "blank") for n in range(640)]
    none = np.zeros(len(x), bool)
    channel = FilteredChannel(ChannelOrigin("Oz", 250, False), x, none, none, marks)
    locking = EpochDesign("flash", control, 0, 0.4)
    sums, _ = add_epochs(channel, locking, 200, None)
    permuted = np.array([*permuted_averages(sums, locking, 200, np.random.default_rng(0))])
    for pair in (sums.averages, *permuted[:5]):
        assert np.corrcoef(pair[0, :300], pair[0, 100:400])[0, 1] > 0.97
    assert permuted.std() == pytest.approx(x.std() / 320**0.5, rel=0.2)


@pytest.fixture(scope="module")
def evoked(tmp_path_factory):
    """Every 2 s a marker: "flash" brings a rhythm, "blank" and "rest" bring nothing."""
    folder, texts = tmp_path_factory.mktemp("evoked"), ["flash", "blank", "rest"] * 40
    marks = [(1.5 + 2 * n, 0, text) for n, text in enumerate(texts)]
    response = np.pad(np.tile(np.pad(rhythms(2) / 3, (0, 1000)), 40), 250)
    for n in range(5):
        x = noise(1, 242, seed=n) + response
        write_edf(folder / f"sub-{n // 3}_run-{n}.edf", x, annotations=marks)
    write_edf(folder / "unmarked.edf", noise(1, 5))
    return folder


@pytest.mark.parametrize("control", [None, "blank"])
def test_an_evoked_response_differs_from_its_control(evoked, control):
    findings = study(evoked, EpochDesign("Flash", control), 39)
    assert p_values(findings)["maxima drift"] <= 0.05
    assert table(findings, "responses")["permutation_p"].tolist() == [1 / 40] * 5
    assert [sentence.split()[0] for sentence in findings.passed_over] == ["unmarked.edf"]


def test_no_response_makes_no_difference(evoked):
    findings = study(evoked, EpochDesign("rest"), 39)
    assert p_values(findings)["maxima drift"] > 0.05
    assert table(findings, "responses")["permutation_p"].median() > 0.1


def test_a_subjects_recordings_can_make_one_average(evoked):
    each, pooled = (
        table(study(evoked, EpochDesign("flash", "blank", pool=pool), reject_uv=500), "averages")
        for pool in (False, True)
    )
    mean = each[each["recording"].str.startswith("sub-0")].groupby(["condition", "time_s"])["uv"]
    together = pooled.query("recording == 'sub-0'").set_index(["condition", "time_s"])["uv"]
    np.testing.assert_allclose(together.sort_index(), mean.mean(), atol=1e-4)


def test_an_unknown_event_lists_the_markers(evoked):
    with pytest.raises(EegmonError, match=r"'flash' \(40\), 'blank' \(40\)"):
        study(evoked, EpochDesign("tone"))


def test_real_faces_less_houses_are_lowest_where_the_data_set_says(data):
    locking = EpochDesign("face", "house", 0.1, 0.5, pool=True)
    settings = {"chains": {"channel": "TP10"}, "filters": {"high_hz": 30}}
    averages = table(study(data / "evoked", locking, settings=settings), "averages")
    both = averages.query("recording == 'sub-01'").pivot(index="time_s", columns="condition")["uv"]
    difference = both["face"] - both["house"]
    assert difference.idxmin() == pytest.approx(0.21, abs=0.01)
    assert difference.min() == pytest.approx(-3.2, abs=0.5)
