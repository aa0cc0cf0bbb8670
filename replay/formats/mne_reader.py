"""Whatever mne reads, and an `mne.io.Raw` itself, as a recording."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF

from replay.formats import guards
from replay.formats.detection import Format
from replay.formats.guards import MissingPackage, check_limit, reading_with
from replay.formats.joins import unbroken_runs
from replay.formats.source import SourceFile
from replay.formats.vendors.readers import read_raw
from replay.recording import Recording, Samples, microvolt_gains
from streamer.errors import EegmonError
from streamer.times import DAY_S, seconds_of_day
from streamer.units import microvolts_per
from streamer.values import ChannelKind, Marker, Origin, StreamDescription, is_bad_span

_KINDS = {
    "eeg": ChannelKind.EEG,
    "eog": ChannelKind.EOG,
    "ecg": ChannelKind.ECG,
    "emg": ChannelKind.EMG,
    "stim": ChannelKind.TRIGGER,
}
# In other formats, mne calls a channel EEG for want of a type.
_WITH_TYPES = (Format.FIF, Format.EEGLAB, Format.EGI, Format.CURRY)


def read_with_mne(source: SourceFile, kind: Format | None) -> Recording:
    """A file of no known `kind` is still tried, as mne learns new formats."""
    try:
        with reading_with("mne", source.path):
            raw, notes = read_raw(source, kind)
    except EegmonError as error:
        if kind or isinstance(error, MissingPackage):
            raise
        raise EegmonError(
            f"{source.path} is not a recording in a known format; "
            "give EDF, BDF, XDF, BrainVision, FIF, EEGLAB or another that mne reads."
        ) from error
    usual_unit = "V" if kind is Format.FIF else "uV"
    recording = MneRecording(raw, source, usual_unit, has_types=kind in _WITH_TYPES)
    recording.add_notes(notes)
    # mne takes these formats' local time for that of this computer's zone.
    in_our_zone = kind is Format.NEUROSCAN or (kind is Format.EGI and source.path.is_file())
    recording.set_start_time(_start_time_s(raw, in_our_zone=in_our_zone))
    return recording


def from_raw(
    raw: mne.io.BaseRaw,
    *,
    unit: str | None = None,
    labels: Sequence[str] | None = None,
    time_of_day: bool = True,
) -> Recording:
    """Reads `raw` as it is needed, and changes nothing in it."""
    recording = MneRecording(raw, SourceFile(Path("Raw"), unit, labels), "V", has_types=True)
    recording.set_start_time(_start_time_s(raw) if time_of_day else None)
    return recording


def _start_time_s(raw: mne.io.BaseRaw, *, in_our_zone: bool = False) -> float | None:
    """Most of mne's readers call the local time UTC. Midnight sharp stands for an unknown time."""
    if (date := raw.info["meas_date"]) is None:
        return None
    with suppress(ValueError, TypeError, OSError, OverflowError):
        zone = None if in_our_zone else datetime.strptime(raw.info["utc_offset"], "%z").tzinfo
        date = date.astimezone(zone)
    of_day_s = seconds_of_day(date)
    return (of_day_s + float(raw.first_time)) % DAY_S if of_day_s else None


class MneRecording(Recording):
    """`usual_unit` is that of the stored voltages, where the format does not say."""

    def __init__(
        self, raw: mne.io.BaseRaw, given: SourceFile, usual_unit: str, *, has_types: bool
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
        units, kinds = _units_and_kinds(raw, usual_unit, has_types)
        channels, notes = given.describe(raw.ch_names, units, kinds)
        # mne has already turned each stored voltage into volts.
        to_stored = [[1e6 / (microvolts_per(stored) or 1e6)] for stored in units]
        self._gains = microvolt_gains(channels) * to_stored
        description = StreamDescription(given.name, rate_hz, channels, Origin.FILE, notes)
        markers = _markers(raw, [channel.label for channel in channels])
        runs = unbroken_runs(markers, int(raw.n_times), description)
        super().__init__(description, runs, markers)

    def stored(self, first: int, stop: int) -> Samples:
        with reading_with("mne", self._source):
            values = self._raw.get_data(start=first, stop=stop, verbose="error")
            return np.asarray(values.real * self._gains, np.float32)


def _markers(raw: mne.io.BaseRaw, labels: Sequence[str]) -> list[Marker]:
    """A bad span of some channels alone gives one marker for each, as mne writes it to EDF."""
    label_of, found = dict(zip(raw.ch_names, labels, strict=True)), raw.annotations
    markers = list[Marker]()
    for onset_s, text, duration_s, names in zip(
        found.onset, map(str, found.description), found.duration, found.ch_names, strict=True
    ):
        if np.isfinite(onset_s + duration_s):
            at_s, is_bad = round(float(onset_s - raw.first_time), 9), is_bad_span(text)
            texts = [f"{text}@@{label_of.get(name, name)}" for name in names if is_bad] or [text]
            markers += (Marker(at_s, each, float(duration_s)) for each in texts)
    return markers


def _units_and_kinds(
    raw: mne.io.BaseRaw, usual_unit: str, has_types: bool
) -> tuple[list[str], list[str]]:
    """The unit is blank for all but voltages. mne's default type, `misc`, on all says nothing."""
    types = raw.get_channel_types()
    untyped = set(types) <= {"misc", "stim"}
    written = getattr(raw, "_orig_units", None) or {}
    units, kinds = list[str](), list[str]()
    for channel, kind in zip(raw.info["chs"], types, strict=True):
        stated = written.get(channel["ch_name"], "")
        is_open = untyped and kind == "misc" and not written
        is_voltage = is_open or (channel["unit"] == FIFF.FIFF_UNIT_V and kind != "stim")
        units.append((stated if microvolts_per(stated) else usual_unit) if is_voltage else "")
        if channel["ch_name"] in raw.info["bads"] and (is_open or kind == "eeg"):
            kinds.append(ChannelKind.BAD)
        elif is_open or (kind == "eeg" and not has_types):
            kinds.append("")
        else:
            kinds.append(_KINDS.get(kind, ChannelKind.OTHER))
    return units, kinds
