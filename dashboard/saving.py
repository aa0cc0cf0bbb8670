"""Recording a live run at any time, also one that was started without a result folder."""

from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path

from PySide6.QtWidgets import QWidget

from dashboard.context import WindowContext
from dashboard.widgets import dialogs
from streamer.errors import EegmonError
from streamer.wording import count_of


def toggle_recording(parent: QWidget, context: WindowContext) -> None:
    """Start recording, or stop it once the operator has confirmed."""
    if context.feed.operator.recording:
        stop = partial(context.controls.set_recording, False)
        dialogs.confirm(parent, "Stop recording", "Monitoring goes on, but no EEG is kept.", stop)
    else:
        save_run(parent, context)


def save_run(
    parent: QWidget, context: WindowContext, then: Callable[[], object] = lambda: None
) -> None:
    """Record the run from the samples that are still in memory on, and call `then`.

    A run without a result folder asks for one. If the operator cancels, `then` is not called.
    """
    operator = context.feed.operator
    if context.feed.description is None:
        context.say("There is no stream to record yet.")
    elif operator.folder is None:
        record = partial(_record_into, parent, context, then)
        dialogs.ask_folder(parent, "Choose where to save the EEG and the results", record)
    else:
        if not operator.recording:
            context.controls.set_recording(True)
        context.say(f"Recording to {operator.folder}")
        then()


def has_unsaved_alert(context: WindowContext) -> bool:
    """Whether a live run has raised a patient's alarm that would be lost with its window."""
    live = context.transport is None and context.feed.operator.folder is None
    return live and _patient_alarms(context) > 0


def offer_to_save(parent: QWidget, context: WindowContext, then: Callable[[], object]) -> None:
    """Ask whether to save the run before it stops. `then` stops it, with or without saving."""
    alarms = count_of(_patient_alarms(context), "patient alarm")
    dialogs.choose(
        parent,
        f"Stop monitoring? Nobody is watched after that. This run has {alarms}, and neither "
        "its EEG nor its results are saved.",
        {"Save and stop…": partial(save_run, parent, context, then), "Stop without saving": then},
    )


def _patient_alarms(context: WindowContext) -> int:
    log = list(context.feed.history.alarm_log)
    return sum(event.alarm.patient and event.state == "raised" for event in log)


def _record_into(
    parent: QWidget, context: WindowContext, then: Callable[[], object], chosen: Path
) -> None:
    try:
        folder = _empty_folder(chosen)
        context.controls.record_into(folder)
    except (EegmonError, OSError) as error:
        cause = (
            f"Cannot write to {chosen}: {error.strerror}." if isinstance(error, OSError) else error
        )
        again = partial(save_run, parent, context, then)
        dialogs.offer(parent, str(cause), "Choose another folder…", again)
    else:
        context.say(f"Recording to {folder}")
        then()


def _empty_folder(chosen: Path) -> Path:
    """The chosen folder if it is empty, or else a new one inside it, named without a date."""
    if not (chosen.exists() and any(chosen.iterdir())):
        return chosen
    inside = (chosen / f"recording-{number}" for number in count(1))
    return next(folder for folder in inside if not folder.exists())
