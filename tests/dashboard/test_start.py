"""The start window and the menus, with the real commands in real processes."""

import json
import os
from contextlib import closing

import psutil
import pytest
import typer
from PySide6.QtCore import QObject, QUrl, Slot
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QFileDialog, QLineEdit, QMessageBox, QPlainTextEdit

from dashboard.launcher import Launcher
from dashboard.options_form import OptionsForm
from dashboard.start import StartWindow
from eegmon import Results, analyze
from eegmon.cli.app import app
from eegmon.desk.commands import Commands
from eegmon.desk.finder import StreamFinder
from eegmon.settings import Settings
from processors.engine.events import OperatorState
from replay.scenarios import SCENARIOS
from streamer.lsl.discovery import find_streams
from streamer.system import user_folder
from streamer.ward.status import STATUS_TYPE
from tests.replay.formats.edf_files import write_edf
from tests.rigs.families import is_alive, kill_family
from tests.support import noise, run_eegmon, running, stream, unique_name

WAIT_MS = 120_000


class Browser(QObject):
    def __init__(self):
        super().__init__()
        self.opened = []

    @Slot(QUrl)
    def open(self, url):
        self.opened.append(url.toLocalFile())


@pytest.fixture
def browser(qapp):
    QDesktopServices.setUrlHandler("file", made := Browser(), "open")
    yield made
    QDesktopServices.unsetUrlHandler("file")


@pytest.fixture
def start_window(qtbot, tmp_path):
    """Makes start windows whose runs are quick, and kills what a test has left running."""
    (tmp_path / "quick.toml").write_text('processors = ["quality"]')
    Commands().settings.use(tmp_path / "quick.toml")
    made = []

    def make(find=list):
        made.append(window := StartWindow(Commands(), find))
        qtbot.addWidget(window, before_close_func=StartWindow.quit)
        window.show()
        return window

    yield make
    for window in made:
        end_runs(window.launcher)


def end_runs(launcher):
    for run in launcher.runs:
        kill_family(run.process.pid)
        run.process.wait()
        run.outcome()


def recording(path, duration_s=20):
    path.parent.mkdir(exist_ok=True)
    return write_edf(path, noise(3, duration_s), 250, ["C3", "C4", "T4"])


def shown(window, kind):
    return next((each for each in window.findChildren(kind) if each.isVisible()), None)


def choose_path(window, path):
    form = shown(window, QFileDialog)
    form.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    form.accept()


def fill_in(window, **answers):
    form = shown(window, OptionsForm)
    for name, text in answers.items():
        form.lines[name].setText(text)
    form.accept()


def sender_of(qtbot, run):
    """The process that sends a run's stream, once the stream is there."""
    name = json.loads(run.process.args[-1])[1][-1]
    qtbot.waitUntil(lambda: any(s.name == name for s in find_streams()), timeout=WAIT_MS)
    children = psutil.Process(run.process.pid).children(recursive=True)
    return next(child for child in children if "--multiprocessing-fork" in child.cmdline())


def test_the_help_begins_with_start_and_demo():
    lines = run_eegmon(status=2).stdout.splitlines()
    commands = [line.split()[1] for line in lines if line[:1] in "│|" and line[2:3].isalpha()]
    assert commands[:2] == ["start", "demo"]


def test_a_stream_appears_and_its_monitor_is_never_lost_in_silence(start_window, qtbot, tmp_path):
    name = f"-{unique_name()}"
    with closing(StreamFinder(lambda: False)) as finder:
        window = start_window(lambda: [s for s in finder.find() if s.name == name])
        with running("replay", recording(tmp_path / "a.edf"), f"--name={name}", "--loop"):
            qtbot.waitUntil(window.buttons["Monitor"].isEnabled, timeout=WAIT_MS)
            window.switches["publish"].click()
            window.buttons["Monitor"].click()
            (run,) = window.launcher.runs
            qtbot.waitUntil(
                lambda: any(
                    s.name.startswith(name) and s.type == STATUS_TYPE for s in find_streams()
                ),
                timeout=WAIT_MS,
            )
            run.process.kill()
            qtbot.waitUntil(lambda: shown(window, QMessageBox) is not None, timeout=WAIT_MS)
        assert f"The monitor of {name} has stopped" in shown(window, QMessageBox).text()
        assert window.rows == {}
        window.quit()


