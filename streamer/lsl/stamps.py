"""Finds gaps and clock jumps in a sender's raw stamps, since LSL's smoothing would hide them.

A late stamp is a gap only if the stream stays late. So the samples after a suspicious step are
held for a moment: if their stamps come back into line, it was jitter, a burst, a catch-up or a
replay that runs faster than real time, and no sample is missing.

Stamps that are computed from a sample count have no jitter. They step evenly, or forward by a
whole number of samples where a packet was lost, and every such step is a gap.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamer.values import FloatArray

# Stamps that step this evenly were computed from a sample count, not read from a clock.
_EVEN_S = 1e-5
# A step this close to a whole number of periods is a count of lost samples.
_WHOLE_S = 3e-6
_LONGEST_PUSH_S = 2.5
# Stamps that stay even over so many arrivals, and for so long, belong to more than one push.
_SEVERAL_ARRIVALS, _SEVERAL_ARRIVALS_S = 4, 0.5
_EVEN_TOLERANCE_S = 0.05
_TOLERANCE_S = (0.25, 0.9)
_PUSHES_TOLERATED = 3
_RUNS = 5
_HOLD_S = 0.5
_MOST_HOLDS = 4


class UnbrokenSamples(NamedTuple):
    """A run of samples with no gap or clock jump among them."""

    values: NDArray[Any]
    """The values as (sample, channel)."""
    stamps: FloatArray
    jump_s: float = 0.0
    """The jump of the stamps just before the first sample; 0 if the run follows on."""

    def pieces(self, length: int) -> Iterator["UnbrokenSamples"]:
        """Split the run into pieces of at most `length` samples. The first keeps the jump."""
        for at in range(0, len(self.stamps), length):
            span = slice(at, at + length)
            yield UnbrokenSamples(self.values[span], self.stamps[span], 0.0 if at else self.jump_s)


class StampReader:
    """Cuts a connection's samples into runs, at the gaps and clock jumps in their stamps.

    It drops no sample and reorders none. `exact` says that the stamps come from eegmon's own
    outlet, where any step is a true gap.
    """

    def __init__(self, rate_hz: float, *, exact: bool = False) -> None:
        self._period_s = 1 / rate_hz
        self._exact = exact
        self._least_s = (
            self._period_s / 2 if exact else max(_EVEN_TOLERANCE_S, 1.5 * self._period_s)
        )
        self._last: float | None = None
        self._held: UnbrokenSamples | None = None
        self._held_s = 0.0
        self._runs: deque[int] = deque(maxlen=_RUNS)
        """The lengths, in samples, of the latest runs of regular stamps, each likely a push."""
        self._regular_run = 0
        self._irregular = False
        self._clock_s = 0.0
        self._arrivals = 0
        """The number of arrivals since the last irregular stamp."""
        self._arrivals_from_s = 0.0
        self._arrivals_span_s = 0.0
        self.push_s = 0.0
        """The length of the sender's pushes, where its caller knows them to be long."""
        self.jitter_s = 0.0
        """The largest forward step that turned out to be no gap."""

    def feed(
        self, values: NDArray[Any], stamps: FloatArray, elapsed_s: float
    ) -> list[UnbrokenSamples]:
        """Take the samples of the last `elapsed_s`, and return the runs that are settled by now."""
        stamps = self._finite(stamps)
        self._clock_s += elapsed_s
        if self._held is not None:
            values = np.concatenate([self._held.values, values])
            stamps = np.concatenate([self._held.stamps, stamps])
            self._held = None
            self._held_s += elapsed_s
        return self._cut(values, stamps, final=False)

    def wait(self, elapsed_s: float) -> list[UnbrokenSamples]:
        """Let time pass in which nothing arrived, and return the runs that this settles."""
        held = self._held
        if held is None:
            self._clock_s += elapsed_s
            return []
        return self.feed(held.values[:0], held.stamps[:0], elapsed_s)

    def flush(self) -> list[UnbrokenSamples]:
        """Return the samples that are still held, judged on the evidence so far."""
        held, self._held = self._held, None
        return [] if held is None else self._cut(held.values, held.stamps, final=True)

    def _cut(self, values: NDArray[Any], stamps: FloatArray, final: bool) -> list[UnbrokenSamples]:
        """Cut samples into runs at their breaks, and hold back those after an undecided step."""
        if not len(stamps):
            return []
        before = np.empty_like(stamps)
        before[0] = stamps[0] - self._period_s if self._last is None else self._last
        before[1:] = stamps[:-1]
        steps = stamps - before - self._period_s
        least_s = self._period_s / 2 if self._may_be_counted else self._least_s
        breaks = {0: 0.0}  # The jump before each run, by the index of its first sample.
        judged = learnt = 0
        stop = len(stamps)
        for at in _beyond(steps, least_s):
            if at < judged:
                continue
            self._learn_pushes(steps[learnt:at])
            learnt = at
            verdict = self._judge(stamps[at:], float(before[at]), final)
            if verdict is None:
                self._held = UnbrokenSamples(values[at:], stamps[at:])
                stop = at
                break
            settled, jump_s = verdict
            judged = at + settled + 1
            self._held_s = 0.0
            if not jump_s:
                self.jitter_s = max(self.jitter_s, float(steps[at]))
                continue
            breaks[at] = jump_s
            if self._counted:
                steps[at] = 0.0  # A gap is no edge of a push.
        if not stop:
            return []
        self._learn_pushes(steps[learnt:stop])
        if not self._arrivals:
            self._arrivals_from_s = self._clock_s
        self._arrivals += 1
        self._arrivals_span_s = self._clock_s - self._arrivals_from_s
        self._last = float(stamps[stop - 1])
        return [
            UnbrokenSamples(values[start:end], stamps[start:end], jump_s)
            for (start, jump_s), end in zip(breaks.items(), [*breaks, stop][1:], strict=True)
        ]

    def _judge(self, stamps: FloatArray, before: float, final: bool) -> tuple[int, float] | None:
        """Decide whether the step from the stamp `before` to the first of `stamps` is a break.

        It returns the index of the sample that settles the question, and the size of the jump,
        which is 0 for no break. It returns None if it is too soon to say, unless `final` is set.
        """
        step_s = float(stamps[0]) - before - self._period_s
        if self._exact:
            return 0, step_s
        if self._may_be_counted and self._is_regular(step_s):
            # Until the stamps have shown that they are counted, it may be chance.
            wanted = 1 if self._counted else round(_HOLD_S / self._period_s)
            following = np.diff(stamps[: wanted + 1]) - self._period_s
            if all(map(self._is_regular, following.tolist())):
                enough = final or len(following) == wanted or self._held_s > _HOLD_S
                return (0, step_s) if enough else None
        tolerance_s, hold_s = self._tolerances()
        if abs(step_s) <= tolerance_s:
            return 0, 0.0
        if step_s < 0:
            # A push is dated back from its last sample, so in a fast replay pushes overlap.
            back = np.flatnonzero(stamps >= before - tolerance_s)
            if len(back):
                return int(back[0]), 0.0
            return (0, step_s) if final or self._held_s > hold_s else None
        late_s = stamps - before - self._period_s * np.arange(1, len(stamps) + 1)
        back = np.flatnonzero(late_s <= tolerance_s)
        if len(back):
            return int(back[0]), 0.0
        gap_s = float(late_s.min())
        settled = int(np.argmax(late_s <= gap_s + self._least_s))
        steady = stamps.max() - stamps[settled] > hold_s
        return (settled, gap_s) if final or steady or self._held_s > _MOST_HOLDS * hold_s else None

    @property
    def _counted(self) -> bool:
        """Whether the stamps come from a sample count, having been regular beyond any one push."""
        return self._regular_run * self._period_s > max(_LONGEST_PUSH_S, 1.5 * self.push_s) or (
            self._arrivals >= _SEVERAL_ARRIVALS and self._arrivals_span_s >= _SEVERAL_ARRIVALS_S
        )

    @property
    def _may_be_counted(self) -> bool:
        return not self._irregular or self._counted

    def _is_regular(self, step_s: float) -> bool:
        """Whether a step is even, or leaves out a whole number of samples."""
        return abs(step_s) <= _EVEN_S or (
            0 < step_s < _LONGEST_PUSH_S
            and abs(math.remainder(step_s, self._period_s)) < _WHOLE_S + _EVEN_S * step_s
        )

    def _tolerances(self) -> tuple[float, float]:
        """Return the largest step to ignore, and how long to watch a larger one.

        Both grow with the length of the sender's pushes.
        """
        if self._counted:
            return self._least_s, _HOLD_S
        push_s = self._period_s * max(self._regular_run, median(self._runs or [0]))
        low_s, high_s = _TOLERANCE_S
        tolerance_s = max(self._least_s, low_s, min(_PUSHES_TOLERATED * push_s, high_s))
        return tolerance_s, max(_HOLD_S, 1.5 * min(push_s, max(_LONGEST_PUSH_S, self.push_s)))

    def _learn_pushes(self, steps: FloatArray) -> None:
        """Learn the length of the sender's pushes from the steps between stamps.

        A sender that reads the clock at each push leaves an irregular step between pushes.
        """
        edges = [at for at in _beyond(steps, _EVEN_S) if not self._is_regular(steps.item(at))]
        if edges:
            starts = [-self._regular_run, *edges][-_RUNS - 1 :]
            self._runs.extend(after - before for before, after in pairwise(starts))
            self._regular_run = -edges[-1]
            self._irregular = True
            self._arrivals = 0
        self._regular_run += len(steps)

    def _finite(self, stamps: FloatArray) -> FloatArray:
        """Replace each stamp that is NaN or infinite with the one before it plus a period."""
        if np.isfinite(stamps).all():
            return stamps
        mended = stamps.copy()
        last = (self._last or 0.0) if self._held is None else float(self._held.stamps[-1])
        for at, stamp in enumerate(stamps.tolist()):
            mended[at] = last = stamp if np.isfinite(stamp) else last + self._period_s
        return mended


def _beyond(steps: FloatArray, limit_s: float) -> list[int]:
    """List the indices of the steps that are larger than a limit, forward or back."""
    (indices,) = (np.abs(steps) > limit_s).nonzero()
    return list(indices.tolist())
