"""Everything that turns a recording into features, and features into a model."""

from itertools import pairwise
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from processors.dsp.bands import BANDS_HZ
from processors.settings import FrozenSettings
from streamer.electrodes import find_electrode

Family: TypeAlias = Literal[
    "energy", "pairs", "dmn", "graph", "graph_integrated", "plv", "pli", "peaks"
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
"""The paper's seven, which all come from the wavelet transform."""
ALL_FAMILY_TITLES: dict[Family, str] = {**FAMILY_TITLES, "peaks": "spectral peaks"}

Reference: TypeAlias = Literal["recorded", "average", "hemisphere"]
_Share = Annotated[float, Field(gt=0, le=1)]


class Recipe(FrozenSettings):
    """The defaults follow Sukholeister and Nakonechnyi (2025), or are ours where it is silent."""

    families: tuple[Family, ...] = Field(("energy", "pairs"), min_length=1)
    """The features that the classifier weighs."""
    watched: tuple[Family, ...] = ()
    """Further features, used only to notice a recording that is unlike the training data."""
    window_s: float = Field(20.0, ge=12, le=120)
    bands_hz: dict[str, tuple[float, float]] = Field(BANDS_HZ, min_length=2)
    """Those of the paper's families."""
    peak_edges_hz: tuple[float, ...] = Field((2.5, 4, 6, 8, 10, 13, 16, 20, 24, 28), min_length=4)
    """The edges of the finer bands of `peaks`."""
    electrodes: tuple[str, ...] = Field(
        ("Fp1", "Fp2", "F3", "F4", "P3", "P4", "O1", "O2"), min_length=3
    )
    stand_ins: dict[str, str] = Field({})
    """For an electrode that a recording lacks, the neighbour that may take its place."""
    reference: Reference = "recorded"
    """`average` rebuilds it from `electrodes`, so that the amplifier's own cancels. `hemisphere`
    does so on each side, which bipolar chains allow too."""
    pairs: tuple[tuple[str, str], ...] = (("F3", "F4"), ("P3", "P4"), ("Fp1", "Fp2"))
    dmn_nodes: tuple[str, ...] = ("Fp1", "Fp2", "F3", "Fz", "F4", "P3", "Pz", "P4")
    """The default-mode network; those that a recording has are used."""
    graph_density: _Share = 0.3
    graph_threshold: _Share | None = None
    """Cut the one graph at this R², and not at `graph_density`."""
    graph_densities: tuple[_Share, ...] = Field((0.1, 0.2, 0.3, 0.4, 0.5), min_length=2)
    plv_bins: int = Field(10, ge=2, le=100)
    rejection_z: float = Field(3.0, gt=0)
    """A window is dropped when its variance stands this far above the person's other windows."""
    refuse_patterns: bool = False
    """Whether windows with discharges, suppression, heavy slowing or muscle are dropped."""
    svm_c: float = Field(1.0, gt=0)
    """The SVM's cost for each person. Less regularises more."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in (*self.electrodes, *self.dmn_nodes, *self.stand_ins.values()):
            if find_electrode(name) != name:
                raise ValueError(f"{name!r} is not an electrode as the 10-10 system spells it")
        electrodes = set(self.electrodes)
        if len(electrodes) < len(self.electrodes):
            raise ValueError("electrodes must differ")
        if "pairs" in self.measured and not (
            self.pairs and all(len(electrodes & set(pair)) == 2 for pair in self.pairs)
        ):
            raise ValueError("each of pairs must join two of electrodes")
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
        """The families that are computed, in the order of their features."""
        return tuple(f for f in ALL_FAMILY_TITLES if f in (*self.families, *self.watched))

    @property
    def span_hz(self) -> tuple[float, float]:
        edges_hz = [hz for band in self.bands_hz.values() for hz in band]
        edges_hz += self.peak_edges_hz if "peaks" in self.measured else ()
        return min(edges_hz), max(edges_hz)


class _Robust(Recipe):
    """Keeps clear of what differs between amplifiers: the filters' edges and the reference."""

    families: tuple[Family, ...] = Field(("peaks",), min_length=1)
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
    reference: Reference = "average"
    refuse_patterns: bool = True
    svm_c: float = Field(0.005, gt=0)


PRESETS: dict[str, type[Recipe]] = {"paper": Recipe, "robust": _Robust}
