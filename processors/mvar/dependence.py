"""Which channels add nothing to those before them, and would make the equations singular."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from streamer.values import BoolArray, FloatArray

# Shares of a channel's variance that the channels before it leave unexplained.
_ROUNDING_SHARE = 1e-7
_LOOP_SHARE = 0.1
# How far from 1, 0 or −1 the weights of a loop may lie, for each channel in it and at most.
_LOOP_SLACK = 0.04
_MOST_LOOP_SLACK = 0.35
_NAMES_SHOWN = 3


def flat_rows(variances: FloatArray, means: FloatArray) -> BoolArray:
    """Constant, but for the rounding of their own offset or of the other channels' arithmetic."""
    return np.asarray(variances <= 1e-26 * np.maximum(means**2, variances.max()))


def dependent_rows(covariance: FloatArray, names: Sequence[str]) -> dict[int, str]:
    """The rows to drop, each with its reason. Of channels that depend on each other, the last goes.

    No channel may be flat.
    """
    sds = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(sds, sds)
    kept, dropped = list(range(len(sds))), {}
    while found := _first_dependent(correlation, sds):
        place, weights = found
        sources = [names[kept[row]] for row in np.flatnonzero(weights > 1e-3 * weights.max())]
        dropped[kept.pop(place)] = _reason(sources)
        others = np.arange(len(sds)) != place
        correlation, sds = correlation[others][:, others], sds[others]
    return dropped


def _first_dependent(correlation: FloatArray, sds: FloatArray) -> tuple[int, FloatArray] | None:
    """Its row, and how much each earlier one gives to it.

    The inverse Cholesky factor holds every channel's regression on those before it.
    """
    ridge = 1e-3 * _ROUNDING_SHARE * np.eye(len(sds))
    factor = _leading_factor(correlation + ridge)
    size, pivots = len(factor), factor.diagonal()
    # The inverse of an upper triangle takes no pivoting, which would mix later rows into earlier.
    weights = np.eye(size) - np.linalg.inv(factor.T).T * pivots[:, None]
    gains = weights * sds[:size, None] / sds[:size]
    loops = _are_loops(gains) & (pivots**2 < _LOOP_SHARE)
    for row in np.flatnonzero(loops | (pivots**2 < _ROUNDING_SHARE))[:1].tolist():
        return row, np.abs(np.rint(gains[row]) if loops[row] else weights[row])
    return (size, np.ones(size)) if size < len(sds) else None


def _leading_factor(matrix: FloatArray) -> FloatArray:
    """Cholesky's, of as many rows as are positive definite."""
    for size in range(len(matrix), 1, -1):
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(matrix[:size, :size])
    return np.sqrt(matrix[:1, :1])


def _are_loops(gains: FloatArray) -> BoolArray:
    """Whether each row is a plain signed sum of three or more channels.

    That is the mark of an average reference and of a closed loop of bipolar pairs. Once stored,
    they are no longer exact: each channel has been rounded, or has had its own amplifier.
    """
    signs = np.sign(np.rint(gains))
    members = np.vecdot(signs, signs)
    slack = np.minimum(_LOOP_SLACK * members, _MOST_LOOP_SLACK)
    return np.asarray((members >= 3) & (np.abs(gains - signs).max(axis=1) < slack))


def _reason(sources: Sequence[str]) -> str:
    if len(sources) == 1:
        return f"a copy of {sources[0]}"
    listed = ", ".join(sources) if len(sources) <= _NAMES_SHOWN else f"{len(sources)} others"
    return f"a combination of {listed}"
