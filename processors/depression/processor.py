"""The depression-likelihood score of one person's windows, and the processor that updates it."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from processors.batch import BatchProcessor, Windows
from processors.depression.adaptation import adapted
from processors.depression.layouts import MissingElectrodes, choose_layout, layout_name
from processors.depression.model import PAPER, DepressionModel, load_model
from processors.depression.norms import (
    AUTO,
    OFF,
    Conditions,
    Equipment,
    Measurement,
    NormSet,
    Person,
    named_set,
    sets_in_use,
)
from processors.depression.patterns import AbnormalPattern
from processors.depression.recipe import ALL_FAMILY_TITLES, Recipe
from processors.depression.results import DepressionScore, score_from_row
from processors.depression.windows import (
    FeatureExtractor,
    WindowFeatures,
    rejection_reasons,
    stack_clean_features,
)
from processors.dsp.statistics import quantile, row_medians
from processors.measure import Measure
from processors.protocol import CannotRun, Layout, Needs
from processors.seizure.results import SeizureState
from processors.settings import FrozenSettings
from streamer.errors import EegmonError
from streamer.values import FloatArray
from streamer.wording import count_of, listed

_DRIVERS_OF_A_FAMILY = 5
# If this share of the windows holds an episode, the others are no resting EEG either.
_EPISODE_SHARE = 1 / 3
# A healthy person's background looks abnormal now and then, as in a drowsy moment.
_BACKGROUND_SHARE = 1 / 2
_OTHER_SITE = (
    "A site's norms hold only for its own equipment; leave the model out for an uncalibrated score."
)


class DepressionSettings(FrozenSettings):
    """The depression-likelihood score: a research measure, not a diagnosis."""

    model: Path | None = None
    """A model file from `eegmon train depression`.

    By default, the bundled model that fits the electrodes is used.
    """
    recipe: Literal["robust", "paper"] = "robust"
    """The bundled model to use: robust resists a change of equipment, and paper is as published."""
    norms: str = Field(AUTO, min_length=1)
    """The set of norms to apply: its name, auto, or off for none.

    With auto, it is the set that was switched on in the window for this device and layout.
    """
    min_windows: int = Field(2, ge=1, le=100)
    """The fewest clean windows that give a score. A window is 20 s in the bundled models."""
    min_clean_share: float = Field(0.25, ge=0, le=1)
    """The share of the windows that must be clean for there to be a score."""
    max_distance: float = Field(3.0, gt=0)
    """The farthest that a feature family may lie from the training data, in standard deviations.

    Beyond it there is no score.
    """
    memory_windows: int = Field(180, ge=100, le=10_000)
    """The most windows that the score's median runs over. The newest are kept."""


def score(
    windows: Sequence[WindowFeatures],
    model: DepressionModel,
    settings: DepressionSettings,
    describe: Callable[[FloatArray], Measurement] | None = None,
) -> DepressionScore:
    """Score one person by the median probability of their clean windows, or say why not.

    `describe` turns the person's median features into the score's `measurement`.
    """
    if model.format < 3:  # These keep the scores that they gave before backgrounds were judged.
        windows = [replace(window, background=None) for window in windows]
    rejections = rejection_reasons(windows, model.recipe.rejection_z)
    clean = stack_clean_features(windows, rejections)
    counts = len(clean), len(windows) - len(clean)
    reason = _explain_rejections(windows, rejections, model.recipe, settings)
    if reason:
        result = _empty_score(model, *counts, reason)
        if any(rejections):
            return result
        awaited_s = (settings.min_windows - len(clean)) * model.recipe.window_s
        return replace(result, awaited_s=awaited_s)
    median_features = row_medians(clean.T)
    family, distance = max(model.distances(median_features).items(), key=lambda item: item[1])
    if distance > settings.max_distance:
        reason = (
            f"The features lie far outside the training data: {ALL_FAMILY_TITLES[family]} by "
            f"{distance:.1f} standard deviations. The score needs resting scalp EEG."
        )
        return _empty_score(model, *counts, reason)
    probabilities = model.probabilities(clean)
    lower, probability, upper = (float(quantile(probabilities, q)) for q in (0.25, 0.5, 0.75))
    return replace(
        _empty_score(model, *counts, None),
        probability=probability,
        spread=(lower, upper),
        drivers=model.drivers(median_features, _DRIVERS_OF_A_FAMILY),
        latest=None if rejections[-1] else float(probabilities[-1]),
        controls_below=sum(s < probability for s in model.site.scores) if model.site else None,
        measurement=describe(median_features) if describe else None,
    )


