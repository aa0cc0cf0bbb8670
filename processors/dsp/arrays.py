"""Input checks shared by the public functions on arrays, such as `cwt` and `fit_mvar`."""

import math
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from streamer.errors import InputError
from streamer.values import FloatArray
from streamer.wording import count_of


@runtime_checkable
class Raw(Protocol):
    """The part of an `mne.io.Raw` that is read, so that mne need not be imported."""

    info: Any
    ch_names: list[str]

    def get_channel_types(self) -> list[str]: ...

    def get_data(self, picks: list[int]) -> FloatArray: ...


Signals: TypeAlias = ArrayLike | Raw

_BRAIN_TYPES = ("eeg", "ecog", "seeg", "dbs")


class GivenSignals(NamedTuple):
    """A user's signals, with the rate and the channel names that came with them."""

    values: ArrayLike
    rate_hz: float | None
    names: tuple[str, ...] | None


def unpacked(x: Signals, rate_hz: float | None) -> GivenSignals:
    """Unpack a Raw's good EEG channels in µV, with their rate and names. Pass an array through."""
    if not isinstance(x, Raw):
        return GivenSignals(x, rate_hz, None)
    own_hz = float(x.info["sfreq"])
    if rate_hz is not None and not math.isclose(checked_rate(rate_hz), own_hz):
        raise InputError(f"The Raw's rate is {own_hz:g} Hz, not {rate_hz}; leave rate_hz out.")
    kinds = zip(x.ch_names, x.get_channel_types(), strict=True)
    rows = [
        row
        for row, (name, kind) in enumerate(kinds)
        if kind in _BRAIN_TYPES and name not in x.info["bads"]
    ]
    if not rows:
        raise InputError(
            "The Raw has no good EEG channel; call its set_channel_types, or pass its get_data()."
        )
    return GivenSignals(1e6 * x.get_data(rows), own_hz, tuple(x.ch_names[row] for row in rows))


def checked_rate(rate_hz: Any) -> float:
    """Return a sampling rate as a float, or raise `InputError` unless it is positive and finite."""
    if rate_hz is None:
        raise InputError("An array has no sampling rate of its own; give rate_hz.")
    try:
        rate = float(rate_hz)
    except (TypeError, ValueError):
        rate = math.nan
    if not 0 < rate < math.inf:
        raise InputError(f"The rate must be a positive number of hertz, not {rate_hz!r}.")
    return rate


def checked_signals(
    x: ArrayLike, *, min_samples: int = 2, min_channels: int = 1, purpose: str = "this analysis"
) -> FloatArray:
    """Convert a user's signal to finite (channel, sample) floats, or raise an `InputError`.

    One-dimensional input is one channel. float32 and float64 are not copied; other real types
    become float64. The error names the cause, and `purpose` ends its sentence "... samples are too
    few for".
    """
    if np.ma.is_masked(x):
        raise InputError("The signal has masked samples; fill them or pass a span without any.")
    try:
        array = np.asarray(x)
    except ValueError:
        raise InputError("The channels differ in length; pass a (channel, sample) array.") from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"The signal must hold real numbers, not {array.dtype.name}.")
    if array.ndim not in (1, 2):
        raise InputError(
            f"The signal has shape {array.shape}; pass (channel, sample), or (sample,) for one "
            "channel."
        )
    array = np.atleast_2d(array)
    channels, samples = array.shape
    if samples < min_samples:
        transposed = channels >= min_samples and samples > 0
        remedy = "transpose it to (channel, sample)" if transposed else "pass a longer signal"
        raise InputError(
            f"{samples} samples are too few for {purpose}, which needs {min_samples}; {remedy}."
        )
    if channels < min_channels:
        raise InputError(
            f"The signal has {count_of(channels, 'channel')} and {purpose} needs at "
            f"least {min_channels}; pass a (channel, sample) array."
        )
    if array.dtype not in (np.float32, np.float64):
        array = array.astype(np.float64)
    finite = np.isfinite(array)
    if not finite.all():
        channel, sample = np.unravel_index(finite.argmin(), finite.shape)
        raise InputError(
            f"The signal holds NaN or infinity, first in channel {channel} at sample {sample}; "
            "interpolate over it or pass a span without it."
        )
    return array
