"""The processor for connectivity over a sliding window, which computes only what each hop adds."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise, zip_longest
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from processors.batch import BatchProcessor, Windows
from processors.connectivity.kernels import pairing
from processors.connectivity.measures import as_matrices, band_means, blank_unusable, stream_map
from processors.connectivity.results import Connectivity, coherence_snapshot
from processors.connectivity.smoothing import OctaveSmoother, smoothing_of
from processors.deferred import later
from processors.dsp.bands import BAND_EDGES_HZ, band_members, named_bands
from processors.dsp.montages import representative_rows
from processors.measure import Measure
from processors.protocol import CannotRun, Layout, Needs
from processors.quality.contact import unreadable
from processors.settings import FrozenSettings
from processors.wavelets.coefficients import Coefficients
from streamer.values import FloatArray

_DEFAULT_PAIR = ("F3", "F4")
# A window counts as full once this share of its length has been summed.
_FULL_SHARE = 0.9


class ConnectivitySettings(FrozenSettings):
    """Coherence, phase-locking value (PLV) and phase lag indices (PLI, dPLI) between channels."""

    window_s: float = Field(20.0, ge=8, le=120)
    """The length of signal that each value averages."""
    hop_s: float = Field(4.0, ge=0.25, le=120)
    """The time from one result to the next."""
    band_edges_hz: tuple[float, float, float, float, float, float] = BAND_EDGES_HZ
    """The edges of the delta, theta, alpha, beta and gamma bands."""
    max_channels: int = Field(32, ge=2, le=256)
    """The most channels to use. The 10-20 electrodes come first, then an even spread of others.

    The time taken grows with the square of their number.
    """

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if any(low >= high for low, high in pairwise((0, *self.band_edges_hz))):
            raise ValueError("band_edges_hz must rise from above zero")
        if self.hop_s > self.window_s:
            raise ValueError("hop_s must not exceed window_s")
        return self


class _RunningSum:
    """One octave's connectivity sums over its newest window, stored in pieces of one hop.

    `window` and `hop` are in input samples. `total` is updated in place.
    """

    def __init__(
        self, smoother: OctaveSmoother, total: FloatArray, window: float, hop: float
    ) -> None:
        self.smoother = smoother
        self._total = total
        self._window = window / smoother.step
        self._hop = max(round(hop / smoother.step), 1)
        self._pieces: deque[tuple[range, FloatArray]] = deque()
        self._first_time = np.inf
        self._ready_stop = 0

    def new_pieces(self, wavelet: Coefficients) -> list[range]:
        """Split the times that are complete, but not yet added, into pieces of about one hop."""
        ready = self.smoother.complete_times(wavelet)
        self._ready_stop = ready.stop
        added_until = self._pieces[-1][0].stop if self._pieces else 0
        start = max(ready.start, added_until)
        count = max(round((ready.stop - start) / self._hop), 1)
        edges = (start + (ready.stop - start) * n // count for n in range(count + 1))
        return [range(first, stop) for first, stop in pairwise(edges) if stop > first]

    def add(self, times: range, sums: FloatArray) -> None:
        self._pieces.append((times, sums))
        self._total += sums
        self._first_time = min(self._first_time, times.start)

    def drop_old_pieces(self) -> int:
        """Subtract the pieces that have left the window, and return how many times remain."""
        while self._pieces and self._is_old(self._pieces[0][0]):
            self._total -= self._pieces.popleft()[1]
        return sum(len(times) for times, _ in self._pieces)

    def reach(self, now: int) -> float:
        """Count the samples from the oldest one that affects the sums up to sample `now`.

        The count is infinite until the window is full. A smoothed value draws on as many samples
        before its time as it had to wait for after it.
        """
        if (
            self._pieces
            and self._pieces[-1][0].stop - self._first_time >= _FULL_SHARE * self._window
        ):
            oldest, newest = self._pieces[0][0][0], self._pieces[-1][0][-1]
            return 2 * now - (oldest + newest) * self.smoother.step
        return np.inf

    def _is_old(self, times: range) -> bool:
        """Whether the centre of a piece lies before the start of the window."""
        return (times.start + times.stop) / 2 < self._ready_stop - self._window


class ConnectivityProcessor(BatchProcessor):
    """Computes coherence and phase synchrony between all channels over a sliding window.

    Each frequency averages its own newest complete window, which for 1 Hz ends about 9 s ago.
    """

    name = "connectivity"
    early_s = 0.75

    def __init__(self, settings: ConnectivitySettings) -> None:
        self._settings = settings
        self._bands_hz = named_bands(settings.band_edges_hz)

    def start(self, layout: Layout) -> Needs:
        if len(layout.channels) < 2:
            raise CannotRun("Connectivity needs at least two EEG channels.")
        self._rows = representative_rows(layout.channels, self._settings.max_channels)
        self._names = tuple(layout.names[row] for row in self._rows)
        pairs = pairing(len(self._rows))
        self._pairs = replace(pairs, circle=np.take(self._rows, pairs.circle))
        self._note = None
        if len(self._rows) < len(layout.channels):
            self._note = (
                f"Uses {len(self._rows)} of {len(layout.channels)} channels; "
                "connectivity.max_channels sets how many."
            )
        self._origin: int | None = None
        return Needs(self._settings.window_s, self._settings.hop_s, wavelet=True, bridge=True)

    def process_many(self, windows: Windows) -> Iterator[Connectivity]:
        transform = windows.transform
        pair = self._map_pair(windows)
        assert transform is not None
        rows = [windows.names.index(name) for name in pair]
        ends = [stop - transform.origin for stop in windows.stops]
        pair_wavelets = transform.cwt.deferred_windows(self._settings.window_s, rows, ends)
        per_window = zip(
            windows.stops, windows.ends_s, unreadable(windows), pair_wavelets, strict=True
        )
        for stop, end_s, unusable, pair_wavelet in per_window:
            wavelet = transform.window(stop)
            # After a long skip the shared transform begins anew, and counts from there.
            if transform.origin != self._origin:
                self._restart(wavelet, transform.origin)
            coherence, plv, pli, dpli = as_matrices(self._means(wavelet), len(self._rows))
            pair_map = None
            if not unusable[rows].any():
                pair_map = later(
                    partial(stream_map, pair_wavelet, pair, end_s, self._settings.window_s)
                )
            result = Connectivity(
                tuple(self._bands_hz),
                self._names,
                coherence,
                plv,
                pli,
                dpli,
                pair_map,
                self._note,
                self._reach_s(wavelet),
            )
            yield blank_unusable(result, unusable[self._rows])

    @np.errstate(invalid="ignore")  # The lanes without a pair may hold anything.
    def _means(self, wavelet: Coefficients) -> FloatArray:
        """Bring the running sums up to date, and return their means: (measure, band, pair)."""
        for pieces in zip_longest(*(octave.new_pieces(wavelet) for octave in self._octaves)):
            due = [
                (octave, times)
                for octave, times in zip(self._octaves, pieces, strict=True)
                if times
            ]
            limits = np.zeros((2, len(wavelet)), np.int64)
            for octave, times in due:
                limits[:, octave.smoother.rows] = [[times.start], [times.stop]]
            sums = self._smoothing.sums(wavelet, self._pairs, limits)
            for octave, times in due:
                octave.add(times, sums[:, octave.smoother.rows])
        counts = np.empty(len(wavelet), np.int64)
        for octave in self._octaves:
            counts[octave.smoother.rows] = octave.drop_old_pieces()
        return band_means(self._totals, counts, self._members, self._pairs)

    def _reach_s(self, wavelet: Coefficients) -> FloatArray:
        """The age, in seconds, of the oldest sample that affects each band's values."""
        reach_s = np.empty(len(wavelet))
        for octave in self._octaves:
            reach_s[octave.smoother.rows] = octave.reach(wavelet.span.stop) / wavelet.rate_hz
        return np.asarray(np.fmax.reduce(np.where(self._members, reach_s, np.nan), axis=1))

    def _restart(self, wavelet: Coefficients, origin: int) -> None:
        """Start empty running sums, for a transform that counts its samples from `origin`."""
        self._origin = origin
        self._smoothing = smoothing_of(wavelet)
        window = self._settings.window_s * wavelet.rate_hz
        hop = self._settings.hop_s * wavelet.rate_hz
        self._totals = np.zeros((4, len(wavelet), self._pairs.width))
        self._octaves = [
            _RunningSum(smoother, self._totals[:, smoother.rows], window, hop)
            for smoother in self._smoothing.smoothers
        ]
        self._members = band_members(wavelet.frequencies_hz, self._bands_hz)

    def _map_pair(self, windows: Windows) -> tuple[str, str]:
        """Choose the pair to map: the operator's, or else F3 and F4, or else the first two."""
        for wanted in (windows.focus, _DEFAULT_PAIR):
            if len(set(wanted) & set(windows.names)) == len(wanted) == 2:
                return wanted[0], wanted[1]
        return self._names[0], self._names[1]


CONNECTIVITY = Measure(
    ConnectivityProcessor,
    ConnectivitySettings,
    Connectivity,
    picture=True,
    snapshot=coherence_snapshot,
    cost=16,
)
