"""The summary that times the seizures of a case in CHB-MIT."""

import re
from pathlib import Path

from replay.text import read_text
from streamer.errors import EegmonError
from streamer.values import Marker

_FILE = re.compile(r"^\s*file name:\s*(.*\S)", re.IGNORECASE | re.MULTILINE)
_COUNT = re.compile(r"number of seizures in file:\s*(\d+)", re.IGNORECASE)
_TIME = re.compile(
    r"seizure\s*\d*\s*(start|end)\s+time:\s*(\d+(?:[.,]\d+)?)\s*s(?:ec|\b)", re.IGNORECASE
)


def summaries(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*-summary.txt") if not path.name.startswith("."))


def summary_seizures(summary: Path, file_name: str) -> list[Marker] | None:
    """None if the summary does not list the file."""
    _, *parts = _FILE.split(read_text(summary))
    entries = {name.casefold(): text for name, text in zip(parts[::2], parts[1::2], strict=True)}
    entry = entries.get(file_name.casefold())
    if entry is None:
        return None
    times = _TIME.findall(entry)
    count = _COUNT.search(entry)
    expected = ["start", "end"] * (int(count[1][:4]) if count else len(times) // 2)
    if [edge.casefold() for edge, _ in times] != expected:
        raise EegmonError(
            f"{summary} does not give a start and an end, in seconds, for each seizure of "
            f"{file_name}; correct that entry."
        )
    seconds = [float(value.replace(",", ".")) for _, value in times]
    spans = zip(seconds[::2], seconds[1::2], strict=True)
    return [Marker(onset_s, "seizure", end_s - onset_s) for onset_s, end_s in spans]
