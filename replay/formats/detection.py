"""Tells a recording, and its format."""

import re
from contextlib import suppress
from pathlib import Path

from replay.formats.edf.header import BLOCK_BYTES, is_edf

EDF_SUFFIXES = (".edf", ".bdf")
XDF_SUFFIXES = (".xdf", ".xdfz", ".xdf.gz")
SUFFIXES = (
    *EDF_SUFFIXES,
    *XDF_SUFFIXES,
    *(".vhdr", ".fif", ".fif.gz", ".set", ".gdf", ".cnt", ".cdt", ".mff", ".nedf", ".nxe", ".lay"),
)
"""Those that can be nothing but a recording. mne reads more."""

_RECORDED = re.compile(r"eeg-(\d{4,9})\.bdf")
# mne also keeps epochs, averages, decompositions and events in FIF files.
_NOT_RAW = re.compile(r"[-_](epo|ave|ica|eve|cov|proj|trans|fwd|inv|annot)\.fif(\.gz)?$")


def recorded_name(number: int) -> str:
    return f"eeg-{number:04}.bdf"


def recorded_files(folder: Path) -> dict[int, Path]:
    """The files that the recorder wrote there, by number, in order."""
    matches = ((_RECORDED.fullmatch(path.name), path) for path in folder.glob("eeg-*.bdf"))
    return dict(sorted((int(match[1]), path) for match, path in matches if match))


def is_recording(path: Path) -> bool:
    """Whether it is one recording, as opposed to a part of one or a folder of many."""
    name = path.name.casefold()
    if path.is_dir():
        return name.endswith(".mff") or bool(recorded_files(path))
    return name.endswith(SUFFIXES) and not _NOT_RAW.search(name)


def looks_like_edf(path: Path) -> bool:
    """For files with another ending, such as `.rec`."""
    with suppress(OSError), path.open("rb") as file:
        return is_edf(file.read(BLOCK_BYTES))
    return False
