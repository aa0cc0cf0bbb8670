"""The page in real Chromium, at a phone's size and a desktop's."""

import os
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from dashboard.state.ward import Ward
from eegmon.live.web import KEY_VARIABLE, WebOptions, serve_ward
from processors.alarm_kinds import SEIZURE, STREAM_LOST
from replay.player import Player
from replay.simulator import RATE_HZ, SimulatedPatient
from streamer.electrodes import TEN_TWENTY
from streamer.values import Marker, Segment
from streamer.ward.status import Bed, BedAlarm, BedStatus
from tests.rigs.browser import SCREENS, chromium, chromium_path, printed_address, tab
from tests.support import in_memory, running, unique_name, wait_until

MARKUP = "<img src=x onerror=alert(1)><b>bold</b>&amp;"
HIGH_HZ, MEDIUM_HZ, LOW_HZ = 784, 523, 392
RED = re.compile(r"rgb\((232, 20, 28|184, 13, 20)\)")
YELLOW = re.compile(r"rgb\((255, 210, 31|209, 168, 0)\)")

on_both_screens = pytest.mark.parametrize("screen", SCREENS)


@pytest.fixture(scope="module")
def browser():
    if not chromium_path():
        pytest.skip("there is no chromium on the PATH")
    expect.set_options(timeout=120_000)
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, stack):
    pages = []

    def open_page(screen, address):
        pages.append(stack.enter_context(tab(browser, screen, address)))
        return pages[-1]

    yield open_page
    assert [problem for page in pages for problem in page.problems] == []


def has_sounded(page, pitch_hz):
    """Whether the page has sounded a pulse of this pitch since the last call."""
    return any(abs(hz - pitch_hz) < 30 for hz in page.evaluate("heardHz.splice(0)"))


def hear(page, pitch_hz):
    wait_until(lambda: has_sounded(page, pitch_hz))


def tap_for_the_test_tone(page):
    """Tap until the tone is heard, since a busy browser's timer may miss a single one."""
    wait_until(lambda: page.locator("#sound").click() or has_sounded(page, LOW_HZ))


def expect_alarm(notice, words, colour):
    expect(notice).to_contain_text(words)
    expect(notice).to_have_css("background-color", colour)
    expect(notice).to_be_in_viewport(ratio=1)


def patient_notice(page):
    return page.locator("#notices .notice").first


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def inked_share(canvas):
    return canvas.evaluate(
        """c => c.getContext("2d").getImageData(0, 0, c.width, c.height).data
            .filter((value, at) => at % 4 == 3 && value).length / c.width / c.height"""
    )


@on_both_screens
def test_a_seizure_is_red_and_sounds_after_one_tap(bedside, visit, screen):
    bed = bedside(only=("quality", "seizure", "findings", "trends"))
    bed.play_until(38)
    page = visit(screen, bed.address)
    expect(patient_notice(page)).to_have_attribute("data-look", "all-right")
    expect(page.locator("header")).to_contain_text(re.compile("SIMULATED.*Research use only", re.S))
    expect(page.locator("#sound")).to_contain_text("Sound is off")
    bed.play_until(65)
    expect_alarm(patient_notice(page), "!!! SEIZURE", RED)
    assert page.evaluate("heardHz") == []
    page.locator("#sound").click()
    hear(page, HIGH_HZ)
    expect(page.locator("#sound")).to_contain_text("Sound is on")
    expect(page.locator("#readouts")).to_contain_text("19/19")
    expect(page.locator("#events")).to_contain_text("!!! Seizure")
    assert inked_share(page.locator("#traces canvas")) > 0.1
    assert inked_share(page.locator(".trend", has_text="Spectrogram").locator("canvas").first) > 0.5
    assert fits(page)
    page.locator("footer").scroll_into_view_if_needed()
    expect(patient_notice(page)).to_be_in_viewport(ratio=1)
    assert not bed.feed.alarms.alarms[0].acknowledged