def _empty_score(
    model: DepressionModel, windows: int, dropped: int, reason: str | None
) -> DepressionScore:
    """Build a result without a probability, which still counts the windows and names the layout."""
    return DepressionScore(
        None,
        None,
        windows,
        dropped,
        reason,
        layout=layout_name(model.recipe),
        calibrated=model.site is not None,
        controls=len(model.site.scores) if model.site else None,
    )


def unscorable_reason(
    windows: Sequence[WindowFeatures], recipe: Recipe, settings: DepressionSettings
) -> str | None:
    """Say why no model of this recipe could score these windows, or return None if one could."""
    rejections = rejection_reasons(windows, recipe.rejection_z)
    return _explain_rejections(windows, rejections, recipe, settings)


def _explain_rejections(
    windows: Sequence[WindowFeatures],
    rejections: list[str | None],
    recipe: Recipe,
    settings: DepressionSettings,
) -> str | None:
    """Say why these windows allow no score, or return None if they do.

    `rejections` holds each window's reason for rejection, or None for a clean one.
    """
    episodes = [
        cause if isinstance(cause, AbnormalPattern) and cause != AbnormalPattern.MUSCLE else None
        for cause in rejections
    ]
    either = [episode or w.background for episode, w in zip(episodes, windows, strict=True)]
    for found, share in ((episodes, _EPISODE_SHARE), (either, _BACKGROUND_SHARE)):
        patterns = Counter(filter(None, found))
        if patterns and patterns.total() >= share * len(windows):
            names = listed([pattern for pattern, _ in patterns.most_common()])
            return (
                f"The score cannot judge what looks like {names}, in {patterns.total()} of "
                f"{count_of(len(windows), 'window')}. "
                "It needs the EEG of an adult awake and at rest."
            )
    needed = max(settings.min_windows, math.ceil(settings.min_clean_share * len(rejections)))
    if rejections.count(None) >= needed:
        return None
    reason = (
        f"Too few windows of {recipe.window_s:g} s are clean: {rejections.count(None)} of "
        f"{len(rejections)}, and the score needs {needed}."
    )
    causes = Counter(cause for cause in rejections if cause)
    if causes:
        commonest, _ = causes.most_common(1)[0]
        reason += f" Dropped for: {commonest}."
    return reason


