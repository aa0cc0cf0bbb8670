"""The recipe of a depression model: its electrodes, features, artefact rejection and training."""

from itertools import pairwise
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from processors.dsp.bands import BANDS_HZ
from processors.settings import FrozenSettings
from streamer.electrodes import find_electrode, grid_place

Family: TypeAlias = Literal[
    "energy",
    "pairs",
    "dmn",
    "graph",
    "graph_integrated",
    "plv",
    "pli",
    "mirror",
    "wavelet_peaks",
    "peaks",
]
FAMILY_TITLES: dict[Family, str] = {
    "energy": "energy",
    "pairs": "pair coherence",
    "dmn": "default-mode network",
    "graph": "graph, one threshold",
    "graph_integrated": "graph, integrated",
    "plv": "PLV",
    "pli": "PLI and dPLI",
}
"""The titles of the paper's seven feature families, which all come from the wavelet transform."""
ALL_FAMILY_TITLES: dict[Family, str] = {
    **FAMILY_TITLES,
    "mirror": "left–right coherence",
    "wavelet_peaks": "wavelet peaks",
    "peaks": "spectral peaks",
}

Reference: TypeAlias = Literal["recorded", "average", "hemisphere"]
_Share = Annotated[float, Field(gt=0, le=1)]


class Recipe(FrozenSettings):
    """The choices that turn a recording into features, and features into a depression model.

    The defaults follow Sukholeister and Nakonechnyi (2025), and are eegmon's own where that paper
    is silent.
    """

    families: tuple[Family, ...] = Field(("energy", "pairs"), min_length=1)
    """The feature families that the classifier weighs."""
    watched: tuple[Family, ...] = ()
    """Further feature families, used only to notice a recording unlike the training data."""
    window_s: float = Field(20.0, ge=12, le=120)
    """The length of the windows, each of which gives one set of features."""
    bands_hz: dict[str, tuple[float, float]] = Field(BANDS_HZ, min_length=2)
    """The frequency bands of the paper's feature families, as name -> (low, high)."""
    peak_edges_hz: tuple[float, ...] = Field((2.5, 4, 6, 8, 10, 13, 16, 20, 24, 28), min_length=4)
    """The edges of the finer bands that the `wavelet_peaks` and `peaks` families use."""
    mirror_from_hz: float = Field(4.0, gt=0)
    """The `mirror` family leaves out the bands that begin below this, which filters reach into."""
    mirror_to_hz: float = Field(45.0, gt=0)
    """The `mirror` family leaves out the bands that end above this, where muscle reaches."""
    electrodes: tuple[str, ...] = Field(
        ("Fp1", "Fp2", "F3", "F4", "P3", "P4", "O1", "O2"), min_length=3
    )
    """The electrodes that the features are computed from."""
    stand_ins: dict[str, str] = Field({})
    """The neighbour that may replace an electrode which a recording lacks, by electrode."""
    reference: Reference = "recorded"
    """The reference against which the electrodes are read.

    `recorded` keeps the amplifier's own. `average` uses the mean of `electrodes`, so that the
    amplifier's cancels. `hemisphere` uses each side's own mean, which also works for bipolar
    chains.
    """
    pairs: tuple[tuple[str, str], ...] = (("F3", "F4"), ("P3", "P4"), ("Fp1", "Fp2"))
    """The electrode pairs whose coherence makes up the `pairs` family."""
    dmn_nodes: tuple[str, ...] = ("Fp1", "Fp2", "F3", "Fz", "F4", "P3", "Pz", "P4")
    """The electrodes of the default-mode network. Those that a recording has are used."""
    graph_density: _Share = 0.3
    """The share of electrode pairs, the most coherent, that the `graph` family takes as edges."""
    graph_threshold: _Share | None = None
    """The least coherence (R²) of an edge in the `graph` family, in place of `graph_density`."""
    graph_densities: tuple[_Share, ...] = Field((0.1, 0.2, 0.3, 0.4, 0.5), min_length=2)
    """The rising densities over which the `graph_integrated` family integrates."""
    plv_bins: int = Field(10, ge=2, le=100)
    """The number of histogram bins for the entropy of the phase-locking values."""
    rejection_z: float = Field(3.0, gt=0)
    """The z-score of variance, among a person's windows, above which a window is dropped."""
    refuse_patterns: bool = False
    """Whether EEG with findings, an abnormal background or muscle in most channels is refused."""
    svm_c: float = Field(1.0, gt=0)
    """The SVM's cost parameter C. A lower value regularises more.

    A person's windows share one weight, so C does not depend on the length of the recordings.
    """

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in (*self.electrodes, *self.dmn_nodes, *self.stand_ins.values()):
            if find_electrode(name) != name:
                raise ValueError(f"{name!r} is not an electrode as the 10-10 system spells it")
        electrodes = set(self.electrodes)
        if len(electrodes) < len(self.electrodes):
            raise ValueError("electrodes must differ")
        pairs_valid = self.pairs and all(len(electrodes & set(pair)) == 2 for pair in self.pairs)
        if "pairs" in self.measured and not pairs_valid:
            raise ValueError("each of pairs must join two of electrodes")
        if not set(self.families) & set(self.measured):
            raise ValueError("mirror needs electrodes that mirror each other, and one of the bands")
        if "dmn" in self.measured and len(electrodes & set(self.dmn_nodes)) < 2:
            raise ValueError("at least two of dmn_nodes must be among electrodes")
        if not all(0 < low < high for low, high in self.bands_hz.values()):
            raise ValueError("each of bands_hz must rise from above zero")
        if any(high - low < 0.5 for low, high in pairwise((0, *self.peak_edges_hz))):
            raise ValueError("peak_edges_hz must rise from zero in steps of 0.5 or more")
        if any(low >= high for low, high in pairwise(self.graph_densities)):
            raise ValueError("graph_densities must rise")
        return self

    @property
    def measured(self) -> tuple[Family, ...]:
        """The feature families that are computed, weighed or watched, in the features' order."""
        chosen = {*self.families, *self.watched}
        if "mirror" in chosen and not (self.mirror_pairs and self.mirror_bands):
            chosen.remove("mirror")
        return tuple(family for family in ALL_FAMILY_TITLES if family in chosen)

    @property
    def mirror_pairs(self) -> list[tuple[str, str]]:
        """Each left electrode with its mirror image on the right, where the recipe has both."""
        places = {grid_place(electrode): electrode for electrode in self.electrodes}
        mirrored = ((name, -place.conjugate()) for place, name in places.items() if place.real < 0)
        return [(left, places[right]) for left, right in mirrored if right in places]

    @property
    def mirror_bands(self) -> list[str]:
        """The names of the bands in which the `mirror` family measures coherence."""
        return [
            name
            for name, (low, high) in self.bands_hz.items()
            if self.mirror_from_hz <= low and high <= self.mirror_to_hz
        ]

    @property
    def span_hz(self) -> tuple[float, float]:
        """The lowest and the highest frequency that the features use."""
        edges_hz = [hz for band in self.bands_hz.values() for hz in band]
        if {"peaks", "wavelet_peaks"} & set(self.measured):
            edges_hz += self.peak_edges_hz
        return min(edges_hz), max(edges_hz)


class _PaperRecipe(Recipe):
    """The paper's recipe, which scores only the EEG that it can judge."""

    refuse_patterns: bool = True


class _RobustRecipe(Recipe):
    """A recipe that avoids what differs between amplifiers: filter edges and the reference."""

    families: tuple[Family, ...] = Field(("wavelet_peaks", "mirror"), min_length=1)
    watched: tuple[Family, ...] = ("plv",)
    bands_hz: dict[str, tuple[float, float]] = Field(
        {
            "delta": (2.5, 4.0),
            "theta": (4.0, 8.0),
            "alpha": (8.0, 13.0),
            "low beta": (13.0, 20.0),
            "high beta": (20.0, 28.0),
        },
        min_length=2,
    )
    mirror_to_hz: float = Field(20.0, gt=0)
    reference: Reference = "average"
    refuse_patterns: bool = True
    svm_c: float = Field(0.005, gt=0)


PRESETS: dict[str, type[Recipe]] = {"paper": _PaperRecipe, "robust": _RobustRecipe}
