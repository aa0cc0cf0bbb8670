"""The results of the depression processor, and the wording that is shown beside a score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

CAVEAT = "A research measure, not a diagnosis."
UNCALIBRATED = "Not calibrated for this site"


@dataclass(frozen=True)
class Driver:
    """A feature that raises or lowers the depression score, and by how much."""

    name: str
    push: float
    """The feature's contribution to the log-odds, relative to the average person in training."""


@dataclass(frozen=True)
class DepressionScore:
    """The depression likelihood from the EEG so far, or the reason why there is none.

    Every display of it must also show `CAVEAT`.
    """

    plotted: ClassVar[tuple[str, ...]] = ("probability", "spread", "latest")

    probability: float | None
    """The median probability over the clean windows, or None if there is a `reason`."""
    spread: tuple[float, float] | None
    """The lower and upper quartile of the clean windows' probabilities."""
    windows: int
    """The number of clean windows."""
    dropped: int
    """The number of windows that were rejected."""
    reason: str | None = None
    """The sentence that says why there is no score, or None if there is one."""
    drivers: tuple[Driver, ...] = ()
    """The features that move the score most, the strongest first."""
    latest: float | None = None
    """The newest window's own probability; None if it was dropped or there is no score."""
    layout: str | None = None
    """The name of the electrode layout that the model reads, such as `standard`."""
    calibrated: bool = False
    """Whether the model was adapted to the healthy people of a site."""
    controls: int | None = None
    """The number of healthy people that the model was adapted to, or None if it was not."""
    controls_below: int | None = None
    """The number of the site's healthy people who score lower than this person."""
    awaited_s: float | None = None
    """The seconds of clean EEG still needed for a first score; None unless waiting is enough."""


def calibration_note(controls: int | None, controls_below: int | None) -> str:
    """Say how a score ranks among the site's healthy people, or that it is not calibrated.

    These words stand beside the score wherever it is shown.
    """
    if controls is None or controls_below is None:
        return UNCALIBRATED
    return f"Above {controls_below} of this site's {controls} healthy people"


def score_from_row(row: Mapping[str, Any], names: Sequence[str]) -> DepressionScore:
    """Rebuild a `DepressionScore` from its row in updates.jsonl."""
    values = {name: row[name] for name in row.keys() & DepressionScore.__dataclass_fields__}
    values["spread"] = tuple(row["spread"]) if row["spread"] else None
    values["drivers"] = tuple(Driver(**driver) for driver in row.get("drivers", ()))
    return DepressionScore(**values)
