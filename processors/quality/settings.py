"""The settings of the checks of signal quality."""

from pydantic import Field

from processors.settings import FrozenSettings


class QualitySettings(FrozenSettings):
    """The checks of each channel's signal quality, and the technical alarms."""

    flat_uv: float = Field(0.1, gt=0)
    """A channel whose 1–30 Hz RMS is below this is flat."""
    mains_uv: float = Field(30.0, gt=0)
    """A channel is flagged if its mains hum, as RMS before the notch, is above this."""
    muscle_uv: float = Field(15.0, gt=0)
    """A channel is flagged for muscle if its 30–100 Hz RMS, without mains, is above this."""
    settle_s: int = Field(3, ge=1)
    """The time that a change in a channel's quality must last before it is shown."""
    recover_s: int = Field(10, ge=1)
    """The time that an alarm's cause must be absent before the alarm clears."""
    min_usable: int = Field(2, ge=1)
    """The signal counts as lost when fewer channels than this are usable."""