def test_the_tone_follows_the_bedside_and_a_tap_tests_it_only_in_silence(bedside, visit):
    bed = bedside()
    bed.play_until(1)
    page = visit("phone", bed.address)
    page.locator("h1").click()
    bed.alarm(STREAM_LOST)
    hear(page, MEDIUM_HZ)
    bed.alarm(STREAM_LOST, SEIZURE)
    hear(page, HIGH_HZ)
    bed.dispatcher.acknowledge(bed.feed.alarms.alarms)
    expect(patient_notice(page)).to_contain_text("Acknowledged.")
    tap_for_the_test_tone(page)


def test_it_says_so_when_the_browser_stops_its_sound_or_has_none(bedside, visit):
    bed = bedside()
    bed.play_until(1)
    page = visit("phone", bed.address)
    page.locator("#sound").click()
    expect(page.locator("#sound")).to_contain_text("Sound is on")
    tap_for_the_test_tone(page)
    page.evaluate("ear.context.suspend()")
    expect(page.locator("#sound")).to_contain_text("the browser has stopped it")
    page.add_init_script("delete window.AudioContext")
    page.reload()
    expect(page.locator("#sound")).to_contain_text("cannot play the tones")


@on_both_screens
def test_a_wrong_key_is_named_shows_no_data_and_sounds(bedside, visit, screen):
    bed = bedside()
    bed.play_until(3)
    page = visit(screen, bed.address + "x")
    expect_alarm(page.locator("#link"), "Key refused", YELLOW)
    page.locator("#sound").click()
    hear(page, MEDIUM_HZ)
    assert "Simulated" not in page.content()
    page.goto(bed.address)
    expect(page.locator("h1")).to_have_text("Simulated patient")
    expect(page.locator("#link")).to_be_hidden()


@on_both_screens
def test_markup_in_a_marker_and_a_name_stays_text(bedside, visit, screen):
    bed = bedside(only=("trends",))
    bed.dispatcher.handle(Segment(0.0, replace(bed.patient.description, name=MARKUP * 3)))
    bed.play_until(9)
    bed.dispatcher.handle(Marker(2.0, MARKUP + "x" * 300))
    page = visit(screen, bed.address)
    expect(page.locator("#events")).to_contain_text(MARKUP)
    expect(page.locator("h1")).to_have_text(MARKUP * 3)
    expect(page.locator(".markers")).to_have_attribute("aria-label", f"Markers: {MARKUP[:27]}…")
    assert inked_share(page.locator(".markers")) > 0.1
    assert page.locator("img").count() == 0
    assert fits(page)
    expect(page.locator("#origin")).to_be_in_viewport(ratio=1)


def test_over_https_the_key_is_in_no_address_that_is_asked_for(bedside, visit, certificate):
    public, private = certificate()
    bed = bedside(certificate=public, private_key=private)
    page = visit("phone", bed.address)
    with page.expect_response(lambda response: "/state" in response.url) as answered:
        pass
    request, key = answered.value.request, bed.address.partition("=")[2]
    assert answered.value.ok
    assert key not in request.url
    assert [name for name, value in request.all_headers().items() if key in value] == [
        "authorization"
    ]


@pytest.mark.slow
def test_a_page_that_cannot_draw_its_traces_alarms_until_it_can(bedside, visit):
    bed = bedside()
    bed.play_until(3)
    page = visit("phone", bed.address)
    expect(page.locator("#traces")).to_be_visible()
    page.evaluate("document.querySelector('#traces canvas').getContext = null")
    bed.play_until(4)
    expect_alarm(page.locator("#link"), "No link", YELLOW)
    bed.alarm(STREAM_LOST)
    expect(page.locator("#notices")).to_contain_text("Stream lost")
    assert page.locator("#link").is_visible()
    page.evaluate("delete document.querySelector('#traces canvas').getContext")
    expect(page.locator("#link")).to_be_hidden()


