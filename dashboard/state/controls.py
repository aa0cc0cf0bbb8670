"""The requests that the window makes of a live run or a review. Each call returns at once."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from dashboard.state.marks import MarkStore
from processors.alarm_kinds import AlarmChoices
from processors.engine.alarms import Alarm
from streamer.values import Marker

SPEEDS = (0.25, 0.5, 1, 2, 5, 10, 20, 60)


class Controls(Protocol):
    """The operator's actions, which a live monitor or a review carries out."""

    def acknowledge_shown(self, shown: Collection[Alarm]) -> None: ...

    def fail_to_draw(self, cause: str) -> None:
        """Raise the alarm that the window cannot be drawn."""

    def toggle_audio_pause(self) -> None: ...

    def present_s(self) -> float:
        """The stream's time now, which an analysis that is behind has not reached."""

    def place_marker(self, marker: Marker) -> None: ...

    def set_recording(self, recording: bool) -> None: ...

    def record_into(self, folder: Path) -> None:
        """Give a run without a result folder this one, and record. A refusal raises an error."""

    def clip_writer(self, path: Path, start_s: float, end_s: float) -> Callable[[], Sequence[str]]:
        """Prepare the writing of a clip, to be called on another thread for its notes."""

    def set_bad(self, channel: str, bad: bool) -> None: ...

    def set_focus(self, channels: tuple[str, ...]) -> None: ...

    def set_sensitivity(self, level: str) -> None: ...

    def set_alarms(self, alarms: AlarmChoices) -> None: ...

    def stop(self) -> None: ...


class TrainingCommand(NamedTuple):
    """A command line that adapts the detector to a reviewer's corrections."""

    command: Sequence[str]
    model: Path
    """The file that the command writes."""


class Transport(Protocol):
    """The playback and editing of a review, which a live run does not have."""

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
        """The time up to which alerts and trends are known."""

    def seek(self, time_s: float) -> None: ...

    def advance(self) -> None:
        """Bring the feed up to the present position. The window calls it before each frame."""

    def training(self) -> TrainingCommand:
        """Give the command that adapts the detector to the corrections, or raise `EegmonError`."""
