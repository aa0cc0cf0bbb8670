"""Stand-ins for amplifiers' programs, and their faults, from real LSL through to the alarms."""

import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

from processors.engine.alarms import AlarmEvent
from processors.engine.run_state import RunStatus
from processors.protocol import Update
from processors.spectrogram import Spectrum
from streamer.values import Marker, Note, Segment
from tests.rigs.listening import listening
from tests.rigs.stand_in import Sender, sending
from tests.support import TEN_TWENTY, dispatched, unique_name, wait_until

MUSE = ("TP9", "AF7", "AF8", "TP10")
EMOTIV = ("AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4")
BRAIN_PRODUCTS_OTHERS = ("AUX_1", "ACC_X", "ACC_Y", "ACC_Z", "SampleCounter", "DeviceTrigger")
PINS = tuple(f"{bank}{pin}" for bank in "ABCDEFGH" for pin in range(1, 33))


def numbered(count):
    return tuple(f"Ch{number + 1}" for number in range(count))


# Each sender's habits, and the names that its EEG must get.
SENDERS = {
    "Muse": ({"labels": (*MUSE, "Right AUX"), "rate_hz": 256, "push": 12, "stamps": "unix"}, MUSE),
    "OpenBCI": (
        {"labels": (), "count": 16, "rate_hz": 125, "offset": 180_000, "stamps": "bunched"},
        numbered(16),
    ),
    "Unicorn": ({"labels": (), "count": 17, "type": "Data", "push": 1}, numbered(8)),
    "Emotiv": (
        {
            "labels": ("Timestamp", "Counter", "Interpolate", *EMOTIV, "HardwareMarker", "Markers"),
            "rate_hz": 128,
            "offset": 4200,
        },
        EMOTIV,
    ),
    "Brain Products": (
        {
            "labels": (*(f"{name}  " for name in TEN_TWENTY), *BRAIN_PRODUCTS_OTHERS, "MkIdx"),
            "rate_hz": 500,
        },
        TEN_TWENTY,
    ),
    "BioSemi": (
        {"labels": ("Trig1", *PINS, "EX1"), "rate_hz": 2048, "offset": 40_000, "push": 128},
        PINS,
    ),
    "Neuroelectrics": ({"labels": ("P7", "Cz"), "rate_hz": 500, "wrapper": False}, ("P7", "Cz")),
    "mne-lsl": (
        {"type": "", "unit": "0", "gain": 1e-6, "format": "double64", "stamps": "future"},
        ("Fp1", "Fp2"),
    ),
    "16-bit integers": ({"format": "int16"}, ("Fp1", "Fp2")),
    "32-bit nanovolts": ({"format": "int32", "unit": "nV", "gain": 1000}, ("Fp1", "Fp2")),
    "BrainAmp's counts": (
        {"format": "int16", "factors": ("0.100000", "0,100000"), "gain": 10},
        ("Fp1", "Fp2"),
    ),
    "floats that are scaled already": ({"factors": ("0.51", "0.51")}, ("Fp1", "Fp2")),
    "16 kHz": ({"rate_hz": 16_000, "push": 1600}, ("Fp1", "Fp2")),
}


def received(length_s, *, options=None, **habits):
    """Send `length_s` of signal with these habits, and return the sender and what was received."""
    sender = Sender(unique_name(), **{"speed": 20, "length_s": length_s} | habits)
    with sending(sender), listening(sender.name, **options or {}) as heard:
        heard.until_count(round(length_s * sender.rate_hz))
    return sender, heard


def analysed(heard):
    return dispatched(heard.events, only=("quality", "spectrogram", "seizure"))


def alarms(heard):
    return [(event.alarm.kind, event.state) for event in analysed(heard).of(AlarmEvent)]


@pytest.mark.parametrize(("habits", "names"), SENDERS.values(), ids=SENDERS)
def test_each_sender_gives_its_eeg_in_microvolts_with_no_alarm(habits, names):
    sender, heard = received(8, **habits)
    rows = heard.description.eeg_rows
    assert [channel.name for channel in heard.description.eeg_channels] == list(names)
    expected = sender.signal(0, heard.count)[rows] + sender.offset
    np.testing.assert_allclose(heard.samples[rows], expected, atol=1)
    analysis = analysed(heard)
    assert (heard.gaps, analysis.of(AlarmEvent)) == ([], [])
    assert any(isinstance(update.result, Spectrum) for update in analysis.of(Update))
    assert "Jane Roe" not in repr(heard.of(Segment))


def test_each_channels_integers_are_scaled_by_its_own_factor_and_that_is_said():
    labels, factors = ("C3", "C4", "ACC_X", "O1", "O2", "Trigger"), ("0.5", "-2", "3", "0", "n/a")
    sender, heard = received(1, labels=labels, factors=factors, format="int32", gain=100)
    gains = np.array([[0.5], [-2], [3], [1], [1], [1]])
    np.testing.assert_allclose(heard.samples / gains, 100 * sender.signal(0, heard.count), atol=1)
    assert heard.description.notes[:2] == (
        "The sender's integers are multiplied by its scaling factor (0.5, -2, 3).",
        "A scaling factor cannot be used ('0', 'n/a'), so the amplitudes may be wrong.",
    )


