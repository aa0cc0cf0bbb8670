"""One bad electrode, or one seizure, must not spoil the rest of the page."""

from dataclasses import replace

import numpy as np
import pytest

from dashboard.traces.gain import background_before
from dashboard.traces.rows import BadRowSpan, off_scale
from processors.engine.run_state import Alert
from processors.protocol import Update
from processors.quality.results import SignalQuality
from processors.quality.states import Quality
from processors.seizure.results import Seizure
from replay.simulator import SimulatedPatient
from streamer.channels import describe_channels
from streamer.values import Chunk, Segment
from tests.dashboard.bench import pixels
from tests.support import TEN_TWENTY, noise, sine, stream

FOUR = ["C3", "C4", "P3", "P4"]


def lane_pixels(traces, row, start_s, end_s):
    picture = pixels(traces)
    lane = traces.drawn.lane(row, start_s, end_s).toRect()
    return picture[lane.top() : lane.bottom(), lane.left() : lane.right()]


def railed(duration_s):
    return np.clip(sine(7, duration_s, amplitude=9000), -3200, 3200)


@pytest.mark.parametrize("only", [(), ("quality",)])
@pytest.mark.parametrize("mains_hz", [50, 50.05, 60])
def test_the_notch_acts_on_hum_in_one_channel(bench, mains_hz, only):
    samples = noise(19, 14, sd_uv=5)
    samples[TEN_TWENTY.index("C4")] += sine(mains_hz, 14, amplitude=1500)
    window = bench(only).play(stream(samples)).window
    row = window.traces.rows.plain_names.index("F4-C4")
    assert window.traces.drawn.samples(row, 4, 14).std() < 8
    assert window.toolbar.choosers[-1].text().startswith(f"Notch {round(mains_hz)} auto")


def test_the_notch_stays_off_for_muscle(bench):
    assert bench(()).play(stream(noise(19, 14, sd_uv=200))).window.traces.display.notch_hz is None


@pytest.mark.parametrize("only", [(), ("quality",)])
def test_a_railed_electrode_leaves_the_other_lanes_as_they_were(bench, only):
    samples, lanes = noise(4, 12, sd_uv=8), []
    for fault in (0 * samples[1], railed(12)):
        samples[1] = fault
        traces = bench(only).play(stream(samples, labels=FOUR)).window.traces
        lanes.append([lane_pixels(traces, row, 4, 12) for row in (0, 2, 3)])
    for clean, beside_fault in zip(*lanes, strict=True):
        np.testing.assert_array_equal(beside_fault, clean)


def test_a_page_in_the_past_shows_the_quality_that_it_had(bench):
    samples = noise(4, 30, sd_uv=8)
    samples[0, 4000:] = 0
    rig, blue = bench(), []
    for event in stream(samples, labels=FOUR, chunk=1250):
        rig.play([event])
    for end_s in (30, 15):
        rig.context.end_page_at(end_s)
        lane = lane_pixels(rig.settle().window.traces, 0, end_s - 5, end_s)
        blue.append((lane[..., 2] > 200).any())
    assert blue == [False, True]


def test_only_the_seconds_of_millivolts_are_off_scale():
    page = np.zeros((3, 2500))
    page[0, 500:1000], page[1, 700:710], page[2, 2000:] = 3000, 9000, -3000
    assert off_scale(page, np.ones(3), 5000, 250) == [
        BadRowSpan(0, 22, 24),
        BadRowSpan(2, 28, np.inf),
    ]


def test_a_channel_that_the_source_marks_as_bad_keeps_its_place_in_grey(bench):
    labels = [f"EEG {name}-REF" for name in TEN_TWENTY]
    channels, _ = describe_channels(labels, kinds=["bad" if "C3" in n else "" for n in labels])
    first, *chunks = stream(noise(19, 10, sd_uv=3))
    rig = bench().play([Segment(0, replace(first.description, channels=channels)), *chunks])
    traces = rig.window.traces
    states = dict(zip(traces.rows.plain_names, traces.rows.qualities({}), strict=True))
    assert len(states) == 18
    assert [name for name, state in states.items() if state == "marked bad"] == ["F3-C3", "C3-P3"]
    assert not (lane_pixels(traces, list(states).index("C3-P3"), 2, 10)[..., 2] > 200).any()
    rig.context.choices.montage = "average"
    assert not rig.settle().window.traces.rows.montage.matrix[0, TEN_TWENTY.index("C3")]


