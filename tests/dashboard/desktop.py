"""A real X server with a window manager, and a user's hands and eyes on it."""

import os
import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

from tests.support import wait_until

PROGRAMS = ("Xvfb", "openbox", "xdotool", "xprop", "xwininfo", "import")


def missing_programs():
    return [name for name in PROGRAMS if not shutil.which(name)]


class Desktop:
    def __init__(self, display):
        self.env = os.environ | {"DISPLAY": display, "QT_QPA_PLATFORM": "xcb"}

    def run(self, *command):
        command = list(map(str, command))
        return subprocess.run(command, env=self.env, capture_output=True, text=True).stdout

    def wait_for(self, title, timeout_s=60):
        """Until a window whose title begins so has the keyboard."""
        name = ("xdotool", "getactivewindow", "getwindowname")
        wait_until(lambda: self.run(*name).startswith(title), timeout_s)

    def windows(self, title):
        """Those in view whose title begins so."""
        return self.run("xdotool", "search", "--onlyvisible", "--name", f"^{title}").split()

    def frame(self):
        """Left, top, right and bottom of the active window with its decorations."""
        window = self.run("xdotool", "getactivewindow").strip()
        sides = self.run("xprop", "-id", window, "_NET_FRAME_EXTENTS").split("=")[1]
        left, right, top, bottom = map(int, sides.split(","))
        facts = self.run("xwininfo", "-id", window)
        x, y, width, height = map(int, re.findall(r"(?:Absolute.*|Width|Height): +(-?\d+)", facts))
        return x - left, y - top, x + width + right, y + height + bottom

    def press(self, *keys):
        self.run("xdotool", "key", "--delay", 60, *keys)

    def type(self, text):
        """And press Enter."""
        self.run("xdotool", "type", "--", text)
        self.press("Return")

    def click(self, x, y, button=1):
        self.run("xdotool", "mousemove", x, y, "click", button)

    def drag(self, start, end):
        middle = [(a + b) // 2 for a, b in zip(start, end, strict=True)]
        moves = ("mousemove", *middle, "mousemove", *end)
        self.run("xdotool", "mousemove", *start, "mousedown", 1, *moves, "mouseup", 1)

    def look(self, path):
        self.run("import", "-window", "root", path)
        return path


@contextmanager
def desktop(width, height):
    with ExitStack() as stack:

        def start(*command, **options):
            process = stack.enter_context(
                subprocess.Popen(command, stderr=subprocess.DEVNULL, text=True, **options)
            )
            stack.callback(process.terminate)
            return process

        screen = ("-screen", "0", f"{width}x{height}x24", "-nolisten", "tcp", "-noreset")
        number = next(n for n in count(os.getpid()) if not Path(f"/tmp/.X11-unix/X{n}").exists())
        server = start("Xvfb", f":{number}", "-displayfd", "1", *screen, stdout=subprocess.PIPE)
        made = Desktop(f":{server.stdout.readline().strip()}")
        start("openbox", "--sm-disable", env=made.env, stdout=subprocess.DEVNULL)
        wait_until(lambda: "window id" in made.run("xprop", "-root", "_NET_SUPPORTING_WM_CHECK"))
        yield made
