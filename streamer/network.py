"""Keeps LSL on this machine unless the user asks for the network."""

import os
from pathlib import Path

_LOCAL_CONFIG = Path(__file__).with_name("local.cfg")


def configure_lsl(*, network: bool) -> None:
    """Choose the configuration. liblsl reads it once, at its first use in a process."""
    if not network:
        os.environ["LSLAPICFG"] = str(_LOCAL_CONFIG)
