"""Loads and configures liblsl, keeping LSL on this machine unless the user asks for the network.

liblsl reads its configuration once a process, and falls back to the network without a word when
anything is amiss. So nothing else imports pylsl, and `load_lsl` refuses when it cannot be sure.
"""

import os
import re
import sys
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from streamer.errors import EegmonError
from streamer.system import raise_open_file_limit

LOCAL_CONFIG = Path(__file__).with_name("local.cfg")
_VARIABLE = "LSLAPICFG"
# Under liblsl's default timing, outlets on this machine are first asked after half a second.
_SEARCH_S = 1.0
_TUNED_SEARCH_S = 0.3


_LOOPBACK_LIST = "{127.0.0.1}"
_LAB_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_VALID_PORTS = range(1, 65_000)
_LOG_LEVELS = range(-3, 10)
_CHOICES = {
    "ports.IPv6": {"allow", "allowed", "disable", "disabled", "force", "forced"},
    "multicast.ResolveScope": {"machine", "link", "site", "organization", "global"},
}
_BLANKS = " \t\r"


class Ports(NamedTuple):
    """The UDP ports at which LSL outlets listen for queries."""

    shared: int
    """The port that all outlets share, at which a reader asks them all at once."""
    individual: range
    """The range from which each outlet takes a port for itself."""


@dataclass
class _State:
    """The process's LSL set-up: what was chosen, and what liblsl was given."""

    network: bool = False
    inherited: str | None = None
    """The configuration file that the environment named before we changed it."""
    exported: bool = False
    """Whether LSLAPICFG now names our local configuration."""
    exported_in_time: bool = False
    """Whether LSLAPICFG was set before anything imported pylsl."""
    tuned: bool = False
    """Whether liblsl surely runs with our configuration, and so searches quickly."""
    ports: Ports | None = None
    pylsl: Any = None


_state = _State()
_lock = threading.Lock()


def configure_lsl(*, network: bool) -> None:
    """Choose between this machine and the lab's network, for this process and its children."""
    with _lock:
        if _state.pylsl is not None and network != _state.network:
            scope = "on the network" if _state.network else "on this machine alone"
            raise EegmonError(
                f"LSL already runs {scope} and is configured only once; "
                "use a new process for the other setting."
            )
        _state.network = network
        if not network and not _state.exported:
            _state.inherited = os.environ.get(_VARIABLE)
            os.environ[_VARIABLE] = str(LOCAL_CONFIG)
            _state.exported_in_time = "pylsl" not in sys.modules
        elif network and _state.exported:
            os.environ.pop(_VARIABLE, None)
            if _state.inherited is not None:
                os.environ[_VARIABLE] = _state.inherited
        _state.exported = not network


def on_network() -> bool:
    """Whether LSL may use the network, and not only this machine."""
    return _state.network


def local_ports() -> Ports | None:
    """Return LSL's ports on this machine; None on the network, where the lab's file sets them."""
    load_lsl()
    return _state.ports


def session_id() -> str:
    """Return our LSL session id. liblsl finds only the streams that have the same one."""
    return lab_settings(_inherited()).get("lab.SessionID", "default")


def search_time_s() -> float:
    """Return the time that a search must last for every stream to answer."""
    load_lsl()
    return _TUNED_SEARCH_S if _state.tuned else _SEARCH_S


def load_lsl() -> Any:
    """Import and return pylsl, confined to this machine unless the network was chosen."""
    with _lock:
        if _state.pylsl is None:
            shared = "pylsl" in sys.modules
            pylsl = _import_pylsl()
            if not _state.network:
                content = _local_content()
                _state.tuned = _confine(pylsl, content, shared)
                _state.ports = _ports_of(content)
            raise_open_file_limit()
            _state.pylsl = pylsl
        return _state.pylsl


def _import_pylsl() -> Any:
    try:
        import pylsl
    except (ImportError, RuntimeError, OSError, AttributeError) as error:
        raise EegmonError(
            "The liblsl library cannot be loaded; reinstall pylsl, or install liblsl 1.17.7 or "
            "newer and set PYLSL_LIB to its file."
        ) from error
    return pylsl


def _local_content() -> str:
    """Build the configuration that keeps LSL on this machine, in the lab's session."""
    try:
        content = _with_lab_settings(
            LOCAL_CONFIG.read_text(encoding="utf-8"), lab_settings(_inherited())
        )
    except (OSError, UnicodeError):
        content = ""
    if not is_local(content):
        raise EegmonError(
            f"{LOCAL_CONFIG} is missing or no longer keeps LSL on this machine; reinstall eegmon."
        )
    return content


