"""The study of Sukholeister and Nakonechnyi: which features tell depression from health?"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from eegmon.pipelines import build_pipeline
from eegmon.printing import printable
from eegmon.research.datasets.records import Record
from eegmon.research.depression.cohort import AS_RECORDED, Person, measure_cohort
from eegmon.research.depression.fitting import (
    FOLDS,
    INNER_FOLDS,
    LabelledWindows,
    examples_of,
    fit_model,
    tested_margins,
)
from eegmon.research.depression.metrics import Metrics, metrics
from eegmon.research.job import CohortJob, chosen_records
from eegmon.research.statistics import auc
from eegmon.research.studies.output import Row, StudyOutput, StudyTable, hertz_axis
from eegmon.settings import Settings
from processors.connectivity.measures import connectivity
from processors.depression.features import feature_names
from processors.depression.recipe import FAMILY_TITLES, PRESETS, Family, Recipe
from processors.depression.results import CAVEAT
from processors.depression.windows import rejection_reasons
from processors.protocol import Layout, Needs, Window
from processors.wavelets.cwt import CwtSettings
from replay.open import open_recording
from streamer.errors import InputError
from streamer.values import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The robust preset's own cost was chosen for its peaks, and this one for the paper's families.
_ROBUST_SVM_C = 0.015

# Training and test accuracy on 65 and 28 people of TDBRAIN: Tables 2 and 3 of Sukholeister and
# Nakonechnyi (2025).
_PAPER: dict[tuple[Family, ...], tuple[float, float]] = {
    ("energy",): (0.809, 0.762),
    ("pairs",): (0.668, 0.671),
    ("dmn",): (0.649, 0.720),
    ("graph",): (0.605, 0.561),
    ("graph_integrated",): (0.638, 0.622),
    ("plv",): (0.672, 0.634),
    ("pli",): (0.634, 0.591),
    ("energy", "pairs"): (0.895, 0.833),
    ("energy", "dmn"): (0.812, 0.785),
    ("energy", "graph"): (0.853, 0.815),
    ("energy", "graph_integrated"): (0.862, 0.819),
    ("energy", "plv"): (0.822, 0.780),
    ("energy", "pli"): (0.863, 0.820),
}

_HOP_S = 0.25


@dataclass(frozen=True)
class Trial:
    """A row of the paper's tables: a classifier on some families of features, and its accuracy."""

    families: tuple[Family, ...]
    features: int
    metrics: Metrics
    """The metrics on people whom their model had not seen."""
    training_accuracy: float
    """The accuracy on the people whom the model was fitted on, averaged over the folds."""
    p_value: float | None
    """The share of label permutations that reach this AUC, not corrected for the other trials."""
    paper_training_accuracy: float
    paper_accuracy: float

    @property
    def title(self) -> str:
        return " + ".join(FAMILY_TITLES[family] for family in self.families)


def study_features(
    job: CohortJob, recipe: Recipe, permutations: int, *, split: bool, draw: str | None = None
) -> StudyOutput:
    """Test each family of depression features alone, and then energy with each other family."""
    recipe = with_every_family(recipe)
    drawn = chosen_records(job.listed_records(), draw) if draw else None
    cohort = measure_cohort(job, recipe)
    people = cohort.usable
    example = _clean_window(people, drawn, recipe)
    sets: list[tuple[Family, ...]] = [(family,) for family in FAMILY_TITLES]
    sets += [("energy", family) for family in FAMILY_TITLES if family != "energy"]
    run = partial(run_trial, people, recipe, job.settings.wavelet, permutations, split)
    trials = job.workers.map(run, sets, "Testing")
    alone, with_energy = trials[: len(FAMILY_TITLES)], trials[len(FAMILY_TITLES) :]
    titled = {"Each family alone": alone, "Energy with each other family": with_energy}
    tables = {
        name: StudyTable(title, [*map(_trial_row, part)])
        for name, (title, part) in zip(("alone", "with_energy"), titled.items(), strict=True)
    }
    tested = examples_of(people).split()[1].tolist() if split else range(len(people))
    rows = [*_feature_rows(people, recipe, tested)]
    tables["features"] = StudyTable("Each person's median features", rows, printed=False)
    ill = sum(person.depressed for person in people)
    counts = {"depressed": ill, "healthy": len(people) - ill, "permutations": permutations}
    design = {"recipe": recipe.model_dump(), "permutations": permutations, "split": split}
    return StudyOutput(
        "features",
        job,
        design | {"draw": draw},
        tables,
        [*_notes(ill, len(people), len(tested) if split else None, permutations)],
        {
            "figure": partial(draw_accuracies, titled),
            "signal": partial(draw_window, job.settings, recipe, *example),
        },
        any(session.simulated for person in people for session in person.sessions),
        cohort.notes,
        {"notice": CAVEAT, **counts, "alone": alone, "with_energy": with_energy},
    )


