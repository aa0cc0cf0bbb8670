"""Tells whether a folder's report still shows what the folder holds."""

from pathlib import Path

from eegmon.results import files
from eegmon.results.corrections_file import CorrectionsFile


def has_current_report(folder: Path) -> bool:
    """Whether a folder's report is whole, and newer than both its results and its corrections."""
    report = files.newest(folder / files.REPORT)
    if not report.exists():
        return False
    page = report.read_bytes()
    written_at = report.stat().st_mtime
    is_whole = page.rstrip().endswith(b"</html>") and b"\0" not in page
    analysed_at = files.newest(folder / files.SUMMARY).stat().st_mtime
    return (
        is_whole and written_at >= analysed_at and written_at > CorrectionsFile.changed_at(folder)
    )
