"""The calibrated linear SVM, and cross-validation by person.

Each person counts once, however many windows they have, and the two classes count alike.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC

from eegmon.research.depression.cohort import Person
from processors.depression.features import feature_names
from processors.depression.model import DepressionModel, Feature, Norms, TrainingProvenance
from processors.depression.recipe import Recipe
from processors.wavelets.cwt import CwtSettings
from streamer.values import BoolArray, FloatArray, IntArray

FOLDS = 10
INNER_FOLDS = 5
_TEST_SHARE = 0.3
# A negative calibration slope means that there is no signal, not a reversed one. This slope
# replaces it, so that the probabilities stay at 0.5.
_LEAST_SLOPE = 1e-3


@dataclass(frozen=True)
class LabelledWindows:
    """Training data by person: a (window, feature) array, a label and a data set for each."""

    features: Sequence[FloatArray]
    depressed: BoolArray
    datasets: Sequence[str]

    def __getitem__(self, people: IntArray) -> "LabelledWindows":
        features = [self.features[n] for n in people]
        datasets = [self.datasets[n] for n in people]
        return LabelledWindows(features, self.depressed[people], datasets)

    def by_window(self) -> tuple[FloatArray, BoolArray, FloatArray]:
        """Stack everyone's windows as (window, feature), with each window's label and weight."""
        counts = np.array([len(windows) for windows in self.features])
        in_class = np.where(self.depressed, self.depressed.sum(), (~self.depressed).sum())
        weights = len(counts) / (2 * in_class * counts)
        return np.vstack(self.features), self.depressed.repeat(counts), weights.repeat(counts)

    def folds(self, count: int) -> Iterator[tuple[IntArray, IntArray]]:
        """Yield each fold's training and test people, spreading classes and data sets evenly."""
        count = min(count, int(self.depressed.sum()), int((~self.depressed).sum()))
        order = self._stratified_order()
        for fold in range(count):
            yield np.setdiff1d(order, order[fold::count]), order[fold::count]

    def split(self) -> tuple[IntArray, IntArray]:
        """Split the people as the paper does: 70 % to train and 30 % to test, stratified."""
        order = self._stratified_order()
        test = []
        for members in (order[self.depressed[order]], order[~self.depressed[order]]):
            count = round(_TEST_SHARE * len(members))
            test += members[(2 * np.arange(count) + 1) * len(members) // (2 * count)].tolist()
        return np.setdiff1d(order, test), np.array(test)

    def _stratified_order(self) -> IntArray:
        """Order the people by class, then by data set, and then at random."""
        shuffled = np.random.default_rng(0).permutation(len(self.depressed))
        return np.lexsort((shuffled, np.array(self.datasets), self.depressed))


def examples_of(people: Sequence[Person]) -> LabelledWindows:
    depressed = np.array([person.depressed for person in people])
    return LabelledWindows([p.features for p in people], depressed, [p.dataset for p in people])


@dataclass(frozen=True, eq=False)
class Svm:
    """A fitted linear SVM, with the means and standard deviations that scale its features."""

    mean: FloatArray
    sd: FloatArray
    weights: FloatArray
    bias: float

    def margins(self, windows: FloatArray) -> FloatArray:
        return np.asarray((windows - self.mean) / self.sd @ self.weights + self.bias)


def fit_model(
    people: Sequence[Person], recipe: Recipe, wavelet: CwtSettings, credit: str | None = None
) -> DepressionModel:
    """Fit and calibrate a depression model on people with the features of `recipe.measured`."""
    examples = examples_of(people)
    names = feature_names(recipe, recipe.measured)
    svm = _fit_recipe(examples, recipe)
    slope, offset = _calibrate(examples, recipe)
    columns = zip(names, svm.mean, svm.sd, svm.weights, strict=True)
    sessions = [session for person in people for session in person.sessions]
    healthy = np.array([np.median(p.features, axis=0) for p in people if not p.depressed])
    spread = slope * svm.margins(healthy).std()
    training = TrainingProvenance(
        datasets=tuple(sorted(set(examples.datasets))),
        credit=credit,
        depressed=int(examples.depressed.sum()),
        healthy=int((~examples.depressed).sum()),
        windows=sum(map(len, examples.features)),
        fingerprints=tuple(sorted(s.fingerprint for s in sessions if s.fingerprint)),
    )
    return DepressionModel(
        recipe=recipe,
        wavelet=wavelet,
        features=tuple(Feature(name=n, mean=m, sd=sd, weight=w) for n, m, sd, w in columns),
        bias=svm.bias,
        slope=slope,
        offset=offset,
        training=training,
        norms=Norms(means=healthy.mean(axis=0).tolist(), spread=spread),
    )


def held_out_models(
    people: Sequence[Person], recipe: Recipe, wavelet: CwtSettings
) -> dict[str, DepressionModel]:
    """Fit and calibrate a model for each person, without that person's fold."""
    models: dict[str, DepressionModel] = {}
    for train, test in examples_of(people).folds(FOLDS):
        model = fit_model([people[n] for n in train], recipe, wavelet)
        models |= {people[n].name: model for n in test}
    return models


def tested_margins(
    examples: LabelledWindows, recipe: Recipe, folds: Iterable[tuple[IntArray, IntArray]]
) -> dict[int, FloatArray]:
    """Return each test person's margins, one a window, from an SVM fitted without them."""
    margins: dict[int, FloatArray] = {}
    for train, test in folds:
        svm = _fit_recipe(examples[train], recipe)
        margins |= {n: svm.margins(examples.features[n]) for n in test.tolist()}
    return margins


def _fit_recipe(examples: LabelledWindows, recipe: Recipe) -> Svm:
    """Fit the SVM on the recipe's families. Other measured features get a weight of zero."""
    used = np.isin(feature_names(recipe, recipe.measured), feature_names(recipe, recipe.families))
    return fit_svm(examples, recipe.svm_c, used)


def fit_svm(examples: LabelledWindows, cost: float, used: BoolArray | slice = slice(None)) -> Svm:
    """Fit a linear SVM on standardised features, weighing only those that are `used`."""
    windows, labels, window_weights = examples.by_window()
    mean = np.average(windows, axis=0, weights=window_weights)
    sd = np.sqrt(np.average((windows - mean) ** 2, axis=0, weights=window_weights))
    sd[sd < 1e-9] = 1
    # liblinear penalises the intercept too; scaling it up all but frees it.
    svm = LinearSVC(C=cost, dual=False, intercept_scaling=10, max_iter=10_000)
    svm.fit(((windows - mean) / sd)[:, used], labels, window_weights)
    weights = np.zeros(len(mean))
    weights[used] = svm.coef_[0]
    return Svm(mean, sd, weights, float(svm.intercept_[0]))


def _calibrate(examples: LabelledWindows, recipe: Recipe) -> tuple[float, float]:
    """The sigmoid of Platt (1999), fitted to margins from people whom the SVM had not seen."""
    _, labels, window_weights = examples.by_window()
    tested = tested_margins(examples, recipe, examples.folds(INNER_FOLDS))
    margins = np.concatenate([tested[n] for n in sorted(tested)])
    sigmoid = LogisticRegression(C=10).fit(margins[:, None], labels, window_weights)
    slope, offset = float(sigmoid.coef_[0, 0]), float(sigmoid.intercept_[0])
    return (slope, offset) if slope > _LEAST_SLOPE else (_LEAST_SLOPE, 0.0)
