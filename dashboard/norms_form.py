"""The dialog in which a site's healthy people are added to a named set of depression norms."""

import threading
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Protocol

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QFileDialog,
    QHBoxLayout,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from dashboard.state.feed import Feed
from dashboard.widgets import dialogs
from dashboard.widgets.buttons import heading, in_line, label, paragraph
from processors.depression.norms import (
    LONGEST_NAME,
    PEOPLE_NEEDED,
    Measurement,
    NormSet,
    stored_sets,
)
from processors.depression.results import DepressionScore
from streamer.errors import EegmonError, cause_of

_POLL_MS = 200
_FIRST_NAME = "Our lab"
_PURPOSE = (
    "The depression score follows the lab as much as the person, until it is compared with your "
    f"own healthy people. Add {PEOPLE_NEEDED} or more adults, recorded awake and at rest with one "
    "device. A set keeps their features, and no name, date or EEG."
)
_COUNTING = (
    "Each recording or result folder counts as one healthy person, unless a table or a BIDS name "
    "says whose it is."
)


class Library(Protocol):
    """The changes that the program makes to the sets of norms. Each may raise `EegmonError`."""

    def add(self, name: str, measurement: Measurement) -> None: ...

    def add_from(
        self, name: str, paths: Sequence[Path], cancelled: Callable[[], bool]
    ) -> Iterable[str]:
        """Measure and add the people of these paths, with a sentence on each."""

    def use(self, name: str, in_use: bool) -> None: ...

    def remove_last(self, name: str) -> None: ...

    def delete(self, name: str) -> None: ...


