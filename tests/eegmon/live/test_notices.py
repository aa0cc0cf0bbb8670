"""Notices, as a server of our own on 127.0.0.1 gets them through the real Apprise."""

import logging
import os
import re
import subprocess
import sys
import traceback
from contextlib import closing
from dataclasses import replace

import pytest

import eegmon
from dashboard.state.ward import Ward
from eegmon.live import notices
from eegmon.live.notice_outbox import GATHER_S, MAX_LINES, SLOW_S, SPACING_S
from eegmon.live.notice_services import open_services
from eegmon.live.notices import BedNotices, Notifier, notifying_ward, open_notifier, send_test
from eegmon.live.publish import Publisher
from eegmon.printing import NOTICE
from processors import alarm_kinds
from processors.engine.dispatch import SinkFaults
from processors.protocol import Update
from processors.seizure.results import SeizureState
from streamer.values import Origin, Segment, Silence
from streamer.ward.status import Bed, BedAlarm, BedStatus
from tests.rigs.hook import SECRET, listening_hook
from tests.support import (
    command,
    describe,
    dispatcher_for,
    run_eegmon,
    running,
    unique_name,
    wait_until,
)

SEIZURE = BedAlarm("seizure", "Possible seizure at T7.", 3, patient=True)
SLOWING = BedAlarm("slowing", "Slowing.", 2, patient=True)
SEIZING = Update(
    41.0, "seizure", SeizureState(True, conditions=(alarm_kinds.SEIZURE.condition("Possible."),))
)


def bed(*alarms, name="Bed 3", origin=Origin.LIVE):
    return Bed(name, "host", BedStatus(name, origin, 90.0, alarms, armed=True), 0.0)


class Station:
    """A notifier on a clock that only the test moves."""

    def __init__(self, *urls, **options):
        self.now, self.beds = 0.0, []
        self.notifier = Notifier(open_services(urls), clock=lambda: self.now, **options)

    def show(self, *beds):
        self.beds = beds
        self.advance(0)

    def advance(self, length_s):
        self.now += length_s
        self.notifier.follow(self.beds)

    def settle(self):
        """Wait for the end of the tries that are under way."""
        for outbox in self.notifier._outboxes:
            outbox.wait(120)

    def after(self, length_s):
        self.advance(length_s)
        self.settle()


@pytest.fixture
def hook():
    with listening_hook() as hook:
        yield hook


@pytest.fixture
def hanging():
    with listening_hook(hangs=True) as hook:
        yield hook


def notice_of(hook, *beds, query="", **options):
    station = Station(hook.url + query, **options)
    station.show(*beds)
    station.after(GATHER_S)
    [notice] = hook.notices
    return notice


def test_a_notice_holds_the_bed_the_alarm_and_the_time_of_day_alone(hook, monkeypatch):
    monkeypatch.setattr(notices, "local_time_s", lambda: 9 * 3600 + 5.5)
    notice = notice_of(hook, bed(SEIZURE))
    assert (notice["title"], notice["type"]) == ("Bed 3: SEIZURE", "failure")
    assert notice["message"].splitlines() == ["09:00:05 Bed 3: SEIZURE.", NOTICE]


def test_the_time_is_elapsed_where_the_time_of_day_is_left_out(hook):
    notice = notice_of(hook, bed(SEIZURE), time_of_day=False)
    assert notice["message"].startswith("0:01:30 elapsed Bed 3")


@pytest.mark.parametrize("origin", [Origin.SIMULATED, Origin.REPLAYED])
def test_eeg_that_is_not_live_is_named_in_title_and_text(hook, origin):
    notice = notice_of(hook, bed(SEIZURE, origin=origin))
    assert all(f"({origin} EEG)" in notice[part] for part in ("title", "message"))


@pytest.mark.parametrize(
    ("markup", "shown"),
    [("text", "<b>[x](y)*\\n"), ("html", "&lt;b&gt;[x](y)*\\n"), ("markdown", r"\[x\]\(y\)\*")],
)
def test_a_beds_name_stays_text_in_every_markup(hook, markup, shown):
    name = "<b>[x](y)*\n@everyone"
    notice = notice_of(hook, bed(SEIZURE, name=name), query=f"?format={markup}")
    assert shown in notice["message"]
    assert "@everyone" not in notice["message"]
    assert not set(notice["title"]) & set("<>[]*@\n")


