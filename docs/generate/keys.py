"""The page of keys and mouse gestures, read from the windows themselves."""

import os
from collections.abc import Iterable
from unittest.mock import Mock

from shiboken6 import delete

from dashboard import ward
from dashboard.app import application
from dashboard.context import WindowContext
from dashboard.shortcuts import mouse_help
from dashboard.state.feed import Feed
from dashboard.window import MonitorWindow

Row = tuple[str, str, str]
"""A line of the help sheet: its group, its keys or gesture, and its action."""

_PAGE = """\
# Keys and mouse

This page lists the controls of [the windows](dashboard.md). In a monitor or a review, `F1` shows
the same list.

## Live and in review

A marker goes to the cursor, or covers the selection. On a running page, it is stamped as the key
is pressed. The keys `1` to `5` add markers with common texts.

{both}

## A live run

These work only in a live run, or differently there.

{live}

## A review

These work only in a review, or differently there.

{review}

## The ward

{ward}

## In the terminal

Without a window, type the letter and press Enter. Enter alone acknowledges a monitor's alarms, and
pauses a ward's audio. `T` tests the tones, `N` sends a test notice, and at the ward `X` sets the
silent beds aside. Ctrl-C ends the run without asking.
"""


def page() -> str:
    """Return the page's Markdown."""
    live, review = _help_sheet(in_review=False), _help_sheet(in_review=True)
    ward_keys = [(f"`{key}`", action) for key, (_, action) in ward.KEYS.items()]
    return _PAGE.format(
        both=_grouped(row for row in live if row in review),
        live=_grouped(row for row in live if row not in review),
        review=_grouped(row for row in review if row not in live),
        ward=_table(("Key", "Action"), ward_keys),
    )


def _help_sheet(*, in_review: bool) -> list[Row]:
    """Build a window with no run behind it, and list what its help sheet would show."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application()
    context = WindowContext(Feed(), Mock(), transport=Mock(speed=1) if in_review else None)
    window = MonitorWindow(context, desk=Mock())
    rows = [
        (title, " or ".join(f"`{keys}`" for keys in shortcut.keys), shortcut.text.rstrip("…"))
        for title, group in window.shortcuts.items()
        for shortcut in group
    ]
    # Closing the window would save its layout over the user's.
    delete(window)
    return rows + [("Mouse", *gesture) for gesture in mouse_help(context)]


def _grouped(rows: Iterable[Row]) -> str:
    """Tabulate rows, with each group's title only on its first."""
    cells, before = [], None
    for title, keys, action in rows:
        cells.append(("" if title == before else f"**{title}**", keys, action))
        before = title
    return _table(("Group", "Key", "Action"), cells)


def _table(titles: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [titles, ("---",) * len(titles), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
