"""The findings on the simulated patient's rest, with planted patterns and artefacts."""

import json
from functools import cache

import numpy as np
import pytest
from scipy import signal

from processors.alarm_kinds import plug_in_kind
from processors.engine.alarms import AlarmEvent
from processors.engine.pipeline import Pipeline
from processors.findings.leads import Head
from processors.findings.processor import FindingsProcessor, FindingsSettings
from processors.findings.results import KINDS, Background, Findings, Reason, describe
from processors.findings.summary import FindingsSummary
from replay.open import open_recording
from replay.simulator import SimulatedPatient
from tests import support
from tests.rigs import mishaps, patterns
from tests.support import TEN_TWENTY, dispatched, sine, stream

RATE = 250.0
SPAN_S = (20, 95)
CHANNELS = support.describe(TEN_TWENTY).channels
LEFT = np.array([[channel.side == "left"] for channel in CHANNELS])


@cache
def rest(seconds=132):
    """A minute of rest, forwards and backwards in turn."""
    minute = SimulatedPatient().read(120, 180)
    return np.hstack([minute, minute[:, ::-1]] * 3)[:, : round(seconds * RATE)]


def rng():
    return np.random.default_rng(1)


def follow(events, **settings):
    return list(Pipeline([FindingsProcessor(FindingsSettings(**settings))]).run(events))


def updates_of(samples, labels=TEN_TWENTY, rate_hz=RATE, **settings):
    return follow(stream(samples, rate_hz, labels, chunk=5000), **settings)


def summed(updates):
    summary = FindingsSummary()
    for update in updates:
        summary.add(update.result)
    return summary


def episodes(updates):
    return [e for e in summed(updates).episodes(updates[-1].time_s) if e.kind != "slowing"]


def alarms(updates):
    """Each change in the kinds that alarm, with its time."""
    kinds = [[condition.kind for condition in update.result.conditions] for update in updates]
    steps = zip(updates, [[], *kinds], kinds, strict=False)
    return [(update.time_s, now) for update, before, now in steps if now != before]


def with_wave(wave, field, side):
    shares = field(CHANNELS, side, rng())
    return rest() + np.outer(shares, wave * patterns.during(rest(), RATE, SPAN_S))


def discharges(hz=1.0, sd_s=0.025, field=patterns.focal, side="right", slow_wave=0.4):
    wave = 200 * patterns.discharges(rest(), RATE, hz, sd_s, rng(), slow_wave=slow_wave)
    return with_wave(wave, field, side)


def shaped(waveform, field, side, height_uv=100):
    wave = patterns.recurring(rest(), RATE, 1.3, patterns.WAVEFORMS[waveform], rng())
    return with_wave(height_uv * wave, field, side)


def under_a_large_background():
    """Noise from a frontal and a lateral source, with peaks that are larger than the discharges."""
    fields = [patterns.eyes(CHANNELS, 4), patterns.temporal(CHANNELS, "left", rng())]
    sources = 60 * mishaps.band_noise((2, rest().shape[1]), RATE, 1, 10, rng())
    return shaped("monophasic", patterns.uneven, "left") + np.transpose(fields) @ sources


def flattened(flat, samples=None, range_uv=5, **options):
    samples = rest() if samples is None else samples
    return patterns.suppressed(samples, RATE, flat, range_uv, rng(), **options)


def suppression(**options):
    return flattened(patterns.during(rest(), RATE, SPAN_S), **options)


def burst_suppression(**options):
    return flattened(patterns.between_bursts(rest(), RATE, SPAN_S, 2, 5, rng()), **options)


