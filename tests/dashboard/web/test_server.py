import os
import socket
import ssl
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from urllib.parse import urlsplit

import psutil
import pytest

from dashboard.state.feed import Feed
from dashboard.state.ward import Ward
from dashboard.web import bed as bed_page
from dashboard.web import frames, server
from eegmon.live import web
from eegmon.live.monitor import AttendedMonitor
from eegmon.live.web import KEY_VARIABLE, WebOptions, serve_bed, serve_ward
from eegmon.settings import Settings
from processors.alarm_kinds import SEIZURE
from processors.engine.alarms import Priority
from replay.player import Player
from replay.simulator import SimulatedPatient
from streamer.errors import EegmonError
from tests.rigs import namespaces
from tests.rigs.browser import free_port, printed_address, stalled_viewer
from tests.support import command, run_eegmon, running, unique_name, wait_until


def sockets_on(address, status):
    port = urlsplit(address).port
    return [
        c for c in psutil.Process().net_connections() if (c.laddr.port, c.status) == (port, status)
    ]


def test_it_listens_on_this_machine_alone(bedside):
    assert [c.laddr.ip for c in sockets_on(bedside().address, "LISTEN")] == ["127.0.0.1"]


def test_each_run_has_its_own_key_unless_the_environment_gives_one(bedside, viewer, monkeypatch):
    assert WebOptions(0).key != WebOptions(0).key
    monkeypatch.setenv(KEY_VARIABLE, "sixteen & more, für #3\n")
    address = bedside().address
    assert address.endswith("/#key=sixteen%20%26%20more%2C%20f%C3%BCr%20%233")
    assert viewer(address).frame()["whole"]
    assert "sixteen" not in repr(WebOptions(0))
    monkeypatch.setenv(KEY_VARIABLE, "short")
    with pytest.raises(EegmonError, match="at least 16"):
        WebOptions(0)


def test_the_state_needs_the_whole_key_in_its_header(bedside, viewer):
    watcher = viewer(bedside().address)
    for wrong in (None, "Bearer ", f"Bearer {watcher.key[:-1]}", f"Bearer {watcher.key}x", "é"):
        assert watcher.request(Authorization=wrong).status == 401
    in_query = f"/state?viewer=a&drawn=0&key={watcher.key}"
    assert watcher.request(in_query, Authorization=None).status == 401
    assert watcher.request().status == 200


def test_the_files_need_no_key_and_come_with_a_strict_policy(bedside, viewer):
    watcher = viewer(bedside().address)
    for path in ("/", "/page.js", "/tones.json"):
        response = watcher.request(path, Authorization=None)
        assert response.status == 200
        assert watcher.key.encode() not in response.body
        assert response.headers["Referrer-Policy"] == "no-referrer"
        assert response.headers["Content-Security-Policy"].startswith("default-src 'none'")
        assert "unsafe" not in response.headers["Content-Security-Policy"]


def test_nothing_else_is_served_and_nothing_can_be_posted(bedside, viewer):
    watcher = viewer(bedside().address)
    assert [watcher.request(p).status for p in ("/../server.py", "/state?drawn=x")] == [404, 400]
    assert watcher.request(method="POST").status == 405


def test_a_foreign_host_name_is_refused_even_with_the_key(bedside, viewer):
    watcher = viewer(bedside(host="Bed3.example").address.replace("Bed3.example", "127.0.0.1"))
    hosts = {"localhost:1": 200, "127.0.0.1": 200, "bed3.example:80": 200, "192.0.2.1": 400}
    hosts |= {"other.example": 400, "localhost.other.example": 400}
    for path in (None, "/"):
        assert {host: watcher.request(path, Host=host).status for host in hosts} == hosts


def test_a_viewer_beyond_the_limit_gets_in_when_a_stalled_one_is_dropped(
    bedside, viewer, monkeypatch
):
    monkeypatch.setattr(frames, "MOST_VIEWERS", 2)
    monkeypatch.setattr(frames, "STALLED_S", 600.0)
    address = bedside().address
    watching, stalled, late = (viewer(address) for _ in range(3))
    assert [each.request().status for each in (watching, stalled, late)] == [200, 200, 429]
    assert watching.request().status == 200
    monkeypatch.setattr(frames, "STALLED_S", 1.0)
    wait_until(lambda: late.request().status == 200)


def is_served(client, address):
    return client.getsockname() in [c.raddr for c in sockets_on(address, "ESTABLISHED")]


