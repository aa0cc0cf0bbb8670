"""The leads that the findings read, and what a wave's field over them says about its source.

A referential cap is read both as pairs and as electrodes. A broad field cancels in the pairs, and
the electrodes all carry whatever reaches the reference.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from processors.dsp.montages import HEMISPHERES, Montage, bipolar, hemisphere_masks
from processors.findings.results import FindingSide
from processors.quality.transients import near_the_eyes
from processors.seizure.leads import choose_leads
from processors.trends.measures import mirror_pairs
from streamer.electrodes import grid_place
from streamer.values import BoolArray, Channel, ComplexArray, FloatArray, IntArray

# A wave that is even over one hemisphere cancels in that side's chains, but not in these.
_CROSS_PAIRS = (("F3", "Fz"), ("F4", "Fz"), ("P3", "Pz"), ("P4", "Pz"))
_FEWEST_FOR_A_FIELD = 5
# A filter over more channels costs more, and fits chance.
_MOST_MIXED = 32
_ALL = slice(None)
_LATERALISED = 1.6
_ALIKE = 2 * _LATERALISED / (1 + _LATERALISED**2)
_INVOLVED_SHARE = 0.5
_LEAST_FALL, _FOREHEAD_OVER_REAR = 0.4, 1.7
_EYES_OVER_OTHERS, _OTHER_EYE_SHARE = 1.4, 0.2
_EYES_OVER_FRONT, _EYES_OVER_REAR, _EVEN_EYES_SHARE = 0.75, 2.5, 0.4
_DEAD_SHARE, _SPARED_SHARE, _OPPOSED_SHARE = 0.04, 0.3, 0.5


@dataclass(frozen=True, eq=False)
class Head:
    """A recording's leads, with their places. Every mask is (lead,)."""

    montage: Montage
    chained: int
    """The number of first leads in which voltage is measured. The next cross to the midline."""
    derived: int
    """The number of those leads together. Any others are their electrodes, as recorded."""

    @classmethod
    def of(cls, channels: Sequence[Channel], dead: Collection[str] = ()) -> "Head":
        """Pair the channels as the seizure detector does, and add leads that show broad fields."""
        chains = choose_leads(channels, dead).montage
        leads, matrix = chains.channels, chains.matrix
        if leads == tuple(channels):
            return cls(chains, len(leads), len(leads))
        cross = bipolar("cross", _CROSS_PAIRS, channels)
        new = [row for row, name in enumerate(cross.names) if name not in chains.names]
        leads += tuple(cross.channels[row] for row in new)
        matrix = np.vstack([matrix, cross.matrix[new]])
        used = np.flatnonzero(matrix.any(axis=0)).tolist()
        matrix = np.vstack([matrix, np.eye(len(channels), dtype=matrix.dtype)[used]])
        montage = Montage("leads", leads + tuple(channels[row] for row in used), matrix)
        return cls(montage, len(chains.channels), len(leads))

    @cached_property
    def inputs(self) -> IntArray:
        """The rows of the recorded channels that the leads are made of."""
        return np.flatnonzero(self.montage.matrix.any(axis=0))

    @cached_property
    def mixing(self) -> FloatArray:
        """The (lead, input) matrix that makes the leads."""
        return np.ascontiguousarray(self.montage.matrix[:, self.inputs], np.float32)

    def derive(self, values: NDArray[Any], rows: IntArray | slice = _ALL) -> NDArray[Any]:
        """Make some leads from the inputs' float32 samples, or from their spectra.

        The shapes are (..., input, value) -> (..., lead, value). A referential cap has twice as
        many leads as inputs, so a transform is cheaper before this than after.
        """
        if self.derived == len(self.mixing):
            return values[..., rows, :]
        return np.asarray(self.mixing[rows] @ values.view(np.float32)).view(values.dtype)

    @cached_property
    def electrodes(self) -> BoolArray:
        """The mask of the leads that are the pairs' electrodes, against the reference."""
        return np.arange(len(self.montage.channels)) >= self.derived

    @cached_property
    def recorded(self) -> BoolArray:
        """The mask of the recorded channels that spatial filters mix, thinned out if many."""
        recorded = self.electrodes if self.electrodes.any() else ~self.electrodes
        step = math.ceil(recorded.sum() / _MOST_MIXED)
        return np.asarray(recorded & (np.arange(len(recorded)) % step == 0))

    @cached_property
    def sides(self) -> BoolArray:
        """The masks of the left and the right leads, as (side, lead)."""
        return hemisphere_masks(self.montage.channels)

    @cached_property
    def halves(self) -> BoolArray:
        """The masks of the two sides, or one of all leads if a side has none, as (half, lead)."""
        both = self.sides.any(axis=1).all()
        return self.sides if both else np.ones((1, len(self.montage.channels)), bool)

    @cached_property
    def pairs(self) -> IntArray:
        """The rows of the chained leads that mirror each other, as (pair, side)."""
        return mirror_pairs(self.montage.channels[: self.chained])

    @cached_property
    def _electrode_pairs(self) -> IntArray:
        """The rows of the electrodes that mirror each other, as (pair, side)."""
        return self.derived + mirror_pairs(self.montage.channels[self.derived :])

    @cached_property
    def near_eyes(self) -> BoolArray:
        """The mask of the leads with an electrode on the forehead."""
        return np.array([near_the_eyes(lead) for lead in self.montage.channels])

    @cached_property
    def tells_eyes(self) -> bool:
        """Whether blinks can be told by their field, or do not reach these leads.

        A few referential channels may have their reference on the forehead, as a headband has.
        """
        leads = self.montage.channels[: self.derived]
        placed = all(lead.electrode for lead in leads)
        paired = sum(bool(lead.reference) for lead in leads) > len(leads) / 2
        mostly_placed = sum(bool(lead.electrode) for lead in leads) > 0.75 * len(leads)
        if paired and mostly_placed:
            return not self.near_eyes.all()
        return placed and not self.near_eyes.any()

    @cached_property
    def rear(self) -> BoolArray:
        """The mask of the leads with no electrode in front of the ears."""
        ends = ((lead.electrode, lead.reference) for lead in self.montage.channels)
        return np.array([all(grid_place(e).imag <= 0 for e in pair if e) for pair in ends])

    @cached_property
    def _touches(self) -> BoolArray:
        """Whether each lead has each electrode at one of its ends, as (electrode, lead)."""
        ends = [(lead.electrode or lead.name, lead.reference) for lead in self.montage.channels]
        electrodes = sorted({end for pair in ends for end in pair if end})
        return np.array([[electrode in pair for pair in ends] for electrode in electrodes])

    def shows_fields(self, usable: BoolArray) -> bool:
        """Whether enough leads are usable for a wave's spread to say where it comes from."""
        return bool(usable[: self.derived].sum() >= _FEWEST_FOR_A_FIELD)

    def covers_both_sides(self, usable: BoolArray) -> bool:
        """Whether each side has a usable lead, and at least a third as many as the other."""
        counts = (self.sides & usable)[:, : self.derived].sum(axis=1)
        return bool(counts.min() >= max(counts.max() / 3, 1))

    def side_of(self, signed_field: FloatArray, usable: BoolArray) -> FindingSide | None:
        """Name the side on which a (lead,) field is clearly larger, or else `both`.

        The electrodes say whether the sides are alike. If not, the pairs are asked first which is
        the larger, since a reference that picks up the wave puts it on the other side too.
        """
        if not self.covers_both_sides(usable):
            return None
        if _agreement(signed_field, self._electrode_pairs, usable) < _ALIKE:
            fields = self.sides * usable * np.abs(signed_field)
            for leads in (~self.electrodes, self.electrodes):
                left, right = np.linalg.norm(np.sort(fields * leads)[:, -3:], axis=1)
                if max(left, right) > _LATERALISED * min(left, right):
                    return "left" if left > right else "right"
        return "both"

    def spares_a_side(self, field: FloatArray, usable: BoolArray) -> bool:
        """Whether a (lead,) field hardly reaches one side, although that side has usable leads."""
        lesser, greater = sorted((self.sides * usable * field).max(axis=1))
        return bool(0 < lesser < _SPARED_SHARE * greater)

    def strongest(self, field: FloatArray) -> tuple[str, ...]:
        """Name the pairs with at least half of a (lead,) field's maximum, strongest first."""
        field = field[: self.derived]
        rows = np.argsort(-field, kind="stable")[: np.sum(field >= _INVOLVED_SHARE * field.max())]
        return tuple(self.montage.names[row] for row in rows)

    def is_of_the_eyes(
        self, signed_field: FloatArray, usable: BoolArray, *, wary: bool = False
    ) -> bool:
        """Whether a (lead,) field is on both sides of the forehead, and falls off steeply behind.

        The electrodes are asked first. Blinks reach many references too, so the pairs decide what
        the electrodes leave open. Leads at the eyes count even if they are not usable, since large
        blinks can make them so. A `wary` test also takes a field that falls off only further back.
        """
        if not self.tells_eyes:
            return False
        field = np.abs(signed_field)
        front, rear = self.electrodes & self.near_eyes, self.electrodes & self.rear & usable
        if front.any() and rear.any():
            fall = abs(signed_field[front].mean() - signed_field[rear].mean())
            if fall < _LEAST_FALL * field[front].max():
                return False
            forehead = (self.halves * front * field).max(axis=1).min()
            others = field[self.electrodes & usable & ~front].max()
            largest = forehead > (1 if wary else _EYES_OVER_OTHERS) * others
            if largest and forehead > _FOREHEAD_OVER_REAR * field[rear].max():
                return True
        field *= ~self.electrodes
        at_eyes = (self.halves & self.near_eyes) * field
        # A side without any trace of the wave may be dead, and so says nothing.
        alive = (self.halves * field)[:, : self.chained].max(axis=1) > _DEAD_SHARE * field.max()
        at_eyes = at_eyes.max(axis=1)[alive & (at_eyes > 0).any(axis=1)]
        if not len(at_eyes):
            return False
        lesser, greater = min(at_eyes), max(at_eyes)
        behind = field * (usable & ~self.near_eyes)
        if greater > _EYES_OVER_OTHERS * behind.max():
            return bool(lesser > _OTHER_EYE_SHARE * greater)
        frontal = greater > _EYES_OVER_FRONT * behind.max() and lesser > _EVEN_EYES_SHARE * greater
        return bool(wary and frontal and greater > _EYES_OVER_REAR * (behind * self.rear).max())

    def may_hide_blinks(self, signed_field: FloatArray, usable: BoolArray) -> bool:
        """Whether a (lead,) field may be that of blinks, where no lead can show that it is.

        Blinks are on both sides. On a cap without the forehead, they are largest at its front.
        """
        if self.side_of(signed_field, usable) in HEMISPHERES:
            return False
        if not self.tells_eyes:
            return True
        field = np.abs(signed_field) * usable
        front, rear = (field[leads].max(initial=0) for leads in (~self.rear, self.rear))
        return bool(not self.near_eyes.any() and front > _FOREHEAD_OVER_REAR * rear)

    def is_opposed(self, signed_field: FloatArray, usable: BoolArray) -> bool:
        """Whether a (lead,) field is inverted across the midline, as a glance's or a heart's is.

        The electrodes must agree, since an uneven generalised field has gradients of any sign.
        """
        in_pairs = _agreement(signed_field, self.pairs, usable)
        at_electrodes = _agreement(signed_field, self._electrode_pairs, usable)
        return in_pairs < -_OPPOSED_SHARE and at_electrodes <= 0

    def is_of_one_electrode(self, field: FloatArray, usable: BoolArray, share: float) -> bool:
        """Whether a (lead,) field is under this share of its best pair, away from one electrode."""
        if not self.shows_fields(usable):
            return False
        elsewhere = (field * usable * ~self._touches).max(axis=1)
        return bool(elsewhere.min() < share * (field * usable)[: self.derived].max())


