"""Picks mne's reader for a file. mne's own choice tries several in turn, and hides the causes."""

import logging
import re
from collections.abc import Callable
from pathlib import Path

import mne

from replay.formats.detection import Format, with_ending
from replay.formats.guards import read_small, require
from replay.formats.source import SourceFile
from replay.formats.vendors.brainvision import read_brainvision
from replay.formats.vendors.neuroscan import read_neuroscan
from streamer.errors import EegmonError

_HDF5_MAT = b"MATLAB 7.3"


def read_raw(source: SourceFile, kind: Format | None) -> tuple[mne.io.BaseRaw, list[str]]:
    """The file's lazy `Raw`, and notes on what had to be mended."""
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
