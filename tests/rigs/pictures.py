"""Takes the guide's pictures, all of simulated EEG: `python -m tests.rigs.pictures [NAME ...]`.

It needs Chromium, and the programs of `tests/dashboard/desktop.py`.
"""

import os
import sys
import tempfile
import time
from contextlib import chdir, contextmanager
from pathlib import Path

from PIL import Image
from PySide6.QtWidgets import QWidget

import eegmon
from dashboard.app import application, run_until
from dashboard.electrode_form import ElectrodeForm
from dashboard.norms_form import NormsForm
from dashboard.state.choices import Choices, SavedLayout, save_layout
from dashboard.theme import THEMES, apply_theme
from eegmon.norms import NormsLibrary
from replay.clips import write_clip
from replay.simulator import demo_patient
from tests.dashboard.desktop import desktop
from tests.rigs.browser import chromium, free_port, printed_address, tab
from tests.support import describe, run_eegmon, running, wait_until

FOLDER = Path(__file__).resolve().parents[2] / "docs/pictures"
DEMO = ("demo", "--patient", 1, "--speed", 10)
RECORDING = "first/eeg-0001.bdf"
# A window gives no sign that it has drawn itself, or found the streams.
SETTLE_S = 4


def window(path):
    save_layout(SavedLayout(choices=Choices(sensitivity_uv_mm=20), size=(1440, 1000)))
    run_eegmon("demo", "--patient", 1, "--speed", 2, "--duration", 52, "--screenshot", path)


def watch(path):
    run_eegmon(*DEMO, "--scenario", "periodic-discharges", "--duration", 120, "--screenshot", path)


def replay(path):
    with running("replay", RECORDING, "--name", "bed-1", "--speed", 10, "--wait"):
        run_eegmon("monitor", "bed-1", "--duration", 88, "--screenshot", path)


def review(path):
    run_eegmon("view", "first", "--start", 52, "--screenshot", path)


def ward(path):
    run_eegmon("demo", "--beds", 6, "--speed", 3, "--duration", 105, "--screenshot", path)


def phone(path):
    demo = running("demo", "--patient", 1, "--speed", 2, "--headless", "--web", free_port())
    with demo as process, chromium() as browser:
        with tab(browser, "phone", printed_address(process)) as page:
            page.tap("body")
            page.get_by_text("SEIZURE 6 s").first.wait_for()
            page.screenshot(path=path, scale="css")


def report(path):
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1000, "height": 900})
        page.goto(Path("first/report.html").resolve().as_uri())
        page.screenshot(path=path)


def likelihood(path):
    axes = eegmon.Results("first").updates("seizure").plot("time_s", "likelihood", figsize=(8, 3))
    axes.figure.savefig(path, bbox_inches="tight")


def start(path):
    sender = running("replay", RECORDING, "--name", "bed-1", "--loop")
    with sender, _on_a_desktop("view", "first"), _on_a_desktop("start") as screen:
        _save_active_window(screen, path)


def teach(path):
    run_eegmon("demo", "--patient", 1, "--speed", 50, "--duration", 600, "--record", "--out", "night")
    with _on_a_desktop("view", "night") as screen:
        screen.press("j", "y", "y", "y", "ctrl+t")
        wait_until(Path("night/seizure-model.json").exists, 600)
        _save_active_window(screen, path)


def electrodes(path):
    description = describe([f"Ch{n}" for n in range(1, 9)], name="obci_eeg1")
    owner = _themed_window()
    form = ElectrodeForm(owner, description, THEMES["dark"], print)
    form.device.setCurrentIndex(1)
    form.device.activated.emit(1)
    form.show()
    form.grab().save(str(path))


def norms(path):
    people = [Path(f"simulated-{number:02}.edf") for number in range(1, 11)]
    for number, person in enumerate(people, 1):
        with person.open("wb") as file:
            # The patients rest from the end of one seizure until the next.
            write_clip(file, demo_patient("seizure", number), 130, 120, [], bdf=False)
    owner = _themed_window()
    form = NormsForm(owner, NormsLibrary(eegmon.Settings()), None, None)
    form.show()
    form.add_paths(people)
    run_until(lambda: not form.busy)
    form.grab().save(str(path))


def _themed_window():
    application()
    apply_theme(THEMES["dark"])
    return QWidget()


@contextmanager
def _on_a_desktop(*arguments):
    with desktop(1400, 900) as screen, running(*arguments, env=screen.env):
        screen.wait_for("eegmon")
        time.sleep(SETTLE_S)
        yield screen


def _save_active_window(screen, path):
    time.sleep(SETTLE_S)
    screen.run("import", "-window", screen.run("xdotool", "getactivewindow").strip(), path)


PICTURES = (
    *(window, watch, replay, review, ward, phone),
    *(report, likelihood, start, teach, electrodes, norms),
)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary, chdir(temporary):
        os.environ |= {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": temporary}
        os.environ.pop("EEGMON_NOTIFY", None)
        run_eegmon(*DEMO, "--duration", 90, "--record", "--out", "first")
        for take in PICTURES:
            if take.__name__ in (sys.argv[1:] or [take.__name__]):
                save_layout(SavedLayout())
                take(path := FOLDER / f"{take.__name__}.png")
                Image.open(path).convert("RGB").save(path, optimize=True)
