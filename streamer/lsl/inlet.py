"""LSL inlets: the connections through which a stream's samples are pulled."""

import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamer.errors import EegmonError
from streamer.lsl.description import buffer_s, check_limits, read_description, read_scaling
from streamer.lsl.discovery import StreamSummary
from streamer.lsl.network import load_lsl
from streamer.values import FloatArray

Answer = TypeVar("Answer")

_CONNECT_S = 5.0
_SLICE_S = 0.25
_PULL_VALUES = 2**18
# After a push's first sample, the time that the rest of it takes to follow.
_SETTLE_S = 0.001


class Unreachable(EegmonError):
    """The stream was found but does not answer, or no longer does."""


class Inlet:
    """A connection to an LSL stream.

    liblsl's own recovery is switched off, since it would hide a changed rate or layout.
    """

    def __init__(self, stream: StreamSummary, stop: threading.Event, length_s: int = 360) -> None:
        self.stream = stream
        self._stop = stop
        self._errors = load_lsl().util
        self.remote = stream.host != socket.gethostname()
        self._offset_s = 0.0
        try:
            self._inlet = load_lsl().StreamInlet(
                stream.info, length_s, recover=False, as_numpy=True
            )
        except RuntimeError as error:
            raise self._unreachable() from error
        self.info = self._call_with_retries(self._inlet.info)

    @property
    def closed(self) -> bool:
        return self._inlet is None

    @property
    def waiting(self) -> int:
        """The number of samples that are waiting to be pulled."""
        return 0 if self.closed else int(self._inlet.samples_available())

    def close(self) -> None:
        self._inlet = None

    def open(self) -> None:
        """Subscribe to the stream. Samples that were pushed before this are not received."""
        self._call_with_retries(self._inlet.open_stream)

    def pull(
        self, most: int, timeout_s: float = 0.0, wanted: int = 1
    ) -> tuple[NDArray[Any], FloatArray]:
        """Take up to `most` samples, as (sample, channel), and the sender's own stamps.

        It waits up to `timeout_s`, but only for the first `wanted` samples.
        """
        if self.closed:
            raise self._unreachable()
        try:
            if timeout_s <= 0 or self.waiting >= wanted:
                values, stamps = self._inlet.pull_chunk(0.0, most)
                return values, stamps
            first, stamp = self._inlet.pull_chunk(timeout_s, min(wanted, most))
            if not len(stamp):
                return first, stamp
            time.sleep(_SETTLE_S)
            rest, stamps = self._inlet.pull_chunk(0.0, most)
        except self._errors.LostError as error:
            self.close()
            raise self._unreachable() from error
        return np.concatenate([first, rest]), np.concatenate([stamp, stamps])

    def clock_offset_s(self) -> float:
        """Return the offset to add to the sender's LSL clock to get ours; 0 until measured."""
        if self.remote and not self.closed:
            with suppress(self._errors.TimeoutError, self._errors.LostError):
                self._offset_s = self._inlet.time_correction(0.0)
        return self._offset_s

    def _call_with_retries(self, call: Callable[[float], Answer]) -> Answer:
        """Repeat a liblsl call with a short timeout until it succeeds or the time is up.

        Waiting in slices keeps a stop prompt, and our own stalls do not count against the sender.
        """
        for _ in range(round(_CONNECT_S / _SLICE_S)):
            try:
                return call(_SLICE_S)
            except self._errors.TimeoutError:
                if self._stop.is_set():
                    break
            except RuntimeError:
                break
        raise self._unreachable()

    def _unreachable(self) -> Unreachable:
        return Unreachable(
            f"The stream {self.stream.name!r} does not answer; restart its sender, "
            "or run `eegmon doctor`."
        )


class EegInlet(Inlet):
    """A connection to a stream that holds EEG and is within eegmon's limits of size."""

    def __init__(
        self,
        stream: StreamSummary,
        stop: threading.Event,
        unit: str | None = None,
        labels: Sequence[str] | None = None,
    ) -> None:
        check_limits(stream.name, stream.channel_count, stream.rate_hz)
        super().__init__(stream, stop, buffer_s(stream.channel_count, stream.rate_hz))
        factors, self._scaling_notes = read_scaling(self.info, stream.format)
        self._factors = factors if (factors != 1).any() else None
        self._unit = unit
        self.describe(labels)
        self.batch = max(1, min(_PULL_VALUES // stream.channel_count, round(10 * stream.rate_hz)))
        """The largest number of samples that is worth pulling at once."""

    def describe(self, labels: Sequence[str] | None) -> None:
        """Set `description`, with these labels in place of the sender's."""
        self.labels = labels
        described = read_description(self.info, unit=self._unit, labels=labels)
        if not described.eeg_rows:
            raise EegmonError(
                f"The stream {self.stream.name!r} has no EEG channel; choose another from "
                "`eegmon streams`, or name its electrodes with --labels."
            )
        self.description = replace(described, notes=(*self._scaling_notes, *described.notes))

    def pull(
        self, most: int, timeout_s: float = 0.0, wanted: int = 1
    ) -> tuple[NDArray[Any], FloatArray]:
        """Take samples and stamps as `Inlet.pull` does, with each channel in its stated unit."""
        values, stamps = super().pull(most, timeout_s, wanted)
        if self._factors is None or not len(stamps):
            return values, stamps
        with np.errstate(over="ignore"):
            return values * self._factors, stamps
