"""LSL's stream descriptions: reading those of any sender, and writing ours."""

import math
import re
import uuid
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from streamer.channels import describe_channels
from streamer.errors import EegmonError
from streamer.lsl.network import load_lsl
from streamer.values import Channel, ChannelKind, FloatArray, Origin, StreamDescription
from streamer.wording import some

MAX_CHANNELS = 1024
MIN_RATE_HZ = 1.0
MAX_RATE_HZ = 100_000.0
MAX_VALUES_PER_S = 2**24
MAX_DESCRIPTION_BYTES = 2**22
MAX_TEXT_LENGTH = 256

OWN_PREFIX = "eegmon:"
"""The start of the source id of eegmon's streams. Any step in such a stream's stamps is a gap."""
BOARD_PREFIX = f"{OWN_PREFIX}board:"
"""The start of the source id of a board's stream, which the board paces and eegmon does not."""

_OTHER_CONTENT = re.compile(
    r"acc|gyr|magnet|motion|mocap|position|orientation|imu|gaze|eye|pupil|audio|video|f?nirs|ppg"
    r"|e[ckmo]g|gsr|eda|resp|heart|hr|temp|marker|trigger|event|stim|annot|aux|telemetry|battery"
    r"|imped|quality|fft|band|metric|control|eeg.?quality|contact|performance",
    re.IGNORECASE,
)
_MARKER_CONTENT = re.compile(r"mark|event|trig|annot|stim", re.IGNORECASE)
_MAX_NOTES = 16
_FACTORS_IN_A_NOTE = 4
_BUFFER_VALUES = 2**25
# liblsl sets 16 bytes aside for each place in a queue, used or not.
_BUFFER_SAMPLES = 2**18


def buffer_s(channel_count: int, rate_hz: float) -> int:
    """Return the seconds that an inlet or outlet may queue for a slow reader: up to 128 MB."""
    return max(1, int(min(_BUFFER_VALUES / channel_count, _BUFFER_SAMPLES) / rate_hz))


def check_limits(name: str, channel_count: int, rate_hz: float) -> None:
    """Refuse a stream with an absurd rate or channel count, before liblsl sets memory aside."""
    if not 1 <= channel_count <= MAX_CHANNELS:
        problem = f"{channel_count} channels, outside the limits of 1 to {MAX_CHANNELS}"
    elif not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        problem = f"{rate_hz:g} Hz, outside the limits of {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz"
    elif channel_count * rate_hz > MAX_VALUES_PER_S:
        problem = f"more values a second than the limit of {MAX_VALUES_PER_S}"
    else:
        return
    raise EegmonError(f"The stream {name!r} declares {problem}; check the sender's settings.")


def read_description(
    info: Any, *, unit: str | None = None, labels: Sequence[str] | None = None
) -> StreamDescription:
    """Read a stream's description from its full `pylsl.StreamInfo`.

    No field that could hold a patient's identity is read.
    """
    name = info.name()[:MAX_TEXT_LENGTH]
    count = info.channel_count()
    if len(info.as_xml()) > MAX_DESCRIPTION_BYTES:
        raise EegmonError(
            f"The description of the stream {name!r} is over the limit of "
            f"{MAX_DESCRIPTION_BYTES >> 20} MB; check the sender's settings."
        )
    entries = _entries(info)
    notes = []
    if entries and len(entries) != count:
        # Which entries belong to which channels cannot be known, and a wrong side is worse than
        # none. Senders that describe too few leave out the last, such as a trigger.
        if len(entries) > count:
            notes.append(
                f"The sender describes more channels than the {count} it sends, so its labels are "
                "not used."
            )
            entries = []
        else:
            notes.append(
                f"The sender describes only {len(entries)} of its {count} channels, which are "
                "taken to be the first."
            )
    blank = [""] * (count - len(entries))
    written = [_text(entry, "label") or _text(entry, "name") for entry in entries] + blank
    units = [_text(entry, "unit") for entry in entries] + blank
    kinds = [_text(entry, "type") for entry in entries] + blank
    if is_other_content(info.type()):
        kinds = [kind or ChannelKind.OTHER for kind in kinds]
    elif _is_unicorn(info) and not any(written):
        kinds = ["eeg"] * 8 + ["other"] * 9
        notes.append("17 unlabelled channels of type Data are taken for a Unicorn's: 8 are EEG.")
    channels, assumed = describe_channels(written, units, kinds, unit=unit, relabel=labels)
    extension = info.desc().child("eegmon")
    if unit is None and labels is None:
        for note in islice(_children(extension, "note"), _MAX_NOTES):
            notes.append(note.child_value()[: 4 * MAX_TEXT_LENGTH])
    origin = _text(extension, "origin")
    return StreamDescription(
        name,
        info.nominal_srate(),
        channels,
        Origin(origin) if origin in set(Origin) else Origin.LIVE,
        tuple(dict.fromkeys((*notes, *assumed))),
    )


