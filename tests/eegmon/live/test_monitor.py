"""The monitor end to end, over real LSL between real processes."""

import os
import signal
import threading

import psutil
import pytest
from PySide6.QtGui import QImage

import eegmon
from tests.support import (
    read_lines,
    read_summary,
    run_eegmon,
    running,
    unique_name,
    wait_until,
)

QUICK = ("--headless", "--no-report", "--only", "seizure")


def alarms_in(folder):
    return [(row["kind"], row["state"]) for row in read_lines(folder / "alarms.jsonl")]


def has_samples(folder):
    return (folder / "summary.json").exists() and read_summary(folder)["samples"] > 500


def red_share(path):
    image = QImage(str(path)).scaled(160, 90)
    pixels = [image.pixelColor(x, y) for x in range(160) for y in range(90)]
    return sum(p.red() > 140 and max(p.green(), p.blue()) < 70 for p in pixels) / len(pixels)


@pytest.mark.slow
@pytest.mark.parametrize("record", ["chbmit-2ch/chb01_03", "chbmit/chb01_03_2996"])
def test_a_replayed_seizure_alerts_on_screen_just_when_analyze_says(data, tmp_path, record):
    name, path, picture = unique_name(), data / f"{record}.edf", tmp_path / "window.png"
    label = (data / f"{record}_events.tsv").read_text().splitlines()[1].split("\t")
    onset_s, length_s = float(label[0]), float(label[1])
    expected = eegmon.analyze(path, only=["seizure"])
    with running("replay", path, "--name", name, "--speed", 10, "--wait"):
        options = ("--duration", expected.duration_s, "--screenshot", picture, "--no-report")
        run_eegmon("monitor", name, "--out", tmp_path / "live", *options)
    live = eegmon.Results(tmp_path / "live")
    assert (live.samples, live.gaps) == (expected.samples, ())
    assert live.seizures == expected.seizures
    assert onset_s < live.seizures[0].raised_s < onset_s + length_s
    assert red_share(picture) > 0.01


@pytest.mark.slow
def test_the_demo_gives_exactly_one_alert_and_says_that_it_is_simulated(tmp_path):
    done = run_eegmon("demo", "--headless", "--speed", 5, "--duration", 100, "--out", tmp_path)
    summary = read_summary(tmp_path)
    (seizure,) = summary["seizures"]
    assert seizure["raised_s"] < 60
    assert (summary["samples"], summary["source"]["origin"]) == (25_600, "simulated")
    assert alarms_in(tmp_path).count(("seizure", "raised")) == 1
    assert "seizure raised" in done.stdout


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows ends a program in its own ways")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("view", [["--headless"], []], ids=["terminal", "window"])
def test_a_signal_finishes_the_folder_and_leaves_no_process(tmp_path, number, view):
    with running("demo", *view, "--no-report", "--only", "seizure", "--out", tmp_path) as demo:
        wait_until(lambda: has_samples(tmp_path))
        children = psutil.Process(demo.pid).children(recursive=True)
        demo.send_signal(number)
        _, errors = demo.communicate(timeout=120)
    assert demo.returncode == 0, errors
    assert read_summary(tmp_path)["complete"]
    assert not [child for child in children if child.is_running()]


@pytest.mark.slow
def test_a_dead_sender_alarms_and_its_silence_counts_as_a_gap(data, tmp_path):
    name = unique_name()
    with (
        running("replay", data / "chbmit-2ch/chb01_03.edf", "--name", name, "--wait") as sender,
        running("monitor", name, *QUICK, "--duration", 12, "--out", tmp_path) as monitor,
    ):
        wait_until(lambda: has_samples(tmp_path))
        sender.kill()
        assert monitor.wait(120) == 0
    summary = read_summary(tmp_path)
    (gap,) = summary["gaps"]
    (lost,) = [row for row in read_lines(tmp_path / "alarms.jsonl") if row["kind"] == "stream_lost"]
    assert gap == {"start_s": summary["samples"] / 250, "end_s": 12}
    assert lost["time_s"] >= gap["start_s"]


@pytest.mark.slow
def test_a_stream_that_never_appears_gets_one_sentence_and_no_folder(tmp_path):
    name = unique_name()
    done = run_eegmon("monitor", name, *QUICK, "--out", tmp_path / "out", status=1)
    assert name in done.stderr.splitlines()[-1]
    assert not (tmp_path / "out").exists()


def test_earlier_results_are_never_overwritten(tmp_path):
    (tmp_path / "summary.json").write_text("earlier")
    assert "already holds" in run_eegmon("demo", *QUICK, "--out", tmp_path, status=1).stderr
    assert (tmp_path / "summary.json").read_text() == "earlier"


def test_an_unwritable_folder_is_an_alarm_and_monitoring_goes_on(tmp_path):
    (tmp_path / "file").touch()
    options = ("--speed", 20, "--duration", 70, "--out", tmp_path / "file" / "out")
    printed = run_eegmon("demo", *QUICK, *options, status=1).stdout
    assert printed.index("disk_error raised") < printed.index("seizure raised")


def test_without_a_display_the_demo_says_so_and_uses_the_terminal():
    hidden = ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY")
    environment = {key: value for key, value in os.environ.items() if key not in hidden}
    done = run_eegmon("demo", "--speed", 5, "--duration", 2, "--only", "quality", env=environment)
    assert "terminal view" in done.stderr
    assert "Watching Simulated patient" in done.stdout


def test_python_gets_callbacks_and_is_left_with_no_thread(data):
    name, updates, before = unique_name(), [], set(threading.enumerate())

    def on_alarm(event):
        if event.alarm.kind == "seizure":
            monitor.stop()

    monitor = eegmon.Monitor(name, on_update=updates.append, on_alarm=on_alarm, duration_s=110)
    path = data / "chbmit-2ch/chb01_03.edf"
    with running("replay", path, "--name", name, "--speed", 20, "--wait"):
        monitor.run()
    assert any(u.processor == "seizure" and u.result.seizure for u in updates)
    assert set(threading.enumerate()) <= before


@pytest.mark.slow
def test_a_recorded_folder_gives_the_live_run_s_alerts(tmp_path):
    run_eegmon("demo", *QUICK, "--speed", 20, "--duration", 90, "--out", tmp_path, "--record")
    (live,) = eegmon.Results(tmp_path).seizures
    again = eegmon.analyze(tmp_path, only=["seizure"])
    assert [(s.onset_s, s.raised_s) for s in again.seizures] == [(live.onset_s, live.raised_s)]
    assert (live.raised_s, "alarm: seizure raised") in [(m.onset_s, m.text) for m in again.markers]


@pytest.mark.parametrize(
    "arguments", [("--record",), ("--duration", "-1"), ("--mains", "55"), ("--haedless",)]
)
def test_a_wrong_call_gets_one_sentence_and_status_2(arguments):
    assert len(run_eegmon("monitor", *arguments, status=2).stderr.splitlines()) == 1
