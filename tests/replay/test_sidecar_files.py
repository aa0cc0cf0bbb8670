import pytest

from replay.sidecar_files import find_events, with_channel_table, with_events
from streamer.channels import describe_channels
from streamer.errors import EegmonError
from streamer.values import Marker

RECORDING = "sub-01/ses-1/eeg/sub-01_ses-1_task-rest_run-2_eeg.edf"


def write(folder, name, text):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, "utf-8")


@pytest.mark.parametrize(
    ("name", "text", "label"),
    [
        ("a_events.tsv", "onset\tduration\ttrial_type\tvalue\n1.250\t2\tn/a\t7", "7"),
        ("a_events.tsv", "onset\tduration\ttrial_type\tvalue\n1.250\t2\tface\t7", "face"),
        ("a_events.tsv", "onset\tduration\n1.250\t2.000", "event"),
        ("a_events.tsv", "onset\tduration\tvalue\tchannel\n1.250\t2\tsz\t3,4", "sz"),
        ("a_events.tsv", "onset\tduration\tvalue\n1.250\t2,0\t7.0", "7"),
        ("A_Events.TSV", "Start;End;Label\n1,25;3,25;sz", "sz"),
        ("a.csv_bi", "# x = 1\nchannel,start_time,stop_time,label\nTERM,1.25,3.25,seiz", "seiz"),
        (
            "a.csv",
            "# version = csv_v1.0.0\nchannel,start_time,stop_time,label\n"
            "FP1-F7,1.25,3.25,fnsz\nF7-T3,1.25,3.25,fnsz",
            "fnsz",
        ),
        ("a.tse", "version = tse_v1.0.0\n\n1.2500 3.2500 gnsz 1.0000\n", "gnsz"),
    ],
)
def test_an_event_beside_a_recording_has_its_text_and_duration(tmp_path, name, text, label):
    write(tmp_path, name, text)
    assert find_events(tmp_path / "a.edf").markers == (Marker(1.25, label, 2.0),)


def test_a_column_that_a_spreadsheet_gave_decimal_commas_has_points_for_thousands(tmp_path):
    write(tmp_path, "a_events.tsv", "onset\tduration\n2,5\t0\n1.600\t0")
    assert [marker.onset_s for marker in find_events(tmp_path / "a.edf").markers] == [2.5, 1600]


def test_a_table_of_samples_with_the_same_name_holds_no_events(tmp_path):
    write(tmp_path, "a.csv", "start,Cz\n1,2")
    assert find_events(tmp_path / "a.edf") is None


def test_the_nearest_table_that_applies_is_inherited(tmp_path):
    root = tmp_path / "tree"
    for name in (
        *("../events.tsv", "task-other_events.tsv", "old_events.tsv"),
        RECORDING.replace("2_eeg.edf", "1_events.tsv"),
    ):
        write(root, name, "onset\tduration\n1\t0")
    assert find_events(root / RECORDING) is None
    for name in (
        *("events.tsv", "task-rest_events.tsv", "sub-01/sub-01_events.tsv"),
        "sub-01/ses-1/eeg/sub-01_ses-1_task-rest_events.tsv",
    ):
        write(root, name, "onset\tduration\n1\t0")
        assert find_events(root / RECORDING).path == root / name


def test_two_tables_that_apply_alike_are_refused(tmp_path):
    for name in ("task-rest_events.tsv", "run-2_events.tsv"):
        write(tmp_path, name, "onset\tduration\n1\t0")
    with pytest.raises(EegmonError, match="which BIDS forbids"):
        find_events(tmp_path / RECORDING)


def test_a_table_adds_to_a_recordings_own_markers_without_repeating_them(tmp_path):
    rows = "0\t9\tbckg\n1.004\t2\tface\nn/a\t0\tlost"
    write(tmp_path, "a_events.tsv", f"onset\tduration\ttrial_type\n{rows}")
    markers, notes = with_events(tmp_path / "a.edf", [Marker(1, "face"), Marker(5, "face")])
    assert set(markers) == {Marker(1.004, "face", 2), Marker(5, "face")}
    assert notes == ["Left out of a_events.tsv, having no onset: 1 row."]


def test_a_faulty_table_is_a_note_and_costs_no_other_marker(tmp_path):
    write(tmp_path, "a_events.tsv", "onset\tduration\nsoon\t1")
    markers, (note,) = with_events(tmp_path / "a.edf", [Marker(1, "face")])
    assert markers == [Marker(1, "face")]
    assert "line 2: the onset 'soon' is not a number" in note


def test_the_table_of_channels_gives_types_and_bad_channels(tmp_path):
    rows = "F3\tEEG\tgood\nO1\tEEG\tbad\nX1\tECG\tn/a\nF4\tMISC\tgood\nPz\tEEG\tbad"
    write(tmp_path, "task-rest_channels.tsv", f"name\ttype\tstatus\n{rows}")
    labels = ["EEG F3", "O1..", "X1", "F4", "Cz"]
    kinds, notes = with_channel_table(tmp_path / RECORDING, labels)
    channels, described = describe_channels(labels, ["uV"] * 5, kinds)
    assert [channel.kind for channel in channels] == ["eeg", "bad", "ecg", "other", "eeg"]
    assert notes == ["task-rest_channels.tsv lists channels that the recording lacks: Pz."]
    assert "Marked as bad, so not analysed: O1" in described[0]
