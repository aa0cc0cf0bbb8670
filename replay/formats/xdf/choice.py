"""Which of an XDF file's streams is read."""

from replay.formats.source import SourceFile
from replay.formats.xdf.chunks import Contents
from streamer.errors import EegmonError
from streamer.lsl.description import is_marker_content, is_other_content
from streamer.lsl.markers import carries_markers, marker_streams
from streamer.wording import some

_NAMES_IN_A_NOTE = 8


def choose_signal(contents: Contents, source: SourceFile) -> tuple[int, list[str]]:
    """Of those that the user may mean, the largest of type EEG, failing that the likeliest."""
    headers = contents.headers
    signals = [
        key
        for key, header in headers.items()
        if contents.counts[key]
        and not header.holds_text
        and (header.nominal_srate() or not is_marker_content(header.type()))
    ]
    if not signals:
        cause = "holds no" if contents.is_whole else "is damaged before it has a"
        raise EegmonError(f"{source.path} {cause} stream of samples; record it again.")
    meant = signals if source.stream is None else _called(source.stream, signals, contents)
    if not meant:
        raise EegmonError(
            f"{source.path} has no stream of samples called {source.stream!r}; give --stream the "
            f"name or number of one of these: {_listed(signals, contents)}."
        )
    chosen = max(
        meant,
        key=lambda key: (
            headers[key].type().casefold() == "eeg",
            not is_other_content(headers[key].type()),
            headers[key].nominal_srate() > 0,
            contents.counts[key] * headers[key].channel_count(),
        ),
    )
    others = [key for key in signals if key != chosen]
    note = (
        f"The stream {_listed([chosen], contents)} is read, and --stream picks another; "
        f"left out: {_listed(others, contents)}."
    )
    return chosen, [note] if others else []


def choose_markers(contents: Contents, signal: int) -> tuple[list[int], list[str]]:
    """The streams whose markers a live run on `signal` would have shown."""
    summaries = {key: header.summary for key, header in contents.headers.items()}
    filled = [key for key in summaries if contents.counts[key] and key != signal]
    candidates = [s for key, s in summaries.items() if key in filled or s.may_be_eeg]
    belonging = marker_streams(summaries[signal], candidates)
    chosen = [key for key in filled if any(summaries[key] is other for other in belonging)]
    others = [
        key
        for key in filled
        if key not in chosen
        and (contents.headers[key].holds_text or carries_markers(summaries[key]))
    ]
    note = f"Not taken for markers of this EEG: {_listed(others, contents)}."
    return chosen, [note] if others else []


def _called(wanted: str, keys: list[int], contents: Contents) -> list[int]:
    names = {key: contents.headers[key].name() for key in keys}
    return (
        [key for key in keys if names[key] == wanted]
        or [key for key in keys if str(key) == wanted.strip()]
        or [key for key in keys if names[key].strip().casefold() == wanted.strip().casefold()]
    )


def _listed(keys: list[int], contents: Contents) -> str:
    named = [f"{contents.headers[key].name()!r} (number {key})" for key in keys]
    return some(named, _NAMES_IN_A_NOTE)
