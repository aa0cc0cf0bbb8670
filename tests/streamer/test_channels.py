import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.channels import describe_channels
from streamer.errors import InputError
from tests.support import TEN_TWENTY


def names(labels, **options):
    return [channel.name for channel in describe_channels(labels, **options)[0]]


def kinds(labels, *details):
    return [channel.kind for channel in describe_channels(labels, *details)[0]]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["Fc5.", "Cz..", "FP2 ", "T3"], ["FC5", "Cz", "Fp2", "T7"]),
        (["EEG Fp1-LE", "EEG T5-LE"], ["Fp1", "P7"]),
        (["FP2-REF", "O1-Ref"], ["Fp2", "O1"]),
        (["C3-A2", "C4-M1"], ["C3", "C4"]),
        (["F3-Cz", "F4-Cz"], ["F3", "F4"]),
        (["FP1-F7", "F7-T3"], ["Fp1-F7", "F7-T7"]),
        (["", "", "3"], ["Ch1", "Ch2", "Ch3"]),
    ],
)
def test_an_electrode_has_one_name_whatever_the_spelling(labels, expected):
    assert names(labels) == expected


def test_a_bipolar_channel_knows_both_electrodes_and_its_side():
    channels, _ = describe_channels(["FP1-F7", "FT9-FT10"])
    assert [(c.electrode, c.reference, c.side) for c in channels] == [
        ("Fp1", "F7", "left"),
        ("FT9", "FT10", None),
    ]


def test_repeats_are_counted_once_and_dummies_are_passed_over_in_silence():
    labels = ["T8-P8", "T7-P7", "-", "P7-T7", "T8-P8", "--1"]
    assert kinds(labels) == ["eeg", "eeg", "dummy", "duplicate", "duplicate", "dummy"]
    assert len(describe_channels(labels, ["uV"] * 6)[1]) == 1


@pytest.mark.parametrize(
    ("kind", "labels"),
    [
        ("counter", ["Timestamp", "Counter", "Interpolate", "SampleCounter"]),
        ("trigger", ["Trig1", "DeviceTrigger", "MkIdx", "Status", "STI 014", "HardwareMarker"]),
        ("motion", ["ACC_X", "Accelerometer Y", "GyroZ"]),
        ("ecg", ["ECG", "EKG1", "EEG EKG-REF"]),
        ("eog", ["EOG horizontal", "VEOG", "LOC"]),
        ("other", ["Right AUX", "EX1", "SpO2", "Battery Level"]),
    ],
)
def test_other_sensors_are_not_eeg_even_when_typed_so(kind, labels):
    assert set(kinds(labels, None, ["EEG"] * len(labels))) == {kind}


def test_a_stray_name_is_eeg_alone_but_not_in_a_known_cap():
    assert kinds(["Left", "Right"]) == ["eeg", "eeg"]
    assert kinds([*TEN_TWENTY, "Belt"])[-1] == "other"


def test_an_amplifiers_pins_are_not_electrodes():
    channels, notes = describe_channels([f"{bank}{pin}" for bank in "AC" for pin in range(1, 33)])
    assert {(c.kind, c.electrode) for c in channels} == {("eeg", None)}
    assert any("pins" in note for note in notes)


def test_units_scale_to_microvolts_and_a_missing_one_is_said():
    channels, notes = describe_channels(["C3", "C4", "Cz", "SpO2"], ["mV", "0", "", "%"])
    assert [c.to_uv for c in channels] == [1e3, 1e6, 1, None]
    assert notes[0].startswith("Cz: no known unit")


def test_a_given_unit_replaces_that_of_electrodes_alone():
    channels, _ = describe_channels(["C3", "Counter"], ["microvolts", ""], unit="V")
    assert [c.to_uv for c in channels] == [1e6, None]


@pytest.mark.parametrize("relabel", [["O1", "O2"], ["Counter", "O1", "O2"]])
def test_given_labels_name_all_channels_or_the_eeg_alone(relabel):
    assert names(["Counter", "Ch1", "Ch2"], relabel=relabel) == ["Counter", "O1", "O2"]


def test_a_wrong_number_of_labels_is_refused_with_both_counts():
    with pytest.raises(InputError, match="1 names but the source has 3 channels, 2 of them EEG"):
        describe_channels(["Counter", "Ch1", "Ch2"], relabel=["O1"])


@given(st.lists(st.text(max_size=12) | st.sampled_from([*TEN_TWENTY, "T3", "Cz #2"]), max_size=30))
def test_any_labels_give_unique_names_and_are_kept_as_written(labels):
    channels, _ = describe_channels(labels)
    assert [c.label for c in channels] == labels
    assert len({c.name for c in channels}) == len(labels)
