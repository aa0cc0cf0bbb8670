"""The band measures of a processor, for one window or averaged, and their stored form."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Self

import numpy as np

from processors.connectivity.results import PAIR_MEASURES
from streamer.errors import EegmonError
from streamer.values import FloatArray, IntArray

FORMAT = 1
POWER, CONNECTIVITY, MVAR = "spectrogram", "connectivity", "mvar"
MEASURES = {POWER: ("power",), CONNECTIVITY: PAIR_MEASURES, MVAR: ("pdc", "dtf")}
"""The names of the band measures that each processor gives."""

_TYPES = {"values": "<f4", "flaws": "u1", "windows": "<u4", "left_out": "<u4"}


class Flaw(IntEnum):
    """A reason to leave a window out of the mean. Where several hold, the highest is given."""

    NONE = 0
    OTHER_CHANNEL = 1
    ARTEFACT = 2
    MISSING = 3
    UNUSABLE = 4
    DEPENDENT = 5
    MARKED_BAD = 6
    BRIDGED = 7
    SEIZURE = 8
    BAD_SPAN = 9
    # From here on there was no window to judge, so it does not count as left out.
    UNSCREENED = 10
    FILLING = 11
    BAND = 12


REASONS: dict[int, str] = {
    Flaw.OTHER_CHANNEL: "another channel of the model was not clean",
    Flaw.ARTEFACT: "a large artefact",
    Flaw.MISSING: "missing samples",
    Flaw.UNUSABLE: "a flat, railed or open channel, or a test signal",
    Flaw.DEPENDENT: "a channel that is a copy or a combination of others",
    Flaw.MARKED_BAD: "a channel marked bad",
    Flaw.BRIDGED: "lost samples",
    Flaw.SEIZURE: "a seizure alert or label",
    Flaw.BAD_SPAN: "a BAD_ span",
    Flaw.UNSCREENED: "signal quality was not judged",
    Flaw.FILLING: "too little unbroken EEG for this band",
    Flaw.BAND: "the band lies beyond the rate, the filters or the wavelets",
}


@dataclass(frozen=True, eq=False)
class BandValues:
    """The band measures of one processor for one window, or their mean over many windows.

    The arrays have a cell for each (band, channel, to_channel). For power, the last axis has length
    1.
    """

    processor: str
    bands_hz: Mapping[str, tuple[float, float]]
    channels: tuple[str, ...]
    start_s: tuple[float, ...]
    """The time of the first sample that each band draws on."""
    end_s: float
    values: FloatArray
    """The measures' values: (measure, band, channel, to_channel)."""
    flaws: IntArray
    """The `Flaw` of each cell. For a mean, it is the commonest among the windows left out."""
    windows: IntArray | None = None
    """The number of clean windows behind each cell of a mean, or None for a single window."""
    left_out: IntArray | None = None
    """The number of windows left out of each cell of a mean, or None for a single window."""
    reasons: Mapping[int, str] = field(default_factory=lambda: REASONS)
    """The words for the `flaws`."""

    @property
    def is_flawed(self) -> bool:
        """Whether any cell has a flaw."""
        return bool(np.count_nonzero(self.flaws))

    def of(self, measure: str) -> FloatArray:
        """The values of one measure: (band, channel, to_channel)."""
        return np.asarray(self.values[MEASURES[self.processor].index(measure)])

    def row(self) -> dict[str, object]:
        """Convert the values to a line of the log.

        The arrays are stored as bytes in Base64, which is exact, and far quicker than digits.
        """
        arrays = {name: getattr(self, name) for name in _TYPES}
        return {
            "format": FORMAT,
            "processor": self.processor,
            "measures": MEASURES[self.processor],
            "bands_hz": self.bands_hz,
            "channels": self.channels,
            "start_s": [round(start_s, 6) for start_s in self.start_s],
            "end_s": round(self.end_s, 6),
            "reasons": {
                code: self.reasons[code] for code in np.unique(self.flaws).tolist() if code
            },
        } | {
            name: base64.b64encode(array.astype(_TYPES[name]).tobytes()).decode()
            for name, array in arrays.items()
            if array is not None
        }

    @classmethod
    def from_row(cls, row: Any, place: str) -> Self:
        """Read a line of the log. `place` names its file in an error."""
        try:
            if row["format"] > FORMAT:
                raise EegmonError(
                    f"{place} has format {row['format']}, from a newer eegmon; upgrade eegmon."
                )
            processor = row["processor"]
            channels = tuple(row["channels"])
            bands_hz = {band: (low, high) for band, (low, high) in row["bands_hz"].items()}
            cells = cell_shape(processor, len(bands_hz), len(channels))
            arrays = {
                name: np.frombuffer(base64.b64decode(row[name]), kind).reshape(
                    (len(MEASURES[processor]), *cells) if name == "values" else cells
                )
                for name, kind in _TYPES.items()
                if name in row
            }
            reasons = {int(code): text for code, text in row["reasons"].items()}
            start_s, end_s = tuple(row["start_s"]), row["end_s"]
            return cls(processor, bands_hz, channels, start_s, end_s, **arrays, reasons=reasons)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise EegmonError(
                f"{place} is damaged; restore it, or analyse the recording again."
            ) from None


def cell_shape(processor: str, bands: int, channels: int) -> tuple[int, int, int]:
    """The shape (band, channel, to_channel) of one of a processor's measures."""
    return bands, channels, 1 if processor == POWER else channels
