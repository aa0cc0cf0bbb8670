"""Buttons that leave the keyboard to the window's shortcuts."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QToolButton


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
