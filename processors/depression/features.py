"""The features of one window of EEG, from which the depression score is computed.

Seven families follow Sukholeister and Nakonechnyi (2025), and come from the wavelet transform: band
energy, and six that describe connectivity. Wavelet peaks and left–right coherence are eegmon's own,
from the same transform. Spectral peaks come from a periodogram, and models of format 2 weigh them.

The graph measures are those of Rubinov and Sporns (2010) for binary undirected networks. A graph is
a (..., node, node) mask of its edges, and each function works on a whole stack at once.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise, product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import entr

from processors.connectivity.measures import pair_coherence, wavelet_connectivity
from processors.connectivity.results import Connectivity, upper_triangle
from processors.depression.recipe import Family, Recipe
from processors.dsp.bands import band_members
from processors.dsp.spectra import Periodogram
from processors.wavelets.coefficients import Coefficients
from streamer.values import BoolArray, FloatArray

_FRAME_S = 2.0
# Band edges are lowered by this much, so that a bin on an edge belongs to the band above it even
# at a rate such as 255.97 Hz.
_EDGE_SHIFT_HZ = 0.1


def wavelet_features(
    wavelet: Coefficients, electrodes: Sequence[str], recipe: Recipe
) -> FloatArray:
    """Compute the wavelet feature families for one window, as (feature,).

    The order is that of `feature_names`. `electrodes` names the transform's channels: the recipe's
    own, then further default-mode nodes. The `peaks` family is not included; `peak_features`
    computes it.
    """
    measured = recipe.measured
    values: list[FloatArray] = [np.empty(0)]
    if "energy" in measured:
        members = band_members(wavelet.frequencies_hz, recipe.bands_hz)
        power = wavelet.mean_power[: len(recipe.electrodes)]
        band_power = np.transpose([power[:, in_band].sum(axis=1) for in_band in members])
        values.append(energy_features(band_power))
    networks = [name for name in measured if name in _NETWORK_FAMILIES]
    measures = {measure for name in networks for measure in _NETWORK_FAMILIES[name].uses}
    links = _Links(wavelet, recipe.bands_hz, measures)
    values += [_NETWORK_FAMILIES[name].compute(links, electrodes, recipe) for name in networks]
    if "wavelet_peaks" in measured:
        power = wavelet.mean_power[: len(recipe.electrodes)]
        values.append(wavelet_peak_features(power, wavelet.frequencies_hz, recipe.peak_edges_hz))
    return np.concatenate([np.ravel(part) for part in values])


def feature_names(recipe: Recipe, families: Iterable[Family]) -> list[str]:
    """Name the features of these families, such as `F3 alpha share`, in the model's order."""
    names = []
    for family in families:
        if family == "energy":
            kinds = [*(f"{band} share" for band in recipe.bands_hz), "entropy"]
            names += [" ".join(words) for words in product(recipe.electrodes, kinds)]
        elif family == "wavelet_peaks":
            inner = pairwise(recipe.peak_edges_hz[1:-1])
            kinds = [*(f"{low:g}–{high:g} Hz wavelet peak" for low, high in inner), "wavelet slope"]
            names += [" ".join(words) for words in product(recipe.electrodes, kinds)]
        elif family == "peaks":
            kinds = [f"{low:g}–{high:g} Hz peak" for low, high in pairwise(recipe.peak_edges_hz)]
            names += [" ".join(words) for words in product(recipe.electrodes, [*kinds, "slope"])]
        else:
            kinds = list(_NETWORK_FAMILIES[family].kinds(recipe))
            bands = recipe.mirror_bands if family == "mirror" else [*recipe.bands_hz]
            names += [f"{band} {kind}" for kind, band in product(kinds, bands)]
    return names


def energy_features(band_power: FloatArray) -> FloatArray:
    """Compute each band's share of its channel's power, and the entropy of the shares in nats.

    The shapes are (channel, band) -> (channel, band + 1), with the entropy last.
    """
    with np.errstate(invalid="ignore"):
        shares = band_power / band_power.sum(axis=1, keepdims=True)
    return np.column_stack([shares, entr(shares).sum(axis=-1)])


