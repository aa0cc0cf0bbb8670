"""EDF files written by another library, and ways to damage them."""

import edfio
import numpy as np

from tests.support import TEN_TWENTY

# Byte offsets and widths, from the EDF specification.
_FILE_FIELDS = {
    "patient": (8, 80),
    "recording": (88, 80),
    "variant": (192, 44),
    "records": (236, 8),
    "record_s": (244, 8),
    "signals": (252, 4),
}
_SIGNAL_FIELDS = {"physical_max": (112, 8), "digital_max": (128, 8), "samples": (216, 8)}


def write_edf(path, samples, rate_hz=250, labels=None, annotations=None):
    """Write (channel, sample) within ±1000 µV, with annotations as (onset, duration, text)."""
    bdf = path.suffix.lower() == ".bdf"
    file, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    options = {"physical_dimension": "uV", "physical_range": (-1000, 1000)}
    signals = [
        signal(np.asarray(row, float), rate_hz, label=label, **options)
        for row, label in zip(samples, labels or TEN_TWENTY, strict=False)
    ]
    notes = None if annotations is None else [edfio.EdfAnnotation(*a) for a in annotations]
    path.parent.mkdir(parents=True, exist_ok=True)
    file(signals, annotations=notes).write(path)
    return path


def patch_header(path, **fields):
    """Overwrite header fields in place; a signal's field is the first signal's."""
    raw = bytearray(path.read_bytes())
    signals = int(raw[252:256])
    for name, value in fields.items():
        offset, width = _FILE_FIELDS.get(name) or _SIGNAL_FIELDS[name]
        if name in _SIGNAL_FIELDS:
            offset = 256 + offset * signals
        raw[offset : offset + width] = str(value).encode().ljust(width)
    path.write_bytes(raw)
    return path


def write_lists(path, lists, variant="EDF+C"):
    """Write a one-channel file with a record of one second for each of these raw annotations."""
    write_edf(path, np.zeros((1, 250 * len(lists))), annotations=[(0, None, "x" * 200)])
    raw = bytearray(patch_header(path, variant=variant).read_bytes())
    size = (len(raw) - 768) // len(lists)
    for record, content in enumerate(lists):
        raw[768 + record * size + 500 : 768 + (record + 1) * size] = content.ljust(
            size - 500, b"\0"
        )
    path.write_bytes(raw)
    return path
