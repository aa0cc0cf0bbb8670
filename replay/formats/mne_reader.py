"""Whatever mne reads, and an `mne.io.Raw` itself, as a recording."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF

from replay.formats import guards
from replay.formats.detection import is_recording
from replay.formats.guards import check_limit, reading_with
from replay.formats.source import Source
from replay.recording import Recording, Samples, StoredSegment, microvolt_gains
from streamer.errors import EegmonError
from streamer.units import microvolts_per
from streamer.values import ChannelKind, Marker, Origin, StreamDescription

_KINDS = {
    "eeg": ChannelKind.EEG,
    "eog": ChannelKind.EOG,
    "ecg": ChannelKind.ECG,
    "emg": ChannelKind.EMG,
    "stim": ChannelKind.TRIGGER,
}
_SKIPPED = "BAD_ACQ_SKIP"
# Where BrainVision, EEGLAB and mne mark a join, without saying how long the pause was.
_JOIN = re.compile(r"New Segment/.*|boundary|EDGE boundary")
_HEADER_BYTES = 2**20


def read_with_mne(source: Source) -> Recording:
    path = source.path
    if path.suffix.casefold() in (".eeg", ".vmrk", ".dat") and path.with_suffix(".vhdr").exists():
        path = path.with_suffix(".vhdr")
    if path.suffix.casefold() == ".vhdr":
        _check_brainvision(path)
    try:
        with reading_with("mne", path):
            raw = mne.io.read_raw(path, preload=False, verbose="error")
    except EegmonError as error:
        if is_recording(path):
            raise
        raise EegmonError(
            f"{path} is not a recording in a known format; "
            "give EDF, BDF, XDF, BrainVision, FIF, EEGLAB or another that mne reads."
        ) from error
    is_fif = ".fif" in path.name.casefold()
    return MneRecording(raw, replace(source, path=path), "V" if is_fif else "uV")


def from_raw(
    raw: mne.io.BaseRaw, *, unit: str | None = None, labels: Sequence[str] | None = None
) -> Recording:
    """Reads `raw` as it is needed, and changes nothing in it."""
    return MneRecording(raw, Source(Path("Raw"), unit, labels), "V")


def _check_brainvision(path: Path) -> None:
    """mne sets memory aside for as many channels as the header claims."""
    with reading_with("mne", path), path.open("rb") as file:
        claims = re.findall(rb"(?i)NumberOfChannels\s*[=:]\s*(\d+)", file.read(_HEADER_BYTES))
    for claim in claims:
        check_limit(str(path), "signals", float(claim), guards.MAX_SIGNALS)


class MneRecording(Recording):
    """`usual_unit` is that of the stored voltages, where the format does not say."""

    def __init__(
        self,
        raw: mne.io.BaseRaw,
        given: Source,
        usual_unit: str,
    ) -> None:
        source = str(given.path)
        self._raw, self._source = raw, source
        rate_hz = float(raw.info["sfreq"])
        if not (raw.n_times > 0 and rate_hz > 0):
            raise EegmonError(f"{source} holds no samples; export it again.")
        check_limit(source, "signals", len(raw.ch_names), guards.MAX_SIGNALS)
        check_limit(source, "samples a second", rate_hz, guards.MAX_RATE_HZ)
        check_limit(source, "seconds", raw.n_times / rate_hz, guards.MAX_DURATION_S)
        check_limit(source, "annotations", len(raw.annotations), guards.MAX_ANNOTATIONS)
        units, kinds = _units_and_kinds(raw, usual_unit)
        channels, notes = given.describe(raw.ch_names, units, kinds)
        # mne has already turned each stored voltage into volts.
        to_stored = [[1e6 / (microvolts_per(stored) or 1e6)] for stored in units]
        self._gains = microvolt_gains(channels) * to_stored
        if bad := raw.info["bads"]:
            channels = tuple(
                replace(channel, kind=ChannelKind.OTHER) if name in bad else channel
                for name, channel in zip(raw.ch_names, channels, strict=True)
            )
            notes += (f"Marked as bad, so not analysed: {', '.join(bad)}.",)
        name = Path(source.removesuffix(".gz")).stem
        description = StreamDescription(name, rate_hz, channels, Origin.FILE, notes)
        annotations = raw.annotations
        markers = [
            Marker(round(float(onset_s - raw.first_time), 9), str(text), float(duration_s))
            for onset_s, text, duration_s in zip(
                annotations.onset, annotations.description, annotations.duration, strict=True
            )
            if np.isfinite(onset_s + duration_s)
        ]
        runs = [
            StoredSegment(first / rate_hz, first, stop - first, description)
            for first, stop in _unbroken(markers, rate_hz, int(raw.n_times))
        ]
        super().__init__(description, runs, markers)

    def stored(self, first: int, stop: int) -> Samples:
        with reading_with("mne", self._source):
            values = self._raw.get_data(start=first, stop=stop, verbose="error")
            return np.asarray(values.real * self._gains, np.float32)


def _units_and_kinds(raw: mne.io.BaseRaw, usual_unit: str) -> tuple[list[str], list[str]]:
    """The unit is blank for all but voltages. mne's default type, `misc`, on all says nothing."""
    types = raw.get_channel_types()
    untyped = set(types) <= {"misc", "stim"}
    written = getattr(raw, "_orig_units", None) or {}
    units, kinds = [], []
    for channel, kind in zip(raw.info["chs"], types, strict=True):
        stated = written.get(channel["ch_name"], "")
        is_open = untyped and kind == "misc" and not written
        is_voltage = is_open or (channel["unit"] == FIFF.FIFF_UNIT_V and kind != "stim")
        units.append((stated if microvolts_per(stated) else usual_unit) if is_voltage else "")
        kinds.append("" if is_open else _KINDS.get(kind, ChannelKind.OTHER))
    return units, kinds


def _unbroken(markers: Sequence[Marker], rate_hz: float, count: int) -> Iterator[tuple[int, int]]:
    """The stretches of samples between joins, less those that only fill a pause."""
    first = 0
    for marker in markers:
        at = min(round(marker.onset_s * rate_hz), count)
        # BrainVision marks the start of the file too, some writers a sample late.
        if marker.text == _SKIPPED or (_JOIN.fullmatch(marker.text) and at > 1):
            if at > first:
                yield first, at
            skipped = round(marker.duration_s * rate_hz) if marker.text == _SKIPPED else 0
            first = max(first, at + skipped)
    if first < count:
        yield first, count
