"""A cohort's index page, which links to each recording's report."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from eegmon.report.rendering import write_page
from eegmon.results import files


def write_cohort_page(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """`rows` are those of the cohort's table, with None for what is not known."""
    # Quoted, so that a `#`, `?` or `:` in a folder's name stays part of the path.
    links = [row["report"] and quote(row["report"], errors="surrogateescape") for row in rows]
    write_page(
        path,
        "cohort.html",
        rows=[{**row, "link": link} for row, link in zip(rows, links, strict=True)],
        table=files.COHORT_TABLE,
    )
