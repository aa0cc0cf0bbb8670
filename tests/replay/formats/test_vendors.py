"""Vendors' formats, written here from their descriptions so that the right values are known."""

import json
import shutil
import struct
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import mne
import numpy as np
import pytest
from scipy.io import savemat

from replay.finding import search
from replay.formats.guards import reading_with
from replay.formats.mne_reader import from_raw
from replay.open import open_recording
from streamer.errors import EegmonError
from streamer.values import Gap, Marker
from tests.replay.formats.edf_files import write_edf
from tests.support import noise, run_eegmon

LABELS = ["F3", "F4", "O1", "O2"]
SAMPLES = noise(4, 10)


def assert_samples(recording, atol=1e-4):
    np.testing.assert_allclose(recording.stored(0, 2500)[:4], SAMPLES, rtol=0, atol=atol)
    assert (recording.description.rate_hz, sum(run.count for run in recording.runs)) == (250, 2500)


def write_brainvision(path, named=None, comment="go", encoding="utf-8", samples=SAMPLES):
    stem, page = named or path.stem, "UTF-8" if encoding == "utf-8" else "ANSI"
    common = f"[Common Infos]\nCodepage={page}\nDataFile={stem}.eeg\n"
    channels = "".join(f"Ch{n}={label},,1,uV\n" for n, label in enumerate(LABELS, 1))
    header = (
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={stem}.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=4\n"
        "SamplingInterval=4000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        f"[Channel Infos]\n{channels}"
    )
    markers = (
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}"
        f"[Marker Infos]\nMk1=Comment,{comment},501,0,0\n"
    )
    path.write_text(header, encoding, newline="\r\n")
    path.with_suffix(".vmrk").write_text(markers, encoding, newline="\r\n")
    samples.T.astype("<f4").tofile(path.with_suffix(".eeg"))
    return path