class NormsForm(QDialog):
    """A dialog that fills a set of norms, shows how many people it lacks, and offers to use it.

    The person on display can be added: from the `feed` of a live run, or from a review's `source`.
    Changes are made on a thread of their own, so the dialog holds up neither frames nor alarms.
    """

    def __init__(
        self, parent: QWidget, library: Library, feed: Feed | None, source: Path | None
    ) -> None:
        super().__init__(parent)
        self._library, self._feed, self._source = library, feed, source
        self._sets: list[NormSet] = []
        self._worker: threading.Thread | None = None
        self._sentences: SimpleQueue[str] = SimpleQueue()
        self._closed = threading.Event()
        self._people_before = 0
        self.setWindowTitle("Depression norms")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(680, 520)

        self.name = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.name.setCompleter(None)  # type: ignore[arg-type]
        self.count, self.bar = paragraph(), QProgressBar(maximum=PEOPLE_NEEDED, textVisible=False)
        self.bar.setFixedHeight(8)
        self.add_shown = _button("Add this person as healthy", self._add_shown)
        self.add_shown.setHidden(feed is None)
        self.add_files = _button("Add recordings…", self._ask_for_files)
        self.add_folder = _button("Add a folder…", self._ask_for_folder)
        self.add_folder.setToolTip("A result folder, or a folder of recordings or result folders")
        self.log = QPlainTextEdit(readOnly=True, placeholderText=_COUNTING)
        self.in_use = QCheckBox("Use this set whenever this device and layout are seen")
        self.in_use.clicked.connect(self._use)
        self.undo = _button("Remove the last person", partial(self._change, library.remove_last))
        self.delete = _button("Delete the set…", self._ask_to_delete)
        self._lay_out()

        for problem in self._reload():
            self.log.appendPlainText(problem)
        self.name.setCurrentText(self._likely_name())
        self.name.currentTextChanged.connect(self._show_state)
        self.finished.connect(self._closed.set)
        timer = QTimer(self, interval=_POLL_MS)
        timer.timeout.connect(self._poll)
        timer.start()
        self._show_state()

    @classmethod
    def open_on(
        cls, window: QWidget, library: Library, feed: Feed | None = None, source: Path | None = None
    ) -> None:
        """Show the dialog over a window, or bring forward the one that is open."""
        shown = (form for form in window.findChildren(cls) if form.isVisible())
        form = next(shown, None) or cls(window, library, feed, source)
        form.show()
        form.raise_()

    @property
    def busy(self) -> bool:
        return self._worker is not None

    def add_paths(self, paths: Sequence[Path]) -> None:
        """Add the people of recordings, result folders or folders of these to the chosen set."""
        self._start(partial(self._library.add_from, self._name, paths, self._closed.is_set))

    @property
    def _name(self) -> str:
        return " ".join(self.name.currentText().split())

    @property
    def _chosen(self) -> NormSet | None:
        return next((norms for norms in self._sets if norms.is_named(self._name)), None)

    @property
    def _score(self) -> DepressionScore | None:
        score = self._feed.result("depression") if self._feed else None
        return score if isinstance(score, DepressionScore) else None

    def _likely_name(self) -> str:
        """Name the set in use or one for this equipment, or else the first or a new one."""
        score = self._score
        if score and score.norms:
            return score.norms
        fitting = self._sets
        if score and score.measurement:
            fitting = [s for s in self._sets if s.conditions == score.measurement.conditions]
        if fitting:
            return fitting[0].name
        return f"{_FIRST_NAME} {len(self._sets) + 1}" if self._sets else _FIRST_NAME

    def _lay_out(self) -> None:
        purpose = paragraph(_PURPOSE)
        editor = self.name.lineEdit()
        assert editor is not None
        editor.setMaxLength(LONGEST_NAME)
        row = partial(in_line, spacing=8)
        naming = row(QHBoxLayout(), label("Set (choose one, or type a new name)"), (self.name, 1))
        adding = row(QHBoxLayout(), self.add_shown, self.add_files, self.add_folder)
        ending = row(QHBoxLayout(), self.undo, self.delete)
        for line in (adding, ending):
            line.addStretch()
        ending.addWidget(_button("Close", self.reject))
        in_line(
            QVBoxLayout(self),
            *(heading("Depression norms"), purpose, (naming, 0), self.bar, self.count),
            *((adding, 0), (self.log, 1), self.in_use, (ending, 0)),
            margins=(20, 16, 20, 16),
            spacing=10,
        )

    def _reload(self) -> list[str]:
        """Read the sets anew, and return a sentence on each file that cannot be read."""
        stored, problems = stored_sets()
        self._sets = sorted(stored.values(), key=lambda norms: norms.name.casefold())
        typed = self.name.currentText()
        self.name.clear()
        self.name.addItems([norms.name for norms in self._sets])
        self.name.setCurrentText(typed)
        return problems

    def _show_state(self) -> None:
        norms, idle, score = self._chosen, not self.busy, self._score
        self.bar.setValue(PEOPLE_NEEDED - norms.needed if norms else 0)
        self.count.setText(_progress(norms) + ("" if idle else " Working…"))
        has_person = bool(self._source or (score and score.measurement))
        self.add_shown.setEnabled(idle and has_person)
        self.add_shown.setToolTip("" if has_person else "This person has no score yet.")
        for widget in (self.name, self.add_files, self.add_folder):
            widget.setEnabled(idle)
        for widget in (self.undo, self.delete):
            widget.setEnabled(idle and norms is not None)
        self.in_use.setEnabled(bool(idle and norms and not norms.needed))
        if idle:
            self.in_use.setChecked(bool(norms and norms.in_use and not norms.needed))

    def _add_shown(self) -> None:
        score, name = self._score, self._name
        if self._source:
            self.add_paths([self._source])
        elif score and (measurement := score.measurement):

            def add() -> list[str]:
                self._library.add(name, measurement)
                return ["This person is added."]

            self._start(add)

    def _ask_for_files(self) -> None:
        form = QFileDialog(self, "Recordings of healthy people")
        form.setFileMode(QFileDialog.FileMode.ExistingFiles)
        form.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        form.filesSelected.connect(lambda names: self.add_paths([*map(Path, names)]))
        form.open()

    def _ask_for_folder(self) -> None:
        dialogs.ask_folder(self, "A folder of healthy people", lambda path: self.add_paths([path]))

    def _ask_to_delete(self) -> None:
        delete = partial(self._change, self._library.delete)
        dialogs.offer(self, f"Delete “{self._name}”? This cannot be undone.", "Delete", delete)

    def _use(self, in_use: bool) -> None:
        self._change(lambda name: self._library.use(name, in_use))
        if in_use:
            self.log.appendPlainText(
                "A live run uses the set from its next score on. A review or an analysis uses it "
                "when a recording is analysed again."
            )

    def _change(self, change: Callable[[str], None]) -> None:
        self._start(partial(change, self._name))

    def _start(self, work: Callable[[], Iterable[str] | None]) -> None:
        """Do some work on a thread, which may give sentences for the log as it goes."""
        sentences = self._sentences

        def run() -> None:
            try:
                for sentence in work() or ():
                    sentences.put(sentence)
            except Exception as error:  # On this thread, nobody else would hear of it.
                sentences.put(str(error) if isinstance(error, EegmonError) else cause_of(error))

        if not self.busy:
            self._people_before = len(self._chosen.people) if self._chosen else 0
            self._worker = threading.Thread(target=run, name="eegmon-norms", daemon=True)
            self._worker.start()
            self._show_state()

    def _poll(self) -> None:
        """Show what the worker has done so far, and offer a set that has grown large enough."""
        done = self._worker is not None and not self._worker.is_alive()
        if done or not self._sentences.empty():
            while not self._sentences.empty():
                self.log.appendPlainText(self._sentences.get())
            self._reload()
        if done:
            self._worker = None
            norms = self._chosen
            grown = norms and len(norms.people) > self._people_before
            if norms and grown and not (norms.needed or norms.in_use):
                question = (
                    f"“{norms.name}” has {len(norms.people)} healthy people. Use it whenever this "
                    f"device and layout are seen ({norms.conditions})?"
                )
                dialogs.offer(self, question, "Use this set", partial(self._use, True))
        self._show_state()


def _progress(norms: NormSet | None) -> str:
    """Say how many people a set has and lacks, and what it was recorded with."""
    if norms is None:
        return f"A new set. It needs {PEOPLE_NEEDED} healthy people."
    count = len(norms.people)
    if not norms.needed:
        return f"{count} healthy people, which is enough. Made with {norms.conditions}."
    return (
        f"{count} of {PEOPLE_NEEDED} healthy people; {norms.needed} more needed. "
        f"Made with {norms.conditions}."
    )


def _button(text: str, act: Callable[[], object]) -> QPushButton:
    """Make a button that Enter does not press, so that typing a name adds nobody."""
    made = QPushButton(text, autoDefault=False)
    made.clicked.connect(lambda: act())
    return made
