"""Running a window as a program's main loop."""

import sys
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QBuffer, QEventLoop, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication, QWidget

from dashboard.context import Context
from dashboard.controls import Controls
from dashboard.feed import Feed
from dashboard.window import MonitorWindow

_POLL_MS = 50


def run_window(feed: Feed, controls: Controls, *, screenshot: Path | None = None) -> None:
    """Show the monitor until the feed closes. Closing the window calls `controls.stop()`."""
    application()
    window = MonitorWindow(Context(feed, controls))
    window.show()
    run_until(lambda: feed.closed)
    if screenshot:
        window.show()
        window.refresh()
        save_picture(window, screenshot)
    window.close()


def application() -> QApplication:
    existing = QApplication.instance()
    if isinstance(existing, QApplication):
        return existing
    qInstallMessageHandler(_report)
    created = QApplication(["eegmon"])
    created.setStyle("Fusion")
    created.setQuitOnLastWindowClosed(False)
    return created


def _report(kind: QtMsgType, context: object, message: str) -> None:
    # Drawing offscreen, Qt warns of every window-manager service that it lacks.
    if not message.startswith("This plugin does not support"):
        print(message, file=sys.stderr)


def run_until(finished: Callable[[], bool]) -> None:
    """Serve Qt's events. Asking `finished` also gives Python's signal handlers their turn."""
    loop = QEventLoop()
    timer = QTimer(interval=_POLL_MS)
    timer.timeout.connect(lambda: loop.quit() if finished() else None)
    timer.start()
    loop.exec()
    timer.stop()


def save_picture(widget: QWidget, path: Path) -> None:
    """Write a PNG, or raise `OSError` with the cause, which Qt's own writer would swallow."""
    QApplication.processEvents()
    png = QBuffer()
    widget.grab().save(png, "PNG")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(png.data().data())
