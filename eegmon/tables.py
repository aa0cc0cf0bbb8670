"""Tables for the terminal that are also Markdown."""

from collections.abc import Iterable, Sequence

from eegmon.printing import printable


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """In aligned columns. None is a dash, and a float has two decimals."""
    cells = [[_cell(value) for value in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = (" | ".join(map(str.ljust, row, widths)) for row in cells)
    return "\n".join([printable(title), "", *(f"| {line} |" for line in lines)])


def _cell(value: object) -> str:
    text = "–" if value is None else f"{value:.2f}" if isinstance(value, float) else str(value)
    return printable(text).replace("|", "\\|")