PLANTED = {
    "suppression": (suppression, "suppression", "both", None),
    "deep suppression": (lambda: suppression(range_uv=2), "suppression", "both", None),
    "burst suppression": (burst_suppression, "burst_suppression", "both", None),
    "bursts with amplifier noise between": (
        lambda: burst_suppression(range_uv=0.1, noise_uv=1.5),
        *("burst_suppression", "both", None),
    ),
    "attenuation": (
        lambda: patterns.attenuated(rest(), RATE, CHANNELS, "left", SPAN_S),
        *("attenuation", "left", None),
    ),
    "slow focal discharges": (lambda: discharges(0.5), "periodic_discharges", "right", 0.5),
    "fast discharges over one side": (
        lambda: discharges(2.5, field=patterns.hemispheric, side="left"),
        *("periodic_discharges", "left", 2.5),
    ),
    "blunt generalised discharges": (
        lambda: discharges(1.2, 0.045, patterns.generalised),
        *("periodic_discharges", "both", 1.2),
    ),
    "generalised spikes nearly as narrow as an ECG": (
        lambda: discharges(1.5, 0.019, patterns.generalised, slow_wave=0),
        *("periodic_discharges", "both", 1.5),
    ),
    "generalised discharges with uneven shares": (
        lambda: shaped("triphasic", patterns.uneven, "both"),
        *("periodic_discharges", "both", 1.3),
    ),
    "generalised discharges that nearly cancel in the pairs": (
        lambda: shaped("biphasic", patterns.sloping, "both"),
        *("periodic_discharges", "both", 1.3),
    ),
    "generalised spikes as narrow as an ECG, with slow waves": (
        lambda: shaped("narrow spike and wave", patterns.sloping, "both", 150),
        *("periodic_discharges", "both", 1.3),
    ),
    "discharges over one side, against the average": (
        lambda: (x := shaped("sharp and slow wave", patterns.uneven, "left")) - x.mean(axis=0),
        *("periodic_discharges", "left", 1.3),
    ),
    "discharges under a large background": (
        under_a_large_background,
        *("periodic_discharges", "left", 1.3),
    ),
    "fast rhythmic delta": (
        lambda: with_wave(80 * patterns.rhythm(rest(), RATE, 3.5, rng()), patterns.focal, "left"),
        *("rhythmic_delta", "left", 3.5),
    ),
    "rhythmic delta": (
        lambda: with_wave(80 * patterns.rhythm(rest(), RATE, 2, rng()), patterns.focal, "left"),
        *("rhythmic_delta", "left", 2.0),
    ),
}


@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_pattern_is_one_episode_of_its_kind_side_rate_and_span(name):
    make, kind, side, hz = PLANTED[name]
    (episode,) = episodes(updates_of(make()))
    assert (episode.kind, episode.side) == (kind, side)
    assert episode.frequency_hz == (hz and pytest.approx(hz, abs=0.1))
    assert (episode.onset_s, episode.end_s) == pytest.approx(SPAN_S, abs=4)


def after_20_s(faulty):
    return mishaps.after(20, rest(), RATE, faulty)


def noise(sd_uv):
    return rng().normal(0, sd_uv, rest().shape)


def regular_pops():
    """Steps that decay within 30 ms, at an electrode and its neighbours."""
    steps = np.arange(rest().shape[1]) % 140 == 0
    wave = 250 * signal.lfilter([1], [1, -np.exp(-1 / (0.03 * RATE))], steps)
    return with_wave(wave, patterns.focal, "right")


NO_FINDING = {
    "rest": rest,
    "low voltage": lambda: 0.4 * rest(),
    "ECG": lambda: mishaps.with_ecg(rest(), RATE, 70, 120, rng()),
    "regular blinks": lambda: (
        rest()
        - 200
        * np.outer(patterns.eyes(CHANNELS), patterns.discharges(rest(), RATE, 0.8, 0.06, rng()))
    ),
    "pops": lambda: mishaps.with_pops(rest(), RATE, np.arange(19) == 7, rng()),
    "regular pops": regular_pops,
    "the pulse at the reference": lambda: rest() + 40 * patterns.rhythm(rest(), RATE, 1.2, rng()),
    "a flat side": lambda: after_20_s(np.where(LEFT, 0, rest())),
    "a side with only noise": lambda: after_20_s(np.where(LEFT, noise(1.5), rest())),
    "a flat amplifier": lambda: after_20_s(0),
    "only amplifier noise": lambda: after_20_s(noise(1.5)),
    "a loose reference": lambda: after_20_s(mishaps.loose_reference(rest(), RATE, rng())),
    "a side that rises in every band": lambda: after_20_s(np.where(LEFT, 4, 1) * rest()),
    "millivolts": lambda: rest() / 1000,
}


@pytest.mark.parametrize("name", NO_FINDING)
def test_this_is_no_finding(name):
    assert summed(updates_of(NO_FINDING[name]())).episodes(120) == []


def test_discharges_as_fast_as_a_seizure_are_left_to_the_detector():
    kinds = [episode.kind for episode in episodes(updates_of(discharges(3.5, 0.02)))]
    assert "periodic_discharges" not in kinds