def test_a_replay_outlives_the_start_window_and_its_sender_ends_with_a_killed_monitor(
    start_window, qtbot, tmp_path
):
    window = start_window()
    window.buttons["Replay…"].click()
    choose_path(window, recording(tmp_path / "a.edf", 900))
    fill_in(window, Speed="1,5")
    (run,) = window.launcher.runs
    window.close()
    sender = sender_of(qtbot, run)
    assert window.closed
    assert run.outcome() is None
    run.process.kill()
    qtbot.waitUntil(lambda: not is_alive(sender), timeout=WAIT_MS)


def test_a_board_ends_with_its_monitor(start_window, qtbot):
    pytest.importorskip("brainflow")
    window = start_window()
    window.buttons["Connect a board…"].click()
    fill_in(window)
    (run,) = window.launcher.runs
    sender = sender_of(qtbot, run)
    run.process.terminate()
    qtbot.waitUntil(lambda: not (window.rows or is_alive(sender)), timeout=WAIT_MS)


def test_the_senders_refusal_is_shown_and_no_monitor_opens(start_window, qtbot, tmp_path):
    window = start_window()
    window.launcher.start(window.launcher.desk.replay, recording(tmp_path / "a.edf"), "50", "1")
    qtbot.waitUntil(lambda: shown(window, QMessageBox) is not None, timeout=WAIT_MS)
    assert "There is no sample at or after 50 s" in shown(window, QMessageBox).text()


def test_a_folder_is_analysed_with_progress_and_becomes_recent(
    start_window, qtbot, tmp_path, browser
):
    for name, duration_s in (("a", 20), ("b", 21)):
        recording(tmp_path / "ward" / f"{name}.edf", duration_s)
    window = start_window()
    window.buttons["Analyse a folder…"].click()
    choose_path(window, tmp_path / "ward")
    fill_in(window)
    ((run, row),) = window.rows.items()
    qtbot.waitUntil(lambda: row.bar.maximum() == 2, timeout=WAIT_MS)
    qtbot.waitUntil(lambda: shown(window, QPlainTextEdit) is not None, timeout=WAIT_MS)
    assert run.progress == (2, 2)
    assert "0:00:21 of EEG" in shown(window, QPlainTextEdit).toPlainText()
    assert Results(tmp_path / "ward-results/a").summary["settings"]["processors"] == ["quality"]

    qtbot.waitUntil(window.buttons["Open report"].isEnabled, timeout=WAIT_MS)
    assert window.recent.topLevelItem(0).text(2) == "The results of 2 recordings"
    window.buttons["Open report"].click()
    qtbot.waitUntil(lambda: bool(browser.opened), timeout=WAIT_MS)
    assert os.path.samefile(browser.opened[0], tmp_path / "ward-results/index.html")  # noqa: PTH121


def test_quitting_asks_before_it_stops_an_analysis(start_window, tmp_path):
    window = start_window()
    window.launcher.start(
        window.launcher.desk.analyse, recording(tmp_path / "a.edf"), tmp_path / "out"
    )
    (run,) = window.launcher.runs
    window.close()
    assert not window.closed
    next(b for b in shown(window, QMessageBox).buttons() if b.text() == "Quit").click()
    assert window.closed
    assert run.process.poll() is not None


def test_the_network_is_off_until_switched_and_then_remembered(start_window, monkeypatch):
    commands = []
    monkeypatch.setattr(
        "eegmon.desk.commands.ChildRun", lambda _, words, **__: commands.append(words)
    )
    window = start_window()
    window.buttons["Open the ward"].click()
    window.switches["network"].click()
    again = start_window()
    assert again.switches["network"].isChecked()
    again.buttons["Open the ward"].click()
    again.buttons[SCENARIOS["tour"].title].click()
    assert commands[:2] == [["ward"], ["ward", "--network"]]
    assert commands[2][:4] == ["demo", "--scenario", "tour", "--network"]


