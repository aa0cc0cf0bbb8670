import base64
import json
import re
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest

from dashboard.state.banner_text import notice
from dashboard.state.feed import Feed
from dashboard.state.readouts import readouts
from dashboard.state.ward import Ward
from dashboard.theme import ALARM_LOOKS, THEMES
from dashboard.web.bed import BedPage
from dashboard.web.traces import MISSING, MOST_ROWS, STEP_UV, Traces, envelope
from dashboard.web.trends import TOP, UNKNOWN, trends_json
from dashboard.web.ward import WardPage
from processors.alarm_kinds import MONITOR_STALLED, SEIZURE
from processors.engine.alarms import Alarm
from processors.findings.results import KINDS, Finding, Findings
from processors.protocol import Update
from streamer.times import Clock
from streamer.values import Marker, Silence
from streamer.ward.status import Bed, BedAlarm, BedStatus
from tests.support import dispatcher_for, noise, sine, stream


def looks(bed):
    banner = BedPage(bed.feed, bed.sounding).banner()
    return [each["look"] for each in banner["notices"]], (banner["tone"] or {}).get("priority")


def traces_of(*streams):
    """The parts for these events, and the samples in them as (row, point) in microvolts."""
    feed = Feed()
    dispatcher, traces = dispatcher_for([feed], only=("spectrogram",)), Traces(feed)
    for events in streams:
        for event in events:
            dispatcher.handle(event)
        parts = traces.parts(Clock())
    blocks = [block for name, block in parts.items() if name.startswith("block") and block]
    steps = np.hstack(
        [
            np.frombuffer(base64.b64decode(b["samples"]), "<i2").reshape(
                len(parts["rows"]["rows"]), -1
            )
            for b in sorted(blocks, key=lambda block: block["start_s"])
        ]
    )
    return parts, np.where(steps == MISSING, np.nan, steps * STEP_UV)


def test_the_page_has_the_windows_words(bedside, viewer):
    bed = bedside(only=("quality", "seizure", "findings", "trends"))
    bed.play_until(65)
    parts = viewer(bed.address).frame()["parts"]
    shown, window = parts["banner"]["notices"][0], notice(bed.feed, technical=False)
    assert (shown["headline"], shown["detail"]) == (window.signed_headline, window.detail)
    assert "SEIZURE" in shown["headline"]
    assert [r["value"] for r in parts["numbers"]["readouts"]] == [
        r.value for r in readouts(bed.feed)
    ]
    ((onset, end),) = parts["trends"]["trends"][1]["alerts"]
    assert 0.55 < onset < 0.75 < end
    assert "!!! Seizure" in [line["what"] for line in parts["events"]["lines"]]
    assert bed.page.conditions() == []


def test_a_monitor_that_hangs_or_has_ended_does_not_look_healthy(bedside):
    bed = bedside(only=("quality", "seizure"))
    bed.play_until(38)
    assert looks(bed) == (["all-right", "plain"], None)
    bed.now += 5
    bed.sounding = lambda: Alarm.of(MONITOR_STALLED.condition("The monitor does not answer."), 0)
    assert looks(bed) == (["plain", "medium"], "medium")
    bed.sounding = lambda: None
    bed.feed.close()
    assert looks(bed) == (["plain", "medium"], "medium")


def test_a_monitor_that_has_had_no_eeg_sounds(bedside):
    bed = bedside()
    assert looks(bed) == (["plain", "medium"], "medium")
    bed.play_until(1)
    assert looks(bed) == (["plain", "plain"], None)


