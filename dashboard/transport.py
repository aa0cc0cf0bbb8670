"""Moving through a recording, as the window asks for it."""

from typing import Protocol

SPEEDS = (0.25, 0.5, 1, 2, 5, 10, 20, 60)


class Transport(Protocol):
    playing: bool
    speed: float

    @property
    def duration_s(self) -> float: ...

    @property
    def analysed_s(self) -> float:
        """How far alerts and trends are known."""

    def seek(self, time_s: float) -> None: ...

    def advance(self) -> None:
        """Bring the feed up to the present position. The window calls it before each frame."""
