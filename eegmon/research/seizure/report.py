"""Presents a seizure evaluation: tables of scores by level, data set and person, and a plot."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from eegmon.printing import printable, table
from eegmon.research.seizure.corpus import Case
from eegmon.research.seizure.evaluation import (
    ENERGY_RULE,
    LATE_START_S,
    SHORTEST_UNDER_WAY_S,
    Evaluation,
)
from eegmon.research.seizure.scores import Outcome, Scores, grouped, score
from eegmon.research.seizure.training import THRESHOLDS
from eegmon.research.statistics import Estimate
from streamer.wording import ABSENT

_LEGEND = f"""\
Caught: an alert was raised between onset and 10 s after the end; the mean over people.
Pooled: the same, of all seizures together. Under way: the detector is started {LATE_START_S:g} s
into each seizure of {SHORTEST_UNDER_WAY_S:g} s or more, and alerts before it ends.
Delay: the median from onset to alert. Early: seizure recordings with an alert before onset.
False: alerts in people without seizures. Control: alerts in patients' seizure-free recordings.
Brackets hold 95 % intervals; {ABSENT} means that the data hold nothing to measure it on."""

_LINE, _LEVEL = "#1f5fa8", "#c0392b"


@dataclass(frozen=True)
class ScoreTables:
    """An evaluation's scores, overall and by group, as evaluation.json stores them."""

    method: str
    notes: Sequence[str]
    level: str
    """The sensitivity level at which all scores were taken, except those in `levels`."""
    overall: Scores
    datasets: Mapping[str, Scores]
    people: Mapping[str, Scores]
    levels: Mapping[str, Scores]
    adaptation: Mapping[str, Scores]
    """The scores of the later recordings before and after adapting; empty unless asked for."""
    folds: Mapping[str, Scores]
    """The scores of each group of people that was held out; empty if nobody was."""
    format: int = 1


def score_tables(
    evaluation: Evaluation,
    method: str,
    notes: Sequence[str],
    adaptation: Sequence[Evaluation] = (),
    folds: Sequence[Collection[str]] = (),
) -> ScoreTables:
    """Score an evaluation overall, and by data set, person, sensitivity level and fold."""
    outcomes, late = evaluation.outcomes(), evaluation.outcomes(under_way=True)

    def scores_by(key: Callable[[Case], str]) -> dict[str, Scores]:
        whole, started = (grouped(each, lambda o: key(o.case)) for each in (outcomes, late))
        return {name: score(group, started.get(name, ())) for name, group in whole.items()}

    fold_of = {person: str(number) for number, fold in enumerate(folds, 1) for person in fold}
    levels = {
        level: score(evaluation.outcomes(level), evaluation.outcomes(level, under_way=True))
        for level in evaluation.levels
    }
    stages = zip(("general", "adapted"), adaptation, strict=False)
    return ScoreTables(
        method=method,
        notes=notes,
        level=evaluation.level,
        overall=levels[evaluation.level],
        datasets=scores_by(lambda case: case.record.dataset),
        people=scores_by(lambda case: case.person),
        levels=levels,
        adaptation={name: score(stage.outcomes()) for name, stage in stages},
        folds=dict(sorted(scores_by(lambda case: fold_of[case.person]).items())) if folds else {},
    )


def to_text(tables: ScoreTables) -> str:
    """Format the scores as tables for the terminal.

    People with neither a seizure nor an alert appear only in the JSON.
    """
    parts = [printable(sentence) for sentence in (tables.method, *tables.notes)]
    notable = {name: s for name, s in tables.people.items() if s.seizures or s.false_alerts}
    datasets = {**tables.datasets, "all": tables.overall}
    for title, heading, scores, cells in [
        (f"By person ({tables.level})", "Person", notable, _person_cells),
        (f"By data set ({tables.level})", "Data", datasets, measure_cells),
        (f"By fold ({tables.level})", "Fold", tables.folds, measure_cells),
        (f"SzCORE event scores ({tables.level})", "Data", datasets, _szcore_cells),
        ("By sensitivity", "Level", tables.levels, measure_cells),
        (
            "Later seizures, after adapting to the earlier",
            "Model",
            tables.adaptation,
            measure_cells,
        ),
    ]:
        if scores:
            rows = [{heading: name, **cells(each)} for name, each in scores.items()]
            parts.append(table(title, [*rows[0]], [[*row.values()] for row in rows]))
    return "\n\n".join([*parts, _LEGEND])


def measure_cells(scores: Scores) -> dict[str, str]:
    """Format the main scores as one table row, keyed by column heading."""
    false = _in_hours(scores.false_alerts, scores.rest_hours)
    under_way = f"{scores.under_way_caught} of {scores.under_way}"
    return {
        "Seizures": str(scores.seizures),
        "Caught": _interval(scores.caught, ".2f"),
        "Pooled": f"{scores.caught_pooled.value:.2f}" if scores.caught_pooled else ABSENT,
        "Under way": under_way if scores.under_way else ABSENT,
        "Delay, s": _interval(scores.delay_s, ".3g"),
        "Early": _interval(scores.early, ".0%"),
        "False": false,
        "False a day": _interval(scores.false_per_day, ".0f"),
        "Control": _in_hours(scores.control_alerts, scores.control_hours),
    }


def _szcore_cells(scores: Scores) -> dict[str, str]:
    return {
        "Sensitivity": _interval(scores.szcore.sensitivity, ".2f"),
        "Precision": _interval(scores.szcore.precision, ".2f"),
        "F1": _interval(scores.szcore.f1, ".2f"),
        "False a day": _interval(scores.szcore.false_per_day, ".0f"),
    }


def _person_cells(scores: Scores) -> dict[str, str]:
    cells = measure_cells(scores)
    del cells["False a day"], cells["Pooled"]
    f1 = scores.szcore.f1
    return {**cells, "F1": f"{f1.value:.2f}" if f1 else ABSENT}


def _in_hours(alerts: int, hours: float) -> str:
    if not hours:
        return ABSENT
    return f"{alerts} in {hours:.1f} h" if hours >= 1 else f"{alerts} in {hours * 60:.0f} min"


def _interval(estimate: Estimate | None, form: str) -> str:
    return ABSENT if estimate is None else format(estimate, form)


def save_plot(evaluation: Evaluation, path: Path) -> None:
    """Plot the share of seizures caught against false alerts, early alerts and delay.

    The line sweeps one threshold for all models. The dots are the levels chosen in training.
    """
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
    """Return the share caught, false alerts a day, percent early and delay; NaN where unknown."""
    scores = score(outcomes)
    caught, false, early, delay_s = (
        estimate.value if estimate else np.nan
        for estimate in (scores.caught, scores.false_per_day, scores.early, scores.delay_s)
    )
    return caught, false, 100 * early, delay_s
