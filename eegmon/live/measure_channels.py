"""Lays out each processor's results as labelled channels, for its stream on LSL."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from itertools import combinations, permutations
from numbers import Real
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegmon.settings import Settings
from processors.connectivity.results import PAIR_MEASURES, Connectivity
from processors.dsp.bands import BANDS_HZ
from processors.dsp.montages import representative_rows
from processors.findings.results import KINDS, Findings
from processors.mvar.results import MvarState
from processors.trends.measures import side_members
from processors.trends.results import TABLE
from streamer.values import Channel, FloatArray

PARTS = {"connectivity": PAIR_MEASURES, "mvar": ("pdc", "dtf")}
"""The measures of a processor that can also be published alone."""

_UNIT_OF_ENDING = {
    "uv": "microvolts",
    "uv2": "microvolts^2",
    "db": "dB",
    "hz": "Hz",
    "s": "seconds",
    "ms": "milliseconds",
    "bpm": "bpm",
}


@dataclass(frozen=True)
class ChannelGroup:
    """The channels of one measure, which share a unit."""

    measure: str
    labels: Sequence[str]
    unit: str
    read: Callable[[Any], ArrayLike | Sequence[float | None] | None]
    """The function that takes the channels' values from a result. None stands for NaN."""


def _single(name: str, unit: str, read: Callable[[Any], Any] | None = None) -> ChannelGroup:
    """Make the group of one number, which is the result's attribute of that name by default."""
    return ChannelGroup(name, [name], unit, read or attrgetter(name))


def _by_band(
    measure: str, places: Sequence[str], unit: str, read: Callable[[Any], FloatArray]
) -> ChannelGroup:
    """Make the group of a measure whose values are (band, channel or pair)."""
    labels = [f"{measure}/{band}/{place}" for band in BANDS_HZ for place in places]
    return ChannelGroup(measure, labels, unit, read)


def _power(channels: Sequence[Channel], settings: Settings) -> list[ChannelGroup]:
    names = [channel.name for channel in channels]
    return [_by_band("power", names, "microvolts^2", attrgetter("unfiltered_band_power.T"))]


def _connectivity(channels: Sequence[Channel], settings: Settings) -> list[ChannelGroup]:
    names = _names_used(channels, settings.connectivity.max_channels)
    first, second = np.triu_indices(len(names), 1)

    def group(measure: str) -> ChannelGroup:
        def read(result: Connectivity) -> FloatArray:
            values = _among(names, getattr(result, measure), result.channels)
            return values[:, first, second]

        joint = ">" if measure == "dpli" else "-"
        pairs = [_pair_label(pair, joint) for pair in combinations(names, 2)]
        return _by_band(measure, pairs, "normalized", read)

    return [group(measure) for measure in PARTS["connectivity"]]


def _mvar(channels: Sequence[Channel], settings: Settings) -> list[ChannelGroup]:
    names = _names_used(channels, settings.mvar.max_channels)
    source, target = np.nonzero(~np.eye(len(names), dtype=bool))
    links = [_pair_label(pair, ">") for pair in permutations(names, 2)]

    def read(measure: str, result: MvarState) -> FloatArray:
        values = _among(names, getattr(result.measures, measure), result.channels)
        return values[:, target, source]

    return [_by_band(each, links, "normalized", partial(read, each)) for each in PARTS["mvar"]]


def _names_used(channels: Sequence[Channel], limit: int) -> list[str]:
    return [channels[row].name for row in representative_rows(channels, limit)]


def _among(names: Sequence[str], values: FloatArray, present: Sequence[str]) -> FloatArray:
    """Spread (band, channel, channel) over all bands and `names`, with NaN for those left out."""
    rows = [names.index(name) for name in present]
    whole = np.full((len(BANDS_HZ), len(names), len(names)), np.nan)
    whole[np.ix_(range(len(values)), rows, rows)] = values
    return whole


def _pair_label(pair: Sequence[str], joint: str) -> str:
    """Join two channels' names. A bipolar one is put in brackets: `(Fp1-F7)-(F7-T7)`."""
    return joint.join(f"({name})" if "-" in name else name for name in pair)


