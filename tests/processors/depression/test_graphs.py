import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processors.depression.features import (
    global_efficiency,
    graph_at_density,
    graph_at_threshold,
    mean_clustering,
    path_length,
)


@given(st.integers(3, 19), st.floats(0.05, 1), st.integers(0, 999))
def test_the_measures_are_those_of_networkx(nodes, density, seed):
    weights = np.random.default_rng(seed).random((2, nodes, nodes))
    stack = graph_at_density(weights + weights.swapaxes(1, 2), density)
    measures = global_efficiency, mean_clustering, path_length
    for edges, *got in zip(stack, *(measure(stack) for measure in measures), strict=True):
        graph = nx.from_numpy_array(edges)
        steps = [n for _, to in nx.shortest_path_length(graph) for n in to.values() if n]
        expected = nx.global_efficiency(graph), nx.average_clustering(graph), np.mean(steps)
        assert got == pytest.approx(expected)


WEIGHTS = np.array([[9, 1, 5, 2], [1, 9, 6, 3], [5, 6, 9, 4], [2, 3, 4, 9]]) / 10


def test_a_density_keeps_the_strongest_edges():
    edges = graph_at_density(WEIGHTS, 0.5)
    assert list(nx.from_numpy_array(edges).edges) == [(0, 2), (1, 2), (2, 3)]


def test_a_threshold_keeps_the_edges_that_reach_it_and_no_loop():
    edges = graph_at_threshold(WEIGHTS, 0.5)
    assert list(nx.from_numpy_array(edges).edges) == [(0, 2), (1, 2)]


def test_a_graph_without_edges_measures_zero():
    edges = graph_at_threshold(WEIGHTS, 1.0)
    assert global_efficiency(edges) == path_length(edges) == 0
