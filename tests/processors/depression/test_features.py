import networkx as nx
import numpy as np
import pytest
from scipy.stats import entropy

from processors.connectivity.measures import connectivity
from processors.depression.features import feature_names, wavelet_features
from processors.depression.recipe import FAMILY_TITLES, PRESETS, Recipe
from processors.depression.windows import FeatureExtractor, WindowFeatures, rejection_reasons
from processors.engine.pipeline import Pipeline
from processors.wavelets.cwt import CwtSettings, cwt
from tests.support import TEN_TWENTY, noise, sine, stream

EVERYTHING = Recipe(families=tuple(FAMILY_TITLES))
ELECTRODES = [*EVERYTHING.electrodes, "Fz", "Pz"]
NAMES = feature_names(EVERYTHING, FAMILY_TITLES)
ALPHA = 2


def named_features(x, recipe=EVERYTHING):
    wavelet = cwt(x, 250, CwtSettings().frequencies_hz(250))
    return dict(zip(NAMES, wavelet_features(wavelet, ELECTRODES, recipe), strict=True))


@pytest.fixture(scope="module")
def mixed():
    """Make ten channels that share sources, at several lags."""
    x = np.random.default_rng(1).normal(size=(10, 6)) @ noise(6, 20, seed=2) + noise(10, 20)
    return np.array([np.roll(row, lag) for lag, row in enumerate(x)])


def test_the_families_have_the_papers_counts():
    counts = [len(feature_names(Recipe(), [family])) for family in FAMILY_TITLES]
    assert counts == [48, 15, 5, 15, 15, 15, 20]
    assert len(set(NAMES)) == 133


def test_sines_share_energy_by_their_squared_amplitudes():
    x = noise(10, 20, sd_uv=0.01)
    x[2] += sine(2, 20, amplitude=10) + sine(19, 20, amplitude=20)
    got = named_features(x)
    assert (got["F3 delta share"], got["F3 beta share"]) == pytest.approx((0.2, 0.8), abs=0.01)
    assert got["F3 entropy"] == pytest.approx(entropy([0.2, 0.8]), abs=0.03)


def test_coherence_features_name_their_edges(mixed):
    got, coherence = named_features(mixed), connectivity(mixed, 250).coherence[ALPHA]
    nodes = [0, 1, 2, 3, 4, 5, 8, 9]
    edges = [coherence[i, j] for i in nodes for j in nodes if i < j]
    assert got["alpha P3–P4 coherence"] == pytest.approx(coherence[4, 5], abs=1e-4)
    assert got["alpha default-mode coherence"] == pytest.approx(np.mean(edges), abs=1e-4)


def test_the_mirror_family_is_the_coherence_of_left_with_right_from_theta_up(mixed):
    recipe = Recipe(families=("mirror",), electrodes=("F4", "Cz", "T7", "F3", "T8", "O1"))
    wavelet = cwt(mixed[:6], 250, CwtSettings().frequencies_hz(250))
    values = wavelet_features(wavelet, recipe.electrodes, recipe)
    got = dict(zip(feature_names(recipe, recipe.measured), values, strict=True))
    coherence = connectivity(mixed[:6], 250).coherence
    assert len(got) == 2 * 4
    assert got["alpha F3–F4 coherence"] == pytest.approx(coherence[ALPHA, 3, 0], abs=1e-4)
    assert got["theta T7–T8 coherence"] == pytest.approx(coherence[1, 2, 4], abs=1e-4)


def test_electrodes_without_a_mirror_image_leave_the_robust_recipe_its_peaks():
    assert PRESETS["robust"](electrodes=("Fz", "Cz", "O1")).measured == ("plv", "wavelet_peaks")


def test_phase_features_summarise_the_pairs_of_the_eight_electrodes(mixed):
    got, links = named_features(mixed), connectivity(mixed[:8], 250)
    plv, pli, dpli = (m[ALPHA][np.triu_indices(8, 1)] for m in (links.plv, links.pli, links.dpli))
    expected = {
        "PLV mean": plv.mean(),
        "PLV variance": plv.var(),
        "PLV entropy": entropy(np.bincount((plv * 10).astype(int))),
        "PLI mean": pli.mean(),
        "PLI variance": pli.var(),
        "dPLI mean": dpli.mean(),
        "dPLI variance": dpli.var(),
    }
    assert {name: got[f"alpha {name}"] for name in expected} == pytest.approx(expected, abs=1e-4)


def test_graph_features_are_those_of_networkx_on_the_strongest_edges(mixed):
    got, coherence = named_features(mixed), connectivity(mixed[:8], 250).coherence[ALPHA]
    ranked = sorted(zip(*np.triu_indices(8, 1), strict=True), key=lambda edge: -coherence[edge])
    networks = [nx.empty_graph(8) for _ in range(5)]
    for network, count in zip(networks, (3, 6, 8, 11, 14), strict=True):
        network.add_edges_from(ranked[:count])
    area = np.trapezoid([nx.global_efficiency(network) for network in networks], dx=0.1)
    assert got["alpha clustering"] == pytest.approx(nx.average_clustering(networks[2]))
    assert got["alpha integrated efficiency"] == pytest.approx(area)


def test_a_threshold_below_every_edge_gives_the_complete_graph(mixed):
    got = named_features(mixed, EVERYTHING.model_copy(update={"graph_threshold": 0.01}))
    assert got["alpha efficiency"] == got["alpha clustering"] == got["alpha path length"] == 1


def test_the_pipeline_gives_the_features_of_each_window_alone():
    x = noise(19, 65)
    x[TEN_TWENTY.index("O1"), 5000:10000] += sine(10, 20, amplitude=100)
    updates = list(Pipeline([FeatureExtractor(EVERYTHING, CwtSettings())]).run(stream(x)))
    shares = [window.features[NAMES.index("O1 alpha share")] for window in updates[-1].result]
    assert [update.time_s for update in updates] == [20, 40, 60]
    assert shares[1] > 0.85
    assert max(shares[0], shares[2]) < 0.16


@pytest.mark.parametrize(
    ("variances", "dropped"),
    [
        ([1, 1.3, 0.8, 1.5, 1.1], []),
        ([40, 1], [0]),
        ([1, 1.2, 9, 0.9, 1.1], [2]),
        ([50, 200, 1, 90, 1.2, 400, 30, 1.1], [0, 1, 3, 5, 6]),
    ],
)
def test_windows_of_outlying_variance_are_dropped(variances, dropped):
    windows = [WindowFeatures(0, np.empty(0), np.log(np.arange(1, 9) * v)) for v in variances]
    assert [place for place, flaw in enumerate(rejection_reasons(windows, 3)) if flaw] == dropped


@pytest.mark.parametrize(
    "change",
    [
        {"electrodes": ("F3", "F4", "Q9")},
        {"electrodes": ("F3", "F4", "Cz")},
        {"bands_hz": {"a": (4, 2), "b": (4, 8)}},
    ],
)
def test_a_recipe_that_cannot_be_computed_is_refused(change):
    with pytest.raises(ValueError, match=r"electrode|rise"):
        Recipe(**change)