def test_a_burst_is_one_notice_with_the_most_urgent_in_its_title(hook):
    notice = notice_of(hook, bed(SLOWING, name="A"), bed(SEIZURE, name="B"), bed(SLOWING, name="C"))
    assert notice["title"] == "B: SEIZURE, and 2 more"
    assert re.findall(r" (\w): ", notice["message"]) == ["A", "B", "C"]


def test_what_follows_a_notice_is_joined_but_a_new_seizure_does_not_wait(hook):
    station = Station(hook.url)
    for alarms in ([SLOWING], [], [SLOWING], []):
        station.show(bed(*alarms))
        station.after(2)
    assert len(hook.notices) == 1
    station.show(bed(SEIZURE))
    station.after(GATHER_S)
    assert station.now < SPACING_S
    assert hook.notices[1]["title"] == "Bed 3: SEIZURE, and 3 more"


def test_a_flood_is_cut_but_keeps_the_seizure(hook):
    others = (bed(SLOWING, name=f"Bed {n}") for n in range(100, 200))
    lines = notice_of(hook, bed(SEIZURE), *others)["message"].splitlines()
    assert lines[0].endswith("Bed 3: SEIZURE.")
    assert lines[MAX_LINES] == f"Left out: {101 - MAX_LINES} older or less urgent lines."


def test_a_refused_notice_is_tried_again_ever_more_slowly_until_it_is_taken_once(hook):
    station, hook.status, tried_s = Station(hook.url), 500, []
    station.show(bed(SEIZURE))
    while len(tried_s) < 8:
        station.after(1)
        tried_s += [station.now] * (hook.tries - len(tried_s))
    assert tried_s == [1, 3, 7, 15, 31, 63, 123, 183]
    assert "URL 1 (JSON)" in station.notifier.problem
    hook.status = 200
    station.after(60)
    station.after(60)
    assert (hook.text.count("SEIZURE"), station.notifier.problem) == (1, None)


def test_a_service_that_hangs_holds_up_neither_another_nor_the_end(hook, hanging, monkeypatch):
    monkeypatch.setattr(notices, "LAST_TRY_S", 0.1)
    station = Station(hanging.url, hook.url)
    station.show(bed(SEIZURE))
    station.advance(GATHER_S)
    wait_until(lambda: station.notifier._outboxes[1].empty)
    station.advance(SLOW_S + 1)
    assert station.notifier.problem.startswith("Cannot send notices to URL 1 (JSON);")
    station.notifier.close()
    assert station.notifier.problem.startswith("The last notice did not reach URL 1 (JSON)")
    assert ("SEIZURE" in hook.text, hanging.notices) == (True, [])


def test_what_is_pending_at_the_end_is_sent(hook, monkeypatch):
    monkeypatch.setattr(notices, "LAST_TRY_S", 120)
    station = Station(hook.url, delay_s=30)
    station.show(bed(SEIZURE))
    station.notifier.close()
    assert ("SEIZURE" in hook.text, station.notifier.problem) == (True, None)


@pytest.mark.parametrize(("status", "outcome"), [(200, "was sent"), (403, "could not be sent")])
def test_the_operator_is_told_how_a_test_went(hook, status, outcome):
    hook.status, said = status, []
    send_test(open_notifier(hook.url, 30), said.append)
    assert wait_until(lambda: said) == [f"The test notice {outcome} to URL 1 (JSON)."]
    assert ("Test notice, not an alarm" in hook.text) == (status == 200)


def test_a_test_without_a_url_names_the_option():
    said = []
    send_test(open_notifier((), 0), said.append)
    assert "--notify URL" in wait_until(lambda: said)[0]


def test_a_bed_raises_output_failed_while_its_notices_fail(hook):
    station, hook.status = Station(hook.url), 500
    faults = SinkFaults(lambda: station.now)
    run = dispatcher_for([BedNotices(station.notifier, None, faults, lambda: station.now)])

    def after(length_s):
        for _ in range(length_s):
            station.now += 1
            run.tick()
            station.settle()
        return [condition.kind for condition in faults.current()]

    run.handle(Segment(0.0, describe(["C3", "C4"], name="amp")))
    run.handle(SEIZING)
    assert after(40) == ["output_failed"]
    hook.status = 200
    assert after(45) == []
    assert "amp: SEIZURE" in hook.text


