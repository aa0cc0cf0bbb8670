"""An evaluation's scores by level, data set and person, as JSON and as tables to read."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from eegmon.printing import printable, table
from eegmon.research.seizure.corpus import Case
from eegmon.research.seizure.evaluation import LATE_START_S, SHORTEST_UNDER_WAY_S, Evaluation
from eegmon.research.seizure.scores import Scores, grouped, score
from eegmon.research.statistics import Estimate
from streamer.wording import ABSENT

_LEGEND = f"""\
Caught: an alert was raised between onset and 10 s after the end; the mean over people.
Pooled: the same, of all seizures together. Under way: the detector is started {LATE_START_S:g} s
into each seizure of {SHORTEST_UNDER_WAY_S:g} s or more, and alerts before it ends.
Delay: the median from onset to alert. Early: seizure recordings with an alert before onset.
False: alerts in people without seizures. Control: alerts in patients' seizure-free recordings.
Brackets hold 95 % intervals; {ABSENT} means that the data hold nothing to measure it on."""


@dataclass(frozen=True)
class ScoreTables:
    """What evaluation.json holds."""

    method: str
    notes: Sequence[str]
    level: str
    """The sensitivity of every score but those of `levels`."""
    overall: Scores
    datasets: Mapping[str, Scores]
    people: Mapping[str, Scores]
    levels: Mapping[str, Scores]
    adaptation: Mapping[str, Scores]
    """The later recordings before and after adapting; empty unless asked for."""
    folds: Mapping[str, Scores]
    """Each group of people that was held out; empty if nobody was."""
    format: int = 1


def score_tables(
    evaluation: Evaluation,
    method: str,
    notes: Sequence[str],
    adaptation: Sequence[Evaluation] = (),
    folds: Sequence[Collection[str]] = (),
) -> ScoreTables:
    outcomes, late = evaluation.outcomes(), evaluation.outcomes(under_way=True)

    def scores_by(key: Callable[[Case], str]) -> dict[str, Scores]:
        whole, started = (grouped(each, lambda o: key(o.case)) for each in (outcomes, late))
        return {name: score(own, started.get(name, ())) for name, own in whole.items()}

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
    """People with neither a seizure nor an alert are left to the JSON."""
    parts = [printable(sentence) for sentence in (tables.method, *tables.notes)]
    notable = {name: s for name, s in tables.people.items() if s.seizures or s.false_alerts}
    datasets = {**tables.datasets, "all": tables.overall}
    for title, heading, scores, cells in [
        (f"By person ({tables.level})", "Person", notable, _person),
        (f"By data set ({tables.level})", "Data", datasets, measure_cells),
        (f"By fold ({tables.level})", "Fold", tables.folds, measure_cells),
        (f"SzCORE event scores ({tables.level})", "Data", datasets, _szcore),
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


def _szcore(scores: Scores) -> dict[str, str]:
    return {
        "Sensitivity": _interval(scores.szcore.sensitivity, ".2f"),
        "Precision": _interval(scores.szcore.precision, ".2f"),
        "F1": _interval(scores.szcore.f1, ".2f"),
        "False a day": _interval(scores.szcore.false_per_day, ".0f"),
    }


def _person(scores: Scores) -> dict[str, str]:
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
