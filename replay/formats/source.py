"""A file to read, with what the user says about it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from replay.formats.code_pages import check_encoding
from replay.sidecars.channels import with_channel_table
from streamer.channels import describe_channels
from streamer.errors import InputError
from streamer.values import Channel


@dataclass(frozen=True)
class SourceFile:
    """A format ignores what it has no use for, so one set of options serves a mixed batch."""

    path: Path
    unit: str | None = None
    labels: Sequence[str] | None = None
    stream: str | None = None
    encoding: str | None = None
    rate_hz: float | None = None
    board: str | None = None
    time_of_day: bool = True

    def __post_init__(self) -> None:
        if self.encoding is not None:
            check_encoding(self.encoding)
        if self.rate_hz is not None and not 0 < self.rate_hz < math.inf:
            raise InputError(f"{self.rate_hz:g} is no sampling rate; give --rate in Hz, above 0.")

    @property
    def name(self) -> str:
        return Path(self.path.name.removesuffix(".gz")).stem

    def describe(
        self, labels: Sequence[str], units: Sequence[str], kinds: Sequence[str] | None = None
    ) -> tuple[tuple[Channel, ...], tuple[str, ...]]:
        """The file's channels and notes on them. BIDS's table overrules it, and the user both."""
        on_table: list[str] = []
        if self.path.exists():  # An `mne.io.Raw` has only a name.
            kinds, on_table = with_channel_table(self.path, labels, kinds)
        channels, notes = describe_channels(
            labels, units, kinds, unit=self.unit, relabel=self.labels
        )
        return channels, (*on_table, *notes)
