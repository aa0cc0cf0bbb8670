"""What a release offered still exists, and what it stored still opens whole.

Each folder here is named after a release's commit, and holds simulated data as that one wrote it.
"""

import csv
import json
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import eegmon
from dashboard.state.choices import layout_path, load_layout
from eegmon.report import write_report
from eegmon.results import places
from eegmon.results.corrections import BadChannel
from eegmon.results.corrections_file import read_corrections
from eegmon.results.evidence import store
from eegmon.results.evidence.excerpts import Excerpt
from eegmon.results.origin import find_recording
from processors.chains.results import ChainsSnapshot
from processors.connectivity.results import CoherenceSnapshot
from processors.mvar.results import MvarSnapshot
from replay.open import open_recording
from streamer.values import Gap
from streamer.ward.status import BedStatus
from tests.eegmon.report.runs import Page
from tests.released.interface import interface
from tests.support import run_eegmon


@dataclass(frozen=True)
class Release:
    """A release's files, and what it said of its own run."""

    commit: str
    duration_s: float
    samples: int
    alert_s: float
    alarms: tuple[str, ...]

    @property
    def files(self):
        return Path(__file__).parent / self.commit

    @property
    def folder(self):
        return self.files / "results"


FIRST = Release("c8a01cc", 95, 11_904, 50, ("seizure", "gap", "seizure"))
SECOND = Release("0ebc582", 94, 11_776, 48, ("seizure", "gap"))


@pytest.fixture(params=[FIRST, SECOND], ids=lambda release: release.commit)
def release(request):
    return request.param


def test_every_command_option_argument_and_member_still_exists():
    offered = set(interface())
    # A call that gives an argument still works once that argument has a default.
    offered |= {re.sub(r"(\): place \d+), .*", r"\1, required", line) for line in offered}
    for release in (FIRST, SECOND):
        released = (release.files / "interface.txt").read_text(encoding="utf-8").splitlines()
        assert sorted({*released} - offered) == []


def test_the_result_folder_opens_with_all_that_it_held(release):
    results = eegmon.Results(release.folder)
    assert (results.duration_s, results.samples) == (release.duration_s, release.samples)
    assert (results.gaps, results.damage) == ((Gap(88, 90),), ())
    assert [(s.raised_s, s.side) for s in results.seizures] == [(release.alert_s, "left")]
    assert results.markers[0].text == "Eyes closed"
    assert tuple(event.alarm.kind for event in results.alarms) == release.alarms
    lines = (release.folder / "updates.jsonl").read_bytes().splitlines()
    assert len(results.updates()) == len(lines)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("seizure-{:.3f}", Excerpt),
        ("connectivity", CoherenceSnapshot),
        ("mvar", MvarSnapshot),
        ("chains", ChainsSnapshot),
    ],
)
def test_every_field_of_the_evidence_is_still_read(release, name, kind):
    path = store.evidence_path(release.folder, name.format(release.alert_s))
    with np.load(path) as archive:
        assert {*archive} - {"format"} <= vars(store.load(path, kind)).keys()


def test_the_report_still_draws_every_figure(release, tmp_path):
    page = Page(write_report(shutil.copytree(release.folder, tmp_path / "results")))
    for section in ("trends", "quality", "seizures", "coherence", "mvar", "chains"):
        assert page.find("image", section), section


def test_the_result_folder_opens_in_the_window(release, tmp_path):
    run_eegmon("view", release.folder, "--start", 60, "--screenshot", tmp_path / "view.png")
    assert (tmp_path / "view.png").stat().st_size > 50_000


def test_the_recording_opens_with_its_gap_and_markers(release):
    recording = open_recording(release.folder)
    assert (recording.duration_s, recording.gaps) == (release.duration_s, (Gap(88, 90),))
    assert np.isfinite(recording.read()).sum() == 9 * release.samples
    assert {"Eyes closed", "alarm: seizure raised"} <= {marker.text for marker in recording.markers}


def test_the_settings_keep_their_values(release):
    settings = eegmon.Settings.load(release.files / "settings.toml")
    assert (settings.filters.mains_hz, settings.seizure.sensitivity) == (50, "high")


def test_both_models_still_give_their_results(release):
    kinds = ("seizure", "depression")
    models = {kind: {"model": release.files / f"{kind}-model.json"} for kind in kinds}
    results = eegmon.analyze(FIRST.folder, settings=eegmon.Settings(**models), only=kinds)
    assert [seizure.raised_s for seizure in results.seizures] == [release.alert_s]
    assert results.depression.windows == 2
    assert {model["name"] for model in results.summary["models"].values()} == {
        f"{kind}-model.json" for kind in kinds
    }


def test_the_beds_status_is_still_read(release):
    status = BedStatus.from_json((release.files / "bed-status.json").read_bytes())
    assert (status.bed, status.likelihood, status.alarms[0].kind) == ("Bed 3", 0.97, "seizure")


def test_the_windows_layout_keeps_every_choice(release):
    layout_path().parent.mkdir()
    shutil.copy(release.files / "window.json", layout_path())
    released = json.loads(layout_path().read_bytes())
    loaded = json.loads(load_layout().model_dump_json())
    assert released.pop("choices").items() <= loaded["choices"].items()
    assert released.items() <= loaded.items()


def test_a_folders_review_keeps_every_kind_of_correction():
    results = eegmon.Results(SECOND.folder)
    corrections = results.corrections
    assert (results.verdicts, results.reviewed_seizures) == (("confirmed",), ((46, 94),))
    assert corrections.rejected == [(2, 4)]
    assert corrections.of(BadChannel) == [BadChannel(5, 9, "F3")]
    texts = [marker.text for marker in corrections.markers(results.markers)]
    assert texts == ["Eyes closed", "lorazepam", "alarm: gap raised"]


def test_the_corrections_beside_a_recording_still_count():
    corrections = read_corrections(SECOND.files / "recordings/clip.edf")
    assert corrections.seizures == [(5, 9)]
    assert [marker.text for marker in corrections.markers([])] == ["lorazepam"]


def test_the_band_measures_keep_their_values():
    results = eegmon.Results(SECOND.folder)
    means = results.band_measures()
    assert (len(means), len(results.band_measures(over_time=True))) == (2205, 44_010)
    assert means.value[0] == pytest.approx(51.578236)


def test_a_cohorts_table_is_written_again_with_all_that_it_held(tmp_path):
    def rows(cohort):
        with (cohort / "cohort.tsv").open(encoding="utf-8", newline="") as file:
            return [row | {"report": ""} for row in csv.DictReader(file, delimiter="\t")]

    cohort = shutil.copytree(SECOND.files / "cohort", tmp_path / "cohort")
    run_eegmon("report", cohort)
    assert (cohort / "index.html").exists()
    for released, now in zip(rows(SECOND.files / "cohort"), rows(cohort), strict=True):
        assert released.items() <= now.items()


def test_a_remembered_path_still_leads_to_the_recording(tmp_path):
    moved = shutil.copy(SECOND.files / "recordings/clip.edf", tmp_path / "moved.edf")
    results = eegmon.Results(SECOND.files / "cohort/clip")
    noted = json.loads((SECOND.files / "remembered-path.json").read_bytes())
    note = places.note_path("recordings", results.summary["input"]["content"])
    note.parent.mkdir(parents=True)
    note.write_text(json.dumps(noted | {"path": str(moved)}), encoding="utf-8")
    assert find_recording(results) == moved
