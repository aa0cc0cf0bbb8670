"""The wavelet transform of a whole signal, in tiles that fit the CPU cache and suit threads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from processors.dsp.scratch import scratch_arrays
from processors.dsp.threads import parallel_map
from processors.wavelets.pyramid import HALVING_REACH, INTERPOLATION_REACH, Octave, Stage, halve
from streamer.values import FloatArray

Result = TypeVar("Result")

_TILE_SAMPLES = 2**17


class Tile(NamedTuple):
    """The wavelet coefficients of some of a signal's channels, over a span of its samples."""

    channels: slice
    span: range
    octaves: tuple[Octave, ...]
    """The tile's coefficients. Copy any that must last, as the next tile reuses their memory."""


@dataclass(frozen=True, eq=False)
class Tiling:
    """A signal and its filter bank, which together compute the wavelet transform tile by tile.

    The tiles do not depend on the number of threads, and so no result does.
    """

    signal: FloatArray
    """The signal without its channels' means, in float32: (channel, sample)."""
    stages: tuple[Stage, ...]
    """The filter bank, with the highest octave first."""
    threads: int
    """The most threads that share the tiles."""

    def map(self, work: Callable[[Tile], Result]) -> list[Result]:
        """Transform each tile, apply `work` while it is in the cache, and list the results."""
        return list(parallel_map(partial(self.on_tile, work), self._tile_bounds(), self.threads))

    def on_tile(self, work: Callable[[Tile], Result], place: tuple[slice, range]) -> Result:
        """Transform the one tile whose (channels, samples) are `place`, and apply `work` to it."""
        channels, span = place
        count = channels.stop - channels.start
        shapes = [(stage.room(count, _padded_count(span, stage)),) for stage in self.stages]
        with scratch_arrays(*shapes) as buffers:
            return work(Tile(channels, span, tuple(self._transform(channels, span, buffers))))

    def octaves(self) -> tuple[Octave, ...]:
        """Transform the whole signal, and join the tiles into one read-only array per octave."""
        channels, samples = self.signal.shape
        joined = [
            np.empty(
                (channels, len(stage.rows), _padded_count(range(samples), stage)), np.complex64
            )
            for stage in self.stages
        ]

        def copy(tile: Tile) -> None:
            for padded, octave in zip(joined, tile.octaves, strict=True):
                times = slice(octave.first, octave.stop + 2 * octave.pad)
                padded[tile.channels, :, times] = octave.padded

        self.map(copy)
        for padded in joined:
            padded.flags.writeable = False
        return tuple(
            Octave(stage.rows, stage.step, 0, padded, INTERPOLATION_REACH)
            for stage, padded in zip(self.stages, joined, strict=True)
        )

    def _tile_bounds(self) -> list[tuple[slice, range]]:
        """Divide the signal into tiles, and list the channels and samples of each."""
        channels, samples = self.signal.shape
        # The length is a power of two, and so a multiple of every step. It is much longer than the
        # margins, since those are computed twice.
        length = max(_TILE_SAMPLES, 1 << (8 * _margin(self.stages)).bit_length())
        groups = -(-channels // max(_TILE_SAMPLES // samples, 1))
        edges = [channels * group // groups for group in range(groups + 1)]
        return [
            (slice(first, stop), range(start, min(start + length, samples)))
            for first, stop in pairwise(edges)
            for start in range(0, samples, length)
        ]

    def _transform(
        self, channels: slice, span: range, buffers: list[FloatArray]
    ) -> Iterator[Octave]:
        """Yield the octaves of one tile, halving the signal's rate on the way down the pyramid."""
        margin = _margin(self.stages)
        start, level = max(span.start - margin, 0), 0
        signal = np.ascontiguousarray(self.signal[channels, start : span.stop + margin])
        for stage, buffer in zip(self.stages, buffers, strict=True):
            for _ in range(level, stage.level):
                first = (start - HALVING_REACH) // 2
                stop = (start + signal.shape[1] + HALVING_REACH + 1) // 2
                signal, start = halve(signal, 2 * first - start, stop - first), first
            level, first = stage.level, span.start // stage.step
            centre = (first - INTERPOLATION_REACH) * stage.stride - start
            padded = stage.convolve(signal, centre, _padded_count(span, stage), buffer)
            yield Octave(stage.rows, stage.step, first, padded, INTERPOLATION_REACH)


def _padded_count(span: range, stage: Stage) -> int:
    """Count a stage's coefficients in a span, with the padding that interpolation needs."""
    return -(-span.stop // stage.step) - span.start // stage.step + 2 * INTERPOLATION_REACH


@lru_cache(maxsize=32)
def _margin(stages: tuple[Stage, ...]) -> int:
    """Return the most samples beyond its own span that a tile's transform reads."""
    return max(
        (INTERPOLATION_REACH + 1) * stage.step + ((stage.reach + HALVING_REACH) << stage.level)
        for stage in stages
    )
