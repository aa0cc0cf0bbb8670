"""Running a window as a program's main loop."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QEvent, QEventLoop, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication, QDialog, QWidget

from dashboard.context import WindowContext
from dashboard.electrode_form import ElectrodeForm, lacks_positions
from dashboard.probe import lend_fonts_offscreen
from dashboard.sound import Speaker
from dashboard.state.controls import Controls, Transport
from dashboard.state.feed import Feed
from dashboard.state.saved_layout import load_layout
from dashboard.theme import THEMES, apply_theme
from dashboard.widgets.painting import png_of
from dashboard.window import LAPTOP, MonitorWindow

_POLL_MS = 50
_PRINTING = threading.Semaphore(8)


def run_window(
    feed: Feed,
    controls: Controls,
    *,
    screenshot: Path | None = None,
    transport: Transport | None = None,
    speaker: Speaker | None = None,
    name_electrodes: Callable[[tuple[str, ...]], None] | None = None,
    at_s: float | None = None,
) -> None:
    """Show the monitor until the feed closes. Closing the window calls `controls.stop()`.

    With `name_electrodes`, the operator is asked for them if the stream names none.
    With `at_s`, a review opens with the cursor on that moment.
    """
    application()
    context = WindowContext(feed, controls, transport=transport)
    window = MonitorWindow(context, speaker)
    if at_s is not None:
        context.go_to(at_s)
    elif transport and not transport.playing:
        context.end_page_at(context.page_end_s)
    if name_electrodes:
        ask_for_electrodes(window, context, name_electrodes)
    # What is raised inside Qt, as by pyqtgraph while it paints, comes here and nowhere else.
    hook, sys.excepthook = sys.excepthook, lambda kind, error, trace: context.fail_to_draw(error)
    try:
        show_until(window, window.refresh, lambda: feed.closed, screenshot)
    finally:
        sys.excepthook = hook


def ask_for_electrodes(
    window: QWidget, context: WindowContext, name: Callable[[tuple[str, ...]], None]
) -> None:
    """Once, when the stream has come."""
    timer = QTimer(window, interval=_POLL_MS)

    def look() -> None:
        if description := context.feed.description:
            timer.stop()
            if lacks_positions(description):
                ElectrodeForm(window, description, context.theme, name).show()

    timer.timeout.connect(look)
    timer.start()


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


def run_dialog(dialog: QDialog) -> bool:
    """Show a form that comes before any window, and say whether it was accepted."""
    apply_theme(THEMES[load_layout().choices.theme])
    # Inside Qt's loop a KeyboardInterrupt would be printed and lost, so Ctrl-C cancels instead.
    keys = [getattr(signal, name) for name in ("SIGINT", "SIGBREAK") if hasattr(signal, name)]
    handlers = {key: signal.signal(key, lambda *_: dialog.reject()) for key in keys}
    try:
        dialog.show()
        run_until(dialog.isHidden)
    finally:
        for key, handler in handlers.items():
            signal.signal(key, handler)
    return dialog.result() == QDialog.DialogCode.Accepted


def application() -> QApplication:
    existing = QApplication.instance()
    if isinstance(existing, QApplication):
        return existing
    qInstallMessageHandler(_report)
    lend_fonts_offscreen()
    created = QApplication(["eegmon"])
    created.setStyle("Fusion")
    created.setQuitOnLastWindowClosed(False)
    return created


def _report(kind: QtMsgType, context: object, message: str) -> None:
    # Drawing offscreen, Qt warns of every window-manager service that it lacks.
    if not message.startswith("This plugin does not support") and _PRINTING.acquire(blocking=False):
        # A terminal that is blocked must not block the window.
        threading.Thread(target=_print, args=[message], daemon=True).start()


def _print(message: str) -> None:
    try:
        with suppress(OSError):
            os.write(2, f"{message}\n".encode(errors="replace"))
    finally:
        _PRINTING.release()


def run_until(finished: Callable[[], bool]) -> None:
    """Serve Qt's events. Asking `finished` also gives Python's signal handlers their turn."""
    loop = QEventLoop()
    timer = QTimer(interval=_POLL_MS)
    timer.timeout.connect(lambda: loop.quit() if finished() else None)
    timer.start()
    loop.exec()
    timer.stop()
