"""Tables of samples, written as each headset's program does, with planted losses and markers."""

import csv
import io
import re
import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pytest

from replay.finding import search
from replay.open import open_recording
from streamer.errors import EegmonError
from streamer.values import Gap, Marker
from tests.support import noise

MUSE = ["TP9", "AF7", "AF8", "TP10"]
UNIX_S = 1_600_000_000
SECONDS = 12


def arrivals_s(kept, rate_hz, packet, jitter_s=0.008):
    """Simulate time stamps: a packet's samples share its arrival time, which is randomly late."""
    packets = kept // packet
    delays_s = np.random.default_rng(1).exponential(jitter_s, packets[-1] + 1)
    return np.maximum.accumulate((packets + 1) * packet / rate_hz + delays_s[packets])


def without(rate_hz, *lost, seconds=SECONDS):
    """The numbers of the samples that are left when these (first, count) are lost."""
    gone = [np.arange(first, first + count) for first, count in lost]
    return np.setdiff1d(np.arange(seconds * rate_hz), np.concatenate([[], *gone]))


def gaps_of(rate_hz, *lost, abs=1e-9):
    spans = ((first / rate_hz, (first + count) / rate_hz) for first, count in lost)
    return tuple(Gap(*(pytest.approx(time_s, abs=abs) for time_s in span)) for span in spans)


def clock(time_s, form="%Y-%m-%d %H:%M:%S.%f"):
    """Format a time of the recording as a clock time. Midnight falls 3 s into the recording."""
    return (datetime(2000, 1, 1, 23, 59, 57) + timedelta(seconds=time_s)).strftime(form)[:-3]


def cells(values):
    return [f"{value:.3f}" for value in values]


def text_of(*rows, separator=","):
    return "".join((row if isinstance(row, str) else separator.join(row)) + "\n" for row in rows)


def openbci(kept, *, channels=8, rate_hz=250, marker="Marker Channel", numbers=None):
    eeg, times_s = noise(channels, SECONDS, rate_hz), arrivals_s(kept, rate_hz, 20)
    names = [f"EXG Channel {n}" for n in range(channels)] + [f"Accel Channel {n}" for n in "012"]
    numbers = kept % 256 if numbers is None else numbers
    rows = [
        [
            *(f"{n}.0", *cells(eeg[:, at]), "0.0", "0.5", "1.0", "192.0"),
            f"{(UNIX_S + time_s) / 1e9:.15f}E9",
            "7.0" if at == 2 * rate_hz else "0.0",
            clock(time_s),
        ]
        for n, at, time_s in zip(numbers, kept, times_s, strict=True)
    ]
    return text_of(
        "%OpenBCI Raw EXG Data",
        f"%Number of channels = {channels}\n%Sample Rate = {rate_hz} Hz",
        "%Board = OpenBCI_GUI$BoardCytonSerial",
        ["Sample Index", *names, "Other", "Timestamp", marker, "Timestamp (Formatted)"],
        *rows,
        separator=", ",
    )


def old_openbci(kept, *, channels=8, rate_hz=250, modulus=256):
    eeg, times_s = noise(channels, SECONDS, rate_hz), arrivals_s(kept, rate_hz, 4)
    rows = [
        [str(at % modulus), *cells(eeg[:, at]), "0.000", "0.500", "1.000", clock(s, "%H:%M:%S.%f")]
        for at, s in zip(kept, times_s, strict=True)
    ]
    return text_of(
        f"%OpenBCI Raw EEG Data\n%\n%Sample Rate = {rate_hz}.0 Hz",
        "%First Column = SampleIndex\n%Last Column = Timestamp ",
        "%Other Columns = EEG data in microvolts followed by Accel Data (in G)",
        *rows,
        separator=", ",
    )


def muse_lsl(kept, seconds=SECONDS, times_s=None):
    eeg = noise(5, seconds, 256)
    rows = [
        [f"{UNIX_S + time_s:.3f}", *cells(eeg[:, at]), "7" if at == 512 else "0"]
        for at, time_s in zip(kept, kept / 256.02 if times_s is None else times_s, strict=True)
    ]
    return text_of(["timestamps", *MUSE, "Right AUX", "Marker0"], *rows)


