"""Formats times, shares, counts and lists for people to read."""

from collections.abc import Sequence

ABSENT = "–"
"""The dash that is shown in place of a number that cannot be computed."""


def clock_time(time_s: float) -> str:
    """Format seconds from the first sample as h:mm:ss."""
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def percent(share: float) -> str:
    """Format a share from 0 to 1 as a whole percentage: `42 %`."""
    return f"{100 * share:.0f} %"


def decibels(value_db: float) -> str:
    """Format a level as whole decibels with a sign: `+3 dB`."""
    return f"{number(round(value_db), '+')} dB"


def heading(identifier: str) -> str:
    """Turn an identifier into a heading: `stream_lost` into `Stream lost`."""
    return capital(identifier.replace("_", " ").replace("eeg", "EEG"))


def capital(text: str) -> str:
    """Capitalise a text's first letter, and leave the rest as it is."""
    return text[:1].upper() + text[1:]


def number(value: float, spec: str = "g") -> str:
    """Format a number with a true minus sign in place of the hyphen."""
    return format(value, spec).replace("-", "−")


def some(items: Sequence[str], limit: int) -> str:
    """List the first `limit` items, and count the rest: `a, b and 3 more`."""
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more


def span(span_s: float) -> str:
    """Format a duration in its two largest units: `0.4 s`, `36 s`, `2 min 8 s`, `23 h 59 min`."""
    if span_s < 10:
        return f"{span_s:.2g} s"
    minutes, seconds = divmod(round(span_s), 60)
    hours, minutes = divmod(minutes, 60)
    parts = ((hours, "h"), (minutes, "min")) if hours else ((minutes, "min"), (seconds, "s"))
    return " ".join(f"{count} {unit}" for count, unit in parts if count)


def share(part: float) -> str:
    """Format a share as a percentage, without rounding a part to 0 % or to 100 %."""
    if 1e-9 < part < 0.005:
        return "under 1 %"
    return "over 99 %" if 0.995 <= part < 1 - 1e-9 else f"{100 * part:.0f} %"


def fixed(value: float | None, digits: int = 2, unit: str = "") -> str:
    """Format a number with fixed decimals and its unit, or give a dash for None."""
    return ABSENT if value is None else f"{number(value, f'.{digits}f')} {unit}".strip()


def listed(items: Sequence[str]) -> str:
    """Join items as in a sentence: `a, b and c`."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def count_of(count: int, noun: str) -> str:
    """Format a count with its noun in the singular or the plural: `1 gap`, `2 gaps`."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
