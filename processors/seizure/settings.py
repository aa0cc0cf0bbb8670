"""The settings of the seizure detector and its alerts."""

from pathlib import Path
from typing import Literal, TypeAlias, get_args

from pydantic import Field

from processors.settings import FrozenSettings

Sensitivity: TypeAlias = Literal["low", "medium", "high"]
SENSITIVITIES: tuple[Sensitivity, ...] = get_args(Sensitivity)


class SeizureSettings(FrozenSettings):
    """The seizure detector and its alerts."""

    detector: Literal["model", "energy"] = "model"
    """The detector: the trained "model", or the plain "energy" rule, with many false alerts."""
    sensitivity: Sensitivity = "medium"
    """The model's sensitivity. A higher one alerts sooner, and gives more false alerts."""
    model: Path | None = None
    """A model file from `eegmon train seizure`. If this is left out, the bundled model is used."""
    energy_db: float = Field(8.0, gt=0)
    """The energy rule's threshold.

    It is how far the 3–20 Hz energy of the two strongest leads must lie above their baseline.
    """
    energy_s: float = Field(7.0, ge=1)
    """The time that the energy must stay at or above energy_db before the energy rule alerts."""
    quiet_s: float = Field(20.0, ge=1)
    """An alert ends after this long without evidence, so that one seizure is one alert."""
    baseline_s: float = Field(300.0, ge=30, le=3600)
    """The length of past EEG, with seizures left out, that makes up a lead's baseline."""
    short_gap_s: float = Field(120.0, ge=0)
    """The baseline is kept over a gap up to this long, and learned anew after a longer one."""
    status_s: float = Field(600.0, gt=0)
    """A seizure that lasts this long raises the alarm for status epilepticus."""
    status_burden: float = Field(0.2, gt=0, le=1)
    """The share of the last hour spent in seizure that raises the alarm for status epilepticus."""