def test_a_run_that_ends_says_so_and_sounds(bedside, visit):
    bed = bedside(only=("quality", "seizure"))
    bed.play_until(38)
    page = visit("phone", bed.address)
    page.locator("h1").click()
    expect(page.locator("[data-look=all-right]")).to_be_visible()
    bed.feed.close()
    expect_alarm(page.locator("#notices .notice").last, "Monitor stopped", YELLOW)
    hear(page, MEDIUM_HZ)
    expect(page.locator("[data-look=all-right]")).to_be_hidden()


@on_both_screens
def test_a_wards_tile_opens_to_its_alarms_and_trend(stack, visit, screen):
    alarms = (BedAlarm("seizure", MARKUP, 3), BedAlarm("bad_channels", "Flat: Cz.", 1))
    calm = [Bed(f"{n}", "lab", BedStatus(f"Bed {n}", armed=True), 0) for n in range(12)]
    beds = [*calm, Bed("x", "lab", BedStatus(MARKUP, alarms=alarms), 0, trend=(0.9,) * 60)]
    served = stack.enter_context(serve_ward(WebOptions(0), Ward(lambda: beds, lambda: 0), ""))
    page = visit(screen, served.address)
    expect(page.locator("#facts")).to_have_text("13 beds, 1 with an alarm")
    expect_alarm(patient_notice(page), MARKUP, RED)
    tile = page.locator(".bed", has_text=MARKUP)
    expect(tile.get_by_text("Flat: Cz.")).to_be_hidden()
    tile.locator("h2").click()
    hear(page, HIGH_HZ)
    beds.insert(0, Bed("new", "lab", BedStatus("0 first"), 0))
    expect(page.locator(".bed")).to_have_count(14)
    expect(tile.get_by_text("Flat: Cz.")).to_be_visible()
    assert inked_share(tile.locator(".large-trend")) > 0.8
    assert (page.locator("img").count(), page.locator("[open]").count(), fits(page)) == (0, 1, True)


@pytest.mark.slow
def test_a_real_monitor_seizes_is_killed_and_restarts(visit):
    """With its key from the environment the pages carry on, and with a new key they say so."""
    patient = SimulatedPatient()
    calm = in_memory(patient.read(0, 35), RATE_HZ, TEN_TWENTY)
    with_key = os.environ | {KEY_VARIABLE: "a-key-that-outlasts-a-restart"}

    @contextmanager
    def monitor(port, env, recording=calm):
        player = Player(recording, name=unique_name(), speed=4, loop=True, wait=True)
        options = ("--headless", "--web", port, "--only", "quality,seizure")
        with ThreadPoolExecutor(1) as pool, ExitStack() as playing:
            playing.callback(player.stop)
            pool.submit(player.run)
            yield playing.enter_context(running("monitor", player.name, *options, env=env))

    with monitor(0, with_key, patient) as process:
        address = printed_address(process)
        pages = [visit(screen, address) for screen in SCREENS]
        for page in pages:
            page.locator("#sound").click()
        for page in pages:
            expect_alarm(patient_notice(page), "SEIZURE", RED)
            hear(page, HIGH_HZ)
    for page in pages:
        expect_alarm(page.locator("#link"), "No link to the monitor", YELLOW)
        expect(patient_notice(page)).to_contain_text("SEIZURE")
        page.evaluate("heardHz.length = 0")
    for page in pages:
        hear(page, HIGH_HZ)
    with monitor(urlsplit(address).port, with_key):
        for page in pages:
            expect(page.locator("#link")).to_be_hidden()
            expect(page.locator("[data-look=all-right]")).to_be_visible()
            expect(page.locator("#events")).not_to_contain_text("Seizure")
    for page in pages:
        expect_alarm(page.locator("#link"), "No link to the monitor", YELLOW)
        expect(page.locator("[data-look=all-right]")).to_be_hidden()
    for page in pages:
        hear(page, MEDIUM_HZ)
    with monitor(urlsplit(address).port, os.environ):
        for page in pages:
            expect_alarm(page.locator("#link"), "Key refused", YELLOW)
            page.evaluate("heardHz.length = 0")
        for page in pages:
            hear(page, MEDIUM_HZ)
