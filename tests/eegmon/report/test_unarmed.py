"""The report gives the true main cause of the time in which the detector was not armed."""

import json

import pytest

from processors.protocol import Unavailable
from processors.seizure.results import SeizureState
from streamer.values import Fault, Silence
from tests.eegmon.report.runs import Scripted, report_of, run_into
from tests.support import noise, read_summary, stream


def eeg(start_s, end_s):
    return [*stream(noise(2, end_s - start_s), start_s=start_s)]


def fault(kind, start_s, end_s):
    return [Fault(start_s, kind, "Trouble."), Fault(end_s, kind, "Trouble.", active=False)]


class Troubled(Scripted):
    """From 20 s on, it gives these results in turn."""

    def __init__(self, *results):
        super().__init__()
        self._results = results

    def process(self, window):
        if window.end_s <= 20:
            return super().process(window)
        return self._results[round(window.end_s) % len(self._results)]


def summary_text(folder, events, detector=None):
    return report_of(run_into(folder, events, detector or Scripted(), only=())).text("summary")


LOST = Fault(22, "stream_lost", "It has closed.")


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([*eeg(0, 20), LOST, Silence(87)], "for 1 min 7 s, was that the stream was lost."),
        ([*eeg(0, 20), LOST, *eeg(60, 70)], "for 40 s, was that the stream was lost."),
        ([*eeg(0, 20), LOST, *fault("no_eeg", 25, 60), Silence(60)], "without usable EEG."),
        ([*eeg(0, 20), LOST, *fault("no_eeg", 55, 60), Silence(60)], "the stream was lost."),
        ([*eeg(0, 20), *eeg(60, 70)], "for 40 s, was that samples were missing."),
        ([*eeg(0, 20), LOST, *eeg(25, 30)], "for 9 s, was that the detector said: “Learning"),
        ([*eeg(0, 20), LOST, Silence(50.5), *eeg(20, 60)], "for 30 s, was that the stream was"),
    ],
    ids=["lost", "back", "no EEG", "no EEG briefly", "gap", "warm-up", "late samples"],
)
def test_a_trouble_of_the_stream_is_weighed_against_the_warm_up(tmp_path, events, cause):
    assert cause in summary_text(tmp_path, events)


def test_a_detector_that_cannot_run_is_weighed_by_time(tmp_path):
    found = summary_text(tmp_path, eeg(0, 60), Troubled(Unavailable("Too few channels.")))
    assert "was that the detector said: “Too few channels.”" in found


def test_one_trouble_with_several_remedies_is_one_cause(tmp_path):
    states = [SeizureState(False, f"No channel is usable; {remedy}.") for remedy in "abc"]
    assert "for 18 s, was that the detector said: “No channel" in summary_text(
        tmp_path, eeg(0, 38), Troubled(*states)
    )


def test_no_cause_is_named_if_the_rows_that_would_show_it_are_missing(tmp_path):
    summary_text(tmp_path, eeg(0, 60), Troubled(SeizureState(False, "No channel is usable.")))
    rows = (tmp_path / "updates.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "updates.jsonl").write_text("".join(rows[:15]))
    assert "main cause" not in report_of(tmp_path).text("summary")


def test_a_stall_in_a_folder_of_an_earlier_release_is_not_armed_time(tmp_path):
    run_into(tmp_path, [*eeg(0, 70), *fault("monitor_stalled", 20, 60)], Scripted((30, 50)))
    summary = read_summary(tmp_path)
    del summary["backlogs"]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    found = report_of(tmp_path).text("summary")
    assert "armed for 20 s" in found
    assert "for 40 s, was that the monitor had stalled" in found
    assert "1 alert came late: some time after it was due at 0:00:35." in found


def test_a_late_alert_is_listed_at_the_time_when_it_came(tmp_path):
    events = [*eeg(0, 20), LOST, Silence(55), *eeg(20, 70)]
    page = report_of(run_into(tmp_path, events, Scripted((30, 50))))
    assert "1 alert came late: 20 s after it was due at 0:00:35." in page.text("summary")
    assert "alert after 25 s" in page.text("seizures")
    assert "Raised 20 s late. Possible seizure." in page.text("alarms")
