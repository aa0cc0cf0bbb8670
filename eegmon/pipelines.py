"""Builds pipelines from the built-in processors, installed plug-ins and the caller's own."""

import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import EntryPoint, entry_points

from eegmon.registry import MEASURES
from eegmon.settings import Settings
from processors.batch import AnyProcessor
from processors.engine.conditioning import Conditioner
from processors.engine.pipeline import Pipeline
from processors.engine.scheduler import start_processor
from processors.protocol import Layout, Needs, Unavailable, Window
from streamer.errors import InputError
from streamer.values import Segment, StreamDescription

# A released plug-in may bear one of these names, and then takes the built-in measure's place.
_FORMERLY_FREE = frozenset({"findings"})


def build_processors(settings: Settings, extra: Sequence[AnyProcessor] = ()) -> list[AnyProcessor]:
    """Make new instances of the processors that the settings choose, followed by `extra`."""
    factories: dict[str, Callable[[], AnyProcessor]] = {
        name: partial(measure.processor, getattr(settings, name))
        for name, measure in MEASURES.items()
    }
    for entry in entry_points(group="eegmon.processors"):
        if entry.name in _FORMERLY_FREE or entry.name not in factories:
            factories[entry.name] = partial(_load_plug_in, entry)
    for name in _FORMERLY_FREE.intersection(processor.name for processor in extra):
        del factories[name]
    chosen = (
        [*factories] if settings.processors is None else [n.lower() for n in settings.processors]
    )
    known = [name.lower() for name in (*factories, *(processor.name for processor in extra))]
    for name in chosen:
        if name.lower() not in known:
            close = difflib.get_close_matches(name, known, n=1)
            remedy = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}."
            raise InputError(f"There is no processor named {name!r}; {remedy}")
    built = [make() for name, make in factories.items() if {name, name.lower()} & {*chosen}]
    names = [processor.name for processor in (*built, *extra)]
    twice = [name for name in names if names.count(name) > 1]
    if twice:
        raise InputError(f"Two processors are named {twice[0]!r}; rename yours.")
    return [*built, *extra]


def build_pipeline(
    settings: Settings,
    processors: Sequence[AnyProcessor] | None = None,
    *,
    check_signal: bool = False,
) -> Pipeline:
    """Build a pipeline of these processors, or else of those that the settings choose."""
    chosen = build_processors(settings) if processors is None else processors
    return Pipeline(
        chosen, settings.filters, settings.wavelet, settings.quality, check_signal=check_signal
    )


def models_used(processors: Sequence[AnyProcessor]) -> dict[str, object]:
    """The `model_info` of each processor that has one, keyed by the processor's name."""
    return {p.name: info for p in processors if (info := getattr(p, "model_info", None))}


def suitability(description: StreamDescription, settings: Settings) -> dict[str, str | None]:
    """Map each processor's name to why it cannot run on such a stream, or to None if it can."""
    layout = Conditioner(Segment(0.0, description), settings.filters).layout
    answers = {
        processor.name: start_processor(processor, layout)
        for processor in build_processors(settings)
    }
    return {name: a.reason if isinstance(a, Unavailable) else None for name, a in answers.items()}


def _load_plug_in(entry: EntryPoint) -> AnyProcessor:
    try:
        processor: AnyProcessor = entry.load()()
        if processor.name != entry.name:
            raise ValueError(f"its name is {processor.name!r}, not its entry point's")
    except Exception as error:
        return _BrokenPlugIn(entry.name, error)
    return processor


@dataclass(frozen=True)
class _BrokenPlugIn:
    """A stand-in for a plug-in that failed to load.

    It raises that error as it starts, so that it becomes a technical alarm and the rest go on.
    """

    name: str
    error: Exception

    def start(self, layout: Layout) -> Needs:
        raise self.error

    def process(self, window: Window) -> None:
        raise self.error