class DepressionProcessor(BatchProcessor):
    """The processor that keeps a running depression-likelihood score. It never raises an alarm.

    It reports when a window is complete, and when a seizure begins or ends. Its windows carry over
    a gap, unless another device or electrode layout has taken over the stream.
    """

    name = "depression"
    reads_verdicts = True

    def __init__(self, settings: DepressionSettings) -> None:
        self._settings = settings
        bundled = PAPER if settings.recipe == PAPER else "standard"
        self._model, self.model_info = load_model(settings.model, bundled)
        self._norms = _NormsChoice(settings.norms, self._model)
        if self._norms.digest:
            self.model_info = self.model_info | {"norms": self._norms.digest}
        self.reads_findings = self._model.recipe.refuse_patterns
        self._under_way = False
        self._sender = 0
        self._begin_person()

    def _begin_person(self) -> None:
        model = self._model
        self._extractor = FeatureExtractor(
            model.recipe, model.wavelet, self._settings.memory_windows
        )
        self._opening: tuple[float, ...] = ()

    def start(self, layout: Layout) -> Needs:
        if not self._settings.model and self._settings.recipe != PAPER:
            name = choose_layout(layout.channels)
            if name != layout_name(self._model.recipe):
                self._model, _ = load_model(None, name)
                self._begin_person()
        if layout.sender != self._sender:
            self._sender = layout.sender
            self._begin_person()
        try:
            needs = self._extractor.start(layout)
        except MissingElectrodes as reason:
            if self._model.site:
                raise CannotRun(f"{reason} {_OTHER_SITE}") from None
            raise
        self._conditions = Conditions(
            equipment=Equipment.of(layout),
            layout=layout_name(self._model.recipe),
            features_key=self._model.features_key,
        )
        self._norms.check(self._conditions)
        return needs

    def process_many(self, windows: Windows) -> Iterator[DepressionScore | None]:
        for measured in self._extractor.process_many(windows):
            state, was_under_way = windows.latest.get("seizure"), self._under_way
            self._under_way = isinstance(state, SeizureState) and state.under_way
            yield self._score() if measured or self._under_way != was_under_way else None

    def _score(self) -> DepressionScore:
        windows = self._extractor.windows
        if windows and not self._opening:
            self._opening = tuple(windows[-1].log_variance.tolist())
        norms, model = self._norms.apply(self._model, self._conditions)
        result = score(windows, model, self._settings, self._measurement)
        if self._under_way:
            result = _empty_score(model, result.windows, result.dropped, "A seizure is under way.")
        if norms is None:
            return result
        return replace(
            result, norms=norms.name, other_equipment=norms.conditions != self._conditions
        )

    def _measurement(self, features: FloatArray) -> Measurement:
        person = Person(features=tuple(features.tolist()), openings=(self._opening,))
        return Measurement(conditions=self._conditions, person=person)


class _NormsChoice:
    """Finds the set of norms that the `norms` setting asks for, and adapts a model to it."""

    def __init__(self, setting: str, model: DepressionModel) -> None:
        adaptable = model.norms is not None and model.site is None
        self._automatic = setting.casefold() == AUTO and adaptable
        self._named = None if setting.casefold() in (AUTO, OFF) else named_set(setting)
        if self._named and not adaptable:
            raise EegmonError(
                "The model is already adapted to a site, or is too old to be adapted; leave out "
                "either the model or the norms."
            )
        self._last: tuple[NormSet, DepressionModel] | None = None
        text = "".join(norms.model_dump_json() for norms in self._candidates())
        self.digest = hashlib.sha256(text.encode()).hexdigest() if text else None
        """A digest of the sets that may be applied, so that a change in them renews an analysis."""

    def _candidates(self) -> list[NormSet]:
        if self._named:
            return [self._named]
        return sets_in_use() if self._automatic else []

    def check(self, conditions: Conditions) -> None:
        """Raise `CannotRun` if a named set holds other features than are measured here."""
        named = self._named
        if named and named.conditions.features_key != conditions.features_key:
            raise CannotRun(
                f"The norms “{named.name}” do not fit this EEG, since "
                f"{conditions.difference(named.conditions)}; choose others, or none."
            )

    def apply(
        self, model: DepressionModel, conditions: Conditions
    ) -> tuple[NormSet | None, DepressionModel]:
        """Return the set for these conditions and the model adapted to it, or None and the model.

        The files of the sets are read for each score, so that a set applies within the same run
        even if another process switches it on. Only a changed set is parsed and adapted to anew.
        """
        fitting = (norms for norms in self._candidates() if norms.conditions == conditions)
        norms = self._named or next(fitting, None)
        if norms is None:
            return None, model
        if self._last is None or self._last[0] is not norms:
            controls = np.array([person.features for person in norms.people])
            self._last = norms, adapted(model, controls)
        return self._last


DEPRESSION = Measure(
    DepressionProcessor,
    DepressionSettings,
    DepressionScore,
    score_from_row,
    reads=("quality", "seizure", "findings"),
    cost=7,
)
