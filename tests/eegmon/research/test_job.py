from tests.eegmon.research.studies.jobs import job
from tests.replay.formats.edf_files import write_edf
from tests.support import noise


def folder_of(folder, *names):
    for name in names:
        write_edf(folder / name, noise(1, 1))
    return folder


def test_a_plain_folder_is_read_and_bids_names_say_who_is_who(tmp_path):
    names = ["more/sub-02_run-1.edf", "rest.edf", "sub-01_run-1.edf", "sub-01_run-2.edf"]
    records = job(folder_of(tmp_path, *names), tmp_path / "rest.edf").records()
    assert [record.name for record in records] == names
    subjects = ["sub-02", str(tmp_path / "rest.edf"), "sub-01", "sub-01"]
    assert [record.subject for record in records] == subjects


def test_namesakes_in_two_folders_stay_apart(tmp_path):
    first, second = job(*(folder_of(tmp_path / name, "rest.edf") for name in "ab")).records()
    assert first.name != second.name
    assert first.subject != second.subject
    assert first.dataset != second.dataset
