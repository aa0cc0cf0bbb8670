"""Text for terminals and spreadsheets, in which what users typed stays text."""

import csv
import errno
import io
import os
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

from streamer.wording import ABSENT

NOTICE = "Research use only. Not a medical device."
COMPLAINT = "eegmon: "
"""The beginning of each note and error."""
PROGRESS_VARIABLE = "EEGMON_PROGRESS"
"""The environment variable by which a window asks its command for lines of progress."""


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would otherwise obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def spreadsheet_text(text: str) -> str:
    """Escape a cell, so that a spreadsheet shows it as typed and never runs it as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def tsv(rows: Iterable[Iterable[object]]) -> str:
    """Format rows as tab-separated text for a spreadsheet or pandas. None becomes `n/a`."""
    text = io.StringIO()
    cells = ([spreadsheet_text(v) if isinstance(v, str) else v for v in row] for row in rows)
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(["n/a" if cell is None else cell for cell in row] for row in cells)
    return text.getvalue()


def complain(sentence: str) -> None:
    """Print a note or an error to stderr, after the program's name."""
    print(f"{COMPLAINT}{printable(sentence)}", file=sys.stderr, flush=True)


def print_progress(done: int, total: int) -> None:
    """Tell the window that started this command, if one did, how many items are done."""
    if os.environ.get(PROGRESS_VARIABLE):
        print(f"progress {done}/{total}", file=sys.stderr, flush=True)


def progress_in(line: str) -> tuple[int, int] | None:
    """Read a line that `print_progress` has printed, or return None for any other line."""
    found = re.fullmatch(r"progress (\d+)/(\d+)", line)
    return (int(found[1]), int(found[2])) if found else None


class _Pipe(io.FileIO):
    """An output file that discards what is written once its reader has gone."""

    reader_gone = False

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            # Windows calls a closed pipe an invalid argument.
            if error.errno not in (errno.EPIPE, errno.EINVAL):
                raise
            self.reader_gone = True
            return memoryview(data).nbytes


def outlast_closed_pipes() -> None:
    """Let a command finish its work when the reader of its output, such as `head`, has gone."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream and stream is getattr(sys, f"__{name}__") and not stream.isatty():
            pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
            by_line = stream.line_buffering or stream.write_through
            text = io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=by_line)
            setattr(sys, name, text)


def reader_has_gone() -> bool:
    """Whether the reader of stdout has gone, so that a command that only prints can stop."""
    pipe = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    return isinstance(pipe, _Pipe) and pipe.reader_gone


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Format a titled table in aligned columns. None is a dash, and a float has two decimals."""
    cells = [[_cell(value) for value in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = (" | ".join(map(str.ljust, row, widths)) for row in cells)
    return "\n".join([printable(title), "", *(f"| {line} |" for line in lines)])


def _cell(value: object) -> str:
    if value is None:
        text = ABSENT
    elif isinstance(value, float):
        text = f"{value:.2f}"
    else:
        text = str(value)
    return printable(text).replace("|", "\\|")
