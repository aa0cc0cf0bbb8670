"""The default electrode sites of devices that send no channel labels.

`--help` lists these devices, so this module must stay free of slow imports such as numpy.
"""

import re

_CYTON = "Fp1 Fp2 C3 C4 P7 P8 O1 O2"
_SITES = {
    "cyton": _CYTON,
    "cyton-daisy": f"{_CYTON} F7 F8 F3 F4 T7 T8 P3 P4",
    "unicorn": "Fz C3 Cz C4 Pz PO7 Oz PO8",
    "muse": "TP9 AF7 AF8 TP10",
    "crown": "CP3 C3 F5 PO3 PO4 F6 C4 CP4",
    "brainbit": "T7 T8 O1 O2",
    "biosemi16": "Fp1 Fp2 F4 Fz F3 T7 C3 Cz C4 T8 P4 Pz P3 O1 Oz O2",
    "biosemi32": "Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz "
    "O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz",
    "biosemi64": "Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 "
    "CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz "
    "Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz "
    "C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2",
}
DEVICE_SITES = {device: tuple(sites.split()) for device, sites in _SITES.items()}
"""The electrode at which the maker puts each channel, for devices that send no labels.

The Cyton's were checked against OpenBCI's manual of the Ultracortex Mark IV, BioSemi's against
MNE-Python's montages, and the others against BrainFlow's descriptions of the boards.
"""

OTHER_CHANNELS = {
    "muse": ("Right AUX",),
    "unicorn": (
        *(f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"),
        *("Battery", "Counter", "Validation"),
    ),
}
"""The labels of the channels that a device may send after its EEG."""


def find_device(spelling: str) -> str | None:
    """Return a device's key in `DEVICE_SITES`, or None if the device is unknown.

    `Cyton+Daisy` and `CYTON_DAISY_BOARD` both give `cyton-daisy`.
    """
    wanted = _letters(spelling).removesuffix("board")
    return next((device for device in DEVICE_SITES if _letters(device) == wanted), None)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
