"""Buttons and menus that leave the keyboard to the window's shortcuts, and rows of them."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QBoxLayout, QLabel, QMenu, QToolButton, QWidget

_LONGEST_CHOICE_PX = 130


class Option(NamedTuple):
    """A line of a menu."""

    text: str
    act: Callable[[], object]
    checked: bool | None = None
    keys: str = ""


def literal(text: str) -> str:
    """Text for a button, menu or tab, which would take `&` for a shortcut."""
    return " ".join(text.splitlines()).replace("&", "&&").replace("\t", " ")


def label(text: str = "") -> QLabel:
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    return made


def button(
    text: str, act: Callable[[], object], tip: str = "", *, quiet: bool = False
) -> QToolButton:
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
    """A menu at a point of its owner; None parts its groups. Frames go on while it is open."""
    menu = QMenu(owner)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    for option in options:
        if option is None:
            menu.addSeparator()
            continue
        action = menu.addAction(literal(option.text) + (option.keys and f"\t{option.keys}"))
        action.setCheckable(option.checked is not None)
        action.setChecked(bool(option.checked))
        action.triggered.connect(lambda _=False, act=option.act: act())
    menu.popup(owner.mapToGlobal(at))


class Chooser(QToolButton):
    """Shows the present choice, and opens a menu of the others."""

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
        if (text := f"{literal(text)} ▾") != self.text():
            self.setText(text)
            # It never shrinks, so its neighbours stay put as a value comes and goes.
            self.setMinimumWidth(max(self.minimumWidth(), self.sizeHint().width()))


def setting_options(owner: object, name: str, values: dict[str, object]) -> list[Option]:
    """A line for each value that an attribute may take."""
    return [
        Option(text, lambda v=value: setattr(owner, name, v), getattr(owner, name) == value)  # type: ignore[misc]
        for text, value in values.items()
    ]


def setting_chooser(
    tip: str, owner: object, name: str, values: dict[str, object], prefix: str = ""
) -> Chooser:
    def shown() -> str:
        return prefix + next(text for text, v in values.items() if v == getattr(owner, name))

    return Chooser(tip, shown, lambda: setting_options(owner, name, values))


def in_line(
    layout: QBoxLayout,
    *parts: QWidget | tuple[QWidget | QBoxLayout, int],
    margins: tuple[int, int, int, int] = (0, 0, 0, 0),
    spacing: int = 0,
) -> QBoxLayout:
    """Fill a row or a column. A part may come with its share of the spare room."""
    layout.setContentsMargins(*margins)
    layout.setSpacing(spacing)
    for part, share in (part if isinstance(part, tuple) else (part, 0) for part in parts):
        if isinstance(part, QWidget):
            layout.addWidget(part, share)
        else:
            layout.addLayout(part, share)
    return layout
