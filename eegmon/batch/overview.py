"""The overview of a cohort: its table of recordings, its index page and its band measures."""

import csv
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias, get_args

import numpy as np

from eegmon.printing import tsv
from eegmon.results import files
from eegmon.results.band_measures.table import MEAN_COLUMNS, UNITS, BandTable, mean_table
from eegmon.results.band_measures.values import FORMAT as BAND_FORMAT
from eegmon.results.corrections import Verdict, finding_span
from eegmon.results.folder import sole_writer
from eegmon.results.reading import (
    Results,
    findings_were_sought,
    is_reviewed,
    missed_seizures,
    not_judged,
    prevalence,
    seizures_were_sought,
    was_sought,
)
from processors.findings.results import KINDS
from streamer.errors import EegmonError

Row: TypeAlias = dict[str, str | float | None]

_BACKGROUND_COLUMNS = (
    *("continuity", "voltage", "symmetry", "lower_side"),
    *("dominant_band", "posterior_rhythm_hz"),
)
COLUMNS = (
    "recording",
    "folder",
    "status",
    "origin",
    "duration_s",
    "eeg_channels",
    "rate_hz",
    "gaps",
    "armed_s",
    "seizure_alerts",
    "seizure_s",
    "first_alert_s",
    "depression_probability",
    "depression_windows",
    "depression_reason",
    "depression_calibrated",
    "depression_layout",
    "depression_norms",
    "report",
    "error",
    "format",
    "start_time",
    "confirmed_alerts",
    "rejected_alerts",
    "unreviewed_alerts",
    "added_seizures",
    "reviewed_seizures",
    "reviewed_seizure_s",
    *_BACKGROUND_COLUMNS,
    "findings",
    *(f"{kind}_{what}" for kind in KINDS for what in ("episodes", "s", "share", "unrejected_s")),
    "confirmed_findings",
    "rejected_findings",
    "unreviewed_findings",
    "not_judged",
)
_SIGNATURE_WITHIN_CHARS = 2**16
_TABLE_SIGNATURE = "\t".join(COLUMNS[:3])

_BAND_COLUMNS = ("recording", "folder", "origin", *MEAN_COLUMNS, "format")


def write_overview(out: Path, errors: Mapping[str, str], *, even_for_one: bool) -> None:
    """Write the cohort's tables and index page into `out`, if it holds several recordings.

    `errors` maps the name of each recording that has just failed to the cause.
    """
    with sole_writer(out / files.COHORT_TABLE):
        rows = cohort_rows(out, errors)
        if len(rows) > 1 or even_for_one:
            _write_files(out, rows)


def refresh_overview(out: Path) -> None:
    """Bring the table and the index page in `out` up to date, if it has them, as after a review."""
    table = _unclaimed_path(out / files.COHORT_TABLE, _TABLE_SIGNATURE)
    if table.exists():
        with sole_writer(out / files.COHORT_TABLE):
            _write_files(out, cohort_rows(out, _listed_errors(files.newest(table))))


def _write_files(out: Path, rows: Sequence[Row]) -> None:
    from eegmon.report.page import write_cohort_page

    table = _unclaimed_path(out / files.COHORT_TABLE, _TABLE_SIGNATURE)
    bands = _unclaimed_path(out / files.COHORT_BAND_MEASURES, "\t".join(_BAND_COLUMNS[:4]))
    page = _unclaimed_path(out / files.COHORT_PAGE, "eegmon")
    files.replace_file(table, _cohort_tsv(rows), durable=True)
    write_cohort_page(page, rows, table.name, bands.name)
    _write_band_measures(bands, out, rows)


def _unclaimed_path(path: Path, signature: str) -> Path:
    """The path for an overview file, which is `eegmon-<name>` if another's file has its name.

    Our own file is recognised by the `signature` near its start.
    """
    try:
        with path.open(encoding="utf-8", errors="replace") as file:
            start = file.read(_SIGNATURE_WITHIN_CHARS)
        # Ours may also have been emptied, zeroed or cut within its signature.
        foreign = not (signature in start or signature.startswith(start.strip("\0")))
    except OSError:  # A program may hold it so that it cannot even be read.
        foreign = path.exists()
    return path.with_name(f"eegmon-{path.name}") if foreign else path


def cohort_rows(out: Path, errors: Mapping[str, str]) -> list[Row]:
    """Make a row for every result folder in `out`, and for each recording that has just failed.

    `status` is `complete`, `incomplete` or `failed`. `report` is relative to `out`. What is not
    known is None.
    """
    rows: list[Row] = []
    for folder in files.result_folders(out):
        try:
            rows.append(_folder_row(folder))
        except EegmonError as error:
            rows.append({"folder": folder.name, "status": "failed", "error": str(error)})
    unfinished = {row.get("recording"): row for row in rows if row["status"] == "incomplete"}
    for name, cause in errors.items():
        if name not in unfinished:
            rows.append(unfinished.setdefault(name, {"recording": name}))
        unfinished[name] |= {"status": "failed", "error": cause}
    return [dict.fromkeys(COLUMNS) | row | {"format": files.FORMAT} for row in rows]


