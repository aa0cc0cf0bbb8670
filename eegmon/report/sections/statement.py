"""A statement on the report's first page, and the wording that several share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

Tone: TypeAlias = Literal["alarm", "caution", "plain"]

PLACES = {"left": "on the left", "right": "on the right", "both": "on both sides"}


@dataclass(frozen=True)
class Statement:
    """A headline on one topic, and the sentences that explain it."""

    topic: str
    section: str | None
    """The id of the section that has the details, if there is one."""
    tone: Tone
    headline: str
    sentences: Sequence[str]
