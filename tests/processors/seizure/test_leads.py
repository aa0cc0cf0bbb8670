import pytest

from processors.dsp.montages import DOUBLE_BANANA, standard_montages
from processors.seizure.leads import choose_leads
from tests.support import TEN_TWENTY, describe

HEADSET = "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4"
BETWEEN = "AF3 AF4 FC1 FC2 FC5 FC6 CP1 CP2 CP5 CP6 PO3 PO4 Oz Fpz TP9 TP10"


def leads(labels):
    return choose_leads(describe(labels).channels)


@pytest.mark.parametrize("labels", [TEN_TWENTY, [*BETWEEN.split(), *TEN_TWENTY, "A1", "A2"]])
def test_a_full_cap_is_read_as_the_double_banana(labels):
    banana = standard_montages(describe(TEN_TWENTY).channels)[DOUBLE_BANANA]
    assert leads(labels).montage.names == banana.names


def test_every_electrode_of_a_headset_is_paired_on_its_own_side():
    pairs = leads(HEADSET.split()).montage.channels
    assert {end for c in pairs for end in (c.electrode, c.reference)} == set(HEADSET.split())
    assert {pair.side for pair in pairs} == {"left", "right"}


@pytest.mark.parametrize("labels", ["C3-P3 C4-P4", "TP9 AF7 AF8 TP10", "Ch1 Ch2 Ch3 Ch4 Ch5", "Cz"])
def test_bipolar_few_or_unplaced_channels_are_read_as_recorded(labels):
    assert leads(labels.split()).montage.names == tuple(labels.split())


def test_neighbours_lie_next_to_a_lead_on_the_scalp():
    chosen = leads(TEN_TWENTY)
    names = chosen.montage.names
    beside = {names[row] for row in chosen.neighbours[names.index("F3-C3")]}
    assert beside <= {"F7-T7", "Fz-Cz", "C3-P3", "Fp1-F3"}
