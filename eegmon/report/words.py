"""Numbers as the report words them."""

from collections.abc import Sequence

ABSENT = "–"


def span(span_s: float) -> str:
    """In its two largest units: `0.4 s`, `36 s`, `2 min 8 s`, `23 h 59 min`."""
    if span_s < 10:
        return f"{span_s:.2g} s"
    minutes, seconds = divmod(round(span_s), 60)
    hours, minutes = divmod(minutes, 60)
    parts = ((hours, "h"), (minutes, "min")) if hours else ((minutes, "min"), (seconds, "s"))
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def share(part: float) -> str:
    """A percentage that is rounded neither to all nor to nothing."""
    if 1e-9 < part < 0.005:
        return "under 1 %"
    return "over 99 %" if 0.995 <= part < 1 - 1e-9 else f"{100 * part:.0f} %"


def number(value: float | None, digits: int = 2, unit: str = "") -> str:
    return ABSENT if value is None else f"{value:.{digits}f} {unit}".strip().replace("-", "−")


def listed(items: Sequence[str]) -> str:
    """`a, b and c`."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
