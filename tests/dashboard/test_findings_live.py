"""Findings at the bedside: the banner, the line, the strip, the switches and the ward's view."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console

from dashboard.state.banner_text import notice
from dashboard.state.ward import summarise
from dashboard.widgets.alarm_form import AlarmForm
from eegmon import analyze
from eegmon.live.publish import bed_status
from eegmon.live.terminal import TerminalView
from eegmon.live.ward import ward_table
from eegmon.pipelines import build_pipeline
from eegmon.results.rows import update_row
from eegmon.review.session import Review
from eegmon.review.sources import open_for_review
from eegmon.settings import Settings
from processors.engine.alarms import Priority
from processors.engine.dispatch import Dispatcher
from processors.findings.results import KINDS, Background, Finding, Findings
from processors.protocol import Failed, Update
from streamer.values import Silence
from streamer.ward.status import Bed, BedStatus
from tests.dashboard.bench import pixels
from tests.replay.formats.edf_files import write_edf
from tests.rigs.bedside_eeg import RATE_HZ, burst_suppression, rest
from tests.support import TEN_TWENTY, stream, wait_until

BEDSIDE = ("quality", "seizure", "findings", "trends")


def until(events, time_s):
    """Take from the front of a list of events those that begin before this time."""
    while events and events[0].start_s < time_s:
        yield events.pop(0)


def at_the_ward(status):
    heard = BedStatus.from_json(bed_status("Bed 1", status).to_json())
    return Bed("key", "host", heard, 0.0)


def open_form(rig):
    rig.click(rig.window.alarm_choices)
    [form] = [form for form in rig.window.findChildren(AlarmForm) if form.isVisible()]
    return form


def markers(rig):
    return [marker.text for marker in rig.feed.history.markers]


def has_colour(rgb, colour):
    return (rgb == [*bytes.fromhex(colour[1:])]).all(axis=-1).any()


@pytest.fixture
def bursts():
    return list(stream(burst_suppression(130, (30, 130)), chunk=500))


def test_the_green_banner_names_what_is_watched(bench):
    rig = bench(BEDSIDE).play(stream(rest(30), chunk=500))
    shown = rig.window.patient_alarm.notice
    assert (shown.headline, shown.all_right) == ("No patient alarm", True)
    assert "burst suppression, attenuation and periodic discharges" in shown.detail
    assert summarise(at_the_ward(rig.feed.status)).notice.detail == shown.detail
    assert rig.window.background.shown.background.startswith("The background is continuous")
    assert "findings" not in [panel.title.lower() for panel in rig.window.docks.panels]


def test_the_banner_claims_nothing_of_findings_that_are_not_judged(bench):
    rig = bench(("quality", "seizure")).play(stream(rest(30), chunk=500))
    shown = rig.window.patient_alarm.notice
    assert (shown.headline, shown.detail) == (
        "No seizure alarm",
        "Findings are not judged. It is switched off.",
    )
    assert summarise(at_the_ward(rig.feed.status)).notice.detail == "Watching for seizures."
    assert not open_form(rig).switches["suppression"].isEnabled()


@pytest.mark.parametrize("result", [Failed("It broke."), Findings(Background(), unjudged=KINDS)])
def test_the_banner_takes_its_claim_back_when_the_processor_cannot_judge(bench, result):
    rig = bench(BEDSIDE).play(stream(rest(30), chunk=500)).play([Update(30, "findings", result)])
    assert rig.window.patient_alarm.notice.headline == "No seizure alarm"


def test_one_channel_says_what_it_cannot_judge(bench):
    rig = bench(BEDSIDE).play(stream(rest(30)[8:9], labels=["C3"], chunk=500))
    assert "need a usable channel on each side" in rig.window.background.toolTip()
    assert "attenuation" not in rig.window.patient_alarm.notice.detail


def test_a_lost_stream_leaves_no_description_standing(bench):
    rig = bench(BEDSIDE).play([*stream(rest(30), chunk=500), Silence(33)])
    assert rig.window.background.shown.background.startswith("The background is not judged. Stale")


def test_a_finding_is_in_the_line_at_once_and_alarms_after_a_minute(bench, bursts):
    rig = bench(BEDSIDE).play(until(bursts, 76))
    assert rig.window.background.shown.under_way.startswith("Burst suppression on both sides")
    assert rig.window.patient_alarm.notice.priority is None
    shown = rig.play(until(bursts, 110)).window.patient_alarm.notice
    assert (shown.headline, shown.priority) == ("Burst suppression", Priority.MEDIUM)
    tile = summarise(at_the_ward(rig.feed.status))
    assert (tile.headline, tile.running_time) == ("!! Burst suppression", None)
    assert rig.feed.history.seizures == []
    listed = [entry.detail for entry in rig.panel("Events").entries() if entry.what == "Finding"]
    assert "Burst suppression on both sides, under way." in listed


def test_an_alarm_that_is_switched_off_ends_is_logged_and_stays_in_view(bench, bursts):
    rig = bench(BEDSIDE).play(until(bursts, 110))
    form = open_form(rig)
    form.switches["burst_suppression"].setChecked(False)
    rig.click(form.apply)
    assert rig.feed.alarms.sounding(0) is None
    shown = rig.play(until(bursts, 114)).window.patient_alarm.notice
    assert (shown.priority, shown.switched_off) == (None, "Alarm off: burst suppression")
    assert "burst suppression" not in shown.detail
    assert markers(rig) == ["Alarm for burst suppression switched off"]
    assert rig.window.background.shown.under_way.startswith("Burst suppression")
    assert summarise(at_the_ward(rig.feed.status)).notice.switched_off == shown.switched_off

    form = open_form(rig)
    form.switches["burst_suppression"].setChecked(True)
    rig.click(form.apply)
    shown = rig.play(until(bursts, 118)).window.patient_alarm.notice
    assert (shown.headline, shown.flashing, shown.switched_off) == ("Burst suppression", True, "")


@pytest.mark.parametrize("live", [True, False])
def test_an_alarm_that_the_settings_switch_off_is_shown_in_the_terminals(live):
    console = Console(file=io.StringIO(), force_terminal=live, color_system=None, width=200)
    settings = Settings().changed(processors=BEDSIDE, findings={"alarms": ["suppression"]})
    dispatcher = Dispatcher(build_pipeline(settings), [TerminalView(live=live, console=console)])
    for event in stream(rest(30), chunk=7500):
        dispatcher.handle(event)
    dispatcher.close()
    off = "Alarms off: burst suppression, attenuation, periodic discharges"
    assert console.file.getvalue().count(off) >= 1 + live
    with console.capture() as table:
        console.print(ward_table([at_the_ward(dispatcher.status)], ""))
    assert off in table.get()


def test_a_stored_result_keeps_its_switches_in_view(bench):
    row = update_row(Update(4, "findings", Findings(Background(), alarms=("suppression",))))
    rig = bench().play([*stream(rest(4)), Update(4, "findings", Findings.from_row(row))])
    assert "attenuation" in notice(rig.feed, technical=False).switched_off


def test_a_heartbeat_without_the_new_keys_claims_only_seizures():
    status = BedStatus.from_json(json.dumps({"bed": "old", "armed": True, "format": 1}).encode())
    shown = summarise(Bed("key", "host", status, 0.0)).notice
    assert (shown.detail, shown.switched_off) == ("Watching for seizures.", "")


def test_a_limit_is_logged_drawn_and_alarms(bench):
    events = list(stream(rest(100), chunk=500))
    rig = bench(BEDSIDE).play(until(events, 20))
    chart, caution = rig.panel("Trends").chart, rig.context.theme.caution
    assert not has_colour(pixels(chart), caution)
    form = open_form(rig)
    form.limits["suppression_below_percent"].setText("42,5")
    rig.click(form.apply)
    rig.play(until(events, 90))
    assert has_colour(pixels(chart), caution)
    assert rig.window.patient_alarm.notice.headline == "Low suppression ratio"
    form = open_form(rig)
    form.limits["suppression_below_percent"].clear()
    rig.click(form.apply)
    assert rig.play(events).window.patient_alarm.notice.all_right
    limit = "suppression ratio below 42.5 %"
    assert markers(rig) == [f"Limit set: {limit}", f"Limit removed: {limit}"]


@pytest.mark.parametrize(
    ("typed", "words"),
    [("150", "should be less than 100."), ("<b>", "should be a valid number."), ("nan", "finite")],
)
def test_a_bad_limit_is_refused_in_the_dialog(bench, typed, words):
    rig = bench(BEDSIDE).play(stream(rest(2)))
    form = open_form(rig)
    form.limits["suppression_above_percent"].setText(typed)
    rig.click(form.apply)
    assert form.remark.text().startswith("“Suppression ratio above”")
    assert words in form.remark.text()
    assert (form.isVisible(), markers(rig)) == (True, [])


def test_findings_share_their_sides_row_and_a_click_goes_to_one(bench):
    spikes = Finding("periodic_discharges", 40_000.0, 40_030.0, "right", ("F8-T8",), 1.0)
    slow = replace(spikes, kind="slowing", onset_s=39_000.0, end_s=41_000.0)
    rig = bench().play(stream(np.zeros((2, 250)), start_s=80_000))
    rig.play([Update(41_000, "findings", Findings(Background(), (spikes, slow)))])
    chart = rig.panel("Trends").chart
    rgb, strip, colours = pixels(chart), chart.findings, rig.context.theme.findings

    def kinds_in(side):
        row = strip.rows[side].toRect()
        inside = rgb[row.top() : row.bottom() + 1]
        return [kind for kind, c in zip(KINDS, colours, strict=True) if has_colour(inside, c)]

    assert (kinds_in("left"), kinds_in("right")) == ([], ["periodic_discharges", "slowing"])
    rig.click(chart, strip.bar(strip.episodes[1]).topLeft())
    assert rig.context.shows(39_000, 41_000)


def test_a_review_shows_the_whole_runs_findings_and_which_were_rejected(bench, tmp_path):
    write_edf(tmp_path / "icu.edf", burst_suppression(130, (30, 110)), RATE_HZ, TEN_TWENTY, [])
    results = analyze(tmp_path / "icu.edf", out=tmp_path / "out", only=BEDSIDE, report=False)
    with Review(open_for_review(results.folder, Settings())) as review:
        review.playing = False
        wait_until(lambda: review.analysed_s >= review.duration_s)
        rig = bench(review=review)
        trends = next(panel for panel in rig.window.docks.panels if panel.title == "Trends")
        rig.window.docks.toggle(trends)
        chart, colour = rig.panel("Trends").chart, rig.context.theme.findings[1]
        assert has_colour(pixels(chart), colour)
        [episode] = [e for e in chart.findings.episodes if e.finding.kind == "burst_suppression"]
        bar = chart.findings.bar(episode)
        rig.click(chart, bar.center())
        assert rig.window.background.shown.under_way.startswith("Burst suppression")
        [mark] = [m for m in rig.context.review_marks() if m.title == episode.finding.title]
        review.marks.change(mark, mark.judged("rejected"))
        rig.panel("Trends")
        assert not has_colour(pixels(chart)[round(bar.top()) : round(bar.bottom())], colour)
        assert "Burst suppression" not in rig.window.background.shown.under_way