def read_scaling(info: Any, value_format: str) -> tuple[FloatArray, tuple[str, ...]]:
    """Return the factors that bring each channel to its stated unit, and notes on them.

    Integers are converter counts, which a `scaling_factor` scales. Senders of floats state factors
    that they have already applied.
    """
    count = info.channel_count()
    stated = [_text(entry, "scaling_factor").strip() for entry in _entries(info)]
    factors = {text: _factor(text) for text in stated if text}
    scaling = [f"{factor:g}" for factor in factors.values() if factor not in (None, 1.0)]
    shown = some(scaling, _FACTORS_IN_A_NOTE)
    gains = np.ones(count)
    if not value_format.startswith("int"):
        applied = f"The sender sends floats, so its scaling factor ({shown}) is taken as applied."
        return gains, (applied,) if scaling else ()
    if len(stated) > count and len(factors) > 1:
        return gains, ("The scaling factors fit no channels, so the amplitudes may be wrong.",)
    gains[: len(stated)] = [factors.get(text) or 1.0 for text in stated[:count]]
    notes = []
    if scaling:
        notes.append(f"The sender's integers are multiplied by its scaling factor ({shown}).")
    unread = [repr(text) for text, factor in factors.items() if factor is None]
    if unread:
        notes.append(
            f"A scaling factor cannot be used ({some(unread, _FACTORS_IN_A_NOTE)}), so the "
            "amplitudes may be wrong."
        )
    return gains, tuple(notes)


def _factor(text: str) -> float | None:
    """Parse a scaling factor, or return None unless it is a finite number other than 0."""
    try:
        factor = float(text.replace(",", "."))  # C's printf follows the sender's locale.
    except ValueError:
        return None
    return factor if factor and math.isfinite(factor) else None


def channel_labels(info: Any) -> list[str]:
    return [_text(entry, "label") for entry in _entries(info)]


def _entries(info: Any) -> list[Any]:
    """List a description's `channel` elements, stopping at one more than the stream has."""
    root = info.desc()
    parent = root if root.child("channels").empty() else root.child("channels")
    return list(islice(_children(parent, "channel"), info.channel_count() + 1))


def is_other_content(content_type: str) -> bool:
    """Whether a stream's type says that it carries something other than EEG."""
    return _OTHER_CONTENT.match(content_type) is not None


def is_marker_content(content_type: str) -> bool:
    """Whether a stream's type says that it carries markers."""
    return _MARKER_CONTENT.search(content_type) is not None


def _is_unicorn(info: Any) -> bool:
    return (info.type().casefold(), info.channel_count(), info.nominal_srate()) == ("data", 17, 250)


def _children(parent: Any, tag: str) -> Iterator[Any]:
    child = parent.child(tag)
    while not child.empty():
        yield child
        child = child.next_sibling(tag)


def _text(element: Any, tag: str) -> str:
    return str(element.child_value(tag))[:MAX_TEXT_LENGTH]


def new_source_id() -> str:
    """Make a unique source id that marks a stream as eegmon's."""
    return f"{OWN_PREFIX}{uuid.uuid4().hex}"


def make_info(
    name: str,
    content_type: str,
    source_id: str,
    channels: Sequence[tuple[str, str, str]],
    *,
    rate_hz: float = 0.0,
    value_format: str = "string",
) -> Any:
    """Build a `pylsl.StreamInfo`. Each of `channels` is a label, a type and a unit."""
    info = load_lsl().StreamInfo(
        _encodable(name), content_type, len(channels), rate_hz, value_format, source_id
    )
    parent = info.desc().append_child("channels")
    for channel in channels:
        entry = parent.append_child("channel")
        for tag, text in zip(("label", "type", "unit"), channel, strict=True):
            entry.append_child_value(tag, _encodable(text))
    return info


def write_description(description: StreamDescription, source_id: str) -> Any:
    """Build the `pylsl.StreamInfo` of an EEG stream of float32, with voltages in microvolts."""
    check_limits(description.name, len(description.channels), description.rate_hz)
    info = make_info(
        description.name,
        "EEG",
        source_id,
        [_entry(channel) for channel in description.channels],
        rate_hz=description.rate_hz,
        value_format="float32",
    )
    extension = write_origin(info, description.origin)
    for note in description.notes:
        extension.append_child_value("note", _encodable(note))
    return info


def write_origin(info: Any, origin: Origin) -> Any:
    """Add eegmon's own element to a description, with the kind of source, and return it."""
    extension = info.desc().append_child("eegmon")
    sent = Origin.REPLAYED if origin is Origin.FILE else origin
    extension.append_child_value("origin", sent.value)
    return extension


def _entry(channel: Channel) -> tuple[str, str, str]:
    unit = channel.unit if channel.to_uv is None else "microvolts"
    return channel.label, channel.kind.upper(), unit


def _encodable(text: str) -> str:
    """Replace the characters that liblsl cannot take: NUL, and any that UTF-8 cannot encode."""
    return text.replace("\0", " ").encode(errors="replace").decode()