def _clean_window(
    people: Sequence[Person], among: Sequence[Record] | None, recipe: Recipe
) -> tuple[Record, float]:
    """Find the first clean window that the study uses, and return its record and its end time."""
    for session in (session for person in people for session in person.sessions):
        windows = session.windows[AS_RECORDED]
        for window, flaw in zip(
            windows, rejection_reasons(windows, recipe.rejection_z), strict=True
        ):
            if not flaw and (among is None or session.record in among):
                return session.record, window.end_s
    raise InputError("The study uses no window of what --draw names; draw another recording.")


def _trial_row(trial: Trial) -> Row:
    metrics = trial.metrics
    return {
        "features": trial.title,
        "count": trial.features,
        **{key: getattr(metrics, key) for key in ("auc", "accuracy", "precision", "recall", "f1")},
        "p": trial.p_value,
        "paper_accuracy": trial.paper_accuracy,
        "training_accuracy": trial.training_accuracy,
        "paper_training": trial.paper_training_accuracy,
    }


def _feature_rows(people: Sequence[Person], recipe: Recipe, tested: Sequence[int]) -> Iterator[Row]:
    """Yield a table row of each person's median features."""
    names = feature_names(recipe, recipe.measured)
    for number, person in enumerate(people):
        yield {
            "subject": person.name,
            "dataset": person.dataset,
            "label": "depression" if person.depressed else "healthy",
            "tested": number in tested,
            "windows": len(person.features),
            **dict(zip(names, np.median(person.features, axis=0).tolist(), strict=True)),
        }


def _notes(ill: int, people: int, tested: int | None, permutations: int) -> Iterator[str]:
    who = f"{ill} people with depression and {people - ill} healthy"
    if tested is None:
        yield f"{who}, cross-validated in up to {FOLDS} folds; --split gives the paper's 70/30."
        yield "training_accuracy is on the people whom each fold was fitted on, as the folds' mean."
    else:
        yield f"{who}, split into {people - tested} for training and {tested} for the test."
        yield "One split is much a matter of chance; without --split, everybody is tested."
    if permutations:
        yield (
            f"p is from {permutations} permutations of the labels, and is not corrected for the "
            "number of rows."
        )
    yield "The paper's accuracies are on its own sample of TDBRAIN."
    yield f"Figures are by person, with 95 % confidence intervals. {CAVEAT}"


def with_every_family(recipe: Recipe) -> Recipe:
    """Extend a recipe to the paper's seven families of features.

    As in the paper, windows are then dropped for their variance alone.
    """
    changes: dict[str, object] = {"families": tuple(FAMILY_TITLES), "refuse_patterns": False}
    if isinstance(recipe, PRESETS["robust"]) and "svm_c" not in recipe.model_fields_set:
        changes["svm_c"] = _ROBUST_SVM_C
    try:
        return Recipe.model_validate(recipe.model_dump() | changes)
    except ValueError:
        raise InputError(
            "The study measures every family; give the recipe pairs and dmn_nodes that are among "
            "its electrodes."
        ) from None


def run_trial(
    people: Sequence[Person],
    whole: Recipe,
    wavelet: CwtSettings,
    permutations: int,
    split: bool,
    families: tuple[Family, ...],
) -> Trial:
    """Train and test on some families, by cross-validation or on the paper's 70/30 `split`."""
    recipe = whole.model_copy(update={"families": families, "watched": ()})
    columns = np.isin(feature_names(whole, whole.measured), feature_names(whole, families))
    people = [replace(person, features=person.features[:, columns]) for person in people]
    examples = examples_of(people)
    scores = np.full(len(people), np.nan)
    training = []
    folds = [examples.split()] if split else examples.folds(FOLDS)
    for train, test in folds:
        model = fit_model([people[n] for n in train], recipe, wavelet)
        medians = np.array([np.median(model.probabilities(p.features)) for p in people])
        scores[test] = medians[test]
        training.append(np.mean((medians[train] > 0.5) == examples.depressed[train]))
    tested = ~np.isnan(scores)
    return Trial(
        families,
        int(columns.sum()),
        metrics(scores[tested], examples.depressed[tested]),
        float(np.mean(training)),
        permutation_p(examples, recipe, permutations, split=split) if permutations else None,
        *_PAPER[families],
    )


def permutation_p(
    examples: LabelledWindows, recipe: Recipe, permutations: int, *, split: bool = False
) -> float:
    """Run the permutation test of Ojala and Garriga (2010), and return its p-value.

    The statistic is the AUC of each person's median held-out margin.
    """

    def area(labelled: LabelledWindows) -> float:
        folds = [labelled.split()] if split else labelled.folds(INNER_FOLDS)
        margins = tested_margins(labelled, recipe, folds)
        medians = np.array([*map(np.median, margins.values())])
        ill = labelled.depressed[[*margins]]
        return float(auc(medians[ill], medians[~ill]))

    random = np.random.default_rng(0)
    observed = area(examples)
    shuffles = (random.permutation(examples.depressed) for _ in range(permutations))
    reached = sum(area(replace(examples, depressed=labels)) >= observed for labels in shuffles)
    return (1 + reached) / (1 + permutations)


