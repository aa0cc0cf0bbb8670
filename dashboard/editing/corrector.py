"""Correcting a review: judging alerts and findings, editing marks, and writing the impression."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

from PySide6.QtWidgets import QWidget

from dashboard.context import WindowContext
from dashboard.editing.impression import ImpressionForm
from dashboard.editing.selection import step_s
from dashboard.state.controls import Transport
from dashboard.state.marks import Change, Mark
from dashboard.widgets import dialogs
from dashboard.widgets.dialogs import Prompt
from streamer import wording
from streamer.channels import as_labelled
from streamer.errors import EegmonError, InputError
from streamer.values import Marker


class Corrector:
    """The actions by which a reviewer corrects the marks of a recording.

    Each correction is stored at once, can be undone, and is answered with a message.
    """

    def __init__(
        self, owner: QWidget, context: WindowContext, transport: Transport, prompt: Prompt
    ) -> None:
        self._owner = owner
        self._context = context
        self._prompt = prompt
        self._transport = transport
        self.store = transport.marks
        self._unsaved_impression: str | None = None

    @property
    def reported(self) -> list[Mark]:
        """The alerts and the findings, whatever their verdict."""
        return [mark for mark in self.store.spans if mark.verdict]

    @property
    def waiting(self) -> list[Mark]:
        """The alerts and the findings that still await a verdict."""
        return [mark for mark in self.store.spans if mark.verdict == "unreviewed"]

    @property
    def nouns(self) -> list[str]:
        """The words for what there is to judge: `alert`, `finding` or both."""
        return sorted({mark.noun for mark in self.reported}) or ["alert"]

    @property
    def so_far(self) -> str:
        """The words " so far" while the analysis is running, to qualify a count of alerts."""
        return " so far" if self._transport.analysed_s < self._transport.duration_s else ""

    def add_marker(self, marker: Marker) -> None:
        self._change(None, Mark.of(marker), f"Added “{marker.text}”")

    def add_seizure(self) -> None:
        """Add the selection as a seizure that the detector missed."""
        span = self._context.selection
        if span:
            seizure = Mark("added", 0).between(span.start_s, span.end_s)
            self._change(None, seizure, "Added a seizure")
        else:
            self._context.say("Select the seizure first: drag over it, or press I and then O.")

    def mark_bad(self, channel: str, start_s: float, end_s: float) -> None:
        context = self._context
        name = as_labelled(channel, context.feed.description)
        mark = Mark("bad", 0, 0, name, channel).between(start_s, min(end_s, context.data_end_s))
        self._change(None, mark, f"Marked {name} bad for {wording.span(mark.duration_s)}")

    def step(self, *, forward: bool) -> None:
        """Go to the next or the previous alert or finding, or say that there is none."""
        context, chosen = self._context, self._context.cursor.chosen
        marks = self.reported[:: 1 if forward else -1]
        what = " or ".join(self.nouns)
        # Several may begin at one moment, so the time alone does not say which is next.
        if chosen in marks and context.placed_s == chosen.onset_s:
            beyond = marks[marks.index(chosen) + 1 :]
        else:
            onset_s = context.next_among([mark.onset_s for mark in marks], forward=forward)
            beyond = [mark for mark in marks if mark.onset_s == onset_s]
        if beyond:
            context.visit(beyond[0])
        elif not marks:
            context.say(f"There is no alert or finding{self.so_far}.")
        elif forward:
            context.say(f"There is no later {what}{self.so_far}.")
        else:
            context.say(f"There is no earlier {what}.")

    def judge(self, verdict: Literal["confirmed", "rejected"]) -> None:
        """Confirm or reject the alert or finding in view, and go to the next without a verdict."""
        mark = self.to_judge()
        if mark is None:
            what = " or ".join(self.nouns)
            self._context.say(f"There is no {what} on this page; J goes to the next one.")
        elif mark.verdict == verdict:
            self._context.say(f"This {mark.noun} is {verdict} already.")
        else:
            message = f"{wording.capital(verdict)} the {mark.noun}"
            self._change(mark, mark.judged(verdict), message, self._visit_next_waiting)

    def to_judge(self) -> Mark | None:
        """Find the mark on this page that a verdict applies to.

        It is the chosen one, or else the alert nearest to the cursor, or else the nearest finding.
        """
        context = self._context
        time_s = self._context.cursor_s
        on_page = context.review_marks_between(context.page_start_s, context.page_end_s)
        shown = [mark for mark in on_page if mark.verdict]
        if context.cursor.chosen in shown:
            return context.cursor.chosen
        shown = [mark for mark in shown if mark.was_detected] or shown
        return min(shown, key=lambda a: max(a.onset_s - time_s, time_s - a.end_s), default=None)

    def ask_impression(self) -> None:
        """Open the impression for writing. A text that could not be saved is offered again."""
        before = self.store.impression

        def saved(_: Change) -> None:
            self._unsaved_impression = None
            self._context.say(f"{'Saved' if self.store.impression else 'Deleted'} the impression.")

        def keep(text: str) -> None:
            self._unsaved_impression = None
            if text.strip() != before:
                self._unsaved_impression = text
                self._store(partial(self.store.write_impression, before, text), saved)

        ImpressionForm(self._owner, self._unsaved_impression or before, keep).show()

    def reshape(self, mark: Mark, one_s: float, other_s: float) -> None:
        """Give a mark new ends, in either order. Doing so to an alert confirms it."""
        shaped = mark.between(one_s, other_s)
        if mark.finding:
            self._context.say("A finding keeps its times; T adds a marker for a remark.")
        elif mark.kind == "rejected":
            self._context.say("A rejected alert keeps its times; confirm it first.")
        elif mark.kind == "alert":
            self._change(mark, replace(shaped, kind="confirmed"), "Confirmed it, with its onset")
        else:
            verb = "Moved" if abs(shaped.duration_s - mark.duration_s) < 0.002 else "Resized"
            self._change(mark, shaped, f"{verb} “{mark.title}”, which begins")

    def nudge(self, direction: int) -> None:
        """Move the chosen mark one step earlier (-1) or later (1)."""
        mark = self._chosen()
        if mark:
            moved = mark.moved(direction * step_s(self._context), self._context.data_end_s)
            self.reshape(mark, moved.onset_s, moved.end_s)

    def bring_to_cursor(self, *, start: bool) -> None:
        """Move the start or the end of the chosen mark to the cursor, even from pages away."""
        mark = self._chosen(in_view=False)
        if mark is None:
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
        """Ask for a new text for the chosen marker."""
        mark = self._chosen()
        if mark is None:
            return
        if mark.kind != "marker":
            self._context.say("Only a marker has a text; T adds one here.")
            return
        self._prompt.ask(
            f"Text of the marker at {self._onset_text(mark)}",
            lambda text: self._change(mark, replace(mark, text=text), f"Renamed it “{text}”"),
            mark.text,
        )

    def delete(self) -> None:
        """Delete the chosen mark. Of an alert or a finding, only the verdict goes."""
        mark = self._chosen()
        if mark is None:
            return
        if mark.verdict == "unreviewed":
            what = "A finding" if mark.finding else "An alert"
            self._context.say(f"{what} stays on record; X rejects it.")
        elif mark.verdict:
            self._change(mark, None, f"Took back the verdict on the {mark.noun}")
        else:
            self._change(mark, None, f"Deleted “{mark.title}”")

    def undo(self) -> None:
        if self.store.can_undo:
            self._store(
                self.store.undo, partial(self._show_change, "Undone", self.store.impression)
            )
        else:
            self._context.say("There is nothing to undo.")

    def redo(self) -> None:
        if self.store.can_redo:
            self._store(
                self.store.redo, partial(self._show_change, "Redone", self.store.impression)
            )
        else:
            self._context.say("There is nothing to redo.")

    def _onset_text(self, mark: Mark) -> str:
        return self._context.time_text(mark.onset_s)

    def _chosen(self, *, in_view: bool = True) -> Mark | None:
        """Return the chosen mark, or else ask the reviewer to choose one and return None."""
        mark = self._context.cursor.chosen
        if mark and (not in_view or self._context.shows(mark.onset_s, mark.end_s)):
            return mark
        self._context.say("Choose an event first: click it, or press Tab or N.")
        return None

    def _visit_next_waiting(self, judged: Mark) -> str:
        """Go to the next mark that awaits a verdict, and return a sentence that says so.

        An alert leads to an alert while there is one, so that many findings do not bury a seizure.
        """
        waiting = self.waiting
        if not waiting:
            return f" Every {' and '.join(self.nouns)}{self.so_far} is reviewed."
        alike = [mark for mark in waiting if mark.noun == judged.noun]
        later = (mark for mark in alike if mark.onset_s >= judged.onset_s)
        following = next(later, (alike or waiting)[0])
        self._context.visit(following)
        return " This is the next." if alike else f" Now the {following.noun}s follow."

    def _is_growing(self, mark: Mark) -> bool:
        """Tell whether a mark is an alert or a finding whose end the analysis has yet to find."""
        history = self._context.feed.history
        seizures = history.seizures
        if self.so_far and mark.finding:
            unended = replace(mark.finding, end_s=None)
            return any(episode.finding == unended for episode in history.episodes)
        if not self.so_far or mark.kind != "alert" or not seizures:
            return False
        return seizures[-1].end_s is None and seizures[-1].onset_s == mark.onset_s

    def _change(
        self,
        before: Mark | None,
        after: Mark | None,
        message: str,
        then: Callable[[Mark], str] = lambda _: "",
    ) -> None:
        """Replace the mark `before` by `after`, and report it. None adds or deletes a mark.

        The report begins with `message`. Once the change is stored, `then` is called, and its text
        ends the report.
        """
        context = self._context
        subject = after or before
        assert subject

        def answer(change: Change) -> None:
            if not any(change):
                context.say(f"“{subject.title}” is there already.")
                return
            context.cursor.chosen = change.added
            context.cursor.selection = None
            context.say(f"{message} at {self._onset_text(subject)}.{then(subject)}")

        if before and self._is_growing(before):
            context.say(f"The analysis has not come to the end of this {before.noun} yet.")
        else:
            self._store(partial(self.store.change, before, after), answer)

    def _show_change(self, action: str, impression_before: str, change: Change) -> None:
        """Bring the mark that was undone or redone into view, and report what became of it."""
        context = self._context
        mark = change.added or change.removed
        if mark is None:
            same = self.store.impression == impression_before
            context.say(f"{action}." if same else f"{action}: the change to the impression.")
            return
        if not context.shows(mark.onset_s, mark.end_s):
            context.go_to(mark.onset_s)
        context.cursor.chosen = change.added
        state = "is back" if change.added else "is gone"
        context.say(f"{action}: “{mark.title}” at {self._onset_text(mark)} {state}.")

    def _store(
        self,
        write: Callable[[], Change],
        answer: Callable[[Change], None],
        folder: Path | None = None,
    ) -> None:
        """Write a correction to disk, and pass the change to `answer`.

        If the folder cannot be written, ask for another, and make the correction there.
        """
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
