"""Reads recordings through mne, with the repairs that some vendors' formats need first."""

import logging
import os
import re
import struct
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF

from replay.finding import find_part, renamed_notes
from replay.formats import guards
from replay.formats.detection import Format, with_ending
from replay.formats.guards import MissingPackage, check_limit, read_small, reading_with, require
from replay.formats.source import SourceFile
from replay.formats.timing import unbroken_runs
from replay.recording import Recording, Samples, microvolt_gains
from replay.text import CodePage, undecoded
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

_HDF5_MAT = b"MATLAB 7.3"

_BRAINVISION_ENDINGS = {"DataFile": (".eeg", ".dat", ".seg"), "MarkerFile": (".vmrk", ".amrk")}

# The sizes of the parts of Neuroscan's header, and the offsets of its fields.
_SETUP_BYTES, _ELECTRODE_BYTES = 900, 75
_CHANNELS_AT, _SAMPLES_AT, _EVENTS_AT = 370, 864, 886
_PROBE_BYTES = 2**20
# The position of the events overflows in a larger file, so only the count can be used.
_LARGEST_WITH_EVENTS = 2e9


def read_with_mne(source: SourceFile, kind: Format | None) -> Recording:
    """Open a file with mne. One of no known `kind` is still tried, as mne learns new formats."""
    try:
        with reading_with("mne", source.path):
            raw, notes = _read_raw(source, kind)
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
    in_local_zone = kind is Format.NEUROSCAN or (kind is Format.EGI and source.path.is_file())
    recording.set_start_time(_start_time_s(raw, in_local_zone=in_local_zone))
    return recording


def from_raw(
    raw: mne.io.BaseRaw,
    *,
    unit: str | None = None,
    labels: Sequence[str] | None = None,
    time_of_day: bool = True,
) -> Recording:
    """Wrap an `mne.io.Raw` as a recording, which reads it on demand and changes nothing in it."""
    recording = MneRecording(raw, SourceFile(Path("Raw"), unit, labels), "V", has_types=True)
    recording.set_start_time(_start_time_s(raw) if time_of_day else None)
    return recording


def _start_time_s(raw: mne.io.BaseRaw, *, in_local_zone: bool = False) -> float | None:
    """The time of day at the first sample, in seconds since midnight, or None if unknown.

    Most of mne's readers call the local time UTC. Midnight sharp stands for an unknown time.
    """
    date = raw.info["meas_date"]
    if date is None:
        return None
    with suppress(ValueError, TypeError, OSError, OverflowError):
        zone = None if in_local_zone else datetime.strptime(raw.info["utc_offset"], "%z").tzinfo
        date = date.astimezone(zone)
    of_day_s = seconds_of_day(date)
    return (of_day_s + float(raw.first_time)) % DAY_S if of_day_s else None


class MneRecording(Recording):
    """A recording that reads its samples from an `mne.io.Raw`.

    `usual_unit` is the unit of the stored voltages where the format does not say. `has_types` says
    whether the format stores channel types, so that mne's can be trusted.
    """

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
    """Convert mne's annotations to markers.

    A bad span of some channels alone gives one marker for each, as mne writes it to EDF.
    """
    label_of = dict(zip(raw.ch_names, labels, strict=True))
    found = raw.annotations
    markers = list[Marker]()
    for onset_s, text, duration_s, names in zip(
        found.onset, map(str, found.description), found.duration, found.ch_names, strict=True
    ):
        if np.isfinite(onset_s + duration_s):
            at_s = round(float(onset_s - raw.first_time), 9)
            texts = [text]
            if len(names) and is_bad_span(text):
                texts = [f"{text}@@{label_of.get(name, name)}" for name in names]
            markers += (Marker(at_s, each, float(duration_s)) for each in texts)
    return markers


