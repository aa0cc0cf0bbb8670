"""The stored band measures as one tidy table."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from eegmon.results import files
from eegmon.results.band_measures.values import MEASURES, POWER, BandValues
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
_FROM_EARLIER_RELEASE = (
    "An earlier eegmon wrote these results, without band measures; analyse the EEG again."
)


class BandTable:
    """A tidy table of band measures, built up as one array for each column.

    A column of text holds codes into `labels`, with -1 for none.
    """

    def __init__(self, columns: tuple[str, ...] = MEAN_COLUMNS) -> None:
        channels: dict[str, int] = {}
        self.labels = {name: dict[str, int]() for name in ("measure", "band", "unit", "reason")}
        self.labels |= {"channel": channels, "to_channel": channels}
        self._columns = columns
        self._parts = defaultdict[str, list[Any]](list)

    def add(
        self, stored: BandValues, measure: str, channels: Collection[str] | None = None
    ) -> None:
        """Add a measure's rows: one for each band and channel, or each band and ordered pair."""
        chosen = np.array([channels is None or name in channels for name in stored.channels])
        is_power = stored.processor == POWER
        if is_power:
            pairs = chosen[:, None]
        else:
            pairs = np.outer(chosen, chosen)
            np.fill_diagonal(pairs, False)
        cells = band, row, column = np.nonzero(np.broadcast_to(pairs, stored.flaws.shape))
        names = self._codes("channel", stored.channels)
        values = stored.of(measure)[cells]
        edges_hz = np.array([*stored.bands_hz.values()])
        is_mean = stored.windows is not None
        reasons = np.full(256, -1, np.int16)
        for code, text in stored.reasons.items():
            reasons[code] = self._codes("reason", [_sentence(text, is_mean)])[0]
        counts = {name: getattr(stored, name)[cells] for name in _COUNTS} if is_mean else {}
        self._append(
            measure,
            len(values),
            start_s=np.array(stored.start_s)[band],
            time_s=stored.end_s,
            band=self._codes("band", stored.bands_hz)[band],
            low_hz=edges_hz[band, 0],
            high_hz=edges_hz[band, 1],
            channel=names[row],
            to_channel=-1 if is_power else names[column],
            value=values,
            reason=np.where(np.isnan(values), reasons[stored.flaws[cells]], np.int16(-1)),
            **counts,
        )

    def add_absent(self, measure: str, reason: str) -> None:
        """Add a single row that says why a measure has no value at all."""
        self._append(measure, 1, reason=self._codes("reason", [reason]))

    def columns(self) -> Iterator[tuple[str, np.ndarray]]:
        """Yield each column's name and values. This empties the table, so it is not held twice."""
        for name in self._columns:
            empty = np.zeros(0, self._blank(name).dtype)
            yield name, np.concatenate([empty, *self._parts.pop(name, ())])

    def frame(self) -> "pd.DataFrame":
        """Convert the table to a DataFrame, with its text columns as categories."""
        import pandas as pd

        columns: dict[str, Any] = dict(self.columns())
        for name, labels in self.labels.items():
            kind = pd.CategoricalDtype([*labels], ordered=name not in ("unit", "reason"))
            columns[name] = pd.Categorical.from_codes(columns[name], dtype=kind)
            if name == "reason":
                columns[name] = columns[name].remove_unused_categories()
        return pd.DataFrame(columns, copy=False)

    def _append(self, measure: str, count: int, **given: Any) -> None:
        given["measure"] = self._codes("measure", [measure])
        given["unit"] = self._codes("unit", [UNITS[measure]])
        for name in self._columns:
            blank = self._blank(name)
            values = np.asarray(given.get(name, blank), blank.dtype)
            self._parts[name].append(np.broadcast_to(values, count))

    def _blank(self, name: str) -> np.generic:
        """The value, and so the type, of an empty cell in this column."""
        if name in self.labels:
            return np.int16(-1)
        return np.int64(0) if name in _COUNTS else np.float64(np.nan)

    def _codes(self, column: str, texts: Iterable[str]) -> np.ndarray:
        """Return the codes of these texts in a column, and give new texts the next ones."""
        labels = self.labels[column]
        return np.array([labels.setdefault(text, len(labels)) for text in texts], np.int16)


