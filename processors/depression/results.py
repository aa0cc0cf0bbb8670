"""The results of the depression processor, and the wording that is shown beside a score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

from processors.depression.norms import Measurement

CAVEAT = "A research measure, not a diagnosis."


@dataclass(frozen=True)
class Driver:
    """A feature that raises or lowers the depression score, and by how much."""

    name: str
    push: float
    """The feature's contribution to the log-odds, relative to the average person in training."""
    deviation: float | None = None
    """The feature's distance from that average, in standard deviations. Older results lack it."""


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
    norms: str | None = None
    """The name of the set of norms that the model was adapted to, or None without one."""
    other_equipment: bool = False
    """Whether that set was made with other equipment, and is used because a setting names it."""
    measurement: Measurement | None = field(default=None, compare=False, repr=False)
    """The person in the form that a set of norms takes. Only the summary stores it."""

    def row(self) -> dict[str, object]:
        """The score as a line of updates.jsonl."""
        return {name: value for name, value in vars(self).items() if name != "measurement"}


class ComparedScore(Protocol):
    """The members of a score, live or stored, that say whom it is compared with."""

    @property
    def controls(self) -> int | None: ...
    @property
    def controls_below(self) -> int | None: ...
    @property
    def norms(self) -> str | None: ...
    @property
    def other_equipment(self) -> bool: ...


def standing(score: ComparedScore) -> str:
    """Say how a score ranks among the healthy people of its norms, or that it has no norms.

    This phrase stands beside the score wherever it is shown.
    """
    if score.controls is None or score.controls_below is None:
        return "not yet comparable with anyone"
    if score.norms is None:
        return f"above {score.controls_below} of this site's {score.controls} healthy people"
    caution = ", made with other equipment" if score.other_equipment else ""
    return f"above {score.controls_below} of {score.controls} in the norms “{score.norms}”{caution}"


def score_from_row(row: Mapping[str, Any], names: Sequence[str]) -> DepressionScore:
    """Rebuild a `DepressionScore` from its row in updates.jsonl."""
    values = {name: row[name] for name in row.keys() & DepressionScore.__dataclass_fields__}
    values["spread"] = tuple(row["spread"]) if row["spread"] else None
    values["drivers"] = tuple(Driver(**driver) for driver in row.get("drivers", ()))
    return DepressionScore(**values)
