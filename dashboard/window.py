"""The monitor's window: fixed strips on top, the traces, and panels around them."""

from itertools import cycle

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QCloseEvent, QResizeEvent, QShortcut
from PySide6.QtWidgets import QHBoxLayout, QMainWindow, QVBoxLayout, QWidget

from dashboard.banner import AlarmPlace
from dashboard.context import Context
from dashboard.header import Header
from dashboard.painting import GUTTER_PX
from dashboard.panels.base import Panel
from dashboard.panels.quality import QualityPanel
from dashboard.panels.scalogram import ScalogramPanel
from dashboard.panels.seizure import SeizurePanel
from dashboard.theme import apply_theme
from dashboard.tiles import Tiles
from dashboard.traces.view import TraceView
from dashboard.widgets import button

FRAME_MS = 30


class MonitorWindow(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context
        apply_theme(context.theme)
        self.setWindowTitle("eegmon")
        self.header = Header(context)
        self.patient_alarm = AlarmPlace(context, technical=False)
        self.technical_alarm = AlarmPlace(context, technical=True)
        self.tiles = Tiles(context)
        self.traces = TraceView(context)
        self.panels: list[Panel] = [
            SeizurePanel(context),
            ScalogramPanel(context),
            QualityPanel(context),
        ]
        self._turns = cycle(self.panels)
        self._lay_out()
        self.resize(1366, 768)
        QShortcut(Qt.Key.Key_A, self, context.controls.acknowledge)
        self._timer = QTimer(self, interval=FRAME_MS)
        self._timer.timeout.connect(self.next_frame)
        self._timer.start()

    def next_frame(self) -> None:
        """Panels take turns, so that no one frame pays for them all."""
        for part in (self.header, self.patient_alarm, self.technical_alarm, self.tiles):
            part.refresh()
        self.traces.refresh()
        next(self._turns).refresh()

    def refresh(self) -> None:
        """Bring every part up to date at once."""
        for _ in self.panels:
            self.next_frame()

    def _lay_out(self) -> None:
        acknowledge = button("Acknowledge (A)", self.context.controls.acknowledge)
        alarms = QHBoxLayout()
        for part in (self.patient_alarm, self.technical_alarm):
            alarms.addWidget(part, 1)
        alarms.addWidget(acknowledge)
        body = QMainWindow()
        body.setWindowFlags(Qt.WindowType.Widget)
        body.setCentralWidget(self.traces)
        body.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        *below, beside = self.panels
        for panel in below:
            body.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, panel)
        body.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, beside)
        body.resizeDocks(below, [180, 180], Qt.Orientation.Vertical)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(GUTTER_PX, 2, GUTTER_PX, GUTTER_PX)
        layout.setSpacing(GUTTER_PX)
        layout.addWidget(self.header)
        layout.addLayout(alarms)
        layout.addWidget(self.tiles)
        layout.addWidget(body, 1)

    def resizeEvent(self, event: QResizeEvent) -> None:
        scale = min(max(min(self.height() / 768, self.width() / 1366), 0.9), 1.5)
        for part, height in (
            (self.header, 30),
            (self.patient_alarm, 50),
            (self.technical_alarm, 50),
            (self.tiles, 62),
        ):
            part.setFixedHeight(round(height * scale))

    def closeEvent(self, event: QCloseEvent) -> None:
        self._timer.stop()
        self.context.controls.stop()
