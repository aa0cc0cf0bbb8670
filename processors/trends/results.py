"""What the trends processor reports, and its compact form in updates.jsonl."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from processors.trends.measures import FREQUENCIES_HZ, HEMISPHERES, WHOLE_HEAD, rhythmicity
from streamer.values import FloatArray

__all__ = ["FREQUENCIES_HZ", "HEMISPHERES", "HOP_S", "PER_SIDE", "WHOLE_HEAD", "Trends"]

HOP_S = 4.0
PER_SIDE = ("aeeg_low_uv", "aeeg_high_uv", "suppression", "alpha_delta", "artefact")

_LOWEST_DB = -60.0
_STEP_DB = 0.5
_UNKNOWN = 255
_DB_OF_BYTE = np.append(_LOWEST_DB + _STEP_DB * np.arange(_UNKNOWN), np.nan).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Trends:
    """One column of the trends, `HOP_S` wide.

    Each array leads with an axis over `sides`, and is NaN for a side without a usable channel.
    """

    plotted: ClassVar[tuple[str, ...]] = ()

    sides: tuple[str, ...]
    """`HEMISPHERES`, or `WHOLE_HEAD` where the electrodes' positions are unknown."""
    power_db: FloatArray
    """(side, frequency) at `FREQUENCIES_HZ`: the channels' mean density in dB over 1 µV²/Hz."""
    aeeg_low_uv: FloatArray
    aeeg_high_uv: FloatArray
    """The lower and upper margin of the amplitude-integrated EEG, peak to peak."""
    suppression: FloatArray
    """The share of the time in which most channels are suppressed."""
    alpha_delta: FloatArray
    """Power at 8–13 Hz over power at 1–4 Hz."""
    artefact: FloatArray
    """The share of the channels and seconds with a bad contact, muscle or an extreme amplitude."""
    asymmetry: float | None
    """From −1 (all power on the left) to 1 (all on the right); None without a mirror pair."""
    likelihood: float | None = None
    energy_db: float | None = None
    """The seizure detector's newest likelihood and energy over baseline, where it gave them."""

    @property
    def rhythmicity(self) -> FloatArray:
        """(side, frequency) at `FREQUENCIES_HZ`: 1 for a pure rhythm, near 0 for noise."""
        return rhythmicity(self.power_db)

    def row(self) -> dict[str, object]:
        """Numbers keep three digits. The spectrum is base64, a byte a bin, in steps of 0.5 dB."""
        row: dict[str, object] = {
            name: dict(zip(self.sides, map(_short, getattr(self, name)), strict=True))
            for name in PER_SIDE
        }
        steps = np.clip(np.rint((self.power_db - _LOWEST_DB) / _STEP_DB), 0, _UNKNOWN - 1)
        packed = np.where(np.isnan(steps), _UNKNOWN, steps).astype(np.uint8)
        return row | {
            "asymmetry": _short(self.asymmetry),
            "likelihood": _short(self.likelihood),
            "energy_db": _short(self.energy_db),
            "spectrum": base64.b64encode(packed.tobytes()).decode(),
        }

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self | None:
        """The result behind a line of updates.jsonl; None for one that says why there was none."""
        if "spectrum" not in row:
            return None
        packed = np.frombuffer(base64.b64decode(row["spectrum"]), np.uint8)
        per_side = np.array([list(row[name].values()) for name in PER_SIDE], np.float32)
        return cls(
            sides=tuple(row["artefact"]),
            power_db=_DB_OF_BYTE[packed].reshape(-1, len(FREQUENCIES_HZ)),
            asymmetry=row["asymmetry"],
            likelihood=row["likelihood"],
            energy_db=row["energy_db"],
            **dict(zip(PER_SIDE, per_side, strict=True)),
        )


def _short(value: float | None) -> float | None:
    return None if value is None or np.isnan(value) else float(f"{value:.3g}")
