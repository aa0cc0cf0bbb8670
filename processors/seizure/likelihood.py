"""The seizure likelihood: the networks give each lead log odds, and the highest are pooled."""

import statistics

import numpy as np
from scipy.special import expit

from processors.dsp.jit import Strided, kernel
from processors.seizure import format1
from processors.seizure.features import BASELINE_AGE, FeatureMeter
from processors.seizure.leads import LeadMemory, Leads
from processors.seizure.model import SMOOTHING, VIEWS, LeadContext, SeizureModel, forward
from streamer.values import BoolArray, FloatArray

_LARGEST_DOUBT = 0.8
# A silent unit's mean would otherwise end as a subnormal number, which slows many CPUs.
_FADED = np.float32(1e-20)
_POOLED_SHARE = 0.3
_POOLED_LEADS = (2, 6)
POOLED_SMOOTHING = 0.7
"""The weight of a new frame in the running mean of the pooled log odds."""


def feature_meter(model_format: int, rate_hz: float) -> FeatureMeter | format1.Format1FeatureMeter:
    """Create the meter that computes a model format's features through one segment of EEG."""
    return format1.Format1FeatureMeter() if model_format == 1 else FeatureMeter(rate_hz)


class Rater:
    """Runs a model's networks through one segment of EEG, on any number of frames at a time."""

    def __init__(self, model: SeizureModel) -> None:
        self._model = model
        networks, _, units = model.layers[0].weights.shape
        self._means = LeadMemory(networks, len(SMOOTHING), units)

    def log_odds(self, leads: Leads, features: FloatArray, judged: BoolArray) -> FloatArray:
        """Rate each lead in the next frames, and return the log odds of seizure as (lead, frame).

        `features` is (lead, frame, feature), and `judged` is (lead, frame).
        """
        model = self._model
        context = None
        if model.judges_pattern:
            mask = judged[None, ..., None].astype(np.float32)
            means = self._means.rows_for(leads)
            context = LeadContext(mask, leads.links[None], means.swapaxes(0, 1))
        by_network, _ = forward(model.layers, model.scaler(features[None]), context)
        joint = _joint_log_odds(by_network, features, model.judges)
        return joint if model.judges_pattern else format1.with_backstop(joint, features)


class FrameRater:
    """Runs a model's networks on one frame at a time, as the live detector needs.

    It gives the same log odds as `Rater`, in far fewer array operations.
    """

    def __init__(self, model: SeizureModel) -> None:
        self._model = model
        self._plain = Rater(model)
        networks, _, units = model.layers[0].weights.shape
        self._views = LeadMemory(networks, VIEWS, units)
        self._links_key: tuple[Leads, bytes] | None = None

    def log_odds(self, leads: Leads, features: FloatArray, judged: BoolArray) -> FloatArray:
        """Rate each lead in the next frame, and return the log odds of seizure as (lead,).

        `features` is (lead, feature), and `judged` is (lead,).
        """
        model = self._model
        if not model.judges_pattern:
            return self._plain.log_odds(leads, features[:, None], judged[:, None])[:, 0]
        links_key = (leads, judged.tobytes())
        if links_key != self._links_key:
            self._links_key = links_key
            links = leads.links * judged
            self._links = links / np.maximum(links.sum(axis=2, keepdims=True), 1)

        first, *inner_layers, last = model.layers
        views = self._views.rows_for(leads)
        scaled = model.scaler(features[None, :, None])[:, :, 0]
        _update_own_views(scaled @ first.weights, first.biases, judged, views)
        # The last views are the fast means, averaged over each kind of link.
        fast_means = views[:, :, 1].swapaxes(0, 1)
        linked_views = views[:, :, -len(self._links) :].transpose(2, 1, 0, 3)
        np.matmul(self._links[:, None], fast_means, out=linked_views)

        hidden = views.swapaxes(0, 1).reshape(len(first.weights), len(leads), -1)
        for layer in inner_layers:
            hidden = hidden @ layer.weights
            hidden += layer.biases
            np.maximum(hidden, 0, out=hidden)
        by_network = hidden @ last.weights + last.biases
        return _joint_log_odds(by_network[..., 0], features, model.judges)


def _joint_log_odds(by_network: FloatArray, features: FloatArray, judges: int) -> FloatArray:
    """Join the networks' (network, ...) log odds into one rating, given (..., feature) features.

    The networks of each judge are averaged. The judge of change then draws the rating halfway
    towards its own, as far as the baseline is mature. It can lower the rating only a little, so
    that a plainly ictal pattern alerts whatever the baseline.
    """
    by_judge = by_network.reshape(-1, judges, *by_network.shape[1:])
    means: FloatArray = np.add.reduce(by_judge) / len(by_judge)
    if judges == 1:
        return np.asarray(means[0])
    overall, change = means
    correction = np.maximum((change - overall) / 2, -_LARGEST_DOUBT)
    return np.asarray(overall + features[..., BASELINE_AGE] * correction)


@kernel
def _update_own_views(
    hidden: FloatArray, biases: FloatArray, judged: Strided, views: FloatArray
) -> None:
    """Apply the first layer's biases and ReLU, and update each lead's running means of its units.

    `hidden` is (network, lead, unit), and `views` is (lead, network, view, unit). The first three
    views are written in place: the units now, their fast mean and their slow mean.
    """
    fast_share, slow_share = np.float32(SMOOTHING[0]), np.float32(SMOOTHING[1])
    for lead in range(len(views)):
        for network in range(len(hidden)):
            own, mask = views[lead, network], np.float32(judged[lead])
            for unit in range(hidden.shape[2]):
                now = max(hidden[network, lead, unit] + biases[network, 0, unit], np.float32(0))
                now *= mask
                own[0, unit] = now
                fast = own[1, unit] + fast_share * (now - own[1, unit])
                slow = own[2, unit] + slow_share * (now - own[2, unit])
                own[1, unit] = fast if fast > _FADED else np.float32(0)
                own[2, unit] = slow if slow > _FADED else np.float32(0)


def pooled_count(judged: int) -> int:
    """Return how many of a frame's judged leads are pooled, both live and in training."""
    fewest, most = _POOLED_LEADS
    return min(max(round(_POOLED_SHARE * judged), fewest), most, judged)


def pooled(by_lead: FloatArray) -> float:
    """Average the highest of the (lead,) log odds, so that no particular lead is required."""
    return statistics.fmean(sorted(by_lead.tolist())[-pooled_count(len(by_lead)) :])


class Likelihood:
    """Pools the leads' log odds in each frame, and smooths them into a likelihood from 0 to 1."""

    def __init__(self, model: SeizureModel) -> None:
        self._pool = pooled if model.judges_pattern else format1.pooled
        self._log_odds: float | None = None

    def update(self, by_lead: FloatArray) -> float | None:
        """Return the next frame's likelihood from its judged leads' log odds.

        The result is None if no lead is judged.
        """
        if not len(by_lead):
            self._log_odds = None
            return None
        now = self._pool(by_lead)
        before = min(now, 0.0) if self._log_odds is None else self._log_odds
        self._log_odds = before + POOLED_SMOOTHING * (now - before)
        return float(expit(self._log_odds))
