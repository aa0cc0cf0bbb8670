"""The running mean of one processor's clean windows."""

import numpy as np

from eegmon.results.band_measures.blocks import POWER, BandValues, Flaw, cell_shape


class Means:
    """Its memory depends on the channels alone. Those that a later segment brings are added."""

    def __init__(self, first: BandValues, since_s: float) -> None:
        self._processor, self._bands_hz = first.processor, first.bands_hz
        self._channels, self._since_s, self._until_s = first.channels, since_s, since_s
        cells = cell_shape(first.processor, len(first.bands_hz), len(first.channels))
        self._sums = np.zeros((len(first.values), *cells))
        self._counts = np.zeros((len(Flaw), *cells), np.uint32)

    def add(self, window: BandValues) -> None:
        """Count a judged window under each cell's flaw, and sum its values where it has none."""
        self._until_s = window.end_s
        if window.channels == self._channels and not window.flaws.any():
            self._sums += window.values
            self._counts[Flaw.NONE] += 1
            return
        bands, rows, columns = self._cells(window.channels)
        self._sums[:, bands, rows, columns] += np.where(window.flaws, 0, window.values)
        self._counts[window.flaws, bands, rows, columns] += 1

    def block(self) -> BandValues:
        windows, left_out = self._counts[Flaw.NONE], self._counts[1 : Flaw.UNSCREENED]
        unjudged = self._counts[Flaw.UNSCREENED :]
        flaws = np.select(
            [left_out.any(axis=0), windows > 0, unjudged.any(axis=0)],
            [1 + left_out.argmax(axis=0), Flaw.NONE, Flaw.UNSCREENED + unjudged.argmax(axis=0)],
            Flaw.FILLING,
        )
        return BandValues(
            self._processor,
            self._bands_hz,
            self._channels,
            (self._since_s,) * len(self._bands_hz),
            self._until_s,
            self._sums / np.where(windows, windows, np.nan),
            flaws,
            windows.copy(),
            left_out.sum(axis=0),
        )

    def _cells(self, channels: tuple[str, ...]) -> tuple[np.ndarray, ...]:
        """Where a window of these channels lies among all that there have been."""
        is_power = self._processor == POWER
        if new := [name for name in channels if name not in self._channels]:
            self._channels += tuple(new)
            room = [(0, 0), (0, 0), (0, len(new)), (0, 0 if is_power else len(new))]
            self._sums, self._counts = np.pad(self._sums, room), np.pad(self._counts, room)
        places = {name: place for place, name in enumerate(self._channels)}
        rows = [places[name] for name in channels]
        return np.ix_(range(len(self._bands_hz)), rows, [0] if is_power else rows)
