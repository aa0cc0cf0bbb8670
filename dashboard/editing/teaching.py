"""Adapting the detector to a review's seizures, in a process of its own."""

import os
import shlex
import subprocess
from contextlib import suppress
from pathlib import Path

from PySide6.QtCore import QElapsedTimer, QProcess, QProcessEnvironment, Qt, QTimer
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QPlainTextEdit,
    QProgressBar,
    QVBoxLayout,
    QWidget,
)

from dashboard.context import WindowContext
from dashboard.state.controls import Transport
from dashboard.widgets import dialogs
from dashboard.widgets.buttons import heading, in_line, paragraph
from streamer import wording
from streamer.errors import EegmonError


class Teaching(QDialog):
    """A dialog that runs the detector's training on this review, and shows its progress.

    Closing the dialog only hides it. It comes back with the result when the training ends.
    """

    def __init__(self, owner: QWidget, context: WindowContext, transport: Transport) -> None:
        super().__init__(owner)
        self._owner = owner
        self._context = context
        self._transport = transport
        self._model = Path()
        self._cancelled = False
        self._summary = ""
        self._stopwatch = QElapsedTimer()
        self._timer = QTimer(self, interval=1000)
        self._timer.timeout.connect(self._show_elapsed_time)
        self.process = QProcess(self)
        environment = QProcessEnvironment.systemEnvironment()
        environment.insert("PYTHONIOENCODING", "utf-8")
        self.process.setProcessEnvironment(environment)
        self.process.setStandardInputFile(QProcess.nullDevice())
        self.process.readyReadStandardError.connect(self._read_stderr)
        self.process.finished.connect(self._on_finished)
        self.process.errorOccurred.connect(self._on_error)
        self.setWindowTitle("Teach the detector")
        self.resize(820, 420)
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.headline = heading("", 16)
        self.status = paragraph()
        self._progress_bar = QProgressBar()
        self._progress_bar.setRange(0, 0)
        self._progress_bar.setFixedHeight(6)
        self.output = QPlainTextEdit(readOnly=True)
        self.output.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        buttons = QDialogButtonBox()
        self.stop = buttons.addButton("Cancel teaching", QDialogButtonBox.ButtonRole.ActionRole)
        self.stop.setAutoDefault(False)
        self.stop.clicked.connect(self.cancel)
        self._close_button = buttons.addButton("Close", QDialogButtonBox.ButtonRole.RejectRole)
        buttons.rejected.connect(self.reject)
        parts = (self.headline, self.status, self._progress_bar, self.output, buttons)
        in_line(QVBoxLayout(self), *parts, margins=(18, 14, 18, 14), spacing=8)

    @property
    def running(self) -> bool:
        return self.process.state() != QProcess.ProcessState.NotRunning

    def start(self) -> None:
        """Start the training and show the dialog. If one is running already, only show it."""
        if not self.running:
            try:
                command, self._model = self._transport.training()
            except EegmonError as error:
                dialogs.tell(self._owner, str(error))
                return
            self._cancelled = False
            self._summary = self._describe_examples()
            self.output.clear()
            self._set_stage("Adapting the detector to this patient…", busy=True)
            self._stopwatch.start()
            self._show_elapsed_time()
            self.process.start(command[0], list(command[1:]))
        self.show()
        self.activateWindow()

    def cancel(self) -> None:
        """Stop a running training, delete its model file, and hide the dialog."""
        if self.running:
            self._cancelled = True
            self.process.kill()
            self.process.waitForFinished()
            with suppress(OSError):  # It may have been half written.
                self._model.unlink()
            self._context.say("Teaching was cancelled.")
        self.hide()

    def _describe_examples(self) -> str:
        """Say in a sentence how many seizures and rejected alerts there are to learn from."""
        kinds = [mark.kind for mark in self._context.review_marks()]
        seizures = wording.count_of(kinds.count("confirmed") + kinds.count("added"), "seizure")
        rejected = wording.count_of(kinds.count("rejected"), "rejected alert")
        text = f"Your review has {seizures} and {rejected}"
        if "alert" in kinds:
            text += f", with {wording.count_of(kinds.count('alert'), 'alert')} not reviewed"
        return f"{text}."

    def _set_stage(self, headline: str, *, busy: bool) -> None:
        self.headline.setText(headline)
        self._progress_bar.setVisible(busy)
        self.stop.setVisible(busy)
        self._close_button.setText("Go on reviewing" if busy else "Close")
        self.status.setText(self._summary)
        if busy:
            self._timer.start()
        else:
            self._timer.stop()
            self.show()

    def _show_elapsed_time(self) -> None:
        spent = wording.span(self._stopwatch.elapsed() // 1000)
        self.status.setText(f"{self._summary} It has run for {spent}.")

    def _read_stderr(self) -> None:
        """Copy the training's new lines of standard error into the dialog."""
        self.process.setReadChannel(QProcess.ProcessChannel.StandardError)
        while self.process.canReadLine():
            line = bytes(self.process.readLine().data()).decode(errors="replace")
            self.output.appendPlainText(line.strip().removeprefix("eegmon: "))

    def _on_finished(self, code: int, status: QProcess.ExitStatus) -> None:
        """Show how the training ended, and if it succeeded, how to use the new model."""
        self._read_stderr()
        crashed = status != QProcess.ExitStatus.NormalExit
        if crashed or code:
            self._set_stage("No model was written", busy=False)
            if crashed and not self._cancelled:
                self.output.appendPlainText("The training was ended, perhaps for lack of memory.")
            return
        verdict = bytes(self.process.readAllStandardOutput().data()).decode(errors="replace")
        self._set_stage("Teaching has finished", busy=False)
        quote = subprocess.list2cmdline if os.name == "nt" else shlex.join
        quoted = quote([str(self._model)])
        uses = (
            f"  eegmon monitor --model {quoted}\n  eegmon analyze FILE --out DIR --model {quoted}"
        )
        notes = self.output.toPlainText()
        parts = (verdict.strip(), f"To use it for this patient:\n{uses}", notes)
        self.output.setPlainText("\n\n".join(filter(None, parts)))

    def _on_error(self, error: QProcess.ProcessError) -> None:
        if error == QProcess.ProcessError.FailedToStart:
            self._set_stage("No model was written", busy=False)
            self.output.setPlainText(f"The training cannot start: {self.process.errorString()}.")
