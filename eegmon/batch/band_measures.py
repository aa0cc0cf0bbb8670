"""Every recording's band measures in one table."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from eegmon.batch.table import Row
from eegmon.printing import tsv
from eegmon.results import files
from eegmon.results.band_measures.blocks import FORMAT
from eegmon.results.band_measures.table import MEAN_COLUMNS, UNITS, BandTable, mean_table
from eegmon.results.reading import Results
from streamer.errors import EegmonError

COLUMNS = ("recording", "folder", "origin", *MEAN_COLUMNS, "format")


def write_band_measures(path: Path, out: Path, rows: Sequence[Row]) -> None:
    """`rows` are those of the cohort's table. Only one recording is in memory at a time."""
    with files.replacing(path, durable=True) as file:
        file.write(tsv([COLUMNS]).encode())
        for row in rows:
            head = tsv([[row[column] for column in COLUMNS[:3]]]).removesuffix("\n")
            lines = (f"{head}\t{cells}\t{FORMAT}\n" for cells in _lines(_table(out, row)))
            file.write("".join(lines).encode(errors="replace"))


def _table(out: Path, row: Row) -> BandTable:
    reason = row["error"]
    if row["status"] != "failed":
        try:
            return mean_table(Results(out / str(row["folder"])))
        except EegmonError as error:
            reason = str(error)
    table = BandTable()
    for measure in UNITS:
        table.add_absent(measure, str(reason))
    return table


def _lines(table: BandTable) -> Iterator[str]:
    """Each text and number is formatted once, however many cells hold it."""
    columns = []
    for name, values in table.columns():
        if name in table.labels:
            texts = [tsv([[label]]).removesuffix("\n") for label in (*table.labels[name], None)]
        else:
            numbers, values = np.unique(values, return_inverse=True)
            form = ".6g" if numbers.dtype.kind == "f" else "d"
            texts = ["n/a" if math.isnan(n) else format(n, form) for n in numbers.tolist()]
        columns.append(np.array(texts, object)[values].tolist())
    return map("\t".join, zip(*columns, strict=True))
