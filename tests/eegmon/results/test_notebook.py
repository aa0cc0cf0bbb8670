"""Results as a notebook shows them."""

import re

from eegmon import Results
from eegmon.printing import NOTICE
from streamer.values import Chunk, Segment
from tests.eegmon.report.runs import Scripted, ScriptedFindings, run_into
from tests.support import describe, noise


def results_of(folder, *own, name="amp", length_s=60, labels=("C3", "C4")):
    events = [Segment(0.0, describe(labels, name=name)), Chunk(0.0, noise(2, length_s))]
    return Results(run_into(folder, events, *own, only=()))


def rows(html):
    return [re.findall(r">(.*?)</td>", row) for row in re.findall(r"<tr>(<td.*)", html)]


def test_alerts_and_findings_are_a_table_with_the_research_notice(tmp_path):
    html = results_of(tmp_path, Scripted((20, 45)), ScriptedFindings((12, 32)))._repr_html_()
    assert rows(html) == [
        ["0:00:20", "25 s", "Seizure alert", "C3", "unreviewed"],
        ["0:00:12", "20 s", "Slowing on the left", "–", "unreviewed"],
    ]
    assert NOTICE in html


def test_electrodes_have_the_recordings_own_names(tmp_path):
    results = results_of(tmp_path, Scripted((20, 45), channels=("T7",)), labels=("T3", "T4"))
    assert rows(results._repr_html_())[0][3] == "T3"


def test_users_text_stays_text(tmp_path):
    detector = Scripted((20, 45), channels=("<img src=x>",))
    html = results_of(tmp_path, detector, name="<script>{{ 1 }}")._repr_html_()
    assert "&lt;script&gt;{{ 1 }}" in html
    assert "&lt;img src=x&gt;" in html


def test_what_was_not_looked_for_does_not_pass_for_a_quiet_run(tmp_path):
    html = results_of(tmp_path)._repr_html_()
    assert "not searched for seizures" in html
    assert "Findings: none" not in html


def test_a_long_table_is_cut_and_says_so(tmp_path):
    detector = Scripted(*((10 * n, 10 * n + 7) for n in range(1, 54)))
    html = results_of(tmp_path, detector, length_s=540)._repr_html_()
    assert (len(rows(html)), "3 more are in" in html) == (50, True)


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    results_of(tmp_path / "run")
    assert Results("~/run").folder == tmp_path / "run"
