"""Running a window as a program's main loop."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QEvent, QEventLoop, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication, QWidget

from dashboard.context import Context
from dashboard.controls import Controls
from dashboard.feed import Feed
from dashboard.picture import png_of
from dashboard.sound import Speaker
from dashboard.transport import Transport
from dashboard.window import LAPTOP, MonitorWindow

_POLL_MS = 50


def run_window(
    feed: Feed,
    controls: Controls,
    *,
    screenshot: Path | None = None,
    transport: Transport | None = None,
) -> None:
    """Show the monitor until the feed closes. Closing the window calls `controls.stop()`."""
    application()
    speaker = None if transport else Speaker(lambda: feed.alarms.sounding(time.monotonic()))
    try:
        window = MonitorWindow(Context(feed, controls, transport=transport), speaker)
        show_until(window, window.refresh, lambda: feed.closed, screenshot)
    finally:
        if speaker:
            speaker.close()


def show_until(
    window: QWidget,
    refresh: Callable[[], None],
    finished: Callable[[], bool],
    screenshot: Path | None,
) -> None:
    """Run a window to its end, take its picture, and free it while Qt is still there."""
    try:
        if screenshot:
            window.resize(window.size().expandedTo(LAPTOP))
        window.show()
        refresh()
        run_until(finished)
        if screenshot:
            window.show()
            # A panel that is built by the first round has its size only in the second.
            for _ in range(2):
                refresh()
                QApplication.processEvents()
            screenshot.parent.mkdir(parents=True, exist_ok=True)
            screenshot.write_bytes(png_of(window))
    finally:
        window.close()
        window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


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
