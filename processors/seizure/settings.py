"""What a user can change about seizure alerts."""

from pathlib import Path
from typing import Literal, TypeAlias, get_args

from pydantic import Field

from processors.settings import FrozenSettings

Sensitivity: TypeAlias = Literal["low", "medium", "high"]
SENSITIVITIES: tuple[Sensitivity, ...] = get_args(Sensitivity)


class SeizureSettings(FrozenSettings):
    """Seizure alerts."""

    detector: Literal["model", "energy"] = "model"
    """What decides: the trained "model", or the plain "energy" rule, which is often false."""
    sensitivity: Sensitivity = "medium"
    """The model's level: "low", "medium" or "high". Higher is earlier, and more often false."""
    model: Path | None = None
    """A file from `eegmon train seizure`. Left out, the bundled model is used."""
    energy_db: float = Field(8.0, gt=0)
    """Energy rule: how far the two strongest leads' 3–20 Hz energy must stand over baseline."""
    energy_s: float = Field(7.0, ge=1)
    """Energy rule: how long it must stay there."""
    quiet_s: float = Field(20.0, ge=1)
    """An alert ends after this long without evidence, so that one seizure is one alert."""
    baseline_s: float = Field(300.0, ge=30, le=3600)
    """How much of the past, seizures left out, makes a lead's baseline."""
    short_gap_s: float = Field(120.0, ge=0)
    """The baseline is kept over a gap up to this long, and learned anew after a longer one."""
    status_s: float = Field(600.0, gt=0)
    """A seizure that lasts this long raises the status alarm."""
    status_burden: float = Field(0.2, gt=0, le=1)
    """So does this share of the last hour spent in seizure."""
