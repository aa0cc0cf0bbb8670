"""A reviewer's corrections. Each is stored at once, can be undone, and gets an answer."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

from PySide6.QtWidgets import QWidget

from dashboard.context import WindowContext
from dashboard.editing.selecting import step_s
from dashboard.state.controls import Transport
from dashboard.state.marks import Change, Mark
from dashboard.widgets import dialogs
from dashboard.widgets.prompt import Prompt
from streamer import wording
from streamer.errors import EegmonError, InputError
from streamer.older_names import as_labelled
from streamer.values import Marker


class Corrector:
    def __init__(
        self, owner: QWidget, context: WindowContext, transport: Transport, prompt: Prompt
    ) -> None:
        self._owner, self._context, self._prompt = owner, context, prompt
        self._transport, self.store = transport, transport.marks

    @property
    def alerts(self) -> list[Mark]:
        """Whatever their verdict."""
        return [mark for mark in self.store.findings if mark.was_detected]

    @property
    def waiting(self) -> list[Mark]:
        return [mark for mark in self.store.findings if mark.kind == "alert"]

    @property
    def so_far(self) -> str:
        """To end a sentence about all alerts while the analysis is running."""
        return " so far" if self._transport.analysed_s < self._transport.duration_s else ""

    def add_marker(self, marker: Marker) -> None:
        self._change(None, Mark.of(marker), f"Added “{marker.text}”")

    def add_seizure(self) -> None:
        if span := self._context.selection:
            seizure = Mark("added", 0).between(span.start_s, span.end_s)
            self._change(None, seizure, "Added a seizure")
        else:
            self._context.say("Select the seizure first: drag over it, or press I and then O.")

    def mark_bad(self, channel: str, start_s: float, end_s: float) -> None:
        context = self._context
        name = as_labelled(channel, context.feed.description)
        mark = Mark("bad", 0, 0, name, channel).between(start_s, min(end_s, context.known_s))
        self._change(None, mark, f"Marked {name} bad for {wording.span(mark.duration_s)}")

    def step_alert(self, *, forward: bool) -> None:
        alerts = {alert.onset_s: alert for alert in self.alerts}
        if (onset_s := self._context.next_among(list(alerts), forward=forward)) is not None:
            self._context.visit(alerts[onset_s])
        else:
            which = ("later " if forward else "earlier ") * bool(alerts)
            self._context.say(f"There is no {which}alert{self.so_far * (forward or not alerts)}.")

    def judge(self, verdict: Literal["confirmed", "rejected"]) -> None:
        """Of the alert on the page. The next one that awaits a verdict then comes up."""
        if (alert := self.alert_in_view()) is None:
            self._context.say("There is no alert on this page; J goes to the next one.")
        elif alert.kind == verdict:
            self._context.say(f"This alert is {verdict} already.")
        else:
            words = f"{wording.capital(verdict)} the alert"
            self._change(alert, replace(alert, kind=verdict), words, self._move_on)

    def alert_in_view(self) -> Mark | None:
        """The chosen one, or else the one nearest to the cursor."""
        context, time_s = self._context, self._context.cursor_s
        on_page = context.findings_between(context.page_start_s, context.page_end_s)
        shown = [mark for mark in on_page if mark.was_detected]
        if context.cursor.chosen in shown:
            return context.cursor.chosen
        return min(shown, key=lambda a: max(a.onset_s - time_s, time_s - a.end_s), default=None)

    def reshape(self, mark: Mark, one_s: float, other_s: float) -> None:
        """Giving an alert other ends confirms it."""
        shaped = mark.between(one_s, other_s)
        if mark.kind == "rejected":
            self._context.say("A rejected alert keeps its times; confirm it first.")
        elif mark.kind == "alert":
            self._change(mark, replace(shaped, kind="confirmed"), "Confirmed it, with its onset")
        else:
            verb = "Moved" if abs(shaped.duration_s - mark.duration_s) < 0.002 else "Resized"
            self._change(mark, shaped, f"{verb} “{mark.title}”, which begins")

    def nudge(self, direction: int) -> None:
        if mark := self._chosen():
            moved = mark.moved(direction * step_s(self._context), self._context.known_s)
            self.reshape(mark, moved.onset_s, moved.end_s)

    def bring_to_cursor(self, *, start: bool) -> None:
        """One end of the chosen mark, which may lie pages away."""
        if (mark := self._chosen(in_view=False)) is None:
            return
        time_s = self._context.cursor_s
        if start and not mark.duration_s:
            self.reshape(mark, time_s, time_s)
        elif start and time_s < mark.end_s:
            self.reshape(mark, time_s, mark.end_s)
        elif not start and time_s > mark.onset_s:
            self.reshape(mark, mark.onset_s, time_s)
        else:
            self._context.say(f"“{mark.title}” would end before it begins.")

    def rename(self) -> None:
        if (mark := self._chosen()) is None:
            return
        if mark.kind != "marker":
            self._context.say("Only a marker has a text; T adds one here.")
            return
        self._prompt.ask(
            f"Text of the marker at {self._when(mark)}",
            lambda text: self._change(mark, replace(mark, text=text), f"Renamed it “{text}”"),
            mark.text,
        )

    def delete(self) -> None:
        """An alert stays on record, so only its verdict goes."""
        if (mark := self._chosen()) is None:
            return
        if mark.kind == "alert":
            self._context.say("An alert stays on record; X rejects it.")
        elif mark.was_detected:
            self._change(mark, None, "Took back the verdict on the alert")
        else:
            self._change(mark, None, f"Deleted “{mark.title}”")

    def undo(self) -> None:
        if self.store.can_undo:
            self._store(self.store.undo, partial(self._show, "Undone"))
        else:
            self._context.say("There is nothing to undo.")

    def redo(self) -> None:
        if self.store.can_redo:
            self._store(self.store.redo, partial(self._show, "Redone"))
        else:
            self._context.say("There is nothing to redo.")

    def _when(self, mark: Mark) -> str:
        return self._context.time_text(mark.onset_s)

    def _chosen(self, *, in_view: bool = True) -> Mark | None:
        mark = self._context.cursor.chosen
        if mark and (not in_view or self._context.shows(mark.onset_s, mark.end_s)):
            return mark
        self._context.say("Choose an event first: click it, or press Tab or N.")
        return None

    def _move_on(self, judged: Mark) -> str:
        if not (waiting := self.waiting):
            return f" Every alert{self.so_far} is reviewed."
        self._context.visit(next((a for a in waiting if a.onset_s > judged.onset_s), waiting[0]))
        return " This is the next."

    def _is_growing(self, mark: Mark) -> bool:
        """Whether it is an alert whose end the analysis has still to find."""
        open_s = [s.onset_s for s in self._context.feed.history.seizures[-1:] if s.end_s is None]
        return bool(self.so_far) and mark.kind == "alert" and mark.onset_s in open_s

    def _change(
        self,
        before: Mark | None,
        after: Mark | None,
        words: str,
        then: Callable[[Mark], str] = lambda _: "",
    ) -> None:
        context, subject = self._context, after or before
        assert subject

        def answer(change: Change) -> None:
            if not any(change):
                context.say(f"“{subject.title}” is there already.")
                return
            context.cursor.chosen, context.cursor.selection = change.come, None
            context.say(f"{words} at {self._when(subject)}.{then(subject)}")

        if before and self._is_growing(before):
            context.say("The analysis has not come to the end of this alert yet.")
        else:
            self._store(partial(self.store.change, before, after), answer)

    def _show(self, word: str, change: Change) -> None:
        context = self._context
        if (mark := change.come or change.gone) is None:
            context.say(f"{word}.")
            return
        if not context.shows(mark.onset_s, mark.end_s):
            context.go_to(mark.onset_s)
        context.cursor.chosen = change.come
        state = "is back" if change.come else "is gone"
        context.say(f"{word}: “{mark.title}” at {self._when(mark)} {state}.")

    def _store(
        self,
        write: Callable[[], Change],
        answer: Callable[[Change], None],
        folder: Path | None = None,
    ) -> None:
        """If the place cannot be written, ask for another, and make the correction there."""
        try:
            if folder:
                self.store.keep_in(folder)
            change = write()
        except InputError as error:
            self._context.say(str(error))
        except EegmonError as error:
            self._context.say("The correction was not made.")
            again = partial(self._store, write, answer)
            choose = partial(dialogs.ask_folder, self._owner, "Keep the corrections in", again)
            dialogs.offer(self._owner, str(error), "Choose another folder…", choose)
        else:
            answer(change)
