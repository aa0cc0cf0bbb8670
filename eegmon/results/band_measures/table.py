"""The stored band measures as one tidy table."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from eegmon.results import files
from eegmon.results.band_measures.blocks import MEASURES, POWER, BandValues
from eegmon.results.stored import StoredRun, log_rows, why_absent
from streamer.electrodes import find_electrode
from streamer.errors import EegmonError, InputError
from streamer.wording import listed

if TYPE_CHECKING:
    import pandas as pd

UNITS = {
    "power": "uV^2",
    "coherence": "R^2",
    "plv": "0 to 1",
    "pli": "0 to 1",
    "dpli": "share of time that channel leads",
    "pdc": "|PDC|^2",
    "dtf": "|DTF|^2",
}
_CELL = ("measure", "band", "low_hz", "high_hz", "channel", "to_channel", "value", "unit")
MEAN_COLUMNS = (*_CELL, "windows", "left_out", "reason")
_TIME_COLUMNS = ("start_s", "time_s", *_CELL, "reason")
_COUNTS = ("windows", "left_out")
_EARLIER = "An earlier eegmon wrote these results, without band measures; analyse the EEG again."


class BandTable:
    """Its columns as arrays. A column of text holds places in `labels`, and -1 for none."""

    def __init__(self, columns: tuple[str, ...] = MEAN_COLUMNS) -> None:
        channels: dict[str, int] = {}
        self.labels = {name: dict[str, int]() for name in ("measure", "band", "unit", "reason")}
        self.labels |= {"channel": channels, "to_channel": channels}
        self._columns = columns
        self._parts = defaultdict[str, list[Any]](list)

    def add(self, block: BandValues, measure: str, channels: Collection[str] | None = None) -> None:
        """A row for each band and channel, or each band and ordered pair of channels."""
        chosen = np.array([channels is None or name in channels for name in block.channels])
        is_power = block.processor == POWER
        pairs = chosen[:, None] if is_power else np.outer(chosen, chosen) > np.diag(chosen)
        cells = band, row, column = np.nonzero(np.broadcast_to(pairs, block.flaws.shape))
        names = self._places("channel", block.channels)
        values, edges_hz = block.of(measure)[cells], np.array([*block.bands_hz.values()])
        is_mean = block.windows is not None
        reasons = np.full(256, -1, np.int16)
        for code, text in block.reasons.items():
            reasons[code] = self._places("reason", [_sentence(text, is_mean)])[0]
        self._append(
            measure,
            len(values),
            start_s=np.array(block.start_s)[band],
            time_s=block.end_s,
            band=self._places("band", block.bands_hz)[band],
            low_hz=edges_hz[band, 0],
            high_hz=edges_hz[band, 1],
            channel=names[row],
            to_channel=-1 if is_power else names[column],
            value=values,
            reason=np.where(np.isnan(values), reasons[block.flaws[cells]], np.int16(-1)),
            **{name: getattr(block, name)[cells] for name in _COUNTS if is_mean},
        )

    def add_absent(self, measure: str, reason: str) -> None:
        """One row, for a measure that has no value at all."""
        self._append(measure, 1, reason=self._places("reason", [reason]))

    def columns(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each once: what has been given out is let go, so that a long table is not held twice."""
        for name in self._columns:
            empty = np.zeros(0, self._blank(name).dtype)
            yield name, np.concatenate([empty, *self._parts.pop(name, ())])

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        columns: dict[str, Any] = dict(self.columns())
        for name, labels in self.labels.items():
            kind = pd.CategoricalDtype([*labels], ordered=name not in ("unit", "reason"))
            columns[name] = pd.Categorical.from_codes(columns[name], dtype=kind)
            if name == "reason":
                columns[name] = columns[name].remove_unused_categories()
        return pd.DataFrame(columns, copy=False)

    def _append(self, measure: str, count: int, **given: Any) -> None:
        given["measure"] = self._places("measure", [measure])
        given["unit"] = self._places("unit", [UNITS[measure]])
        for name in self._columns:
            blank = self._blank(name)
            values = np.asarray(given.get(name, blank), blank.dtype)
            self._parts[name].append(np.broadcast_to(values, count))

    def _blank(self, name: str) -> np.generic:
        if name in self.labels:
            return np.int16(-1)
        return np.int64(0) if name in _COUNTS else np.float64(np.nan)

    def _places(self, column: str, texts: Iterable[str]) -> np.ndarray:
        labels = self.labels[column]
        return np.array([labels.setdefault(text, len(labels)) for text in texts], np.int16)


