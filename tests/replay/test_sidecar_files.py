import pytest

from replay.open import open_recording
from replay.sidecar_files import find_events, with_channel_table, with_events
from streamer.channels import describe_channels
from streamer.errors import EegmonError
from streamer.values import Marker
from tests.replay.formats.edf_files import write_edf
from tests.support import noise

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


def test_an_onset_may_have_a_true_minus_sign(tmp_path):
    write(tmp_path, "a_events.tsv", "onset\tduration\n\u221212.5\t20")
    assert find_events(tmp_path / "a.edf").markers == (Marker(-12.5, "event", 20),)


def events_of(folder, columns, cells, annotations=()):
    """The texts and the notes of a table that has these cells after its times."""
    rows = "".join(f"\n{at}\t0\t{row}" for at, row in enumerate(cells, 1))
    write(folder, "a_events.tsv", f"onset\tduration\t{columns}{rows}")
    markers, notes = with_events(folder / "a.edf", annotations)
    return [marker.text for marker in markers], " ".join(notes)


@pytest.mark.parametrize(
    ("cells", "texts"),
    [
        (["STATUS\tcue", "STATUS\ttarget"], ["STATUS/cue", "STATUS/target"]),
        (["STATUS\t7.0", "STATUS\tn/a"], ["STATUS/7", "STATUS"]),
        (["face\t5", "face\t6", "house\t9", "house\t9"], ["face/5", "face/6", "house", "house"]),
        *(([f"{t}\t1", f"{t}\t2"], [t, t]) for t in ("seizure", "sz_foc_ia", "end", "no seizure")),
        (["bckg\t1", "bckg\t2"], []),
    ],
)
def test_a_value_is_added_to_a_type_that_does_not_tell_the_events_apart(tmp_path, cells, texts):
    assert events_of(tmp_path, "trial_type\tvalue", cells) == (texts, "")


@pytest.mark.parametrize(
    ("columns", "cells", "texts"),
    [
        ("event_type\tvalue", ["STATUS\t1", "STATUS\t2"], ["STATUS/1", "STATUS/2"]),
        ("trial_type\tvalue", ["note\tseizure onset"], ["note/seizure onset"]),
        ("trial_type\tseizure_info", ["trial\ttcsz", "trial\tn/a"], ["trial/tcsz", "trial"]),
        ("trial_type\tstim_file", ["picture\tseizure.png"], ["picture"]),
        ("trial_type\tcomment", ["seizure\tseizure with a fall"], ["seizure"]),
    ],
)
def test_a_type_hides_neither_a_code_nor_a_word_for_a_seizure(tmp_path, columns, cells, texts):
    assert events_of(tmp_path, columns, cells) == (texts, "")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv_bi", "channel,start_time,stop_time,label\nTERM,5,9,seiz\nTotal,5,9,"),
        ("a_events.tsv", "onset\tduration\ttrial_type\n5\t4\tseiz\nTotal\t4\t"),
    ],
)
def test_a_spreadsheets_row_of_totals_is_no_event(tmp_path, name, text):
    write(tmp_path, name, text)
    assert find_events(tmp_path / "a.edf").markers == (Marker(5, "seiz", 4),)


def test_an_annotation_is_not_repeated_by_its_row_with_a_value(tmp_path):
    texts, _ = events_of(tmp_path, "trial_type\tvalue", ["face\t5", "face\t6"], [Marker(1, "face")])
    assert texts == ["face/5", "face/6"]


@pytest.mark.parametrize(
    ("columns", "cells", "text", "named"),
    [
        ("seizure_info", "tcsz", "tcsz", "column seizure_info"),
        ("sample\tchannels\tday\tkind", "250\tFp1\t2020-01-01\tspike", "spike", "column kind"),
        ("kind\tscorer", "spike\tAnn", "event", "kind, scorer to trial_type"),
        ("seizure_info\tscorer", "tcsz\tAnn", "tcsz", "column seizure_info"),
        ("code", "7", "event", "code to trial_type"),
    ],
)
def test_a_tables_own_column_names_its_events_unless_in_doubt(
    tmp_path, columns, cells, text, named
):
    texts, note = events_of(tmp_path, columns, [cells])
    assert texts == [text]
    assert named in note


@pytest.mark.parametrize(
    ("onsets", "note"), [("0 10", ""), ("2 9000", "1 of 2"), ("-3 17", "2 of 2")]
)
def test_events_outside_the_recording_get_a_note(tmp_path, onsets, note):
    write(tmp_path, "a_events.tsv", "\n".join(["onset", *onsets.split()]))
    notes = open_recording(write_edf(tmp_path / "a.edf", noise(2, 10))).description.notes
    assert [note in each and "outside the recording" in each for each in notes] == [True] * bool(
        note
    )


def test_the_given_encoding_holds_for_the_tables_beside_a_recording(tmp_path):
    path = write_edf(tmp_path / "a.edf", noise(2, 10))
    path.write_bytes(path.read_bytes().replace(b"Fp2", "Глз".encode("cp1251"), 1))
    (tmp_path / "a_events.tsv").write_text("onset,label\n1," + "Приступ", "cp1251")
    (tmp_path / "a_channels.tsv").write_text("name,type\n" + "Глз" + ",EOG", "cp1251")
    recording = open_recording(path, encoding="cp1251")
    assert recording.markers == (Marker(1, "Приступ"),)
    assert recording.description.channels[1].kind == "eog"
    assert not any("--encoding" in note for note in recording.description.notes)
    assumed = [n.split()[0] for n in open_recording(path).description.notes if "--encoding" in n]
    assert sorted(assumed) == ["The", "a_channels.tsv", "a_events.tsv"]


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


def test_a_table_whose_content_was_never_fetched_is_named(tmp_path):
    write(tmp_path, "a_events.tsv", "/annex/objects/MD5E-s63--0123456789abcdef.tsv\n")
    assert "datalad get" in with_events(tmp_path / "a.edf", [])[1][0]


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
