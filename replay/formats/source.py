"""The path and the user's options that every format's reader is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from replay.formats.timing import check_rate
from replay.sidecar_files import with_channel_table
from replay.text import check_encoding
from streamer.channels import describe_channels
from streamer.values import Channel


@dataclass(frozen=True)
class SourceFile:
    """The path of a recording, with the user's options for reading it.

    A format ignores the options that it has no use for, so one set serves a mixed batch.
    """

    path: Path
    unit: str | None = None
    labels: Sequence[str] | None = None
    stream: str | None = None
    encoding: str | None = None
    rate_hz: float | None = None
    board: str | None = None
    columns: Sequence[str] | None = None
    time_of_day: bool = True

    def __post_init__(self) -> None:
        if self.encoding is not None:
            check_encoding(self.encoding)
        if self.rate_hz is not None:
            check_rate(self.rate_hz, "--rate")

    @property
    def name(self) -> str:
        return Path(self.path.name.removesuffix(".gz")).stem

    def describe(
        self, labels: Sequence[str], units: Sequence[str], kinds: Sequence[str] | None = None
    ) -> tuple[tuple[Channel, ...], tuple[str, ...]]:
        """Describe the file's channels, with notes on them for the user.

        BIDS's `channels.tsv` overrules the file, and the user's options overrule both.
        """
        table_notes: list[str] = []
        if self.path.exists():  # An `mne.io.Raw` has only a name.
            kinds, table_notes = with_channel_table(self.path, labels, kinds, self.encoding)
        channels, notes = describe_channels(
            labels, units, kinds, unit=self.unit, relabel=self.labels
        )
        return channels, (*table_notes, *notes)
