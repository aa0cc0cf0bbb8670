"""The dialog for choosing an LSL stream when no name was given."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeAlias

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QTreeWidget, QTreeWidgetItem, QVBoxLayout

from dashboard.app import application, run_dialog
from dashboard.theme import font
from dashboard.widgets.buttons import label
from streamer.errors import EegmonError
from streamer.lsl.discovery import StreamSummary, refusals

Find: TypeAlias = Callable[[], Sequence[StreamSummary]]
Explain: TypeAlias = Callable[[], str | None]

_POLL_MS = 100
_FOLLOWING = "The list follows streams as they come and go."
_NONE_YET = "No EEG stream yet. Start the amplifier's LSL program, or `eegmon replay FILE`."


def pick_stream(find: Find, why_none: Explain = lambda: None) -> str | None:
    """Let the operator choose a stream, and return its name, or its id if two share the name.

    The result is None if the operator cancels. `find` is called again and again, on another thread,
    and should take about a second. So is `why_none`, which explains an empty list, while there is
    no EEG.
    """
    application()
    picker = Picker(find, why_none)
    try:
        run_dialog(picker)
    finally:
        picker.finish()
    return picker.choice


class Picker(QDialog):
    """A dialog that lists the streams that may be EEG, and follows them as they come and go."""

    def __init__(self, find: Find, why_none: Explain = lambda: None) -> None:
        super().__init__()
        self.choice: str | None = None
        self._found: list[StreamSummary] = []
        self._shown: list[StreamSummary] = []
        self._status = "Looking for streams…"
        self._finished = threading.Event()
        self._search = threading.Thread(
            target=self._search_streams, args=[find, why_none], name="eegmon-picker"
        )
        self.setWindowTitle("eegmon")
        self.resize(720, 380)
        self.streams = QTreeWidget()
        self.streams.setHeaderLabels(["Name", "Type", "Channels", "Rate", "Computer", "Id"])
        self.streams.setRootIsDecorated(False)
        self.streams.setColumnWidth(0, 230)
        for column in range(1, 6):
            self.streams.setColumnWidth(column, 110 if column == 4 else 80)
        self.streams.itemActivated.connect(self.accept)
        self.status = label()
        self.status.setWordWrap(True)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self._monitor_button = buttons.addButton("Monitor", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        title = label("Choose a stream")
        title.setFont(font(19, bold=True))
        layout = QVBoxLayout(self)
        for part in (title, self.streams, self.status, buttons):
            layout.addWidget(part)
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._update_list)
        self._timer.start()
        self._search.start()

    def accept(self) -> None:
        stream = self._selected()
        if stream:
            shared = sum(other.name == stream.name for other in self._shown) > 1
            self.choice = stream.id if shared else stream.name
            super().accept()

    def finish(self) -> None:
        """Stop searching, and wait for the search thread to end."""
        self._timer.stop()
        self._finished.set()
        self._search.join()

    def _search_streams(self, find: Find, why_none: Explain) -> None:
        """Search for streams until told to finish. This runs on its own thread."""
        while not self._finished.wait(_POLL_MS / 1000):
            try:
                streams = find()
            except EegmonError as error:
                self._status = str(error)
                return
            found = [stream for stream in streams if stream.may_be_eeg]
            self._found = sorted(found, key=lambda stream: (stream.name, stream.id))
            refused = "\n".join(refusals(streams))
            if refused:
                self._status = refused
            elif found:
                self._status = _FOLLOWING
            else:
                self._status = why_none() or _NONE_YET

    def _selected(self) -> StreamSummary | None:
        row = self.streams.currentIndex().row()
        return self._shown[row] if row >= 0 else None

    def _update_list(self) -> None:
        """Show the latest search's streams and status in the dialog."""
        self.status.setText(self._status)
        self._monitor_button.setEnabled(self._selected() is not None)
        found = self._found
        before = self._selected()
        if [stream.id for stream in found] == [stream.id for stream in self._shown]:
            return
        self.streams.clear()
        self._shown = found
        for stream in found:
            facts = (stream.type, stream.channel_count, f"{stream.rate_hz:g} Hz", stream.host)
            item = QTreeWidgetItem(self.streams, [stream.name, *map(str, facts), stream.id])
            # A choice never moves to another patient by itself.
            if stream.id == (before or found[0]).id:
                self.streams.setCurrentItem(item)
        self.streams.setFocus(Qt.FocusReason.OtherFocusReason)
