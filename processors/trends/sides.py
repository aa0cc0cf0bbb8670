"""Which channels make up each hemisphere, and which mirror each other."""

import re
from collections.abc import Sequence

import numpy as np

from processors.trends.results import HEMISPHERES, WHOLE_HEAD
from streamer.values import BoolArray, Channel, IntArray


def side_members(channels: Sequence[Channel]) -> dict[str, BoolArray]:
    """Each side's channels. Where most have no known side, all make one group."""
    members = {side: np.array([c.side == side for c in channels]) for side in HEMISPHERES}
    sided = sum(int(member.sum()) for member in members.values())
    if sided < max(1, sum(channel.side is None for channel in channels)):
        return dict.fromkeys(WHOLE_HEAD, np.ones(len(channels), bool))
    return members


def mirror_pairs(channels: Sequence[Channel]) -> IntArray:
    """(pair, 2): the row of a left channel and of its mirror image, as F7-T7 and F8-T8."""
    right = {c.name: row for row, c in enumerate(channels) if c.side == "right"}
    mirrored = ((row, _mirrored(c.name)) for row, c in enumerate(channels) if c.side == "left")
    pairs = [(row, right[name]) for row, name in mirrored if name in right]
    return np.array(pairs, int).reshape(-1, 2)


def _mirrored(left_name: str) -> str:
    return re.sub(r"\d+", lambda odd: str(int(odd[0]) + 1), left_name)