@pytest.mark.parametrize("status", [200, 500])
def test_no_library_logs_the_url(hook, caplog, status):
    caplog.set_level(1)
    hook.status, said = status, []
    open_notifier(f"{hook.url}?format=text", 0).test(said.append)
    wait_until(lambda: said)
    logging.getLogger("urllib3.connectionpool").debug("another's request")
    assert "another's request" in caplog.text
    assert not [word for word in (SECRET, "127.0.0.1") if word in caplog.text]


@pytest.mark.parametrize(
    "pattern", ["{}", "nosuch://{}", "json://[::1/{}", "json://127.0.0.1:port/{}", "json:/{}", ""]
)
def test_a_malformed_url_is_refused_and_not_shown(hook, caplog, pattern):
    caplog.set_level(1)
    with pytest.raises(ValueError, match="URL 2 for notices") as refusal:
        eegmon.Monitor(notify=[hook.url, pattern.format(SECRET)])
    assert SECRET not in "".join(traceback.format_exception(refusal.value)) + caplog.text


def test_without_apprise_the_install_command_is_named(hook, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    with pytest.raises(eegmon.EegmonError, match=r"pip install apprise.*extra `remote`"):
        eegmon.Monitor(notify=hook.url)


@pytest.mark.parametrize("call", ["monitor --notify", "ward --notify", "ward --notfy"])
def test_a_url_in_the_wrong_place_is_not_printed(hook, call):
    done = run_eegmon(*call.split(), hook.url, hook.url, "--headless", status=2)
    assert SECRET not in done.stdout + done.stderr


@pytest.mark.slow
def test_the_demo_notifies_and_ends_though_a_service_hangs_and_keeps_the_urls_secret(
    hook, hanging, tmp_path, monkeypatch
):
    monkeypatch.setenv("EEGMON_NOTIFY", f"{hanging.url} {hook.url}")
    options = ("--headless", "--speed", 30, "--duration", 70, "--only", "seizure", "--record")
    done = run_eegmon("demo", "--patient", 1, *options, "--out", tmp_path / "run")
    assert "(simulated EEG): SEIZURE." in hook.text
    assert hanging.tries == 1
    assert "The last notice did not reach URL 1 (JSON)" in done.stderr
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert SECRET.encode() not in stored + (done.stdout + done.stderr).encode()


@pytest.mark.slow
def test_a_ward_notifies_of_a_seizure_and_a_silent_bed_and_shows_its_own_failure(hook):
    name, hook.status = unique_name(), 500
    description = replace(describe(["C3", "C4"], name=name), origin=Origin.REPLAYED)
    with running("ward", "--headless", "--notify", hook.url) as ward:
        with closing(dispatcher_for([Publisher(None)], only=["seizure"])) as run:
            for event in (Segment(0.0, description), Silence(41.0), SEIZING):
                run.handle(event)
            wait_until(lambda: run.tick() or hook.tries)
            assert "URL 1" in next(line for line in ward.stdout if "Output failed" in line)
            hook.status = 200
            wait_until(lambda: run.tick() or f"{name} (replayed EEG): SEIZURE" in hook.text)
        hook.until(f"{name} (replayed EEG): Monitor silent")


@pytest.mark.skipif(sys.platform != "linux", reason="it needs the pseudo-terminals of Linux")
@pytest.mark.parametrize("call", ["ward", "demo --only quality"])
def test_n_in_the_terminal_sends_a_test(hook, call):
    keyboard, terminal = os.openpty()
    # The leader of a session takes the first terminal that it opens for its own.
    own_terminal = f'exec "$@" <> {os.ttyname(terminal)} >&0'
    arguments = command(*call.split(), "--headless", "--notify", hook.url)
    with subprocess.Popen(
        ["sh", "-c", own_terminal, "sh", *arguments], start_new_session=True
    ) as process:
        try:
            shown = b""
            while b"N, Enter sends a test" not in shown:
                shown += os.read(keyboard, 4096)
            os.write(keyboard, b"N\n")
            while b"The test notice was sent to URL 1 (JSON)." not in shown:
                shown += os.read(keyboard, 4096)
        finally:
            process.kill()
            os.close(keyboard)
            os.close(terminal)
    assert "Test notice, not an alarm" in hook.text


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_ward_whose_notices_have_died_says_so(hook):
    ward, notifier = Ward(list), open_notifier(hook.url, 0)
    notifier.follow = lambda beds: 1 / 0
    with notifying_ward(notifier, ward):
        [fault] = wait_until(lambda: ward.sounding() and ward.faults())
    assert (fault.headline, "restart the ward" in fault.detail) == ("Output failed", True)
