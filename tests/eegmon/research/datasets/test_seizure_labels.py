import ast
import inspect
import os
import subprocess
import sys

import numpy as np
import pytest

from eegmon.analysis import analyze
from eegmon.cli.options import SEIZURE_SETTINGS, with_groups
from eegmon.research.datasets.labels import labelled_records, read_labels, seizure_labels
from eegmon.research.datasets.records import load_records
from eegmon.settings import Settings
from streamer.errors import EegmonError
from tests.replay.formats.edf_files import write_edf
from tests.support import noise

HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"
SUMMARY = """Data Sampling Rate: 256 Hz

File Name: chb01_01.edf
File Start Time: 11:42:54
Number of Seizures in File: 0

File Name: chb01_03.edf
File Start Time: 13:43:04
Number of Seizures in File: 2
Seizure 1 Start Time: 100 seconds
Seizure 1 End Time: 140 seconds
Seizure 2 Start Time:  2996 seconds
Seizure 2 End Time: 3036 seconds
"""


def hour(path, annotations=None):
    return write_edf(path, np.zeros((1, 3600)), 1, annotations=annotations)


@pytest.fixture
def labels(tmp_path):
    def labels(events=None, annotations=None, kind=""):
        hour(tmp_path / "a.edf", annotations)
        (tmp_path / "records.csv").write_text(f"file,subject,kind\na.edf,P1,{kind}", "utf-8")
        if events:
            (tmp_path / "a_events.tsv").write_text(events, "utf-8")
        return seizure_labels(*load_records(tmp_path))

    return labels


def test_the_public_sets_have_the_seizures_that_their_authors_labelled(data):
    records = load_records([data / "chbmit", data / "siena", data / "eegmat"])
    counts = {"chbmit": 0, "siena": 0, "eegmat": 0}
    for record in records:
        counts[record.dataset] += len(seizure_labels(record).seizures)
    assert counts == {"chbmit": 129, "siena": 20, "eegmat": 0}


@pytest.mark.parametrize(
    "events",
    [
        HEADER + "0\t3600\tbckg\n1200.5\t40\tsz_foc_ia\tn/a\tn/a\t1985-01-01 00:00:00\t3600.00",
        HEADER + "1220\t20.5\tsz\n1200.5\t30\tSZ",
        "Onset;Duration;Event type\n1.200,5;40;sz",
        "onset\tduration\teventType\n1,200.50\t40\tsz",
        "onset\tduration\ttrial_type\n3\t1\teyes closed\n1200.5\t40\tseizure",
        "onset\tduration\tvalue\n1200.5\tn/a\tseizure_onset\n1240.5\t0\tseizure_offset",
    ],
)
def test_an_events_table_gives_the_seizure_however_it_is_written(labels, events):
    assert labels(events).seizures == ((1200.5, 1240.5),)


def test_semicolons_settle_a_comma_before_three_digits(labels):
    assert labels("onset;duration;eventType\n70,250;40,000;sz").seizures == ((70.25, 110.25),)


def test_annotations_give_seizures_by_duration_or_by_start_and_end(labels):
    notes = [
        *((10, 5, "Seizure"), (12, None, "seizure spreads"), (50, 9, "interictal spikes")),
        *((100, None, "Sz onset"), (130, None, "SZ END"), (130, 60, "post-ictal slowing")),
        *((200, None, "alarm: seizure raised"), (300, 10, "no seizure"), (400, 5, "seizure?")),
    ]
    assert labels(annotations=notes).seizures == ((10, 15), (100, 130))


