"""The placing of markers' texts along the trends' time axis, in the window and in the report."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

from streamer.values import Marker

# A text that comes more often than this, such as a stimulus code, is written once with its count.
_MOST_REPEATS = 10
_MOST_LETTERS = 28
_MOST_TRIED = 100
_MOST_READ = 20_000
_MOST_TICKS = 2000
_SPACE_PX = 4


class MarkerLabel(NamedTuple):
    """A marker's text and its place. It begins at the marker, or else ends there."""

    marker: Marker
    text: str
    lane: int
    left: float
    width: float


def place_labels(
    markers: Sequence[Marker],
    x_of: Callable[[float], float],
    width_of: Callable[[str], float],
    between: tuple[float, float],
    lanes: int,
) -> list[MarkerLabel]:
    """Label as many markers as fit into the lanes, `between` two x positions, without touching.

    The rarest texts come first, so that a drug is not lost among stimuli, and then the latest.
    """
    latest = markers[: -_MOST_READ - 1 : -1]
    counts = Counter(marker.text for marker in latest)
    newest = {marker.text: marker for marker in reversed(latest)}
    wanted = [m for m in latest if counts[m.text] <= _MOST_REPEATS or newest[m.text] is m]
    labels: list[MarkerLabel] = []
    for marker in sorted(wanted, key=lambda marker: counts[marker.text])[:_MOST_TRIED]:
        text = " ".join(marker.text.split())
        if len(text) > _MOST_LETTERS:
            text = f"{text[: _MOST_LETTERS - 1]}…"
        if counts[marker.text] > _MOST_REPEATS:
            text += f" ×{counts[marker.text]}{'+' if len(markers) > _MOST_READ else ''}"
        x, width = x_of(marker.onset_s), width_of(text)
        places = (
            MarkerLabel(marker, text, lane, left, width)
            for left in (x, x - width)
            if between[0] <= left <= between[1] - width
            for lane in range(lanes)
        )
        free = next((p for p in places if not any(_touch(p, other) for other in labels)), None)
        if free:
            labels.append(free)
    return labels


def thinned(markers: Sequence[Marker]) -> Sequence[Marker]:
    """Thin the markers out evenly, to about as many as an axis has pixels for their ticks."""
    return markers[:: 1 + len(markers) // _MOST_TICKS]


def _touch(one: MarkerLabel, other: MarkerLabel) -> bool:
    space = max(one.left - other.left - other.width, other.left - one.left - one.width)
    return one.lane == other.lane and space < _SPACE_PX
