"""A line that the program adds to a window's menus."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from PySide6.QtWidgets import QWidget

from dashboard.context import WindowContext

MenuTitle: TypeAlias = Literal["File", "View", "Demos", "Settings", "Help"]


@dataclass(frozen=True)
class MenuEntry:
    """A menu line whose work is the program's, such as sending a test notice."""

    menu: MenuTitle
    text: str
    run: Callable[[QWidget, WindowContext], object]
    """Called on Qt's thread with the window and its context. It must not block."""
