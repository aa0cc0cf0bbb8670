"""The list of LSL streams, and the dialog for choosing one when no name was given."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeAlias

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QTreeWidget, QTreeWidgetItem, QVBoxLayout

from dashboard.app import application, run_dialog
from dashboard.widgets.buttons import heading, paragraph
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
    """A dialog that lists the streams that may be EEG, for the operator to choose one."""

    def __init__(self, find: Find, why_none: Explain = lambda: None) -> None:
        super().__init__()
        self.choice: str | None = None
        self.setWindowTitle("eegmon")
        self.resize(720, 380)
        self.streams = StreamList(find, why_none, _POLL_MS / 1000)
        self.streams.itemActivated.connect(self.accept)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        monitor = buttons.addButton("Monitor", QDialogButtonBox.ButtonRole.AcceptRole)
        monitor.setEnabled(False)
        self.streams.currentItemChanged.connect(lambda item: monitor.setEnabled(item is not None))
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        for part in (heading("Choose a stream"), self.streams, self.streams.status, buttons):
            layout.addWidget(part)
        self.streams.setFocus()

    def accept(self) -> None:
        self.choice = self.streams.choice
        if self.choice:
            super().accept()

    def finish(self) -> None:
        self.streams.finish()


class StreamList(QTreeWidget):
    """A list of the streams that may be EEG, which follows them as they come and go.

    It searches on a thread, with `pause_s` between two searches. Its owner places `status`.
    """

    def __init__(self, find: Find, why_none: Explain, pause_s: float) -> None:
        super().__init__()
        self._found: list[StreamSummary] = []
        self._shown: list[StreamSummary] = []
        self._status = "Looking for streams…"
        self._finished = threading.Event()
        self._search = threading.Thread(
            target=self._search_streams,
            args=[find, why_none, pause_s],
            name="eegmon-picker",
            daemon=True,
        )
        self.status = paragraph(self._status)
        self.setRootIsDecorated(False)
        self.setHeaderLabels(["Name", "Type", "Channels", "Rate", "Computer", "Id"])
        self.setColumnWidth(0, 230)
        for column in range(1, 6):
            self.setColumnWidth(column, 110 if column == 4 else 80)
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._update_list)
        self._timer.start()
        self._search.start()

    @property
    def choice(self) -> str | None:
        """The name of the selected stream, or its id if two share the name."""
        stream = self._selected()
        if stream is None:
            return None
        shared = sum(other.name == stream.name for other in self._shown) > 1
        return stream.id if shared else stream.name

    def finish(self) -> None:
        """Stop searching, and wait for the search thread to end."""
        self._timer.stop()
        self._finished.set()
        self._search.join()

    def _search_streams(self, find: Find, why_none: Explain, pause_s: float) -> None:
        """Search for streams until told to finish. This runs on its own thread."""
        while not self._finished.is_set():
            try:
                streams = find()
                found = [stream for stream in streams if stream.may_be_eeg]
                self._found = sorted(found, key=lambda stream: (stream.name, stream.id))
                refused = "\n".join(refusals(streams))
                self._status = refused or (_FOLLOWING if found else why_none() or _NONE_YET)
            except EegmonError as error:
                self._found, self._status = [], str(error)
            self._finished.wait(pause_s)

    def _selected(self) -> StreamSummary | None:
        row = self.currentIndex().row()
        return self._shown[row] if row >= 0 else None

    def _update_list(self) -> None:
        """Show the latest search's streams and status."""
        self.status.setText(self._status)
        found = self._found
        before = self._selected()
        if [stream.id for stream in found] == [stream.id for stream in self._shown]:
            return
        self.clear()
        self._shown = found
        for stream in found:
            facts = (stream.type, stream.channel_count, f"{stream.rate_hz:g} Hz", stream.host)
            item = QTreeWidgetItem(self, [stream.name, *map(str, facts), stream.id])
            # A choice never moves to another patient by itself.
            if stream.id == (before or found[0]).id:
                self.setCurrentItem(item)
