"""Keeping LSL on this machine. liblsl is configured once a process, so each case has a new one."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from streamer.lsl.network import LOCAL_CONFIG, is_local

LOCAL = LOCAL_CONFIG.read_text(encoding="utf-8")
# A configuration that is told from ours by the protocol version alone, and opens no socket here.
FOREIGN = "[tuning]\nUseProtocolVersion = 100\n[log]\nlevel = -3\n"


@pytest.fixture
def python(tmp_path):
    """Provide a function that runs code under a lab's `config`, and returns what it prints."""

    def run(code, config=FOREIGN, **variables):
        (tmp_path / "lab.cfg").write_text(config, encoding="utf-8")
        program = (
            "import os, sys\nfrom streamer.lsl import network\n"
            "from streamer.errors import EegmonError\n"
            f"try:\n    {code}\nexcept EegmonError as error:\n    print(error)"
        )
        environment = os.environ | {"LSLAPICFG": str(tmp_path / "lab.cfg"), **variables}
        done = subprocess.run(
            [sys.executable, "-c", program], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run


VERSION = "print(network.load_lsl().protocol_version())"


@pytest.mark.parametrize(
    "before", ["pass", "import pylsl", "network.configure_lsl(network=False); import pylsl"]
)
def test_our_configuration_wins_by_default(python, before):
    assert python(f"{before}; {VERSION}") == "110"


def test_the_network_uses_the_labs_own_configuration(python):
    choose = "network.configure_lsl(network=False); network.configure_lsl(network=True)"
    assert python(f"{choose}; {VERSION}") == "100"


@pytest.mark.parametrize("then", ["pass", "network.configure_lsl(network=False)"])
def test_it_refuses_when_the_host_program_configured_liblsl_first(python, then):
    output = python(f"import pylsl; pylsl.protocol_version(); {then}; {VERSION}")
    assert "used liblsl before eegmon" in output


def test_a_host_programs_local_configuration_is_accepted(python):
    local = FOREIGN + "[multicast]\nResolveScope = machine\n"
    assert python(f"import pylsl; pylsl.protocol_version(); {VERSION}", local) == "100"


def test_a_host_programs_local_configuration_that_liblsl_drops_is_refused(python):
    dropped = "[multicast]\nResolveScope = machine\n[ports]\nIPv6 = off\n"
    output = python(f"import pylsl; pylsl.protocol_version(); {VERSION}", dropped)
    assert "used liblsl before eegmon" in output


def test_the_next_file_gives_its_session_and_ports_but_not_its_reach(python, tmp_path):
    (tmp_path / "lsl_api").mkdir()
    (tmp_path / "lsl_api/lsl_api.cfg").write_text(
        f"{FOREIGN}[lab]\nSessionID = 7\n[ports]\nBasePort = 17000 ; ours\n", encoding="utf-8"
    )
    code = f"print(network.session_id(), network.local_ports().individual.start); {VERSION}"
    output = python(code, "# a comment", HOME=str(tmp_path), USERPROFILE=str(tmp_path))
    assert output.split() == ["7", "17000", "110"]


def test_the_choice_cannot_change_once_liblsl_runs(python):
    output = python("network.load_lsl(); network.configure_lsl(network=True)")
    assert "configured only once" in output


def test_a_missing_configuration_is_refused(python):
    output = python(f"network.LOCAL_CONFIG = network.Path('absent.cfg'); {VERSION}")
    assert "reinstall eegmon" in output


def test_a_library_that_cannot_load_gets_a_remedy(python, tmp_path):
    (tmp_path / "liblsl.so").write_bytes(b"no library")
    assert "set PYLSL_LIB" in python(VERSION, PYLSL_LIB=str(tmp_path / "liblsl.so"))


def test_importing_changes_nothing(python):
    code = (
        "before = dict(os.environ); import eegmon, streamer.lsl.receiver, streamer.lsl.outlet; "
        "print(before == dict(os.environ), 'pylsl' in sys.modules)"
    )
    assert python(code) == "True False"


def test_no_other_module_imports_pylsl():
    root = Path(__file__).parents[3]
    importers = [
        path.name
        for package in ("dashboard", "eegmon", "processors", "replay", "streamer")
        for path in (root / package).rglob("*.py")
        if any(
            line.split()[:2] in (["import", "pylsl"], ["from", "pylsl"])
            for line in path.read_text(encoding="utf-8").splitlines()
        )
    ]
    assert importers == ["network.py"]


def test_the_shipped_configuration_is_local():
    assert is_local(LOCAL)


@pytest.mark.parametrize(
    "content",
    [
        "",
        "# a comment\n" + LOCAL,
        LOCAL + "level = 0\n",
        LOCAL.replace("= machine", "= link"),
        LOCAL.replace("IPv6 = disable", "IPv6 = off"),
        LOCAL.replace("level = -3", "level = -4"),
        LOCAL.replace("KnownPeers = {127.0.0.1}", "KnownPeers = {127.0.0.1, lab-pc}"),
    ],
)
def test_a_configuration_that_liblsl_would_drop_or_that_reaches_out_is_not_local(content):
    assert not is_local(content)
