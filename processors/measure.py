"""The base of every processor's settings."""

from pydantic import BaseModel, ConfigDict


class FrozenSettings(BaseModel):
    """Validated and immutable. A field's docstring is its comment in the settings file."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )
