"""The declaration of a built-in measure: its processor, its settings and its results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from processors.batch import AnyProcessor
from processors.settings import FrozenSettings


@dataclass(frozen=True)
class Measure:
    """All that the rest of eegmon needs to know of a built-in processor.

    The result's class says the rest: its `row()` gives what is logged, and its `plotted` names the
    fields that the window keeps over time.
    """

    processor: Callable[[Any], AnyProcessor]
    settings: type[FrozenSettings]
    result: Any
    from_row: Callable[[Mapping[str, Any], Sequence[str]], object] | None = None
    """Rebuilds a result from its line of updates.jsonl and the EEG's names, for review."""
    picture: bool = False
    """Whether results are too large to keep, so that review makes them again from the samples."""
    snapshot: Callable[[float, Any], object] | None = None
    """Turns the newest result and its time into the plain arrays that the report draws."""
    reads: tuple[str, ...] = ()
    """The measures whose results or shared stages it reads."""
    cost: float = 0.0
    """Its rough percentage of the time of a whole analysis, by which `--jobs` shares the work."""
    worth_sending: bool = True
    """Whether its results cost less to send from another process than to compute here."""
