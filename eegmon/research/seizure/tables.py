"""An evaluation's scores by level, data set and person, as JSON and as tables to read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from eegmon.printing import printable
from eegmon.research.seizure.evaluation import Evaluation
from eegmon.research.seizure.scores import Estimate, Scores, grouped, score
from eegmon.tables import table

_ABSENT = "–"
_LEGEND = f"""\
Caught: an alert was raised between onset and 10 s after the end; the mean over people.
Delay: the median from onset to alert. Early: seizure recordings with an alert before onset.
False: alerts in people without seizures. Control: alerts in patients' seizure-free recordings.
Brackets hold 95 % intervals; {_ABSENT} means that the data hold nothing to measure it on."""


@dataclass(frozen=True)
class Findings:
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
    format: int = 1


def findings_of(
    evaluation: Evaluation, method: str, notes: Sequence[str], adaptation: Sequence[Evaluation] = ()
) -> Findings:
    outcomes = evaluation.outcomes()
    datasets = grouped(outcomes, lambda outcome: outcome.case.record.dataset)
    people = grouped(outcomes, lambda outcome: outcome.case.person)
    levels = {level: score(evaluation.outcomes(level)) for level in evaluation.levels}
    stages = zip(("general", "adapted"), adaptation, strict=False)
    return Findings(
        method=method,
        notes=notes,
        level=evaluation.level,
        overall=levels[evaluation.level],
        datasets={name: score(own) for name, own in datasets.items()},
        people={name: score(own) for name, own in people.items()},
        levels=levels,
        adaptation={name: score(stage.outcomes()) for name, stage in stages},
    )


def to_text(findings: Findings) -> str:
    """People with neither a seizure nor an alert are left to the JSON."""
    parts = [printable(sentence) for sentence in (findings.method, *findings.notes)]
    notable = {name: s for name, s in findings.people.items() if s.seizures or s.false_alerts}
    datasets = {**findings.datasets, "all": findings.overall}
    for title, heading, scores, cells in [
        (f"By person ({findings.level})", "Person", notable, _person),
        (f"By data set ({findings.level})", "Data", datasets, measure_cells),
        (f"SzCORE event scores ({findings.level})", "Data", datasets, _szcore),
        ("By sensitivity", "Level", findings.levels, measure_cells),
        (
            "Later seizures, after adapting to the earlier",
            "Model",
            findings.adaptation,
            measure_cells,
        ),
    ]:
        if scores:
            rows = [{heading: name, **cells(each)} for name, each in scores.items()]
            parts.append(table(title, [*rows[0]], [[*row.values()] for row in rows]))
    return "\n\n".join([*parts, _LEGEND])


def measure_cells(scores: Scores) -> dict[str, str]:
    false = _in_hours(scores.false_alerts, scores.rest_hours)
    return {
        "Seizures": str(scores.seizures),
        "Caught": _interval(scores.caught, ".2f"),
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
    del cells["False a day"]
    f1 = scores.szcore.f1
    return {**cells, "F1": f"{f1.value:.2f}" if f1 else _ABSENT}


def _in_hours(alerts: int, hours: float) -> str:
    if not hours:
        return _ABSENT
    return f"{alerts} in {hours:.1f} h" if hours >= 1 else f"{alerts} in {hours * 60:.0f} min"


def _interval(estimate: Estimate | None, form: str) -> str:
    if estimate is None:
        return _ABSENT
    bounds = "" if estimate.low is None else f" ({estimate.low:{form}}–{estimate.high:{form}})"
    return f"{estimate.value:{form}}{bounds}"
