"""After any mishap, a result folder equals an undisturbed run's, or says what is missing."""

import json
import os
import random
import shutil
import signal
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import eegmon
from eegmon.batch.cohort import analyze_cohort
from eegmon.batch.overview import refresh_overview
from eegmon.batch.workers import Workers
from eegmon.results import files
from eegmon.results.corrections import ReviewedSeizure
from eegmon.results.corrections_file import CorrectionsFile, read_corrections
from eegmon.results.folder import ResultFolder
from eegmon.results.origin import use_recording
from eegmon.review.sources import open_for_review
from replay.simulator import SimulatedPatient
from streamer.values import Marker
from tests.eegmon.report.runs import report_of
from tests.processors.engine.test_pipeline import Probe
from tests.replay.formats.edf_files import patch_header, write_edf
from tests.support import (
    TEN_TWENTY,
    noise,
    read_lines,
    read_summary,
    run_eegmon,
    running,
    unique_name,
    wait_until,
)

posix = pytest.mark.skipif(sys.platform == "win32", reason="It stops processes by signals.")

ONLY = ("quality", "seizure", "spectrogram")
SETTINGS = eegmon.Settings(processors=ONLY)
RELEASED = Path(__file__).parents[2] / "released"
ADDED = ReviewedSeizure(5, 15)
DAMAGES = {
    "deleted": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "zeroed": lambda path: path.write_bytes(bytes(path.stat().st_size)),
    "cut": lambda path: os.truncate(path, path.stat().st_size // 2),
}
FILES = (
    *(files.SUMMARY, files.ALARMS, files.MARKERS, files.UPDATES),
    *(files.EVENTS, files.BAND_MEASURES, "evidence/seizure-*.npz"),
)


def patient(path, duration_s=90, seed=0):
    eeg = SimulatedPatient(seed).read(0, duration_s)
    return write_edf(path, eeg, 256, TEN_TWENTY, [(5, None, "eyes open")])


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def analysed(path, out, report=False):
    (outcome,) = analyze_cohort([path], out, SETTINGS, Workers(), report=report)
    assert outcome.error is None
    return outcome


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """A recording, and the folder of its reviewed analysis."""
    root = tmp_path_factory.mktemp("undisturbed")
    recording = patient(root / "rec.edf")
    folder = analysed(recording, root / "out").job.folder
    CorrectionsFile(folder).edit(lambda corrections: corrections.add(ADDED))
    return recording, folder


@pytest.fixture
def folder(undisturbed, tmp_path):
    return shutil.copytree(undisturbed[1], tmp_path / "out/rec")


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("pattern", FILES)
def test_a_damaged_file_is_named_and_its_folder_is_done_again_with_its_review(
    undisturbed, folder, pattern, damage
):
    path = next(folder.glob(pattern))
    DAMAGES[damage](path)
    try:
        said = eegmon.Results(folder).damage
    except eegmon.EegmonError as error:
        said = [str(error)]
    assert [path.name in sentence for sentence in said] == [True]
    assert path.name in " ".join(analysed(undisturbed[0], folder.parent).notes)
    assert contents(folder) == contents(undisturbed[1])


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("source", ["now", "c8a01cc", "0ebc582"])
def test_a_damaged_alarm_log_is_never_read_as_a_quiet_run(undisturbed, tmp_path, source, damage):
    whole = undisturbed[1] if source == "now" else RELEASED / source / "results"
    folder = shutil.copytree(whole, tmp_path / "results")
    DAMAGES[damage](folder / files.ALARMS)
    with pytest.raises(eegmon.EegmonError, match=r"alarms\.jsonl"):
        _ = eegmon.Results(folder).alarms
    page = report_of(folder, seizures=0)
    assert "alarms.jsonl" in page.text("header")
    assert "Alarms may be missing" in page.text("alarms")
    assert "No alarm was raised" not in page.text("alarms")


def test_the_sound_lines_of_a_damaged_log_can_still_be_read(undisturbed, folder):
    DAMAGES["cut"](folder / files.UPDATES)
    rows = list(eegmon.Results(folder, strict=False).rows())
    whole = list(eegmon.Results(undisturbed[1]).rows())
    assert len(whole) / 3 < len(rows) < len(whole)
    assert rows == whole[: len(rows)]


def test_a_log_from_which_a_name_was_taken_out_is_not_damaged(folder):
    path = folder / files.MARKERS
    path.write_bytes(path.read_bytes().replace(b"eyes open", b"x").replace(b"\n", b"\r\n"))
    results = eegmon.Results(folder)
    assert (results.damage, results.markers) == ((), (Marker(5, "x"),))


def keys_of(summary):
    yield from ([key] for key in summary if key not in ("watch", "backlogs"))
    yield from (["source", "channels"], ["source", "notes"], ["seizures", 0, "end_s"])
    yield from (["input", "recording"], ["input", "fingerprint"], ["depression", "windows"])
    yield from (["processors", "seizure", key] for key in ("results", "skipped", "reason"))


def test_a_summary_that_lacks_a_key_is_named_and_done_again(undisturbed, folder):
    for *parents, last in keys_of(read_summary(folder)):
        inner = summary = read_summary(folder)
        for key in parents:
            inner = inner[key]
        del inner[last]
        (folder / files.SUMMARY).write_text(json.dumps(summary))
        assert str(folder) in " ".join(analysed(undisturbed[0], folder.parent).notes), last
        assert contents(folder) == contents(undisturbed[1])


def test_the_cohort_s_table_names_damaged_folders_and_mends_itself(undisturbed, folder, tmp_path):
    (shutil.copytree(folder, folder.with_name("lost")) / files.SUMMARY).unlink()
    DAMAGES["zeroed"](folder / files.ALARMS)
    (folder.parent / files.COHORT_TABLE).write_bytes(bytes(500))
    analysed(write_edf(tmp_path / "other.edf", noise(4, 20)), folder.parent)
    table = pd.read_csv(folder.parent / files.COHORT_TABLE, sep="\t").set_index("folder")
    assert table.status.to_dict() == {"lost": "failed", "other": "complete", "rec": "incomplete"}
    assert ("summary.json" in table.error.lost, "alarms.jsonl" in table.error.rec) == (True, True)


def test_a_large_cohort_s_zeroed_table_is_written_again_after_a_review(folder):
    table = folder.parent / files.COHORT_TABLE
    table.write_bytes(bytes(200_000))
    refresh_overview(folder.parent)
    assert list(pd.read_csv(table, sep="\t").folder) == ["rec"]


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_report_is_written_again(undisturbed, folder, damage):
    analysed(undisturbed[0], folder.parent, report=True)
    whole = (folder / files.REPORT).read_bytes()
    DAMAGES[damage](folder / files.REPORT)
    analysed(undisturbed[0], folder.parent, report=True)
    assert (folder / files.REPORT).read_bytes() == whole


def test_the_review_in_an_older_folder_without_a_summary_is_named(tmp_path, capsys):
    out = shutil.copytree(RELEASED / "0ebc582/cohort", tmp_path / "out")
    DAMAGES["emptied"](out / "clip/summary.json")
    before = contents(out / "clip")
    analysed(shutil.copy(RELEASED / "0ebc582/recordings/clip.edf", tmp_path / "clip.edf"), out)
    assert f"{out / 'clip/corrections.json'} was not carried over" in capsys.readouterr().err
    assert contents(out / "clip") == before


def test_another_recording_never_takes_a_folder_whose_summary_is_lost(folder, tmp_path):
    (folder / files.CORRECTIONS).unlink()
    DAMAGES["emptied"](folder / files.SUMMARY)
    before = contents(folder)
    namesake = write_edf(tmp_path / "other/rec.edf", noise(4, 20))
    assert analysed(namesake, folder.parent).job.folder.name == "rec-2"
    assert contents(folder) == before


def test_a_finished_folder_is_synced_before_it_says_that_it_is_complete(
    undisturbed, tmp_path, monkeypatch
):
    synced, fsync = [], os.fsync
    monkeypatch.setattr(os, "fsync", lambda fd: (synced.append(os.fstat(fd).st_ino), fsync(fd)))
    folder = analysed(undisturbed[0], tmp_path).job.folder
    before_summary = synced[: synced.index((folder / files.SUMMARY).stat().st_ino)]
    others = [path for path in folder.rglob("*.*") if path.name != files.SUMMARY]
    assert len(others) > len(FILES)
    assert [path for path in others if path.stat().st_ino not in before_summary] == []


@posix
def test_a_folder_that_is_deleted_during_an_analysis_is_an_error(undisturbed, tmp_path):
    def delete(window):
        if window.end_s > 85:
            shutil.rmtree(tmp_path / "out/evidence", ignore_errors=True)

    recording = patient(tmp_path / "long.edf", 200)
    with pytest.raises(eegmon.EegmonError, match=r"run that again.*seizure-.* is missing"):
        eegmon.analyze(recording, out=tmp_path / "out", only=ONLY, processors=[Probe(look=delete)])
    assert not read_summary(tmp_path / "out")["complete"]


@posix
def test_a_run_leaves_a_folder_alone_that_another_has_taken_since_it_was_deleted(tmp_path):
    with ResultFolder(tmp_path / "out", {"run": "first"}) as first:
        first.replace("events.tsv", "first\n")
        shutil.rmtree(first.path)
        with ResultFolder(first.path, {"run": "second"}) as second:
            second.replace("events.tsv", "second\n")
        with pytest.raises(OSError, match="another eegmon has taken"):
            first.replace("events.tsv", "first again\n")
    assert (tmp_path / "out/events.tsv").read_text() == "second\n"


def test_a_long_log_that_is_deleted_goes_on_and_is_named(tmp_path):
    with ResultFolder(tmp_path) as folder:
        for _ in range(5):
            folder.log(files.UPDATES).add("x" * 2**20)
        folder.flush(files.UPDATES)
        (tmp_path / files.UPDATES).write_bytes(b"")
        folder.log(files.UPDATES).add("later")
        with pytest.raises(OSError, match=r"updates\.jsonl was deleted or changed"):
            folder.flush(files.UPDATES)
        folder.flush(files.UPDATES)
        assert folder.finish() == ["updates.jsonl lacks 5 of its 6 lines."]
    assert read_lines(tmp_path / files.UPDATES) == ["later"]


@pytest.mark.parametrize("stated", [True, False], ids=["format 2", "format 1"])
def test_the_next_patient_does_not_get_the_corrections_of_the_last(tmp_path, capsys, stated):
    export = patient(tmp_path / "export.edf")
    first_patient = export.read_bytes()
    file = CorrectionsFile(export)
    file.edit(lambda corrections: corrections.add(ADDED))
    if not stated:
        shutil.copy(RELEASED / "0ebc582/recordings/clip.edf.corrections.json", file.path)
    assert "1 seizure added" in analysed(export, tmp_path / "out").one_line
    kept = file.path.read_bytes()

    patient(export, seed=1)
    assert "added" not in analysed(export, tmp_path / "out").one_line
    assert f"{file.path} were made for other EEG" in capsys.readouterr().err
    CorrectionsFile(export).edit(lambda corrections: corrections.add(Marker(1, "second")))
    assert read_corrections(export).entries == {Marker(1, "second")}
    assert file.path.read_bytes() == kept

    export.write_bytes(first_patient)
    assert read_corrections(export).seizures[0].onset_s == 5


def test_windows_on_two_patients_of_one_file_name_keep_their_corrections_apart(tmp_path):
    export = patient(tmp_path / "export.edf")
    first_patient = export.read_bytes()
    first_window = CorrectionsFile(export)
    second_window = CorrectionsFile(patient(export, seed=1))
    first_window.edit(lambda corrections: corrections.add(ADDED))
    second_window.edit(lambda corrections: corrections.add(Marker(1, "second")))
    assert read_corrections(export).entries == {Marker(1, "second")}
    assert "made for other EEG" in second_window.note
    export.write_bytes(first_patient)
    assert read_corrections(export).entries == {ADDED}


@pytest.mark.parametrize("overwritten", [False, True])
def test_the_review_in_a_folder_without_hashes_goes_only_to_its_recording(tmp_path, overwritten):
    export = write_edf(tmp_path / "export.edf", noise(4, 20))
    old = analysed(export, tmp_path / "out").job.folder
    summary = read_summary(old)
    del summary["input"]  # The first release wrote neither this nor the owner's file.
    (old / files.SUMMARY).write_text(json.dumps(summary))
    (old / files.OWNER).unlink()
    use_recording(eegmon.Results(old), export)
    CorrectionsFile(old).edit(lambda corrections: corrections.add(ADDED))
    if overwritten:
        write_edf(export, noise(4, 30, seed=1))
    new = analysed(export, tmp_path / "out").job.folder
    assert new != old
    assert read_corrections(new).entries == (set() if overwritten else {ADDED})


def test_corrections_outlast_the_removal_of_a_name_from_the_header(tmp_path):
    path = patient(tmp_path / "a.edf")
    CorrectionsFile(path).edit(lambda c: c.add(ADDED))
    assert read_corrections(patch_header(path, patient="anonymous")).entries == {ADDED}


def test_corrections_that_were_copied_into_another_person_s_folder_are_set_aside(folder, tmp_path):
    other = analysed(patient(tmp_path / "other.edf", seed=1), tmp_path / "out").job.folder
    shutil.copy(folder / files.CORRECTIONS, other)
    assert eegmon.Results(other).reviewed_seizures == ()
    assert "made for other EEG" in CorrectionsFile(other).note


def test_resuming_a_reviewed_cohort_reads_no_more_for_each_folder_when_it_is_larger(
    tmp_path, monkeypatch
):
    def reads_a_folder(count):
        root = tmp_path / str(count)
        for number in range(count):
            write_edf(root / f"in/{number}.edf", noise(1, 2, seed=number))
        quick = eegmon.Settings(processors=["quality"])
        for outcome in analyze_cohort([root / "in"], root / "out", quick, Workers(), report=False):
            CorrectionsFile(outcome.job.folder).edit(lambda c: c.add(Marker(1, "seen")))
        reads, read = [], Path.read_bytes
        with monkeypatch.context() as patch:
            patch.setattr(Path, "read_bytes", lambda path: (reads.append(path), read(path))[1])
            analyze_cohort([root / "in"], root / "out", quick, Workers(), report=False)
        return len(reads) / count

    assert reads_a_folder(24) <= reads_a_folder(3)


def test_a_second_monitor_is_refused_while_the_first_still_waits_for_its_stream(tmp_path):
    arguments = ("monitor", unique_name(), "--headless", "--out", tmp_path / "bed")
    with running(*arguments):
        wait_until((tmp_path / "bed" / files.LOCK).exists)
        refusal = run_eegmon(*arguments, status=1).stderr
    assert refusal.count("\n") == 1
    assert f"Another eegmon is writing to {tmp_path / 'bed'}" in refusal
    with ResultFolder(tmp_path / "bed"):  # The kill has released it.
        pass


@posix
@pytest.mark.slow
def test_a_monitor_whose_folder_is_deleted_alarms_and_writes_its_logs_again(tmp_path):
    out = tmp_path / "bed"
    with running("demo", "--headless", "--speed", 8, "--out", out, "--no-report") as demo:
        wait_until(lambda: any(a["kind"] == "seizure" for a in read_lines(out / files.ALARMS)))
        wait_until(lambda: any(out.glob("evidence/seizure-*")))
        wait_until(lambda: read_summary(out)["duration_s"] > 130)
        with stopped(demo):
            shutil.rmtree(out)
        wait_until(lambda: any(a["kind"] == "disk_error" for a in read_lines(out / files.ALARMS)))
        demo.terminate()
        _, said = demo.communicate()
    results = eegmon.Results(out)
    assert (demo.returncode, results.summary["complete"]) == (1, False)
    assert "evidence/seizure-" in said
    assert "seizure" in {event.alarm.kind for event in results.alarms}
    assert results.updates("seizure").time_s.min() < 10


def test_a_recorded_file_that_is_deleted_after_the_run_is_named(tmp_path):
    out = tmp_path / "bed"
    options = ("--speed", 20, "--duration", 20, "--only", "quality", "--record", "--no-report")
    run_eegmon("demo", "--headless", "--out", out, *options)
    assert eegmon.Results(out).damage == ()
    (out / "eeg-0001.bdf").unlink()
    assert eegmon.Results(out).damage == ("eeg-0001.bdf is missing.",)


@pytest.mark.parametrize("name", [files.SUMMARY, files.ALARMS, files.UPDATES])
def test_a_damaged_folder_opens_for_review_with_a_warning(tmp_path, name):
    folder = shutil.copytree(RELEASED / "0ebc582/results", tmp_path / "results")
    DAMAGES["zeroed"](folder / name)
    source = open_for_review(folder, SETTINGS)
    assert [name in warning for warning in source.warnings] == [True]
    assert source.recording.duration_s == 94
    assert source.corrections.corrections.seizures == [(46, 94)]


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A recording that takes long enough to be disturbed, and its undisturbed results."""
    root = tmp_path_factory.mktemp("night")
    recording = patient(root / "night.edf", 840)
    run_eegmon(*analysis(recording, root / "out"))
    return recording, contents(root / "out/night")


def analysis(recording, out):
    return "analyze", recording, "--out", out, "--only", ",".join(ONLY), "--no-report"


@contextmanager
def stopped(process):
    process.send_signal(signal.SIGSTOP)
    idle = (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE)
    wait_until(lambda: process.poll() is not None or psutil.Process(process.pid).status() in idle)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


@posix
@pytest.mark.slow
@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL"])
def test_the_workers_end_with_their_parent(night, tmp_path, ending):
    for name in "abcd":
        (tmp_path / "in").mkdir(exist_ok=True)
        shutil.copy(night[0], tmp_path / f"in/{name}.edf")
    with running(*analysis(tmp_path / "in", tmp_path / "out"), "--jobs", 2) as parent:
        wait_until(lambda: any(tmp_path.glob("out/*/updates.jsonl")))
        workers = psutil.Process(parent.pid).children()
        parent.send_signal(getattr(signal, ending))

        def is_over(worker):
            with suppress(psutil.NoSuchProcess):
                return worker.status() == psutil.STATUS_ZOMBIE
            return True

        wait_until(lambda: all(map(is_over, workers)), 60)
    assert len(workers) >= 2
    assert not all(files.stored_summary(tmp_path / "out" / name).get("complete") for name in "abcd")


def damage_a_file(folder, chance):
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    if paths:
        DAMAGES[chance.choice(sorted(DAMAGES))](chance.choice(paths))


def is_writing(process, folder):
    with suppress(psutil.Error):
        held = [file.path for file in psutil.Process(process.pid).open_files()]
        return str(folder / files.LOCK) in held and process.poll() is None
    return False


def run_under_mishaps(arguments, folder, mishaps, chance):
    """Run a command, and suspend it for each mishap, a little later than for the one before."""
    with running(*arguments) as process:
        for mishap in mishaps:
            size = chance.randrange(100_000)

            def is_due(size=size):
                with suppress(OSError):
                    grown = (folder / files.UPDATES).stat().st_size > size
                    if grown and is_writing(process, folder):
                        return True
                return process.poll() is not None

            wait_until(is_due)
            with stopped(process):
                if mishap == "damage":
                    damage_a_file(folder, chance)
                elif mishap == "kill":
                    process.kill()
                    process.wait()
                elif is_writing(process, folder):
                    assert "Another eegmon is writing" in run_eegmon(*arguments, status=1).stderr
        _, said = process.communicate()
    assert "unexpected" not in said
    assert (process.returncode != 1) or str(folder) in said
    return process.returncode


def says_what_is_missing(folder, whole):
    """Whether the folder calls itself unfinished, or names each file that differs."""
    try:
        results = eegmon.Results(folder)
    except eegmon.EegmonError as error:
        return files.SUMMARY in str(error)
    now = contents(folder)
    differing = [name for name in whole if now.get(name) != whole[name] and name != files.OWNER]
    said = " ".join(results.damage)
    return not results.summary["complete"] or all(name in said for name in differing)


@posix
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("EEGMON_TEST_MISHAPS", "8"))))
def test_a_folder_is_whole_or_says_what_is_missing_after_any_mix_of_mishaps(night, tmp_path, seed):
    recording, whole = night
    chance, folder = random.Random(seed), tmp_path / "night"
    arguments = analysis(recording, tmp_path)
    for _ in range(2):
        mishaps = chance.sample(["kill", "second writer", "damage", "damage"], chance.randint(1, 3))
        if run_under_mishaps(arguments, folder, mishaps, chance) == 0 and "damage" not in mishaps:
            assert contents(folder) == whole
        assert says_what_is_missing(folder, whole)
        damage_a_file(folder, chance)
        assert says_what_is_missing(folder, whole)
    run_eegmon(*arguments)
    assert [path.name for path in tmp_path.glob("*/")] == ["night"]
    assert contents(folder) == whole
