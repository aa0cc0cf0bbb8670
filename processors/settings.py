"""The base classes of every section of the settings."""

from typing import Self

from pydantic import BaseModel, ConfigDict, model_validator


class FrozenSettings(BaseModel):
    """Validated and immutable. A field's docstring is its comment in the settings file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class BandSettings(FrozenSettings):
    """Of a section that has a `low_hz` and a `high_hz`."""

    @model_validator(mode="after")
    def _edges_in_order(self) -> Self:
        if self.__dict__["low_hz"] >= self.__dict__["high_hz"]:
            raise ValueError("low_hz must be below high_hz")
        return self
