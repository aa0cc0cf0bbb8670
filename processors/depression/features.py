"""One window's features: the seven families of Sukholeister and Nakonechnyi (2025), and peaks."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy.special import entr

from processors.connectivity.measures import wavelet_connectivity
from processors.connectivity.results import Connectivity, upper_triangle
from processors.depression import graphs
from processors.depression.recipe import Family, Recipe
from processors.dsp.bands import band_members
from processors.wavelets.coefficients import Coefficients
from streamer.values import BoolArray, FloatArray

_GRAPH_MEASURES = {
    "efficiency": graphs.global_efficiency,
    "clustering": graphs.mean_clustering,
    "path length": graphs.path_length,
}


def features(wavelet: Coefficients, electrodes: Sequence[str], recipe: Recipe) -> FloatArray:
    """(feature,) of the paper's families, in the order of `feature_names`.

    `electrodes` names the transform's channels: the recipe's own, then further default-mode nodes.
    """
    values: list[FloatArray] = [np.empty(0)]
    if "energy" in recipe.measured:
        members = band_members(wavelet.frequencies_hz, recipe.bands_hz)
        power = wavelet.mean_power[: len(recipe.electrodes)]
        values.append(energy_features(np.transpose([power[:, m].sum(axis=1) for m in members])))
    if networks := [_NETWORK_FAMILIES[f] for f in recipe.measured if f in _NETWORK_FAMILIES]:
        links = wavelet_connectivity(
            wavelet, recipe.bands_hz, {m for family in networks for m in family.uses}
        )
        values += [family.compute(links, electrodes, recipe) for family in networks]
    return np.concatenate([np.ravel(part) for part in values])


def feature_names(recipe: Recipe, families: Iterable[Family]) -> list[str]:
    """Such as `F3 alpha share` and `theta PLI variance`."""
    names = []
    for family in families:
        if family == "energy":
            kinds = [*(f"{band} share" for band in recipe.bands_hz), "entropy"]
            names += [" ".join(words) for words in product(recipe.electrodes, kinds)]
        elif family == "peaks":
            kinds = [f"{low:g}–{high:g} Hz peak" for low, high in pairwise(recipe.peak_edges_hz)]
            names += [" ".join(words) for words in product(recipe.electrodes, [*kinds, "slope"])]
        else:
            kinds = list(_NETWORK_FAMILIES[family].kinds(recipe))
            names += [f"{band} {kind}" for kind, band in product(kinds, recipe.bands_hz)]
    return names


def energy_features(band_power: FloatArray) -> FloatArray:
    """(channel, band) -> (channel, band + 1): each band's share, and their entropy in nats."""
    with np.errstate(invalid="ignore"):
        shares = band_power / band_power.sum(axis=1, keepdims=True)
    return np.column_stack([shares, entr(shares).sum(axis=-1)])


def _pair_coherence(links: Connectivity, electrodes: Sequence[str], recipe: Recipe) -> FloatArray:
    rows = ((electrodes.index(a), electrodes.index(b)) for a, b in recipe.pairs)
    return np.array([links.coherence[:, first, second] for first, second in rows])


def _dmn_coherence(links: Connectivity, electrodes: Sequence[str], recipe: Recipe) -> FloatArray:
    nodes = [row for row, name in enumerate(electrodes) if name in recipe.dmn_nodes]
    return np.asarray(_edges(links.coherence[:, nodes][:, :, nodes]).mean(axis=1))


def _graph(links: Connectivity, _: Sequence[str], recipe: Recipe) -> FloatArray:
    weights = _own(links.coherence, recipe)
    if recipe.graph_threshold is None:
        return _graph_measures(graphs.at_density(weights, recipe.graph_density))
    return _graph_measures(graphs.at_threshold(weights, recipe.graph_threshold))


def _integrated_graph(links: Connectivity, _: Sequence[str], recipe: Recipe) -> FloatArray:
    weights, densities = _own(links.coherence, recipe), recipe.graph_densities
    stack = np.array([graphs.at_density(weights, density) for density in densities])
    return np.asarray(np.trapezoid(_graph_measures(stack), densities, axis=1))


def _plv(links: Connectivity, _: Sequence[str], recipe: Recipe) -> FloatArray:
    plv = _edges(_own(links.plv, recipe))
    edges = np.linspace(0, 1, recipe.plv_bins + 1)
    edges[-1] = np.inf  # The last bin holds 1 itself.
    counts = np.diff((plv[..., None] < edges).sum(axis=1))
    return np.array([plv.mean(axis=1), plv.var(axis=1), entr(counts / plv.shape[1]).sum(axis=-1)])


def _pli(links: Connectivity, _: Sequence[str], recipe: Recipe) -> FloatArray:
    pli, dpli = (_edges(_own(values, recipe)) for values in (links.pli, links.dpli))
    return np.array([pli.mean(axis=1), pli.var(axis=1), dpli.mean(axis=1), dpli.var(axis=1)])


def _graph_measures(edges: BoolArray) -> FloatArray:
    return np.array([function(edges) for function in _GRAPH_MEASURES.values()])


def _own(matrices: FloatArray, recipe: Recipe) -> FloatArray:
    count = len(recipe.electrodes)
    return matrices[:, :count, :count]


def _edges(matrices: FloatArray) -> FloatArray:
    """(band, channel, channel) -> (band, pair), the earlier channel first."""
    return matrices[:, *upper_triangle(matrices.shape[1])]


@dataclass(frozen=True)
class _NetworkFamily:
    uses: tuple[str, ...]
    compute: Callable[[Connectivity, Sequence[str], Recipe], FloatArray]
    """Gives (kind, band)."""
    kinds: Callable[[Recipe], Iterable[str]]


_COHERENCE = ("coherence",)
_NETWORK_FAMILIES = {
    "pairs": _NetworkFamily(
        _COHERENCE, _pair_coherence, lambda r: [f"{a}–{b} coherence" for a, b in r.pairs]
    ),
    "dmn": _NetworkFamily(_COHERENCE, _dmn_coherence, lambda _: ["default-mode coherence"]),
    "graph": _NetworkFamily(_COHERENCE, _graph, lambda _: _GRAPH_MEASURES),
    "graph_integrated": _NetworkFamily(
        _COHERENCE, _integrated_graph, lambda _: [f"integrated {m}" for m in _GRAPH_MEASURES]
    ),
    "plv": _NetworkFamily(("plv",), _plv, lambda _: ["PLV mean", "PLV variance", "PLV entropy"]),
    "pli": _NetworkFamily(
        ("pli", "dpli"), _pli, lambda _: ["PLI mean", "PLI variance", "dPLI mean", "dPLI variance"]
    ),
}