def _units_and_kinds(
    raw: mne.io.BaseRaw, usual_unit: str, has_types: bool
) -> tuple[list[str], list[str]]:
    """Find each channel's stored unit and its kind.

    The unit is blank for all but voltages. If all channels have mne's default type `misc`, that
    says nothing about them, and their kinds are left blank.
    """
    types = raw.get_channel_types()
    untyped = set(types) <= {"misc", "stim"}
    written = getattr(raw, "_orig_units", None) or {}
    units, kinds = list[str](), list[str]()
    for channel, kind in zip(raw.info["chs"], types, strict=True):
        stated = written.get(channel["ch_name"], "")
        is_unspecified = untyped and kind == "misc" and not written
        is_voltage = is_unspecified or (channel["unit"] == FIFF.FIFF_UNIT_V and kind != "stim")
        if is_voltage:
            units.append(stated if microvolts_per(stated) else usual_unit)
        else:
            units.append("")
        if channel["ch_name"] in raw.info["bads"] and (is_unspecified or kind == "eeg"):
            kinds.append(ChannelKind.BAD)
        elif is_unspecified or (kind == "eeg" and not has_types):
            kinds.append("")
        else:
            kinds.append(_KINDS.get(kind, ChannelKind.OTHER))
    return units, kinds


def _read_raw(source: SourceFile, kind: Format | None) -> tuple[mne.io.BaseRaw, list[str]]:
    """Open a file as a lazy `Raw` with mne's reader for its format, with notes on any repairs.

    The reader is picked here, because mne's own choice tries several in turn and hides the causes
    of their failures.
    """
    if kind is Format.BRAINVISION:
        return read_brainvision(source)
    if kind is Format.NEUROSCAN:
        return read_neuroscan(source)
    readers: dict[Format | None, Callable[[Path], mne.io.BaseRaw]] = {
        Format.CURRY: _read_curry,
        Format.EEGLAB: _read_eeglab,
        Format.EGI: mne.io.read_raw_egi,
    }
    with mne.use_log_level("error"):
        return readers.get(kind, mne.io.read_raw)(source.path), []


def _read_curry(path: Path) -> mne.io.BaseRaw:
    headers = (with_ending(path, ending) for ending in (".dap", ".cdt.dpa", ".cdt.dpo"))
    for header in filter(None, headers):
        if re.search(rb"(?i)Data_?Samp_?Order\s*=\s*CHAN", read_small(header)):
            raise EegmonError(
                f"{path} is stored one channel after another, which mne would misread; "
                "export it from Curry as raw float or EDF."
            )
    # curryreader sets up the root logger, unless that has a handler.
    silence = logging.NullHandler()
    logging.root.addHandler(silence)
    try:
        return mne.io.read_raw_curry(path)
    finally:
        logging.root.removeHandler(silence)


def _read_eeglab(path: Path) -> mne.io.BaseRaw:
    with path.open("rb") as file:
        if file.read(len(_HDF5_MAT)) == _HDF5_MAT:
            require("pymatreader", path)
    return mne.io.read_raw_eeglab(path)


def read_brainvision(source: SourceFile) -> tuple[mne.io.BaseRaw, list[str]]:
    """Open a BrainVision recording, even one that was renamed or uses a Windows code page.

    mne is given a copy of the header and the marker file, in Unicode and with the true names.
    """
    path = source.path
    notes: list[str] = []
    header = _read_lines(path)
    # mne sets memory aside for as many channels as the header claims.
    for claim in re.findall(r"(?i)NumberOfChannels\s*[=:]\s*(\d+)", "\n".join(header)):
        check_limit(str(path), "signals", float(claim), guards.MAX_SIGNALS)
    samples, marker_file = (
        _brainvision_part(source, header, key, notes) for key in _BRAINVISION_ENDINGS
    )
    markers: list[str] = []
    if marker_file and marker_file.is_file():
        markers = _read_lines(marker_file)
    elif marker_file:
        notes.append(f"{marker_file.name} is missing, so there are no markers.")
    shown = [line for line in (*header, *markers) if re.match(r"(Ch|Mk)\d+=", line)]
    page = CodePage.of(shown, source.encoding)

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy").with_suffix(path.suffix.casefold())
        values = {
            "codepage": "UTF-8",
            "datafile": str(samples.absolute()) if samples else "",
            "markerfile": "copy.vmrk",
        }
        _write_brainvision_copy(copy, header, values, page)
        _write_brainvision_copy(copy.with_suffix(".vmrk"), markers, values, page)
        return mne.io.read_raw_brainvision(copy, verbose="error"), [*notes, *page.notes]


