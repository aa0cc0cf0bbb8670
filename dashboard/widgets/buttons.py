"""Buttons and menus that leave the keyboard to the window's shortcuts, and rows of them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QBoxLayout, QLabel, QLayout, QMenu, QToolButton, QWidget

from dashboard.theme import font

_LONGEST_CHOICE_PX = 130


class Option(NamedTuple):
    """A line of a menu."""

    text: str
    act: Callable[[], object]
    checked: bool | None = None
    keys: str = ""


def literal(text: str) -> str:
    """Escape text for a button, menu or tab, which would take `&` for a shortcut."""
    return " ".join(text.splitlines()).replace("&", "&&").replace("\t", " ")


def label(text: str = "") -> QLabel:
    """Make a label that never takes its text for markup."""
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    return made


def heading(text: str, size_px: int = 19) -> QLabel:
    """Make a bold label."""
    made = label(text)
    made.setFont(font(size_px, bold=True))
    return made


def paragraph(text: str = "", colour: str | None = None) -> QLabel:
    """Make a label that wraps its lines."""
    made = label(text)
    made.setWordWrap(True)
    if colour:
        made.setStyleSheet(f"color: {colour}")
    return made


def button(
    text: str, act: Callable[[], object], tip: str = "", *, quiet: bool = False
) -> QToolButton:
    """Make a button that calls `act` and takes no keyboard focus."""
    made = QToolButton()
    made.setText(text)
    made.setToolTip(tip)
    made.setObjectName("quiet" if quiet else "")
    made.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    made.clicked.connect(lambda: act())
    return made


def light(widget: QToolButton, on: bool) -> None:
    """Show a button as switched on. Only the monitor's answer lights it, never the click."""
    if widget.property("lit") != on:
        widget.setProperty("lit", on)
        widget.style().polish(widget)
        widget.update()


def pop_up(owner: QWidget, at: QPoint, options: Iterable[Option | None]) -> None:
    """Open a menu at a point of its owner, without blocking. None makes a separator."""
    menu = QMenu(owner)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    fill_menu(menu, options)
    menu.popup(owner.mapToGlobal(at))


def fill_menu(menu: QMenu, options: Iterable[Option | None]) -> None:
    """Add lines to a menu. None makes a separator."""
    for option in options:
        if option is None:
            menu.addSeparator()
            continue
        text = literal(option.text)
        action = menu.addAction(f"{text}\t{option.keys}" if option.keys else text)
        action.setCheckable(option.checked is not None)
        action.setChecked(bool(option.checked))
        action.triggered.connect(lambda _=False, act=option.act: act())


class Chooser(QToolButton):
    """A button that shows the present choice, and opens a menu of the others."""

    def __init__(
        self, tip: str, shown: Callable[[], str], options: Callable[[], Iterable[Option | None]]
    ) -> None:
        super().__init__()
        self._shown = shown
        self.setToolTip(tip)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.clicked.connect(lambda: pop_up(self, self.rect().bottomLeft(), options()))
        self.refresh()

    def refresh(self) -> None:
        elide = self.fontMetrics().elidedText
        text = elide(self._shown(), Qt.TextElideMode.ElideRight, _LONGEST_CHOICE_PX)
        text = f"{literal(text)} ▾"
        if text != self.text():
            self.setText(text)
            # The button never shrinks, so its neighbours stay put as a value comes and goes.
            self.setMinimumWidth(max(self.minimumWidth(), self.sizeHint().width()))


def setting_options(owner: object, name: str, values: dict[str, object]) -> list[Option]:
    """Make a menu line for each value that an attribute of `owner` may take."""
    return [
        Option(text, lambda v=value: setattr(owner, name, v), getattr(owner, name) == value)  # type: ignore[misc]
        for text, value in values.items()
    ]


def setting_chooser(
    tip: str, owner: object, name: str, values: dict[str, object], prefix: str = ""
) -> Chooser:
    """Make a chooser that sets an attribute of `owner` to one of `values`, listed by text."""

    def shown() -> str:
        return prefix + next(text for text, v in values.items() if v == getattr(owner, name))

    return Chooser(tip, shown, lambda: setting_options(owner, name, values))


def in_line(
    layout: QBoxLayout,
    *parts: QWidget | tuple[QWidget | QLayout, int],
    margins: tuple[int, int, int, int] = (0, 0, 0, 0),
    spacing: int = 0,
) -> QBoxLayout:
    """Fill a row or a column with parts. A part may come with its stretch factor."""
    layout.setContentsMargins(*margins)
    layout.setSpacing(spacing)
    for given in parts:
        part, share = given if isinstance(given, tuple) else (given, 0)
        if isinstance(part, QWidget):
            layout.addWidget(part, share)
        else:
            layout.addLayout(part, share)
    return layout
