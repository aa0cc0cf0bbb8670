"""The electrodes of the 10-10 system: their names, however they are spelt, and their places."""

import math
import re
from functools import cache
from importlib.resources import files

from streamer.values import Side

EARS = frozenset({"A1", "A2", "M1", "M2"})
TEN_TWENTY = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)

_ROWS = {"N": 5, "Fp": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0, "A": 0, "M": -1}
_ROWS |= {"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4, "I": -5}
_FULL_ROWS = ("AF", "F", "P", "PO")
_CENTRAL_ROWS = (("FC", "FT"), ("C", "T"), ("CP", "TP"))
_SCALP = (
    *("Nz", "Fp1", "Fpz", "Fp2", "O9", "O1", "Oz", "O2", "O10", "I1", "Iz", "I2"),
    *(f"{row}{column}" for row in _FULL_ROWS for column in ("z", *range(1, 11))),
    *(f"{row}{column}" for row, _ in _CENTRAL_ROWS for column in ("z", *range(1, 7))),
    *(f"{row}{column}" for _, row in _CENTRAL_ROWS for column in range(7, 11)),
)
# The 10-20 system's older names, and the zero that is often typed for the letter O.
_ALIASES = {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8", "01": "O1", "02": "O2"}
_BY_SPELLING = {name.casefold(): name for name in (*_SCALP, *EARS)} | _ALIASES
_BETWEEN = re.compile(
    r"(nfp|afp|aff|ffc|fft|fcc|ftt|ccp|ttp|cpp|tpp|ppo|poo|oi|sp|cb)(z|\d{1,2}h?)"
    r"|(n|fp|af|f|fc|ft|c|t|cp|tp|p|po|o|i)\d{1,2}h|[nt][12]"
    # Older ways to name the rows between, such as C3' or C3p behind C3.
    r"|[fctpo](z|\d{1,2})([ap]|'{1,2})|[ap][fctpo](z|\d)|[bdeh]z",
    re.IGNORECASE,
)


def find_electrode(spelling: str) -> str | None:
    """Return an electrode's canonical name: `Fp1` for `FP1`, `T7` for `T3`; None if unknown."""
    return _BY_SPELLING.get(spelling.casefold())


def lies_between(spelling: str) -> bool:
    """Whether a label names a site between those of the 10-10 system, such as `FCC3h` or `T1`."""
    return _BETWEEN.fullmatch(spelling) is not None


def side_of(site: str, second: str | None = None) -> Side | None:
    """Return the side of the head on which an electrode or a bipolar pair lies.

    Odd numbers are left and even ones right. A pair across the midline has no side.
    """
    numbers = [int(n) for n in re.findall(r"\d+", f"{site} {second or ''}")]
    sides: set[Side] = {"left" if number % 2 else "right" for number in numbers}
    if not sides:
        return "midline"
    return sides.pop() if len(sides) == 1 else None


@cache
def electrode_positions() -> dict[str, tuple[float, float]]:
    """Return each electrode's (x, y) position on a flat map of the head.

    This is MNE-Python's `spherical_1005` montage, projected so that the nasion's equator has radius
    1. The table spares the window an import of mne; a test keeps the two equal.
    """
    table = files("streamer").joinpath("electrodes.tsv").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines()[1:])
    return {name: (float(x), float(y)) for name, x, y in rows}


def grid_place(electrode: str) -> complex:
    """Return an electrode's position in steps of the 10-10 grid, as a complex number.

    The real part points right and the imaginary part to the front. The seizure model was trained on
    these positions.
    """
    letters = re.sub(r"z|\d+", "", electrode)
    number, row = int(re.sub(r"\D", "", electrode) or 0), _ROWS[letters]
    on_the_rim = number and (abs(row) >= 4 or electrode in EARS)
    column = 4 if on_the_rim else (number + 1) // 2
    return complex((-1) ** number * column * math.cos(math.radians(18 * row)), row)