def wavelet_peak_features(
    power: FloatArray, frequencies_hz: FloatArray, edges_hz: Sequence[float]
) -> FloatArray:
    """Compute each inner band's height over its two neighbours, and the spectrum's slope.

    `power` is the transform's mean |W|² as (channel, frequency), and the result is (channel,
    band - 1), with the slope last. Heights are in log density, over a straight line through the
    neighbours in log frequency. A wavelet is wide, and smears a rhythm into the next bands. Taking
    the neighbours away sharpens it again, and cancels any gain or tilt.
    """
    members = band_members(frequencies_hz, peak_bands(edges_hz))
    with np.errstate(divide="ignore", invalid="ignore"):
        means = members / members.sum(axis=1, keepdims=True)
        # A wavelet's bandwidth grows with its frequency, so power over frequency is a density.
        levels = np.log(power / frequencies_hz @ means.T)
        x = means @ np.log(frequencies_hz)
        upper_share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
        lines = (1 - upper_share) * levels[:, :-2] + upper_share * levels[:, 2:]
        slopes = levels @ (x - x.mean()) / (len(x) * x.var())
        return np.column_stack([levels[:, 1:-1] - lines, slopes])


def peak_bands(edges_hz: Sequence[float]) -> dict[str, tuple[float, float]]:
    """Name the bands between successive edges by their limits."""
    return {f"{low:g}–{high:g} Hz": (low, high) for low, high in pairwise(edges_hz)}


