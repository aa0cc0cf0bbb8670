"""The operator's display choices and window layout, saved as JSON in the user's folder.

None of it changes the analysis.
"""

import contextlib
import tempfile
import zlib
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from processors.trends.scales import SCALINGS
from streamer.system import user_folder

SENSITIVITIES_UV_MM = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500)
PAGES_S = (2, 5, 10, 15, 20, 30, 60)
LOW_CUTS_HZ = (0.1, 0.3, 0.5, 1, 1.6, 3, 5)
HIGH_CUTS_HZ = (15, 30, 35, 50, 70, 100)
CHAIN_SPANS_S = (2, 5, 10)
TREND_SPANS_S = (600, 1800, 3600, 7200, 14_400, 28_800, 43_200, 86_400)
_Pixels = Annotated[int, Field(ge=400, le=16_384)]


def _among(allowed: tuple[float, ...]) -> AfterValidator:
    def check(value: float) -> float:
        if value not in allowed:
            raise ValueError(f"must be one of {allowed}")
        return value

    return AfterValidator(check)


class Choices(BaseModel):
    """The operator's choices of theme, montage, scales, display filters and panel options."""

    model_config = ConfigDict(defer_build=True)

    theme: Literal["dark", "light"] = "dark"
    clock: Literal["time of day", "elapsed"] = "time of day"
    """The way times are written. A run whose start is not known shows elapsed time either way."""
    montage: str | None = None
    """The montage's name. None takes the double banana where the electrodes allow it."""
    sensitivity_uv_mm: Annotated[float, _among(SENSITIVITIES_UV_MM)] | None = None
    """The traces' scale. None takes 7 µV/mm, or the next step at which the page fits its rows."""
    page_s: Annotated[float, _among(PAGES_S)] = 10
    low_cut_hz: Annotated[float, _among(LOW_CUTS_HZ)] | None = 1
    high_cut_hz: Annotated[float, _among(HIGH_CUTS_HZ)] | None = 70
    notch: Literal["auto", "off", 50, 60] = "auto"
    own_montages: dict[str, list[str]] = {}
    """The user's own montages by name, each a list of pairs such as `Fp1-F7`."""
    trend_span_s: Annotated[float, _among(TREND_SPANS_S)] | None = None
    """The time that the trends span. None shows the whole run, up to a day."""
    spectrogram_top_db: Annotated[float, _among(SCALINGS["power_db"].steps)] | None = None
    """The top of every picture of power. None suits it to the run, as for the next two."""
    rhythmicity_top: Annotated[float, _among(SCALINGS["rhythmicity"].steps)] | None = None
    aeeg_top_uv: Annotated[float, _among(SCALINGS["aeeg_high_uv"].steps)] | None = None
    chain_span_s: Annotated[float, _among(CHAIN_SPANS_S)] = 5
    band: Literal["delta", "theta", "alpha", "beta", "gamma"] = "alpha"
    connectivity_measure: Literal["coherence", "plv", "pli", "dpli"] = "coherence"
    directed_measure: Literal["pdc", "dtf"] = "pdc"


class Arrangement(BaseModel):
    """The places and sizes of the window's panels."""

    model_config = ConfigDict(defer_build=True, ser_json_bytes="base64", val_json_bytes="base64")

    state: bytes
    """The docks' state, in Qt's own encoding."""
    checksum: int
    sized_by_hand: bool

    @model_validator(mode="after")
    def _intact(self) -> Self:
        # Qt trusts these bytes, so damage must be found before it reads them.
        if zlib.crc32(self.state) != self.checksum:
            raise ValueError("the checksum does not match")
        return self


class SavedLayout(BaseModel):
    """The window as it was left, which is the content of `window.json`."""

    model_config = ConfigDict(defer_build=True)

    format: Literal[1] = 1
    choices: Choices = Field(default_factory=Choices)
    size: tuple[_Pixels, _Pixels] | None = None
    arrangement: Arrangement | None = None
    """The panels' arrangement in a live run."""
    review_arrangement: Arrangement | None = None
    review_tiles: bool = False
    """Whether a review shows the row of large numbers."""


def layout_path() -> Path:
    return user_folder() / "window.json"


def load_layout() -> SavedLayout:
    """Read the saved layout, or give the default if it is absent, damaged or of a newer format."""
    try:
        return SavedLayout.model_validate_json(layout_path().read_bytes())
    except (OSError, ValueError):
        return SavedLayout()


def save_layout(saved: SavedLayout) -> None:
    """Save the layout in one step. A home folder that cannot be written is no reason to fail."""
    path = layout_path()
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.write_text(saved.model_dump_json(indent=1), encoding="utf-8")
            draft.replace(path)
