from urllib.parse import unquote

from eegmon.batch.overview import write_overview
from eegmon.report import write_report
from tests.eegmon.report.runs import Page, Scripted, run_into
from tests.support import noise, stream


def index_of(out, errors):
    write_overview(out, errors, even_for_one=True)
    return Page(out / "index.html")


def test_each_report_is_linked_whatever_its_folder_is_called(tmp_path):
    report = write_report(run_into(tmp_path / "a #1 & 50%", stream(noise(2, 6))))
    run_into(tmp_path / "unreported", stream(noise(2, 6)))
    link, table, _ = (a["href"] for a in index_of(tmp_path, {}).find("a"))
    assert "#" not in link
    assert (tmp_path / unquote(link), table) == (report, "cohort.tsv")


def test_the_links_lead_to_our_tables_where_a_users_files_have_their_names(tmp_path):
    run_into(tmp_path / "a", stream(noise(2, 6)))
    for name in ("cohort.tsv", "band-measures.tsv"):
        (tmp_path / name).write_text("subject\tage\n")
    links = [a["href"] for a in index_of(tmp_path, {}).find("a")]
    assert links == ["eegmon-cohort.tsv", "eegmon-band-measures.tsv"]
    assert all((tmp_path / link).read_text().startswith("recording\t") for link in links)


def test_alerts_none_and_not_searched_are_told_apart(tmp_path):
    for name, detectors in {"a": [Scripted((20, 35))], "b": [Scripted()], "c": []}.items():
        run_into(tmp_path / name, stream(noise(2, 40)), *detectors)
    text = index_of(tmp_path, {}).text("section")
    assert "a 0:00:40 2 0 75 % 1 0:00:25 15 s" in text
    assert "b 0:00:40 2 0 75 % 0 – –" in text
    assert "c 0:00:40 2 0 not searched for seizures" in text


def test_a_failure_is_named_with_its_cause_as_text(tmp_path):
    page = index_of(tmp_path, {"<i>.edf": "<script> is no EDF file."})
    assert "<i>.edf <script> is no EDF file." in page.text("section")
    assert not page.find("script")
