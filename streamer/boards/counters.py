"""Packet counters, which tell how many samples a board's link has lost."""

from dataclasses import dataclass

import numpy as np

from streamer.values import FloatArray, IntArray


@dataclass(frozen=True)
class PacketCounter:
    modulus: int | None = None
    """None where it is unknown; a step back then counts as no loss."""
    step: int = 1
    """How far it moves from one packet to the next."""
    samples: int = 1
    """In each packet. They all carry its number."""

    @property
    def cycle(self) -> int | None:
        """The loss, in samples, that leaves no trace in the counter."""
        return self.modulus and self.modulus // self.step * self.samples

    def lost(self, numbers: FloatArray) -> IntArray:
        """The samples that are missing between each number and the next."""
        whole: IntArray = np.nan_to_num(numbers).clip(0, 2**53).astype(np.int64)
        moved = whole[1:] - whole[:-1]
        skipped = moved - self.step
        skipped = skipped % self.modulus if self.modulus else skipped.clip(0)
        within_a_packet = (moved == 0) & (self.samples > 1)
        return np.where(within_a_packet, 0, skipped // self.step * self.samples)


_BYTE = PacketCounter(256)
_GANGLION = PacketCounter(100, samples=2)
_MUSE = PacketCounter(2**16, samples=12)
_COUNTERS = {
    "synthetic": _BYTE,
    "cyton": _BYTE,
    "cyton-wifi": _BYTE,
    "cyton-daisy": PacketCounter(256, step=2),
    "ganglion": _GANGLION,
    "ganglion-native": _GANGLION,
    **{f"muse-{model}{way}": _MUSE for model in ("2", "2016", "s") for way in ("", "-bled")},
}


def counter_of(board: str) -> PacketCounter | None:
    """None for a board whose way of counting is not known here."""
    return _COUNTERS.get(board)


def apparent_counter(numbers: FloatArray) -> PacketCounter | None:
    """A counter of samples, if nearly all of these numbers rise by one."""
    return PacketCounter() if len(numbers) > 10 and np.mean(np.diff(numbers) == 1) > 0.9 else None
