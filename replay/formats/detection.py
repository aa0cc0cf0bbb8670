"""Detects whether a path is a recording, which format it has, and which file is its main one."""

import re
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path

from replay.formats.edf.header import BLOCK_BYTES, is_edf
from replay.formats.guards import reading_with
from replay.formats.tables.programs import find_program
from streamer.decoding import Decoder
from streamer.errors import EegmonError


class Format(Enum):
    """The formats of recording that eegmon can tell apart."""

    RECORDED = auto()
    """A folder that eegmon recorded."""
    EDF = auto()
    XDF = auto()
    PERSYST = auto()
    BRAINVISION = auto()
    ANT = auto()
    NEUROSCAN = auto()
    CURRY = auto()
    EEGLAB = auto()
    EGI = auto()
    FIF = auto()
    TABLE = auto()
    """A text table of samples that a headset's program saved."""
    MNE = auto()
    """Any other format that mne recognises by its file ending."""


EDF_SUFFIXES = (".edf", ".bdf")
ENOBIO_ENDING = ".easy"
# These endings can be nothing but a recording. Other files are known by their content.
_BY_ENDING = {
    Format.EDF: EDF_SUFFIXES,
    Format.XDF: (".xdf", ".xdfz", ".xdf.gz"),
    Format.PERSYST: (".lay",),
    Format.BRAINVISION: (".vhdr", ".ahdr"),
    Format.CURRY: (".cdt",),
    Format.EEGLAB: (".set",),
    Format.FIF: (".fif", ".fif.gz"),
    Format.TABLE: (ENOBIO_ENDING,),
    Format.MNE: (".gdf", ".nedf", ".nxe", ".ns3"),
}
# The ending of a part of a recording, and the endings of the file that may stand for it.
_MAIN_ENDINGS = {
    **dict.fromkeys((".eeg", ".vmrk", ".amrk", ".seg"), (".vhdr", ".ahdr")),
    **dict.fromkeys((".dap", ".rs3", ".cef", ".ceo"), (".dat", "")),
    **dict.fromkeys((".dpa", ".dpo"), ("",)),
    ".dat": (".vhdr", ".lay", ".set"),
    ".fdt": (".set",),
    ".info": (ENOBIO_ENDING,),
}
_NEURACLE_DATA = ("data.bdf", "Data.bdf", "data.BDF", "DATA.BDF")
_RECORDED = re.compile(r"eeg-(\d{4,9})\.bdf")
# mne also keeps epochs, averages, decompositions and events in FIF files.
_NOT_RAW = re.compile(r"[-_](epo|ave|ica|eve|cov|proj|trans|fwd|inv|annot)(-\d+)?\.fif(\.gz)?$")
# How mne and BIDS name the later parts of a FIF file, and what gives the first part's name.
_FIF_PARTS = {r"-\d+(?=\.fif(\.gz)?$)": "", r"(?<=_split-)\d+(?=_.*\.fif)": "01"}
TABLE_ENDINGS = (".csv", ".tsv", ".txt", ".tab", ".dat", ".asc")
_HEAD_BYTES = 4096
_NIHON_KOHDEN = (b"EEG-1", b"EEG-2", b"QI-403A", b"DAE-2100")
_EGI_VERSIONS = tuple(version.to_bytes(4) for version in range(2, 8))


def recorded_name(number: int) -> str:
    """The name of the recorder's file with this number."""
    return f"eeg-{number:04}.bdf"


def recorded_files(folder: Path) -> dict[int, Path]:
    """The files that eegmon's recorder wrote in a folder, by number, in order."""
    matches = ((_RECORDED.fullmatch(path.name), path) for path in folder.glob("eeg-*.bdf"))
    return dict(sorted((int(match[1]), path) for match, path in matches if match))


def is_recording(path: Path) -> bool:
    """Whether a path is one recording, as opposed to a folder of many or any other file."""
    return format_of(path) is not None


def format_of(path: Path) -> Format | None:
    """Detect a recording's format by its ending or its content; None if it is no recording."""
    name = path.name.casefold()
    if path.is_dir():
        if name.endswith((".mff", ".mefd")):
            return Format.EGI if name.endswith(".mff") else Format.MNE
        return Format.RECORDED if recorded_files(path) else None
    if _NOT_RAW.search(name):
        return None
    by_ending = (kind for kind, endings in _BY_ENDING.items() if name.endswith(endings))
    kind = next(by_ending, None)
    if kind is None and path.is_file():
        return _by_content(path)
    return kind


def _by_content(path: Path) -> Format | None:
    """Detect the format of a file whose ending is not enough, from its first bytes."""
    head = b""
    ending = path.suffix.casefold()
    with suppress(OSError), path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if ending == ".cnt":  # ANT's library crashes its process on Neuroscan's files.
        return Format.ANT if head.startswith((b"RIFF", b"RF64")) else Format.NEUROSCAN
    if is_edf(head[:BLOCK_BYTES]) and b"\n" not in head[:BLOCK_BYTES]:
        return Format.EDF
    if ending == ".raw" and head.startswith(_EGI_VERSIONS):
        return Format.EGI
    if ending == ".dat" and with_ending(path, ".dap"):
        return Format.CURRY
    # BrainFlow's files and plain tables do not say what they are, so they must be given by name.
    if ending in TABLE_ENDINGS and find_program(Decoder().decode(head)):
        return Format.TABLE
    is_read_by_mne = (
        (ending == ".eeg" and head.startswith(_NIHON_KOHDEN))
        or (ending == ".dat" and head.startswith((b"BCI2000V", b"HeaderLen")))
        or (ending == ".data" and with_ending(path, ".head"))
    )
    return Format.MNE if is_read_by_mne else None


def with_ending(path: Path, ending: str) -> Path | None:
    """Find the file with the same stem and this ending, which may be in capitals, or None."""
    return next(filter(Path.is_file, map(path.with_suffix, (ending, ending.upper()))), None)


def main_file(path: Path) -> Path:
    """The main file of the recording that `path` is a part of, or else `path` itself."""
    if format_of(path) is Format.FIF:
        return _first_fif(path)
    if path.name.casefold().endswith("evt.bdf"):  # Neuracle keeps the events in a file apart.
        names = (path.name[: -len("evt.bdf")] + data for data in _NEURACLE_DATA)
        return next(filter(Path.is_file, map(path.with_name, names)), path)
    for ending in _MAIN_ENDINGS.get(path.suffix.casefold(), ()):
        main = with_ending(path, ending)
        if main and is_recording(main):
            return main
    return path


def parts_of(main: Path) -> list[Path]:
    """A recording's main file or folder, followed by the paths at which it may keep other parts."""
    if main.is_dir():
        return [main, *sorted(main.glob("*"))] if is_recording(main) else [main]
    ending = main.suffix.casefold()
    parts = (part for part, mains in _MAIN_ENDINGS.items() if ending and ending in mains)
    return [main, *map(main.with_suffix, parts)]


def _first_fif(path: Path) -> Path:
    """Find the first file of the split FIF recording that `path` belongs to, or return `path`.

    A name proves nothing, as `run-2.fif` may be a second run. So the supposed first file is opened
    to see whether it lists `path` among its parts.
    """
    for pattern, replacement in _FIF_PARTS.items():
        first = path.with_name(re.sub(pattern, replacement, path.name))
        if first != path and first.is_file():
            import mne

            with suppress(EegmonError), reading_with("mne", first):
                parts = mne.io.read_raw_fif(first, verbose="error").filenames
                if any(path.samefile(part) for part in parts):
                    return first
    return path