def test_a_viewer_that_reads_nothing_delays_no_other(bedside, viewer, monkeypatch):
    monkeypatch.setattr(server, "STALLED_S", 600.0)
    bed = bedside()
    with stalled_viewer(bed.address) as stalled:
        stalled.recv(1)
        bed.alarm(SEIZURE)
        assert viewer(bed.address).frame()["parts"]["banner"]["tone"]["priority"] == "high"
        assert is_served(stalled, bed.address)


def test_a_viewer_that_reads_nothing_is_cut_off(bedside, monkeypatch):
    monkeypatch.setattr(server, "STALLED_S", 1.0)
    address = bedside().address
    with stalled_viewer(address) as stalled:
        with suppress(ConnectionResetError):
            stalled.recv(1)
        wait_until(lambda: not is_served(stalled, address))


def test_idle_connections_cannot_use_up_the_monitors_files(bedside, stack, monkeypatch):
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 3)
    monkeypatch.setattr(server, "STALLED_S", 600.0)
    address = bedside().address
    place = ("127.0.0.1", urlsplit(address).port)
    idle = [stack.enter_context(socket.create_connection(place, 120)) for _ in range(6)]
    for cut in idle[3:]:
        with suppress(ConnectionResetError):
            assert cut.recv(1) == b""
    assert len(sockets_on(address, "ESTABLISHED")) == 3


def test_a_state_is_built_only_while_someone_watches_and_once_for_all(bedside, viewer):
    bed, built = bedside(), []
    bed.sounding = lambda: built.append(1)
    turns = bed.page.server.frames
    wait_until(lambda: turns.turns > 2)
    assert not built
    watchers = [viewer(bed.address) for _ in range(5)]
    threads = [threading.Thread(target=watcher.frame) for watcher in watchers]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    bed.stop()
    assert all(watcher.drawn for watcher in watchers)
    assert len(built) == turns.number <= turns.turns - 3


def test_a_viewer_gets_only_what_changed_and_a_stranger_gets_all(bedside, viewer):
    bed = bedside()
    bed.play_until(12)
    first, other = viewer(bed.address), viewer(bed.address)
    whole = first.frame()["parts"]
    assert first.frame()["parts"] == {}
    other.drawn = 10**6  # As after a restart of the monitor.
    assert other.frame()["parts"] == whole
    bed.play_until(12.5)
    assert sum(name.startswith("block") for name in first.frame()["parts"]) <= 4


def test_https_serves_the_state_and_plain_http_gets_nothing(bedside, viewer, certificate):
    public, private = certificate()
    address = bedside(certificate=public, private_key=private).address
    assert address.startswith("https://127.0.0.1:")
    assert viewer(address, ssl.create_default_context(cafile=public)).frame()["whole"]
    with pytest.raises(ConnectionError):
        viewer(address).frame()


def test_a_bad_certificate_gets_a_sentence(certificate, tmp_path):
    public, private = certificate()
    locked = certificate("locked", ("-passout", "pass:secret"))
    for files, words in {
        (public, None): "PEM format",
        (private, public): "PEM format",
        (public, certificate("other")[1]): "its own private key",
        (tmp_path / "none.crt", private): "There is no file",
        locked: "needs a password",
    }.items():
        with pytest.raises(EegmonError, match=words):
            WebOptions(0, certificate=files[0], private_key=files[1]).check()


def test_a_missing_extra_is_named_with_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    with pytest.raises(EegmonError, match=r"pip install .*uvicorn.*extra `remote`"):
        WebOptions(0).check()


@pytest.mark.parametrize("name", ["demo", "ward"])
def test_a_port_in_use_ends_the_command_with_a_sentence(name):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run_eegmon(name, "--headless", "--web", taken.getsockname()[1], status=1)
    assert "give --web another port" in done.stderr
    assert not done.stdout


def test_a_section_that_fails_is_an_alarm_and_the_banner_goes_on(bedside, viewer, monkeypatch):
    monkeypatch.setattr(bed_page, "readouts", lambda *_: 1 / 0)
    bed = bedside()
    bed.alarm(SEIZURE)
    watcher = viewer(bed.address)
    parts = watcher.frame()["parts"]
    assert parts["numbers"] is None
    assert parts["banner"]["tone"]["priority"] == "high"
    (fault,) = bed.page.conditions()
    assert (fault.kind, "ZeroDivisionError" in fault.message) == ("display_failed", True)
    monkeypatch.undo()
    wait_until(lambda: watcher.frame() and not bed.page.conditions())


