"""A menu bar whose menus are filled as they open, so that they show the present state."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from PySide6.QtWidgets import QMenu, QMenuBar, QSizePolicy

from dashboard.widgets.buttons import Option, fill_menu


class MenuBar(QMenuBar):
    """A window's menus. Alt and a title's first letter opens one."""

    def __init__(self, options: Mapping[str, Callable[[], Iterable[Option | None]]]) -> None:
        super().__init__()
        self.menus: dict[str, QMenu] = {}
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        for title, listed in options.items():
            menu = self.menus[title] = self.addMenu(f"&{title}")
            menu.aboutToShow.connect(partial(_refill, menu, listed))
            # macOS hides a menu that is empty.
            _refill(menu, listed)

    def open(self, title: str) -> None:
        self.setActiveAction(self.menus[title].menuAction())


def _refill(menu: QMenu, options: Callable[[], Iterable[Option | None]]) -> None:
    menu.clear()
    fill_menu(menu, options())
