"""Measures of binary undirected networks, as Rubinov and Sporns (2010) define them.

A network is (..., node, node); every function works on a whole stack at once.
"""

import numpy as np

from streamer.values import BoolArray, FloatArray


def at_threshold(weights: FloatArray, threshold: float) -> BoolArray:
    """The edges whose weight reaches `threshold`."""
    return (weights >= threshold) & ~np.eye(weights.shape[-1], dtype=bool)


def at_density(weights: FloatArray, density: float) -> BoolArray:
    """The strongest edges, as many as `density` of all pairs and at least one."""
    first, second = np.triu_indices(weights.shape[-1], 1)
    ranks = np.argsort(-weights[..., first, second], kind="stable").argsort()
    edges = np.zeros(weights.shape, bool)
    edges[..., first, second] = edges[..., second, first] = ranks < max(
        round(density * len(first)), 1
    )
    return edges


def distances(edges: BoolArray) -> FloatArray:
    """The fewest edges between each two nodes, by Floyd and Warshall; infinite without a path."""
    steps = np.where(np.eye(edges.shape[-1], dtype=bool), 0.0, np.where(edges, 1.0, np.inf))
    for node in range(edges.shape[-1]):
        steps = np.minimum(steps, steps[..., :, node, None] + steps[..., None, node, :])
    return steps


def global_efficiency(edges: BoolArray) -> FloatArray:
    """The mean inverse distance over all pairs."""
    return np.asarray((1 / _pair_distances(edges)).mean(axis=-1))


def mean_clustering(edges: BoolArray) -> FloatArray:
    """The mean share of a node's neighbours that are joined; zero for fewer than two."""
    links = edges.astype(np.float64)
    degrees, closed = links.sum(axis=-1), (links @ links * links).sum(axis=-1)
    return np.asarray((closed / np.maximum(degrees * (degrees - 1), 1)).mean(axis=-1))


def path_length(edges: BoolArray) -> FloatArray:
    """The characteristic path length: the mean distance of the pairs that a path joins, or zero."""
    steps = _pair_distances(edges)
    joined = np.isfinite(steps)
    return np.asarray(steps.sum(axis=-1, where=joined) / np.maximum(joined.sum(axis=-1), 1))


def _pair_distances(edges: BoolArray) -> FloatArray:
    return distances(edges)[..., *np.triu_indices(edges.shape[-1], 1)]