def test_a_server_that_hangs_is_an_alarm(bedside, viewer, monkeypatch):
    bed, released = bedside(), threading.Event()
    viewer(bed.address).frame()
    assert bed.page.conditions() == []
    monkeypatch.setattr(web, "HUNG_S", 0.6)
    bed.sounding = lambda: released.wait() and None
    try:
        assert "does not answer" in wait_until(bed.page.conditions)[0].message
    finally:
        released.set()


async def die(*_):
    raise MemoryError


def test_a_server_that_dies_sounds_at_the_ward_until_the_audio_is_paused(monkeypatch):
    monkeypatch.setattr(frames.Frames, "run", die)
    ward = Ward(list)
    with serve_ward(WebOptions(0), ward, ""):
        assert wait_until(ward.sounding).priority is Priority.MEDIUM
        ward.toggle_audio_pause()
        ward.toggle_audio_pause()
        assert ward.sounding() is None
        (fault,) = ward.faults()
    assert fault.signed_headline == "!! Display failed"
    assert "MemoryError" in fault.detail


def test_the_key_is_printed_once_and_is_in_no_log_or_result(viewer, tmp_path):
    arguments = ("--headless", "--web", 0, "--speed", 4, "--duration", 16, "--record")
    with running("demo", *arguments, "--out", tmp_path / "run") as process:
        watcher = viewer(printed_address(process))
        watcher.request(f"/{watcher.key}?key={watcher.key}")
        watcher.connection.send(f"not HTTP {watcher.key}\r\n\r\n".encode())
        printed, logged = process.stdout.read(), process.stderr.read()
        assert process.wait() == 0
    assert watcher.key not in printed + logged
    assert "HTTP" not in printed + logged
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {"summary.json", "report.html"} <= {path.name for path in files}
    assert [path for path in files if watcher.key.encode() in path.read_bytes()] == []


def test_a_server_that_dies_is_a_technical_alarm_of_a_run_that_goes_on(monkeypatch):
    monkeypatch.setattr(frames.Frames, "run", die)
    name, feed = unique_name(), Feed()
    settings = Settings().changed(processors=("quality",))
    monitor = AttendedMonitor(name, settings=settings)
    player = Player(SimulatedPatient(), name=name, wait=True)
    with serve_bed(WebOptions(0), feed, monitor.sounding) as page, ThreadPoolExecutor(2) as pool:
        monitor.show_on_page(feed, page.conditions)
        runs = [pool.submit(player.run), pool.submit(monitor.run)]
        try:
            wait_until(lambda: "display_failed" in [alarm.kind for alarm in feed.alarms.alarms])
            raised_s = feed.now_s
            wait_until(lambda: feed.status.received_s > raised_s + 0.5)
        finally:
            monitor.stop()
            player.stop()
    assert [run.result() for run in runs] == [None, None]


@pytest.mark.skipif(sys.platform == "win32", reason="it fills a pipe without blocking")
def test_a_blocked_terminal_holds_up_neither_the_run_nor_the_page(viewer, stack):
    unread, full = os.pipe()
    stack.callback(os.close, unread)
    stack.callback(os.close, full)
    os.set_blocking(full, False)
    with suppress(BlockingIOError):
        while True:
            os.write(full, b"x")
    os.set_blocking(full, True)
    key, port = "k" * 16, free_port()
    arguments = ("--headless", "--web", port, "--only", "quality")

    def shows_eeg():
        with suppress(ConnectionError):
            return viewer(f"http://127.0.0.1:{port}/#key={key}").frame()["parts"].get("block 4")

    with running("demo", *arguments, stdout=full, env=os.environ | {KEY_VARIABLE: key}):
        wait_until(shows_eeg)


@pytest.mark.slow
def test_another_machine_reaches_the_printed_address_only_with_network():
    if missing := namespaces.what_is_missing():
        pytest.skip(missing)
    ask = "import sys, tests.rigs.browser as b; print(b.Viewer(sys.argv[1]).request().status)"
    with namespaces.two_machines() as (bed, phone):
        for options, host, answer in (((), "127.0.0.1", ""), (("--network",), "192.0.2.1", "200")):
            ward = bed.command(*command("ward", "--headless", "--web", 0, *options))
            with subprocess.Popen(ward, stdout=subprocess.PIPE, text=True) as process:
                try:
                    address = printed_address(process)
                    asking = phone.command(
                        sys.executable, "-c", ask, address.replace(host, "192.0.2.1")
                    )
                    asked = subprocess.run(asking, capture_output=True, text=True)
                finally:
                    process.kill()
            assert urlsplit(address).hostname == host
            assert asked.stdout.strip() == answer
            assert ("ConnectionRefusedError" in asked.stderr) == (not answer)
