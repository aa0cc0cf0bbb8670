"""The menus that set the scales of the trends and of the pictures of power."""

from dashboard.context import WindowContext
from dashboard.state.trends_text import trend_scales
from dashboard.widgets.buttons import Chooser, Option, setting_options
from processors.trends.results import TrendSpec
from processors.trends.scales import SCALINGS, power_bottom_db
from streamer import wording


def chosen_tops(context: WindowContext) -> tuple[float | None, ...]:
    """The top that the reader has set for each scale, or None where it is automatic."""
    return tuple(getattr(context.choices, scaling.setting) for scaling in SCALINGS.values())


def trend_scale_options(context: WindowContext) -> list[Option | None]:
    """List the menu options for the scale of each trend that has a choice. None is a separator."""
    trends = trend_scales(context.feed, context.choices)
    options: list[Option | None] = []
    for name in SCALINGS:
        title = trends[name].short_title or trends[name].title
        texts = {f"{title} up to {_top_text(trends[name], s)}": s for s in SCALINGS[name].steps}
        options += [None, *_options(context, name, f"{title} automatic", texts)]
    return options[1:]


def _top_text(trend: TrendSpec, top: float) -> str:
    return f"{top:g} {trend.unit}".strip()


class PowerScale(Chooser):
    """The chooser of a picture's range in decibels. All pictures follow the trends' spectrogram."""

    def __init__(self, context: WindowContext, shifts_db: tuple[float, float]) -> None:
        """`shifts_db` are added to the bottom and the top of the trends' spectrogram."""
        self._context, self._shifts_db = context, shifts_db
        texts = {_range_text(self._levels(top)): top for top in SCALINGS["power_db"].steps}
        super().__init__(
            "Scale of every picture of power",
            lambda: _range_text(self.levels_db),
            lambda: _options(context, "power_db", "Automatic", texts),
        )

    @property
    def levels_db(self) -> tuple[float, float]:
        """The power at the bottom and at the top of the picture's colours."""
        trends = trend_scales(self._context.feed, self._context.choices)
        return self._levels(trends["power_db"].ticks[-1])

    def _levels(self, top_db: float) -> tuple[float, float]:
        return power_bottom_db(top_db) + self._shifts_db[0], top_db + self._shifts_db[1]


def _options(
    context: WindowContext, name: str, automatic: str, texts: dict[str, float]
) -> list[Option]:
    return setting_options(context.choices, SCALINGS[name].setting, {automatic: None, **texts})


def _range_text(levels_db: tuple[float, float]) -> str:
    return f"{wording.number(levels_db[0])} to {wording.number(levels_db[1])} dB"
