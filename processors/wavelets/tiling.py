"""The transform of a whole signal, in tiles that fit the processor's cache and suit threads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from processors.dsp.room import borrowed
from processors.dsp.threads import in_turn
from processors.wavelets.pyramid import HALVING_REACH, INTERPOLATION_REACH, Octave, Stage, halve
from streamer.values import FloatArray

Answer = TypeVar("Answer")

_TILE_SAMPLES = 2**17


class Tile(NamedTuple):
    channels: slice
    span: range
    octaves: tuple[Octave, ...]
    """Their memory goes to the next tile."""


@dataclass(frozen=True, eq=False)
class Tiling:
    """The tiles do not depend on the number of threads, and so no result does."""

    signal: FloatArray
    """(channel, sample) in float32, without its means."""
    stages: tuple[Stage, ...]
    threads: int

    def map(self, work: Callable[[Tile], Answer]) -> list[Answer]:
        """Transform each tile, and give it to `work` while it is in the cache."""
        return list(in_turn(partial(self.on_tile, work), self._places(), self.threads))

    def on_tile(self, work: Callable[[Tile], Answer], place: tuple[slice, range]) -> Answer:
        """The same for these channels and samples."""
        channels, span = place
        count = channels.stop - channels.start
        with borrowed(*([s.room(count, _padded_count(span, s))] for s in self.stages)) as rooms:
            return work(Tile(channels, span, tuple(self._transform(channels, span, rooms))))

    def octaves(self) -> tuple[Octave, ...]:
        """All tiles, joined."""
        channels, samples = self.signal.shape
        whole = [
            np.empty(
                (channels, len(stage.rows), _padded_count(range(samples), stage)), np.complex64
            )
            for stage in self.stages
        ]

        def copy(tile: Tile) -> None:
            for padded, octave in zip(whole, tile.octaves, strict=True):
                times = slice(octave.first, octave.stop + 2 * octave.pad)
                padded[tile.channels, :, times] = octave.padded

        self.map(copy)
        for padded in whole:
            padded.flags.writeable = False
        return tuple(
            Octave(stage.rows, stage.step, 0, padded, INTERPOLATION_REACH)
            for stage, padded in zip(self.stages, whole, strict=True)
        )

    def _places(self) -> list[tuple[slice, range]]:
        channels, samples = self.signal.shape
        # A multiple of every step, and long beside the margins, which are computed twice.
        length = max(_TILE_SAMPLES, 1 << (8 * _margin(self.stages)).bit_length())
        groups = -(-channels // max(_TILE_SAMPLES // samples, 1))
        edges = [channels * group // groups for group in range(groups + 1)]
        return [
            (slice(first, stop), range(start, min(start + length, samples)))
            for first, stop in pairwise(edges)
            for start in range(0, samples, length)
        ]

    def _transform(self, channels: slice, span: range, rooms: list[FloatArray]) -> Iterator[Octave]:
        margin = _margin(self.stages)
        start, level = max(span.start - margin, 0), 0
        signal = np.ascontiguousarray(self.signal[channels, start : span.stop + margin])
        for stage, room in zip(self.stages, rooms, strict=True):
            for _ in range(level, stage.level):
                first = (start - HALVING_REACH) // 2
                stop = (start + signal.shape[1] + HALVING_REACH + 1) // 2
                signal, start = halve(signal, 2 * first - start, stop - first), first
            level, first = stage.level, span.start // stage.step
            centre = (first - INTERPOLATION_REACH) * stage.stride - start
            padded = stage.convolve(signal, centre, _padded_count(span, stage), room)
            yield Octave(stage.rows, stage.step, first, padded, INTERPOLATION_REACH)


def _padded_count(span: range, stage: Stage) -> int:
    return -(-span.stop // stage.step) - span.start // stage.step + 2 * INTERPOLATION_REACH


@lru_cache(maxsize=32)
def _margin(stages: tuple[Stage, ...]) -> int:
    """How many samples beyond its span a tile draws on, at most."""
    return max(
        (INTERPOLATION_REACH + 1) * stage.step + ((stage.reach + HALVING_REACH) << stage.level)
        for stage in stages
    )