def stored_means(results: StoredRun) -> dict[str, BandValues]:
    """By processor."""
    return {block.processor: block for block in _blocks(results, files.BAND_MEASURES)}


def why_not_stored(results: StoredRun, processor: str) -> str:
    """A sentence on a processor of which the files hold no block."""
    if "band_measures" not in results.summary.get("settings", {}):
        return _EARLIER
    tally = results.summary.get("processors", {}).get(processor)
    if tally and tally["results"] and not results.summary.get("complete"):
        return f"The run did not finish, and saved no such values of the {processor} processor."
    return why_absent(results, processor)


def mean_table(
    results: StoredRun, measures: Collection[str] = UNITS, channels: Collection[str] | None = None
) -> BandTable:
    table, means = BandTable(), stored_means(results)
    for processor, own in MEASURES.items():
        for measure in (name for name in own if name in measures):
            block = means.get(processor)
            if block is None:
                table.add_absent(measure, why_not_stored(results, processor))
            elif processor != POWER and len(block.channels) < 2:
                table.add_absent(measure, "It needs at least two EEG channels.")
            else:
                table.add(block, measure, channels)
    return table


def time_table(
    results: StoredRun, measures: Collection[str], channels: Collection[str] | None
) -> BandTable:
    settings = results.summary.get("settings", {}).get("band_measures")
    if not settings:
        raise EegmonError(_EARLIER)
    if not settings["over_time"]:
        raise EegmonError(
            "This run kept only the means; analyse the EEG again with --over-time, or with "
            "Settings(band_measures={'over_time': True})."
        )
    table = BandTable(_TIME_COLUMNS)
    for processor, own in MEASURES.items():
        if not (wanted := [name for name in own if name in measures]):
            continue
        block = None
        for block in _blocks(results, files.BAND_MEASURES_OVER_TIME, processor):
            for measure in wanted:
                table.add(block, measure, channels)
        for measure in () if block else wanted:
            table.add_absent(measure, why_not_stored(results, processor))
    return table


def band_table(
    results: StoredRun,
    measures: str | Iterable[str] | None,
    channels: str | Iterable[str] | None,
    *,
    over_time: bool,
) -> "pd.DataFrame":
    source = results.summary.get("source") or {"channels": ()}
    eeg = [channel for channel in source["channels"] if channel["kind"] == "eeg"]
    names = {name: name for block in stored_means(results).values() for name in block.channels}
    names |= {c["label"]: c["name"] for c in eeg} | {c["name"]: c["name"] for c in eeg}
    chosen = UNITS if measures is None else _named(measures, {m: m for m in UNITS}, "measure")
    among = None if channels is None else _named(channels, names, "EEG channel")
    return (time_table if over_time else mean_table)(results, chosen, among).frame()


def _named(given: str | Iterable[str], known: dict[str, str], what: str) -> set[str]:
    """`known` maps each spelling to its name."""
    names, found = {spelling.casefold(): name for spelling, name in known.items()}, set()
    for spelling in [given] if isinstance(given, str) else given:
        newer = find_electrode(str(spelling)) or ""
        if (name := names.get(str(spelling).casefold()) or names.get(newer.casefold())) is None:
            choices = listed([*dict.fromkeys(known.values())])
            raise InputError(f"There is no {what} named {spelling!r}; there are {choices}.")
        found.add(name)
    return found


def _blocks(results: StoredRun, name: str, processor: str | None = None) -> Iterator[BandValues]:
    mention = f'"processor":"{processor}"'.encode() if processor else b""
    place = str(results.folder / name) if results.folder else name
    return (BandValues.from_row(row, place) for row in log_rows(results, name, mention))


def _sentence(reason: str, is_mean: bool) -> str:
    return f"{'No clean window' if is_mean else 'Not clean'}: {reason}."
