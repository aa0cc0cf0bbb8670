"""The window's keyboard shortcuts, and the help sheet's text for the keys and the mouse."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from math import inf
from pathlib import Path

from PySide6.QtWidgets import QWidget

from dashboard import saving
from dashboard.context import WindowContext
from dashboard.editing import selection
from dashboard.editing.tools import QUICK_MARKERS, ReviewTools, Tools
from dashboard.state.choices import PAGES_S, SENSITIVITIES_UV_MM
from dashboard.state.controls import SPEEDS
from dashboard.traces.toolbar import Toolbar
from dashboard.traces.view import TraceView
from dashboard.widgets.painting import png_of


@dataclass(frozen=True)
class Shortcut:
    """A keyboard shortcut: its keys, its text on the help sheet, and its action."""

    keys: tuple[str, ...]
    """The key sequences, as Qt spells them. The help sheet shows the first."""
    text: str
    run: Callable[[], object]

    @property
    def repeats(self) -> bool:
        """Whether holding the key repeats the action. One that records or marks must not."""
        return self.keys[0].endswith(("Left", "Right", "Up", "Down")) and "Alt" not in self.keys[0]


def shortcut_groups(
    context: WindowContext, traces: TraceView, toolbar: Toolbar, tools: Tools
) -> dict[str, list[Shortcut]]:
    """Build the shortcuts of a live run or a review, grouped by the help sheet's headings.

    The window adds those that act on the window itself.
    """
    groups = {
        "Alarms": [Shortcut(("A",), "Acknowledge", context.acknowledge)],
        "Time": _time_shortcuts(context, tools),
        "Traces": _trace_shortcuts(context, traces, toolbar),
        "Select": _selecting_shortcuts(context, traces, tools),
        "Annotate": [
            Shortcut(("M",), "Marker", partial(tools.add_marker, "Marker")),
            Shortcut(("T",), "Marker with a text…", tools.ask_marker),
            *(
                Shortcut((str(key),), text, partial(tools.add_marker, text))
                for key, text in enumerate(QUICK_MARKERS, 1)
            ),
        ],
    }
    if isinstance(tools, ReviewTools):
        groups["Alarms"] += _verdict_shortcuts(tools)
        groups["Annotate"] += [
            Shortcut(("Z",), "Missed seizure", tools.corrector.add_seizure),
            Shortcut(("B",), "Bad channel…", tools.mark_bad),
            Shortcut(("W",), "Write the impression…", tools.corrector.ask_impression),
        ]
        groups["Correct"] = _correcting_shortcuts(context, tools)
    else:
        record = partial(saving.toggle_recording, traces, context)
        pause = context.controls.toggle_audio_pause
        groups["Alarms"].append(Shortcut(("P",), "Pause the audio, or end the pause", pause))
        groups["Annotate"] += [
            Shortcut(("B",), "Mark the chosen channel bad or good", tools.mark_bad),
            Shortcut(("R",), "Start or stop recording", record),
        ]
    return groups


def _time_shortcuts(context: WindowContext, tools: Tools) -> list[Shortcut]:
    choices = context.choices
    transport = context.transport
    shortcuts = [
        Shortcut(
            ("Space",), "Play or pause" if transport else "Freeze or run", context.toggle_hold
        ),
        Shortcut(("Left",), "Back a second", lambda: context.scroll(-1)),
        Shortcut(("Right",), "Forward a second", lambda: context.scroll(1)),
        Shortcut(("PgUp",), "Back a page", lambda: context.scroll(-choices.page_s)),
        Shortcut(("PgDown",), "Forward a page", lambda: context.scroll(choices.page_s)),
        Shortcut(("Home",), "The start", lambda: context.scroll(-inf)),
        Shortcut(("End",), "The end" if transport else "The present", lambda: context.scroll(inf)),
        Shortcut(("N", "]"), "Next event", lambda: context.step_event(forward=True)),
        Shortcut(("Shift+N", "["), "Previous event", lambda: context.step_event(forward=False)),
        Shortcut(("Ctrl+G",), "Go to a time…", tools.ask_time),
    ]
    if transport:
        pace = partial(_step, context, transport, "speed", SPEEDS)
        shortcuts += [
            Shortcut((".",), "Faster", partial(pace, 1)),
            Shortcut((",",), "Slower", partial(pace, -1)),
        ]
    return shortcuts


def _trace_shortcuts(context: WindowContext, traces: TraceView, toolbar: Toolbar) -> list[Shortcut]:
    choices = context.choices
    page = partial(_step, context, choices, "page_s", PAGES_S)

    def scale(direction: int) -> None:
        choices.sensitivity_uv_mm = traces.sensitivity_uv_mm
        _step(context, choices, "sensitivity_uv_mm", SENSITIVITIES_UV_MM, direction)

    def fit() -> None:
        choices.sensitivity_uv_mm = None
        context.say("The gain is automatic.")

    def next_montage() -> None:
        before = traces.rows.montage.name if traces.rows else None
        toolbar.next_montage()
        if before in (None, choices.montage):
            context.say("These channels allow no other montage.")

    return [
        Shortcut(("Up",), "More gain: larger traces", partial(scale, -1)),
        Shortcut(("Down",), "Less gain: smaller traces", partial(scale, 1)),
        Shortcut(("0",), "Automatic gain", fit),
        Shortcut(("+", "="), "Shorter page", partial(page, -1)),
        Shortcut(("-",), "Longer page", partial(page, 1)),
        Shortcut(("G",), "Next montage", next_montage),
    ]


def _selecting_shortcuts(context: WindowContext, traces: TraceView, tools: Tools) -> list[Shortcut]:
    move = partial(selection.move_cursor, context)
    row = partial(selection.move_row, context, traces)
    return [
        Shortcut(("Ctrl+Left",), "Cursor back", partial(move, -1)),
        Shortcut(("Ctrl+Right",), "Cursor forward", partial(move, 1)),
        Shortcut(("Ctrl+Up",), "The trace above", partial(row, -1)),
        Shortcut(("Ctrl+Down",), "The trace below", partial(row, 1)),
        Shortcut(("Shift+Left",), "Select backwards", partial(move, -1, selecting=True)),
        Shortcut(("Shift+Right",), "Select forwards", partial(move, 1, selecting=True)),
        Shortcut(("I",), "Begin a selection here", partial(selection.open_selection, context)),
        Shortcut(("O",), "End it here", partial(selection.close_selection, context)),
        Shortcut(("Esc",), "Select nothing", partial(selection.clear_selection, context)),
        Shortcut(("F",), "Spectrum of the selection", tools.show_spectrum),
    ]


def _verdict_shortcuts(tools: ReviewTools) -> list[Shortcut]:
    corrector = tools.corrector
    return [
        Shortcut(("J",), "Next alert or finding", partial(corrector.step, forward=True)),
        Shortcut(("Shift+J",), "The one before", partial(corrector.step, forward=False)),
        Shortcut(("Y",), "Confirm it", partial(corrector.judge, "confirmed")),
        Shortcut(("X",), "Reject it", partial(corrector.judge, "rejected")),
        Shortcut(("Ctrl+T",), "Teach the detector", tools.teach),
    ]


def _correcting_shortcuts(context: WindowContext, tools: ReviewTools) -> list[Shortcut]:
    corrector = tools.corrector
    to_cursor = corrector.bring_to_cursor
    return [
        Shortcut(
            ("Tab",), "Choose an event on the page", partial(selection.choose_next_mark, context)
        ),
        Shortcut(("Alt+Left",), "Move it back", partial(corrector.nudge, -1)),
        Shortcut(("Alt+Right",), "Move it forward", partial(corrector.nudge, 1)),
        Shortcut(("Shift+I",), "Begin it at the cursor", partial(to_cursor, start=True)),
        Shortcut(("Shift+O",), "End it at the cursor", partial(to_cursor, start=False)),
        Shortcut(("F2", "Return", "Enter"), "Rename it…", corrector.rename),
        Shortcut(("Del", "Backspace"), "Delete it", corrector.delete),
        Shortcut(("Ctrl+Z",), "Undo", corrector.undo),
        Shortcut(("Ctrl+Y", "Ctrl+Shift+Z"), "Redo", corrector.redo),
    ]


def _step(
    context: WindowContext, owner: object, name: str, steps: Sequence[float], direction: int
) -> None:
    """Set an attribute to the next of the sorted `steps` above (1) or below (-1) its value."""
    now = getattr(owner, name)
    beyond = [step for step in steps[::direction] if (step - now) * direction > 0]
    if beyond:
        setattr(owner, name, beyond[0])
    else:
        context.say("It goes no further.")


def save_picture(window: QWidget, context: WindowContext) -> None:
    """Save a PNG of the window in the working folder, under a name that no file has yet."""
    stem = time.strftime("eegmon-%H%M%S")
    png = png_of(window)
    for attempt in count(1):
        path = Path(f"{stem}.png" if attempt == 1 else f"{stem}-{attempt}.png")
        try:
            with path.open("xb") as file:
                file.write(png)
        except FileExistsError:
            continue
        except OSError as error:
            context.say(f"Cannot save a picture in this folder: {error.strerror}.")
        else:
            context.say(f"Saved {path}")
        return


def mouse_help(context: WindowContext) -> list[tuple[str, str]]:
    """List each mouse gesture and its effect, for the help sheet."""
    selects, scrolls = ("Drag", "Shift+drag") if context.transport else ("Shift+drag", "Drag")
    gestures = [
        (f"Wheel, {scrolls}", "Scroll the traces"),
        (selects, "Select and measure"),
        ("Click a still page", "Place the cursor"),
    ]
    if context.transport:
        gestures.append(("Drag a label or an end", "Move or resize an event"))
    return [
        *gestures,
        ("Right-click a trace", "Mark, hide or scale it"),
        ("Click a trace's name", "Show it in the panels"),
        ("Click a trend or event", "Go to that moment"),
        ("Click the matrix", "Choose a pair"),
        ("Drag a panel's title", "Move the panel"),
    ]
