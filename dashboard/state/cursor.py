"""What the reader is pointing at: a moment, a row, a span and a mark."""

from dataclasses import dataclass

from dashboard.state.marks import Mark


@dataclass(frozen=True)
class TimeSelection:
    anchor_s: float
    """Where it was begun."""
    head_s: float
    ruler_uv: tuple[float, float] | None = None
    """The voltages at which a drag began and ended, on the row's own scale."""

    @property
    def start_s(self) -> float:
        return min(self.anchor_s, self.head_s)

    @property
    def end_s(self) -> float:
        return max(self.anchor_s, self.head_s)

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass
class Cursor:
    placed_s: float | None = None
    """By a click, a key, or going to an event."""
    pointer: float | None = None
    """How far across the page the mouse is, from 0 to 1; None while it is elsewhere."""
    row: str | None = None
    """The name of the row that is measured."""
    selection: TimeSelection | None = None
    opened_s: float | None = None
    """The start of a selection whose end is still to come, perhaps pages later."""
    chosen: Mark | None = None

    def select(self, selection: TimeSelection) -> None:
        self.placed_s, self.opened_s = selection.head_s, None
        self.selection = selection if selection.duration_s or selection.ruler_uv else None

    def clear(self) -> None:
        self.placed_s = self.row = self.selection = self.opened_s = self.chosen = None
