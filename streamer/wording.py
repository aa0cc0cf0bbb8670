"""Times, shares and names as the operator reads them."""

from collections.abc import Sequence


def clock_time(time_s: float) -> str:
    """Seconds from the first sample as h:mm:ss."""
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def duration(span_s: float) -> str:
    """A span in the largest unit that keeps it exact enough: `40 s`, `10 min`, `24 h`."""
    if span_s < 1:
        return f"{span_s:.2f} s"
    if span_s < 120:
        return f"{span_s:.0f} s"
    if span_s < 7200 and span_s != 3600:
        return f"{span_s / 60:.0f} min"
    return f"{span_s / 3600:.0f} h"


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