def test_an_episode_keeps_its_onset_and_appears_once_more_with_its_end():
    reported = [(u.time_s, e) for u in updates_of(discharges()) for e in u.result.episodes]
    reported = [(time_s, e) for time_s, e in reported if e.kind == "periodic_discharges"]
    assert reported[0][0] <= SPAN_S[0] + 14
    assert len({episode.onset_s for _, episode in reported}) == 1
    assert [e.end_s is None for _, e in reported] == [True] * (len(reported) - 1) + [False]


def test_a_short_break_does_not_end_an_episode():
    pause = patterns.during(rest(), RATE, (50, 56))
    assert len(episodes(updates_of(np.where(pause, rest(), discharges())))) == 1


def test_an_alarm_is_a_medium_patient_alarm_after_a_minute():
    events = dispatched(stream(discharges(), RATE, TEN_TWENTY, chunk=5000), only=["findings"])
    raised, cleared = (event for event in events if isinstance(event, AlarmEvent))
    alarm = raised.alarm
    assert (alarm.kind, alarm.priority.name, alarm.patient) == (
        "periodic_discharges",
        "MEDIUM",
        True,
    )
    assert raised.time_s == pytest.approx(SPAN_S[0] + 63, abs=3)
    assert cleared.state == "cleared"


def test_the_settings_choose_the_kinds_that_alarm_and_the_delay():
    delta = PLANTED["rhythmic delta"][0]()
    assert alarms(updates_of(delta)) == []
    (time_s, kinds), _ = alarms(updates_of(delta, alarms=["rhythmic_delta"], alarm_after_s=20))
    assert (time_s, kinds) == (pytest.approx(SPAN_S[0] + 20, abs=4), ["rhythmic_delta"])


def test_a_plug_in_keeps_the_name_of_its_own_alarm():
    assert [plug_in_kind("mine", kind) for kind in KINDS] == list(KINDS)


def test_bursts_that_thin_out_into_suppression_change_the_alarm_once():
    samples = rest(300)
    starts_s = [*range(10, 90, 7), 100, 115, 140, 175]
    bursts = sum(patterns.during(samples, RATE, (start_s, start_s + 2)) for start_s in starts_s)
    updates = updates_of(flattened(1 - bursts, samples))
    assert [kinds for _, kinds in alarms(updates)] == [["burst_suppression"], ["suppression"]]
    *_, bursting, flat = episodes(updates)
    assert bursting.end_s == flat.onset_s == pytest.approx(177, abs=1)


@pytest.mark.parametrize(("lost_s", "count"), [(0.2, 1), (3, 2)])
def test_only_a_long_gap_ends_an_episode(lost_s, count):
    time_s = mishaps.times(rest(), RATE)
    kept = (time_s < 55) | (time_s >= 55 + lost_s)
    found = episodes(follow(mishaps.arriving(discharges(), support.describe(TEN_TWENTY), kept)))
    assert [episode.kind for episode in found] == ["periodic_discharges"] * count


def test_the_size_of_the_chunks_changes_nothing():
    samples = mishaps.with_ecg(discharges(), RATE, 70, 60, rng())[:, : round(60 * RATE)]
    assert follow(stream(samples, RATE, TEN_TWENTY, chunk=61)) == updates_of(samples)


def test_a_bipolar_recording_gives_the_same_finding():
    montage = Head.of(CHANNELS).montage
    (episode,) = episodes(updates_of(montage.matrix[:18] @ discharges(), montage.names[:18]))
    assert (episode.kind, episode.side) == ("periodic_discharges", "right")


def test_one_unlabelled_channel_shows_suppression_and_says_what_it_cannot_judge():
    updates = updates_of(suppression()[9:10, ::2], ["Ch1"], RATE / 2)
    (episode,) = episodes(updates)
    assert (episode.kind, episode.side) == ("suppression", None)
    summary = summed(updates)
    assert {Reason.NO_PAIRS, Reason.NO_POSTERIOR, Reason.EYES} <= set(summary.limits)
    assert summary.prevalence(120)["attenuation"].share is None


def test_a_wrong_unit_leaves_voltage_unjudged_and_discharges_found():
    updates = updates_of(discharges() / 1e6)
    background = summed(updates).background
    assert (background.voltage, background.reasons["voltage"]) == (None, Reason.WRONG_UNIT)
    assert [episode.kind for episode in episodes(updates)] == ["periodic_discharges"]


