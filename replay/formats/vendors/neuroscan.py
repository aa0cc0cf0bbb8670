"""Neuroscan's CNT, whose header may lack the sample count that tells 16 bits from 32."""

import os
import struct
from pathlib import Path

import mne
import numpy as np

from replay.formats import guards
from replay.formats.guards import check_limit
from replay.formats.source import SourceFile
from streamer.errors import EegmonError

_SETUP_BYTES, _ELECTRODE_BYTES = 900, 75
_CHANNELS_AT, _SAMPLES_AT, _EVENTS_AT = 370, 864, 886
_PROBE_BYTES = 2**20
# The position of the events overflows in a larger file, so only the count can be used.
_LARGEST_WITH_EVENTS = 2e9


def read_neuroscan(source: SourceFile) -> tuple[mne.io.BaseRaw, list[str]]:
    path = source.path
    with path.open("rb") as file:
        setup, size = file.read(_SETUP_BYTES), file.seek(0, os.SEEK_END)
    (channels,), (count,), (events_at,) = (
        struct.unpack_from(code, setup.ljust(_SETUP_BYTES, b"\0"), at)
        for code, at in (("<H", _CHANNELS_AT), ("<i", _SAMPLES_AT), ("<i", _EVENTS_AT))
    )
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
    bits = _sample_bits(path, channels, first, events_at)
    raw = mne.io.read_raw_cnt(
        path, data_format=f"int{bits}", recompute_n_samples=True, verbose="error"
    )
    return raw, [f"The header has no true sample count; the samples look like {bits}-bit ones."]


def _sample_bits(path: Path, channels: int, first: int, stop: int) -> int:
    """Read as 32 bits, pairs of 16-bit samples leap by multiples of 65,536. True EEG does not."""
    frame = 4 * channels
    frames, spare = divmod(stop - first, frame)
    if spare:
        return 16
    count = min(frames, _PROBE_BYTES // frame)
    middle = first + (frames - count) // 2 * frame
    values = np.fromfile(path, "<i4", count * channels, offset=middle).reshape(count, channels)
    steps = np.abs(np.diff(values.astype(np.int64), axis=0))
    return 32 if steps.any() and np.median(steps[steps > 0]) < 2**15 else 16
