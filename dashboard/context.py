"""What all parts of one window share."""

from dataclasses import dataclass, field

from dashboard.choices import Choices
from dashboard.controls import Controls
from dashboard.feed import Feed
from dashboard.theme import THEMES, Theme


@dataclass
class Context:
    feed: Feed
    controls: Controls
    choices: Choices = field(default_factory=Choices)

    @property
    def theme(self) -> Theme:
        return THEMES[self.choices.theme]

    @property
    def page_end_s(self) -> float:
        """The time at the right edge of the traces."""
        return max(self.feed.now_s, self.choices.page_s)
