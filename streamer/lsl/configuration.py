"""liblsl's configuration files: ours, and what is taken over from the lab's."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_LOOPBACK = "{127.0.0.1}"
_PLACES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_PORTS = range(1, 65_000)


class Ports(NamedTuple):
    shared: int
    """At which all outlets are asked."""
    own: range
    """Each outlet takes one of these."""


def parse(content: str) -> dict[str, str]:
    """Each value by its `section.Key`. Empty if liblsl would drop the file."""
    keys: dict[str, str] = {}
    section = ""
    # Not configparser, which refuses a repeated section and takes comments that liblsl does not.
    for line in content.split("\n"):
        if line.startswith("[") and "]" in line:
            section = line[1 : line.index("]")]
        elif line.strip() and not line.startswith(";"):
            key, _, value = (part.strip() for part in line.partition("="))
            if not (key and value) or f"{section}.{key}" in keys:
                return {}
            keys[f"{section}.{key}"] = value
    return keys


def is_local(content: str) -> bool:
    """Whether liblsl accepts this configuration, and under it sends to 127.0.0.1 alone."""
    keys = parse(content)
    return (
        keys.get("multicast.ResolveScope") == "machine"
        and keys.get("multicast.MachineAddresses", "{}") in {"{}", _LOOPBACK}
        and keys.get("multicast.AddressesOverride", "{}") == "{}"
        and keys.get("lab.KnownPeers", "{}") in {"{}", _LOOPBACK}
    )


def lab_settings(named: str | None) -> dict[str, str]:
    """Those of the file that liblsl would read by itself. `named` is the one in LSLAPICFG."""
    for place in filter(None, (named, *_PLACES)):
        with suppress(OSError):
            path = Path(os.path.expanduser(place))  # noqa: PTH111 (pathlib's fails with no home)
            return parse(path.read_text(encoding="utf-8", errors="replace"))
    return {}


def with_lab(content: str, lab: dict[str, str]) -> str:
    """With the lab's session and ports, without which its programs and we cannot meet."""
    if (session := lab.get("lab.SessionID", "")) and session.isprintable():
        content = content.replace("[lab]", f"[lab]\nSessionID = {session}")
    for key in ("BasePort", "MulticastPort"):
        if (port := lab.get(f"ports.{key}", "")).isdecimal() and int(port) in _PORTS:
            content = content.replace("[ports]", f"[ports]\n{key} = {int(port)}")
    return content


def without_shared_port(content: str) -> str:
    """Outlets then leave that port to the relay."""
    return content.replace(f"MachineAddresses = {_LOOPBACK}", "MachineAddresses = {}")


def ports_of(content: str) -> Ports:
    keys = parse(content)
    first = int(keys.get("ports.BasePort", 16_572))
    count = int(keys.get("ports.PortRange", 32))
    return Ports(int(keys.get("ports.MulticastPort", 16_571)), range(first, first + count))
