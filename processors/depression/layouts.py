"""The electrode layouts that have a bundled depression model, and how to derive their signals."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from processors.depression.recipe import Recipe
from processors.dsp.montages import bipolar
from processors.protocol import CannotRun
from streamer.electrodes import side_of
from streamer.values import Channel, FloatArray

STAND_INS = {"Fp1": "AF7", "Fp2": "AF8", "T7": "TP9", "T8": "TP10"}
"""The site of a headband that may replace each electrode."""


def _layout(electrodes: str, **changes: object) -> dict[str, object]:
    return {"electrodes": tuple(electrodes.split()), **changes}


LAYOUTS: dict[str, Mapping[str, Any]] = {
    "standard": _layout("Fp1 Fp2 F3 F4 P3 P4 O1 O2"),
    "cyton": _layout("Fp1 Fp2 C3 C4 P7 P8 O1 O2"),
    "emotiv": _layout("F7 F3 F4 F8 T7 T8 P7 P8 O1 O2"),
    "no-occipital": _layout("Fp1 Fp2 F3 F4 P7 P3 P4 P8"),
    "double-banana": _layout(
        "Fp1 Fp2 F7 F3 F4 F8 T7 C3 C4 T8 P7 P3 P4 P8 O1 O2", reference="hemisphere"
    ),
    "headband": _layout("Fp1 Fp2 T7 T8", stand_ins=STAND_INS),
}
"""The fields of a recipe that each layout sets. A stream gets the first layout that it fits."""


class MissingElectrodes(CannotRun):
    """Raised when a stream lacks the electrodes or the leads that a depression model reads."""


@dataclass(frozen=True, eq=False)
class Derivation:
    """The linear map from a stream's channels to a recipe's signals: `matrix @ samples[rows]`."""

    electrodes: list[str]
    """The name of each signal: the recipe's electrodes, then any further default-mode nodes."""
    rows: list[int]
    """The indices of the stream's channels that are read."""
    matrix: FloatArray
    """The weights that re-reference those channels, as (electrode, row)."""


def layout_name(recipe: Recipe) -> str:
    """Return the name of the bundled layout with this recipe's electrodes, or "custom"."""
    for name, layout in LAYOUTS.items():
        if layout["electrodes"] == recipe.electrodes:
            return name
    return "custom"


def choose_layout(channels: Sequence[Channel]) -> str:
    """Return the name of the first bundled layout that these channels allow.

    If there is none, `MissingElectrodes` says what the nearest layout would need.
    """
    for name, layout in LAYOUTS.items():
        with suppress(MissingElectrodes):
            derive(Recipe(families=("peaks",), **layout), channels)
            return name
    if _mostly_bipolar(channels):
        raise MissingElectrodes(
            "The recording is bipolar, and the score then needs both chains of the double banana "
            "on each side."
        )
    present = {channel.electrode for channel in channels if not channel.reference}
    wanted = {name: layout["electrodes"] for name, layout in LAYOUTS.items()}
    nearest = max(wanted, key=lambda name: len(present & {*wanted[name]}) / len(wanted[name]))
    absent = ", ".join(electrode for electrode in wanted[nearest] if electrode not in present)
    raise MissingElectrodes(
        f"Electrodes are missing: {absent}. With them, the score could use the {nearest} layout."
    )


def derive(recipe: Recipe, channels: Sequence[Channel]) -> Derivation:
    """Work out how to compute a recipe's signals from these channels.

    `MissingElectrodes` is raised if the channels lack what the recipe needs.
    """
    if recipe.reference == "hemisphere":
        return _derive_by_hemisphere(recipe, channels)
    rows: dict[str | None, int] = {}
    for row, channel in enumerate(channels):
        if not channel.reference:
            rows.setdefault(channel.electrode, row)
    stand_in_rows = {
        electrode: rows[stand_in]
        for electrode, stand_in in recipe.stand_ins.items()
        if stand_in in rows
    }
    for electrode, row in stand_in_rows.items():
        rows.setdefault(electrode, row)
    absent = [electrode for electrode in recipe.electrodes if electrode not in rows]
    if absent:
        needed = ", ".join(recipe.electrodes)
        if _mostly_bipolar(channels):
            raise MissingElectrodes(
                f"The recording is bipolar, and the model needs {needed} against one reference."
            )
        raise MissingElectrodes(
            f"Electrodes are missing: {', '.join(absent)}. The model needs {needed}."
        )
    electrodes = list(recipe.electrodes)
    if "dmn" in recipe.measured:
        for node in recipe.dmn_nodes:
            if node in rows and node not in electrodes:
                electrodes.append(node)
    matrix = np.eye(len(electrodes), dtype=np.float32)
    if recipe.reference == "average":
        matrix[:, : len(recipe.electrodes)] -= 1 / len(recipe.electrodes)
    return Derivation(electrodes, [rows[electrode] for electrode in electrodes], matrix)


def _derive_by_hemisphere(recipe: Recipe, channels: Sequence[Channel]) -> Derivation:
    """Refer each electrode to the average of its own side of the head.

    No lead of the double banana joins the two sides, so it allows no common average.
    """
    matrix = np.zeros((len(recipe.electrodes), len(channels)), np.float32)
    for side in dict.fromkeys(map(side_of, recipe.electrodes)):
        members = [n for n, electrode in enumerate(recipe.electrodes) if side_of(electrode) == side]
        first, *others = (recipe.electrodes[n] for n in members)
        against_first = bipolar("side", [(other, first) for other in others], channels).matrix
        if len(against_first) < len(others):
            raise MissingElectrodes(
                f"The model needs {', '.join([first, *others])}, against one reference or joined "
                "by bipolar leads."
            )
        matrix[members[1:]] = against_first
        matrix[members] -= matrix[members].mean(axis=0)
    rows = np.flatnonzero(matrix.any(axis=0)).tolist()
    return Derivation([*recipe.electrodes], rows, matrix[:, rows])


def _mostly_bipolar(channels: Sequence[Channel]) -> bool:
    return 2 * sum(channel.reference is not None for channel in channels) > len(channels)
