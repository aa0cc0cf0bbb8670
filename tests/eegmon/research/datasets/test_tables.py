import pytest

from eegmon.research.datasets.labels import depression_labels
from eegmon.research.datasets.records import load_records
from replay.finding import find_recordings
from streamer.errors import EegmonError

PLAIN = "file,subject,label,age\nrest/Zoë.edf,P1,depression,41.5\nb.edf,P2,healthy,\n"
EXPECTED = [
    ("rest/Zoë.edf", "P1", "depression", {"age": "41.5"}),
    ("b.edf", "P2", "healthy", {"age": ""}),
]


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


@pytest.fixture
def load(tmp_path):
    touch(tmp_path, "rest/Zoë.edf", "b.edf", "c.edf")

    def load(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_text(text, encoding=encoding)
        return load_records(tmp_path / "table.csv")

    return load


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ";").replace("41.5", "41,50"),
        PLAIN.replace("41.5", '"41,5"').replace("healthy,", "healthy,n/a"),
        PLAIN.replace(",", " , ").replace("P1", "\xa0P1"),
        PLAIN.upper(),
        PLAIN.replace("rest/", ".\\rest\\"),
        PLAIN.replace("\n", ",,\n,,,,,\n\n"),
        PLAIN.replace("file,subject,label", "File name,Participant ID,Diagnosis"),
        PLAIN.replace("healthy,\n", "healthy"),
        "Our cohort; one file, one subject a row\n\n" + PLAIN + "# checked\n",
        "sep=;\n" + PLAIN.replace(",", ";"),
    ],
)
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_table_gives_the_same_records_however_it_was_saved(load, text, encoding):
    records = load(text, encoding)
    assert [(r.name.casefold(), r.subject, r.label, r.columns) for r in records] == [
        (name.casefold(), *rest) for name, *rest in EXPECTED
    ]
    assert all(record.path.is_file() for record in records)


def test_a_tables_code_page_is_the_given_one_or_else_noted(tmp_path, capsys):
    touch(tmp_path, "a.edf")
    (tmp_path / "table.csv").write_text("file,subject\na.edf," + "Юля", "cp1251")
    assert load_records(tmp_path / "table.csv", encoding="cp1251")[0].subject == "Юля"
    assert capsys.readouterr().err == ""
    load_records(tmp_path / "table.csv")
    assert "--encoding" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN + "\nlost.edf,P3,healthy,", r"line 5: lost\.edf does not exist"),
        (PLAIN + "c.edf,,healthy,", "line 4 has no subject"),
        (PLAIN + "b.edf,P3,healthy,", r"line 4: b\.edf is already listed"),
        (PLAIN + "c.edf,P3,healthy,41,5", "line 4 has more cells"),
        (PLAIN.replace("P1", '"P1'), "line 2 runs on"),
        (PLAIN.replace("subject", "who"), "no column named 'subject'"),
        (PLAIN.replace("age", "Label"), "two columns named 'label'"),
        ("file,subject\n", "lists no recordings"),
    ],
)
def test_a_faulty_table_gets_its_line_and_cause(load, text, cause):
    with pytest.raises(EegmonError, match=cause):
        load(text)


def test_labels_go_by_their_usual_names(load):
    labels = depression_labels(load(PLAIN.replace("depression", "MDD") + "c.edf,P3,Control"))
    assert labels.depressed == (True, False, False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN + "c.edf,P3,anxious", "line 4: the label 'anxious' is unknown"),
        (PLAIN + "c.edf,P3", "line 4: it has no label"),
        (PLAIN + "c.edf,p1,healthy", "P1 is in both classes"),
        (PLAIN.replace("depression", "healthy"), "Everyone is labelled healthy"),
    ],
)
def test_labels_that_cannot_be_learnt_from_are_refused(load, text, cause):
    with pytest.raises(EegmonError, match=cause):
        depression_labels(load(text))


def test_a_subject_in_two_tables_is_one_person(data):
    records = load_records([data / "chbmit", data / "chbmit-2ch" / "records.tsv"])
    assert {record.dataset for record in records} == {"chbmit", "chbmit-2ch"}
    assert len({record.subject for record in records}) == 15


def tdbrain(root):
    names = [
        f"sub-{person}/ses-{session}/eeg/sub-{person}_ses-{session}_task-{task}_eeg.{suffix}"
        for person, session in [(191, 1), (191, 2), (192, 1), (193, 1)]
        for task in ("restEO", "restEC")
        for suffix in ("vhdr", "vmrk", "eeg")
    ]
    touch(root, *names, f"derivatives/{names[0]}", "dataset_description.json")
    (root / "TDBRAIN_participants_V2.tsv").write_text(
        "participants_ID\tindication\tage\tsessID\n"
        "sub-191\tMDD\t51,59\t1\nsub-191\tMDD\t52,1\t2\nsub-192\tHEALTHY\t30\t1\n"
        "sub-193\tADHD\tn/a\t1\n",
        encoding="utf-8",
    )
    return root


def test_tdbrain_gives_each_session_its_row_and_leaves_out_other_indications(tmp_path):
    labels = depression_labels(load_records(tdbrain(tmp_path), task="restEO"))
    assert [(r.subject, r.columns["age"], r.columns["task"]) for r in labels.records] == [
        *(
            ("sub-191", "51.59", "resteo"),
            ("sub-191", "52.1", "resteo"),
            ("sub-192", "30", "resteo"),
        )
    ]
    assert labels.depressed == (True, True, False)
    assert "adhd (1)" in labels.notes[0]


def test_two_bids_trees_share_no_people(tmp_path):
    records = load_records([tdbrain(tmp_path / "a"), tdbrain(tmp_path / "b")])
    assert (len(records), len({record.subject for record in records})) == (16, 6)


def test_a_plain_folder_is_refused_as_it_does_not_say_who_is_who(tmp_path):
    touch(tmp_path, "a.edf")
    with pytest.raises(EegmonError, match="who is who"):
        load_records(tmp_path)


def test_each_recording_under_a_folder_is_found_once(tmp_path):
    wanted = ["a/x.EDF", "b/x.edf", "b/y.vhdr", "c_raw.fif.gz", "night"]
    others = ["a/._x.edf", "b/y.eeg", "b/y.vmrk", "c-epo.fif", "notes.txt"]
    touch(tmp_path, *wanted[:-1], *others, "night/eeg-0001.bdf", "night/eeg-0002.bdf")
    (tmp_path / "b" / "loop").symlink_to(tmp_path)
    found = find_recordings([tmp_path, tmp_path / "b" / "x.edf", tmp_path / "absent.edf"])
    assert found == [tmp_path / name for name in (*wanted, "absent.edf")]


def test_a_folder_without_recordings_says_so(tmp_path):
    with pytest.raises(EegmonError, match="holds no recordings"):
        find_recordings([tmp_path])
