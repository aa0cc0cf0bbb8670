"""What makes a processor a built-in measure: its settings, and what is kept of its results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, model_validator

from processors.batch import AnyProcessor


class FrozenSettings(BaseModel):
    """Validated and immutable. A field's docstring is its comment in the settings file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class BandSettings(FrozenSettings):
    """Of a section that has a `low_hz` and a `high_hz`."""

    @model_validator(mode="after")
    def _edges_in_order(self) -> Self:
        if self.__dict__["low_hz"] >= self.__dict__["high_hz"]:
            raise ValueError("low_hz must be below high_hz")
        return self


@dataclass(frozen=True)
class Measure:
    """The result's class says the rest: `row()` what is logged, and `plotted` which of its fields
    the window keeps over time."""

    processor: Callable[[Any], AnyProcessor]
    settings: type[FrozenSettings]
    result: Any
    from_row: Callable[[Mapping[str, Any], Sequence[str]], object] | None = None
    """The result behind a line of updates.jsonl, given the EEG's names. Review shows it."""
    picture: bool = False
    """Whether results are too large to keep, so that review makes them again from the samples."""
    snapshot: Callable[[float, Any], object] | None = None
    """What the report draws of the newest result, at its time: a dataclass of plain arrays."""