def stored_means(results: StoredRun) -> dict[str, BandValues]:
    """Read a run's mean band measures, keyed by the name of their processor."""
    return {stored.processor: stored for stored in _stored_values(results, files.BAND_MEASURES)}


def why_not_stored(results: StoredRun, processor: str) -> str:
    """A sentence on why a run has stored no band measures of this processor."""
    if "band_measures" not in results.summary.get("settings", {}):
        return _FROM_EARLIER_RELEASE
    tally = results.summary.get("processors", {}).get(processor)
    if tally and tally["results"] and not results.summary.get("complete"):
        return f"The run did not finish, and saved no such values of the {processor} processor."
    return why_absent(results, processor)


def mean_table(
    results: StoredRun, measures: Collection[str] = UNITS, channels: Collection[str] | None = None
) -> BandTable:
    """Tabulate a run's means of these measures, for these channels or all."""
    table = BandTable()
    means = stored_means(results)
    for processor, offered in MEASURES.items():
        for measure in (name for name in offered if name in measures):
            stored = means.get(processor)
            if stored is None:
                table.add_absent(measure, why_not_stored(results, processor))
            elif processor != POWER and len(stored.channels) < 2:
                table.add_absent(measure, "It needs at least two EEG channels.")
            else:
                table.add(stored, measure, channels)
    return table


def time_table(
    results: StoredRun, measures: Collection[str], channels: Collection[str] | None
) -> BandTable:
    """Tabulate these measures for every window of a run, for these channels or all."""
    settings = results.summary.get("settings", {}).get("band_measures")
    if not settings:
        raise EegmonError(_FROM_EARLIER_RELEASE)
    if not settings["over_time"]:
        raise EegmonError(
            "This run kept only the means; analyse the EEG again with --over-time, or with "
            "Settings(band_measures={'over_time': True})."
        )
    table = BandTable(_TIME_COLUMNS)
    for processor, offered in MEASURES.items():
        wanted = [name for name in offered if name in measures]
        if not wanted:
            continue
        stored = None
        for stored in _stored_values(results, files.BAND_MEASURES_OVER_TIME, processor):
            for measure in wanted:
                table.add(stored, measure, channels)
        if stored is None:
            for measure in wanted:
                table.add_absent(measure, why_not_stored(results, processor))
    return table


def band_table(
    results: StoredRun,
    measures: str | Iterable[str] | None,
    channels: str | Iterable[str] | None,
    *,
    over_time: bool,
) -> "pd.DataFrame":
    """Build the DataFrame of `Results.band_measures` from the names that the user gave."""
    source = results.summary.get("source") or {"channels": ()}
    eeg = [channel for channel in source["channels"] if channel["kind"] == "eeg"]
    names = {name: name for stored in stored_means(results).values() for name in stored.channels}
    names |= {c["label"]: c["name"] for c in eeg} | {c["name"]: c["name"] for c in eeg}
    chosen = (
        UNITS if measures is None else _resolve_names(measures, {m: m for m in UNITS}, "measure")
    )
    among = None if channels is None else _resolve_names(channels, names, "EEG channel")
    make_table = time_table if over_time else mean_table
    return make_table(results, chosen, among).frame()


def _resolve_names(given: str | Iterable[str], known: dict[str, str], what: str) -> set[str]:
    """Resolve the names that a user typed, or raise `InputError` with the choices.

    `known` maps each spelling to its name, and `what` is the kind of thing for the message.
    """
    names = {spelling.casefold(): name for spelling, name in known.items()}
    spellings = [given] if isinstance(given, str) else given
    found = set()
    for spelling in spellings:
        newer = find_electrode(str(spelling)) or ""
        name = names.get(str(spelling).casefold()) or names.get(newer.casefold())
        if name is None:
            choices = listed([*dict.fromkeys(known.values())])
            raise InputError(f"There is no {what} named {spelling!r}; there are {choices}.")
        found.add(name)
    return found


def _stored_values(
    results: StoredRun, name: str, processor: str | None = None
) -> Iterator[BandValues]:
    mention = f'"processor":"{processor}"'.encode() if processor else b""
    place = str(results.folder / name) if results.folder else name
    return (BandValues.from_row(row, place) for row in log_rows(results, name, mention))


def _sentence(reason: str, is_mean: bool) -> str:
    return f"{'No clean window' if is_mean else 'Not clean'}: {reason}."