@pytest.mark.parametrize("hz", [6.0, 8.5, 11.0])
def test_the_posterior_rhythm_is_the_planted_one(hz):
    back = patterns.on_channels(CHANNELS, lambda z: np.exp(-abs(z + 4j) / 3))
    samples = 10 * mishaps.band_noise((19, 15000), RATE, 1, 20, rng())
    assert summed(updates_of(samples)).background.reasons == {"posterior_rhythm_hz": Reason.NO_PEAK}
    samples += np.outer(back, sine(hz, 60, RATE, 30))
    assert summed(updates_of(samples)).background.posterior_rhythm_hz == hz


@pytest.mark.parametrize(("sd_uv", "term"), [(2.6, "low"), (10, "normal"), (50, "high")])
def test_voltage_follows_the_guideline(sd_uv, term):
    """Noise spans about five standard deviations in a second, and a pair has 1.4 times its own."""
    samples = sd_uv * mishaps.band_noise((19, 7500), RATE, 2, 12, rng())
    assert summed(updates_of(samples)).background.voltage == term


@pytest.mark.parametrize(
    ("share", "expected"),
    [
        (1, ("symmetric", None)),
        (0.58, ("mild asymmetry", "left")),
        (0.3, ("marked asymmetry", "left")),
    ],
)
def test_symmetry_follows_the_guideline(share, expected):
    background = summed(updates_of(np.where(LEFT, share, 1) * rest(40))).background
    assert (background.symmetry, background.lower_side) == expected


@pytest.mark.parametrize(
    ("burst_s", "gap_s", "range_uv", "term"),
    [
        (25, 1.5, 5, "nearly continuous"),
        (7, 3, 5, "discontinuous"),
        (2, 6, 5, "burst suppression"),
        (2, 6, 20, "burst attenuation"),
    ],
)
def test_continuity_follows_the_guideline(burst_s, gap_s, range_uv, term):
    flat = patterns.between_bursts(rest(), RATE, (0, 120), burst_s, gap_s, rng())
    samples = flattened(flat, range_uv=range_uv, burst_gain=range_uv / 5)
    assert summed(updates_of(samples)).background.continuity == term


def test_prevalence_is_the_share_of_the_judged_time_and_an_open_episode_ends_with_the_run():
    summary = summed(updates_of(suppression()[:, : round(80 * RATE)]))
    prevalence = summary.prevalence(80)
    assert summary.episodes(80)[-1].end_s == 80
    assert prevalence["suppression"].share == pytest.approx(0.75, abs=0.05)
    assert [prevalence[kind].term for kind in ("suppression", "slowing")] == ["abundant", None]


def test_a_stored_row_gives_the_result_back():
    for update in updates_of(discharges()[:, : round(50 * RATE)]):
        assert Findings.from_row(json.loads(json.dumps(update.result.row()))) == update.result
    assert Findings.from_row({"reason": "The stream has no EEG channel."}) is None


def test_a_background_is_described_in_one_sentence():
    background = Background("continuous", "normal", "marked asymmetry", "left", "alpha", 9.5)
    assert describe(background) == (
        "The background is continuous, of normal voltage, markedly lower on the left and mostly "
        "alpha, with a posterior rhythm of 9.5 Hz."
    )
    assert describe(FindingsSummary().background) == (
        "The background is not judged: too little EEG has been seen so far."
    )


@pytest.mark.parametrize(("clip", "title"), [("001", "on both sides"), ("009", "on the right")])
def test_real_periodic_discharges_are_found_where_the_experts_saw_them(data, clip, title):
    recording = open_recording(data / f"icu/icu{clip}.edf")
    assert [e.title for e in episodes(follow(recording.events()))] == [
        f"Periodic discharges {title}"
    ]


@pytest.mark.parametrize("names", ["F7 F3 F4 F8 T7 T8 P7 P8 O1 O2", "Fp1 Fp2 T7 T8"])
def test_quick_blinks_are_no_discharges_where_the_forehead_cannot_show_them(names):
    blinks = patterns.discharges(rest(), RATE, 0.7, 0.025, rng(), slow_wave=0)
    samples = rest() - 500 * np.outer(patterns.eyes(CHANNELS), blinks)
    rows = [[channel.name for channel in CHANNELS].index(name) for name in names.split()]
    assert episodes(updates_of(samples[rows], names.split())) == []