def mind_monitor(kept, rate_hz=256):
    eeg, times_s = noise(4, SECONDS, rate_hz), arrivals_s(kept, rate_hz, 12)
    names = ["TimeStamp", "Delta_TP9", *(f"RAW_{site}" for site in MUSE), "Gyro_X", "Battery"]
    rows = [[clock(0), *[""] * 7, "/muse/event/connected Muse-1"]]
    for at, time_s in zip(kept, times_s, strict=True):
        if at == 2 * rate_hz:
            rows.append([clock(time_s), *[""] * 7, "7"])
        rows.append([clock(time_s), "0.5", *cells(800 + eeg[:, at]), "1.5", "85.0"])
    return text_of([*names, "Elements"], *rows)


def emotiv(kept):
    """An EmotivPRO table, with interpolated rows for lost samples and separate rows for motion."""
    eeg = 4200 + noise(4, SECONDS, 128)
    sites = ["EEG.AF3", "EEG.T7", "EEG.Pz", "EEG.T8"]
    names = ["Timestamp", "EEG.Counter", "EEG.Interpolated", *sites, "EEG.RawCq", "EEG.Battery"]
    rows = []
    for at in range(SECONDS * 128):
        marker = ["1", "1", "7"] if at == 256 else [""] * 3
        signal = [str(at % 128), str(int(at not in kept)), *cells(eeg[:, at]), "500", "4"]
        rows.append([f"{UNIX_S + at / 128:.6f}", *signal, *marker, "4", ""])
        if at % 4 == 0:
            rows.append([f"{UNIX_S + at / 128:.6f}", *[""] * 12, "0.5"])
    return text_of(
        "title:Harry Haagse, headset type:INSIGHT, sampling rate:eeg_128;mot_32, version:2.1",
        [*names, "MarkerIndex", "MarkerType", "MarkerValueInt", "CQ.AF3", "MOT.AccX"],
        *rows,
    )


def brainflow(kept):
    table = np.zeros((len(kept), 24))
    table[:, 0], table[:, 1:9] = kept % 256, noise(8, SECONDS)[:, kept].T
    table[:, 22], table[:, 23] = UNIX_S + arrivals_s(kept, 250, 20), 7 * (kept == 500)
    return text_of(*([f"{value:.6f}" for value in row] for row in table), separator="\t")


