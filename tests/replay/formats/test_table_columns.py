"""What a table's columns hold: as `--columns` says, as the header states, or as the cells show."""

import numpy as np
import pytest

from eegmon.review.session import Review
from eegmon.review.sources import open_for_review
from eegmon.settings import Settings
from replay.open import open_recording
from streamer.errors import EegmonError
from streamer.values import Marker
from tests.replay.formats.test_tables import (
    UNIX_S,
    arrivals_s,
    cells,
    clock,
    gaps_of,
    notes_of,
    openbci,
    opened,
    stored_eeg,
    text_of,
    without,
)
from tests.support import noise, run_eegmon

EEG = noise(2, 12)
LOST = (1000, 50)


def names_of(recording):
    return [channel.name for channel in recording.description.channels]


def mixed_table(head=""):
    """A table of milliseconds, two electrodes, a column of no use, and markers."""
    rows = (
        [str(4 * at), *cells(EEG[:, at]), str(at % 3), "go" if at == 500 else ""]
        for at in without(250, LOST)
    )
    return text_of(head, *rows)


@pytest.mark.parametrize(
    ("head", "columns", "names"),
    [
        ("", "time (ms),Fp1,Fp2,-,marker", ["Fp1", "Fp2"]),
        ("", "Time [ms], ..., -, Marker", ["Ch1", "Ch2"]),
        ("Zeit (ms),C3,C4,Cz,Notiz", "time,...,-,marker", ["C3", "C4"]),
        ("Zeit_ms,left,right,Cz,Notiz", "time,eeg,O2,-,marker", ["left", "O2"]),
        ("", "Timestamp (ms),Fp1,Fp2,skip,trigger", ["Fp1", "Fp2"]),
        ("C3,C4,Cz,Notiz", "time (ms),O1,O2,-,marker", ["O1", "O2"]),
    ],
)
def test_the_user_describes_any_table(tmp_path, head, columns, names):
    recording = opened(tmp_path, mixed_table(head), columns=columns.split(","))
    assert (names_of(recording), recording.description.rate_hz) == (names, 250)
    np.testing.assert_allclose(stored_eeg(recording), EEG[:, without(250, LOST)], atol=1e-3)
    assert (recording.gaps, recording.markers) == (gaps_of(250, LOST), (Marker(2, "go"),))


def test_a_described_table_may_have_any_ending_and_units_of_its_own(tmp_path):
    kept = without(250, LOST)
    np.savetxt(tmp_path / "x.log", np.vstack([kept % 256, EEG[:, kept] * [[1e-3], [1]]]).T)
    columns = ["counter", "C3 (mV)", "ECG"]
    recording = open_recording(tmp_path / "x.log", columns=columns, rate_hz=250)
    assert [channel.kind for channel in recording.description.channels] == ["eeg", "ecg"]
    np.testing.assert_allclose(stored_eeg(recording), EEG[:1, kept], atol=1e-3)
    assert recording.gaps == gaps_of(250, LOST)


def test_the_description_overrules_a_known_programs_columns_and_keeps_its_rate(tmp_path):
    columns = ["counter", "-", "O1", "O2", *"-" * 9, "time", "marker", "-"]
    recording = opened(tmp_path, openbci(without(250, LOST)), columns=columns)
    assert (names_of(recording), recording.gaps) == (["O1", "O2"], gaps_of(250, LOST))
    assert "assumed" not in notes_of(recording)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("time,Fp1,Fp2", "describes 3 columns, but .* has 5"),
        ("time,...,a,b,c,d,e", "describes 6 columns"),
        ("...,time,...", "twice"),
        ("time,-,-,-,marker", "names no signal"),
    ],
)
def test_a_description_that_does_not_fit_is_refused(tmp_path, columns, cause):
    with pytest.raises(EegmonError, match=cause):
        opened(tmp_path, mixed_table(), columns=columns.split(","), rate_hz=250)


def test_a_review_of_the_results_reads_and_teaches_with_the_same_columns(tmp_path):
    table, out, columns = tmp_path / "x.csv", tmp_path / "out", "time (ms),Fp1,Fp2,-,marker"
    table.write_text(mixed_table())
    (tmp_path / "x_events.tsv").write_text("onset\tduration\ttrial_type\n1\t2\tseizure\n")
    options = ("--columns", columns, "--only", "quality", "--no-report")
    run_eegmon("analyze", table, "--out", out, *options)
    source = open_for_review(out / "x", Settings())
    assert names_of(source.recording) == ["Fp1", "Fp2"]
    assert f"--columns={columns}" in Review(source).training().command


@pytest.mark.parametrize(
    ("head", "blank"), [("Cz,C3,C4", ","), ("Cz,C3,C4", ",NaN"), ("Cz,C3,C4", ""), ("", ",")]
)
def test_a_column_that_is_empty_for_its_first_minutes_is_kept(tmp_path, head, blank):
    late = [",".join(cells([0.5, *pair])) for pair in EEG.T]
    recording = opened(tmp_path, text_of(head, *["0.5,1.5" + blank] * 45_000, *late), rate_hz=250)
    assert np.isnan(recording.read(0, 180)[2]).all()
    np.testing.assert_allclose(recording.read(180, 192)[1:], EEG, atol=1e-3)


