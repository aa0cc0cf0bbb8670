"""Every key, what it does and what the help sheet says of it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path

from PySide6.QtWidgets import QWidget

from dashboard.context import Context
from dashboard.state.choices import PAGES_S, SENSITIVITIES_UV_MM
from dashboard.state.controls import SPEEDS
from dashboard.traces.toolbar import Toolbar
from dashboard.traces.view import TraceView
from dashboard.widgets import dialogs
from dashboard.widgets.painting import png_of

QUICK_MARKERS = ("Eyes open", "Eyes closed", "Movement", "Clinical event", "Medication")


@dataclass(frozen=True)
class Shortcut:
    keys: tuple[str, ...]
    """As Qt spells them; the first is shown."""
    text: str
    run: Callable[[], object]

    @property
    def repeats(self) -> bool:
        """Whether a held key goes on; one that records or marks must not."""
        return self.keys[0] in ("Left", "Right", "PgUp", "PgDown", "Up", "Down")


def shortcut_groups(
    context: Context, traces: TraceView, toolbar: Toolbar
) -> dict[str, list[Shortcut]]:
    """By the help sheet's headings. The window adds those that act on itself."""
    groups = {
        "Alarms": [Shortcut(("A",), "Acknowledge", context.acknowledge)],
        "Time": _time_shortcuts(context),
        "Traces": _trace_shortcuts(context, traces, toolbar),
    }
    if context.transport is None:
        pause = context.controls.toggle_audio_pause
        groups["Alarms"].append(Shortcut(("P",), "Pause the audio, or end the pause", pause))
        groups["At the bedside"] = _bedside_shortcuts(context, toolbar)
    return groups


def _time_shortcuts(context: Context) -> list[Shortcut]:
    choices, transport = context.choices, context.transport
    shortcuts = [
        Shortcut(
            ("Space",), "Play or pause" if transport else "Freeze or run", context.toggle_hold
        ),
        Shortcut(("Left",), "Back a second", lambda: context.scroll(-1)),
        Shortcut(("Right",), "Forward a second", lambda: context.scroll(1)),
        Shortcut(("PgUp",), "Back a page", lambda: context.scroll(-choices.page_s)),
        Shortcut(("PgDown",), "Forward a page", lambda: context.scroll(choices.page_s)),
        Shortcut(("Home",), "The start", lambda: context.end_page_at(0)),
        Shortcut(
            ("End",),
            "The end" if transport else "The present",
            lambda: context.end_page_at(float("inf")),
        ),
        Shortcut(("N", "]"), "Next event", lambda: context.step_event(forward=True)),
        Shortcut(("Shift+N", "["), "Previous event", lambda: context.step_event(forward=False)),
    ]
    if transport:
        shortcuts += [
            Shortcut((".",), "Faster", partial(_step, transport, "speed", SPEEDS, 1)),
            Shortcut((",",), "Slower", partial(_step, transport, "speed", SPEEDS, -1)),
        ]
    return shortcuts


def _trace_shortcuts(context: Context, traces: TraceView, toolbar: Toolbar) -> list[Shortcut]:
    choices = context.choices

    def scale(direction: int) -> None:
        choices.sensitivity_uv_mm = traces.sensitivity_uv_mm
        _step(choices, "sensitivity_uv_mm", SENSITIVITIES_UV_MM, direction)

    return [
        Shortcut(("Up",), "Larger traces", partial(scale, -1)),
        Shortcut(("Down",), "Smaller traces", partial(scale, 1)),
        Shortcut(("0",), "Automatic size", partial(setattr, choices, "sensitivity_uv_mm", None)),
        Shortcut(("+", "="), "Shorter page", partial(_step, choices, "page_s", PAGES_S, -1)),
        Shortcut(("-",), "Longer page", partial(_step, choices, "page_s", PAGES_S, 1)),
        Shortcut(("G",), "Next montage", toolbar.next_montage),
    ]


def _bedside_shortcuts(context: Context, toolbar: Toolbar) -> list[Shortcut]:
    add = context.controls.add_marker
    return [
        Shortcut(("M",), "Marker", partial(add, "Marker")),
        Shortcut(("T",), "Marker with a text…", partial(dialogs.ask_marker, toolbar.window(), add)),
        *(Shortcut((str(n),), text, partial(add, text)) for n, text in enumerate(QUICK_MARKERS, 1)),
        Shortcut(("R",), "Start or stop recording", toolbar.toggle_recording),
        Shortcut(("B",), "Mark the chosen channel bad or good", partial(_toggle_bad, context)),
    ]


def _step(owner: object, name: str, ladder: Sequence[float], direction: int) -> None:
    """Move an attribute to the next rung above or below it."""
    now = getattr(owner, name)
    beyond = [rung for rung in ladder[::direction] if (rung - now) * direction > 0]
    setattr(owner, name, beyond[0] if beyond else now)


def _toggle_bad(context: Context) -> None:
    operator = context.feed.operator
    if not operator.focus:
        context.say("Click a channel's label first.")
        return
    context.controls.set_bad(operator.focus[0], operator.focus[0] not in operator.marked_bad)


def save_picture(window: QWidget, context: Context) -> None:
    """Into the working folder, under a name that no file has."""
    stem, png = time.strftime("eegmon-%Y%m%d-%H%M%S"), png_of(window)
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
