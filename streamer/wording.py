"""Times, shares, counts and lists, as people read them."""

from collections.abc import Sequence

ABSENT = "–"


def clock_time(time_s: float) -> str:
    """Seconds from the first sample as h:mm:ss."""
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def decibels(value_db: float) -> str:
    return f"{number(round(value_db), '+')} dB"


def heading(identifier: str) -> str:
    """`stream_lost` as `Stream lost`."""
    return capital(identifier.replace("_", " ").replace("eeg", "EEG"))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def number(value: float, spec: str = "g") -> str:
    """With a true minus sign."""
    return format(value, spec).replace("-", "−")


def some(items: Sequence[str], limit: int) -> str:
    """The first few items, and how many are left out."""
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more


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


def fixed(value: float | None, digits: int = 2, unit: str = "") -> str:
    return ABSENT if value is None else f"{number(value, f'.{digits}f')} {unit}".strip()


def listed(items: Sequence[str]) -> str:
    """`a, b and c`."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def count_of(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
