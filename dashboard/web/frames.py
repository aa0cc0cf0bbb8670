"""Builds a page's state four times a second while anyone watches, once for all viewers.

A viewer asks for each frame, and gets the parts that changed since the last one that it drew. So
nothing queues up for a slow viewer, and what it gets is the present, never a backlog.
"""

import asyncio
import json
import math
import time
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

from streamer.errors import cause_of

FRAME_S = 0.25
MOST_VIEWERS = 20
STALLED_S = 10.0
"""The time without a request after which a viewer is dropped."""


class Section(NamedTuple):
    """A section of the page beneath the banner."""

    name: str
    build: Callable[[], Mapping[str, object]]
    """The function that builds the parts as JSON values. The main one bears the section's name."""
    every_s: float = 0.0


class Page(Protocol):
    """A page's content: its banner, and the sections beneath it."""

    @property
    def sections(self) -> Sequence[Section]: ...

    def banner(self) -> Mapping[str, object]:
        """The page's heading, its alarms and its tone, as a JSON value."""


class _Part(NamedTuple):
    value: object
    encoded: str
    frame: int
    """The number of the frame in which the part last changed."""


class Frames:
    """A page's newest state and its viewers. Only the server's event loop may call it."""

    def __init__(self, page: Page) -> None:
        self.number = 0
        """The number of frames that have been built."""
        self.turns = 0
        """A count that rises with each turn of `run`, whether or not anyone watches."""
        self.failures: Mapping[str, str] = {}
        """The cause for each section that cannot be built. Any thread may read it."""
        self.ended = False
        """Whether the last frame has been built."""
        self._page = page
        self._parts: dict[str, _Part] = {}
        self._due: dict[str, float] = {}
        self._asked_at: dict[str, float] = {}
        self._built = asyncio.Event()

    async def run(self, finished: Callable[[], bool]) -> None:
        """Build frames until `finished()`, and a last one after that."""
        while not self.ended:
            await asyncio.sleep(FRAME_S)
            self.ended = finished()
            self.turns += 1
            oldest = time.monotonic() - STALLED_S
            self._asked_at = {viewer: at for viewer, at in self._asked_at.items() if at > oldest}
            if self._asked_at:
                self._build()

    async def next_for(self, viewer: str, drawn: int) -> str | None:
        """Wait for the next frame, and return as JSON what has changed since frame `drawn`.

        The result is None for a new viewer if there are too many.
        """
        if viewer not in self._asked_at:
            if len(self._asked_at) >= MOST_VIEWERS:
                return None
            drawn = 0  # It may have counted the frames of an earlier run.
        self._asked_at[viewer] = time.monotonic()
        await self._built.wait()
        parts = ",".join(part.encoded for part in self._parts.values() if part.frame > drawn)
        return f'{{"number":{self.number},"whole":{json.dumps(not drawn)},"parts":{{{parts}}}}}'

    def _build(self) -> None:
        """Build a frame. Without its banner none goes out, so that the pages raise their alarm."""
        now = time.monotonic()
        for name, build, every_s in self._page.sections:
            if now >= self._due.get(name, -math.inf):
                self._due[name] = now + every_s
                self._update(name, build)
        if self._update("banner", lambda: {"banner": self._page.banner()}):
            self.number += 1
            self._built.set()
            self._built = asyncio.Event()

    def _update(self, section: str, build: Callable[[], Mapping[str, object]]) -> bool:
        """Build one section, or blank it if that fails. Returns whether it was built."""
        others = {name: cause for name, cause in self.failures.items() if name != section}
        try:
            for name, value in build().items():
                self._set(name, value)
        except Exception as error:  # One section must not take the alarms with it.
            self._set(section, None)
            self.failures = others | {section: cause_of(error)}
            return False
        self.failures = others
        return True

    def _set(self, name: str, value: object) -> None:
        if name not in self._parts or self._parts[name].value != value:
            encoded = json.dumps({name: value}, allow_nan=False, separators=(",", ":"))
            self._parts[name] = _Part(value, encoded[1:-1], self.number + 1)
