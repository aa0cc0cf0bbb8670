import os
import re
import signal

import pytest

from eegmon.live.demo import DemoBed, demo_ward
from eegmon.live.monitor import AttendedMonitor
from eegmon.settings import Settings
from replay.scenarios import MOST_BEDS, SCENARIOS
from streamer.ward.listener import WardListener
from tests.support import read_lines, read_summary, run_eegmon, running, wait_until


def alarms_in(folder):
    return [(row["kind"], row["state"]) for row in read_lines(folder / "alarms.jsonl")]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--scenario", "stroke"], "attenuation"),
        (["--beds", MOST_BEDS + 1], str(MOST_BEDS)),
        (["--beds", 2, "--bed", "one"], "--bed is for one monitor"),
        (["--beds", 2, "--record"], "--record is for one monitor"),
    ],
)
def test_a_wrong_option_is_refused_with_the_reason(arguments, said):
    with running("demo", "--headless", *arguments) as demo:
        _, errors = demo.communicate(timeout=120)
    assert demo.returncode
    assert said in errors


@pytest.mark.slow
def test_the_stream_is_really_lost_and_comes_back_even_at_high_speed(tmp_path):
    options = ("--headless", "--speed", 20, "--duration", 50, "--only", "quality", "--no-report")
    done = run_eegmon(
        "demo", "--scenario", "Lost_stream", "--patient", 1, *options, "--out", tmp_path
    )
    assert [state for kind, state in alarms_in(tmp_path) if kind == "stream_lost"] == [
        "raised",
        "cleared",
    ]
    assert read_summary(tmp_path)["gaps"] == [pytest.approx({"start_s": 16.5, "end_s": 36.5})]
    assert SCENARIOS["lost-stream"].caption in done.stdout


@pytest.mark.slow
def test_the_tour_acknowledges_an_alarm_so_that_it_does_not_cover_the_next():
    settings = Settings(processors=["quality", "seizure"])
    heard = []

    def make(name, on_alarm, on_update):
        def hear(event):
            heard.append((event.alarm.kind, event.state))
            on_alarm(event)
            if event.state == "acknowledged" and event.alarm.kind == "seizure":
                bed.monitor.stop()

        return AttendedMonitor(
            name, settings=settings, on_alarm=hear, on_update=on_update, duration_s=300
        )

    bed = DemoBed(make, "tour", 2, 20)
    with bed.streaming():
        bed.monitor.run()
    assert ("seizure", "acknowledged") in heard


@pytest.mark.slow
def test_the_beds_of_a_ward_have_different_scenarios():
    beds = demo_ward(3, None, 2, 10, settings=Settings(), duration_s=None, network=False)
    expected = {
        ("Demo bed 1", "seizure"),
        ("Demo bed 2", "burst_suppression"),
        ("Demo bed 3", "bad_channels"),
    }
    heard = set()

    def all_heard():
        heard.update((b.status.bed, a.kind) for b in ward.beds() for a in b.status.alarms)
        return expected <= heard

    with beds as finished, WardListener() as ward:
        wait_until(all_heard)
        assert not finished()


@pytest.mark.slow
def test_a_ward_ends_after_the_duration_of_eeg_with_every_bed_still_heard():
    options = ("--headless", "--speed", 5, "--duration", 40, "--scenario", "loose-electrode")
    printed = run_eegmon("demo", "--beds", 2, *options, env=os.environ | {"COLUMNS": "200"}).stdout
    for bed in (1, 2):
        assert "bad channels" in re.findall(f"Demo bed {bed} .*", printed)[-1].lower()


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows ends a program in its own ways")
def test_ctrl_c_ends_a_ward_cleanly():
    with running("demo", "--beds", 2, "--headless") as demo:
        next(line for line in demo.stdout if "Demo bed 2" in line)
        demo.send_signal(signal.SIGINT)
        _, errors = demo.communicate(timeout=120)
    assert (demo.returncode, errors) == (0, "")
