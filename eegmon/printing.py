"""Users' text, made safe for terminals and spreadsheets."""

import sys

NOTICE = "Research use only. Not a medical device."


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would otherwise obey."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def spreadsheet_text(text: str) -> str:
    """One cell that a spreadsheet shows as typed, and never runs as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def complain(sentence: str) -> None:
    print(f"eegmon: {printable(sentence)}", file=sys.stderr, flush=True)


def count_of(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
