"""The wording of the large numbers that are always in view, in the window and the terminal."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from dashboard.state.feed import Feed
from processors.depression.results import CAVEAT, DepressionScore, standing
from processors.protocol import Unavailable
from processors.quality.results import SignalQuality
from processors.quality.states import Quality
from processors.seizure.results import SeizureState
from processors.seizure.trigger import HOUR_S
from streamer.channels import as_labelled
from streamer.times import Clock
from streamer.wording import ABSENT, capital, count_of, decibels, percent, some, span

Level: TypeAlias = Literal["absent", "normal", "caution", "danger"]

DEPRESSION_TITLE = "Depression score"
NORMS_ACTION = "Depression norms…"
"""The text of the menu entry that opens the sets of norms."""

_PREPARING = "Preparing: a first start compiles for a while."


@dataclass(frozen=True)
class Readout:
    """A large number on display, with its title, a line of detail and an optional gauge."""

    title: str
    value: str
    detail: str
    level: Level = "normal"
    share: float | None = None
    """The filled part of the gauge, from 0 to 1, or None for no gauge."""
    mark: float | None = None
    """The threshold's place on the gauge, from 0 to 1."""


def readouts(feed: Feed, clock: Clock | None = None) -> list[Readout]:
    """The four readouts. Without a clock, their times are elapsed."""
    makers: list[tuple[str, str, type, Callable[[str, Any, Feed], Readout]]] = [
        ("Seizure likelihood", "seizure", SeizureState, _seizure),
        ("Seizure burden, 5 min", "seizure", SeizureState, _burden),
        ("Usable channels", "quality", SignalQuality, _quality),
        (DEPRESSION_TITLE, "depression", DepressionScore, _depression),
    ]
    shown = []
    for title, processor, kind, make in makers:
        result = feed.result(processor)
        note = staleness(feed, processor, clock or Clock())
        if not isinstance(result, kind):
            reason = as_labelled(why_absent(feed, processor), feed.description)
            shown.append(Readout(title, ABSENT, reason, "absent"))
        elif note:
            shown.append(replace(make(title, result, feed), detail=note, level="absent"))
        else:
            shown.append(make(title, result, feed))
    return shown


def why_absent(feed: Feed, processor: str) -> str:
    """The reason why a processor has no result to show."""
    result = feed.result(processor)
    if isinstance(result, Unavailable):
        return result.reason
    if feed.description is None:
        return "Waiting for the stream."
    running = feed.status.processors
    if running is not None and processor not in running:
        return "It is switched off."
    if feed.status.preparing:
        return _PREPARING
    if processor == "depression" and running and not feed.silent:
        return f"Collecting EEG for the first score: {span(round(feed.now_s))} so far."
    # A review does not know what ran.
    return "No result yet." if running or feed.now_s < 60 else "No result; it may be switched off."


def link_faults(feed: Feed) -> list[str]:
    """Name any trouble with the arrival of samples, in a word or two."""
    if feed.silent:
        return ["no signal"]
    share = feed.status.loss_share
    return [f"{100 * share:.1f} % lost"] if share >= 0.001 else []


def staleness(feed: Feed, processor: str, clock: Clock) -> str | None:
    """Say when a stale result was last updated, or return None for a fresh one."""
    reading = feed.reading(processor)
    if reading is None or not reading.stale:
        return None
    if feed.status.preparing and not feed.silent:
        return _PREPARING
    return f"Stale: last updated at {clock.text(reading.time_s)}"


def _seizure(title: str, state: SeizureState, feed: Feed) -> Readout:
    level: Level = "danger" if state.under_way else "normal"
    if state.likelihood is not None:
        mark = state.likelihood_threshold
        detail = "" if mark is None else f"Alert threshold {percent(mark)}"
        if state.under_way and mark is not None and state.likelihood < mark:
            detail, level = "The alert holds until this has stayed low for a while", "caution"
        return Readout(title, percent(state.likelihood), detail, level, state.likelihood, mark)
    if state.armed and state.energy_db is not None and state.energy_threshold_db:
        value = decibels(state.energy_db)
        share = state.energy_db / state.energy_threshold_db
        detail = f"Over baseline; alert threshold {state.energy_threshold_db:g} dB"
        return Readout("Seizure energy", value, detail, level, share / 2, 0.5)
    return Readout(title, ABSENT, state.reason or "Not armed.", "absent")


def _burden(title: str, state: SeizureState, feed: Feed) -> Readout:
    alerts = sum(seizure.raised_s <= feed.now_s for seizure in feed.history.seizures)
    if not (state.armed or alerts):
        return Readout(title, ABSENT, "The detector is not armed.", "absent")
    count = count_of(alerts, "alert") if alerts else "no alert"
    reading = feed.reading("seizure")
    seen_s = max(reading.time_s if reading else feed.now_s, 1)
    if seen_s < HOUR_S:
        share = min(state.burden_1h * HOUR_S / seen_s, 1)
        detail = f"{percent(share)} of the {span(seen_s)} so far; {count}"
    else:
        detail = f"{percent(state.burden_1h)} of the last hour; {count} so far"
    return Readout(title, percent(state.burden_5min), detail, share=state.burden_5min)


def _quality(title: str, quality: SignalQuality, feed: Feed) -> Readout:
    flagged: dict[Quality, list[str]] = {}
    for name, state in sorted(quality.channels.items(), key=lambda item: item[1].usable):
        if state not in (Quality.GOOD, Quality.ECG):
            flagged.setdefault(state, []).append(name)
    total, usable = len(quality.channels), len(quality.channels) - len(quality.unusable)
    level: Level = "caution" if quality.unusable else "normal"
    lists = (f"{capital(state)}: {some(names, 3)}." for state, names in flagged.items())
    sentences = [as_labelled(" ".join(lists), feed.description)] if flagged else []
    passing = [state for state in quality.passing if state is not Quality.ECG]
    if passing and not flagged:
        sentences.append(f"Just now: {', '.join(passing)}.")
    if heart := heart_note(quality):
        sentences.append(f"{heart}.")
    alarming = (condition.message for condition in quality.conditions)
    detail = " ".join(sentences) or next(alarming, "All good")
    return Readout(title, f"{usable}/{total}", detail, level, usable / max(total, 1))


def heart_note(quality: SignalQuality) -> str | None:
    """Name the ECG that lies over the EEG, with its rate, or return None if there is none."""
    if quality.heart_rate_bpm:
        return f"ECG at {quality.heart_rate_bpm:.0f} a minute"
    return "ECG" if Quality.ECG in quality.channels.values() else None


def first_score_in_s(score: DepressionScore, feed: Feed) -> int | None:
    """Estimate the wait for the first depression score if the EEG stays clean, or give None."""
    reading = feed.reading("depression")
    if not (score.awaited_s and reading):
        return None
    return max(round(reading.time_s + score.awaited_s - feed.now_s), 1)


def _depression(title: str, score: DepressionScore, feed: Feed) -> Readout:
    left_s = first_score_in_s(score, feed)
    if left_s:
        detail = "Until the first score, if the EEG stays clean"
        return Readout(title, span(left_s), detail, "absent", feed.now_s / (feed.now_s + left_s))
    if score.probability is None:
        return Readout(title, ABSENT, as_labelled(score.reason or "", feed.description), "absent")
    value, rank = f"{score.probability:.2f}", capital(standing(score))
    if not score.calibrated:
        return Readout(title, value, f"{rank}: set up norms. {CAVEAT}", "absent")
    return Readout(title, value, f"{rank}. {CAVEAT}", share=score.probability)
