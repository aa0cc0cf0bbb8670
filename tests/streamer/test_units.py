import pytest

from streamer import units
from streamer.errors import InputError


@pytest.mark.parametrize(
    ("spellings", "microvolts"),
    [
        (["uV", "uv", "UV", "µV", "\u03bcV", "microvolts", " micro Volt", "uV\0\0"], 1),
        (["µV".encode().decode("latin-1")], 1),
        (["mV", "millivolts"], 1e3),
        (["V", "volts"], 1e6),
        (["nV"], 1e-3),
        (["", "%", "degC", ".V", "0"], None),
    ],
)
def test_a_voltage_is_known_by_any_spelling(spellings, microvolts):
    assert {units.microvolts_per(spelling) for spelling in spellings} == {microvolts}


@pytest.mark.parametrize(("power", "microvolts"), [("0", 1e6), ("-6", 1), ("7", None)])
def test_a_power_of_ten_multiplies_volts(power, microvolts):
    assert units.microvolts_per_power(power) == microvolts


@pytest.mark.parametrize("unit", ["", ".V", "?V", "n/a", "a.u."])
def test_a_placeholder_is_unstated_and_not_another_quantity(unit):
    assert units.is_unstated(unit)
    assert not units.is_other_quantity(unit)


@pytest.mark.parametrize("unit", ["%", "bpm", "g", "deg/s", "°C", "kOhm", "fT"])
def test_other_quantities_are_known(unit):
    assert units.is_other_quantity(unit)


def test_a_typed_unit_must_be_a_voltage():
    with pytest.raises(InputError, match="V, mV, uV or nV"):
        units.check_unit("furlong")
