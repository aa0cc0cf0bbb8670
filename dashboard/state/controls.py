"""What the window asks of a live run or a review. Each call returns at once."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from dashboard.state.marks import MarkStore
from processors.engine.alarms import Alarm
from streamer.values import Marker

SPEEDS = (0.25, 0.5, 1, 2, 5, 10, 20, 60)


class Controls(Protocol):
    def acknowledge_shown(self, shown: Collection[Alarm]) -> None: ...

    def fail_to_draw(self, cause: str) -> None: ...

    def toggle_audio_pause(self) -> None: ...

    def present_s(self) -> float:
        """The stream's time now, which an analysis that is behind has not reached."""

    def place_marker(self, marker: Marker) -> None: ...

    def set_recording(self, recording: bool) -> None: ...

    def set_bad(self, channel: str, bad: bool) -> None: ...

    def set_focus(self, channels: tuple[str, ...]) -> None: ...

    def set_sensitivity(self, level: str) -> None: ...

    def stop(self) -> None: ...


class TrainingCommand(NamedTuple):
    command: Sequence[str]
    model: Path
    """The file that the command writes."""


class Transport(Protocol):
    """What only a review has."""

    playing: bool
    speed: float
    pictures_wanted: bool
    """Whether a panel is open whose picture must be made again for each position."""

    @property
    def marks(self) -> MarkStore: ...

    @property
    def duration_s(self) -> float: ...

    @property
    def analysed_s(self) -> float:
        """How far alerts and trends are known."""

    def seek(self, time_s: float) -> None: ...

    def advance(self) -> None:
        """Bring the feed up to the present position. The window calls it before each frame."""

    def clip_writer(self, path: Path, start_s: float, end_s: float) -> Callable[[], Sequence[str]]:
        """The work of writing a clip, for another thread. It returns what the user should know."""

    def training(self) -> TrainingCommand:
        """How to adapt the detector to the corrections. Raises `EegmonError` if it cannot be."""