def test_the_search_follows_the_switch_though_liblsl_is_configured_once():
    # The tests' LSLAPICFG keeps even the lab's configuration on this machine.
    with closing(StreamFinder(iter([False, True, False]).__next__)) as finder:
        for place in ("on this computer", "on the network", "on this computer"):
            found = any(stream.may_be_eeg for stream in finder.find())
            assert "configured only once" not in finder.why_none()
            assert found or place in finder.why_none() or "SessionID" in finder.why_none()


def test_each_button_makes_a_right_call(monkeypatch, tmp_path):
    calls = []

    def note(title, words, module="eegmon", **_):
        calls.extend([words] if module == "eegmon" else json.loads(words[0]))

    monkeypatch.setattr("eegmon.desk.commands.ChildRun", note)
    desk = Commands()
    desk.switch("network", True)
    desk.switch("publish", True)
    desk.settings.save(desk.settings.read())
    for command, *arguments in [
        *((desk.demo, name) for name in SCENARIOS),
        *((command,) for command in (desk.demo_ward, desk.ward, desk.doctor)),
        (desk.monitor, "--bed"),
        (desk.connect_board, "cyton", "COM3", "Fp1,Fp2"),
        (desk.replay, tmp_path / "-a.edf", "0:01:30", "2"),
        (desk.review, tmp_path),
        (desk.report, tmp_path),
        (desk.analyse, tmp_path, tmp_path / "out", "2"),
    ]:
        command(*arguments)
    commands = typer.main.get_command(app).commands
    given = [commands[name].make_context(name, words).params for name, *words in calls]
    assert {options.get("network") for options in given} == {True, None}


def test_what_a_newer_version_remembers_is_left_alone(start_window):
    (user_folder() / "desk.json").write_text(newer := '{"format": 2, "network": true}')
    window = start_window()
    window.switches["network"].click()
    assert "newer eegmon" in shown(window, QMessageBox).text()
    assert not window.switches["network"].isChecked()
    assert (user_folder() / "desk.json").read_text() == newer


def test_a_typed_folder_is_taken_though_qt_selects_those_on_the_way(start_window, tmp_path):
    window = start_window()
    window.buttons["Analyse a folder…"].click()
    form = shown(window, QFileDialog)
    form.findChild(QLineEdit, "fileNameEdit").setText(str(tmp_path / "ward"))
    form.filesSelected.emit([str(tmp_path / name) for name in ("", "ward", "ward2")])
    assert shown(window, OptionsForm).lines["Results in"].text() == str(tmp_path / "ward-results")


def with_desk(rig, desk):
    context = rig.context
    rig.window.launcher = Launcher(rig.window, desk, context.say, lambda: context.theme)
    rig.window.menu_bar.open("File")
    return rig


def test_a_live_run_without_a_folder_offers_to_save_before_a_report(bench):
    rig = bench().play(stream(noise(2, 5)))
    rig.dispatcher.announce(OperatorState())
    with_desk(rig, Commands()).choose("Open report")
    assert "no folder yet" in shown(rig.window, QMessageBox).text()


def test_the_report_of_a_recording_is_made_with_the_reviews_settings(
    bench, qtbot, tmp_path, browser
):
    desk = Commands(recording(tmp_path / "a.edf"), Settings(processors=["trends"]))
    with_desk(rig := bench(), desk).choose("Open report")
    fill_in(rig.window)
    qtbot.waitUntil(lambda: bool(browser.opened), timeout=WAIT_MS)
    assert os.path.samefile(browser.opened[0], tmp_path / "a-results/a/report.html")  # noqa: PTH121
    assert Results(tmp_path / "a-results/a").summary["settings"]["processors"] == ["trends"]


def test_a_current_report_opens_without_being_written_again(start_window, tmp_path, browser):
    analyze(recording(tmp_path / "a.edf"), out=tmp_path / "out", only=["quality"])
    window = start_window()
    window.launcher.open_report(tmp_path / "out")
    assert (len(browser.opened), window.launcher.runs) == (1, {})
