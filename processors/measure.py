"""What makes a processor a built-in measure: its settings, and what is kept of its results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from processors.batch import AnyProcessor
from processors.settings import FrozenSettings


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
