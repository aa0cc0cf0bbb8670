"""Publishes the measures that the user names, each as an LSL stream of its own."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from eegmon.live.measure_channels import LAYOUTS, PARTS, ChannelGroup, plug_in_numbers, unit_in
from eegmon.live.sinks import Purpose
from eegmon.settings import Settings
from processors.alarm_kinds import OUTPUT_FAILED
from processors.bad_spans import SAME_TIME_S
from processors.batch import AnyProcessor, BatchProcessor
from processors.engine.events import Event
from processors.protocol import Skipped, Unavailable, Update
from streamer.errors import EegmonError, InputError
from streamer.lsl.description import MAX_TEXT_LENGTH, make_info, new_source_id, write_origin
from streamer.lsl.lsl_times import LslTimes
from streamer.lsl.outlet import linger, open_outlet
from streamer.values import FloatArray, Segment, StreamDescription

MAX_CHANNELS = 2**14
"""The most channels in one stream. All connectivity between 32 electrodes takes 9,920."""

_PROCESSOR_OF = {
    "power": "spectrogram",
    **{part: processor for processor, parts in PARTS.items() for part in parts},
    **{processor: processor for processor in LAYOUTS},
}
_SYNONYMS = {"bandpower": "power", "bands": "power", "trend": "trends"}
_STREAMS_OF_A_BED = ("scores", "alarms", "status")
# liblsl counts the queue of a stream without a rate in hundreds of samples.
_QUEUE_HUNDREDS = 5
_LINGER_S = 0.3


@dataclass(frozen=True)
class ChosenMeasure:
    """A measure that is to be published."""

    name: str
    """The name that the user gave, which ends the stream's name."""
    processor: str
    built_in: bool
    part: str | None = None
    """The one measure of that processor to publish; None for all of them."""


def choose_measures(
    names: str | Sequence[str], processors: Sequence[AnyProcessor]
) -> tuple[ChosenMeasure, ...]:
    """Look up the measures to publish, or raise `InputError` if these processors lack one."""
    typed = names.split(",") if isinstance(names, str) else names
    given = [name.strip() for name in typed if name.strip()] or typed[:1]
    return tuple(dict.fromkeys(_choose(name, processors) for name in given))


def _choose(name: str, processors: Sequence[AnyProcessor]) -> ChosenMeasure:
    built_in = {each.name for each in processors if isinstance(each, BatchProcessor)}
    plug_ins = {each.name.lower(): each.name for each in processors if each.name not in built_in}
    name = name.lower()
    if name in plug_ins:
        if name in _STREAMS_OF_A_BED:
            raise InputError(f"The stream BED-{name} is the ward's; rename your processor.")
        return ChosenMeasure(plug_ins[name], plug_ins[name], built_in=False)
    measure = _SYNONYMS.get("".join(filter(str.isalpha, name)), name)
    processor = _PROCESSOR_OF.get(measure)
    if processor is None:
        choices = [each for each, needed in _PROCESSOR_OF.items() if needed in built_in]
        raise InputError(
            f"There is no measure named {name!r} to publish; choose from "
            f"{', '.join([*choices, *plug_ins.values()] or _PROCESSOR_OF)}."
        )
    if processor not in built_in:
        raise InputError(
            f"Publishing {name} needs the {processor} processor, which is left out; add it to "
            "--only, or to the setting `processors`."
        )
    return ChosenMeasure(
        name, processor, True, measure if measure in PARTS.get(processor, ()) else None
    )


class MeasurePublisher:
    """The sink that sends each result of the chosen measures, stamped with its window's end.

    Without a `bed`, the streams take the EEG stream's name.
    """

    PURPOSE = Purpose("publish the measures", OUTPUT_FAILED, "name fewer of them")
    WANTED = (Segment, Update)

    def __init__(
        self,
        bed: str | None,
        measures: Sequence[ChosenMeasure],
        settings: Settings,
        lsl_times: LslTimes,
    ) -> None:
        self._bed, self._measures, self._settings = bed, measures, settings
        self._lsl_times = lsl_times
        self._described: object = None
        self._streams: list[_MeasureStream] = []
        self._changed_s = -math.inf

    def handle(self, event: Event) -> None:
        if isinstance(event, Segment):
            self._follow(event)
        # Heavy processors may still hand in results for the channels before a change.
        update = event if isinstance(event, Update) and event.time_s > self._changed_s else None
        # The stack calls every stream, also after one that raises.
        with ExitStack() as calls:
            for stream in self._streams:
                if update and update.processor == stream.measure.processor:
                    calls.callback(stream.send, update, self._lsl_times)
                else:
                    calls.callback(stream.open)

    def close(self) -> None:
        outlets = [stream.outlet for stream in self._streams if stream.outlet is not None]
        self._streams = []
        linger(*outlets, timeout_s=_LINGER_S)

    def _follow(self, segment: Segment) -> None:
        """Replace the streams if the EEG's channels or its kind of source have changed."""
        description = segment.description
        described = description.origin, [(c.name, c.side) for c in description.eeg_channels]
        if described == self._described:
            return
        self._described, self._changed_s = described, segment.start_s + SAME_TIME_S
        bed = (self._bed or description.name)[:MAX_TEXT_LENGTH]
        self._streams = [
            _MeasureStream(f"{bed}-{measure.name}", measure, description, self._settings)
            for measure in self._measures
        ]


class _MeasureStream:
    """One measure's outlet, for as long as the EEG's channels stay the same."""

    def __init__(
        self, name: str, measure: ChosenMeasure, source: StreamDescription, settings: Settings
    ) -> None:
        self.measure = measure
        self.outlet: Any = None
        self._name, self._origin = name, source.origin
        self._groups: list[ChannelGroup] = []
        if measure.built_in:
            groups = LAYOUTS[measure.processor](source.eeg_channels, settings)
            self._groups = [group for group in groups if measure.part in (None, group.measure)]
        self._channels = [(label, group.unit) for group in self._groups for label in group.labels]

    def open(self) -> None:
        """Open the outlet unless it is open, or it would have no channel."""
        if self.outlet is not None or not self._channels:
            return
        if len(self._channels) > MAX_CHANNELS:
            remedy = "let its results hold fewer numbers"
            if self.measure.built_in:
                remedy = f"name its measures singly, or lower {self.measure.processor}.max_channels"
            raise EegmonError(f"{self._name} would have over {MAX_CHANNELS} channels; {remedy}.")
        channels = [(label, "Measure", unit) for label, unit in self._channels]
        info = make_info(self._name, "Measures", new_source_id(), channels, value_format="double64")
        write_origin(info, self._origin)
        self.outlet = open_outlet(info, _QUEUE_HUNDREDS)

    def send(self, update: Update, lsl_times: LslTimes) -> None:
        values = self._values(update.result)
        self.open()
        stamp = lsl_times.at(update.time_s)
        if self.outlet is not None and stamp is not None:
            self.outlet.push_chunk(values[None], stamp)

    def _values(self, result: object) -> FloatArray:
        """Give a value for each channel. A number that is new from a plug-in adds a channel."""
        if isinstance(result, Unavailable | Skipped):
            return np.full(len(self._channels), np.nan)
        if self.measure.built_in:
            return np.concatenate([np.array(g.read(result), float).ravel() for g in self._groups])
        numbers = dict(islice(plug_in_numbers(result), MAX_CHANNELS + 1))
        known = dict(self._channels)
        new = [label for label in numbers if label not in known]
        if new and len(known) <= MAX_CHANNELS:
            self._channels += [(label, unit_in(label)) for label in new]
            self.outlet = None
        return np.array([numbers.get(label, math.nan) for label, _ in self._channels])
