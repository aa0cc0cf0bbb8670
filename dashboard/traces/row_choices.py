"""The reader's choices of hidden and scaled rows, and the channels' past signal quality."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

from dashboard.context import WindowContext
from dashboard.traces.rows import Rows
from dashboard.widgets.buttons import Option
from processors.quality.results import SignalQuality
from processors.quality.states import Quality
from streamer.channels import as_labelled

_ROW_GAINS = (1 / 100, 1 / 50, 1 / 20, 1 / 10, 1 / 5, 1 / 2, 1, 2, 5, 10)

_MAX_QUALITY_CHANGES = 20_000


@dataclass
class RowChoices:
    """The rows that the reader has hidden or given a gain, by their names without the gain.

    The choices last as long as the window. If saved, they would hide a channel of the next patient.
    """

    hidden: set[str] = field(default_factory=set)
    gains: dict[str, float] = field(default_factory=dict)

    def options(self, rows: Rows, row: int) -> list[Option]:
        """List the menu options that resize or hide a row. One row always stays on the page."""
        name = rows.plain_names[row]
        gain = rows.gains[row]
        set_gain = partial(self.gains.__setitem__, name)
        larger = [g for g in _ROW_GAINS if g > gain]
        smaller = [g for g in _ROW_GAINS if g < gain]
        options = []
        if larger:
            options.append(Option(f"Make {name} larger", partial(set_gain, larger[0])))
        if smaller:
            options.append(Option(f"Make {name} smaller", partial(set_gain, smaller[-1])))
        if name in self.gains:
            options.append(Option(f"Give {name} its usual gain", partial(self.gains.pop, name, 0)))
        groups = {f"Hide {name}": {name}}
        for source in rows.sources[row]:
            pairs = zip(rows.plain_names, rows.sources, strict=True)
            sharing = {other for other, sources in pairs if source in sources}
            if len(sharing) > 1:
                groups[f"Hide the rows with {as_labelled(source, rows.description)}"] = sharing
        return options + [
            Option(text, partial(self.hidden.update, names))
            for text, names in groups.items()
            if len(names) < len(rows.plain_names)
        ]

    def options_to_show(self, rows: Rows) -> list[Option]:
        """List the menu options that bring hidden rows back."""
        options = [Option(f"Show {n}", partial(self.hidden.discard, n)) for n in rows.hidden]
        if len(options) > 1:
            options.append(Option("Show all rows", self.hidden.clear))
        return options


class QualityHistory:
    """A record of each change in the channels' signal quality during a live run.

    A live feed holds only the present quality, which says nothing of a page in the past.
    """

    def __init__(self) -> None:
        self._changes: list[tuple[float, Mapping[str, Quality]]] = []

    def on_page(self, context: WindowContext) -> Mapping[str, Quality]:
        """Return the quality of each channel that was not good at the end of the page on show.

        Call this for each frame, since it also records the changes.
        """
        reading = context.feed.reading("quality")
        if reading is None or not isinstance(reading.result, SignalQuality):
            return {}
        now = {name: q for name, q in reading.result.channels.items() if q is not Quality.GOOD}
        if context.transport:
            return now
        if not self._changes or self._changes[-1][1] != now:
            self._changes.append((reading.time_s, now))
            del self._changes[:-_MAX_QUALITY_CHANGES]
        if context.frozen_end_s is None:
            return now
        count = bisect_right(self._changes, context.frozen_end_s, key=lambda change: change[0])
        then = self._changes[count - 1][1] if count else {}
        # The operator's mark is about the channel, and shows at once on a frozen page too.
        measured = {name: q for name, q in then.items() if q is not Quality.MARKED_BAD}
        marked = {name: q for name, q in now.items() if q is Quality.MARKED_BAD}
        return measured | marked