def write_neuroscan(
    path,
    bits,
    count,
    *,
    samples=SAMPLES,
    spare=b"",
    block=1,
    stated_block=None,
    events=((7, 0, 0, 500),),
):
    """Write Neuroscan's CNT, with events as (stimulus, key, keypad or verdict, sample)."""
    setup = bytearray(b"Version 3.0".ljust(900, b"\0"))
    step_uv = 0.1 if bits == 16 else 0.002
    blocks = samples.reshape(4, -1, block).transpose(1, 0, 2)
    body = np.rint(blocks / step_uv).astype(f"<i{bits // 8}").tobytes() + spare
    block_bytes = (stated_block or block) * bits // 8
    for code, at, value in [
        ("<H", 370, 4),
        ("<H", 376, 250),
        ("<i", 864, count),
        ("<i", 894, block_bytes),
    ]:
        struct.pack_into(code, setup, at, value)
    struct.pack_into("<i", setup, 886, 1200 + len(body))
    for row, label in enumerate(LABELS):
        entry = bytearray(label.encode().ljust(75, b"\0"))
        struct.pack_into("<ff", entry, 19, row % 2, row // 2)
        struct.pack_into("<f", entry, 59, 204.8)
        struct.pack_into("<f", entry, 71, step_uv)
        setup += entry
    event = b"".join(
        struct.pack("<HBBi", *codes, 1200 + (at + 1) * bits // 2) for *codes, at in events
    )
    path.write_bytes(setup + body + struct.pack("<Bii", 1, len(event), 0) + event)
    return path


def write_ant(path):
    pyeep = pytest.importorskip("antio.libeep").pyeep
    channels = pyeep.create_channel_info()
    for label in LABELS:
        pyeep.add_channel(channels, label, "CPz", "uV")
    file = pyeep.write_cnt(str(path), 250, channels, 0)
    pyeep.add_samples(file, SAMPLES.T.ravel().tolist(), 4)
    pyeep.close(file)
    return path


def write_egi(path):
    line = np.zeros((1, 2500))
    line[0, 500] = 1
    header = struct.pack(">i6hi5hih", 4, 1985, 1, 1, 0, 0, 0, 0, 250, 4, 1, 0, 0, 2500, 1)
    path.write_bytes(header + b"DIN1" + np.vstack([SAMPLES, line]).T.astype(">f4").tobytes())
    return path


def write_curry_7(path, order="SAMP"):
    def block(name, **values):
        lines = "".join(f"   {key} = {value}\n" for key, value in values.items())
        return f"\n{name} START\n{lines}{name} END\n"

    def listed(name, rows):
        lines = "".join(f"{row}\n" for row in rows)
        return f"{block(name)}\n{name} START_LIST\t# Do not edit!\n{lines}{name} END_LIST\n"

    start = {f"Start{x}": 1 for x in ("Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec")}
    sizes = {"NumSamples": 2500, "NumTrials": 1, "NumChannels": 4, "SampleTimeUsec": 4000}
    kinds = {"DataFormat": "FLOAT", "DataByteOrder": "INTEL", "DataSampOrder": order}
    path.with_suffix(".dap").write_text(
        block("DATA_PARAMETERS", **kinds, AmplifierInfo="", **sizes, **start, SampleFreqHz=250)
        + block("DEVICE_PARAMETERS", DataUnit="uV", NumChanThisGroup=4)
    )
    places = [f"{x}\t{y}\t80" for y in (-50, 90) for x in (50, -50)]
    path.with_suffix(".rs3").write_text(listed("LABELS", LABELS) + listed("SENSORS", places))
    path.with_suffix(".cef").write_text(
        listed("NUMBER_LIST", ["500 0 7 -1 500 500 0 0 0 0 0"]) + listed("REMARK_LIST", [""])
    )
    SAMPLES.T.astype("<f4").tofile(path)
    return path


def write_eeglab_hdf5(path, *, apart):
    """Write EEGLAB in MATLAB's v7.3: arrays transposed, text as UTF-16, structs as references."""
    h5py = pytest.importorskip("h5py")

    def put(group, name, value):
        kind = "char" if isinstance(value, str) else "double"
        array = np.array([*map(ord, value)], "u2") if kind == "char" else np.array(value, float)
        data = group.create_dataset(name, data=np.atleast_2d(array).T)
        data.attrs["MATLAB_class"] = np.bytes_(kind)
        return data.ref

    def put_structs(file, name, fields):
        group = file.create_group(name)
        group.attrs["MATLAB_class"] = np.bytes_("struct")
        for key, values in fields.items():
            held = [[put(file, f"#refs#/{name}{key}{n}", v)] for n, v in enumerate(values)]
            group.create_dataset(key, data=held, dtype=h5py.ref_dtype)

    with h5py.File(path, "w", userblock_size=512) as file:
        sizes = {"nbchan": 4, "pnts": 2500, "trials": 1, "srate": 250, "xmin": 0, "xmax": 9.996}
        for name, value in {**sizes, "data": f"{path.stem}.fdt" if apart else SAMPLES}.items():
            put(file, name, value)
        put_structs(file, "chanlocs", {"labels": LABELS, "type": ["EEG", "EEG", "EEG", "VEOG"]})
        put_structs(file, "event", {"type": ["go", "stop"], "latency": [501, 751]})
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    if apart:
        SAMPLES.T.astype("<f4").tofile(path.with_suffix(".fdt"))
    return path


def write_persyst(path, times, comments="", encoding="ascii"):
    channels = "".join(f"{label}-Ref={LABELS.index(label) + 1}\n" for label in reversed(LABELS))
    path.write_text(
        f"[FileInfo]\nFile=D:\\EEG\\{path.stem}.dat\nFileType=Interleaved\nSamplingRate=250\n"
        "HeaderLength=16\nCalibration=0.1\nWaveformCount=4\nDataType=0\n"
        "[Patient]\nBirthDate=07/08/1961\nTestDate=31/12/20\n"
        f"[ChannelMap]\n{channels}[Comments]\n{comments}\n[SampleTimes]\n{times}\n",
        encoding,
    )
    path.with_suffix(".dat").write_bytes(
        bytes(16) + np.rint(10 * SAMPLES.T).astype("<i2").tobytes()
    )
    return path


def write_split_fif(path, naming):
    raw = mne.io.RawArray(np.ones((4, 150_000)), mne.create_info(LABELS, 250, "eeg"), verbose=False)
    raw.save(path, split_size="2MB", split_naming=naming, verbose="error")
    return sorted(path.parent.glob("*.fif"))


def test_a_renamed_brainvision_set_is_read_from_the_files_of_its_own_name(tmp_path):
    recording = open_recording(write_brainvision(tmp_path / "p01.vhdr", named="Harry Haagse"))
    assert_samples(recording)
    assert recording.markers == (Marker(2, "Comment/go"),)
    assert "p01.eeg is read" in recording.description.notes[0]
    assert "Harry" not in repr(recording.description)


def test_a_renamed_set_never_gets_the_samples_of_the_one_that_now_has_its_name(tmp_path):
    write_brainvision(tmp_path / "p01.vhdr", samples=0 * SAMPLES)
    assert_samples(open_recording(write_brainvision(tmp_path / "p02.vhdr", named="p01")))


@pytest.mark.parametrize(
    ("comment", "encoding", "given"),
    [("Augen geöffnet", "cp1252", None), ("開眼", "cp932", "cp932"), ("ğ", "cp1254", "cp1254")],
)
def test_an_ansi_brainvision_set_is_read_in_its_code_page(tmp_path, comment, encoding, given):
    path = write_brainvision(tmp_path / "p01.vhdr", comment=comment, encoding=encoding)
    recording = open_recording(path, encoding=given)
    assert recording.markers == (Marker(2, f"Comment/{comment}"),)
    assert ("--encoding" in " ".join(recording.description.notes)) is (given is None)


def test_a_brainvision_set_opens_without_its_markers(tmp_path):
    path = write_brainvision(tmp_path / "p01.vhdr")
    path.with_suffix(".vmrk").unlink()
    assert "p01.vmrk is missing" in open_recording(path).description.notes[0]


@pytest.mark.parametrize("bits", [16, 32])
@pytest.mark.parametrize("count", [0, 2500, 77])
def test_neuroscans_sample_width_is_found_whatever_its_count(tmp_path, bits, count):
    recording = open_recording(write_neuroscan(tmp_path / "a.cnt", bits, count))
    assert_samples(recording, atol=0.051)
    assert recording.markers == (Marker(2, "7"),)
    assert (f"{bits}-bit" in " ".join(recording.description.notes)) is (count != 2500)


@pytest.mark.parametrize("bits", [16, 32])
@pytest.mark.parametrize(
    "spare", [bytes(20_001), bytes(100_000), np.random.default_rng(0).bytes(12_000)], ids=len
)
def test_neuroscans_count_holds_whatever_bytes_follow_the_samples(tmp_path, bits, spare):
    recording = open_recording(write_neuroscan(tmp_path / "a.CNT", bits, 2500, spare=spare))
    assert_samples(recording, atol=0.051)
    assert f"{len(spare)} bytes after them" in " ".join(recording.description.notes)


@pytest.mark.parametrize("bits", [16, 32])
@pytest.mark.parametrize("count", [0, 2500])
@pytest.mark.parametrize("block", [1, 20])
def test_neuroscans_blocks_are_read_only_if_they_are_there(tmp_path, bits, count, block):
    samples = np.cumsum(SAMPLES, axis=1) / 20 * [[1], [6], [1], [3]]
    path = write_neuroscan(
        tmp_path / "a.cnt", bits, count, samples=samples, block=block, stated_block=20
    )
    recording = open_recording(path)
    np.testing.assert_allclose(recording.stored(13, 2499), samples[:, 13:2499], atol=0.051)
    assert ("order of time" in " ".join(recording.description.notes)) is (block == 1)


def test_neuroscans_samples_and_events_are_those_that_mne_reads(tmp_path):
    events = [(7, 0, 0, 100), (0, 3, 0, 200), (0, 0, 2, 300), (0, 0, 0xC0, 500), (0, 0, 0xD0, 750)]
    path = write_neuroscan(tmp_path / "a.cnt", 16, 2500, block=20, events=events)
    content = bytearray(path.read_bytes())
    struct.pack_into("<h", content, 900 + 47, 300)  # The first channel's baseline.
    content[975 + 14] = 1  # The second channel is bad.
    path.write_bytes(content)
    raw, recording = mne.io.read_raw_cnt(path, verbose="error"), open_recording(path)
    np.testing.assert_allclose(recording.read(), raw.get_data(units="uV"), atol=1e-4)
    assert recording.markers == from_raw(raw).markers
    assert recording.markers[-1] == Marker(2, "BAD_0", 1)
    assert (
        [c.label for c in recording.description.channels if c.kind == "bad"]
        == raw.info["bads"]
        == ["F4"]
    )


@pytest.mark.parametrize("nested", [False, True])
def test_eeglabs_channel_types_are_used(tmp_path, nested):
    types = ["EEG", "EEG", np.empty(0), "scalp", "HEOG", "VEOG", "EKG", "Resp"]
    channels = [(f"EEG{row:03}", kind) for row, kind in enumerate(types, 1)]
    fields = {"nbchan": 8, "pnts": 2500, "trials": 1, "srate": 250.0, "xmin": 0.0, "xmax": 9.996}
    fields |= {"data": noise(8, 10), "event": []}
    fields["chanlocs"] = np.array(channels, [("labels", "O"), ("type", "O")])
    savemat(tmp_path / "a.set", {"EEG": fields} if nested else fields)
    kinds = [channel.kind for channel in open_recording(tmp_path / "a.set").description.channels]
    assert kinds == ["eeg"] * 4 + ["eog", "eog", "ecg", "other"]


def test_nedf_is_read_from_any_sample(tmp_path):
    pytest.importorskip("defusedxml")
    montage = "".join(f"<Channel>{label}</Channel>" for label in LABELS)
    header = (
        "<nedf><NEDFversion>1.4</NEDFversion><NumberOfChannelsOfAccelerometer>3"
        "</NumberOfChannelsOfAccelerometer><EEGSettings><TotalNumberOfChannels>4"
        "</TotalNumberOfChannels><NumberOfRecordsOfEEG>2500</NumberOfRecordsOfEEG>"
        f"<EEGSamplingRate>250</EEGSamplingRate><EEGMontage>{montage}</EEGMontage></EEGSettings></nedf>"
    )
    digital = np.ascontiguousarray(np.rint(SAMPLES.T * 6 * 8_388_607 / 2.4e6), ">i4")
    frames = np.pad(
        digital.view("u1").reshape(2500, 4, 4)[..., 1:].reshape(2500, 12), [(0, 0), (0, 4)]
    )
    blocks = np.pad(frames.reshape(500, -1), [(0, 0), (6, 0)])
    (tmp_path / "a.nedf").write_bytes(header.encode().ljust(10_240, b"\0") + blocks.tobytes())
    recording = open_recording(tmp_path / "a.nedf")
    for first, stop in [(0, 2500), (3, 13), (1001, 1002), (1249, 2499)]:
        np.testing.assert_allclose(
            recording.stored(first, stop)[:4], SAMPLES[:, first:stop], atol=0.025
        )


def write_gdf_1(path):
    """Write the first version of GDF, without a table of events."""
    fixed = b"GDF 1.25" + b"X X".ljust(160) + b"2000010112000000"
    fixed += struct.pack("<q44xqIII", 256 * 5, 10, 1, 1, 4)
    signals = b"".join(label.encode().ljust(16) for label in LABELS) + b" " * 320 + b"uV      " * 4
    signals += np.repeat([-1000.0, 1000.0], 4).astype("<f8").tobytes()
    signals += np.repeat([-10_000, 10_000], 4).astype("<i8").tobytes() + b" " * 320
    signals += np.repeat([250, 3], 4).astype("<i4").tobytes() + bytes(128)
    records = np.rint(10 * SAMPLES).reshape(4, 10, 250).transpose(1, 0, 2).astype("<i2")
    path.write_bytes(fixed + signals + records.tobytes())
    return path


def test_a_gdf_file_needs_no_table_of_events(tmp_path):
    recording = open_recording(write_gdf_1(tmp_path / "a.gdf"))
    assert_samples(recording, atol=0.051)
    assert recording.markers == ()


@pytest.mark.parametrize("error", [AssertionError(), IndexError("index 0 is out of bounds")])
def test_a_readers_internal_error_is_worded_as_its_likely_cause(error):
    with (
        pytest.raises(EegmonError, match="damaged or cut short") as raised,
        reading_with("mne", "a.gdf"),
    ):
        raise error
    assert "Error" not in str(raised.value)
    assert "index" not in str(raised.value)


def test_neuracles_events_are_read_from_the_file_beside_its_samples(tmp_path):
    events = [(2, None, "3"), (6, None, "7")]
    write_edf(tmp_path / "evt.bdf", np.zeros((1, 10)), 1, ["Empty Event Data"], events)
    data = write_edf(tmp_path / "data.bdf", SAMPLES)
    assert open_recording(data).markers == (Marker(2, "3"), Marker(6, "7"))
    assert search([tmp_path]).recordings == [data]


def test_a_cnt_file_that_is_cut_short_gets_a_sentence(tmp_path):
    path = write_neuroscan(tmp_path / "a.cnt", 16, 0)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(EegmonError, match="cut short"):
        open_recording(path)


def test_ant_neuros_cnt_is_read_though_it_names_no_patient(tmp_path):
    assert_samples(open_recording(write_ant(tmp_path / "a.CNT")), atol=0.01)


def test_ant_neuros_impedance_check_is_a_join_and_its_disconnection_a_gap(tmp_path, monkeypatch):
    """antio cannot write events, so these are given in the form in which it reads them."""
    events = [
        ("7", 500, 0, None, None, None),
        ("0", 750, 0, None, "Impedance", "1 2 3 4"),
        ("9001", 1250, 0, "Amplifier disconnected", None, None),
        ("9002", 1500, 0, "Amplifier reconnected", None, None),
    ]
    path = write_ant(tmp_path / "a.cnt")
    monkeypatch.setattr("antio.libeep.InputCNT.get_trigger_count", lambda _: len(events))
    monkeypatch.setattr("antio.libeep.InputCNT.get_trigger", lambda _, index: events[index])
    recording = open_recording(path)
    assert [run.start_s for run in recording.runs] == [0, 3, 6]
    assert (recording.gaps, recording.markers[0]) == ((Gap(5, 6),), Marker(2, "7"))


def test_ant_neuros_joins_hold_in_a_raw_too():
    raw = mne.io.RawArray(1e-6 * SAMPLES, mne.create_info(LABELS, 250, "eeg"), verbose="error")
    texts = ["impedance", "impedance", "BAD_disconnection", "Amplifier reconnected"]
    recording = from_raw(raw.set_annotations(mne.Annotations([0, 3, 5, 8], [0, 0, 1, 0], texts)))
    assert [run.start_s for run in recording.runs] == [0, 3, 6, 8]
    assert recording.gaps == (Gap(5, 6),)


def test_egis_simple_binary_has_each_event_once(tmp_path):
    recording = open_recording(write_egi(tmp_path / "a.raw"))
    assert_samples(recording)
    assert [(m.onset_s, m.text) for m in recording.markers] == [(2, "DIN1")]


@pytest.mark.parametrize("ending", [".dat", ".dap", ".rs3"])
def test_curry_7_opens_by_any_of_its_files(tmp_path, ending):
    pytest.importorskip("curryreader")
    recording = open_recording(write_curry_7(tmp_path / "a.dat").with_suffix(ending))
    assert_samples(recording)
    assert [channel.name for channel in recording.description.eeg_channels] == LABELS
    assert recording.markers == (Marker(2, "7"),)


def test_curry_stored_channel_by_channel_is_refused(tmp_path):
    with pytest.raises(EegmonError, match="one channel after another"):
        open_recording(write_curry_7(tmp_path / "a.dat", order="CHAN"))


@pytest.mark.parametrize("apart", [False, True])
def test_eeglab_saved_as_hdf5_is_read(tmp_path, apart):
    pytest.importorskip("pymatreader")
    recording = open_recording(write_eeglab_hdf5(tmp_path / "a.set", apart=apart))
    assert_samples(recording)
    assert recording.markers == (Marker(2, "go"), Marker(3, "stop"))
    assert recording.description.channels[3].kind == "eog"


@pytest.mark.parametrize(
    ("package", "name", "write"),
    [
        ("antio", "a.cnt", lambda path: path.write_bytes(b"RIFF" + bytes(1000))),
        ("curryreader", "a.dat", write_curry_7),
        ("pymatreader", "a.set", lambda path: path.write_bytes(b"MATLAB 7.3 MAT-file")),
        ("defusedxml", "a.nedf", lambda path: path.write_bytes(b"<nedf/>".ljust(20_000, b"\0"))),
    ],
)
def test_a_missing_package_is_named_with_its_command(tmp_path, monkeypatch, package, name, write):
    write(tmp_path / name)
    for module in [package, *(m for m in sys.modules if m.startswith(f"{package}."))]:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(EegmonError, match=f"{name} needs .* `pip install {package}`"):
        open_recording(tmp_path / name)


def test_egis_mff_is_read_and_what_its_library_prints_is_dropped(tmp_path, capsys):
    writing = pytest.importorskip("mffpy.writer")
    with reading_with("mffpy", tmp_path):
        writer, block = writing.Writer(str(tmp_path / "a.mff")), writing.BinWriter(250)
        writer.addxml("fileInfo", recordTime=datetime(2000, 1, 1, tzinfo=UTC))
        writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
        block.add_block(np.resize(SAMPLES, (33, 2500)).astype("f4"))
        writer.addbin(block)
        writer.write()
    assert_samples(open_recording(tmp_path / "a.mff"))
    assert capsys.readouterr().out == ""


def test_other_threads_may_print_while_a_reader_is_silenced(capsys):
    with reading_with("mne", "a.lay"), ThreadPoolExecutor() as pool:
        print("Born in 1961")
        pool.submit(print, "alarm").result()
    assert capsys.readouterr().out == "alarm\n"


@pytest.mark.parametrize("times", ["0=100.000\n1250=165.000", "0=86390\n500=86392\n1250=55"])
def test_persysts_pauses_are_gaps_and_its_comments_stay_with_their_samples(tmp_path, times):
    comments = "2.0,0,0,65543,Augen geöffnet\n4.0,2.0,0,65543,spike, left\n7.0,1.0,0,65543,awake"
    recording = open_recording(write_persyst(tmp_path / "a.lay", times, comments, "cp1252"))
    assert_samples(recording, atol=0.051)
    assert [channel.name for channel in recording.description.eeg_channels] == LABELS
    assert recording.gaps == (Gap(5, 65),)
    assert recording.markers == (
        *(Marker(2, "Augen geöffnet"), Marker(4, "spike, left", 62), Marker(67, "awake", 1)),
    )


def test_a_persyst_clock_that_only_drifts_makes_no_gap(tmp_path):
    path = write_persyst(tmp_path / "a.lay", "0=100.000\n1250=105.020")
    assert len(open_recording(path.with_suffix(".dat")).runs) == 1


def test_info_prints_json_alone_and_no_birth_date(tmp_path):
    done = run_eegmon("info", write_persyst(tmp_path / "a.lay", "0=0"), "--json")
    assert json.loads(done.stdout)["duration_s"] == 10
    assert "1961" not in done.stdout + done.stderr


@pytest.mark.parametrize(("name", "naming"), [("a_raw.fif", "neuromag"), ("sub-1_eeg.fif", "bids")])
def test_a_split_fif_is_one_recording(tmp_path, name, naming):
    parts = write_split_fif(tmp_path / name, naming)
    assert len(parts) > 1
    assert len(search([tmp_path]).recordings) == len(search(parts).recordings) == 1
    assert [open_recording(part).duration_s for part in parts] == [600] * len(parts)


def test_fif_files_that_are_only_named_like_parts_are_recordings_of_their_own(tmp_path):
    raw = mne.io.RawArray(SAMPLES, mne.create_info(LABELS, 250, "eeg"), verbose="error")
    for name in ("a_raw.fif", "a_raw-1.fif"):
        raw.save(tmp_path / name, verbose="error")
    assert len(search([tmp_path]).recordings) == 2


def test_a_folder_gives_all_that_opens_and_names_the_rest(tmp_path):
    edf = write_edf(tmp_path / "a.edf", SAMPLES)
    recordings = [
        edf,
        shutil.copy(edf, tmp_path / "b.rec"),
        write_brainvision(tmp_path / "c.vhdr"),
        write_curry_7(tmp_path / "d.dat"),
        write_egi(tmp_path / "e.raw"),
        write_persyst(tmp_path / "f.lay", "0=0"),
    ]
    shutil.copy(edf, tmp_path / "a.edf.bak")
    for name in ("a_events.tsv", "README.md", "1.png", "2.png", "3.png", "photo.raw", "ward.e"):
        (tmp_path / name).write_text("something else")
    found = search([tmp_path])
    assert found.recordings == recordings
    assert [path.name for path in found.passed_over] == [
        *("1.png", "2.png", "3.png", "a.edf.bak", "photo.raw", "ward.e")
    ]
    assert "1.png (and 2 more like it)" in found.note
    assert "ward.e" in found.note


def test_persysts_first_sample_time_is_the_time_of_day(tmp_path):
    assert (
        open_recording(write_persyst(tmp_path / "a.lay", "0=86395.5")).description.start_time_s
        == 86_395.5
    )
    assert open_recording(write_persyst(tmp_path / "b.lay", "0=0")).description.start_time_s is None


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="Windows cannot change a process's zone")
def test_neuroscans_time_of_day_does_not_depend_on_this_computer_s_zone(tmp_path):
    path = tmp_path / "a.cnt"
    raw = bytearray(write_neuroscan(path, 16, 2500).read_bytes())
    raw[225:243] = b"06/15/20\0\0" + b"14:03:20"
    path.write_bytes(raw)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "XXX-9")
        time.tzset()
        start_time_s = open_recording(path).description.start_time_s
    time.tzset()
    assert start_time_s == 14 * 3600 + 3 * 60 + 20


def test_a_fif_s_time_of_day_is_in_its_own_zone(tmp_path):
    raw = mne.io.RawArray(np.ones((4, 250)), mne.create_info(LABELS, 250, "eeg"), verbose=False)
    raw.set_meas_date(datetime(2020, 6, 15, 23, 30, tzinfo=UTC))
    with raw.info._unlock():
        raw.info["utc_offset"] = "+0200"
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert open_recording(tmp_path / "a_raw.fif").description.start_time_s == 1.5 * 3600