def _read_lines(path: Path) -> list[str]:
    return [undecoded(line) for line in read_small(path).splitlines()]


def _brainvision_part(
    source: SourceFile, header: list[str], key: str, notes: list[str]
) -> Path | None:
    """Find the data or marker file that a BrainVision header names under `key`.

    Returns None if the header names no such file. A missing file is given its usual name.
    """
    values = (value for name, value in map(_key_and_value, header) if name == key.casefold())
    stated = next(values, "").replace("$b", source.path.stem)
    if not stated:
        return None
    stated = CodePage.of([stated], source.encoding).decode(stated)
    found = find_part(source.path, stated, _BRAINVISION_ENDINGS[key])
    if found:
        notes += renamed_notes(found, stated)
    return found or source.path.with_suffix(_BRAINVISION_ENDINGS[key][0])


def _key_and_value(line: str) -> tuple[str, str]:
    name, _, value = line.partition("=")
    return name.strip().casefold(), value.strip()


def _write_brainvision_copy(
    path: Path, lines: list[str], values: dict[str, str], page: CodePage
) -> None:
    """Write a BrainVision text file in UTF-8, with these `values` in place of its own."""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for line in lines:
            name, _ = _key_and_value(line)
            text = f"{line.partition('=')[0]}={values[name]}" if name in values else line
            print(page.decode(text), file=file)


def read_neuroscan(source: SourceFile) -> tuple[mne.io.BaseRaw, list[str]]:
    """Open a Neuroscan CNT file, whose header may lack the count that tells 16 bits from 32."""
    path = source.path
    with path.open("rb") as file:
        setup = file.read(_SETUP_BYTES).ljust(_SETUP_BYTES, b"\0")
        size = file.seek(0, os.SEEK_END)
    (channels,) = struct.unpack_from("<H", setup, _CHANNELS_AT)
    (count,) = struct.unpack_from("<i", setup, _SAMPLES_AT)
    (events_at,) = struct.unpack_from("<i", setup, _EVENTS_AT)
    first = _SETUP_BYTES + channels * _ELECTRODE_BYTES
    is_large = size >= _LARGEST_WITH_EVENTS
    if not channels or not (is_large or first < events_at < size):
        raise EegmonError(
            f"{path} is neither Neuroscan's nor ANT Neuro's CNT, or is cut short; "
            "check that it was copied whole."
        )
    check_limit(str(path), "signals", channels, guards.MAX_SIGNALS)
    if is_large or (events_at - first) / channels in (2 * count, 4 * count):
        return mne.io.read_raw_cnt(path, verbose="error"), []
    bits = _neuroscan_sample_bits(path, channels, first, events_at)
    raw = mne.io.read_raw_cnt(
        path, data_format=f"int{bits}", recompute_n_samples=True, verbose="error"
    )
    return raw, [f"The header has no true sample count; the samples look like {bits}-bit ones."]


def _neuroscan_sample_bits(path: Path, channels: int, first: int, stop: int) -> int:
    """Infer whether a Neuroscan file's samples have 16 or 32 bits.

    Read as 32 bits, pairs of 16-bit samples leap by multiples of 65,536. True EEG does not.
    """
    frame = 4 * channels
    frames, spare = divmod(stop - first, frame)
    if spare:
        return 16
    count = min(frames, _PROBE_BYTES // frame)
    probe_at = first + (frames - count) // 2 * frame
    values = np.fromfile(path, "<i4", count * channels, offset=probe_at).reshape(count, channels)
    steps = np.abs(np.diff(values.astype(np.int64), axis=0))
    return 32 if steps.any() and np.median(steps[steps > 0]) < 2**15 else 16
