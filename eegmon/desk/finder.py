"""Searches for streams in a process of its own, since liblsl is configured only once in each."""

from collections.abc import Callable
from dataclasses import replace

from eegmon.isolation import WorkerEnded, WorkerProcess
from streamer.errors import EegmonError
from streamer.lsl.discovery import StreamSummary, find_streams, hidden_by_session
from streamer.lsl.network import configure_lsl

_NONE_HERE = (
    "No EEG stream on this computer yet. Start the amplifier's LSL program, or use the network if "
    "that runs on another computer."
)
_NONE_ON_NETWORK = (
    "No EEG stream on the network yet. Start the amplifier's LSL program, or check the firewall."
)


class StreamFinder:
    """A search for streams, which gets a new process whenever `on_network` changes its answer."""

    def __init__(self, on_network: Callable[[], bool]) -> None:
        self._on_network = on_network
        self._network = False
        self._worker: WorkerProcess[bool, tuple[list[StreamSummary], str]] | None = None
        self._why_none = ""

    def find(self) -> list[StreamSummary]:
        """Search once, which takes about a second."""
        network = self._on_network()
        if self._worker is None or network != self._network:
            self.close()
            self._worker, self._network = WorkerProcess(_search), network
        self._worker.send(network)
        try:
            streams, self._why_none = self._worker.receive()
        except WorkerEnded as ending:
            self.close()
            raise EegmonError(f"The search for streams ended ({ending}); it starts anew.") from None
        return streams

    def why_none(self) -> str:
        """Explain why the last search found no EEG."""
        return self._why_none

    def close(self) -> None:
        if self._worker:
            self._worker.close()
            self._worker = None


def _search(network: bool) -> tuple[list[StreamSummary], str]:
    """List the streams, and say why there is no EEG if there is none."""
    try:
        configure_lsl(network=network)
        streams = [replace(stream, info=None) for stream in find_streams()]
        if any(stream.may_be_eeg for stream in streams):
            return streams, ""
        return streams, hidden_by_session() or (_NONE_ON_NETWORK if network else _NONE_HERE)
    except EegmonError as error:
        return [], str(error)