def _trends(channels: Sequence[Channel], settings: Settings) -> list[ChannelGroup]:
    sides = side_members(channels)
    units = {"%": "fraction", "µV": "microvolts", "": "ratio"}
    return [
        ChannelGroup(
            name,
            [f"{name}/{side}" for side in sides] if trend.per_side else [name],
            units.get(trend.unit, trend.unit),
            attrgetter(name),
        )
        for trend in TABLE
        if trend.style != "picture"
        for name in trend.attributes
    ]


def _quality(channels: Sequence[Channel], settings: Settings) -> list[ChannelGroup]:
    names = [channel.name for channel in channels]
    labels = [f"usable/{name}" for name in names]
    return [
        ChannelGroup("usable", labels, "boolean", lambda r: ~np.isin(names, [*r.unusable])),
        _single("mains_hz", "Hz"),
        _single("heart_rate_bpm", "bpm"),
    ]


def _seizure(channels: Sequence[Channel], settings: Settings) -> list[ChannelGroup]:
    return [
        _single("armed", "boolean"),
        _single("under_way", "boolean"),
        _single("likelihood", "probability"),
        _single("energy_db", "dB"),
        _single("burden_5min", "fraction"),
    ]


def _findings(channels: Sequence[Channel], settings: Settings) -> list[ChannelGroup]:
    def under_way(kind: str, result: Findings) -> bool | None:
        found = any(each.kind == kind and each.end_s is None for each in result.episodes)
        return None if kind in result.unjudged and not found else found

    rhythm = _single("posterior_rhythm_hz", "Hz", attrgetter("background.posterior_rhythm_hz"))
    return [*(_single(kind, "boolean", partial(under_way, kind)) for kind in KINDS), rhythm]


def _depression(channels: Sequence[Channel], settings: Settings) -> list[ChannelGroup]:
    return [
        _single("probability", "probability"),
        _single("latest", "probability"),
        _single("windows", "count"),
        _single("dropped", "count"),
    ]


def _chains(channels: Sequence[Channel], settings: Settings) -> list[ChannelGroup]:
    def count(name: str, result: object) -> int:
        return len(getattr(result, name))

    return [_single(name, "count", partial(count, name)) for name in ("maxima", "minima", "areas")]


LAYOUTS: dict[str, Callable[[Sequence[Channel], Settings], list[ChannelGroup]]] = {
    "spectrogram": _power,
    "connectivity": _connectivity,
    "mvar": _mvar,
    "trends": _trends,
    "quality": _quality,
    "seizure": _seizure,
    "findings": _findings,
    "depression": _depression,
    "chains": _chains,
}
"""The functions that lay out a stream's channels, by the name of the built-in processor.

A layout depends only on the EEG's channels, so a stream can open before its first result.
"""


def plug_in_numbers(result: object) -> Iterator[tuple[str, float]]:
    """Yield the label and value of each number in a plug-in's result, or in its `row()`."""
    row = getattr(result, "row", None)
    values = row() if callable(row) else result
    if values is not None:
        named = is_dataclass(values) or isinstance(values, Mapping)
        yield from _numbers(values if named else {"value": values}, "")


def _numbers(value: object, path: str) -> Iterator[tuple[str, float]]:
    """Flatten nested values, to labels such as `rms_uv/F3` and `spread/0`. Text is left out."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value):
        value = {f.name: getattr(value, f.name) for f in fields(value) if f.name != "conditions"}
    elif isinstance(value, tuple | list):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _numbers(item, f"{path}/{key}" if path else str(key))
    elif value is None or isinstance(value, Real):
        yield path, math.nan if value is None else float(value)


def unit_in(label: str) -> str:
    """Read the unit from the ending of a plug-in's name for a value, such as `_uv`."""
    endings = (name.rpartition("_")[2].lower() for name in label.split("/") if "_" in name)
    return next(filter(None, map(_UNIT_OF_ENDING.get, endings)), "unspecified")
