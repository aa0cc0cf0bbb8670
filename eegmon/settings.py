"""The settings of eegmon, section by section."""

import json
import os
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias

from pydantic import Field, field_validator, model_validator

from eegmon.registry import MeasureSettings
from eegmon.settings_file import read_toml, validated
from processors.dsp.filters import FilterSettings
from processors.settings import BandSettings, FrozenSettings
from processors.wavelets.cwt import CwtSettings
from replay.seizures.wording import LabelMeaning, Overrules
from replay.text import check_encoding
from streamer.errors import EegmonError, InputError
from streamer.files import read_whole
from streamer.paths import with_home
from streamer.units import microvolts_per

_DEFAULT_WAVELET = "cmor1.5-1.0"
_MODEL_KINDS = ("seizure", "depression")
_READINGS = {
    "seizure": LabelMeaning.SEIZURE,
    "start": LabelMeaning.START,
    "end": LabelMeaning.END,
    "none": LabelMeaning.NO_SEIZURE,
}


class InputSettings(FrozenSettings):
    """Corrections to what a stream or a file says of itself."""

    unit: str | None = None
    """The EEG's true unit: V, mV, uV or nV."""
    labels: tuple[str, ...] | None = None
    """Channel labels to use instead, in order, or a device such as "cyton" for its sites."""
    stream: str | None = Field(None, coerce_numbers_to_str=True)
    """The stream to read in an XDF file, by its name or number. The default is the largest EEG."""
    encoding: str | None = None
    """The code page of text that is not Unicode, such as cp1251. The default is Windows-1252."""
    rate_hz: float | None = Field(None, gt=0)
    """The sampling rate of a table of samples, or of an XDF stream that declares none."""
    board: str | None = Field(None, coerce_numbers_to_str=True)
    """The BrainFlow board that wrote a file without a header, such as cyton."""
    columns: tuple[str, ...] | None = None
    """The role of each column in a table of samples, such as ["time", "Fp1", "-", "marker"]."""
    time_of_day: bool = True
    """Whether to show and store the time of day. The date never is."""

    @field_validator("unit")
    @classmethod
    def _is_a_voltage(cls, unit: str | None) -> str | None:
        if unit is not None and microvolts_per(unit) is None:
            raise ValueError("it is not a unit of voltage; give V, mV, uV or nV")
        return unit

    @field_validator("labels")
    @classmethod
    def _names_something(cls, labels: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if labels is not None and not any(label.strip() for label in labels):
            raise ValueError("it is empty; give a label for each channel, or a device's name")
        return labels

    @field_validator("encoding")
    @classmethod
    def _is_a_code_page(cls, encoding: str | None) -> str | None:
        if encoding is not None:
            check_encoding(encoding)
        return encoding

    @field_validator("board")
    @classmethod
    def _is_a_board(cls, board: str | None) -> str | None:
        # Where BrainFlow is missing, a file that needs it says so.
        if board is not None and find_spec("brainflow"):
            from streamer.boards.catalogue import find_board

            find_board(board)
        return board


class SeizureLabelSettings(FrozenSettings):
    """Seizure labels that eegmon misreads. Case does not matter, and `*` stands for any text."""

    seizure: tuple[str, ...] = ()
    """Labels that mean a whole seizure."""
    start: tuple[str, ...] = ()
    """Labels that mark a seizure's start."""
    end: tuple[str, ...] = ()
    """Labels that mark a seizure's end."""
    none: tuple[str, ...] = ()
    """Labels that are no seizure."""

    @model_validator(mode="after")
    def _each_has_one_reading(self) -> Self:
        labels = [label for _, texts in self for label in {text.casefold() for text in texts}]
        twice = [label for label in labels if labels.count(label) > 1]
        if twice:
            raise ValueError(f"the label {twice[0]!r} has two readings; keep one")
        return self

    @property
    def overrules(self) -> Overrules:
        """The meaning of each label pattern. Patterns that spell out more text come first."""
        readings = {label: _READINGS[key] for key, labels in self for label in labels}
        return dict(sorted(readings.items(), key=lambda item: -len(item[0].replace("*", ""))))


class BandMeasureSettings(FrozenSettings):
    """The means of band power and connectivity over clean windows."""

    over_time: bool = False
    """Whether to keep every window's values too, about 60 MB an hour for 19 channels."""
    artefact_uv: float = Field(300.0, gt=0)
    """A channel is not clean where its filtered signal spans more than this within 2 s."""
    keep_seizures: bool = False
    """Whether windows within a seizure alert or a labelled seizure may count as clean."""


class ReportSettings(BandSettings):
    """The report, and its figures of each seizure, which follow Khalikhaz (2025)."""

    seizures: int = Field(30, ge=0)
    """The most alerts and labelled seizures that get figures. All are listed.

    Seizures with and without an alert take turns. The first and the longest alerts lead, and
    rejected ones come last. More than 30 can take a report past 10 MB.
    """
    time_of_day: bool = True
    """Whether times are those of the day, where that is known. Otherwise they are elapsed."""
    lowpass_hz: float = Field(60.0, ge=5)
    """The edge of the zero-phase Butterworth low-pass that a seizure's figures use."""
    window_s: float = Field(2.0, ge=0.5, le=10)
    """The length of the spectrogram's Hamming window."""
    overlap: float = Field(0.75, ge=0, le=0.95)
    """The share of the spectrogram's window that the next one repeats."""
    wavelet: str = _DEFAULT_WAVELET
    """The scalogram's wavelet: a continuous one of PyWavelets, such as morl or cmor2.0-1.5."""
    low_hz: float = Field(1.0, ge=0.5)
    """The scalogram's lowest frequency."""
    high_hz: float = Field(50.0, gt=0)
    """The highest frequency of the scalogram and the spectrogram."""
    frequencies: int = Field(100, ge=10, le=200)
    """The number of frequencies in the scalogram, evenly spaced on a logarithmic axis."""
    spectrogram_top_db: float | None = Field(None, ge=-20, le=100)
    """The top of the spectrogram's colours in the trends. Left out, it suits the recording."""
    rhythmicity_top: float | None = Field(None, gt=0, le=1)
    """The top of the rhythmicity's colours in the trends. Left out, it suits the recording."""
    aeeg_top_uv: float | None = Field(None, ge=25, le=5000)
    """The top of the aEEG's scale in the trends. Left out, it suits the recording."""

    @field_validator("wavelet")
    @classmethod
    def _known_wavelet(cls, name: str) -> str:
        if name != _DEFAULT_WAVELET:
            import pywt

            if name in ("cmor", "shan", "fbsp"):
                raise ValueError(f"give its parameters too, as in {_DEFAULT_WAVELET}")
            pywt.ContinuousWavelet(name)
        return name


class NoticeSettings(FrozenSettings):
    """The notices that --notify sends. Their URLs are secrets, and have no place in this file."""

    delay_s: float = Field(0.0, ge=0, le=3600)
    """If above 0, an alarm is sent only if nobody at the bedside acknowledges it in this time."""


class _SharedSettings(FrozenSettings):
    """The settings that belong to no single measure, and come first in the settings file."""

    format: Literal[1] = 1
    """The version of this file's layout."""
    processors: tuple[str, ...] | None = None
    """The processors to run. By default all run.

    Choose from quality, seizure, findings, spectrogram, scalogram, trends, connectivity,
    depression, mvar, chains and the plug-ins.
    """
    input: InputSettings = Field(default_factory=InputSettings)
    filters: FilterSettings = Field(default_factory=FilterSettings)
    wavelet: CwtSettings = Field(default_factory=CwtSettings)


class Settings(MeasureSettings, _SharedSettings):
    """The settings of an analysis, as one immutable value.

    Wherever `settings=` is taken, a dict of sections or the path of a settings file will do too.

    Parameters
    ----------
    **data
        The sections and keys of the settings file, which docs/settings.md lists and the command
        `eegmon settings` prints. Give a section as a dict. Whatever is left out keeps its default.
        Each can be read back as an attribute.

    Methods
    -------
    load
    changed

    Raises
    ------
    ValueError
        If a setting is unknown or invalid.

    Examples
    --------
    >>> import eegmon
    >>> settings = eegmon.Settings(processors=["quality", "seizure"], filters={"mains_hz": 60})
    >>> settings.processors, settings.filters.high_hz
    (('quality', 'seizure'), 45.0)
    """

    band_measures: BandMeasureSettings = Field(default_factory=BandMeasureSettings)
    report: ReportSettings = Field(default_factory=ReportSettings)
    notices: NoticeSettings = Field(default_factory=NoticeSettings)
    seizure_labels: SeizureLabelSettings = Field(default_factory=SeizureLabelSettings)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a settings file. Call this on the class.

        Parameters
        ----------
        path : path
            The TOML file. A relative path within it, such as a model's, starts from its folder.

        Returns
        -------
        Settings
            The file's settings, with the defaults for the rest.

        Raises
        ------
        EegmonError
            If the file cannot be read, or a setting is unknown or invalid.

        Examples
        --------
        >>> import tempfile
        >>> from pathlib import Path
        >>> import eegmon
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = Path(folder, "ward.toml")
        ...     _ = path.write_text("filters.high_hz = 30")
        ...     eegmon.Settings.load(path).filters.high_hz
        30.0
        """
        return read_toml(cls, with_home(path))

    def changed(self, **changes: object) -> Self:
        """Return a copy with some settings replaced.

        Parameters
        ----------
        **changes
            New values by section or key. A dict replaces only the keys that it names within its
            section, and None changes nothing.

        Returns
        -------
        Settings
            The copy.

        Raises
        ------
        EegmonError
            If a setting is unknown or invalid.

        Examples
        --------
        >>> import eegmon
        >>> settings = eegmon.Settings(filters={"low_hz": 2}).changed(filters={"high_hz": 30})
        >>> settings.filters.low_hz, settings.filters.high_hz
        (2.0, 30.0)
        """
        return validated(type(self), _merged(self.model_dump(exclude_unset=True), changes))


GivenSettings: TypeAlias = Settings | Mapping[str, Any] | str | os.PathLike[str] | None


def as_settings(given: GivenSettings) -> Settings:
    """Convert a `settings=` argument, which may also be a mapping, a TOML file's path or None."""
    if given is None or isinstance(given, Settings):
        return given or Settings()
    if isinstance(given, Mapping):
        return validated(Settings, given)
    if isinstance(given, str | os.PathLike):
        return Settings.load(Path(given))
    raise InputError(
        f"A {type(given).__name__} is no settings; give Settings, a dict or a TOML file's path."
    )


def _merged(values: Mapping[str, Any], changes: Mapping[str, object]) -> dict[str, Any]:
    """Overlay changes on nested mappings. A change of None is passed over."""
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
        kind = json.loads(read_whole(path))["kind"]
    except (ValueError, KeyError, TypeError, RecursionError):
        kind = None
    if kind not in _MODEL_KINDS:
        raise EegmonError(f"{path} is damaged or is no model; give a file from `eegmon train`.")
    return str(kind)
