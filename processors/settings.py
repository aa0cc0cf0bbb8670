"""The base classes of every section of the settings."""

from typing import Self

from pydantic import BaseModel, ConfigDict, model_validator


class FrozenSettings(BaseModel):
    """A validated, immutable section of the settings.

    A field's docstring becomes its comment in the settings file.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class BandSettings(FrozenSettings):
    """A section of the settings with a frequency band, whose `low_hz` must be below `high_hz`."""

    @model_validator(mode="after")
    def _edges_in_order(self) -> Self:
        if self.__dict__["low_hz"] >= self.__dict__["high_hz"]:
            raise ValueError("low_hz must be below high_hz")
        return self