def test_columns_that_begin_late_cost_no_early_sample(tmp_path):
    rows = [cells(EEG[:1, at]) + (cells([1, 2, 3]) if at >= 50 else [""] * 3) for at in range(500)]
    recording = opened(tmp_path, text_of("C3,C4,O1,O2", *rows), rate_hz=250)
    np.testing.assert_allclose(recording.read()[0], EEG[0, :500], atol=1e-3)


@pytest.mark.parametrize("head", ["C3,C4,remark", ""])
def test_a_column_that_stays_empty_is_no_channel(tmp_path, head):
    recording = opened(tmp_path, text_of(head, *([*cells(uv), ""] for uv in EEG.T)), rate_hz=250)
    np.testing.assert_allclose(recording.read(), EEG, atol=1e-3)


@pytest.mark.parametrize("digits", [1, 3])
def test_decimal_commas_may_begin_after_a_flat_start(tmp_path, digits):
    rows = ([f"{uv:.{digits}f}".replace(".", ",") for uv in pair] for pair in EEG.T)
    text = text_of("C3;C4", *["0;0"] * 500, *rows, separator=";")
    np.testing.assert_allclose(opened(tmp_path, text, rate_hz=250).read(2, 14), EEG, atol=0.06)


@pytest.mark.parametrize(("rate_hz", "digits"), [(256, 8), (256, 3), (512, 3), (1000, 3)])
@pytest.mark.parametrize(
    "lost",
    [
        [(512 + 1792 * trial, 1280) for trial in range(4)],
        [(128 + 160 * trial, 32) for trial in range(40)],
        [(50 + n * (n + 3) // 2, 2) for n in range(10, 120)],
        [(7600, 40)],
    ],
    ids=["trials", "short pauses", "dropped samples", "at the end"],
)
def test_jumps_in_exact_times_are_gaps_and_no_lower_rate(tmp_path, rate_hz, digits, lost):
    kept = without(256, *lost, seconds=30)
    rows = ([f"{at / rate_hz:.{digits}f}", str(at % 5)] for at in kept)
    recording = opened(tmp_path, text_of("time,Cz", *rows))
    assert (recording.description.rate_hz, recording.gaps) == (rate_hz, gaps_of(rate_hz, *lost))


@pytest.mark.parametrize("rate_hz", [160, 400, 600, 750, 960, 1024, 2000])
def test_times_rounded_to_milliseconds_show_their_rate_and_no_gaps(tmp_path, rate_hz):
    rows = ([f"{at / rate_hz:.3f}", str(at % 5)] for at in range(4000))
    recording = opened(tmp_path, text_of("time,Cz", *rows))
    assert (recording.description.rate_hz, recording.gaps) == (rate_hz, ())


def test_stamps_in_bunches_are_no_higher_rate(tmp_path):
    kept = without(250)
    times_s = UNIX_S + arrivals_s(kept, 250, 10, 0.002) + kept % 10 * 2e-5
    rows = ([f"{time_s:.6f}", str(at % 5)] for at, time_s in enumerate(times_s))
    recording = opened(tmp_path, text_of("time,Cz", *rows))
    assert (recording.description.rate_hz, recording.gaps) == (250, ())


def test_an_unnamed_column_that_rises_is_times_if_it_fits_the_rate_and_else_in_doubt(tmp_path):
    kept = without(250)
    stamps = 86_000 + arrivals_s(kept, 250, 10) + kept % 10 / 250
    text = text_of(*map(cells, np.vstack([stamps, EEG]).T))
    np.testing.assert_allclose(opened(tmp_path, text, rate_hz=250).read(), EEG, atol=1e-3)
    with pytest.raises(EegmonError, match=r"Column 1 .*--columns"):
        opened(tmp_path, text, rate_hz=500)


def test_a_drifting_electrode_is_no_column_of_times(tmp_path):
    drifting = EEG + [[40], [1]] * np.arange(3000)
    recording = opened(tmp_path, text_of("C3,C4", *map(cells, drifting.T)), rate_hz=250)
    np.testing.assert_allclose(recording.read(), drifting, atol=0.02)


def test_an_electrode_that_settles_needs_no_header(tmp_path):
    settling = EEG / 4 + [[60_000], [0]] * (1 - np.exp(-np.arange(3000) / 2000))
    recording = opened(tmp_path, text_of(*map(cells, settling.T)), rate_hz=250)
    np.testing.assert_allclose(recording.read(), settling, atol=0.02)


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("sample", lambda at: clock(at / 250)),
        ("time", lambda at: clock(at / 250, "%H:%M:%S:%f")),
        ("time (ms)", lambda at: f"{4 * at:,}"),
        ("time (ms)", lambda at: f"{86_000 + 4 * at:,}".replace(",", ".")),
    ],
    ids=["named sample", "colons", "grouped by commas", "grouped by points"],
)
def test_times_show_the_rate_and_the_gaps_however_they_are_written(tmp_path, name, time):
    rows = ([time(at), str(at % 5)] for at in without(250, LOST))
    recording = opened(tmp_path, text_of(f"{name};Cz", *rows, separator=";"))
    assert (recording.description.rate_hz, recording.gaps) == (250, gaps_of(250, LOST))


