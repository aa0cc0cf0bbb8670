"""A check of whether Qt can open a window on this computer.

Qt aborts the process in which it fails to start, so the check runs in a child process.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

_TRIAL = "from PySide6.QtWidgets import QApplication; QApplication([])"
_TIMEOUT_S = 60
_LIBRARY = r"lib[\w+.-]+\.so[\d.]*"
# Debian names most packages after the library and its version; these are the exceptions.
_PACKAGES = {
    "libglib-2.0.so.0": "libglib2.0-0",
    "libgthread-2.0.so.0": "libglib2.0-0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
}


def qt_problem() -> str | None:
    """Say in a sentence why no window can open, with the remedy. Return None if one can."""
    if not _has_display():
        return "There is no display; for the window, set DISPLAY or use `ssh -X`."
    # A pipe would be held open by any helper that the system starts for the trial's window.
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as error_output:
        try:
            trial = subprocess.run(
                [sys.executable, "-c", _TRIAL],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=error_output,
                # On Windows, Qt would otherwise tell only a debugger why it fails.
                env=os.environ | {"QT_FORCE_STDERR_LOGGING": "1"},
                timeout=_TIMEOUT_S,
            )
        except subprocess.TimeoutExpired:
            return f"Qt did not start within {_TIMEOUT_S} s; check that the display answers."
        if trial.returncode == 0:
            return None
        error_output.seek(0)
        return explain_failure(error_output.read(), _unlinked_libraries())


def load_qt() -> None:
    """Import PySide6, which must happen before the program starts any thread.

    PySide6 aborts the whole process if another thread imports a module while it loads.
    """
    import_module("PySide6")


def draw_offscreen_without_display() -> None:
    """Let Qt draw into memory where there is no display, which is enough for a screenshot."""
    if not _has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"


def explain_failure(stderr: str, unlinked: list[str]) -> str:
    """Turn Qt's error output and its missing libraries into one sentence with a remedy."""
    missing = dict.fromkeys([*re.findall(rf"({_LIBRARY}): cannot open", stderr), *unlinked])
    if missing:
        packages = " ".join(dict.fromkeys(map(_debian_package, missing)))
        remedy = f"on Debian or Ubuntu, run `sudo apt install {packages}`"
        return f"Qt needs {', '.join(missing)}; {remedy}."
    if "could not connect to display" in stderr:
        return f"The display {os.environ.get('DISPLAY', '')} does not answer; check DISPLAY."
    lines = stderr.strip().splitlines() or ["no reason given"]
    cause = (lines[-1] if lines[0].startswith("Traceback") else lines[0]).rstrip(".")
    return f"Qt cannot start ({cause}); check QT_QPA_PLATFORM, or reinstall PySide6-Essentials."


def _has_display() -> bool:
    variables = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, variables))


def _unlinked_libraries() -> list[str]:
    """List all the system libraries that Qt lacks. The loader would name only the first."""
    package = find_spec("PySide6")
    ldd = shutil.which("ldd")
    if not (package and package.origin and ldd):
        return []
    qt = Path(package.origin).parent / "Qt"
    files = [qt / "lib/libQt6Widgets.so.6"]
    if os.environ.get("QT_QPA_PLATFORM", "xcb") == "xcb":
        files.append(qt / "plugins/platforms/libqxcb.so")
    listing = subprocess.run([ldd, *files], capture_output=True, encoding="utf-8", errors="replace")
    return re.findall(rf"({_LIBRARY}) => not found", listing.stdout)


def _debian_package(library: str) -> str:
    """Name the Debian package that holds a shared library."""
    name, _, version = library.lower().partition(".so.")
    separator = "-" if name[-1].isdigit() else ""
    return _PACKAGES.get(library, f"{name}{separator}{version}")


def lend_fonts_offscreen() -> None:
    """Point Qt at the system's fonts on Windows.

    Drawing offscreen there, Qt finds no font by itself, and a picture would have no text.
    """
    windows = os.environ.get("WINDIR")
    if sys.platform == "win32" and windows:
        os.environ.setdefault("QT_QPA_FONTDIR", f"{windows}/Fonts")