def test_a_recording_without_labels_is_told_from_one_labelled_free_of_seizures(labels):
    assert labels().source is None
    assert labels(HEADER + "0\t3600\tbckg").source.endswith("a_events.tsv")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (
            {"events": HEADER + "3590\t40\tsz"},
            "3590 to 3630 s lies outside a.edf, which lasts 3600",
        ),
        ({"events": HEADER + "-5\t40\tsz"}, "lies outside"),
        ({"events": HEADER + "5\t-4\tsz"}, "line 2: the event ends before it begins"),
        ({"events": HEADER + "5\tn/a\tsz"}, "has no end"),
        ({"events": HEADER + "soon\t40\tsz"}, "line 2: the onset 'soon' is not a number"),
        ({"events": HEADER + "1,200\t40\tsz"}, "write 1.200 or 1200"),
        ({"annotations": [(5, None, "seizure end")]}, "has no start"),
        ({"kind": "Seizure"}, "none is labelled in it"),
    ],
)
def test_labels_that_cannot_be_right_are_refused(labels, given, cause):
    with pytest.raises(EegmonError, match=cause):
        labels(**given)


def test_a_bids_recording_has_its_events_beside_it(tmp_path):
    stem = tmp_path / "sub-01" / "ses-01" / "eeg" / "sub-01_ses-01_task-szMonitoring_run-00"
    hour(stem.with_name(f"{stem.name}_eeg.edf"))
    stem.with_name(f"{stem.name}_events.tsv").write_text(HEADER + "70\t40\tsz", "utf-8")
    (record,) = load_records(tmp_path)
    assert (record.subject, seizure_labels(record).seizures) == ("sub-01", ((70, 110),))


def test_chbmit_is_read_by_its_summaries_and_its_repeated_child_is_one_person(tmp_path):
    for name in ("chb01/chb01_01.edf", "chb01/chb01_03.edf", "chb21/chb21_01.edf"):
        hour(tmp_path / name)
    summary = tmp_path / "chb01" / "chb01-summary.txt"
    summary.write_text(SUMMARY, "utf-8")
    records = load_records(tmp_path)
    assert {record.subject for record in records} == {"chb01"}
    assert [seizure_labels(r).seizures for r in records] == [(), ((100, 140), (2996, 3036)), ()]
    summary.write_text(SUMMARY.replace("File: 2", "File: 3"), "utf-8")
    with pytest.raises(EegmonError, match=r"each seizure of chb01_03\.edf"):
        seizure_labels(records[1])


def test_a_table_of_other_events_hides_no_annotated_seizure(labels):
    found = labels("onset\tduration\tvalue\n3\t1\tphotic", [(20, 15, "Non-convulsive seizure")])
    assert found.seizures == ((20, 35),)
    assert labels(HEADER + "0\t3600\tbckg", [(20, 15, "seizure")]).seizures == ()


def test_each_label_is_printed_with_its_reading_and_unknown_ones_are_a_note(
    labels, tmp_path, capsys
):
    labels(HEADER + "2\t4\timpd\n9\t4\timpd\n20\t15\tTyp A\n50\t5\tsz\n51\t1\tsz?")
    _, notes = read_labels(load_records(tmp_path), Settings())
    printed = capsys.readouterr()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in printed.err.splitlines()]
    assert rows[4:8] == [
        ["sz", "1", "a seizure"],
        ["sz?", "1", "in doubt, so not counted"],
        ["impd", "2", "no seizure"],
        ["Typ A", "1", "not understood, so not counted"],
    ]
    assert printed.out == ""
    (note,) = notes
    assert "not understood count as no seizure: 'Typ A'." in note


@pytest.fixture
def doubtful(tmp_path):
    """A table of a recording with a seizure, and of two with labels in doubt."""
    hour(tmp_path / "a.edf", [(20, 15, "seizure")])
    hour(tmp_path / "b.edf", [(50, 10, "Seizure detected by nurse")])
    hour(tmp_path / "c.edf", [(70, None, "sz onset"), (90, None, "sz stopped by [b]lorazepam")])
    (tmp_path / "records.csv").write_text("file,subject\na.edf,A\nb.edf,B\nc.edf,C", "utf-8")
    return tmp_path


def test_a_recording_with_a_label_in_doubt_is_left_out_and_named(doubtful):
    found, notes = read_labels(load_records(doubtful), Settings())
    assert [record.subject for record in found] == ["A"]
    assert "b.edf, which has 'Seizure detected by nurse'" in notes[0]
    assert "c.edf" in notes[1]
    assert "--seizure-label" in notes[0]


