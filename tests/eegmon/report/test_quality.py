"""What the report says of the signal's quality, whichever processors were chosen."""

import json

import numpy as np
import pytest

import eegmon
from eegmon.results import files
from streamer.values import Marker
from tests.eegmon.report.runs import Scripted, report_of, run_into
from tests.replay.formats.edf_files import write_edf
from tests.rigs import mishaps
from tests.support import noise, sine, stream

LABELS = ["C3", "C4", "P3", "P4"]


def eeg(muscle_s=(0, 0), duration_s=62):
    """Slow noise, with 40 µV of muscle on C3 and C4 for a while."""
    rng = np.random.default_rng(0)
    samples = 15 * mishaps.band_noise((4, duration_s * 250), 250, 1, 20, rng)
    burst = samples[:2, muscle_s[0] * 250 : muscle_s[1] * 250]
    if burst.size:
        burst += 40 * mishaps.band_noise(burst.shape, 250, 35, 95, rng)
    return samples


def report(folder, samples, *own, only=("quality",), label=()):
    segment, *chunks = stream(samples, labels=LABELS)
    return report_of(run_into(folder, [segment, *label, *chunks], *own, only=only), seizures=1)


def test_muscle_counts_against_the_headline_and_on_its_channels(tmp_path):
    page = report(tmp_path, eeg((20, 49)))
    assert "75 % of the EEG received was clean, 25 % had artefact and 0 %" in page.text("summary")
    assert "Clean Muscle Unusable All channels 75 % 25 % 0 % C3 50 % 50 %" in page.text("quality")


def test_muscle_over_an_onset_is_named_for_the_alert_and_the_label(tmp_path):
    page = report(tmp_path, eeg((29, 45)), Scripted((30, 50)), label=[Marker(31, "seizure", 20)])
    named = "the onset of alert 1 (on 2 of 4 channels), label 1 (on 2 of 4 channels)."
    assert f"Muscle lies over {named}" in page.text("summary")
    assert "Artefact over the onset. Muscle on 2 of 4 channels: C3, C4." in page.text("seizures")


def test_muscle_that_follows_a_clean_onset_is_timed(tmp_path):
    page = report(tmp_path, eeg((35, 60)), Scripted((15, 55)))
    assert "over the onset" not in page.text("summary")
    assert "much of alert 1 (50 %, from 20 s after the onset)" in page.text("summary")


def test_mains_does_not_hide_the_muscle_over_an_onset(tmp_path):
    page = report(tmp_path, eeg((29, 45)) + sine(50, 62, amplitude=80), Scripted((30, 50)))
    assert "Muscle on 2 of 4 channels: C3, C4. Mains on 4 of 4" in page.text("quality")


def test_an_ecg_is_named_once_with_its_rate(tmp_path):
    samples = mishaps.with_ecg(eeg(), 250, 90, 120, np.random.default_rng(1))
    summary = report(tmp_path, samples).text("summary")
    rate_bpm = int(summary.partition("at a median of ")[2].split()[0])
    assert rate_bpm == pytest.approx(90, abs=3)
    assert "tenth of the time" not in summary


def test_a_folder_without_verdicts_says_nothing_of_an_onset(tmp_path):
    report(tmp_path, eeg((29, 45)), Scripted((30, 50)))
    log = tmp_path / files.UPDATES
    rows = [json.loads(line) for line in log.read_text(encoding="utf-8").splitlines()]
    old = [{k: v for k, v in row.items() if k not in ("verdict", "readings")} for row in rows]
    log.write_text("".join(json.dumps(row) + "\n" for row in old), encoding="utf-8")
    page = report_of(tmp_path, seizures=1)
    assert "Not known, since this folder lacks the verdict" in page.text("quality")
    assert "The shares are rough" in page.text("summary")
    assert "Muscle lies" not in page.text("summary")


@pytest.mark.parametrize("only", ["seizure", "trends", "spectrogram"])
def test_quality_is_reported_without_its_processor_which_stays_unlisted(tmp_path, only):
    samples, path = eeg((20, 49)), tmp_path / "eeg.edf"
    samples[3] = 0
    write_edf(path, samples, 250, LABELS)
    chosen = eegmon.analyze(path, out=tmp_path / "chosen", only="quality", report=False)
    results = eegmon.analyze(path, out=tmp_path / "other", only=only, report=False)
    assert "flat 100 %" in report_of(results.folder).text("quality")
    assert report_of(results.folder).text("quality") == report_of(chosen.folder).text("quality")
    assert (
        {row["processor"] for row in results.rows()} == {*results.summary["processors"]} == {only}
    )
    assert "bad_channels" not in {event.alarm.kind for event in results.alarms}
    assert not (chosen.folder / files.SIGNAL_CHECKS).exists()


def test_lost_checks_of_the_signal_are_damage(tmp_path):
    run_into(tmp_path, stream(noise(2, 10)), only=["trends"])
    (tmp_path / files.SIGNAL_CHECKS).unlink()
    assert "signal-checks.jsonl is missing." in report_of(tmp_path).text("header")
