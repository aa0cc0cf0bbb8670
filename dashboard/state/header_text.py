"""The wording of the line that names the stream, for the window and the page in a browser."""

from dashboard.state.feed import Feed
from dashboard.state.readouts import link_faults

DISCLAIMER = "Research use only"


def stream_facts(feed: Feed) -> dict[str, str]:
    """Give the stream's name and, once it is found, its origin, its signal and its recording."""
    description = feed.description
    if description is None:
        return {"name": "Waiting for a stream"}
    size = f"{len(description.eeg_rows)} EEG · {description.rate_hz:g} Hz"
    return {
        "name": description.name,
        "origin": description.origin.upper(),
        "signal": " · ".join([size, *link_faults(feed)]),
        "recording": "● Recording" if feed.operator.recording else "Not recording",
    }
