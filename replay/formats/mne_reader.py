"""Reads recordings through mne, with the repairs that some vendors' formats need first."""

import io
import logging
import re
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from scipy.io import loadmat

from replay.finding import find_part, renamed_notes
from replay.formats import guards
from replay.formats.detection import Format, with_ending
from replay.formats.guards import MissingPackage, check_limit, reading_with, require
from replay.formats.source import SourceFile
from replay.formats.timing import unbroken_runs
from replay.recording import Recording, Samples, microvolt_gains
from streamer.decoding import Decoder
from streamer.errors import EegmonError
from streamer.files import read_whole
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

# mne's reader of NEDF fails unless it starts at a multiple of this many samples. Every format is
# read so, since a `Raw` that a program hands in may be an NEDF file too.
_NEDF_BLOCK = 5


def read_with_mne(source: SourceFile, kind: Format | None) -> Recording:
    """Open a file with mne. One of no known `kind` is still tried, as mne learns new formats."""
    try:
        with reading_with("mne", source.path):
            raw, notes = _read_raw(source, kind)
            types = _eeglab_types(source.path) if kind is Format.EEGLAB else []
    except EegmonError as error:
        if kind or isinstance(error, MissingPackage):
            raise
        raise EegmonError(
            f"{source.path} is not a recording in a known format; "
            "give EDF, BDF, XDF, BrainVision, FIF, EEGLAB or another that mne reads."
        ) from error
    usual_unit = "V" if kind is Format.FIF else "uV"
    recording = MneRecording(raw, source, usual_unit, has_types=kind in _WITH_TYPES, types=types)
    recording.add_notes(notes)
    # mne takes this format's local time for that of this computer's zone.
    in_local_zone = kind is Format.EGI and source.path.is_file()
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
    whether the format stores channel types, so that mne's can be trusted. `types` are the file's
    own words for them, which count where mne calls a channel EEG.
    """

    def __init__(
        self,
        raw: mne.io.BaseRaw,
        given: SourceFile,
        usual_unit: str,
        *,
        has_types: bool,
        types: Sequence[str] = (),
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
        for row, stated in enumerate(types):
            if kinds[row] == ChannelKind.EEG:
                kinds[row] = stated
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
            early = first % _NEDF_BLOCK
            values = self._raw.get_data(start=first - early, stop=stop, verbose="error")[:, early:]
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
        return _read_brainvision(source)
    if source.path.suffix.casefold() == ".gdf":
        return _read_gdf(source.path), []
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
        if re.search(rb"(?i)Data_?Samp_?Order\s*=\s*CHAN", read_whole(header)):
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


def _read_gdf(path: Path) -> mne.io.BaseRaw:
    """Open a GDF file.

    mne fails on one of version 1 that ends without a table of events, so that is loaded whole.
    """
    try:
        return mne.io.read_raw_gdf(path, verbose="error")
    except IndexError:
        with_no_events = io.BytesIO(path.read_bytes() + b"\0")
        return mne.io.read_raw_gdf(with_no_events, preload=True, verbose="error")


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_HDF5_MAT)) == _HDF5_MAT


def _read_eeglab(path: Path) -> mne.io.BaseRaw:
    if _is_hdf5(path):
        require("pymatreader", path)
    return mne.io.read_raw_eeglab(path)


def _eeglab_types(path: Path) -> list[str]:
    """Read EEGLAB's `chanlocs.type`.

    This parses the file a second time, since mne takes every type that it does not know for EEG
    and does not keep the file's own word.
    """
    names = ["EEG", "chanlocs"]
    if _is_hdf5(path):
        from pymatreader import read_mat

        content = read_mat(path, variable_names=names)
    else:
        content = loadmat(path, variable_names=names, simplify_cells=True)
    channels = content.get("EEG", content).get("chanlocs", [])
    # pymatreader gives a list for each field, and scipy the fields of each channel.
    if isinstance(channels, dict):
        types = channels.get("type", [])
    else:
        types = [channel.get("type") for channel in channels]
    return [
        t if isinstance(t, str) else "" for t in (types if isinstance(types, list) else [types])
    ]


def _read_brainvision(source: SourceFile) -> tuple[mne.io.BaseRaw, list[str]]:
    """Open a BrainVision recording, even one that was renamed or uses a Windows code page.

    mne is given a copy of the header and the marker file, in Unicode and with the true names.
    """
    path = source.path
    notes: list[str] = []
    decoder = Decoder(source.encoding)
    header = _read_lines(path, decoder)
    # mne sets memory aside for as many channels as the header claims.
    for claim in re.findall(r"(?i)NumberOfChannels\s*[=:]\s*(\d+)", "\n".join(header)):
        check_limit(str(path), "signals", float(claim), guards.MAX_SIGNALS)
    samples, marker_file = (
        _brainvision_part(source, header, key, notes) for key in _BRAINVISION_ENDINGS
    )
    markers: list[str] = []
    if marker_file and marker_file.is_file():
        markers = _read_lines(marker_file, decoder)
    elif marker_file:
        notes.append(f"{marker_file.name} is missing, so there are no markers.")

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy").with_suffix(path.suffix.casefold())
        values = {
            "codepage": "UTF-8",
            "datafile": str(samples.absolute()) if samples else "",
            "markerfile": "copy.vmrk",
        }
        _write_brainvision_copy(copy, header, values)
        _write_brainvision_copy(copy.with_suffix(".vmrk"), markers, values)
        return mne.io.read_raw_brainvision(copy, verbose="error"), [*notes, *decoder.notes]


def _read_lines(path: Path, decoder: Decoder) -> list[str]:
    return [decoder.decode(line) for line in read_whole(path).splitlines()]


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
    found = find_part(source.path, stated, _BRAINVISION_ENDINGS[key])
    if found:
        notes += renamed_notes(found, stated)
    return found or source.path.with_suffix(_BRAINVISION_ENDINGS[key][0])


def _key_and_value(line: str) -> tuple[str, str]:
    name, _, value = line.partition("=")
    return name.strip().casefold(), value.strip()


def _write_brainvision_copy(path: Path, lines: list[str], values: dict[str, str]) -> None:
    """Write a BrainVision text file in UTF-8, with these `values` in place of its own."""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for line in lines:
            name, _ = _key_and_value(line)
            text = f"{line.partition('=')[0]}={values[name]}" if name in values else line
            print(text, file=file)
