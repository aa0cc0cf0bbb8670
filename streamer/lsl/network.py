"""The only door to liblsl. It keeps LSL on this machine unless the user asks for the network.

liblsl reads its configuration once a process, and falls back to the network without a word when
anything is amiss. So nothing else imports pylsl, and `load_lsl` refuses when it cannot be sure.
"""

import os
import sys
import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamer.errors import EegmonError
from streamer.lsl.configuration import (
    Ports,
    is_local,
    lab_settings,
    ports_of,
    read_configuration,
    with_lab,
    without_shared_port,
)
from streamer.open_files import raise_open_file_limit

LOCAL_CONFIG = Path(__file__).with_name("local.cfg")
_VARIABLE = "LSLAPICFG"
# Under liblsl's default timing, outlets on this machine are first asked after half a second.
_SEARCH_S = 1.0
_TUNED_SEARCH_S = 0.3


@dataclass
class _State:
    network: bool = False
    inherited: str | None = None
    """The configuration file that the environment named before we changed it."""
    exported: bool = False
    exported_in_time: bool = False
    tuned: bool = False
    ports: Ports | None = None
    pylsl: Any = None


_state = _State()
_lock = threading.Lock()


def configure_lsl(*, network: bool) -> None:
    """Choose, for this process and its children, between this machine and the lab's network."""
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
    return _state.network


def local_ports() -> Ports | None:
    """None on the network, where the lab's configuration rules."""
    load_lsl()
    return _state.ports


def session_id() -> str:
    """liblsl finds only the streams that share it."""
    return lab_settings(_inherited()).get("lab.SessionID", "default")


def search_time_s() -> float:
    """How long a search must last for every stream to answer."""
    load_lsl()
    return _TUNED_SEARCH_S if _state.tuned else _SEARCH_S


def load_lsl() -> Any:
    """The pylsl module, configured for this machine alone unless the network was chosen."""
    with _lock:
        if _state.pylsl is None:
            shared = "pylsl" in sys.modules
            pylsl = _import_pylsl()
            if not _state.network:
                content = _local_content()
                _state.tuned = _confine(pylsl, content, shared)
                _state.ports = ports_of(content)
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
    try:
        content = with_lab(LOCAL_CONFIG.read_text(encoding="utf-8"), lab_settings(_inherited()))
    except (OSError, UnicodeError):
        content = ""
    if not is_local(content):
        raise EegmonError(
            f"{LOCAL_CONFIG} is missing or no longer keeps LSL on this machine; reinstall eegmon."
        )
    return content


def _confine(pylsl: Any, content: str, shared: bool) -> bool:
    """Whether liblsl surely took our configuration; False if it may have another local one."""
    exported = _state.exported_in_time and os.environ.get(_VARIABLE) == str(LOCAL_CONFIG)
    if exported or not shared:
        # A host program's own outlets have no relay, so they keep the shared port.
        _apply(pylsl, content if shared else without_shared_port(content))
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
    try:
        pylsl.set_config_content(content)
    except (NotImplementedError, AttributeError) as error:
        raise EegmonError(
            "This liblsl is too old to be kept on this machine; install liblsl 1.17.7 or newer, "
            "or allow the network with --network."
        ) from error
    pylsl.protocol_version()  # Makes liblsl read the configuration now. It opens no socket.


def _inherited() -> str | None:
    return _state.inherited if _state.exported else os.environ.get(_VARIABLE)


def _inherited_is_local() -> bool:
    path = _inherited()
    return path is not None and is_local(read_configuration(Path(path)) or "")
