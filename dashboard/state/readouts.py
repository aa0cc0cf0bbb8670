"""The facts that are always in view, put into words. It needs no Qt."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from dashboard.state.feed import Feed
from processors.depression.results import CAVEAT, DepressionScore
from processors.dsp.usable import Quality
from processors.protocol import Unavailable
from processors.quality import SignalQuality
from processors.seizure.results import SeizureState
from streamer import wording
from streamer.wording import ABSENT

Level: TypeAlias = Literal["absent", "normal", "caution", "danger"]

_PREPARING = "Preparing: a first start compiles for a while."


@dataclass(frozen=True)
class Readout:
    title: str
    value: str
    detail: str
    level: Level = "normal"
    share: float | None = None
    """How far a gauge beside it is filled."""
    mark: float | None = None
    """Where on the gauge its threshold lies."""


def readouts(feed: Feed) -> list[Readout]:
    return [
        seizure_readout(feed),
        burden_readout(feed),
        quality_readout(feed),
        depression_readout(feed),
    ]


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
    # A review does not know what ran.
    return "No result yet." if running or feed.now_s < 60 else "No result; it may be switched off."


def link_faults(feed: Feed) -> list[str]:
    """What is wrong with the arrival of samples, in a word or two."""
    if feed.silent:
        return ["no signal"]
    return [f"{100 * share:.1f} % lost"] if (share := feed.status.loss_share) >= 0.001 else []


def staleness(feed: Feed, processor: str) -> str | None:
    """How old a stale result is; None for a fresh one."""
    reading = feed.reading(processor)
    if reading is None or not reading.stale:
        return None
    if feed.status.preparing and not feed.silent:
        return _PREPARING
    return f"Stale: last updated at {wording.clock_time(reading.time_s)}"


def seizure_readout(feed: Feed) -> Readout:
    title, state = "Seizure likelihood", feed.result("seizure")
    if not isinstance(state, SeizureState):
        return Readout(title, ABSENT, why_absent(feed, "seizure"), "absent")
    level: Level = "danger" if state.under_way else "normal"
    if state.likelihood is not None:
        mark = state.likelihood_threshold
        detail = "" if mark is None else f"Alert threshold {wording.percent(mark)}"
        if state.under_way and mark is not None and state.likelihood < mark:
            detail, level = "The alert holds until this has stayed low for a while", "caution"
        shown = Readout(
            title, wording.percent(state.likelihood), detail, level, state.likelihood, mark
        )
    elif state.armed and state.energy_db is not None and state.energy_threshold_db:
        value, share = (
            wording.decibels(state.energy_db),
            state.energy_db / state.energy_threshold_db,
        )
        detail = f"Over baseline; alert threshold {state.energy_threshold_db:g} dB"
        shown = Readout("Seizure energy", value, detail, level, share / 2, 0.5)
    else:
        shown = Readout(title, ABSENT, state.reason or "Not armed.", "absent")
    return _aged(shown, feed, "seizure")


def burden_readout(feed: Feed) -> Readout:
    title, state = "Seizure burden, 5 min", feed.result("seizure")
    if not isinstance(state, SeizureState):
        return Readout(title, ABSENT, why_absent(feed, "seizure"), "absent")
    alerts = sum(seizure.raised_s <= feed.now_s for seizure in feed.history.seizures)
    if not (state.armed or alerts):
        return Readout(title, ABSENT, "The detector is not armed.", "absent")
    count = {0: "no alert", 1: "1 alert"}.get(alerts, f"{alerts} alerts")
    detail = f"{wording.percent(state.burden_1h)} of the last hour; {count} so far"
    shown = Readout(title, wording.percent(state.burden_5min), detail, share=state.burden_5min)
    return _aged(shown, feed, "seizure")


def quality_readout(feed: Feed) -> Readout:
    title, quality = "Usable channels", feed.result("quality")
    if not isinstance(quality, SignalQuality):
        return Readout(title, ABSENT, why_absent(feed, "quality"), "absent")
    flagged: dict[Quality, list[str]] = {}
    for name, state in sorted(quality.channels.items(), key=lambda item: item[1].usable):
        if state is not Quality.GOOD:
            flagged.setdefault(state, []).append(name)
    total, usable = len(quality.channels), len(quality.channels) - len(quality.unusable)
    level: Level = "caution" if quality.unusable else "normal"
    lists = (
        f"{wording.capital(state)}: {wording.some(names, 3)}." for state, names in flagged.items()
    )
    detail = " ".join(lists) or "All good"
    shown = Readout(title, f"{usable}/{total}", detail, level, usable / max(total, 1))
    return _aged(shown, feed, "quality")


def depression_readout(feed: Feed) -> Readout:
    title, score = "Depression score", feed.result("depression")
    if not isinstance(score, DepressionScore):
        return Readout(title, ABSENT, why_absent(feed, "depression"), "absent")
    if score.probability is None or score.spread is None:
        return _aged(Readout(title, ABSENT, score.reason or "", "absent"), feed, "depression")
    lower, upper = score.spread
    detail = f"Quartiles {100 * lower:.0f}–{wording.percent(upper)}. {CAVEAT}"
    shown = Readout(title, wording.percent(score.probability), detail, share=score.probability)
    return _aged(shown, feed, "depression")


def _aged(readout: Readout, feed: Feed, processor: str) -> Readout:
    note = staleness(feed, processor)
    return replace(readout, detail=note, level="absent") if note else readout