def openvibe(kept):
    eeg = noise(4, SECONDS, 128)
    names = [f"Channel {n}" for n in "1234"]
    rows = [
        [f"{8 + at / 128:.10f}", str(at // 32), *cells(eeg[:, at])]
        + (["7", "10.0000000000", "0.0000000000"] if at == 256 else [""] * 3)
        for at in kept
    ]
    return text_of(["Time:128Hz", "Epoch", *names, "Event Id,Event Date,Event Duration"], *rows)


def unicorn(kept):
    """A Unicorn Recorder's table with all its sensors, and with no header."""
    eeg = noise(8, SECONDS)
    motion = cells([-0.8, 0.5, -0.1, -3, 0.6, 0.6])
    rows = [
        [*cells(eeg[:, at]), *motion, *cells([300 + at, 93.333, 1, at % 7, 7 * (at == 500)])]
        for at in kept
    ]
    return text_of(*rows)


def named_unicorn(kept):
    names = [f"EEG {n}" for n in range(1, 9)] + [f"{s} {a}" for s in ("ACC", "GYR") for a in "XYZ"]
    return text_of([*names, "CNT,BAT,VALID,DT,STATUS"]) + unicorn(kept)


def opened(folder, content, **options):
    path = folder / "x.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_recording(path, **options)


def stored_eeg(recording):
    runs = [recording.stored(run.first, run.first + run.count) for run in recording.runs]
    return np.hstack(runs)[recording.description.eeg_rows]


def notes_of(recording):
    return " ".join(recording.description.notes)


# The writer, the rate, how many channels of noise it draws, how many are EEG, and their offset.
PROGRAMS = {
    "openbci": (openbci, 250, 8, 8, 0),
    "old openbci": (old_openbci, 250, 8, 8, 0),
    "brainflow": (brainflow, 250, 8, 8, 0),
    "muse-lsl": (muse_lsl, 256, 5, 4, 0),
    "mind monitor": (mind_monitor, 256, 4, 4, 800),
    "emotiv": (emotiv, 128, 4, 4, 4200),
    "openvibe": (openvibe, 128, 4, 4, 0),
    "unicorn": (unicorn, 250, 8, 8, 0),
    "named unicorn": (named_unicorn, 250, 8, 8, 0),
}


def assert_read(folder, program, lost, change=str):
    write, rate_hz, drawn, count, offset_uv = PROGRAMS[program]
    if write is brainflow:
        pytest.importorskip("brainflow")
    kept = without(rate_hz, *lost)
    recording = opened(folder, change(write(kept)), board=None if write is unicorn else "cyton")
    expected = offset_uv + noise(drawn, SECONDS, rate_hz)[:count, kept]
    np.testing.assert_allclose(stored_eeg(recording), expected, atol=2e-3)
    assert recording.description.rate_hz == rate_hz
    # Without a counter, a loss is known only as well as the packets are punctual.
    assert recording.gaps == gaps_of(rate_hz, *lost, abs=0.02 if write is mind_monitor else 1e-9)
    codes = [marker for marker in recording.markers if marker.text.isdigit()]
    assert codes == ([] if write is old_openbci else [Marker(2, "7")])
    assert "Harry" not in repr(recording.description)
    return recording


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("lost", [[], [(600, 12), (840, 300)]], ids=["whole", "with losses"])
def test_each_programs_samples_losses_and_markers_are_read(tmp_path, program, lost):
    assert not re.search("Left out|declared", notes_of(assert_read(tmp_path, program, lost)))


def resaved(separator, mark=".", quoting=csv.QUOTE_MINIMAL, ending="\r\n", encoding="utf-8"):
    """Make a function that saves a table again as a spreadsheet does, with rows of equal width."""

    def change(text):
        rows = [re.split("\t|, ?", line) for line in text.splitlines()]
        width, out = max(map(len, rows)), io.StringIO()
        csv.writer(out, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(
            [re.sub(r"(?<=\d)\.(?=\d)", mark, cell) for cell in row] + [""] * (width - len(row))
            for row in rows
        )
        return out.getvalue().encode(encoding)

    return change


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize(
    "change",
    [
        resaved(";", ",", encoding="utf-8-sig"),
        resaved(",", ",", csv.QUOTE_ALL, ending="\r"),
        resaved("\t", encoding="utf-16"),
    ],
    ids=["semicolons", "quoted commas", "utf-16"],
)
def test_a_file_that_a_spreadsheet_saved_again_reads_the_same(tmp_path, program, change):
    assert_read(tmp_path, program, [(600, 12)], change)


def test_the_old_guis_decimal_commas_are_told_from_its_separators(tmp_path):
    assert_read(tmp_path, "old openbci", [], lambda text: re.sub(r"(\d)\.(\d{3},)", r"\1,\2", text))


@pytest.mark.parametrize(
    ("rows", "expected", "is_noted"),
    [
        ("4.203,5;-0,5\n4.204;1,25", [[4203.5, 4204], [-0.5, 1.25]], False),
        ("4'203.5;−0.5\n4,204.0;1.25", [[4203.5, 4204], [-0.5, 1.25]], False),
        ("0.5;-0,934\n1.5;2,554", [[0.5, 1.5], [-0.934, 2.554]], False),
        ("4,203;1\n4,204;2", [[4.203, 4.204], [1, 2]], True),
    ],
)
def test_grouped_digits_are_told_from_decimals_or_named(tmp_path, rows, expected, is_noted):
    recording = opened(tmp_path, f"C3;C4\n{rows}\n", rate_hz=250)
    np.testing.assert_allclose(recording.read(), expected, rtol=1e-6)
    assert ("decimal" in notes_of(recording)) is is_noted


@pytest.mark.parametrize("lost", [[(600, 1)], [(600, 256)], [(600, 3), (610, 2), (700, 1030)]])
def test_a_cytons_counter_and_stamps_give_each_loss_to_the_sample(tmp_path, lost):
    assert_read(tmp_path, "openbci", lost)


@pytest.mark.parametrize(
    ("channels", "rate_hz", "number"),
    [(16, 125, lambda at: 2 * at % 256), (4, 200, lambda at: at // 2 % 100 + 100)],
    ids=["daisy", "ganglion"],
)
def test_other_boards_count_in_their_own_ways(tmp_path, channels, rate_hz, number):
    kept = without(rate_hz, (700, 4))
    text = openbci(kept, channels=channels, rate_hz=rate_hz, marker="Other", numbers=number(kept))
    recording = opened(tmp_path, text)
    assert len(recording.description.eeg_rows) == channels
    assert (recording.gaps, recording.markers) == (gaps_of(rate_hz, (700, 4)), (Marker(2, "7"),))


def test_an_old_ganglions_channels_are_told_by_their_number(tmp_path):
    text = old_openbci(without(200, (700, 4)), channels=4, rate_hz=200, modulus=201)
    recording = opened(tmp_path, text)
    assert (len(recording.description.eeg_rows), recording.gaps) == (4, gaps_of(200, (700, 4)))


def test_a_counter_that_starts_again_with_no_pause_shows_no_loss(tmp_path):
    kept = without(250)
    numbers = np.where(kept < 1100, kept, kept - 1100) % 256
    assert opened(tmp_path, openbci(kept, numbers=numbers)).gaps == ()


def test_a_device_that_is_slower_than_it_says_is_named_and_has_no_gaps(tmp_path):
    text = old_openbci(without(250)).replace("Rate = 250", "Rate = 260")
    recording = opened(tmp_path, text)
    assert recording.gaps == ()
    assert re.search(r"declared 260 Hz but sent (249|250)", notes_of(recording))


def test_a_delay_that_is_caught_up_is_no_loss(tmp_path):
    times_s = np.arange(3000) / 250
    times_s[1000:1200] = times_s[1200]
    rows = [cells([UNIX_S + s, uv]) for s, uv in zip(times_s, noise(1, 12)[0], strict=True)]
    assert opened(tmp_path, text_of("time,Cz", *rows), rate_hz=250).gaps == ()


def test_the_times_that_excel_leaves_still_show_a_pause(tmp_path):
    """Excel keeps minutes and tenths of seconds of a date, and whole seconds of Unix time."""
    lost = (840, 1200)
    text = re.sub(r"\S+ \d\d:(\d\d:\d\d\.\d)\d\d", r"\1", mind_monitor(without(256, lost)))
    assert opened(tmp_path, text).gaps == gaps_of(256, lost, abs=0.11)
    text = re.sub(r"(?m)^(\d+)\.\d+", r"\1", muse_lsl(without(256, lost)))
    assert opened(tmp_path, text).gaps == gaps_of(256, lost, abs=1)


def test_stamps_rounded_to_nothing_are_named(tmp_path):
    recording = opened(tmp_path, re.sub(r"(?m)^\d+\.\d+", "1.6E+09", muse_lsl(without(256))))
    assert recording.duration_s == SECONDS
    assert "too coarse" in notes_of(recording)


def test_the_row_of_zeros_that_begins_a_file_of_gui_5_is_no_sample(tmp_path):
    def as_gui_5(text):
        *head, first, rest = re.sub(r"(?m)^Sample Index.*\n", "", text).split("\n", 5)
        return "\n".join([*head, ",".join(["0.0"] * len(first.split(","))), first, rest])

    whole = without(250)
    recording = opened(tmp_path, as_gui_5(openbci(whole)))
    np.testing.assert_allclose(stored_eeg(recording), noise(8, SECONDS), atol=1e-3)
    assert recording.duration_s == SECONDS
    named = re.sub(
        r"(?<=Formatted\)\n)", "0.0, " * 15 + "1970-01-01 00:00:00.000\n", openbci(whole)
    )
    assert opened(tmp_path, named).duration_s == SECONDS


@pytest.mark.parametrize("packets", [1, 3, 10, 85])
def test_a_muses_counter_shows_a_loss_that_brainflow_spread_over_its_stamps(tmp_path, packets):
    pytest.importorskip("brainflow")
    lost = [(600, 12), (1200, 12 * packets)]
    kept = without(256, *lost)
    ends_s = arrivals_s(kept, 256, 12)[11::12]
    table = np.zeros((len(kept), 8))
    table[:, 0], table[:, 1:5] = (65_450 + kept // 12) % 2**16, noise(4, SECONDS, 256)[:, kept].T
    table[:, 6] = UNIX_S + np.interp(range(len(kept)), range(-1, len(kept), 12), [0, *ends_s])
    np.savetxt(tmp_path / "x.csv", table, "%.6f", "\t")
    assert open_recording(tmp_path / "x.csv", board="muse-2").gaps == gaps_of(256, *lost)


@pytest.mark.parametrize("wander", [0, 0.4])
def test_the_two_packets_that_muse_lsl_adds_to_each_loss_are_taken_off(tmp_path, wander):
    lost = [(600, 12), (1200, 36), (2400, 300)]
    kept = without(256, *lost)
    counted = kept + 24 * np.cumsum(np.diff(kept, prepend=0) > 1)
    refits = np.cumsum(np.random.default_rng(0).normal(-wander / 4, wander, 256))[kept // 12]
    text = muse_lsl(kept, times_s=(counted + refits) / 256)
    assert opened(tmp_path, text).gaps == gaps_of(256, *lost)


def test_stamps_of_arrival_in_a_file_of_muse_lsl_are_taken_as_they_are(tmp_path):
    kept = without(256, (1200, 120))
    times_s = arrivals_s(kept, 256, 12) + (kept % 12 - 11) / 256
    recording = opened(tmp_path, muse_lsl(kept, times_s=times_s))
    assert recording.gaps == gaps_of(256, (1200, 120), abs=0.02)


def test_a_last_bunch_that_is_late_is_no_loss(tmp_path):
    times_s = np.arange(768) / 256 + np.repeat(np.random.default_rng(0).random(64), 12) / 1000
    times_s[-12:] += 0.075
    rows = [
        [f"{UNIX_S + s:.4f}", f"{uv:.2f}"]
        for s, uv in zip(times_s, noise(1, 3, 256)[0], strict=True)
    ]
    assert opened(tmp_path, text_of("timestamp,TP9", *rows), rate_hz=256).gaps == ()


def test_openvibes_events_keep_their_own_times_and_durations(tmp_path):
    text = openvibe(without(128)).replace(
        ",7,10.0000000000,0.0000000000", ",33025:32779,10.001:10.005,0:1.5"
    )
    assert opened(tmp_path, text).markers == (Marker(2.001, "33025"), Marker(2.005, "32779", 1.5))


def test_openvibes_channels_may_be_named_by_numbers_alone(tmp_path):
    assert_read(tmp_path, "openvibe", [], lambda text: text.replace("Channel ", ""))


def test_openvibes_old_writer_states_the_rate_in_the_first_row(tmp_path):
    eeg = noise(2, 3, 512)
    rows = [
        [f"{1000 + at / 512:g}", *cells(uv), "" if at else "512"] for at, uv in enumerate(eeg.T)
    ]
    recording = opened(tmp_path, text_of("Time (s);C3;C4;Sampling Rate", *rows, separator=";"))
    assert (recording.description.rate_hz, recording.gaps) == (512, ())
    np.testing.assert_allclose(recording.read(), eeg, atol=1e-3)


@pytest.mark.parametrize(
    "head",
    [
        "'Elapsed time'\t'C3'\t'C4'\n'seconds'\t'nd'\t'nd'",
        "   Elapsed time\t     C3\t     C4\n      (seconds)\t   (nd)\t   (nd)",
    ],
)
def test_physionets_second_row_is_no_header_even_if_its_units_are_unknown(tmp_path, head):
    rows = (cells([at / 100, *uv]) for at, uv in enumerate(noise(2, 2).T))
    recording = opened(tmp_path, text_of(head, *rows, separator="\t"))
    assert [channel.name for channel in recording.description.channels] == ["C3", "C4"]


def test_the_given_board_holds_for_a_table_whose_times_begin_at_zero(tmp_path):
    pytest.importorskip("brainflow")
    text = brainflow(without(250)).replace("\t16000000", "\t")
    recording = opened(
        tmp_path, text_of("\t".join("abcdefghijklmnopqrstuvwx"), text), board="cyton"
    )
    np.testing.assert_allclose(stored_eeg(recording), noise(8, SECONDS), atol=1e-4)


@pytest.mark.parametrize("early", [False, True])
def test_a_unicorns_first_columns_take_its_labels(tmp_path, early):
    text = unicorn(without(250, (700, 4)))
    if early:  # The battery came before the counter, and the last two columns were not there.
        text = re.sub(r"(?m)([^,]+),(93.333),(1.000),.*$", r"\2,\1,\3", text)
    recording = opened(tmp_path, text, rate_hz=250, labels=["unicorn"])
    assert [c.name for c in recording.description.channels[:3]] == ["Fz", "C3", "Cz"]
    np.testing.assert_allclose(
        stored_eeg(recording)[:, :700], noise(8, SECONDS)[:, :700], atol=1e-3
    )
    assert recording.gaps == gaps_of(250, (700, 4))


def test_a_unicorns_labels_find_its_eeg_when_sensors_were_left_out(tmp_path):
    text = re.sub(r",-0\.800.*,93\.333", "", unicorn(without(250)))
    recording = opened(tmp_path, text, labels=["unicorn"])
    np.testing.assert_allclose(recording.read(), noise(8, SECONDS), atol=1e-3)
    assert "--columns" in notes_of(recording)


@pytest.mark.parametrize("sensors", [0, 3, 4])
def test_an_enobios_file_takes_its_channels_from_the_info_beside_it(tmp_path, sensors):
    kept, eeg = without(500, (2500, 5), seconds=6), 70_000 + noise(8, 6, 500)
    columns = [1000 * eeg[:, kept], np.ones((sensors, len(kept))), 7 * (kept == 1000)]
    table = np.vstack([*columns, 1000 * UNIX_S + 2 * kept])
    np.savetxt(tmp_path / "x.easy", table.T, "%d", "\t")
    alone = open_recording(tmp_path / "x.easy")
    assert "no .info file" in notes_of(alone)
    sites = ["C3", "C4", "O1", "O2", "Fp1", "Fp2", "P3", "P4"]
    info = "Number of EEG channels: 8\nEEG sampling rate: 500 Samples/second\nEEG units: nV"
    montage = (f"\tChannel {n}: {site}" for n, site in enumerate(sites, 1))
    (tmp_path / "x.info").write_text(text_of(info, "EEG montage:", *montage))
    found = search([tmp_path])
    assert (found.recordings, found.passed_over) == ([tmp_path / "x.easy"], [])
    named = open_recording(tmp_path / "x.info")
    assert [channel.name for channel in named.description.channels[:8]] == sites
    for recording in (alone, named):
        np.testing.assert_allclose(stored_eeg(recording), eeg[:, kept], atol=0.02)
        assert (recording.gaps, recording.markers) == (gaps_of(500, (2500, 5)), (Marker(2, "7"),))


@pytest.mark.parametrize(
    ("name", "unit", "time"),
    [
        ("Elapsed time", "seconds", lambda at: f"{at / 160:.3f}"),
        ("Elapsed time", "hh:mm:ss.mmm", lambda at: f"'0:{at / 160:06.3f}'"),
        (
            "Time and date",
            "hh:mm:ss.mmm dd/mm/yyyy",
            lambda at: f"'[16:15:{at / 160:06.3f} 12/08/2009]'",
        ),
        ("sample interval", "0.00625 sec", str),
    ],
)
def test_physionets_export_has_its_units_in_a_second_row(tmp_path, name, unit, time):
    eeg = noise(2, 6, 160)
    rows = ([time(at), f"{uv[0]:.3f}", f"{uv[1] / 1000:.6f}"] for at, uv in enumerate(eeg.T))
    recording = opened(tmp_path, text_of(f"'{name}','C3..','C4..'", f"'{unit}','uV','mV'", *rows))
    assert [channel.name for channel in recording.description.channels] == ["C3", "C4"]
    assert (recording.description.rate_hz, recording.gaps) == (160, ())
    np.testing.assert_allclose(recording.read(), eeg, atol=1e-3)


@pytest.mark.parametrize(
    "head",
    [
        ",".join(["", *map(str, range(24))]),
        ",".join(["", *cells(range(24))]),
        ",".join(["", *"abcdefghijklmnopqrstuvwx"]),
        "",
    ],
)
def test_the_given_board_holds_for_a_table_that_pandas_saved(tmp_path, head):
    pytest.importorskip("brainflow")
    rows = (f"{n},{line}" for n, line in enumerate(brainflow(without(250)).splitlines()))
    recording = opened(
        tmp_path, text_of(head, *rows).replace("\t", ","), board="cyton", rate_hz=250
    )
    np.testing.assert_allclose(stored_eeg(recording), noise(8, SECONDS), atol=1e-4)
    assert recording.markers == (Marker(2, "7"),)


def test_the_given_rate_overrules_the_one_that_a_muses_stamps_show(tmp_path):
    recording = opened(tmp_path, muse_lsl(without(256)), rate_hz=250)
    assert (recording.description.rate_hz, recording.gaps) == (250, ())


def test_the_given_rate_overrules_a_header_unless_a_headsets_stamps_bear_that_out(tmp_path):
    wrong = opened(tmp_path, openbci(without(250)).replace("= 250", "= 200"), rate_hz=250)
    assert (wrong.description.rate_hz, "states 200 Hz" in notes_of(wrong)) == (250, True)
    right = opened(tmp_path, openbci(without(250)), rate_hz=200)
    assert (right.description.rate_hz, "--rate is not used" in notes_of(right)) == (250, True)


def test_the_first_muse_is_known_by_its_rate(tmp_path):
    assert opened(tmp_path, mind_monitor(without(220), 220)).description.rate_hz == 220


def test_mind_monitors_one_sample_a_second_is_refused_with_its_remedy(tmp_path):
    with pytest.raises(EegmonError, match="interval to Constant"):
        opened(tmp_path, mind_monitor(without(256)[::256]))


def test_emotivs_early_form_names_its_columns_in_the_first_line(tmp_path):
    head = "title:x, sampling:128, labels:COUNTER INTERPOLATED AF3 T7 CQ_AF3 MARKER, chan:6"
    rows = [
        [str(at % 129), "0", *cells(4200 + noise(2, 3, 128)[:, at]), "4", str(7 * (at == 256))]
        for at in without(128, (200, 5), seconds=3)
    ]
    recording = opened(tmp_path, text_of(head, *rows))
    assert [channel.name for channel in recording.description.channels] == ["AF3", "T7"]
    assert (recording.gaps, recording.markers) == (gaps_of(128, (200, 5)), (Marker(2, "7"),))


def test_brainflows_file_needs_its_board_and_the_right_one(tmp_path):
    pytest.importorskip("brainflow")
    with pytest.raises(EegmonError, match="--board"):
        opened(tmp_path, brainflow(without(250)), rate_hz=250)
    with pytest.raises(EegmonError, match="24 columns, but the board ganglion writes 15"):
        opened(tmp_path, brainflow(without(250)), board="ganglion")


def test_a_file_that_brainflow_itself_wrote_is_read(tmp_path):
    shim = pytest.importorskip("brainflow.board_shim").BoardShim
    from brainflow.data_filter import DataFilter

    layout = shim.get_board_descr(-1)
    table = np.zeros((layout["num_rows"], 1000))
    table[layout["eeg_channels"]] = noise(16, 4)
    table[layout["package_num_channel"]] = np.arange(1000) % 256
    table[layout["timestamp_channel"]] = UNIX_S + np.arange(1000) / 250
    DataFilter.write_file(table, str(tmp_path / "x.csv"), "w")
    recording = open_recording(tmp_path / "x.csv", board="synthetic")
    np.testing.assert_allclose(stored_eeg(recording), noise(16, 4), atol=1e-4)


@pytest.mark.parametrize(
    ("head", "separator", "names"),
    [
        ("", ",", ["Ch1", "Ch2"]),
        ("", "   ", ["Ch1", "Ch2"]),
        ("0,1\n", ",", ["Ch1", "Ch2"]),
        ("1\t2\n", "\t", ["Ch1", "Ch2"]),
        ("# C3 C4\n", " ", ["C3", "C4"]),
        ("Resting EEG\n2024\n\nC3;C4\n", ";", ["C3", "C4"]),
    ],
)
def test_a_plain_table_is_read_at_the_given_rate(tmp_path, head, separator, names):
    text = head + text_of(*map(cells, noise(2, 2).T), separator=separator)
    with pytest.raises(EegmonError, match="--rate"):
        opened(tmp_path, text)
    recording = opened(tmp_path, text, rate_hz=250)
    assert [channel.name for channel in recording.description.channels] == names
    np.testing.assert_allclose(recording.read(), noise(2, 2), atol=1e-3)


@pytest.mark.parametrize(
    "head",
    [",Time (s),who,C3 (mV),C4 [mV],event", ",time,who,C3,C4,event\n,s,,mV,mV,"],
)
def test_a_plain_tables_times_units_and_events_are_understood(tmp_path, head):
    kept, eeg_mv = without(250, (1000, 50)), noise(2, SECONDS) / 1000
    rows = [
        [
            str(row),
            f"{at / 250:.3f}",
            "Harry",
            *map(str, eeg_mv[:, at]),
            "rest" if 2 <= int(at) / 250 < 3 else "",
        ]
        for row, at in enumerate(kept)
    ]
    recording = opened(tmp_path, text_of(head, *rows))
    assert [channel.name for channel in recording.description.channels] == ["C3", "C4"]
    np.testing.assert_allclose(stored_eeg(recording), 1000 * eeg_mv[:, kept], rtol=1e-5)
    assert (recording.gaps, recording.markers) == (gaps_of(250, (1000, 50)), (Marker(2, "rest"),))
    assert "Harry" not in repr(recording.description)


def test_an_unnamed_column_of_times_is_not_taken_for_eeg(tmp_path):
    rows = [cells([at / 250, uv]) for at, uv in enumerate(noise(1, 2)[0])]
    recording = opened(tmp_path, text_of(*rows), rate_hz=250)
    np.testing.assert_allclose(recording.read(), noise(1, 2), atol=1e-3)
    assert "column 1" in notes_of(recording)


def test_damage_costs_only_its_own_samples_and_is_counted(tmp_path):
    lines = muse_lsl(without(256)).splitlines()
    lines[1001] = lines[1001][:22]
    lines[2001] = re.sub(",[^,]*", ",#VALUE!", lines[2001], count=1)
    recording = opened(tmp_path, "\n".join([*lines, "Total,1,2,3,4,5,7", lines[-1][:20]]))
    assert (recording.gaps, recording.duration_s) == (gaps_of(256, (1000, 1)), SECONDS)
    assert np.isnan(recording.read()[:, 2000]).tolist() == [True, False, False, False, False]
    assert re.search("3 rows.* 1 value", notes_of(recording))


def test_numbers_that_a_spreadsheet_has_garbled_are_refused(tmp_path):
    text = re.sub(r",(-?\d+\.\d{3}),", r",\1.5,", muse_lsl(without(256)))
    with pytest.raises(EegmonError, match=r"such as .*give the original"):
        opened(tmp_path, text)


@pytest.mark.parametrize("content", [b"", b"Dear colleague,\nhere it is.\n", b"PK\3\4" + bytes(99)])
def test_a_file_without_samples_gets_a_sentence(tmp_path, content):
    with pytest.raises(EegmonError, match="not a recording"):
        opened(tmp_path, content, rate_hz=250)


def test_a_file_that_changes_while_open_says_so(tmp_path):
    recording = opened(tmp_path, muse_lsl(without(256)))
    (tmp_path / "x.csv").write_text(muse_lsl(without(256)[:100]))
    with pytest.raises(EegmonError, match="changed"):
        recording.read()


def test_a_folder_gives_the_headsets_files_and_names_the_others(tmp_path):
    for program, (write, rate_hz, *_) in PROGRAMS.items():
        (tmp_path / f"{program}.csv").write_text(write(without(rate_hz)[:100]), "utf-16")
    found = search([tmp_path])
    assert len(found.recordings) == 7
    assert found.passed_over == [tmp_path / "brainflow.csv", tmp_path / "unicorn.csv"]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_files_length(tmp_path):
    peaks = []
    for seconds in (200, 600):
        lost = [(first, 12) for first in range(10_000, 256 * seconds, 10_001)]
        (tmp_path / "x.csv").write_text(muse_lsl(without(256, *lost, seconds=seconds), seconds))
        tracemalloc.start()
        recording = open_recording(tmp_path / "x.csv")
        assert sum(1 for _ in recording.events()) > seconds / 10
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert recording.gaps == gaps_of(256, *lost)
    assert peaks[1] < 1.2 * peaks[0]