def draw_accuracies(tables: Mapping[str, Sequence[Trial]], figure: "Figure") -> None:
    """Plot the accuracy of each set of features, beside those of the paper's Tables 2 and 3."""
    figure.set_size_inches(9, 7.5)
    for axes, (title, trials) in zip(figure.subplots(2, sharex=True), tables.items(), strict=True):
        rows = np.arange(len(trials))
        tests = [trial.metrics.accuracy for trial in trials]
        value, low, high = np.array([(t.value, t.low, t.high) for t in tests if t], float).T
        training = [trial.training_accuracy for trial in trials]
        published = [trial.paper_accuracy for trial in trials]
        axes.axvline(0.5, color="0.85", zorder=0)
        axes.hlines(rows, low, high, color="tab:blue")
        axes.plot(value, rows, "o", color="tab:blue", label="Test, with its 95 % interval")
        axes.plot(training, rows - 0.22, "s", color="tab:orange", ms=5, label="Training")
        axes.plot(published, rows + 0.22, "x", color="0.3", label="The paper's test, on TDBRAIN")
        axes.set_yticks(rows, [trial.title for trial in trials])
        axes.set(title=title, ylim=(len(rows) - 0.4, -0.6))
    axes.set(xlabel="Accuracy by person", xlim=(None, 1.02))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle("Families of depression features")


def draw_window(
    settings: Settings, recipe: Recipe, record: Record, end_s: float, figure: "Figure"
) -> None:
    """Draw the paper's Fig. 2: a pair of channels, raw and filtered, and their wavelet coherence.

    The pair is the recipe's first, in the window that ends at `end_s`.
    """
    recording = open_recording(record.path, **dict(settings.input))
    updates = build_pipeline(settings, [_PairReader(recipe, end_s)]).run(recording.events())
    pair = next(update.result for update in updates if isinstance(update.result, _Pair))
    found = connectivity(
        pair.filtered, pair.rate_hz, bands_hz=recipe.bands_hz, pair=(0, 1)
    ).pair_map
    assert found is not None
    figure.set_size_inches(11, 7.5)
    *upper, lower = figure.subplots(3, sharex=True, height_ratios=(1, 1, 2))
    times_s = pair.start_s + np.arange(pair.raw.shape[1]) / pair.rate_hz
    band = f"{settings.filters.low_hz:g}–{settings.filters.high_hz:g} Hz"
    signals = {"Unfiltered": pair.raw, f"Filtered to {band}, and notched": pair.filtered}
    for axes, (title, samples) in zip(upper, signals.items(), strict=True):
        axes.plot(times_s, samples.T, lw=0.6, label=recipe.pairs[0])
        axes.set(title=title, ylabel="µV")
    upper[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    columns_s = np.linspace(found.start_s, found.end_s, 2 * len(found.cone_hz) + 1)[1::2]
    columns_s += pair.start_s
    picture = lower.pcolormesh(columns_s, found.frequencies_hz, found.coherence, vmin=0, vmax=1)
    lower.fill_between(columns_s, found.frequencies_hz[0], found.cone_hz, color="white", alpha=0.6)
    hertz_axis(lower, found.frequencies_hz)
    lower.set(title="Wavelet coherence, pale where an edge disturbs it", xlabel="Time, s")
    lower.set_xlim(times_s[0], times_s[-1])
    figure.colorbar(picture, ax=lower, label="R²", pad=0.01)
    figure.suptitle(printable(f"{'–'.join(recipe.pairs[0])} in {record.name}"))


@dataclass(frozen=True, eq=False)
class _Pair:
    """A window of two channels, raw and filtered: each (2, sample), in the recipe's reference."""

    start_s: float
    rate_hz: float
    raw: FloatArray
    filtered: FloatArray


@dataclass(frozen=True)
class _PairReader:
    """A processor that cuts out the figure's window, just as the features receive it."""

    recipe: Recipe
    end_s: float
    name = "pair"

    def start(self, layout: Layout) -> Needs:
        named = {c.electrode: c.name for c in reversed(layout.channels) if not c.reference}
        channels = tuple(named.get(electrode, electrode) for electrode in self.recipe.electrodes)
        return Needs(self.recipe.window_s, _HOP_S, channels, bridge=True)

    def process(self, window: Window) -> _Pair | None:
        if window.end_s < self.end_s - _HOP_S:
            return None
        rows = [*map(self.recipe.electrodes.index, self.recipe.pairs[0])]
        raw, filtered = window.raw[rows], window.samples[rows]
        if self.recipe.reference == "average":
            raw = raw - window.raw.mean(axis=0)
            filtered = filtered - window.samples.mean(axis=0)
        return _Pair(window.start_s, window.rate_hz, raw, filtered)
