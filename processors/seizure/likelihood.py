"""From the leads' features to their log odds, and from those to one likelihood."""

import statistics

import numpy as np
from scipy.special import expit

from processors.dsp.jit import Strided, kernel
from processors.seizure.features import FeatureMeter
from processors.seizure.format1 import rules
from processors.seizure.format1.features import History
from processors.seizure.leads import LeadMemory, Leads
from processors.seizure.model import SeizureModel
from processors.seizure.networks import SMOOTHING, VIEWS, LeadContext, forward
from streamer.values import BoolArray, FloatArray

_POOLED_SHARE = 0.3
_POOLED_LEADS = (2, 6)
POOLED_SMOOTHING = 0.7


def feature_meter(model_format: int, rate_hz: float) -> FeatureMeter | History:
    """What gives the features for models of this format, through one segment."""
    return History() if model_format == 1 else FeatureMeter(rate_hz)


class Rater:
    """Runs a model's networks through one segment."""

    def __init__(self, model: SeizureModel) -> None:
        self._model = model
        networks, _, units = model.layers[0].weights.shape
        self._means = LeadMemory(networks, len(SMOOTHING), units)

    def log_odds(self, leads: Leads, features: FloatArray, judged: BoolArray) -> FloatArray:
        """The next (lead, frame, feature) and (lead, frame) -> (lead, frame)."""
        model, context = self._model, None
        if model.judges_pattern:
            mask, means = judged[None, ..., None].astype(np.float32), self._means.of(leads)
            context = LeadContext(mask, leads.links[None], means.swapaxes(0, 1))
        each, _ = forward(model.layers, model.scaler(features[None]), context)
        mean: FloatArray = each.mean(axis=0)
        return mean if model.judges_pattern else rules.with_backstop(mean, features)


class FrameRater:
    """`Rater` for one frame at a time, as the detector needs it, in far fewer steps."""

    def __init__(self, model: SeizureModel) -> None:
        self._model, self._plain = model, Rater(model)
        networks, _, units = model.layers[0].weights.shape
        self._views = LeadMemory(networks, VIEWS, units)
        self._linked: tuple[Leads, bytes] | None = None

    def log_odds(self, leads: Leads, features: FloatArray, judged: BoolArray) -> FloatArray:
        """The next (lead, feature) and (lead,) -> (lead,)."""
        model = self._model
        if not model.judges_pattern:
            return self._plain.log_odds(leads, features[:, None], judged[:, None])[:, 0]
        if self._linked != (leads, judged.tobytes()):
            self._linked, links = (leads, judged.tobytes()), leads.links * judged
            self._links = links / np.maximum(links.sum(axis=2, keepdims=True), 1)
        first, *middle, last = model.layers
        views = self._views.of(leads)
        _follow(
            model.scaler(features[None, :, None])[:, :, 0] @ first.weights,
            first.biases,
            judged,
            views,
        )
        fast = views[:, :, 1].swapaxes(0, 1)
        np.matmul(
            self._links[:, None], fast, out=views[:, :, -len(self._links) :].transpose(2, 1, 0, 3)
        )
        hidden = views.swapaxes(0, 1).reshape(len(first.weights), len(leads), -1)
        for layer in middle:
            hidden = hidden @ layer.weights
            hidden += layer.biases
            np.maximum(hidden, 0, out=hidden)
        each = hidden @ last.weights + last.biases
        return np.asarray(np.add.reduce(each)[:, 0] / len(each))


@kernel
def _follow(hidden: FloatArray, biases: FloatArray, judged: Strided, views: FloatArray) -> None:
    """Finish the first layer, and bring its units and their running means into `views`."""
    fast_share, slow_share = np.float32(SMOOTHING[0]), np.float32(SMOOTHING[1])
    for lead in range(len(views)):
        for network in range(len(hidden)):
            own, counts = views[lead, network], np.float32(judged[lead])
            for unit in range(hidden.shape[2]):
                now = max(hidden[network, lead, unit] + biases[network, 0, unit], np.float32(0))
                own[0, unit] = now = now * counts
                own[1, unit] += fast_share * (now - own[1, unit])
                own[2, unit] += slow_share * (now - own[2, unit])


def pooled_count(judged: int) -> int:
    """How many of so many judged leads stand for a frame, live and in training."""
    fewest, most = _POOLED_LEADS
    return min(max(round(_POOLED_SHARE * judged), fewest), most, judged)


def pooled(by_lead: FloatArray) -> float:
    """The mean of the highest log odds. No particular lead is required."""
    return statistics.fmean(sorted(by_lead.tolist())[-pooled_count(len(by_lead)) :])


class Likelihood:
    """The leads' pooled log odds, lightly smoothed, from 0 to 1."""

    def __init__(self, model: SeizureModel) -> None:
        self._pool = pooled if model.judges_pattern else rules.pooled
        self._log_odds: float | None = None

    def update(self, by_lead: FloatArray) -> float | None:
        """Take the judged leads' log odds in the next frame. None if there is no such lead."""
        if not len(by_lead):
            self._log_odds = None
            return None
        now = self._pool(by_lead)
        before = min(now, 0.0) if self._log_odds is None else self._log_odds
        self._log_odds = before + POOLED_SMOOTHING * (now - before)
        return float(expit(self._log_odds))
