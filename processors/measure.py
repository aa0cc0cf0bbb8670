"""The declaration of a built-in measure: its processor, its settings and its results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from processors.batch import AnyProcessor
from processors.settings import FrozenSettings


@dataclass(frozen=True)
class Measure:
    """A built-in processor, with all that the rest of eegmon needs to know about it.

    The class of its results declares two things more: `row()` gives what is logged, and `plotted`
    names the fields that the dashboard keeps over time.
    """

    processor: Callable[[Any], AnyProcessor]
    """The function that builds the processor from its settings."""
    settings: type[FrozenSettings]
    """The class of the measure's section in the settings."""
    result: Any
    """The class of the measure's results."""
    from_row: Callable[[Mapping[str, Any], Sequence[str]], object] | None = None
    """A function for review that rebuilds a result from its updates.jsonl row and channel names."""
    picture: bool = False
    """Whether results are too large to store, so that review recomputes them from the samples."""
    snapshot: Callable[[float, Any], object] | None = None
    """A function that turns a time and the newest result into the arrays that the report draws."""
    reads: tuple[str, ...] = ()
    """The names of the measures whose results or shared stages this one reads."""
    cost: float = 0.0
    """The measure's rough percentage of an analysis's time, by which `--jobs` divides the work."""
    worth_sending: bool = True
    """Whether results cost less to send from a worker process than to compute in the main one."""