def test_times_without_their_unit_get_a_message_that_asks_for_it(tmp_path):
    with pytest.raises(EegmonError, match=r"--rate .*time \(ms\)"):
        opened(tmp_path, mixed_table(), columns=["time", "Fp1", "Fp2", "-", "marker"])


@pytest.mark.parametrize("advance", [0, 50], ids=["each from zero", "overlapping"])
def test_trials_whose_times_step_back_are_separate_runs(tmp_path, advance):
    rows = ([f"{(at // 250 * advance + at % 250) / 250:.3f}", str(at % 5)] for at in range(3000))
    recording = opened(tmp_path, text_of("time,Cz", *rows))
    assert (recording.description.rate_hz, recording.duration_s) == (250, 12)
    assert [run.count for run in recording.runs] == [250] * 12
    assert "step back in 11 places" in notes_of(recording)


def test_a_table_may_have_more_text_than_numbers(tmp_path):
    text = text_of(*(["S01", "rest", "open", *cells(uv)] for uv in EEG.T))
    recording = opened(tmp_path, text, columns=["-", "-", "-", "C3", "C4"], rate_hz=250)
    np.testing.assert_allclose(recording.read(), EEG, atol=1e-3)


def test_a_count_first_and_unix_time_last_need_not_be_brainflows(tmp_path):
    def table(per_s):
        rows = ([str(n), *cells([*uv, per_s * (UNIX_S + n / 250)])] for n, uv in enumerate(EEG.T))
        return text_of(*rows)

    np.testing.assert_allclose(opened(tmp_path, table(1000), rate_hz=250).read(), EEG, atol=1e-3)
    with pytest.raises(EegmonError, match=r"--board .*--columns"):
        opened(tmp_path, table(1), rate_hz=250)


def test_a_count_that_begins_again_in_each_trial_shows_no_loss(tmp_path):
    rows = ([str(at % 250), *cells(uv)] for at, uv in enumerate(EEG.T))
    assert opened(tmp_path, text_of("sample,C3,C4", *rows), rate_hz=250).gaps == ()


@pytest.mark.parametrize("name", ["epoch", "class", "Subject ID"])
def test_the_number_of_a_trial_is_not_eeg(tmp_path, name):
    rows = ([str(at // 1000), *cells(uv)] for at, uv in enumerate(EEG.T))
    recording = opened(tmp_path, text_of(f"{name},left,right", *rows), rate_hz=250)
    np.testing.assert_allclose(stored_eeg(recording), EEG, atol=1e-3)


@pytest.mark.parametrize("length", [100, 1000, 3000])
@pytest.mark.parametrize("named", [False, True])
def test_a_table_with_a_row_for_each_channel_is_refused(tmp_path, length, named):
    rows = [
        ["Time", *map(str, range(0, 4 * length, 4))],
        *(["Cz", *cells(r[:length])] for r in EEG),
    ]
    with pytest.raises(EegmonError, match="one row for each sample"):
        opened(tmp_path, text_of(*(row[not named :] for row in rows)), rate_hz=250)


def test_a_header_over_each_sample_does_not_hide_channels_in_rows(tmp_path):
    with pytest.raises(EegmonError, match="one row for each sample"):
        opened(
            tmp_path, text_of([f"V{n}" for n in range(999)], *map(cells, EEG[:, :999])), rate_hz=250
        )


def test_an_interval_in_place_of_a_rate_is_named(tmp_path):
    with pytest.raises(EegmonError, match=r"--rate gives .* 0\.001 Hz.*--rate 1000"):
        opened(tmp_path, mixed_table(), rate_hz=0.001)
    with pytest.raises(EegmonError, match=r"x\.csv gives .* 0\.004 Hz.*--rate 250"):
        opened(tmp_path, text_of("Sampling rate: 0.004\nC3,C4", *map(cells, EEG.T)))


@pytest.mark.parametrize(
    ("encoding", "given", "text"), [("cp1252", None, "não"), ("cp1251", "cp1251", "глаза")]
)
def test_a_late_marker_that_is_not_unicode_is_decoded(tmp_path, encoding, given, text):
    content = text_of("Cz,marker", *["1.500,"] * 50_000, f"2.5,{text}").encode(encoding)
    recording = opened(tmp_path, content, rate_hz=250, encoding=given)
    assert recording.markers == (Marker(200, text),)
    assert ("--encoding" in notes_of(recording)) is (given is None)
