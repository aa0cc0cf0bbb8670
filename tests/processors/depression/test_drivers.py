import pytest

from processors.depression.drivers import explain
from processors.depression.features import feature_names
from processors.depression.recipe import Recipe
from processors.depression.results import Driver


@pytest.mark.parametrize(
    ("name", "deviation", "text", "electrodes"),
    [
        ("O1 10–13 Hz wavelet peak", -2, "10–13 Hz stands out less at O1", ("O1",)),
        ("F3 wavelet slope", 1, "More fast activity (flatter slope) at F3", ("F3",)),
        ("F3 slope", None, "Another balance of slow and fast at F3", ("F3",)),
        (
            "low beta P3–P4 coherence",
            1,
            "P3 and P4 are more in step in low beta",
            ("P3", "P4"),
        ),
        ("Fp1 alpha share", -1, "Alpha has a smaller share of the power at Fp1", ("Fp1",)),
        ("theta PLV entropy", 1, "The whole network's theta PLV entropy is higher", ()),
    ],
)
def test_a_driver_is_explained_by_its_side_of_the_average(name, deviation, text, electrodes):
    found = explain(Driver(name, 0.3, deviation))
    assert (found.text, found.electrodes) == (text, electrodes)


@pytest.mark.parametrize(
    ("family", "count"), [("energy", 1), ("peaks", 1), ("wavelet_peaks", 1), ("mirror", 2)]
)
def test_every_feature_of_a_family_has_its_place_on_the_head(family, count):
    names = feature_names(Recipe(), [family])
    assert {len(explain(Driver(name, 1, 1)).electrodes) for name in names} == {count}


def test_a_headbands_own_sites_are_named():
    found = explain(Driver("alpha T7–T8 coherence", 1, 1), ["TP9", "AF7", "AF8", "TP10"])
    assert found.electrodes == ("TP9", "TP10")