def _agreement(signed_field: FloatArray, pairs: IntArray, usable: BoolArray) -> float:
    """Compare a (lead,) field in (pair, side) rows: 1 if equal, -1 if inverted, 0 if unknown."""
    left, right = signed_field[pairs[usable[pairs].all(axis=1)].T].astype(float)
    return float(2 * left @ right / (left @ left + right @ right + 1e-300))


@dataclass(frozen=True, eq=False)
class Page:
    """Some seconds of filtered EEG, as the rules for patterns read them."""

    head: Head
    samples: FloatArray
    """The head's inputs in µV, as (input, sample)."""
    rate_hz: float
    end_s: float
    calibrated: bool = True
    """Whether the samples are truly microvolts. If not, no rule asks for a least voltage."""

    @property
    def start_s(self) -> float:
        return self.end_s - int(self.samples.shape[1]) / self.rate_hz

    @property
    def step(self) -> int:
        """The number of samples that make one of `coarse`."""
        return max(round(self.rate_hz / 62), 1)

    @property
    def coarse_rate_hz(self) -> float:
        return self.rate_hz / self.step

    @cached_property
    def coarse_inputs(self) -> FloatArray:
        """The inputs averaged down to about 62 Hz, which is enough to find a pattern in."""
        step = self.step
        stop = self.samples.shape[1] // step * step
        total = self.samples[:, :stop:step].astype(np.float32)
        for first in range(1, step):
            total += self.samples[:, first:stop:step]
        return total / np.float32(step)

    @cached_property
    def coarse(self) -> FloatArray:
        """The leads at the coarse rate, as (lead, sample)."""
        return self.head.derive(self.coarse_inputs)

    @cached_property
    def padded_length(self) -> int:
        """The even and fast number of coarse samples that `spectra` transforms."""
        return int(2 * fft.next_fast_len((self.coarse_inputs.shape[1] + 1) // 2))

    @cached_property
    def spectra(self) -> ComplexArray:
        """The transform of the coarse inputs, as (input, frequency)."""
        return np.asarray(fft.rfft(self.coarse_inputs, self.padded_length))
