"""Finds lost samples by a table's packet counter and its time stamps.

Samples arrive late, in bunches, but never early. So a loss shows as a step up in the least
lateness, and a delay that is caught up does not.
"""

from bisect import bisect

import numpy as np
from scipy.ndimage import median_filter, minimum_filter1d

from replay.formats.timing import exact_step
from streamer.boards.catalogue import PacketCounter
from streamer.values import BoolArray, FloatArray, IntArray

_CATCH_UP_S = 2.0
_LONGEST_JITTER_S = 0.1
_JITTERS_TOLERATED = 4
_PART_OF_A_PACKET, _MOST_OF_A_PACKET = 0.6, 0.8
_FEWEST_IN_A_BUNCH = 3
_FEWEST_BUNCHES_PER_SAMPLE = 0.02
# A device's counter shows every shorter loss. One that never wraps may only number the rows.
_LEAST_UNCOUNTED_S = 0.4
_CLOCK_SET_BACK_S = 2.0
# Samples that are late at the very end have had no time to catch up.
_LEAST_EVIDENCE_S = 0.5
_ROUNDING_S = 0.0011
_BATCH = 2**15


class LossFinder:
    """Finds the gaps in a table from its samples' time stamps and packet numbers.

    Both are fed in order, with NaN for what is unknown. `overstated_packet` is the number of
    samples in a packet, if the stamps may overstate each loss by two packets.
    """

    def __init__(
        self,
        rate_hz: float,
        counter: PacketCounter | None,
        cycle_s: float | None,
        overstated_packet: int,
    ) -> None:
        self._overstated_packet = overstated_packet
        self._rate_hz, self._counter, self._cycle_s = rate_hz, counter, cycle_s
        self._catch_up = max(round(_CATCH_UP_S * rate_hz), 3)
        self._held = np.empty((2, 0))
        self._first = 0
        """The number of the first sample that is held."""
        self._checked = 1
        """The index, among the held samples, of the first that has not been checked for a loss."""
        self.breaks = {0: 0.0}
        """The first sample of each unbroken run, and the seconds lost before it."""
        self.span_s = 0.0
        """The total duration of the runs according to the time stamps."""

    def feed(self, stamps_s: FloatArray, packets: FloatArray) -> None:
        self._held = np.hstack([self._held, [stamps_s, packets]])
        if self._held.shape[1] > _BATCH + 2 * self._catch_up:
            self._find_losses(self._held.shape[1] - self._catch_up)

    def finish(self) -> None:
        if self._held.shape[1] > 1:
            self._find_losses(self._held.shape[1])

    def _find_losses(self, stop: int) -> None:
        """Find the losses among the held samples up to `stop`, and drop those no longer needed.

        The samples on either side of the checked ones serve as evidence.
        """
        stamps_s, packets = self._held
        steps = self._steps(
            self._counter.arrivals(packets, stamps_s) if self._counter else stamps_s
        )
        lost: FloatArray = self._counted(packets).astype(float)
        is_break = lost > 0
        if steps is not None:
            lost = self._with_stamps(lost, steps)
            is_set_back = np.diff(_lateness(steps)) < -_CLOCK_SET_BACK_S * self._rate_hz
            is_set_back |= self._restarts(steps)
            is_break = (lost > 0) | is_set_back
            within = np.where(is_set_back, 1.0, steps - lost)[self._checked - 1 : stop - 1]
            # The first bunch was sampled before its stamp.
            earlier = np.argmax(steps > 0.5) if self._first == 0 else 0
            self.span_s += float(within.sum() + earlier) / self._rate_hz
        for at in np.flatnonzero(is_break[: stop - 1]).tolist():
            if at + 1 >= self._checked:
                self.breaks[self._first + at + 1] = float(lost[at]) / self._rate_hz
        spent = max(stop - self._catch_up, 0)
        self._held = self._held[:, spent:]
        self._first += spent
        self._checked = stop - spent

    def _steps(self, stamps_s: FloatArray) -> FloatArray | None:
        """The step from each time stamp to the next, in samples; None without two valid stamps."""
        known = np.flatnonzero(np.abs(stamps_s) < 2**53)
        if len(known) < 2:
            return None
        values_s = stamps_s[known]
        if self._cycle_s:
            values_s = np.unwrap(values_s, period=self._cycle_s)
        return np.diff(np.interp(np.arange(len(stamps_s)), known, values_s)) * self._rate_hz

    def _restarts(self, steps: FloatArray) -> BoolArray:
        """Find where times step back though no sample was late, as at the start of a trial."""
        is_back = steps < -_LONGEST_JITTER_S * self._rate_hz
        return is_back & (np.abs(steps[~is_back] - 1) <= _ROUNDING_S * self._rate_hz).all()

    def _counted(self, packets: FloatArray) -> IntArray:
        """The number of samples lost at each step according to the packet counter."""
        if self._counter is None:
            return np.zeros(len(packets) - 1, np.int64)
        # A repeated or blank packet number says nothing about a loss.
        has_changed = np.abs(np.diff(packets)) > 0
        return np.where(has_changed, self._counter.lost(packets), 0)

    def _with_stamps(self, counted: FloatArray, steps: FloatArray) -> FloatArray:
        """Keep the counted losses that the time stamps allow, and add those the counter misses."""
        slack = _LONGEST_JITTER_S * self._rate_hz
        packet = _packet_length(steps)
        lateness = _lateness(steps)
        earlier = minimum_filter1d(
            lateness, self._catch_up, origin=(self._catch_up - 1) // 2, mode="nearest"
        )
        largest_possible = self._least_ahead(lateness)[1:] - earlier[:-1] + max(slack, packet)
        counted = np.where(counted <= largest_possible, counted, 0)

        cycle = self._counter.cycle if self._counter else None
        jumps = None if cycle else self._jumps(steps)
        if jumps is not None:
            return np.maximum(counted, jumps)
        lateness = _lateness(steps - counted)
        least = max(_PART_OF_A_PACKET * packet, min(_jitter(lateness), slack))
        if cycle:
            least = max(least, _LEAST_UNCOUNTED_S * self._rate_hz)
        missed = np.rint(self._rises(lateness, least, packet))
        last = missed[-max(round(_LEAST_EVIDENCE_S * self._rate_hz), 1) :]
        last[last < self._catch_up] = 0
        if cycle:
            rounds = np.rint(missed / cycle) * cycle
            missed = np.where(np.abs(missed - rounds) < slack, rounds, missed)
        return np.asarray(counted + missed)

    def _jumps(self, steps: FloatArray) -> FloatArray | None:
        """The samples lost at each step if the stamps were computed from a count; else None."""
        step = exact_step(np.cumsum(steps))
        if self._overstated_packet:
            lost = self._overstated_jumps(steps, are_exact=bool(step))
            if lost is not None:
                return lost
        if step is None:
            return None
        is_jump = steps > 1.51 * step
        is_exact = np.ptp(steps[~is_jump]) <= _ROUNDING_S * self._rate_hz
        return np.where(is_jump, np.maximum(np.rint(steps - step), 1), 0) if is_exact else None

    def _overstated_jumps(self, steps: FloatArray, *, are_exact: bool) -> FloatArray | None:
        """The samples lost at each step of muse-lsl's stamps, which add two packets to each loss.

        Its jumps are thus three or more whole packets. Stamps that jitter, or jump by any other
        amount, were made by another sender, and give None.
        """
        packet = self._overstated_packet
        # muse-lsl fits a line to its count, so its steps wander, most of all at the start.
        packets = np.rint((steps - 1) / packet)
        misfit = np.abs(steps - 1 - packet * packets)
        is_smooth = np.mean(misfit > 1.5) < 0.01 and np.median(steps) > 0.5
        is_other = (packets > 0) & ((packets < 3) | (misfit > 3 + 0.01 * steps))
        if is_smooth and not is_other[self._catch_up :].any() and (packets.any() or not are_exact):
            return np.where(packets > 1, packet * np.maximum(packets - 2, 1), 0)
        return None

    def _rises(self, lateness: FloatArray, least: float, packet: float) -> FloatArray:
        """The steps in the least lateness that are over `least`, and 0 elsewhere.

        The bunch before a loss may itself be late. So the clearest steps are taken first, and each
        is measured between the most punctual samples on its two sides.
        """
        rises = np.diff(self._least_ahead(lateness))
        if packet < _FEWEST_IN_A_BUNCH:
            return np.where(rises > least, rises, 0.0)

        def rise(low: int, at: int, high: int) -> float:
            after, before = lateness[at:high][: self._catch_up], lateness[low:at][-self._catch_up :]
            return float(after.min() - before.min())

        edges = [0, len(lateness)]
        likely = np.flatnonzero(rises > least / 2) + 1
        for at in likely[np.argsort(-rises[likely - 1], kind="stable")].tolist():
            place = bisect(edges, at)
            low, high = edges[place - 1 : place + 1]
            is_clear = high - at > _MOST_OF_A_PACKET * packet or rises[at - 1] > 2 * packet
            if is_clear and rise(low, at, high) > least:
                edges.insert(place, at)
        sizes = np.zeros(len(rises))
        for low, at, high in zip(edges, edges[1:], edges[2:], strict=False):
            sizes[at - 1] = max(rise(low, at, high), 0.0)
        return sizes

    def _least_ahead(self, lateness: FloatArray) -> FloatArray:
        """The least lateness in the stretch that follows each sample, in which delays catch up."""
        origin = -(self._catch_up // 2)
        return np.asarray(minimum_filter1d(lateness, self._catch_up, origin=origin, mode="nearest"))


def _packet_length(steps: FloatArray) -> float:
    """The usual step from one bunch of stamps to the next, in samples."""
    forward = steps[steps > 0.5]
    return max(float(np.median(forward)), 1.0) if len(forward) else 1.0


def _lateness(steps: FloatArray) -> FloatArray:
    """The lateness of each sample, in samples, smoothed so that one stray stamp has no effect."""
    lateness = np.cumsum(np.append(0.0, steps - 1))
    smooth: FloatArray = median_filter(lateness, 3, mode="nearest")
    return smooth


def _jitter(lateness: FloatArray) -> float:
    """Estimate how far the most punctual samples of successive bunches may differ by chance."""
    ends = lateness[:-1][np.diff(lateness) > 0.5]
    if len(ends) <= max(_FEWEST_BUNCHES_PER_SAMPLE * len(lateness), 2):
        return 0.0  # The stamps are even, and these steps are losses.
    return _JITTERS_TOLERATED * float(np.median(np.abs(np.diff(ends))))
