"""Moving the cursor and selecting, by key."""

from dashboard.context import WindowContext
from dashboard.state.cursor import TimeSelection
from dashboard.traces.view import TraceView

_STEPS_A_PAGE = 50


def step_s(context: WindowContext) -> float:
    """How far one press of a key moves the cursor or a mark."""
    return context.choices.page_s / _STEPS_A_PAGE


def move_cursor(context: WindowContext, direction: int, *, selecting: bool = False) -> None:
    context.stand_still()
    cursor, span, from_s = context.cursor, context.selection, context.cursor_s
    to_s = min(max(from_s + direction * step_s(context), 0), context.known_s)
    if to_s == from_s:
        context.say(f"This is the {'end' if direction > 0 else 'start'}.")
    if selecting:
        cursor.select(TimeSelection(span.anchor_s if span else from_s, round(to_s, 6)))
    else:
        cursor.placed_s, cursor.selection = to_s, None
    context.keep_in_view(to_s)


def move_row(context: WindowContext, traces: TraceView, direction: int) -> None:
    if traces.rows is None:
        context.say("There are no traces to choose from.")
        return
    context.stand_still()
    names, cursor = traces.rows.montage.names, context.cursor
    place = names.index(cursor.row) + direction if cursor.row in names else min(direction, 0)
    cursor.row = names[place % len(names)]
    if span := cursor.selection:
        cursor.selection = TimeSelection(span.anchor_s, span.head_s)


def open_selection(context: WindowContext) -> None:
    cursor, time_s = context.cursor, context.cursor_s
    cursor.opened_s, cursor.selection = time_s, None
    context.say(f"The selection begins at {context.time_text(time_s)}. Press O at its end.")


def close_selection(context: WindowContext) -> None:
    cursor, time_s = context.cursor, context.cursor_s
    start_s = cursor.selection.start_s if cursor.selection else cursor.opened_s
    if start_s is None:
        context.say("Press I at the start of the selection first.")
    elif start_s == time_s:
        context.say("Move the cursor to the end of the selection first.")
    else:
        context.stand_still()
        cursor.select(TimeSelection(start_s, time_s))


def let_go(context: WindowContext) -> None:
    cursor = context.cursor
    held = (cursor.placed_s, cursor.row, cursor.selection, cursor.opened_s, cursor.chosen)
    if all(each is None for each in held):
        context.say("Nothing is selected.")
    cursor.clear()


def choose_mark(context: WindowContext) -> None:
    """Round the marks on the page."""
    marks, cursor = context.marks_between(context.page_start_s, context.page_end_s), context.cursor
    if not marks:
        context.say("There is no event on this page.")
        return
    place = marks.index(cursor.chosen) + 1 if cursor.chosen in marks else 0
    cursor.chosen = marks[place % len(marks)]
    context.say(f"Chosen: {cursor.chosen.title}")
