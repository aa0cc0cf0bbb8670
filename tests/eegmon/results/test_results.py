import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from timescoring.annotations import Annotation

import eegmon
from eegmon.results.files import JsonLines
from eegmon.results.rows import update_row
from eegmon.results.summary import Summary
from processors.protocol import Update
from streamer.channels import describe_channels
from streamer.values import Gap, Segment, StreamDescription
from tests.eegmon.report.runs import run_into
from tests.support import noise, read_summary, stream


@pytest.fixture(scope="module")
def folder(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    eegmon.analyze(data / "chbmit-2ch/chb01_03.edf", out=folder, report=False)
    return folder


def test_events_tsv_has_szcore_s_columns_and_overlaps_the_label(folder, data):
    ours = pd.read_csv(folder / "events.tsv", sep="\t")
    assert list(ours) == list(pd.read_csv(data / "chbmit-2ch/chb01_03_events.tsv", sep="\t"))
    found = Annotation(list(zip(ours.onset, ours.onset + ours.duration, strict=True)), 1, 110)
    assert list(ours.eventType) == ["sz"]
    assert found.mask[70:].mean() > 0.5


def test_pandas_reads_the_updates(folder):
    table = pd.read_json(folder / "updates.jsonl", lines=True)
    assert {"seizure", "quality", "spectrogram"} <= set(table.processor)
    assert table.time_s.is_monotonic_increasing


def test_a_score_that_cannot_be_computed_is_absent_with_its_reason(folder):
    score = eegmon.Results(folder).depression
    assert (score.probability, score.windows, score.calibrated) == (None, 0, False)
    assert score.reason


def test_a_recording_with_a_gap_and_no_seizure_has_one_background_row(data, tmp_path):
    path = data / "formats/reported/plusD_gap.edf"
    results = eegmon.analyze(path, out=tmp_path, report=False)
    assert results.gaps == (Gap(5, 15),)
    assert [marker.onset_s for marker in results.markers] == [17.5]
    assert list(results.annotations().description) == ["BAD_gap"]
    row = (tmp_path / "events.tsv").read_text().splitlines()[1]
    assert row.split("\t")[:3] == ["0.00", "20.00", "bckg"]


def test_a_half_written_last_line_is_left_out(folder, tmp_path):
    (tmp_path / "summary.json").write_bytes((folder / "summary.json").read_bytes())
    (tmp_path / "alarms.jsonl").write_bytes((folder / "alarms.jsonl").read_bytes() + b'{"time')
    assert eegmon.Results(tmp_path).alarms == eegmon.Results(folder).alarms != ()


@pytest.mark.parametrize(
    ("text", "said"), [('{"format": 2}', "newer"), ("[]", "damaged"), ("{", "damaged")]
)
def test_a_newer_or_damaged_summary_is_refused(tmp_path, text, said):
    (tmp_path / "summary.json").write_text(text)
    with pytest.raises(eegmon.EegmonError, match=said):
        eegmon.Results(tmp_path)


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # Its log is never closed.
def test_lines_that_the_disk_refused_are_written_when_it_is_back(tmp_path):
    log = JsonLines(tmp_path / "later" / "log.jsonl")
    log.add(1)
    with pytest.raises(FileNotFoundError):
        log.flush()
    (tmp_path / "later").mkdir()
    log.add(2)
    log.flush()
    assert (tmp_path / "later" / "log.jsonl").read_text() == "1\n2\n"


def test_a_log_without_a_place_holds_its_newest_lines(tmp_path):
    log = JsonLines(None)
    for number in range(200):
        log.add([number, "x" * 100_000])
    log.path = tmp_path / "log.jsonl"
    log.flush()
    log.close()
    numbers = [json.loads(line)[0] for line in log.path.read_text().splitlines()]
    assert log.dropped > 0
    assert numbers == list(range(log.dropped, 200))


def test_a_user_s_result_is_logged_as_strict_json_without_its_large_arrays():
    @dataclass
    class Mine:
        level: float
        bands: np.ndarray
        picture: np.ndarray

    row = update_row(
        Update(2.0, "mine", Mine(np.float32("nan"), np.array([0.5, np.inf]), np.zeros(999)))
    )
    assert json.loads(json.dumps(row, allow_nan=False)) == {
        "time_s": 2,
        "processor": "mine",
        "level": None,
        "bands": [0.5, None],
    }


@pytest.mark.slow
def test_thousands_of_gaps_leave_the_running_summary_small_and_are_all_listed(tmp_path):
    events = [e for n in range(2000) for e in stream(noise(1, 0.2), start_s=n * 0.3)]
    run_into(tmp_path / "running", events, only=(), finish=False)
    run_into(tmp_path / "ended", events, only=())
    assert len(read_summary(tmp_path / "running")["gaps"]) <= 20
    assert len(read_summary(tmp_path / "ended")["gaps"]) == 1999
    assert len(eegmon.Results(tmp_path / "ended").gaps) == 1999


def test_electrodes_that_are_named_during_a_run_are_those_of_its_summary():
    summary = Summary(eegmon.Settings(), [])
    for labels in (["", ""], ["C3", "C4"], ["O1", "O2"]):
        channels, notes = describe_channels(labels, ["uV"] * 2)
        summary.handle(Segment(0.0, StreamDescription("amp", 250, channels, notes=notes)))
    source = summary.as_json()["source"]
    assert ([channel["name"] for channel in source["channels"]], source["notes"]) == (
        ["C3", "C4"],
        [],
    )
