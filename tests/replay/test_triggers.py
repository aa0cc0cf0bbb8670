import edfio
import mne
import numpy as np
import pytest

from replay.formats.mne_reader import from_raw
from replay.open import open_recording
from replay.recording import LONGEST_BLOCK_S, ArrayRecording
from streamer.channels import describe_channels
from streamer.values import Gap, Marker, StreamDescription
from tests.support import noise

RATE_HZ = 250
SECONDS = 30
CODES = (Marker(1, "7"), Marker(9.996, "255"), Marker(20, "7"), Marker(20.1, "12"))


def pulses(rate_hz=RATE_HZ):
    """Trigger pulses, of which the second spans two blocks and the last follows with no rest."""
    line = np.zeros(SECONDS * rate_hz)
    for marker in CODES:
        first = round(marker.onset_s * rate_hz)
        line[first : first + rate_hz // 10] = int(marker.text)
    return line


def recording_of(lines, markers=(), gaps=()):
    channels, _ = describe_channels(["Cz", *lines])
    samples = np.vstack([noise(1, SECONDS), *lines.values()])
    return ArrayRecording(samples, StreamDescription("x", RATE_HZ, channels), markers, gaps)


def streamed(recording, start_s=0.0):
    return tuple(event for event in recording.events(start_s) if isinstance(event, Marker))


def test_codes_are_markers_both_listed_and_streamed():
    recording = recording_of({"Trigger": pulses()})
    assert recording.markers == streamed(recording) == CODES
    assert recording.annotations == ()


@pytest.mark.parametrize("channels", [1, 40])
def test_a_noisy_stretch_costs_the_same_codes_in_longer_blocks(channels):
    line = pulses()
    line[12 * RATE_HZ : 13 * RATE_HZ] = noise(1, 1)[0]
    line[round(27.5 * RATE_HZ)] = 9
    others = {f"Ch{n}": np.zeros_like(line) for n in range(1, channels)}
    recording = recording_of({"Trigger": line, **others})
    analysed = [e for e in recording.events(block_s=LONGEST_BLOCK_S) if isinstance(e, Marker)]
    assert tuple(analysed) == recording.markers == (*CODES, Marker(27.5, "9"))


def test_a_start_inside_a_pulse_makes_no_marker():
    assert streamed(recording_of({"Trigger": pulses()}), 1.02) == CODES[1:]


def test_streaming_reads_no_further_than_it_has_come(monkeypatch):
    recording, stops = recording_of({"Trigger": np.zeros(SECONDS * RATE_HZ)}), []
    stored = recording.stored
    monkeypatch.setattr(recording, "stored", lambda a, b: stops.append(b) or stored(a, b))
    events = recording.events()
    next(events), next(events)
    assert max(stops) == 10 * RATE_HZ


@pytest.mark.parametrize("physical", [(-8388608, 8388607), (-262144, 262143)])
@pytest.mark.parametrize("rest", [0, 0xFF00])
def test_biosemis_status_bits_are_masked(tmp_path, physical, rest):
    word = pulses().astype(np.int32) | rest | 0x1C0000
    word[4000:] ^= 0x10000
    signals = [edfio.BdfSignal(row, RATE_HZ, label="Cz") for row in noise(40, SECONDS)]
    status = edfio.BdfSignal(
        np.interp(word, (-8388608, 8388607), physical),
        RATE_HZ,
        label="Status",
        physical_range=physical,
    )
    edfio.Bdf([*signals, status]).write(tmp_path / "x.bdf")
    assert open_recording(tmp_path / "x.bdf").markers == CODES


@pytest.mark.parametrize("rate_hz", [250, 1000])
def test_an_edf_trigger_may_have_its_own_rate_and_a_voltage_as_its_unit(tmp_path, rate_hz):
    line = edfio.EdfSignal(pulses(rate_hz), rate_hz, label="TRIG", physical_dimension="mV")
    eeg = edfio.EdfSignal(noise(1, SECONDS)[0], RATE_HZ, label="Cz")
    edfio.Edf([eeg, line]).write(tmp_path / "x.edf")
    recording = open_recording(tmp_path / "x.edf")
    assert recording.markers == streamed(recording) == CODES


def test_mnes_summed_stim_channel_stands_for_its_lines():
    info = mne.create_info(["Cz", "STI 001", "STI 014"], RATE_HZ, ["eeg", "stim", "stim"])
    samples = np.vstack([1e-6 * noise(1, SECONDS), 5 * (pulses() % 2), pulses()])
    assert from_raw(mne.io.RawArray(samples, info, verbose="error")).markers == CODES


def test_separate_lines_are_named():
    lines = {"TTL1": pulses() == 255, "TTL2": pulses() == 12, "MkIdx": np.cumsum(pulses() > 0)}
    assert recording_of(lines).markers == (Marker(9.996, "TTL1 1"), Marker(20.1, "TTL2 1"))


@pytest.mark.parametrize(
    "line",
    [
        noise(1, SECONDS)[0],
        np.rint(noise(1, SECONDS)[0]),
        np.full(SECONDS * RATE_HZ, 254),
        np.full(SECONDS * RATE_HZ, -1),
        np.full(SECONDS * RATE_HZ, np.nan),
    ],
    ids=["analogue", "counts", "resting high", "resting at -1", "missing"],
)
def test_a_channel_without_codes_gives_none(line):
    assert recording_of({"Photic": line}).markers == ()


def test_a_pulse_in_the_first_sample_counts():
    assert recording_of({"Trigger": np.roll(pulses(), -RATE_HZ)}).markers[0] == Marker(0, "7")


def test_a_code_that_is_also_an_annotation_comes_once():
    written = [Marker(1.002, "7"), Marker(20, "face")]
    recording = recording_of({"Trigger": pulses()}, written)
    assert [m.text for m in recording.markers] == [m.text for m in streamed(recording)]
    assert sorted(m.text for m in recording.markers) == ["12", "255", "7", "7", "face"]


def test_codes_keep_their_place_after_a_gap():
    recording = recording_of({"Trigger": pulses()}, gaps=[Gap(1.04, 61.04)])
    assert [m.onset_s for m in recording.markers] == [1, 69.996, 80, 80.1]


@pytest.mark.parametrize("name", ["test.bdf", "test_bdf_stim_channel.bdf", "test.edf"])
def test_real_status_channels_give_the_events_that_mne_finds(data, name):
    path = data / "formats" / "mne-python" / name
    raw = mne.io.read_raw(path, verbose="error")
    found = mne.find_events(raw, consecutive=True, shortest_event=1, mask=0xFFFF, verbose="error")
    codes = [m for m in open_recording(path).markers if m.text.isdigit() and m.onset_s]
    assert len(found)
    assert [(round(m.onset_s * raw.info["sfreq"]), int(m.text)) for m in codes] == [
        (sample, code) for sample, _, code in found
    ]
