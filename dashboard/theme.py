"""Every colour and font of the window, in a dark and a light version."""

from dataclasses import dataclass
from functools import cache, lru_cache

from PySide6.QtGui import QColor, QFont, QPalette
from PySide6.QtWidgets import QApplication

from processors.engine.alarms import Priority
from streamer.values import Side

_FAMILIES = ["Inter", "Segoe UI", "Helvetica Neue", "Noto Sans", "Liberation Sans", "DejaVu Sans"]
TEXT_PX = 13
SMALL_PX = 11


@dataclass(frozen=True)
class AlarmLook:
    """The colours and the flash rate of one alarm priority.

    An alarm flashes between two shades of its colour, so it is never seen without it.
    """

    bright: str
    dim: str
    ink: str
    flash_hz: float


ALARM_LOOKS = {
    Priority.HIGH: AlarmLook("#e8141c", "#b80d14", "#ffffff", 2.0),
    Priority.MEDIUM: AlarmLook("#ffd21f", "#d1a800", "#17130a", 0.6),
    Priority.LOW: AlarmLook("#3fd0e6", "#3fd0e6", "#06191d", 0.0),
}


@dataclass(frozen=True)
class Theme:
    """The window's colours, each named for its role."""

    window: str
    surface: str
    raised: str
    line: str
    text: str
    muted: str
    faint: str
    accent: str
    left: str
    right: str
    good: str
    caution: str
    danger: str
    marker: str
    artefacts: tuple[str, ...]
    """A colour for each of `ARTEFACTS`. The ECG's is quiet, since it fills whole bars."""
    findings: tuple[str, ...]
    """A colour for each kind of finding. Those that sleep brings are the quietest."""

    def side(self, side: Side | None) -> str:
        """The colour of a side of the head, or the text's colour if there is no side."""
        return {"left": self.left, "right": self.right}.get(side or "", self.text)


THEMES = {
    "dark": Theme(
        window="#0b0f14",
        surface="#141a22",
        raised="#202936",
        line="#2a3442",
        text="#e3e9f0",
        muted="#96a2b1",
        faint="#5d6978",
        accent="#5fc9bd",
        left="#74b6ff",
        right="#ff9088",
        good="#58c792",
        caution="#f2c94c",
        danger="#ff6b66",
        marker="#c9a7ff",
        artefacts=("#4fd6d0", "#e3e9f0", "#a98bff", "#f08a3c", "#5aa7ff", "#7d5670"),
        findings=("#e3e9f0", "#f2c94c", "#4fd6d0", "#f0709f", "#a98bff", "#66758a"),
    ),
    "light": Theme(
        window="#e4e8ed",
        surface="#ffffff",
        raised="#edf0f4",
        line="#d3d9e1",
        text="#18202a",
        muted="#556170",
        faint="#98a2af",
        accent="#0b7d73",
        left="#1559b7",
        right="#b5443c",
        good="#1b7f4d",
        caution="#946600",
        danger="#cf1b22",
        marker="#6d3fc0",
        artefacts=("#12a5a0", "#39424e", "#7a4fd6", "#ee7d22", "#2f7fe0", "#e8bfd5"),
        findings=("#39424e", "#d99a00", "#12a5a0", "#d6337a", "#7a4fd6", "#a9b4c2"),
    ),
}


@cache
def font(size_px: int = TEXT_PX, bold: bool = False) -> QFont:
    chosen = QFont(_FAMILIES)
    chosen.setPixelSize(size_px)
    chosen.setBold(bold)
    # Digits of one width keep a changing number still.
    chosen.setFeature(QFont.Tag("tnum"), 1)
    return chosen


def tint(colour: str, opacity: float) -> QColor:
    """Make a translucent version of a colour, with an opacity from 0 to 1."""
    tinted = QColor(colour)
    tinted.setAlphaF(opacity)
    return tinted


@lru_cache(maxsize=1)
def apply_theme(theme: Theme) -> None:
    """Apply a theme's colours and font to every standard widget of the application."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.raised), QColor(theme.window))
    for roles, colour in {
        (role.WindowText, role.Text, role.ButtonText, role.ToolTipText): theme.text,
        (role.Base, role.HighlightedText): theme.surface,
        (role.AlternateBase, role.ToolTipBase): theme.raised,
        (role.Highlight,): theme.accent,
        (role.PlaceholderText,): theme.muted,
    }.items():
        for each in roles:
            palette.setColor(each, QColor(colour))
            if colour == theme.text:
                palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.faint))
    application.setFont(font())
    application.setPalette(palette)
    application.setStyleSheet(_SHEET.format(t=theme))


_SHEET = """
QMainWindow::separator {{ background: {t.window}; width: 6px; height: 6px; }}
QMainWindow::separator:hover {{ background: {t.line}; }}
#card {{ background: {t.surface}; }}
QToolButton, QPushButton {{
    background: {t.raised}; color: {t.text}; border: none; border-radius: 4px; padding: 4px 9px;
}}
QToolButton {{ font-size: 12px; padding: 4px 3px; }}
QToolButton#quiet {{ background: transparent; color: {t.muted}; }}
QToolButton:hover, QToolButton#quiet:hover, QPushButton:hover {{ background: {t.line}; }}
QToolButton[lit="true"], QPushButton:default {{ background: {t.accent}; color: {t.surface}; }}
QToolButton:disabled, QPushButton:disabled {{ background: {t.surface}; color: {t.faint}; }}
QToolButton::menu-indicator {{ image: none; width: 0; }}
/* Qt's arrows in the file dialog are black in every theme. */
QFileDialog QToolButton {{ background: #c3ccd7; }}
QFileDialog QToolButton:hover {{ background: #f4f6f9; }}
QFileDialog QToolButton:disabled {{ background: {t.faint}; }}
QMenuBar {{ background: transparent; }}
QMenuBar::item {{ background: transparent; padding: 4px 6px; border-radius: 4px; }}
QMenuBar::item:selected {{ background: {t.line}; }}
QMenu::separator {{ height: 1px; background: {t.line}; margin: 4px 6px; }}
QMenu {{ background: {t.raised}; border: 1px solid {t.line}; padding: 4px; }}
QMenu::item {{ padding: 4px 18px 4px 8px; }}
QMenu::item:selected {{ background: {t.line}; }}
QCheckBox::indicator:unchecked {{ border: 1px solid {t.muted}; margin: 1px; }}
QTabBar {{ qproperty-drawBase: 0; font-size: 12px; }}
QTabBar::tab {{
    color: {t.muted}; padding: 6px 4px; border-top: 2px solid transparent;
}}
QTabBar::tab:selected {{ color: {t.text}; background: {t.surface}; border-color: {t.accent}; }}
QTreeView {{ border: none; outline: none; }}
QTreeView::item {{ padding: 4px 6px 4px 2px; }}
QTreeView::item:selected {{ background: {t.line}; color: {t.text}; }}
QHeaderView::section {{
    background: {t.surface}; color: {t.muted}; border: none; padding: 4px;
    border-bottom: 1px solid {t.line};
}}
QScrollBar {{ background: {t.surface}; }}
QScrollBar:vertical {{ width: 10px; }}
QScrollBar:horizontal {{ height: 10px; }}
QScrollBar::handle {{ background: {t.faint}; border-radius: 3px; margin: 2px; min-height: 24px; }}
QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
QToolTip {{ background: {t.raised}; color: {t.text}; border: 1px solid {t.line}; }}
"""
