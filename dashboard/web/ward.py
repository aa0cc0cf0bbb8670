"""A ward's page: a tile for each bed, which opens to its alarms and its trend."""

from dashboard.state.header_text import DISCLAIMER
from dashboard.state.ward import Ward, audio_state, each_alarm, summarise, tally
from dashboard.web.banner import notice_json, tone_json
from dashboard.web.frames import Section
from streamer.ward.status import Bed
from streamer.wording import some


class WardPage:
    """A ward as its page shows it. Without a bed, it shows `empty_text`."""

    # The tiles are the ward's alarms, so they are part of the banner: both go out, or neither.
    sections: tuple[Section, ...] = ()

    def __init__(self, ward: Ward, empty_text: str) -> None:
        self._ward, self._empty_text = ward, empty_text

    def banner(self) -> dict[str, object]:
        ward = self._ward
        beds = ward.beds()
        alarmed = sorted((bed for bed in beds if bed.priority), key=lambda bed: bed.rank)
        notices = [_leading_notice(*alarmed)] if alarmed else []
        cautions = ["" if beds else self._empty_text, audio_state(ward.pause_left_s)]
        return {
            "title": f"{tally(beds)} · Ward",
            "name": "Ward",
            "origin": "",
            "facts": tally(beds),
            "clock": "",
            "disclaimer": DISCLAIMER,
            "notices": [*notices, *map(notice_json, ward.faults())],
            "cautions": [caution for caution in cautions if caution],
            "stale": False,
            "tone": tone_json(ward.sounding()),
            "beds": [_tile(bed) for bed in beds],
        }


def _leading_notice(urgent: Bed, *others: Bed) -> dict[str, object]:
    """The most urgent bed's alarm, and the other beds with one. A phone shows few tiles at once."""
    summary = summarise(urgent)
    origin = (urgent.status.origin or "").upper()
    also = [f"{each.name} ({each.notice.headline})" for each in map(summarise, others)]
    parts = [summary.name, origin, urgent.silence, f"Also: {some(also, 3)}" if also else ""]
    detail = " · ".join(filter(None, parts))
    return notice_json(summary.notice, summary.headline) | {"detail": detail}


def _tile(bed: Bed) -> dict[str, object]:
    summary = summarise(bed)
    return {
        "key": bed.key,
        "name": summary.name,
        "source": summary.source,
        "notice": notice_json(summary.notice, summary.headline),
        "switched_off": summary.notice.switched_off,
        "numbers": summary.numbers,
        "stale": summary.stale,
        "alarms": [notice_json(notice) for notice in each_alarm(bed)],
        "trend": {
            "title": summary.trend_title,
            "scale": f"Seizure {'energy' if bed.status.by_energy else 'likelihood'}",
            "threshold": summary.threshold,
            "levels": [None if level is None else round(level, 2) for level in summary.trend],
            "high": [summary.is_high(level) for level in summary.trend],
        },
    }
