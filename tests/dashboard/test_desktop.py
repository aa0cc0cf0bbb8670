"""The real commands in real windows, under a window manager on a laptop's screen.

Each step leaves a picture in the test's folder; give pytest `--basetemp` to look at them.
"""

import datetime
import os
import shutil
import subprocess
import sys
from itertools import count
from pathlib import Path

import edfio
import pandas as pd
import psutil
import pytest

from eegmon import Results, analyze
from eegmon.results.corrections import BadChannel
from eegmon.results.corrections_file import read_corrections
from processors.seizure.model import load_model
from replay.open import open_recording
from streamer.values import Marker
from tests.dashboard.bench import pixels, red_share
from tests.dashboard.desktop import desktop, missing_programs
from tests.rigs.families import is_alive, whole_family
from tests.support import running, wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(bool(missing_programs()), reason=f"needs {missing_programs()}"),
]

WIDTH, HEIGHT = 1366, 768
# Places on that screen.
BANNER = slice(60, 80), slice(10, 600)
RECENT = slice(475, 490), slice(70, 200)
STRIP_Y, MIDDLE_X, F8_T4_Y = 715, 538, 306


@pytest.fixture
def screen():
    with desktop(WIDTH, HEIGHT) as made:
        yield made


def fits(screen):
    left, top, right, bottom = screen.frame()
    return min(left, top) >= 0 and right <= WIDTH and bottom <= HEIGHT


class Walk:
    """Steps through a program, and keeps a numbered picture of each."""

    def __init__(self, screen, folder):
        self.screen, self.folder, self.steps = screen, folder, count(1)

    def see(self, name, done=lambda picture: True, timeout_s=30):
        """Only a step that computes needs a long timeout, so a click that misses fails soon."""
        path = self.folder / f"{next(self.steps):02}-{name}.png"
        wait_until(lambda: done(pixels(self.screen.look(path))), timeout_s)
        self.screen.look(path)

    def answer(self, title, text):
        self.screen.wait_for(title)
        self.see(title.lower().replace(" ", "-"))
        self.screen.type(text)


def test_a_real_seizure_is_replayed_recorded_reviewed_and_reported_without_a_command(
    screen, data, tmp_path
):
    home, programs = tmp_path / "home", tmp_path / "bin"
    (kept := home / "kept").mkdir(parents=True)
    shutil.copyfile(data / "chbmit/chb01_21_327.edf", home / "night.edf")
    programs.mkdir()
    (programs / "xdg-open").write_text(f'#!/bin/sh\necho "$1" > "{home}/opened"\n')
    (programs / "xdg-open").chmod(0o755)
    env = screen.env | {"HOME": str(home), "PATH": f"{programs}:{os.environ['PATH']}"}
    walk = Walk(screen, tmp_path)
    gui = Path(sys.executable).with_name("eegmon-gui")

    with whole_family([gui], env=env, stdin=subprocess.DEVNULL) as process:
        screen.wait_for("Start eegmon")
        walk.see("start")
        assert fits(screen)
        screen.press("alt+p")
        walk.answer("Choose a recording", "night.edf")
        screen.wait_for("Replay a recording")
        screen.press("Tab")
        walk.answer("Replay a recording", "4")
        screen.wait_for("eegmon")
        walk.see("watching", lambda picture: picture[BANNER].max() > 200)
        walk.see("alert", lambda picture: red_share(picture[BANNER]) > 0.3, timeout_s=240)

        screen.press("a", "r")
        walk.answer("Choose where to save", str(kept))
        screen.wait_for("eegmon")
        walk.see("recording", lambda picture: any(kept.glob("*.bdf")))
        screen.press("alt+f")
        walk.see("file-menu")
        screen.press("Up", "Return")
        walk.see("stop", lambda picture: len(screen.windows("eegmon")) == 2)
        screen.press("Tab", "space")

        screen.wait_for("Start eegmon", timeout_s=240)
        wait_until((kept / "report.html").exists, timeout_s=240)
        walk.see("back", lambda picture: picture[RECENT].max() > 200)
        screen.press("alt+r")
        screen.wait_for("eegmon")
        walk.see("opened", lambda picture: red_share(picture[660:750]) > 0)
        screen.press("End", "shift+j", "Next")
        walk.see("review", lambda picture: red_share(picture[BANNER]) > 0.3)
        screen.press("y")
        walk.see("confirmed", lambda picture: read_corrections(kept).seizures)
        screen.press("F1")
        screen.wait_for("Keys and mouse")
        walk.see("help")
        assert fits(screen)
        screen.press("Escape")
        screen.wait_for("eegmon")
        screen.press("alt+f", "Up", "Up", "Return")
        walk.see("report", lambda picture: (home / "opened").exists(), timeout_s=240)
        screen.press("ctrl+q")
        screen.wait_for("Start eegmon", timeout_s=240)
        walk.see("end")
        family = psutil.Process(process.pid).children(recursive=True)
        screen.press("ctrl+q")
        assert process.wait(60) == 0
        wait_until(lambda: not any(map(is_alive, family)))

    assert (home / "opened").read_text().strip() == (kept / "report.html").as_uri()
    results = Results(kept)
    labels = pd.read_csv(data / "chbmit/chb01_21_327_events.tsv", sep="\t")
    (alert,), (onset_s,) = results.seizures, labels["onset"]
    assert list(results.verdicts) == ["confirmed"]
    assert alert.onset_s == pytest.approx(onset_s, abs=10)
    # Recording began after the alert, and still holds the EEG from before the seizure.
    assert open_recording(kept).read(onset_s - 30, onset_s - 29).std() > 1