def _folder_row(folder: Path) -> Row:
    results = Results(folder)
    summary = results.summary
    score = results.depression
    source = summary.get("source") or {"channels": []}
    row: Row = {
        "recording": summary.get("input", {}).get("recording", source.get("name")),
        "folder": folder.name,
        "status": "complete" if summary.get("complete") and not results.damage else "incomplete",
        "error": " ".join(results.damage) or None,
        "origin": source.get("origin"),
        "start_time": source.get("start_time"),
        "duration_s": results.duration_s,
        "eeg_channels": sum(channel["kind"] == "eeg" for channel in source["channels"]),
        "rate_hz": source.get("rate_hz"),
        "gaps": len(results.gaps),
        "armed_s": summary.get("armed_s"),
        "depression_probability": score.probability,
        "depression_windows": score.windows,
        "depression_reason": score.reason,
        "depression_calibrated": score.calibrated,
        "depression_layout": score.layout,
        "depression_norms": score.norms,
        "report": f"{folder.name}/{files.REPORT}" if (folder / files.REPORT).exists() else None,
    }
    if seizures_were_sought(results):
        seizures = summary["seizures"]
        row["seizure_alerts"] = len(seizures)
        row["seizure_s"] = round(sum(s["end_s"] - s["onset_s"] for s in seizures), 3)
        row["first_alert_s"] = min((s["raised_s"] for s in seizures), default=None)
    if is_reviewed(results):
        row |= {
            f"{verdict}_alerts": results.verdicts.count(verdict) for verdict in get_args(Verdict)
        }
        row["added_seizures"] = len(missed_seizures(results))
        reviewed = results.reviewed_seizures
        row["reviewed_seizures"] = len(reviewed)
        row["reviewed_seizure_s"] = round(sum(span.duration_s for span in reviewed), 3)
    return row | _findings_cells(results)


def _findings_cells(results: Results) -> Row:
    """The cells of the background and the findings. A kind that was not looked for has none."""
    background, verdicts = results.background, results.finding_verdicts
    reasons = [*not_judged(results), *(background.reasons.values() if background else ())]
    row: Row = {name: getattr(background, name, None) for name in _BACKGROUND_COLUMNS}
    row["not_judged"] = " ".join(dict.fromkeys(reasons)) or None
    if findings_were_sought(results):
        row["findings"] = len(verdicts)
    judged = list(zip(results.findings, verdicts, strict=True))
    for kind, whole in prevalence(results).items():
        if was_sought(results, kind):
            of_kind = [(finding_span(f), verdict) for f, verdict in judged if f.kind == kind]
            standing_s = sum(span.duration_s for span, verdict in of_kind if verdict != "rejected")
            row[f"{kind}_episodes"] = len(of_kind)
            row[f"{kind}_s"] = round(whole.duration_s, 3)
            row[f"{kind}_share"] = whole.share
            row[f"{kind}_unrejected_s"] = round(float(standing_s), 3)
    if set(verdicts) - {"unreviewed"}:
        row |= {f"{verdict}_findings": verdicts.count(verdict) for verdict in get_args(Verdict)}
    return row


def _listed_errors(table: Path) -> dict[str, str]:
    """Read from an earlier table why recordings failed, which is stored nowhere else."""
    with table.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        # The zeros that a power cut leaves would make one field, too long for the csv module.
        lines = (line.replace("\0", "") for line in file)
        table_rows = csv.DictReader(lines, delimiter="\t")
        rows = [row for row in table_rows if row.get("status") == "failed"]
    # A recording with a whole analysis can have failed only over its corrections. That error is
    # found again when its folder is read, unless it has been mended.
    finished = (f for f in table.parent.glob("*/") if files.stored_summary(f).get("complete"))
    whole = {"n/a", *(files.stored_input(folder).get("recording") for folder in finished)}
    return {r["recording"]: r.get("error") or "" for r in rows if r["recording"] not in whole}


def _cohort_tsv(rows: Sequence[Row]) -> str:
    return tsv([COLUMNS, *([row[column] for column in COLUMNS] for row in rows)])


def _write_band_measures(path: Path, out: Path, rows: Sequence[Row]) -> None:
    """Write the band measures of every recording in the cohort's `rows` as one table.

    Only one recording is in memory at a time.
    """
    with files.replacing(path, durable=True) as file:
        file.write(tsv([_BAND_COLUMNS]).encode())
        for row in rows:
            head = tsv([[row[column] for column in _BAND_COLUMNS[:3]]]).removesuffix("\n")
            lines = (
                f"{head}\t{cells}\t{BAND_FORMAT}\n" for cells in _band_lines(_band_table(out, row))
            )
            file.write("".join(lines).encode(errors="replace"))


def _band_table(out: Path, row: Row) -> BandTable:
    """The band measures of a row's recording, or the reason why it has none."""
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


def _band_lines(table: BandTable) -> Iterator[str]:
    """Format a table's rows. Each text and number is formatted once, however often it occurs."""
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
