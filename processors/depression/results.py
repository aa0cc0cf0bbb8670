"""What the depression processor reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

CAVEAT = "A research measure, not a diagnosis."


@dataclass(frozen=True)
class Driver:
    """A feature that moves the score."""

    name: str
    push: float
    """What it adds to the log-odds, beside the average person of the training data."""


@dataclass(frozen=True)
class DepressionScore:
    """The likelihood so far. Wherever it is shown, `CAVEAT` stands beside it."""

    plotted: ClassVar[tuple[str, ...]] = ("probability", "spread", "latest")

    probability: float | None
    """The median over the windows kept; None if there is a `reason`."""
    spread: tuple[float, float] | None
    """The lower and upper quartile over those windows."""
    windows: int
    """How many were kept."""
    dropped: int
    reason: str | None = None
    """Why there is no score."""
    drivers: tuple[Driver, ...] = ()
    """The strongest first."""
    latest: float | None = None
    """The newest window's own probability; None if it was dropped or there is no score."""


def score_from_row(row: Mapping[str, Any], names: Sequence[str]) -> DepressionScore:
    values = {name: row[name] for name in row.keys() & DepressionScore.__dataclass_fields__}
    values["spread"] = tuple(row["spread"]) if row["spread"] else None
    values["drivers"] = tuple(Driver(**driver) for driver in row.get("drivers", ()))
    return DepressionScore(**values)
