"""Reads the units that senders and files give their channels, however they are spelt."""

import math
import re

from streamer.errors import InputError

_PREFIXES = {
    **dict.fromkeys(("n", "nano"), 1e-3),
    # The Greek mu, which the micro sign folds to; then that sign in UTF-8 and in Shift JIS,
    # each read as Latin-1 or Windows-1252.
    **dict.fromkeys(("u", "\u03bc", "micro", "\xe2\u03bc", "\x83\xea", "\u0192\xea"), 1.0),
    **dict.fromkeys(("m", "milli"), 1e3),
    "": 1e6,
}
_MICROVOLTS = {
    prefix + volt: factor for prefix, factor in _PREFIXES.items() for volt in ("v", "volt", "volts")
}
_NAMES = {
    1e6: ("volts", "V"),
    1e3: ("millivolts", "mV"),
    1.0: ("microvolts", "uV"),
    1e-3: ("nanovolts", "nV"),
}
_POWERS_OF_TEN = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}
_UNSTATED = re.compile(r"|.?.v|n/?a|none|unknown|unspecified|\?+|-+|a\.?u\.?|raw|adc|counts?")
_OTHER_QUANTITY = re.compile(
    r"%|percent|bpm|hz|g|mg|m?s|seconds?|boolean|[km]?ohms?|[km]?\u03c9|mmhg|cmh2o|mbar"
    r"|(deg|°).*|celsius|[fp]?t|tesla|[u\u03bc]s|.+/.+"
)


def _folded(unit: str) -> str:
    return "".join(unit.casefold().replace("\0", "").split())


def microvolts_per(unit: str) -> float | None:
    """Return the microvolts in one of a unit, or None if the unit is not a voltage."""
    return _MICROVOLTS.get(_folded(unit))


def microvolts_per_power(unit: str) -> float | None:
    """Return the microvolts in a unit that is given as a power of ten of volts, such as `-6`.

    mne-lsl gives its units in this way. Any other text gives None.
    """
    return _POWERS_OF_TEN.get(_folded(unit))


def is_unstated(unit: str) -> bool:
    """Whether the unit is blank, a placeholder, or a voltage whose prefix was garbled."""
    return _UNSTATED.fullmatch(_folded(unit)) is not None


def may_be_voltage(unit: str) -> bool:
    """Whether a unit is a voltage, or is unstated and so could be one."""
    return bool(microvolts_per(unit) or microvolts_per_power(unit) or is_unstated(unit))


def is_other_quantity(unit: str) -> bool:
    """Whether the unit is known to measure something other than a voltage."""
    return not is_unstated(unit) and _OTHER_QUANTITY.fullmatch(_folded(unit)) is not None


def check_unit(unit: str) -> None:
    """Refuse a unit that the user typed if it is no voltage."""
    if microvolts_per(unit) is None:
        raise InputError(f"{unit!r} is not a unit of voltage; give --unit as V, mV, uV or nV.")


def name_of_unit(microvolts: float) -> tuple[str, str] | None:
    """Return the name and symbol of the unit of so many microvolts, or None if there is none."""
    return next((name for size, name in _NAMES.items() if math.isclose(size, microvolts)), None)
