"""Text for terminals and spreadsheets, in which what users typed stays text."""

import csv
import io
import sys
from collections.abc import Iterable, Sequence

from streamer.wording import ABSENT

NOTICE = "Research use only. Not a medical device."


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would otherwise obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def spreadsheet_text(text: str) -> str:
    """One cell that a spreadsheet shows as typed, and never runs as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def tsv(rows: Iterable[Iterable[object]]) -> str:
    """For a spreadsheet or pandas. None is `n/a`."""
    text = io.StringIO()
    cells = ([spreadsheet_text(v) if isinstance(v, str) else v for v in row] for row in rows)
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(["n/a" if cell is None else cell for cell in row] for row in cells)
    return text.getvalue()


def complain(sentence: str) -> None:
    print(f"eegmon: {printable(sentence)}", file=sys.stderr, flush=True)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """In aligned columns. None is a dash, and a float has two decimals."""
    cells = [[_cell(value) for value in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = (" | ".join(map(str.ljust, row, widths)) for row in cells)
    return "\n".join([printable(title), "", *(f"| {line} |" for line in lines)])


def _cell(value: object) -> str:
    text = ABSENT if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)
    return printable(text).replace("|", "\\|")
