"""The dock area that arranges the panels around the traces."""

import zlib
from collections import deque
from functools import partial
from typing import Literal

from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QHBoxLayout, QMainWindow, QWidget

from dashboard.context import WindowContext
from dashboard.editing.tools import ReviewTools, Tools
from dashboard.panels.base import Panel
from dashboard.panels.connectivity import CoherencePanel, MvarPanel
from dashboard.panels.events import EventsPanel
from dashboard.panels.plug_in import PlugInPanel
from dashboard.panels.quality import QualityPanel
from dashboard.panels.review_events import ReviewEventsPanel
from dashboard.panels.scores import DepressionPanel, SeizurePanel
from dashboard.panels.spectra import ChainsPanel, ScalogramPanel, SelectionPanel, SpectraPanel
from dashboard.panels.trends import TrendsPanel
from dashboard.state.choices import Arrangement
from dashboard.traces.view import TraceView
from dashboard.widgets.buttons import button, in_line, light

Layout = Literal["Bedside", "Research"]
LAYOUTS: dict[Layout, str] = {
    "Bedside": "Large traces, without the research panels",
    "Research": "Every panel: scalogram, spectra, coherence, MVAR, chains and depression",
}
"""The ready layouts, each with its tooltip."""

_BELOW = (SeizurePanel, ScalogramPanel)
_BESIDE = (
    TrendsPanel,
    SpectraPanel,
    CoherencePanel,
    MvarPanel,
    ChainsPanel,
    DepressionPanel,
    QualityPanel,
)
_PICTURES = (ScalogramPanel, SpectraPanel, CoherencePanel, MvarPanel, ChainsPanel)
_RESEARCH = (*_PICTURES, DepressionPanel)
# The shares of the width beside the traces, and of the height below them.
_SHARES: dict[Layout, tuple[float, float]] = {"Bedside": (0.28, 0.17), "Research": (0.36, 0.25)}
_EVENTS_SHARE = 0.2
_AREA = Qt.DockWidgetArea


