"""Reads Persyst's layout (.lay) and sample (.dat) files.

mne's reader is not used, as it loses the pauses and prints the birth date.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from replay.finding import find_part, renamed_notes
from replay.formats import guards
from replay.formats.guards import check_limit, reading_with
from replay.formats.source import SourceFile
from replay.formats.timing import runs_between
from replay.numbers import parse_number
from replay.recording import Recording, Samples, StoredSegment, microvolt_gains
from streamer.decoding import Decoder
from streamer.errors import EegmonError
from streamer.files import read_whole
from streamer.times import DAY_S
from streamer.values import Marker, Origin, StreamDescription

_TYPES: dict[str, np.dtype[np.integer]] = {"0": np.dtype("<i2"), "7": np.dtype("<i4")}
_LEAST_PAUSE_S = 0.1


class PersystRecording(Recording):
    """A recording in Persyst's format. The layout's section on the patient is never used."""

    def __init__(self, source: SourceFile) -> None:
        path = source.path
        decoder = Decoder(source.encoding)
        sections = _sections(path, decoder)
        info = {key.casefold(): value for key, value in _entries(sections["fileinfo"])}
        try:
            rate_hz, to_uv = _number(info["samplingrate"]), _number(info["calibration"])
            count = int(info["waveformcount"])
            self._header_bytes = int(info.get("headerlength", 0))
            self._type = _TYPES[info["datatype"]]
            names = {int(place): name for name, place in _entries(sections["channelmap"])}
            times = sorted((int(at), _number(s)) for at, s in _entries(sections["sampletimes"]))
            if min(rate_hz, count) <= 0 or self._header_bytes < 0 or not to_uv:
                raise ValueError
        except (KeyError, ValueError) as error:
            raise _unreadable(path) from error
        if info.get("filetype", "interleaved").casefold() != "interleaved":
            raise _unreadable(path)
        check_limit(str(path), "signals", count, guards.MAX_SIGNALS)
        check_limit(str(path), "samples a second", rate_hz, guards.MAX_RATE_HZ)
        check_limit(str(path), "annotations", len(sections["comments"]), guards.MAX_ANNOTATIONS)

        labels = [names.get(place, "") for place in range(1, count + 1)]
        channels, notes = source.describe(labels, ["uV"] * count)
        self._gains = to_uv * microvolt_gains(channels)
        stated = info.get("file", "")
        self._samples = _samples_file(path, stated)
        length = (self._samples.stat().st_size - self._header_bytes) // (
            count * self._type.itemsize
        )
        if length <= 0:
            raise EegmonError(f"{self._samples} holds no samples; export it again.")
        # Times that begin at zero count from the start, and are not those of the day.
        start_time_s = (times[0][1] - times[0][0] / rate_hz) % DAY_S if times else 0.0
        description = StreamDescription(
            source.name, rate_hz, channels, Origin.FILE, notes, start_time_s or None
        )
        breaks = {0: 0.0} | {at: s for at, s in _pauses(times, rate_hz) if 0 < at < length}
        check_limit(str(path), "gaps", len(breaks) - 1, guards.MAX_GAPS)
        runs = runs_between(breaks, length, description)
        check_limit(str(path), "seconds", runs[-1].end_s, guards.MAX_DURATION_S)
        markers = list(_comments(sections["comments"], runs))
        super().__init__(description, runs, markers)
        damaged = len(sections["comments"]) - len(markers)
        if damaged:
            self.add_notes([f"{damaged} damaged annotations are left out."])
        self.add_notes([*renamed_notes(self._samples, stated), *decoder.notes])

    def stored(self, first: int, stop: int) -> Samples:
        count = len(self._gains)
        offset = self._header_bytes + first * count * self._type.itemsize
        with reading_with("eegmon", self._samples), np.errstate(over="ignore", invalid="ignore"):
            values = np.fromfile(self._samples, self._type, (stop - first) * count, offset=offset)
            return np.ascontiguousarray(values.reshape(stop - first, count).T * self._gains, "f4")


def _unreadable(path: Path) -> EegmonError:
    return EegmonError(
        f"{path} does not describe Persyst's interleaved samples of 16 or 32 bits; "
        "open the recording that it refers to, or export it again as EDF."
    )


def _sections(path: Path, decoder: Decoder) -> dict[str, list[str]]:
    """Read the lines of a layout file, by the lower-case name of their section."""
    sections: dict[str, list[str]] = defaultdict(list)
    name = ""
    for line in (decoder.decode(raw.strip()) for raw in read_whole(path).splitlines() if raw):
        if line.startswith("[") and line.endswith("]"):
            name = line[1:-1].casefold()
        elif line:
            sections[name].append(line)
    return sections


def _entries(lines: Sequence[str]) -> list[tuple[str, str]]:
    """Split a section's `key=value` lines."""
    parts = (line.rpartition("=") for line in lines if "=" in line)
    return [(key.strip(), value.strip()) for key, _, value in parts]


def _number(text: str) -> float:
    value = parse_number(text)
    if value is None or not math.isfinite(value):
        raise ValueError
    return value


def _samples_file(path: Path, stated: str) -> Path:
    found = find_part(path, stated, (".dat",))
    if found:
        return found.absolute()
    raise EegmonError(f"{path.with_suffix('.dat')} is missing; copy it beside {path.name}.")


def _pauses(times: Sequence[tuple[int, float]], rate_hz: float) -> Iterator[tuple[int, float]]:
    """Yield the sample after each pause and the pause's length in seconds.

    `times` gives some samples' time of day. Where that steps back, the length is negative, and the
    pause is later taken to have none.
    """
    least_s = 1.0 if all(time_s.is_integer() for _, time_s in times) else _LEAST_PAUSE_S
    for (before, before_s), (at, time_s) in pairwise(times):
        pause_s = time_s - before_s - (at - before) / rate_hz
        if pause_s < -DAY_S / 2:  # Midnight has passed.
            pause_s = (pause_s + least_s) % DAY_S - least_s
        if abs(pause_s) > least_s:
            yield at, pause_s


def _comments(lines: Sequence[str], runs: Sequence[StoredSegment]) -> Iterator[Marker]:
    """Convert Persyst's comments to markers on the recording's clock.

    A comment's own time counts stored samples, so it leaves out the pauses.
    """
    rate_hz = runs[0].description.rate_hz

    def true_s(stored_s: float, margin: float) -> float:
        after = bisect_right(runs, stored_s * rate_hz + margin, key=lambda run: run.first)
        run = runs[max(after - 1, 0)]
        return run.start_s + stored_s - run.first / rate_hz

    for line in lines:
        try:
            onset, duration, _, _, text = line.split(",", 4)
            stored_s, duration_s = _number(onset), _number(duration)
        except ValueError:
            continue
        onset_s = true_s(stored_s, 0.5)
        end_s = max(true_s(stored_s + duration_s, -0.5), onset_s)
        yield Marker(round(onset_s, 9), text, round(end_s - onset_s, 9))
