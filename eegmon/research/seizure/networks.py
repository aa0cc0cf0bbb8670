"""Fits networks that judge one lead, from labels that say only that some leads show a seizure.

This is multiple-instance learning: of each frame, the leads that the network itself rates highest
stand for the frame.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from sklearn.neural_network import MLPClassifier

from eegmon.research.seizure.examples import Examples
from processors.seizure.features import FEATURES
from processors.seizure.model import POOLED_SHARE, Layer, Scaler, log_odds
from streamer.values import BoolArray, FloatArray, IntArray

HIDDEN = (48, 24)
_PENALTY = 0.2
_BATCH = 256
_LEARNING_RATE = 0.002
_PASSES = 4
_FEWEST_STEPS_A_PASS = 100
_LEADS_AT_ONCE = 2**15
# Until the network has an opinion, the leads with the most sustained excess stand for a frame.
_FIRST_GUESS = [
    FEATURES.index(name)
    for name in ("peak_fast", "energy_fast", "peak_over_high_fast", "energy_least")
]


@dataclass(frozen=True, eq=False)
class Bags:
    """Frames as bags of leads, end to end."""

    scaled: FloatArray
    """(lead, feature)."""
    sizes: IntArray
    """(frame,) how many leads each has."""
    ictal: BoolArray
    weights: FloatArray

    @classmethod
    def of(cls, examples: Sequence[Examples], scaler: Scaler) -> "Bags":
        sizes = np.array([len(frame) for each in examples for frame in each.features])
        scaled = np.empty((sizes.sum(), len(FEATURES)), np.float32)
        row = 0
        for leads in (np.vstack(each.features) for each in examples if each.features):
            scaled[row : row + len(leads)] = scaler(leads)
            row += len(leads)
        weights = np.concatenate([each.weights for each in examples])
        ictal = np.concatenate([each.ictal for each in examples])
        return cls(scaled, sizes, ictal, (weights / weights.mean()).astype(np.float32))

    def draw(self, ratings: FloatArray, rng: Generator) -> Iterator[IntArray]:
        """Two leads of each frame: a highly rated one; and another, which in an ordinary frame
        may be any."""
        frames = np.repeat(np.arange(len(self.sizes)), self.sizes)
        ranked, starts = np.lexsort((-ratings, frames)), self.sizes.cumsum() - self.sizes
        top = np.maximum(1, np.round(POOLED_SHARE * self.sizes)).astype(int)
        for among in top, np.where(self.ictal, top, self.sizes):
            yield ranked[starts + rng.integers(among)]


def fit_scaler(examples: Sequence[Examples]) -> Scaler:
    """From the middle lead of each frame."""
    leads = np.array([f[len(f) // 2] for each in examples for f in each.features], np.float64)
    return Scaler(
        leads.mean(axis=0).astype(np.float32), leads.std(axis=0).astype(np.float32) + 1e-3
    )


def fit_network(bags: Bags, seed: int) -> tuple[Layer, ...]:
    rng = np.random.default_rng(seed)
    network = _network(HIDDEN, _LEARNING_RATE, seed)
    ratings = bags.scaled[:, _FIRST_GUESS].sum(axis=1)
    for done in range(_PASSES):
        if done >= _PASSES // 2:
            ratings = _ratings(layers_of(network), bags)
        _pass(network, bags, ratings, rng)
    return layers_of(network)


def tune_networks(layers: Sequence[Layer], bags: Bags, learning_rate: float) -> tuple[Layer, ...]:
    """Each network after one more, gentle pass over these frames."""
    ratings, tuned = _ratings(layers, bags), []
    hidden = tuple(layer.weights.shape[-1] for layer in layers[:-1])
    for seed in range(len(layers[0].weights)):
        network = _network(hidden, learning_rate, seed)
        # scikit-learn makes its arrays in the first step, and its optimiser keeps hold of them.
        network.partial_fit(
            np.resize(bags.scaled, (_BATCH, len(FEATURES))), [0] * _BATCH, classes=[0, 1]
        )
        for weights, biases, layer in zip(network.coefs_, network.intercepts_, layers, strict=True):
            weights[:], biases[:] = layer.weights[seed], layer.biases[seed, 0]
        _pass(network, bags, ratings, np.random.default_rng(seed))
        tuned.append(layers_of(network))
    return ensemble(tuned)


def ensemble(members: Sequence[Sequence[Layer]]) -> tuple[Layer, ...]:
    return tuple(
        Layer(*(np.concatenate(parts) for parts in zip(*depth, strict=True)))
        for depth in zip(*members, strict=True)
    )


def _network(hidden: tuple[int, ...], learning_rate: float, seed: int) -> MLPClassifier:
    return MLPClassifier(
        hidden,
        alpha=_PENALTY,
        batch_size=_BATCH,
        learning_rate_init=learning_rate,
        random_state=seed,
    )


def _pass(network: MLPClassifier, bags: Bags, ratings: FloatArray, rng: Generator) -> None:
    """One pass over the frames, or as many as a small set needs to make enough steps."""
    rounds = -(-_FEWEST_STEPS_A_PASS * _BATCH // (2 * len(bags.sizes)))
    drawn = [rows for _ in range(rounds) for rows in bags.draw(ratings, rng)]
    network.partial_fit(
        bags.scaled[np.concatenate(drawn)],
        np.tile(bags.ictal.astype(int), len(drawn)),
        sample_weight=np.tile(bags.weights, len(drawn)),
        classes=[0, 1],
    )


def _ratings(layers: Sequence[Layer], bags: Bags) -> FloatArray:
    pieces = np.array_split(bags.scaled, len(bags.scaled) // _LEADS_AT_ONCE + 1)
    return np.concatenate([log_odds(layers, piece) for piece in pieces])


def layers_of(network: MLPClassifier) -> tuple[Layer, ...]:
    pairs = zip(network.coefs_, network.intercepts_, strict=True)
    return tuple(
        Layer(weights[None].copy(), biases[None, None].copy()) for weights, biases in pairs
    )
