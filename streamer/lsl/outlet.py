"""Sends EEG and its markers as two LSL streams."""

import time
from types import TracebackType
from typing import Any, Self

from streamer.errors import EegmonError, InputError
from streamer.lsl.description import buffer_s, make_info, new_source_id, write_description
from streamer.lsl.network import load_lsl, local_ports
from streamer.lsl.relay import relay_queries
from streamer.values import FloatArray, StreamDescription

MARKER_SUFFIX = ":markers"
"""Added to an EEG stream's source id, it gives that of its markers."""

_MARKER_CHANNELS = (("Marker", "Marker", ""), ("Duration", "Duration", "seconds"))
# liblsl discards what is still queued at either end when an outlet closes.
_LINGER_S = 1.5
_POLL_S = 0.02


def open_outlet(info: Any, buffer_length_s: int = 360) -> Any:
    """A `pylsl.StreamOutlet`, which closes when the last reference to it goes."""
    try:
        outlet = load_lsl().StreamOutlet(info, max_buffered=buffer_length_s)
    except RuntimeError as error:
        raise EegmonError(
            f"The stream {info.name()!r} cannot be opened; `eegmon doctor` looks for the cause."
        ) from error
    if ports := local_ports():
        relay_queries(outlet, ports)
    return outlet


def linger(*outlets: Any, timeout_s: float = _LINGER_S) -> None:
    """Give consumers time to take the last samples."""
    deadline = time.monotonic() + timeout_s
    while any(outlet.have_consumers() for outlet in outlets) and time.monotonic() < deadline:
        time.sleep(_POLL_S)


class Outlet:
    """Stamps count samples from the first push, so gaps and markers keep their place at any speed.

    The caller sets the pace. Times are on the caller's own stream clock, which may start anywhere.
    With `durations`, the marker stream has a second channel, which says how long each lasts.
    """

    def __init__(self, description: StreamDescription, *, durations: bool = False) -> None:
        if not description.name.strip():
            raise InputError("A stream needs a name; give one with --name.")
        self._rate_hz = description.rate_hz
        source_id = new_source_id()
        info = write_description(description, source_id)
        self._marker_channels = _MARKER_CHANNELS[: 1 + durations]
        # First, so that whoever finds the EEG finds its markers too.
        self._markers = open_outlet(
            make_info(
                f"{description.name}-markers",
                "Markers",
                source_id + MARKER_SUFFIX,
                self._marker_channels,
            )
        )
        self._eeg = open_outlet(info, buffer_s(len(description.channels), self._rate_hz))
        self._origin: float | None = None
        self._start_s = 0.0
        self._count = 0
        self._early: list[tuple[str, float | None, float]] = []

    def wait_for_consumer(self, timeout_s: float = 0.2) -> bool:
        """Whether the EEG has a consumer, after waiting up to `timeout_s` for one."""
        return bool(self._eeg.wait_for_consumers(timeout_s))

    def push(self, samples: FloatArray, start_s: float | None = None) -> None:
        """Send (channel, sample). A `start_s` later than the last push's end leaves a gap."""
        if start_s is not None:
            self._start_s, self._count = start_s, 0
        if not samples.shape[1]:
            return
        self._count += samples.shape[1]
        last_s = self._end_s - 1 / self._rate_hz
        if self._origin is None:
            self._origin = load_lsl().local_clock() - last_s
            for text, onset_s, duration_s in self._early:
                self.mark(text, self._start_s if onset_s is None else onset_s, duration_s)
        self._eeg.push_chunk(samples.T, self._origin + last_s)

    def mark(self, text: str, onset_s: float | None = None, duration_s: float = 0.0) -> None:
        """Send a marker, by default at the next sample."""
        if self._origin is None:
            self._early.append((text, onset_s, duration_s))
        else:
            stamp = self._origin + (self._end_s if onset_s is None else onset_s)
            values = [text.encode(errors="replace"), f"{duration_s:.9g}".encode()]
            self._markers.push_sample(values[: len(self._marker_channels)], stamp)

    def close(self) -> None:
        if self._eeg is not None:
            if self._origin is not None:
                linger(self._eeg, self._markers)
            self._eeg = self._markers = None

    @property
    def _end_s(self) -> float:
        return self._start_s + self._count / self._rate_hz

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()
