"""One row for each recording of a cohort."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias, get_args

from eegmon.printing import tsv
from eegmon.results import files
from eegmon.results.corrections import Verdict
from eegmon.results.reading import Results, is_reviewed, missed_seizures, seizures_were_sought
from streamer.errors import EegmonError

Row: TypeAlias = dict[str, str | float | None]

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
)


def cohort_rows(out: Path, errors: Mapping[str, str]) -> list[Row]:
    """Every result folder in `out`, earlier runs' too, and the recordings that just failed.

    `status` is `complete`, `incomplete` or `failed`. `report` is relative to `out`. What is not
    known is None.
    """
    rows: list[Row] = []
    for folder in files.result_folders(out):
        try:
            rows.append(_row(folder))
        except EegmonError as error:
            rows.append({"folder": folder.name, "status": "failed", "error": str(error)})
    begun = {row.get("recording"): row for row in rows if row["status"] == "incomplete"}
    for name, cause in errors.items():
        if name not in begun:
            rows.append(begun.setdefault(name, {"recording": name}))
        begun[name] |= {"status": "failed", "error": cause}
    return [dict.fromkeys(COLUMNS) | row | {"format": files.FORMAT} for row in rows]


def _row(folder: Path) -> Row:
    results = Results(folder)
    summary, score = results.summary, results.depression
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
        row["reviewed_seizures"] = len(reviewed := results.reviewed_seizures)
        row["reviewed_seizure_s"] = round(sum(span.duration_s for span in reviewed), 3)
    return row


def listed_errors(table: Path) -> dict[str, str]:
    """Why recordings failed, which only the table knows."""
    with table.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = [
            row for row in csv.DictReader(file, delimiter="\t") if row.get("status") == "failed"
        ]
    # One with a whole analysis failed over its corrections, which speak for themselves.
    finished = (f for f in table.parent.glob("*/") if files.stored_summary(f).get("complete"))
    whole = {"n/a", *(files.stored_input(folder).get("recording") for folder in finished)}
    return {r["recording"]: r.get("error") or "" for r in rows if r["recording"] not in whole}


def cohort_tsv(rows: Sequence[Row]) -> str:
    return tsv([COLUMNS, *([row[column] for column in COLUMNS] for row in rows)])
