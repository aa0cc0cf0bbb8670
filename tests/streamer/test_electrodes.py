import mne
import pytest

from streamer.electrodes import find_electrode, lies_between, side_of


@pytest.fixture(scope="module")
def positions():
    name = next(n for n in mne.channels.get_builtin_montages() if n.endswith("_1005"))
    return mne.channels.make_standard_montage(name).get_positions()["ch_pos"]


def test_every_site_of_mnes_densest_cap_is_known(positions):
    assert [name for name in positions if not (find_electrode(name) or lies_between(name))] == []


def test_sides_agree_with_mnes_positions(positions):
    for name, (x_m, _, _) in positions.items():
        if not name.endswith("z"):
            assert side_of(name) == ("left" if x_m < 0 else "right"), name


@pytest.mark.parametrize(
    ("spelling", "name"),
    [("FP1", "Fp1"), ("cz", "Cz"), ("T3", "T7"), ("T6", "P8"), ("02", "O2"), ("Ch1", None)],
)
def test_an_electrode_has_one_name(spelling, name):
    assert find_electrode(spelling) == name


@pytest.mark.parametrize(
    ("pair", "side"), [(("Fz", "Cz"), "midline"), (("Cz", "C4"), "right"), (("FT9", "FT10"), None)]
)
def test_a_pair_has_a_side_unless_it_crosses_the_midline(pair, side):
    assert side_of(*pair) == side