def band_densities(
    samples: FloatArray, rate_hz: float, bands_hz: Sequence[tuple[float, float]]
) -> FloatArray:
    """Compute each band's mean power spectral density in µV²/Hz, in frames of 2 s.

    The frames overlap by half. The shapes are (channel, sample) -> (channel, frame, band).
    """
    length = round(_FRAME_S * rate_hz)
    periodogram, weights = _band_averaging(rate_hz, length, tuple(bands_hz))
    density = periodogram(sliding_window_view(samples, length, axis=1)[:, :: length // 2])
    return np.asarray(density @ weights, np.float64)


@lru_cache(maxsize=8)
def _band_averaging(
    rate_hz: float, length: int, bands_hz: tuple[tuple[float, float], ...]
) -> tuple[Periodogram, FloatArray]:
    """Return a periodogram, and the (frequency, band) weights that average it within each band."""
    periodogram = Periodogram(rate_hz, length, max(high for _, high in bands_hz))
    weights = periodogram.band_weights(
        (low - _EDGE_SHIFT_HZ, high - _EDGE_SHIFT_HZ) for low, high in bands_hz
    )
    return periodogram, weights / weights.sum(axis=0)


def peak_features(samples: FloatArray, rate_hz: float, edges_hz: Sequence[float]) -> FloatArray:
    """Compute each band's height above the spectrum's aperiodic fit, and the slope of that fit.

    The shapes are (channel, sample) -> (channel, band + 1), with the slope last. The aperiodic fit
    is a straight line of log density over log frequency. An amplifier's gain changes none of these
    features. Its filters add a constant to each, which a site's norms take away.
    """
    bands_hz = tuple(pairwise(edges_hz))
    design, solver = _line_fit(bands_hz)
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = np.log(band_densities(samples, rate_hz, bands_hz).mean(axis=1))
        fit = levels @ solver.T
        return np.column_stack([levels - fit @ design.T, fit[:, 1]])


@lru_cache(maxsize=8)
def _line_fit(bands_hz: tuple[tuple[float, float], ...]) -> tuple[FloatArray, FloatArray]:
    """Return the (band, 2) design matrix of a line over log frequency, and its pseudo-inverse."""
    design = np.column_stack([np.ones(len(bands_hz)), np.log(bands_hz).mean(axis=1)])
    return design, np.linalg.pinv(design)


def graph_at_threshold(weights: FloatArray, threshold: float) -> BoolArray:
    """Build the graph of the edges whose weight reaches `threshold`."""
    return (weights >= threshold) & ~np.eye(weights.shape[-1], dtype=bool)


def graph_at_density(weights: FloatArray, density: float) -> BoolArray:
    """Build the graph of the strongest edges: the share `density` of all pairs, at least one."""
    first, second = np.triu_indices(weights.shape[-1], 1)
    ranks = np.argsort(-weights[..., first, second], kind="stable").argsort()
    edges = np.zeros(weights.shape, bool)
    n_edges = max(round(density * len(first)), 1)
    edges[..., first, second] = edges[..., second, first] = ranks < n_edges
    return edges


def shortest_distances(edges: BoolArray) -> FloatArray:
    """Count the edges on the shortest path between each two nodes, as (..., node, node).

    The method is Floyd and Warshall's. The distance is infinite where there is no path.
    """
    steps = np.where(np.eye(edges.shape[-1], dtype=bool), 0.0, np.where(edges, 1.0, np.inf))
    for node in range(edges.shape[-1]):
        steps = np.minimum(steps, steps[..., :, node, None] + steps[..., None, node, :])
    return steps


def global_efficiency(edges: BoolArray) -> FloatArray:
    """Compute a graph's global efficiency: the mean inverse distance over all pairs of nodes."""
    return np.asarray((1 / _pair_distances(edges)).mean(axis=-1))


def mean_clustering(edges: BoolArray) -> FloatArray:
    """Compute a graph's mean clustering coefficient.

    A node's coefficient is the share of the pairs of its neighbours that are joined. It is zero for
    a node with fewer than two neighbours.
    """
    adjacency = edges.astype(np.float64)
    degrees = adjacency.sum(axis=-1)
    closed = (adjacency @ adjacency * adjacency).sum(axis=-1)
    return np.asarray((closed / np.maximum(degrees * (degrees - 1), 1)).mean(axis=-1))


def path_length(edges: BoolArray) -> FloatArray:
    """Compute a graph's characteristic path length: the mean distance between connected nodes.

    It is zero for a graph without edges.
    """
    steps = _pair_distances(edges)
    joined = np.isfinite(steps)
    return np.asarray(steps.sum(axis=-1, where=joined) / np.maximum(joined.sum(axis=-1), 1))


def _pair_distances(edges: BoolArray) -> FloatArray:
    return shortest_distances(edges)[..., *np.triu_indices(edges.shape[-1], 1)]


_GRAPH_MEASURES = {
    "efficiency": global_efficiency,
    "clustering": mean_clustering,
    "path length": path_length,
}


@dataclass(frozen=True, eq=False)
class _Links:
    """The connectivity of one window, of which only what the families read is computed."""

    wavelet: Coefficients
    bands_hz: Mapping[str, tuple[float, float]]
    measures: Collection[str]
    """The measures that some family reads for all pairs."""

    @cached_property
    def of_all_pairs(self) -> Connectivity:
        return wavelet_connectivity(self.wavelet, self.bands_hz, self.measures)

    def coherence(self, pairs: Sequence[tuple[int, int]], bands: Sequence[str]) -> FloatArray:
        """Return the coherence of these pairs of channels in these bands, as (pair, band)."""
        if "coherence" not in self.measures:
            return pair_coherence(
                self.wavelet, pairs, {name: self.bands_hz[name] for name in bands}
            )
        first, second = np.transpose(pairs)
        chosen = [*map(self.of_all_pairs.bands.index, bands)]
        return self.of_all_pairs.coherence[chosen][:, first, second].T


def _pair_coherence(links: _Links, electrodes: Sequence[str], recipe: Recipe) -> FloatArray:
    """Return the coherence of each of the recipe's electrode pairs, as (pair, band)."""
    pairs = [(electrodes.index(a), electrodes.index(b)) for a, b in recipe.pairs]
    return links.coherence(pairs, [*recipe.bands_hz])


def _mirror_coherence(links: _Links, electrodes: Sequence[str], recipe: Recipe) -> FloatArray:
    """Return the coherence of each electrode with its mirror image, as (pair, band)."""
    pairs = [(electrodes.index(a), electrodes.index(b)) for a, b in recipe.mirror_pairs]
    return links.coherence(pairs, recipe.mirror_bands)


def _dmn_coherence(links: _Links, electrodes: Sequence[str], recipe: Recipe) -> FloatArray:
    """Compute the mean coherence among the default-mode nodes, as (band,)."""
    nodes = [row for row, name in enumerate(electrodes) if name in recipe.dmn_nodes]
    return np.asarray(
        _pair_values(links.of_all_pairs.coherence[:, nodes][:, :, nodes]).mean(axis=1)
    )


def _graph_features(links: _Links, _: Sequence[str], recipe: Recipe) -> FloatArray:
    """Measure the coherence graph at one density or threshold, as (measure, band)."""
    weights = _recipe_electrodes_only(links.of_all_pairs.coherence, recipe)
    if recipe.graph_threshold is None:
        return _graph_measures(graph_at_density(weights, recipe.graph_density))
    return _graph_measures(graph_at_threshold(weights, recipe.graph_threshold))


def _integrated_graph_features(links: _Links, _: Sequence[str], recipe: Recipe) -> FloatArray:
    """Integrate the coherence graph's measures over the recipe's densities, as (measure, band)."""
    weights, densities = (
        _recipe_electrodes_only(links.of_all_pairs.coherence, recipe),
        recipe.graph_densities,
    )
    stack = np.array([graph_at_density(weights, density) for density in densities])
    return np.asarray(np.trapezoid(_graph_measures(stack), densities, axis=1))


def _plv_features(links: _Links, _: Sequence[str], recipe: Recipe) -> FloatArray:
    """Compute the mean, variance and entropy of the pairs' phase-locking values, as (3, band)."""
    plv = _pair_values(_recipe_electrodes_only(links.of_all_pairs.plv, recipe))
    edges = np.linspace(0, 1, recipe.plv_bins + 1)
    edges[-1] = np.inf  # The last bin holds 1 itself.
    counts = np.diff((plv[..., None] < edges).sum(axis=1))
    return np.array([plv.mean(axis=1), plv.var(axis=1), entr(counts / plv.shape[1]).sum(axis=-1)])


def _pli_features(links: _Links, _: Sequence[str], recipe: Recipe) -> FloatArray:
    """Compute the mean and variance of the phase lag index and its directed form, as (4, band)."""
    pli, dpli = (
        _pair_values(_recipe_electrodes_only(values, recipe))
        for values in (links.of_all_pairs.pli, links.of_all_pairs.dpli)
    )
    return np.array([pli.mean(axis=1), pli.var(axis=1), dpli.mean(axis=1), dpli.var(axis=1)])


def _graph_measures(edges: BoolArray) -> FloatArray:
    return np.array([function(edges) for function in _GRAPH_MEASURES.values()])


def _recipe_electrodes_only(matrices: FloatArray, recipe: Recipe) -> FloatArray:
    """Drop the further default-mode nodes from (band, channel, channel) matrices."""
    count = len(recipe.electrodes)
    return matrices[:, :count, :count]


def _pair_values(matrices: FloatArray) -> FloatArray:
    """List each pair's value, earlier channel first: (band, channel, channel) -> (band, pair)."""
    return matrices[:, *upper_triangle(matrices.shape[1])]


@dataclass(frozen=True)
class _NetworkFamily:
    """A feature family that is computed from the connectivity between electrodes."""

    uses: tuple[str, ...]
    """The connectivity measures that the family needs for all pairs."""
    compute: Callable[[_Links, Sequence[str], Recipe], FloatArray]
    """The function that computes the family's features, as (kind, band)."""
    kinds: Callable[[Recipe], Iterable[str]]
    """The function that names each kind of feature, such as `PLV mean`."""


_COHERENCE = ("coherence",)
_NETWORK_FAMILIES = {
    "pairs": _NetworkFamily(
        (), _pair_coherence, lambda r: [f"{a}–{b} coherence" for a, b in r.pairs]
    ),
    "dmn": _NetworkFamily(_COHERENCE, _dmn_coherence, lambda _: ["default-mode coherence"]),
    "graph": _NetworkFamily(_COHERENCE, _graph_features, lambda _: _GRAPH_MEASURES),
    "graph_integrated": _NetworkFamily(
        _COHERENCE,
        _integrated_graph_features,
        lambda _: [f"integrated {m}" for m in _GRAPH_MEASURES],
    ),
    "plv": _NetworkFamily(
        ("plv",), _plv_features, lambda _: ["PLV mean", "PLV variance", "PLV entropy"]
    ),
    "pli": _NetworkFamily(
        ("pli", "dpli"),
        _pli_features,
        lambda _: ["PLI mean", "PLI variance", "dPLI mean", "dPLI variance"],
    ),
    "mirror": _NetworkFamily(
        (), _mirror_coherence, lambda r: [f"{a}–{b} coherence" for a, b in r.mirror_pairs]
    ),
}