class Docks(QMainWindow):
    """The traces with the panels around them, which can be moved, resized and closed."""

    def __init__(self, context: WindowContext, centre: QWidget, tools: Tools) -> None:
        super().__init__()
        self._context = context
        self._sized_by_hand = False
        self.setWindowFlags(Qt.WindowType.Widget)
        self.setDockOptions(self.DockOption.AllowNestedDocks | self.DockOption.AllowTabbedDocks)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.NoContextMenu)
        self.setCentralWidget(centre)
        self.setCorner(Qt.Corner.BottomRightCorner, _AREA.RightDockWidgetArea)
        self.panels: list[Panel] = [kind(context) for kind in (*_BELOW, *_BESIDE)]
        if context.transport and isinstance(tools, ReviewTools):
            self.panels.append(ReviewEventsPanel(context, context.transport, tools.mark_options))
        else:
            self.panels.append(EventsPanel(context))
        self._events = self.panels[-1]
        self._selection: Panel | None = None
        self._turns = deque[Panel]()
        self._turns_left = 0
        for panel in self.panels:
            self._take_turns(panel)
        self._buttons = {
            name: button(name, partial(self.use_layout, name), tip) for name, tip in LAYOUTS.items()
        }
        self.layout_switch = QWidget()
        """A button for each ready layout, for the window to place."""
        in_line(QHBoxLayout(self.layout_switch), *self._buttons.values(), spacing=1)
        self.reset()

    @property
    def layout_name(self) -> Layout:
        """The ready layout that the panels resemble: Research while any of its panels is open."""
        return "Research" if self._any_open(_RESEARCH) else "Bedside"

    @property
    def arrangement(self) -> Arrangement:
        """The panels' present layout, in the form that is saved."""
        state = bytes(self.saveState().data())
        return Arrangement(
            state=state, checksum=zlib.crc32(state), sized_by_hand=self._sized_by_hand
        )

    @property
    def shows_pictures(self) -> bool:
        """Whether a panel is open that draws from the EEG around the position."""
        return self._any_open(_PICTURES)

    def restore(self, arrangement: Arrangement) -> None:
        """Apply a saved layout, or the default one if Qt refuses it."""
        if self.restoreState(arrangement.state):
            self._sized_by_hand = arrangement.sized_by_hand
        else:
            self.reset()

    def reset(self) -> None:
        """Apply the default layout."""
        self.use_layout("Bedside")

    def use_layout(self, name: Layout) -> None:
        """Apply a ready layout. Research opens every panel.

        Bedside closes the research panels. In a review it keeps only the events, since the
        navigator shows the trends there.
        """
        below = [panel for panel in self.panels if isinstance(panel, _BELOW)]
        plug_ins = [panel for panel in self.panels if isinstance(panel, PlugInPanel)]
        beside = [panel for panel in self.panels if panel not in (*below, *plug_ins)]
        for panel in self.panels:
            self.removeDockWidget(panel)
        for panel in (*below, *plug_ins[:1]):
            self.addDockWidget(_AREA.BottomDockWidgetArea, panel)
        self.addDockWidget(_AREA.RightDockWidgetArea, beside[0])
        for tabs in (beside, plug_ins):
            for panel in tabs[1:]:
                self.tabifyDockWidget(tabs[0], panel)
        for panel in self.panels:
            if self._context.transport:
                at_bedside = panel is self._events
            else:
                at_bedside = not isinstance(panel, _RESEARCH)
            panel.setVisible(name == "Research" or at_bedside)
        front = CoherencePanel if name == "Research" else TrendsPanel
        next(panel for panel in beside if isinstance(panel, front)).raise_()
        self._sized_by_hand = False
        self._resize_panels()

    def toggle(self, panel: Panel) -> None:
        panel.setVisible(panel.isHidden())
        panel.raise_()
        self._resize_panels()

    def open_selection(self, traces: TraceView) -> None:
        """Open the panel for a selection's spectrum, which is made when first asked for."""
        if self._selection is None:
            self._selection = SelectionPanel(self._context, traces)
            self.addDockWidget(_AREA.RightDockWidgetArea, self._selection)
            if self._context.transport is None:  # A live window has no space to spare.
                self.tabifyDockWidget(self._events, self._selection)
            self.panels.append(self._selection)
            self._take_turns(self._selection)
        self._selection.show()
        self._selection.raise_()
        if self._context.transport:
            self.resizeDocks([self._selection], [self.height() // 2], Qt.Orientation.Vertical)
        self._resize_panels()

    def refresh(self) -> None:
        """Give each panel a turn in the frames to come."""
        self._add_plug_in_panels()
        self._turns_left = len(self._turns)

    def next_frame(self) -> None:
        """Refresh the waiting panels until one draws, so that no frame pays for them all."""
        while self._turns_left:
            self._turns_left -= 1
            self._turns.rotate()
            if self._turns[0].refresh():
                return

    def _take_turns(self, panel: Panel) -> None:
        """Add a panel to those that are refreshed, which it is as soon as it comes into view."""
        self._turns.append(panel)
        panel.visibilityChanged.connect(self._panels_moved)

    def _panels_moved(self) -> None:
        self._turns_left = len(self._turns)

    def _any_open(self, kinds: tuple[type[Panel], ...]) -> bool:
        return any(isinstance(panel, kinds) and not panel.isHidden() for panel in self.panels)

    def _light_switch(self) -> None:
        for name, each in self._buttons.items():
            light(each, name == self.layout_name)

    def _add_plug_in_panels(self) -> None:
        """Give a panel to each processor that has none yet."""
        served = {name for panel in self.panels for name in panel.processors}
        for name in self._context.feed.processors:
            if name not in served:
                panel = PlugInPanel(self._context, name)
                if not self.restoreDockWidget(panel):
                    self.addDockWidget(_AREA.BottomDockWidgetArea, panel)
                    plug_ins = [p for p in self.panels if isinstance(p, PlugInPanel)]
                    if plug_ins:
                        self.tabifyDockWidget(plug_ins[0], panel)
                    panel.setVisible(self._context.transport is None)
                self.panels.append(panel)
                self._take_turns(panel)
                self._resize_panels()

    def _resize_panels(self) -> None:
        """Give the panels their usual shares of the window, until the operator drags a border."""
        if self._sized_by_hand:
            return
        shown = [panel for panel in self.panels if not panel.isHidden()]
        beside = [p for p in shown if self.dockWidgetArea(p) == _AREA.RightDockWidgetArea]
        below = [p for p in shown if self.dockWidgetArea(p) == _AREA.BottomDockWidgetArea]
        across, down = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
        narrow = self._context.transport and set(beside) <= {self._events, self._selection}
        beside_share, below_share = _SHARES[self.layout_name]
        width = round((_EVENTS_SHARE if narrow else beside_share) * self.width())
        if beside:
            self.resizeDocks(beside, [width] * len(beside), across)
        if below:
            self.resizeDocks(below, [(self.width() - width) // len(below)] * len(below), across)
            self.resizeDocks(below, [round(below_share * self.height())] * len(below), down)

    def event(self, event: QEvent) -> bool:
        handled = super().event(event)
        if event.type() == QEvent.Type.Resize:
            self._resize_panels()
        elif event.type() == QEvent.Type.LayoutRequest:  # A panel has opened or closed.
            self._light_switch()
        elif event.type() == QEvent.Type.MouseButtonRelease and self.cursor().shape() in (
            Qt.CursorShape.SplitHCursor,
            Qt.CursorShape.SplitVCursor,
        ):
            self._sized_by_hand = True
        return handled
