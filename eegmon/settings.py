"""Every setting, in one immutable value."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field

from eegmon.registry import MeasureSettings
from eegmon.report.settings import ReportSettings
from eegmon.settings_file import read_toml, validated
from processors.dsp.filters import FilterSettings
from processors.measure import FrozenSettings
from processors.wavelets.cwt import CwtSettings
from replay.text import read_text
from streamer.errors import EegmonError

_MODEL_KINDS = ("seizure", "depression")


class InputSettings(FrozenSettings):
    """Corrections to what a stream or a file says of itself."""

    unit: str | None = None
    """The EEG's true unit: V, mV, uV or nV."""
    labels: tuple[str, ...] | None = None
    """Channel labels to use instead, in order."""


class _SharedSettings(FrozenSettings):
    format: Literal[1] = 1
    """The version of this file's layout."""
    processors: tuple[str, ...] | None = None
    """The names of the processors to run. Left out, all run."""
    input: InputSettings = Field(default_factory=InputSettings)
    filters: FilterSettings = Field(default_factory=FilterSettings)
    wavelet: CwtSettings = Field(default_factory=CwtSettings)


class Settings(MeasureSettings, _SharedSettings):
    """eegmon's settings. A section is given as a mapping: `Settings(filters={"mains_hz": 50})`."""

    report: ReportSettings = Field(default_factory=ReportSettings)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a TOML file. A relative path in it starts from the file's folder."""
        return read_toml(cls, Path(path))

    def changed(self, **changes: object) -> Self:
        """A copy with these keys, or these keys of a section, replaced. None changes nothing."""
        return validated(type(self), _merged(self.model_dump(exclude_unset=True), changes))


def _merged(values: Mapping[str, Any], changes: Mapping[str, object]) -> dict[str, Any]:
    merged = dict(values)
    for key, change in changes.items():
        if isinstance(change, Mapping):
            merged[key] = _merged(merged.get(key, {}), change)
        elif change is not None:
            merged[key] = change
    return merged


def model_kind(path: Path) -> str:
    """The section of the settings that this model file belongs to."""
    try:
        kind = json.loads(read_text(path))["kind"]
    except (ValueError, KeyError, TypeError, RecursionError):
        kind = None
    if kind not in _MODEL_KINDS:
        raise EegmonError(f"{path} is damaged or is no model; give a file from `eegmon train`.")
    return str(kind)
