"""The ways in which Windows' console ends a program."""

import subprocess
import sys

import pytest

from tests.support import read_summary, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows' console")

CTRL_C, CTRL_BREAK, CLOSE = 0, 1, 2
# The console delivers an event by running CtrlRoutine on a new thread of the program. After a
# closing, it ends the program as soon as that returns.
_CONSOLE = """
import ctypes, os, pathlib, sys, threading, time
from eegmon.cli import main

def deliver(event, cue):
    while not cue.exists():
        time.sleep(0.05)
    kernel = ctypes.WinDLL("kernel32")
    kernel.CreateThread.restype = ctypes.c_void_p
    routine = ctypes.WinDLL("kernelbase").CtrlRoutine
    thread = kernel.CreateThread(None, 0, routine, ctypes.c_void_p(event), 0, None)
    kernel.WaitForSingleObject(ctypes.c_void_p(thread), -1)
    if event == 2:
        os._exit(0)

event, cue = int(sys.argv.pop(1)), pathlib.Path(sys.argv.pop(1))
threading.Thread(target=deliver, args=[event, cue], daemon=True).start()
main()
"""


@pytest.mark.parametrize(
    ("event", "view"),
    [(CTRL_C, ["--headless"]), (CTRL_BREAK, []), (CLOSE, ["--headless"])],
    ids=["Ctrl-C", "Ctrl-Break", "closed console"],
)
def test_the_folder_is_finished(tmp_path, event, view):
    out, cue = tmp_path / "out", tmp_path / "cue"
    demo = ["demo", *view, "--no-report", "--only", "quality", "--record", "--out", out]
    with subprocess.Popen([sys.executable, "-c", _CONSOLE, str(event), cue, *demo]) as process:
        try:
            wait_until(lambda: any(out.glob("eeg-*.bdf")), 480)  # A first start compiles much.
            cue.touch()
            assert process.wait(120) == 0
        finally:
            process.kill()
    assert read_summary(out)["complete"]
