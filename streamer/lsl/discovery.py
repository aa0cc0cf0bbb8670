"""Finds LSL streams, and picks the one that the user means."""

import math
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from streamer.errors import EegmonError
from streamer.lsl.description import BOARD_PREFIX, MAX_TEXT_LENGTH, OWN_PREFIX, is_other_content
from streamer.lsl.network import load_lsl, on_network, search_time_s, session_id
from streamer.wording import some

_FORMATS = dict(enumerate(("float32", "float64", "string", "int32", "int16", "int8", "int64"), 1))
_NO_NUMBERS = ("string", "undefined")
_SHORT_ID = 8
_NAMES_IN_A_MESSAGE = 8


@dataclass(frozen=True)
class StreamSummary:
    """The facts that an LSL stream announces before anything connects to it."""

    name: str
    type: str
    channel_count: int
    rate_hz: float
    """The declared sampling rate, which is 0 for irregular streams such as markers."""
    format: str
    host: str
    source_id: str
    """The sender's own id for its device. It may be empty, and may outlast a restart."""
    uid: str
    """The id that liblsl gives the stream. It is unique, and new with each start of the sender."""
    info: Any = field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, info: Any) -> "StreamSummary":
        """Summarise a `pylsl.StreamInfo`."""
        return cls(
            info.name()[:MAX_TEXT_LENGTH],
            info.type()[:MAX_TEXT_LENGTH],
            info.channel_count(),
            info.nominal_srate(),
            _FORMATS.get(info.channel_format(), "undefined"),
            info.hostname()[:MAX_TEXT_LENGTH],
            info.source_id()[:MAX_TEXT_LENGTH],
            info.uid(),
            info,
        )

    def as_dict(self) -> dict[str, object]:
        """Return the stream's facts as plain values that can be written as JSON."""
        shown = {name: value for name, value in vars(self).items() if name not in ("uid", "info")}
        return shown | {
            "rate_hz": self.rate_hz if math.isfinite(self.rate_hz) else None,
            "id": self.id,
        }

    @property
    def id(self) -> str:
        """A short id, which users give in place of the name where two streams share one."""
        return self.uid[:_SHORT_ID]

    @property
    def from_eegmon(self) -> bool:
        """Whether eegmon sends this stream."""
        return self.source_id.startswith(OWN_PREFIX)

    @property
    def paced_by_us(self) -> bool:
        """Whether eegmon plays this stream, at any speed, so that no device sets its pace."""
        return self.from_eegmon and not self.source_id.startswith(BOARD_PREFIX)

    @property
    def is_signal(self) -> bool:
        """Whether the stream carries numbers at a regular rate."""
        return self.rate_hz != 0 and self.format not in _NO_NUMBERS

    @property
    def may_be_eeg(self) -> bool:
        """Whether the stream is a signal whose type does not rule out EEG."""
        return self.is_signal and not is_other_content(self.type)

    @property
    def refusal(self) -> str | None:
        """The reason why a stream of type EEG cannot be watched; None for any other stream."""
        if self.is_signal or self.type.strip().casefold() != "eeg":
            return None
        if self.format in _NO_NUMBERS:
            cause = "its samples are not numbers; have its sender send numbers"
        else:
            cause = "it declares a rate of 0 (irregular); have its sender declare the true rate"
        return f"The stream {self.name!r} cannot be watched, since {cause}."


def find_streams(wait_s: float | None = None) -> list[StreamSummary]:
    """Search for LSL streams, and return all that answer, sorted by name.

    LSL's own queries break on names such as `Bob's EEG`, so all are asked for and filtered here.
    """
    found = load_lsl().resolve_streams(max(wait_s or 0.0, search_time_s()))
    return sorted(map(StreamSummary.of, found), key=lambda s: (s.name, s.type, s.uid))


def streams_named(name: str, streams: Sequence[StreamSummary]) -> list[StreamSummary]:
    """Select the streams with this name or, failing that, with this id or source id."""
    named = [s for s in streams if s.name == name]
    return named or [s for s in streams if name and name in {s.id, s.uid, s.source_id}]


def choose_stream(name: str | None, streams: Sequence[StreamSummary]) -> StreamSummary | None:
    """Pick the EEG stream that the user means, or return None if there is none.

    If several fit, it raises `EegmonError` and does not guess.
    """
    meant = streams if name is None else streams_named(name, streams)
    candidates = [s for s in meant if s.may_be_eeg]
    if not candidates and name is not None and len(meant) == 1:
        candidates = [s for s in meant if s.is_signal]
    if len(candidates) < 2:
        return candidates[0] if candidates else None
    if len({s.name for s in candidates}) == len(candidates):
        choices = some([repr(s.name) for s in candidates], _NAMES_IN_A_MESSAGE)
        raise EegmonError(f"There are {len(candidates)} EEG streams; name one of {choices}.")
    choices = some(
        [
            f"{s.id} ({s.name!r}, {s.channel_count} channels at {s.rate_hz:g} Hz on {s.host})"
            for s in candidates
        ],
        _NAMES_IN_A_MESSAGE,
    )
    raise EegmonError(
        f"Several EEG streams share a name; give one of these ids in its place: {choices}."
    )


def refusals(streams: Sequence[StreamSummary]) -> list[str]:
    """A sentence for each stream of type EEG that cannot be watched."""
    return [s.refusal for s in streams if s.refusal][:_NAMES_IN_A_MESSAGE]


def not_found_error(name: str | None, streams: Sequence[StreamSummary]) -> EegmonError:
    """Build the error that explains why `choose_stream` found no stream."""
    meant = streams if name is None else streams_named(name, streams)
    refused = refusals(meant)
    if refused:
        return EegmonError(" ".join(refused))
    if name is not None and meant:
        return EegmonError(
            f"The stream {name!r} carries no EEG as numbers at a regular rate; "
            "choose another from `eegmon streams`."
        )
    wanted = "No EEG stream" if name is None else f"No stream named {name!r}"
    others = [repr(s.name) for s in streams if s.may_be_eeg]
    there = f" (only {some(others, _NAMES_IN_A_MESSAGE)})" if others else ""
    return EegmonError(f"{wanted} was found {search_scope()}{there}; {search_remedy()}.")


def hidden_by_session(name: str | None = None) -> str | None:
    """Explain that a stream on this machine is in another LSL session; None if no stream is."""
    # liblsl puts "session_id='ours' and" before this, and XPath's `or` binds more loosely.
    everywhere = "false() or true()"
    ours = session_id()
    found = load_lsl().resolve_bypred(everywhere, minimum=0, timeout=search_time_s())
    here = [s for s in map(StreamSummary.of, found) if s.host == socket.gethostname()]
    meant = streams_named(name, here) if name else here
    hidden = [s for s in meant if s.info.session_id() != ours]
    if not hidden:
        return None
    stream = min(hidden, key=lambda s: (not s.may_be_eeg, s.name))
    return (
        f"The stream {stream.name!r} is on this machine, but its LSL SessionID is "
        f"{stream.info.session_id()[:MAX_TEXT_LENGTH]!r} and eegmon's is {ours!r}; set LSLAPICFG "
        "to the sender's lsl_api.cfg, or give both programs the same SessionID."
    )


def search_scope() -> str:
    """Say where streams are searched for: on the network, or on this machine."""
    return "on the network" if on_network() else "on this machine"


def search_remedy() -> str:
    """Say what the user can do when no stream is found."""
    if on_network():
        return "start the sender, or check the firewall and the lab's LSL configuration"
    return "start the sender, or give --network if it runs on another machine"
