"""The depression-likelihood score of one person's windows, and the processor that updates it."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pydantic import Field

from processors.batch import BatchProcessor, Windows
from processors.depression.layouts import MissingElectrodes, choose_layout, layout_name
from processors.depression.model import DepressionModel, load_model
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
from streamer.wording import count_of, listed

_DRIVERS_SHOWN = 5
# If this share of the windows shows an abnormal pattern, the others are no resting EEG either.
_PATTERN_SHARE = 1 / 3
_SEIZURE = "a seizure"
_OTHER_SITE = (
    "A site's norms hold only for its own equipment; leave the model out for an uncalibrated score."
)


class DepressionSettings(FrozenSettings):
    """The depression-likelihood score: a research measure, not a diagnosis."""

    model: Path | None = None
    """A model file from `eegmon train depression`.

    By default, the bundled model that fits the electrodes is used.
    """
    min_windows: int = Field(2, ge=1, le=100)
    """The fewest clean windows that give a score."""
    min_clean_share: float = Field(0.25, ge=0, le=1)
    """The share of the windows that must be clean for there to be a score."""
    max_distance: float = Field(3.0, gt=0)
    """The farthest that a feature family may lie from the training data, in standard deviations.

    Beyond it there is no score.
    """
    memory_windows: int = Field(180, ge=100, le=10_000)
    """The most windows that the score's median runs over. The newest are kept."""


def score(
    windows: Sequence[WindowFeatures], model: DepressionModel, settings: DepressionSettings
) -> DepressionScore:
    """Score one person by the median probability of their clean windows, or say why not."""
    rejections = rejection_reasons(windows, model.recipe.rejection_z)
    clean = stack_clean_features(windows, rejections)
    counts = len(clean), len(windows) - len(clean)
    reason = _explain_rejections(rejections, model.recipe, settings)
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
        drivers=model.drivers(median_features, _DRIVERS_SHOWN),
        latest=None if rejections[-1] else float(probabilities[-1]),
        controls_below=sum(s < probability for s in model.site.scores) if model.site else None,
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
    return _explain_rejections(rejection_reasons(windows, recipe.rejection_z), recipe, settings)


def _explain_rejections(
    rejections: list[str | None], recipe: Recipe, settings: DepressionSettings
) -> str | None:
    """Say why the rejected windows rule out a score, or return None if enough are clean.

    `rejections` holds each window's reason for rejection, or None for a clean one.
    """
    patterns = Counter(
        cause
        for cause in rejections
        if isinstance(cause, AbnormalPattern) and cause is not AbnormalPattern.MUSCLE
    )
    if patterns and patterns.total() >= _PATTERN_SHARE * len(rejections):
        names = listed([pattern for pattern, _ in patterns.most_common()])
        return (
            f"The score cannot judge what looks like {names}, in {patterns.total()} of "
            f"{count_of(len(rejections), 'window')}. "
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
        self._model, self.model_info = load_model(settings.model)
        self._windows: deque[WindowFeatures] = deque(maxlen=settings.memory_windows)
        self._seizure_seen_s = -math.inf
        self._under_way = False
        self._sender = 0

    def start(self, layout: Layout) -> Needs:
        if not self._settings.model:
            name = choose_layout(layout.channels)
            if name != layout_name(self._model.recipe):
                self._model, _ = load_model(None, name)
                self._windows.clear()
        if layout.sender != self._sender:
            self._sender = layout.sender
            self._windows.clear()
        self._extractor = FeatureExtractor(self._model.recipe, self._model.wavelet)
        try:
            return self._extractor.start(layout)
        except MissingElectrodes as reason:
            if self._model.site:
                raise CannotRun(f"{reason} {_OTHER_SITE}") from None
            raise

    def process_many(self, windows: Windows) -> Iterator[DepressionScore | None]:
        length_s = windows.length / windows.rate_hz
        for end_s, measured in zip(
            windows.ends_s, self._extractor.process_many(windows), strict=True
        ):
            yield self._update(windows.latest.get("seizure"), end_s - length_s, end_s, measured)

    def _update(
        self, state: object, start_s: float, end_s: float, measured: WindowFeatures | None
    ) -> DepressionScore | None:
        """Record the seizure detector's state and any new window, and return a score if due."""
        was_under_way, self._under_way = self._under_way, False
        if isinstance(state, SeizureState) and state.seizure:
            self._under_way, self._seizure_seen_s = state.under_way, end_s
            self._drop_since(state.seizure.onset_s)
        if measured:
            if start_s < self._seizure_seen_s:
                measured = replace(measured, flaw=_SEIZURE)
            self._windows.append(measured)
        elif self._under_way == was_under_way:
            return None
        result = score(self._windows, self._model, self._settings)
        if self._under_way:
            counts = result.windows, result.dropped
            return _empty_score(self._model, *counts, "A seizure is under way.")
        return result

    def _drop_since(self, onset_s: float) -> None:
        """Reject the stored windows that end after a seizure's onset.

        The detector dates an onset back, perhaps into a window that had been accepted.
        """
        for index, measured in enumerate(tuple(self._windows)):
            if measured.end_s > onset_s and not measured.flaw:
                self._windows[index] = replace(measured, flaw=_SEIZURE)


DEPRESSION = Measure(
    DepressionProcessor,
    DepressionSettings,
    DepressionScore,
    score_from_row,
    reads=("quality", "seizure"),
    cost=11,
)
