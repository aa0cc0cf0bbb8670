"""Every key, what it does and what the help sheet says of it."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from dashboard.context import Context
from dashboard.picture import png_of
from dashboard.state.choices import PAGES_S, SENSITIVITIES_UV_MM
from dashboard.transport import SPEEDS
from dashboard.widgets import dialogs

if TYPE_CHECKING:
    from dashboard.window import MonitorWindow

QUICK_MARKERS = ("Eyes open", "Eyes closed", "Movement", "Clinical event", "Medication")


@dataclass(frozen=True)
class Command:
    keys: tuple[str, ...]
    """As Qt spells them; the first is shown."""
    text: str
    run: Callable[[], object]

    @property
    def repeats(self) -> bool:
        """Whether a held key goes on; one that records or marks must not."""
        return self.keys[0] in ("Left", "Right", "PgUp", "PgDown", "Up", "Down")


def command_groups(window: "MonitorWindow") -> dict[str, list[Command]]:
    context = window.context
    groups = {
        "Alarms": [Command(("A",), "Acknowledge", context.acknowledge)],
        "Time": _time_commands(context),
        "Traces": _trace_commands(window),
        "Window": _window_commands(window),
    }
    if context.transport is None:
        pause = context.controls.toggle_audio_pause
        groups["Alarms"].append(Command(("P",), "Pause the audio, or end the pause", pause))
        groups["Alarms"].append(Command(("F2",), "Test the tones", window.test_tones))
        groups["At the bedside"] = _bedside_commands(window)
    return groups


def _time_commands(context: Context) -> list[Command]:
    choices, transport = context.choices, context.transport
    commands = [
        Command(("Space",), "Play or pause" if transport else "Freeze or run", context.toggle_hold),
        Command(("Left",), "Back a second", lambda: context.scroll(-1)),
        Command(("Right",), "Forward a second", lambda: context.scroll(1)),
        Command(("PgUp",), "Back a page", lambda: context.scroll(-choices.page_s)),
        Command(("PgDown",), "Forward a page", lambda: context.scroll(choices.page_s)),
        Command(("Home",), "The start", lambda: context.end_page_at(0)),
        Command(
            ("End",),
            "The end" if transport else "The present",
            lambda: context.end_page_at(float("inf")),
        ),
        Command(("N", "]"), "Next event", lambda: context.step_event(forward=True)),
        Command(("Shift+N", "["), "Previous event", lambda: context.step_event(forward=False)),
    ]
    if transport:
        commands += [
            Command((".",), "Faster", partial(_step, transport, "speed", SPEEDS, 1)),
            Command((",",), "Slower", partial(_step, transport, "speed", SPEEDS, -1)),
        ]
    return commands


def _trace_commands(window: "MonitorWindow") -> list[Command]:
    choices = window.context.choices

    def scale(direction: int) -> None:
        choices.sensitivity_uv_mm = window.traces.sensitivity_uv_mm
        _step(choices, "sensitivity_uv_mm", SENSITIVITIES_UV_MM, direction)

    return [
        Command(("Up",), "Larger traces", partial(scale, -1)),
        Command(("Down",), "Smaller traces", partial(scale, 1)),
        Command(("0",), "Automatic size", partial(setattr, choices, "sensitivity_uv_mm", None)),
        Command(("+", "="), "Shorter page", partial(_step, choices, "page_s", PAGES_S, -1)),
        Command(("-",), "Longer page", partial(_step, choices, "page_s", PAGES_S, 1)),
        Command(("G",), "Next montage", window.toolbar.next_montage),
    ]


def _bedside_commands(window: "MonitorWindow") -> list[Command]:
    context = window.context
    add = context.controls.add_marker
    return [
        Command(("M",), "Marker", partial(add, "Marker")),
        Command(("T",), "Marker with a text…", partial(dialogs.ask_marker, window, add)),
        *(Command((str(n),), text, partial(add, text)) for n, text in enumerate(QUICK_MARKERS, 1)),
        Command(("R",), "Start or stop recording", window.toolbar.toggle_recording),
        Command(("B",), "Mark the chosen channel bad or good", partial(_toggle_bad, context)),
    ]


def _window_commands(window: "MonitorWindow") -> list[Command]:
    return [
        Command(("D",), "Dark or light", window.toggle_theme),
        Command(("S", "Ctrl+S"), "Save a picture", partial(_save_picture, window)),
        Command(("F11",), "Full screen", window.toggle_full_screen),
        Command(("F1", "?", "H"), "Keys and mouse", window.show_help),
        Command(("Ctrl+Q",), "Quit", window.close),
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


def _save_picture(window: "MonitorWindow") -> None:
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
            window.context.say(f"Cannot save a picture in this folder: {error.strerror}.")
        else:
            window.context.say(f"Saved {path}")
        return
