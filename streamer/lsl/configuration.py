"""liblsl's configuration files: ours, and what is taken over from the lab's."""

import os
import re
from pathlib import Path
from typing import NamedTuple

_LOOPBACK = "{127.0.0.1}"
_PLACES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_PORTS = range(1, 65_000)
_LOG_LEVELS = range(-3, 10)
_CHOICES = {
    "ports.IPv6": {"allow", "allowed", "disable", "disabled", "force", "forced"},
    "multicast.ResolveScope": {"machine", "link", "site", "organization", "global"},
}
_BLANKS = " \t\r"


class Ports(NamedTuple):
    shared: int
    """At which all outlets are asked."""
    own: range
    """Each outlet takes one of these."""


def read_configuration(path: Path) -> str | None:
    """The file's text, with the line ends that liblsl sees. None if it cannot be read."""
    try:
        return path.read_bytes().decode(errors="replace")
    except OSError:
        return None


def parse(content: str) -> dict[str, str] | None:
    """Each value by its `section.Key`. None if liblsl would drop the file."""
    keys: dict[str, str] = {}
    prefix = ""
    # Not configparser, which refuses a repeated section and takes comments that liblsl does not.
    for line in content.split("\n"):
        if line.startswith("["):
            if "]" not in line:
                return None
            prefix = line[1 : line.index("]")] + "."
        elif line.strip(_BLANKS) and not line.startswith(";"):
            key, _, value = (part.strip(_BLANKS) for part in line.partition("="))
            if not (key and value) or prefix + key in keys:
                return None
            keys[prefix + key] = value
    if any(key in keys and keys[key] not in choices for key, choices in _CHOICES.items()):
        return None
    return keys if _integer(keys.get("log.level", "")) in _LOG_LEVELS else None


def _integer(value: str) -> int:
    """The number that a value begins with, or 0, as liblsl reads it."""
    digits = re.match(r"[+-]?[0-9]{1,20}", value)
    return int(digits[0]) if digits else 0


def is_local(content: str) -> bool:
    """Whether liblsl accepts this configuration, and under it sends to 127.0.0.1 alone."""
    keys = parse(content) or {}
    return (
        keys.get("multicast.ResolveScope") == "machine"
        and keys.get("multicast.MachineAddresses", "{}") in {"{}", _LOOPBACK}
        and keys.get("multicast.AddressesOverride", "{}") == "{}"
        and keys.get("lab.KnownPeers", "{}") in {"{}", _LOOPBACK}
    )


def lab_settings(named: str | None) -> dict[str, str]:
    """The settings of the first file that liblsl accepts. `named` is the one in LSLAPICFG."""
    for place in filter(None, (named, *_PLACES)):
        path = Path(os.path.expanduser(place))  # noqa: PTH111 (pathlib's fails with no home)
        content = read_configuration(path)
        if content is not None and (keys := parse(content)) is not None:
            return keys
    return {}


def with_lab(content: str, lab: dict[str, str]) -> str:
    """With the lab's session and ports, without which its programs and we cannot meet."""
    if (session := lab.get("lab.SessionID", "")) and session.isprintable():
        content = content.replace("[lab]", f"[lab]\nSessionID = {session}")
    for key in ("BasePort", "MulticastPort"):
        if (port := _integer(lab.get(f"ports.{key}", ""))) in _PORTS:
            content = content.replace("[ports]", f"[ports]\n{key} = {port}")
    return content


def without_shared_port(content: str) -> str:
    """Outlets then leave that port to the relay."""
    return content.replace(f"MachineAddresses = {_LOOPBACK}", "MachineAddresses = {}")


def ports_of(content: str) -> Ports:
    keys = parse(content) or {}
    first = int(keys.get("ports.BasePort", 16_572))
    count = int(keys.get("ports.PortRange", 32))
    return Ports(int(keys.get("ports.MulticastPort", 16_571)), range(first, first + count))
