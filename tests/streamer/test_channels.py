"""Turning labels, units and types into canonical channels."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.channels import describe_channels
from streamer.errors import InputError
from streamer.sites import DEVICE_SITES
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
        (["F3M2", "C4A1", "O1 M2", "O2REF"], ["F3", "C4", "O1", "O2"]),
        (["Fp1F7", "FpzCz", "FT10T8"], ["Fp1-F7", "Fpz-Cz", "FT10-T8"]),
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


SLEEP_LEADS = re.split(
    r",\s*",
    """Leg 1, Leg/L, LLeg, RLEG+, L-Leg, LeftLeg, LAT, RAT, LAT1-LAT2, Tib R, PLM1, Arm L, Lchin,
    Submental, Masseter, E1-M2, E2M1, LOC-A2, ROCM1, Left Eye, Nasal, Therm, Cannula, PTAF, NEW AIR,
    Chest, THO-, ABD, Sum, Snoring, CPAP, Leak, EtCO2, OX stat, H.R., Heart Rate, Position, Light,
    Sound, Mic, SYNC, MK, POL $A1""",
)


def eeg(labels, *details):
    channels, _ = describe_channels(labels, *details)
    return [channel.label for channel in channels if channel.kind == "eeg"]


def numbered(form, first, last):
    return [form.format(number) for number in range(first, last + 1)]


def test_a_sleep_labs_leads_are_not_eeg_even_with_no_electrode_beside_them():
    assert eeg(SLEEP_LEADS) == []


@pytest.mark.parametrize(
    ("electrodes", "others"),
    [
        (["C3-M2"], [*SLEEP_LEADS, "Gamba sx", "E1", "E2", "X1"]),
        (["EEG", "EEG(sec)"], ["Bewegung", "SaO2"]),
        (["EEG1", "EEG2", "C3", "C3'", "C4P"], ["Bewegung", "EEG1_Off"]),
        (["C3", "C4", "O1", "O2"], ["Ch5", "Ch6", "EEG 26-REF", "EEG X1"]),
        (TEN_TWENTY, ["EEG LUC-REF", "EEG RLC-REF", *numbered("EEG {}-REF", 20, 128)]),
        (TEN_TWENTY, ["1", "2", *numbered("POL X{}", 1, 7)]),
        ([*numbered("E{}", 1, 128), "Cz"], ["VREF", "Gamba"]),
        (["E1", "E2"], []),
        (numbered("Ch_{}", 1, 8), ["Gamba"]),
        ([*numbered("{}", 1, 60), "Fz", "Cz", "Pz"], ["ECG"]),
        ([*DEVICE_SITES["biosemi64"], *numbered("{}", 65, 128)], []),
        ([*numbered("L{:02}", 1, 8), *numbered("R{:02}", 1, 8), "Fpz"], []),
    ],
)
@pytest.mark.parametrize("given", ["", "EEG"])
def test_the_other_channels_tell_whether_a_channel_is_eeg(electrodes, others, given):
    labels = [*electrodes, *others]
    assert eeg(labels, None, [given] * len(labels)) == list(electrodes)


@pytest.mark.parametrize("cap", ["spherical_1005", "easycap-M10", "GSN-HydroCel-129", "biosemi256"])
def test_every_channel_of_a_known_cap_is_eeg(cap):
    import mne

    labels = mne.channels.make_standard_montage(cap).ch_names
    assert set(kinds(labels)) <= {"eeg", "duplicate"}


def test_a_source_that_tells_its_types_apart_is_believed():
    assert eeg(["Cz", "X1", "X2"], None, ["EEG", "EEG", "MISC"]) == ["Cz", "X1"]


def test_eeg_without_a_position_is_named():
    _, notes = describe_channels(["C3", "EEG left"], ["uV"] * 2)
    assert notes == ("Taken for EEG, though without a position: left.",)
    assert describe_channels(["a", "b"], ["uV"] * 2)[1][0].endswith("Taken for EEG: a, b.")


def test_a_devices_name_gives_its_default_sites_and_says_so():
    channels, notes = describe_channels(["Counter", *[""] * 8], relabel=["Cyton"])
    assert " ".join(c.name for c in channels) == "Counter Fp1 Fp2 C3 C4 P7 P8 O1 O2"
    assert "cyton's default sites" in notes[0]


@pytest.mark.parametrize(("device", "count", "of_eeg"), [("unicorn", 17, 8), ("muse", 5, 4)])
def test_a_devices_other_channels_are_known_too(device, count, of_eeg):
    channels, _ = describe_channels([""] * count, relabel=[device])
    assert [c.kind == "eeg" for c in channels] == [row < of_eeg for row in range(count)]


@pytest.mark.parametrize("size", [16, 32, 64])
def test_biosemis_caps_are_as_mne_has_them(size):
    import mne

    expected = mne.channels.make_standard_montage(f"biosemi{size}").ch_names
    pins = [*numbered("A{}", 1, 32), *numbered("B{}", 1, 32)][:size]
    assert names([*pins, "EXG1", "Status"], relabel=[f"BioSemi {size}"])[:size] == expected


@pytest.mark.parametrize("typed", ["cyton", "citon"])
def test_a_device_that_does_not_fit_is_refused_with_those_that_do(typed):
    with pytest.raises(InputError, match=r"has 16 channels.*cyton-daisy, biosemi16"):
        describe_channels([""] * 16, relabel=[typed])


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
    with pytest.raises(InputError, match="2 names but the source has 4 channels, 3 of them EEG"):
        describe_channels(["Counter", "Ch1", "Ch2", "Ch3"], relabel=["O1", "O2"])


@given(st.lists(st.text(max_size=12) | st.sampled_from([*TEN_TWENTY, "T3", "Cz #2"]), max_size=30))
def test_any_labels_give_unique_names_and_are_kept_as_written(labels):
    channels, _ = describe_channels(labels)
    assert [c.label for c in channels] == labels
    assert len({c.name for c in channels}) == len(labels)
