"""Plain sentences on coherence and MVAR: how to read each measure, and what it shows."""

from collections.abc import Sequence

import numpy as np

from streamer import wording
from streamer.values import FloatArray, Side

HOW_TO_READ = {
    "coherence": "The brighter a link, the more {band} activity two channels share; unrelated "
    "channels give about 0.25, and neighbours are high anyway.",
    "plv": "The brighter a link, the better two channels' {band} waves keep in step; neighbours "
    "are high anyway.",
    "pli": "The brighter a link, the more steadily one channel's {band} waves run ahead of the "
    "other's, which nearness alone cannot cause.",
    "dpli": "A red cell means that the {band} waves of its row's channel run ahead of its "
    "column's, and a blue one that they follow.",
    "pdc": "An arrow says that one channel's past directly predicts the {band} activity of "
    "another, which does not prove that it causes it.",
    "dtf": "An arrow says that one channel's past predicts the {band} activity of another, perhaps "
    "through others, which does not prove that it causes it.",
}
"""A sentence for each measure, with a place for the band's name."""

_NO_LINK = "No link is known in this band."


def strongest_pair(values: FloatArray, names: Sequence[str], sides: Sequence[Side | None]) -> str:
    """Name the strongest pair of a symmetric (channel, channel) measure, and each side's mean."""
    known = np.triu(np.isfinite(values), 1)
    if not known.any():
        return _NO_LINK
    one, other = np.argwhere(known)[values[known].argmax()]
    text = f"The strongest link now is {names[one]} with {names[other]} ({values[one, other]:.2f})"
    members = (np.array([each == side for each in sides]) for side in ("left", "right"))
    left, right = (values[known & member & member[:, None]] for member in members)
    if left.size and right.size:
        text += f"; links average {left.mean():.2f} on the left and {right.mean():.2f} on the right"
    return f"{text}."


def leader(dpli: FloatArray, names: Sequence[str]) -> str:
    """Name the channel that is most often ahead of the others, from a (channel, channel) dPLI."""
    known = np.isfinite(dpli) & ~np.eye(len(names), dtype=bool)
    if not known.any():
        return _NO_LINK
    ahead = dpli.sum(axis=1, where=known) / np.maximum(known.sum(axis=1), 1)
    return (
        f"{names[ahead.argmax()]} leads most now: it is ahead of the others "
        f"{wording.percent(ahead.max())} of the time, where chance gives 50 %."
    )


def strongest_source(to_from: FloatArray, names: Sequence[str]) -> str:
    """Name the channel with the largest outflow of a (to, from) measure, and the top link."""
    flows = np.where(np.eye(len(names), dtype=bool), 0, np.nan_to_num(to_from))
    if not flows.any():
        return _NO_LINK
    outflow = flows.sum(axis=0)
    share, even = outflow.max() / outflow.sum(), 1 / len(names)
    target, origin = divmod(int(flows.argmax()), len(names))
    return (
        f"The strongest source now is {names[outflow.argmax()]}, with {wording.percent(share)} of "
        f"all flow (an even share is {wording.percent(even)}), and the strongest link runs from "
        f"{names[origin]} to {names[target]}."
    )
