"""ANT Neuro's CNT, read by antio.

mne's reader also asks antio for the birth date, and the process crashes if the file has none.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from replay.formats import guards
from replay.formats.guards import check_limit, reading_with
from replay.formats.source import SourceFile
from replay.formats.timing import DISCONNECTION, unbroken_runs
from replay.recording import Recording, Samples, microvolt_gains
from streamer.decoding import Decoder
from streamer.errors import EegmonError
from streamer.values import Marker, Origin, StreamDescription


class AntRecording(Recording):
    """A recording in ANT Neuro's CNT format."""

    def __init__(self, source: SourceFile) -> None:
        self._path = path = source.path.absolute()
        with reading_with("antio", path):
            from antio.parser import read_info

            file = self._open()
            rate_hz, count = float(file.get_sample_frequency()), file.get_sample_count()
            if not (rate_hz > 0 and count > 0):
                raise EegmonError(f"{path} holds no samples; export it again.")
            check_limit(str(path), "signals", file.get_channel_count(), guards.MAX_SIGNALS)
            check_limit(str(path), "samples a second", rate_hz, guards.MAX_RATE_HZ)
            check_limit(str(path), "seconds", count / rate_hz, guards.MAX_DURATION_S)
            check_limit(str(path), "annotations", file.get_trigger_count(), guards.MAX_ANNOTATIONS)
            names, units, *_ = read_info(file, encoding="latin-1")
            markers = list(_markers(file, rate_hz))
        decoder = Decoder(source.encoding)
        labels = [decoder.decode(name.encode("latin-1")) for name in names]
        channels, notes = source.describe(labels, units)
        notes = (*decoder.notes, *notes)
        description = StreamDescription(source.name, rate_hz, channels, Origin.FILE, notes)
        super().__init__(description, unbroken_runs(markers, count, description), markers)

    def stored(self, first: int, stop: int) -> Samples:
        with reading_with("antio", self._path):
            file = self._open()
            values = file.get_samples_as_nparray(first, stop)
            return np.asarray(values * microvolt_gains(self.description.channels), np.float32)

    def _open(self) -> Any:
        """Open the file with antio. It closes when the last reference to it is gone.

        `antio.read_cnt` is not used, as it refuses the ending `.CNT`.
        """
        from antio.libeep import InputCNT, pyeep

        return InputCNT(pyeep.read(str(self._path)))


def _markers(file: Any, rate_hz: float) -> Iterator[Marker]:
    """Read the file's triggers and amplifier disconnections, worded as mne words them."""
    from antio.parser import read_triggers

    onsets, lengths, texts, _, edges = read_triggers(file)
    for onset, length, text in zip(onsets, lengths, texts, strict=True):
        yield Marker(onset / rate_hz, text, length / rate_hz)
    starts, stops = edges["start"], edges["stop"]
    if len(starts) == len(stops) and all(map(int.__le__, starts, stops)):
        for start, stop in zip(starts, stops, strict=True):
            yield Marker(start / rate_hz, DISCONNECTION, (stop - start) / rate_hz)
    else:
        yield from (Marker(start / rate_hz, "Amplifier disconnected") for start in starts)
        yield from (Marker(stop / rate_hz, "Amplifier reconnected") for stop in stops)