def test_if_no_seizure_is_left_the_recordings_in_doubt_are_named_at_once(doubtful, capsys):
    with pytest.raises(EegmonError, match="Every recording has a label in doubt"):
        read_labels(load_records(doubtful)[1:], Settings())
    assert "b.edf" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminal")
def test_in_a_terminal_the_user_says_what_a_label_in_doubt_means(doubtful):
    program = """
import pathlib, sys
from eegmon.research.datasets.labels import read_labels
from eegmon.research.datasets.records import load_records
from eegmon.settings import Settings
found, _ = read_labels(load_records(pathlib.Path(sys.argv[1])), Settings())
print({record.subject: [tuple(span) for span in found[record].seizures] for record in found})
"""
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"perhaps\n\nend\n")
    command = [sys.executable, "-c", program, doubtful]
    printed = subprocess.check_output(command, stdin=terminal, stderr=terminal, text=True)
    shown = os.read(keyboard, 2**16).decode()
    os.close(keyboard)
    os.close(terminal)
    assert ast.literal_eval(printed) == {"A": [(20, 35)], "C": [(70, 90)]}
    assert "--seizure-label 'sz stopped by [b]lorazepam=end'" in shown


def test_the_options_overrule_the_settings_file_and_that_the_wording(labels, tmp_path):
    labels("onset\tduration\tvalue\n20\t0\tonset\n35\t0\toffset\n50\t5\tsz 1\n60\t5\tsz 2")
    config = tmp_path / "lab.toml"
    config.write_text('[seizure_labels]\nnone = ["sz *", "Onset"]\nend = "offset"', "utf-8")

    def command(settings=SEIZURE_SETTINGS):
        return read_labels(load_records(tmp_path), settings)

    command = with_groups(command)
    given = dict.fromkeys(inspect.signature(command).parameters)
    given |= {"config": config, "seizure_label": ["onset=start", "sz 2", "aura"]}
    labelled, notes = command(**given)
    (found,) = labelled.values()
    assert found.seizures == ((20, 35), (60, 65))
    assert notes == ["No label is 'aura', so its reading changed nothing."]


def test_tusz_is_read_as_it_is_laid_out(tmp_path):
    for person, part in (("aaaaaaac", "s001_t000"), ("aaaaaaac", "s002_t001"), ("b", "s001_t000")):
        path = hour(tmp_path / "train" / person / "02_tcp_le" / f"{person}_{part}.edf")
        text = "channel,start_time,stop_time,label,confidence\nTERM,36.8868,183.3055,seiz,1.0000"
        path.with_suffix(".csv_bi").write_text(text, "utf-8")
    records = load_records(tmp_path)
    assert [record.subject for record in records] == ["aaaaaaac", "aaaaaaac", "b"]
    assert seizure_labels(records[0]).seizures[0] == pytest.approx((36.8868, 183.3055))


def records_of_a_folder_whose_table_is_lost(tmp_path, row):
    path, table = write_edf(tmp_path / "a.edf", noise(4, 30)), tmp_path / "a_events.tsv"
    table.write_text(f"onset\tduration\ttrial_type\n{row}", "utf-8")
    folder = analyze(path, out=tmp_path / "out", only="quality", report=False).folder
    table.unlink()
    (tmp_path / "records.csv").write_text(f"file,subject\n{folder},P1", "utf-8")
    return load_records(tmp_path / "records.csv")


def test_a_recording_whose_labels_only_its_folder_kept_is_not_said_to_be_left_out(tmp_path):
    (record,) = records_of_a_folder_whose_table_is_lost(tmp_path, "9\t8\tsz")
    assert labelled_records([record], Settings()) == ({record: ((9, 17),)}, [])


def test_a_mark_without_its_end_is_traced_to_the_folder_that_kept_it(tmp_path):
    (record,) = records_of_a_folder_whose_table_is_lost(tmp_path, "9\t0\tsz start")
    with pytest.raises(EegmonError) as error:
        seizure_labels(record)
    assert str(error.value).startswith(f"{record.results}: the seizure marked 'sz start'")
