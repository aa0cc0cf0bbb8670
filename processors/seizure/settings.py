"""What a user can change about seizure alerts."""

from pydantic import Field

from processors.settings import FrozenSettings


class SeizureSettings(FrozenSettings):
    energy_db: float = Field(8.0, gt=0)
    """How far the 3–20 Hz energy of the two strongest channels must stand over their baseline."""
    energy_s: float = Field(7.0, ge=1)
    """How long it must stay there before the energy rule alerts."""
    quiet_s: float = Field(20.0, ge=1)
    """An alert ends after this long without evidence, so that one seizure is one alert."""
    baseline_s: float = Field(300.0, ge=30, le=3600)
    """How much of the past, seizures left out, makes a channel's baseline."""
    short_gap_s: float = Field(120.0, ge=0)
    """The baseline is kept over a gap up to this long, and learned anew after a longer one."""
