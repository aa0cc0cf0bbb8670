"""Caught against false, as the threshold moves."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from eegmon.research.seizure.evaluation import ENERGY_RULE, Evaluation
from eegmon.research.seizure.outcomes import Outcome
from eegmon.research.seizure.scores import score
from eegmon.research.seizure.training import THRESHOLDS

_LINE, _LEVEL = "#1f5fa8", "#c0392b"


def save_plot(evaluation: Evaluation, path: Path) -> None:
    """The line is one threshold for all models; the dots are the levels chosen in training."""
    swept = [] if evaluation.level == ENERGY_RULE else THRESHOLDS[::4]
    curve = np.array([_point(evaluation.outcomes(t)) for t in swept]).reshape(-1, 4)
    levels = {level: _point(evaluation.outcomes(level)) for level in evaluation.levels}
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    labels = ("False alerts a day at rest", "Recordings with an early alert, %", "Median delay, s")
    panels = figure.subplots(1, 3, sharey=True)
    for column, (axes, label) in enumerate(zip(panels, labels, strict=True), 1):
        axes.plot(curve[:, column], curve[:, 0], color=_LINE, linewidth=1.2)
        for level, point in levels.items():
            axes.plot(point[column], point[0], "o", color=_LEVEL)
            axes.annotate(level, (point[column], point[0]), (5, -12), textcoords="offset points")
        if np.isnan([(point[0], point[column]) for point in levels.values()]).any(axis=1).all():
            axes.text(
                0.5, 0.5, "Not measurable on these data", ha="center", transform=axes.transAxes
            )
        axes.set(xlabel=label, ylim=(0, 1.02))
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Caught, mean over people")
    figure.savefig(path, dpi=110)


def _point(outcomes: Sequence[Outcome]) -> tuple[float, float, float, float]:
    scores = score(outcomes)
    caught, false, early, delay_s = (
        estimate.value if estimate else np.nan
        for estimate in (scores.caught, scores.false_per_day, scores.early, scores.delay_s)
    )
    return caught, false, 100 * early, delay_s