def test_markers_and_findings_stand_at_their_times_even_without_the_trends():
    feed = Feed()
    feed.move_to(120, in_gap=False)
    episodes = (
        Finding("slowing", 30, 90, "left", (), None),
        Finding("periodic_discharges", 60, None, "left", (), 1.0),
    )
    feed.handle(Update(120, "findings", Findings(episodes=episodes, background=None)))
    for marker in (Marker(30, "Lorazepam", 30), Marker(118, "Eyes open")):
        feed.handle(marker)
    shown = trends_json(feed, Clock())
    assert shown["markers"]["ticks"] == [(0.25, 0.5), (0.983, 0.983)]
    flags = {flag["text"]: flag["leftward"] for flag in shown["markers"]["flags"]}
    assert flags == {"Lorazepam": False, "Eyes open": True}
    [findings] = shown["trends"]
    assert [name for name, _ in findings["legend"]] == ["Periodic discharges", "Slowing"]
    left, both, right = findings["strips"]
    assert both["fills"] == right["fills"] == []
    heights = {
        fill["ink"]: [
            tuple(base64.b64decode(fill[end])[at] for end in ("low", "high"))
            for at in (45, 135, 225, 315)
        ]
        for fill in left["fills"]
    }
    blank, whole = (UNKNOWN, UNKNOWN), (0, TOP)
    assert heights == {
        "finding-slowing": [blank, whole, (0, TOP // 2), blank],
        "finding-periodic_discharges": [blank, blank, (TOP // 2, TOP), whole],
    }


def test_electrodes_have_the_recordings_own_names():
    feed, eeg = Feed(), noise(4, 12)
    eeg[1] = 0
    dispatcher = dispatcher_for([feed], only=("quality",))
    for event in stream(eeg, labels=["F7", "T3", "T5", "O1"]):
        dispatcher.handle(event)
    page = BedPage(feed, lambda: None)
    parts = {name: part for section in page.sections for name, part in section.build().items()}
    words = json.dumps([page.banner(), *(parts[n] for n in ("numbers", "rows", "events"))])
    assert set(re.findall(r"\b[TP][357]\b", words)) == {"T3", "T5"}
    assert "T3" in json.dumps(parts["numbers"])


def test_a_seizure_that_nobody_saw_outlasts_the_run(bedside):
    bed = bedside()
    bed.alarm(SEIZURE)
    bed.feed.close()
    bed.sounding = lambda: None
    assert looks(bed) == (["high", "medium"], "high")


def test_the_bedsides_audio_pause_holds_on_the_page_and_is_named(bedside):
    bed = bedside()
    bed.alarm(SEIZURE)
    bed.dispatcher.toggle_audio_pause()
    assert looks(bed) == (["high", "plain"], None)
    assert BedPage(bed.feed, bed.sounding).banner()["cautions"][0].startswith("Audio paused")


def test_a_wards_banner_names_the_other_beds_with_an_alarm():
    seizure = (BedAlarm("seizure", "Possible.", 3),)
    beds = [
        Bed("a", "lab", BedStatus("A"), 9, silence="Gone."),
        Bed("b", "lab", BedStatus("B", armed=True), 0),
        *(Bed(name, "lab", BedStatus(name, alarms=seizure), 0) for name in "CD"),
    ]
    [shown] = WardPage(Ward(lambda: beds), "").banner()["notices"]
    assert shown["headline"] == "!!! SEIZURE"
    assert re.fullmatch(r"C · Also: D \(SEIZURE\).* A \(Monitor silent\)", shown["detail"])


def test_a_flood_of_long_markers_hides_no_alarm(bedside, viewer):
    bed = bedside()
    bed.play_until(2)
    bed.alarm(SEIZURE)
    for number in range(2000):
        bed.dispatcher.announce(Marker(3 + number, "\ud800" + "x" * 5000))
    watcher = viewer(bed.address)
    assert len(watcher.request().body) < 50_000
    assert watcher.frame()["parts"]["events"]["lines"][-1]["what"] == "!!! Seizure"


@pytest.mark.parametrize("rate_hz", [100.0, 250.0, 2048.0])
def test_the_traces_are_the_last_ten_seconds_at_their_true_size(rate_hz):
    wave = sine(5, 25, rate_hz, amplitude=40)
    wave[: round(12 * rate_hz)] = 0
    parts, drawn_uv = traces_of(stream([wave + 900], rate_hz, ["Cz"], chunk=1000))
    assert parts["traces"]["start_s"] == 15
    assert np.abs(drawn_uv).max() == pytest.approx(40, rel=0.05)
    assert np.count_nonzero(np.diff(drawn_uv[0] > 0)) in range(98, 102)


def test_thinning_keeps_a_spike_of_one_sample():
    samples = np.zeros((1, 512))
    samples[0, [101, 300]] = 7, -9
    assert (envelope(samples).shape, envelope(samples).max(), envelope(samples).min()) == (
        (1, 64),
        7,
        -9,
    )


def test_a_gap_is_blank_and_a_lost_stream_scrolls_away():
    _, drawn_uv = traces_of(stream(noise(2, 4)), stream(noise(2, 3), start_s=7))
    assert np.isnan(drawn_uv).mean() == pytest.approx(0.3, abs=0.01)
    parts, drawn_uv = traces_of(stream(noise(2, 12)), [Silence(20)])
    assert (parts["traces"]["start_s"], drawn_uv.shape[1]) == (10, 500)


def test_other_channels_start_the_traces_afresh_and_a_dense_cap_says_what_is_left_out():
    labels = [f"E{number}" for number in range(1, 65)]
    parts, drawn_uv = traces_of(stream(noise(2, 3)), stream(noise(64, 3), labels=labels, start_s=3))
    assert len(drawn_uv) == MOST_ROWS
    assert "the first 32 of 64 rows" in parts["rows"]["note"]


def test_the_style_sheet_has_the_windows_colours():
    css = (files("dashboard.web") / "static" / "page.css").read_text(encoding="utf-8")
    named = dict(re.findall(r"^  --(\w+): (#\w+);", css, re.MULTILINE))
    del named["alert"]
    assert replace(THEMES["dark"], **named) == THEMES["dark"]
    for kind, colour in zip(KINDS, THEMES["dark"].findings, strict=True):
        assert f"--finding-{kind}: {colour};" in css
    for look in ALARM_LOOKS.values():
        assert f"--bright: {look.bright}; --dim: {look.dim}; --ink: {look.ink};" in css