def _confine(pylsl: Any, content: str, shared: bool) -> bool:
    """Keep liblsl on this machine, or raise `EegmonError` if that cannot be ensured.

    `shared` says that the host program imported pylsl first. The result is True if liblsl surely
    took our configuration, and False if it may have another local one.
    """
    exported = _state.exported_in_time and os.environ.get(_VARIABLE) == str(LOCAL_CONFIG)
    if exported or not shared:
        # A host program's own outlets have no relay, so they keep the shared port.
        _apply(pylsl, content if shared else _without_shared_port(content))
        return True
    if _inherited_is_local():
        _apply(pylsl, content)
        return False
    # The host program may have used liblsl already. Only a log file, which liblsl creates as it
    # reads the configuration, shows that ours came in time.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        receipt = Path(folder, "receipt")
        _apply(pylsl, content.replace("[log]", f"[log]\nfile = {receipt}"))
        if receipt.exists():
            return True
    raise EegmonError(
        "This program used liblsl before eegmon could keep it on this machine; start it with "
        f"{_VARIABLE}={LOCAL_CONFIG}, or allow the network with network=True."
    )


def _apply(pylsl: Any, content: str) -> None:
    """Hand a configuration to liblsl, which ignores it if it has already read one."""
    try:
        pylsl.set_config_content(content)
    except (NotImplementedError, AttributeError) as error:
        raise EegmonError(
            "This liblsl is too old to be kept on this machine; install liblsl 1.17.7 or newer, "
            "or allow the network with --network."
        ) from error
    pylsl.protocol_version()  # Makes liblsl read the configuration now. It opens no socket.


def _inherited() -> str | None:
    """Return the configuration file that LSLAPICFG named before eegmon changed it."""
    return _state.inherited if _state.exported else os.environ.get(_VARIABLE)


def _inherited_is_local() -> bool:
    path = _inherited()
    return path is not None and is_local(_read_configuration(Path(path)) or "")


def _read_configuration(path: Path) -> str | None:
    """Read a configuration file with the line ends that liblsl sees; None if it cannot be read."""
    try:
        return path.read_bytes().decode(errors="replace")
    except OSError:
        return None


def _parse_configuration(content: str) -> dict[str, str] | None:
    """Parse a configuration into its values by `section.Key`; None if liblsl would reject it."""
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
    """Read the integer that a value begins with, or else 0, as liblsl does."""
    digits = re.match(r"[+-]?[0-9]{1,20}", value)
    return int(digits[0]) if digits else 0


def is_local(content: str) -> bool:
    """Whether liblsl accepts this configuration, and under it sends to 127.0.0.1 alone."""
    keys = _parse_configuration(content) or {}
    return (
        keys.get("multicast.ResolveScope") == "machine"
        and keys.get("multicast.MachineAddresses", "{}") in {"{}", _LOOPBACK_LIST}
        and keys.get("multicast.AddressesOverride", "{}") == "{}"
        and keys.get("lab.KnownPeers", "{}") in {"{}", _LOOPBACK_LIST}
    )


def lab_settings(named: str | None) -> dict[str, str]:
    """Return the lab's LSL settings, from the first file that liblsl would accept.

    `named` is the file that LSLAPICFG names, which is tried before the usual places.
    """
    for place in filter(None, (named, *_LAB_FILES)):
        path = Path(os.path.expanduser(place))  # noqa: PTH111 (pathlib's fails with no home)
        content = _read_configuration(path)
        keys = None if content is None else _parse_configuration(content)
        if keys is not None:
            return keys
    return {}


def _with_lab_settings(content: str, lab: dict[str, str]) -> str:
    """Add the lab's session id and ports to our configuration.

    Without them, eegmon and the lab's programs could not find each other.
    """
    session = lab.get("lab.SessionID", "")
    if session and session.isprintable():
        content = content.replace("[lab]", f"[lab]\nSessionID = {session}")
    for key in ("BasePort", "MulticastPort"):
        port = _integer(lab.get(f"ports.{key}", ""))
        if port in _VALID_PORTS:
            content = content.replace("[ports]", f"[ports]\n{key} = {port}")
    return content


def _without_shared_port(content: str) -> str:
    """Change a configuration so that outlets leave the shared port to `relay_queries`."""
    return content.replace(f"MachineAddresses = {_LOOPBACK_LIST}", "MachineAddresses = {}")


def _ports_of(content: str) -> Ports:
    """Return the ports that a configuration sets, or else liblsl's defaults."""
    keys = _parse_configuration(content) or {}
    first = int(keys.get("ports.BasePort", 16_572))
    count = int(keys.get("ports.PortRange", 32))
    return Ports(int(keys.get("ports.MulticastPort", 16_571)), range(first, first + count))