def test_the_live_window_first_opens_within_the_screen(screen):
    with running("demo", "--only", "quality", env=screen.env):
        screen.wait_for("eegmon")
        assert fits(screen)


@pytest.mark.timeout(1200)
def test_a_real_seizure_is_reviewed_from_opening_to_teaching(screen, data, tmp_path):
    edf = edfio.read_edf(data / "siena/PN00-1.edf")
    edf.starttime = datetime.time(23, 58, 10)
    edf.write(tmp_path / "night.edf")
    shutil.copyfile(data / "siena/PN00-1_events.tsv", tmp_path / "night_events.tsv")
    (alert,) = analyze(tmp_path / "night.edf", out=(folder := tmp_path / "results/night")).seizures
    report = (folder / "report.html").read_bytes()
    (tmp_path / "night.edf").rename(tmp_path / "moved.edf")
    walk = Walk(screen, tmp_path)
    see, answer = walk.see, walk.answer

    def stored():
        return read_corrections(folder)

    with running("view", "results", env=screen.env, cwd=tmp_path) as process:
        answer("Choose the results", "")
        answer("Where is the recording", "")
        answer("Find the recording", "moved.edf")
        screen.wait_for("eegmon")
        see("opened", lambda picture: red_share(picture[660:750]) > 0)
        assert fits(screen)

        screen.press("j", "Next")
        see("alert", lambda picture: red_share(picture[BANNER]) > 0.5)
        screen.press("x")
        see("rejected", lambda picture: stored().rejected and red_share(picture[BANNER]) == 0)
        screen.press("ctrl+z", "y", "shift+j")
        see("confirmed", lambda picture: stored().seizures)
        screen.drag((MIDDLE_X, 400), (MIDDLE_X - 188, 400))
        see("onset-moved", lambda picture: stored().seizures[0].onset_s < alert.onset_s)
        assert stored().seizures[0].onset_s == pytest.approx(alert.onset_s - 2, abs=0.3)

        screen.press("ctrl+g")
        screen.type("00:00:20")
        screen.press("t")
        screen.type("head turns")
        see("marker", lambda picture: stored().of(Marker))
        assert stored().of(Marker) == [Marker(130, "head turns")]
        screen.drag((150, F8_T4_Y), (440, F8_T4_Y + 20))
        screen.press("f", "ctrl+e")
        answer("Export", "clip.edf")
        screen.wait_for("eegmon")
        see("measured", lambda picture: (tmp_path / "clip.edf").exists())
        assert edfio.read_edf(tmp_path / "clip.edf").starttime.replace(microsecond=0) == (
            datetime.time(0, 0, 15)
        )
        screen.press("ctrl+p")
        answer("Export this page", "page.pdf")
        screen.wait_for("eegmon")

        screen.click(400, STRIP_Y)
        see("earlier", lambda picture: red_share(picture[BANNER]) == 0)
        screen.drag((150, F8_T4_Y), (440, F8_T4_Y))
        screen.press("b", "Down", "Return", "c")
        see("bad-channel", lambda picture: stored().of(BadChannel))
        assert stored().of(BadChannel)[0].channel == "F8"

        screen.click(1285, 643)
        screen.wait_for("Teach")
        see("teaching")
        screen.press("Escape")
        screen.wait_for("eegmon")
        see("taught", lambda picture: screen.windows("Teach"), timeout_s=600)
        assert "adaptation" in load_model(folder / "seizure-model.json").training
        screen.click(700, 35)
        screen.wait_for("eegmon")
        screen.press("ctrl+q")
        assert process.wait(300) == 0
        assert "Traceback" not in process.stderr.read()

    assert list(Results(folder).verdicts) == ["confirmed"]
    assert (folder / "report.html").read_bytes() != report
    assert (tmp_path / "page.pdf").read_bytes().startswith(b"%PDF")
