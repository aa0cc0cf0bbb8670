"""The Qt application, and running a window or a dialog as the program's main loop."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QEvent, QEventLoop, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication, QDialog, QWidget

from dashboard.context import WindowContext
from dashboard.electrode_form import ElectrodeForm, lacks_positions
from dashboard.menu_entry import MenuEntry
from dashboard.probe import lend_fonts_offscreen
from dashboard.sound import Speaker
from dashboard.state.choices import load_layout
from dashboard.state.controls import Controls, Transport
from dashboard.state.desk import Desk
from dashboard.state.feed import Feed
from dashboard.theme import THEMES, apply_theme
from dashboard.widgets.painting import png_of
from dashboard.window import LAPTOP, MonitorWindow
from streamer.values import StreamDescription

Found = TypeVar("Found")

_POLL_MS = 100
# Qt's messages are dropped while this many are still waiting for the terminal.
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
    entries: Sequence[MenuEntry] = (),
    desk: Desk | None = None,
) -> None:
    """Show the monitor until the feed closes. Closing the window calls `controls.stop()`.

    With `name_electrodes`, the operator is asked for them if the stream names none.
    With `at_s`, a review opens with the cursor on that moment.
    `entries` are added to the window's menus, and `desk` gives them other runs and the settings.
    """
    application()
    context = WindowContext(feed, controls, transport=transport)
    window = MonitorWindow(context, speaker, entries, desk)
    if at_s is not None:
        context.go_to(at_s)
    elif transport and not transport.playing:
        context.end_page_at(context.page_end_s)
    if name_electrodes:
        ask_for_electrodes(window, context, name_electrodes)
    if desk and not screenshot:
        _once_there(window, lambda: feed.operator.folder, partial(_remember, desk))
    # An exception inside Qt, as from pyqtgraph while it paints, reaches only this hook.
    hook = sys.excepthook
    sys.excepthook = lambda kind, error, trace: context.fail_to_draw(error)
    try:
        show_until(window, window.refresh, lambda: feed.closed, screenshot)
    finally:
        sys.excepthook = hook


def ask_for_electrodes(
    window: QWidget, context: WindowContext, name: Callable[[tuple[str, ...]], None]
) -> None:
    """Wait for the stream, and then open the electrode form once if it names no electrode."""

    def ask(description: StreamDescription) -> None:
        if lacks_positions(description):
            ElectrodeForm(window, description, context.theme, name).show()

    _once_there(window, lambda: context.feed.description, ask)


def _remember(desk: Desk, folder: Path) -> None:
    """List a run's folder among the recent results, without waiting for the disk."""
    threading.Thread(target=desk.remember, args=[folder], name="eegmon-remember").start()


def _once_there(
    window: QWidget, look: Callable[[], Found | None], take: Callable[[Found], object]
) -> None:
    """Wait until `look` finds something, and give that to `take`."""
    timer = QTimer(window, interval=_POLL_MS)

    def poll() -> None:
        found = look()
        if found:
            timer.stop()
            take(found)

    timer.timeout.connect(poll)
    timer.start()


def show_until(
    window: QWidget,
    refresh: Callable[[], None],
    finished: Callable[[], bool],
    screenshot: Path | None,
) -> None:
    """Show a window until `finished` returns true, and save its screenshot if one is wanted.

    The window is then freed, while Qt is still there.
    """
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
    signals = [getattr(signal, name) for name in ("SIGINT", "SIGBREAK") if hasattr(signal, name)]
    handlers = {number: signal.signal(number, lambda *_: dialog.reject()) for number in signals}
    try:
        dialog.show()
        run_until(dialog.isHidden)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return dialog.result() == QDialog.DialogCode.Accepted


def application() -> QApplication:
    """Return the process's Qt application, and create it at the first call."""
    existing = QApplication.instance()
    if isinstance(existing, QApplication):
        return existing
    qInstallMessageHandler(_print_qt_message)
    lend_fonts_offscreen()
    created = QApplication(["eegmon"])
    created.setStyle("Fusion")
    created.setQuitOnLastWindowClosed(False)
    return created


def _print_qt_message(kind: QtMsgType, context: object, message: str) -> None:
    """Print one of Qt's own messages to standard error, without blocking the window."""
    # Drawing offscreen, Qt warns of every window-manager service that it lacks.
    if message.startswith("This plugin does not support"):
        return
    if _PRINTING.acquire(blocking=False):
        # A terminal that is blocked must not block the window.
        threading.Thread(target=_print, args=[message], daemon=True).start()


def _print(message: str) -> None:
    try:
        with suppress(OSError):
            os.write(2, f"{message}\n".encode(errors="replace"))
    finally:
        _PRINTING.release()


def run_until(finished: Callable[[], bool]) -> None:
    """Run Qt's event loop until `finished` returns true.

    Polling it also gives Python's signal handlers their turn.
    """
    loop = QEventLoop()
    timer = QTimer(interval=_POLL_MS)

    def poll() -> None:
        if finished():
            loop.quit()

    timer.timeout.connect(poll)
    timer.start()
    loop.exec()
    timer.stop()