def test_unix_time_is_noted():
    _, heard = received(1, stamps="unix")
    assert ["Unix time" in note.message for note in heard.of(Note)] == [True]


def test_pins_have_no_position_until_labels_give_them():
    habits = {"labels": ("Trig1", *PINS[:4])}
    _, plain = received(1, **habits)
    _, named = received(1, options={"labels": ["C3", "C4", "O1", "O2"]}, **habits)
    assert [c.electrode for c in plain.description.eeg_channels] == [None] * 4
    assert [c.electrode for c in named.description.eeg_channels] == ["C3", "C4", "O1", "O2"]


@pytest.mark.parametrize(("count", "names"), [(3, ["Fp1", "Fp2", "Ch3"]), (1, ["Ch1"])])
def test_a_wrong_number_of_labels_is_said(count, names):
    _, heard = received(1, count=count)
    assert [channel.name for channel in heard.description.channels] == names
    assert heard.description.notes[0].startswith("The sender describes")


def test_volts_called_microvolts_are_a_unit_warning_that_the_unit_option_ends():
    eego = {"labels": numbered(4), "gain": 1e-6}
    assert alarms(received(10, **eego)[1]) == [("wrong_unit", "raised")]
    assert alarms(received(10, options={"unit": "V"}, **eego)[1]) == []


@pytest.mark.parametrize("fill", [np.nan, np.inf, 1e300, 0.0, 187_500.0, -1000.0])
def test_a_blind_stretch_alarms_and_the_monitor_recovers(fill):
    script = [(10, "fill", fill), (20, "fill", None)]
    _, heard = received(60, script=script, speed=100, format="double64")
    raised = [kind for kind, state in alarms(heard) if state == "raised"]
    assert raised == ["signal_lost"]
    assert analysed(heard).of(RunStatus)[-1].watch.state == "watching"


@pytest.mark.slow
def test_too_few_samples_alarm_with_the_measured_rate_and_no_gap():
    sender = Sender(unique_name(), rate_hz=200, speed=110 / 200, push=11)
    with sending(sender), listening(sender.name) as heard:
        message = heard.until_fault("wrong_rate").message
    declared, measured = (float(word) for word in message.split() if word.isdigit())
    assert (declared, measured) == pytest.approx((200, 110), rel=0.05)
    assert heard.gaps == []


@pytest.mark.parametrize(
    ("kind", "sent", "shown"), [("string", "yeux fermés", "yeux fermés"), ("int32", 42, "42")]
)
def test_another_programs_marker_falls_on_the_eegs_clock_across_a_gap(kind, sent, shown):
    script = [(3, "skip", 2.0), (6, "mark", sent)]
    sender = Sender(unique_name(), stamps="counted", speed=10, markers=kind, script=script)
    with sending(sender), listening(sender.name) as heard:
        [marker] = wait_until(lambda: [m for m in heard.of(Marker) if m.text == shown])
    assert marker.onset_s == pytest.approx(6.0, abs=1e-4)


def test_a_marker_on_lsls_clock_falls_on_eeg_that_is_stamped_in_unix_time():
    sender = Sender(unique_name(), stamps="unix", markers="string", script=[(1, "mark", "go")])
    with sending(sender), listening(sender.name) as heard:
        [marker] = wait_until(lambda: [m for m in heard.of(Marker) if m.text == "go"])
    assert marker.onset_s == pytest.approx(1.0, abs=0.1)


def test_markers_named_after_another_stream_stay_with_it():
    ours = Sender(unique_name(), markers="string", speed=5, script=[(10, "mark", "ours")])
    theirs = replace(ours, name=f"{ours.name}0", script=[(t, "mark", "theirs") for t in range(99)])
    with sending(ours), sending(theirs), listening(theirs.name), listening(ours.name) as heard:
        wait_until(lambda: heard.of(Marker))
    assert {marker.text for marker in heard.of(Marker)} == {"ours"}


_PLAYER = """
import sys, mne, numpy as np
from mne_lsl.player import PlayerLSL
mne.set_log_level("ERROR")
volts = 100e-6 * np.sin(2 * np.pi * 10 * np.arange(500) / 250)
info = mne.create_info(["C3", "C4", "STI 014"], 250, ["eeg", "eeg", "stim"])
raw = mne.io.RawArray([volts, volts, 0 * volts], info)
raw.set_annotations(mne.Annotations([1.0], [0.5], ["blink"]))
with PlayerLSL(raw, chunk_size=10, name=sys.argv[1]):
    sys.stdin.read()
"""


@pytest.mark.skipif(not find_spec("mne_lsl"), reason="it needs mne-lsl")
def test_the_real_mne_lsl_player_gives_microvolts_and_its_annotations():
    name = unique_name()
    arguments = [sys.executable, "-c", _PLAYER, name]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE), listening(name) as heard:
        heard.until_count(500)
        wait_until(lambda: heard.of(Marker))
    assert [channel.name for channel in heard.description.eeg_channels] == ["C3", "C4"]
    assert heard.samples[0, :500].std() == pytest.approx(70.7, abs=0.5)
    assert {(marker.text, marker.duration_s) for marker in heard.of(Marker)} == {("blink", 0.5)}
