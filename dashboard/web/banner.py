"""The notices and the tone of a page's banner, as JSON values."""

from dashboard.sound import Sounding
from dashboard.state.banner_text import Notice


def notice_json(notice: Notice, headline: str | None = None) -> dict[str, object]:
    """A notice with its look: a priority's name, `all-right` or `plain`."""
    calm = "all-right" if notice.all_right else "plain"
    return {
        "headline": headline or notice.signed_headline,
        "detail": notice.detail,
        "look": notice.priority.name.lower() if notice.priority else calm,
        "flashing": notice.flashing,
    }


def tone_json(alarm: Sounding | None) -> dict[str, object] | None:
    return {"priority": alarm.priority.name.lower(), "number": alarm.number} if alarm else None