def with_seizure(bench, amplitude_uv, rows=slice(None, None, 2), alert=True):
    """Quiet EEG with a 4 Hz rhythm from 36 to 70 s."""
    samples = noise(19, 100, sd_uv=3)
    samples[rows, 9000:17_500] += sine(4, 34, amplitude=amplitude_uv)
    rig = bench(()).play(stream(samples, chunk=5000))
    if alert:
        rig.feed.history.alerts = (Alert(Seizure(40, 50, 70, (), None, 4, None, None), 70),)
    return rig


def gain_at(rig, end_s):
    rig.context.end_page_at(end_s)
    return rig.settle().settle().window.toolbar.choosers[1].text().removesuffix(" ▾")


def test_the_gain_holds_on_any_page_of_an_alert_however_it_is_reached(bench):
    samples = noise(19, 80, sd_uv=3)
    # Bursts that fill a third of each second are large, but leave the rows readable.
    samples[::2, 9000:17_500] += sine(6, 34, amplitude=300) * (np.arange(8500) % 250 < 83)
    rig = bench(()).play(stream(samples, chunk=5000))
    assert int(gain_at(rig, 60).split()[0]) >= 50
    rig.feed.history.alerts = (Alert(Seizure(40, 50, 70, (), None, 4, None, None), 70),)
    assert [gain_at(rig, end_s) for end_s in (60, 45, 75)] == ["7 µV/mm held"] * 3


@pytest.mark.parametrize("alert", [True, False])
def test_the_gain_steps_down_after_seconds_of_overlap_says_so_and_returns(bench, alert):
    rig = with_seizure(bench, 300, alert=alert)
    traces = rig.window.traces
    assert [gain_at(rig, end_s) for end_s in (30, 35, 38)] == ["7 µV/mm auto"] * 3
    assert gain_at(rig, 42).endswith("reduced")
    assert traces.gain_note.endswith(f"from 7 to {traces.sensitivity_uv_mm} µV/mm")
    assert 0.25 < 300 * traces.drawn.px_per_uv / traces.row_layout.pitch < 0.5
    assert (gain_at(rig, 82).split()[0], traces.gain_note) == ("7", "")


def test_a_gain_set_by_hand_stays_through_a_large_seizure(bench):
    rig = with_seizure(bench, 300)
    assert gain_at(rig, 60).endswith("reduced")
    rig.context.choices.sensitivity_uv_mm = 10
    assert (gain_at(rig, 61), rig.window.traces.gain_note) == ("10 µV/mm", "")


def test_one_large_electrode_does_not_step_the_gain_down(bench):
    assert gain_at(with_seizure(bench, 600, TEN_TWENTY.index("C3")), 60) == "7 µV/mm held"


def test_the_demos_seizure_leaves_the_gain_that_it_steps_down_from_as_it_was(bench):
    rig, seen = bench(("quality", "seizure")), set()
    patient, traces = SimulatedPatient(seed=1), rig.window.traces
    rig.play([Segment(0, patient.description)])
    for start_s in range(0, 72, 3):
        rig.play([Chunk(start_s, patient.read(start_s, start_s + 3))])
        rig.set_bad("T7", start_s >= 63)
        if start_s >= 33:
            seen.add(traces.display.reduced_from_uv_mm or traces.sensitivity_uv_mm)
    assert traces.display.gain_held
    assert len(seen) == 1
    assert traces.sensitivity_uv_mm >= 2 * seen.pop()


@pytest.mark.parametrize("count", [4, 64])
def test_a_tag_lies_beside_the_traces_and_covers_none(bench, count):
    labels = [f"Ch{n + 1}" for n in range(count)]
    rig = bench(()).play(stream(noise(count, 10), labels=labels))
    traces = rig.window.traces
    before, right = pixels(traces), int(traces.drawn.page.box.right())
    quality = SignalQuality(dict.fromkeys(labels, Quality.MUSCLE), None)
    changed = (pixels(rig.play([Update(10, "quality", quality)]).window.traces) != before).any(2)
    assert not changed[:, :right].any()
    assert all(changed[round(traces.drawn.baseline(row)), right:].any() for row in range(count))


@pytest.mark.parametrize(
    ("alerts", "background"),
    [
        ([(100, 150)], None),
        ([(100, 150), (295, 400)], (265, 285)),
        ([(100, 280), (295, 400)], (70, 90)),
        ([(8, 400)], (0, 4)),
    ],
)
def test_the_held_gain_comes_from_eeg_that_is_free_of_alerts(alerts, background):
    assert background_before(alerts, 300, 310) == background
