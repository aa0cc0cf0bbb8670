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
    """What a stream says of itself before anything connects to it."""

    name: str
    type: str
    channel_count: int
    rate_hz: float
    """0 for irregular streams, such as markers."""
    format: str
    host: str
    source_id: str
    """The sender's own id for its device. It may be empty, and may outlast a restart."""
    uid: str
    """Unique, and new with each start of the sender."""
    info: Any = field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, info: Any) -> "StreamSummary":
        """From a `pylsl.StreamInfo`."""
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
        """For JSON."""
        shown = {name: value for name, value in vars(self).items() if name not in ("uid", "info")}
        return shown | {
            "rate_hz": self.rate_hz if math.isfinite(self.rate_hz) else None,
            "id": self.id,
        }

    @property
    def id(self) -> str:
        """Stands in for the name where two streams share one."""
        return self.uid[:_SHORT_ID]

    @property
    def ours(self) -> bool:
        return self.source_id.startswith(OWN_PREFIX)

    @property
    def paced_by_us(self) -> bool:
        """Whether it is played, at any speed, and does not come from a device."""
        return self.ours and not self.source_id.startswith(BOARD_PREFIX)

    @property
    def is_signal(self) -> bool:
        return self.rate_hz != 0 and self.format not in _NO_NUMBERS

    @property
    def may_be_eeg(self) -> bool:
        return self.is_signal and not is_other_content(self.type)

    @property
    def refusal(self) -> str | None:
        """Why a stream of type EEG cannot be watched; None for any other stream."""
        if self.is_signal or self.type.strip().casefold() != "eeg":
            return None
        if self.format in _NO_NUMBERS:
            cause = "its samples are not numbers; have its sender send numbers"
        else:
            cause = "it declares a rate of 0 (irregular); have its sender declare the true rate"
        return f"The stream {self.name!r} cannot be watched, since {cause}."


def find_streams(wait_s: float | None = None) -> list[StreamSummary]:
    """Every stream that answers, by name.

    LSL's own queries break on names such as `Bob's EEG`, so all are asked for and filtered here.
    """
    found = load_lsl().resolve_streams(max(wait_s or 0.0, search_time_s()))
    return sorted(map(StreamSummary.of, found), key=lambda s: (s.name, s.type, s.uid))


def called(name: str, streams: Sequence[StreamSummary]) -> list[StreamSummary]:
    """The streams with this name or, failing that, with this id or source id."""
    named = [s for s in streams if s.name == name]
    return named or [s for s in streams if name and name in {s.id, s.uid, s.source_id}]


def choose(name: str | None, streams: Sequence[StreamSummary]) -> StreamSummary | None:
    """The one signal that is meant; None if there is none. It never guesses between two."""
    meant = streams if name is None else called(name, streams)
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


def not_found(name: str | None, streams: Sequence[StreamSummary]) -> EegmonError:
    """Why `choose` found nothing."""
    meant = streams if name is None else called(name, streams)
    if refused := refusals(meant):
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
    """A sentence on this machine's streams that are in another LSL session, if it has any."""
    # liblsl puts "session_id='ours' and" before this, and XPath's `or` binds more loosely.
    ours, everywhere = session_id(), "false() or true()"
    found = load_lsl().resolve_bypred(everywhere, minimum=0, timeout=search_time_s())
    here = [s for s in map(StreamSummary.of, found) if s.host == socket.gethostname()]
    hidden = [s for s in (called(name, here) if name else here) if s.info.session_id() != ours]
    if not hidden:
        return None
    stream = min(hidden, key=lambda s: (not s.may_be_eeg, s.name))
    return (
        f"The stream {stream.name!r} is on this machine, but its LSL SessionID is "
        f"{stream.info.session_id()[:MAX_TEXT_LENGTH]!r} and eegmon's is {ours!r}; set LSLAPICFG "
        "to the sender's lsl_api.cfg, or give both programs the same SessionID."
    )


def search_scope() -> str:
    return "on the network" if on_network() else "on this machine"


def search_remedy() -> str:
    if on_network():
        return "start the sender, or check the firewall and the lab's LSL configuration"
    return "start the sender, or give --network if it runs on another machine"
