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
from eegmon.desk.commands import Commands
from eegmon.norms import NormsLibrary
from replay.clips import write_clip
from replay.recording import ArrayRecording
from replay.simulator import RATE_HZ, demo_patient
from tests.dashboard.desktop import desktop
from tests.rigs.browser import chromium, free_port, printed_address, tab
from tests.support import describe, run_eegmon, running

FOLDER = Path(__file__).resolve().parents[2] / "docs/pictures"
DEMO = ("demo", "--patient", 1, "--speed", 10)
RECORDING = "first/eeg-0001.bdf"
# A window gives no sign that it has drawn itself, or found the streams.
SETTLE_S = 4


def window(path):
    save_layout(SavedLayout(choices=Choices(sensitivity_uv_mm=30)))
    run_eegmon("demo", "--patient", 1, "--speed", 2, "--duration", 50, "--screenshot", path)


def watch(path):
    run_eegmon(*DEMO, "--scenario", "periodic-discharges", "--duration", 120, "--screenshot", path)


def replay(path):
    with running("replay", RECORDING, "--name", "bed-1", "--speed", 10, "--wait"):
        run_eegmon("monitor", "bed-1", "--duration", 105, "--screenshot", path)


def review(path):
    save_layout(SavedLayout(choices=Choices(sensitivity_uv_mm=20)))
    run_eegmon("view", "first", "--start", 51, "--screenshot", path)


def ward(path):
    run_eegmon("demo", "--beds", 6, "--speed", 3, "--duration", 105, "--screenshot", path)


def phone(path):
    demo = running("demo", "--patient", 1, "--speed", 2, "--headless", "--web", free_port())
    with demo as run, chromium() as browser, tab(browser, "phone", printed_address(run)) as page:
        page.tap("body")
        page.get_by_text("SEIZURE 3 s").first.wait_for()
        page.screenshot(path=path, scale="css")


def report(path):
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1000, "height": 900})
        page.goto(Path("first/report.html").resolve().as_uri())
        page.screenshot(path=path)


def likelihood(path):
    table = eegmon.Results("first").updates("seizure")
    axes = table.plot(x="time_s", y="likelihood", title="Simulated patient", figsize=(8, 3))
    axes.figure.savefig(path, bbox_inches="tight")


def start(path):
    sender = running("replay", RECORDING, "--name", "bed-1", "--loop")
    Commands().remember(Path("first").resolve())
    with sender, _on_a_desktop("Start eegmon", "start") as screen:
        _save_active_window(screen, path)


def teach(path):
    run_eegmon(
        "demo", "--patient", 1, "--speed", 50, "--duration", 600, "--record", "--out", "night"
    )
    save_layout(SavedLayout(choices=Choices(sensitivity_uv_mm=30)))
    with _on_a_desktop("eegmon", "view", "night") as screen:
        screen.press("j", "y", "y", "y")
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
        patient = demo_patient("seizure", number)
        between_seizures = patient.stored(130 * RATE_HZ, 250 * RATE_HZ)
        rest = ArrayRecording(between_seizures, patient.description)
        with person.open("wb") as file:
            write_clip(file, rest, 0, rest.duration_s, [], bdf=False)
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
def _on_a_desktop(title, *arguments):
    with desktop(1400, 900) as screen, running(*arguments, env=screen.env):
        screen.wait_for(title)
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
        Path("eeg").mkdir()  # The start window shows this folder's name.
        os.chdir("eeg")
        os.environ |= {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": temporary}
        os.environ.pop("EEGMON_NOTIFY", None)
        run_eegmon(*DEMO, "--duration", 110, "--record", "--out", "first")
        for take in PICTURES:
            if take.__name__ in (sys.argv[1:] or [take.__name__]):
                save_layout(SavedLayout())
                take(path := FOLDER / f"{take.__name__}.png")
                Image.open(path).convert("RGB").save(path, optimize=True)
