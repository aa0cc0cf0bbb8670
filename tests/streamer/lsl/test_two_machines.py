"""LSL between two machines: new network namespaces that are joined only to each other."""

import shutil

import pytest

from tests.eegmon.test_help import COMMANDS
from tests.rigs.namespaces import two_machines, what_is_missing
from tests.rigs.network import calls, outage, trace


@pytest.fixture
def machines():
    reason = what_is_missing()
    if reason:
        pytest.skip(reason)
    with two_machines() as pair:
        yield pair


def test_the_rig_has_a_call_for_every_command(data, tmp_path):
    names = [name.removeprefix("eegmon ") for name in COMMANDS]
    assert sorted(calls(tmp_path)) == sorted(names)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("strace"), reason="it needs strace")
def test_nothing_leaves_the_machine_unless_the_network_is_asked_for(machines):
    demo = ("demo", "--headless", "--publish", "--only", "quality", "--speed", 5, "--duration", 3)
    local = trace(machines[0], *demo)
    assert (local.status, local.addresses, local.joins, local.packets) == (0, {"127.0.0.1"}, 0, 0)
    asked = trace(machines[0], "streams", "--network")
    assert asked.addresses > {"127.0.0.1"}
    assert asked.packets > 0


@pytest.mark.slow
def test_a_cut_link_alarms_and_recovers(machines, tmp_path):
    log = outage(*machines, tmp_path / "out", 0).results.alarms
    assert [(event.alarm.kind, event.state) for event in log][:2] == [
        ("stream_lost", "raised"),
        ("stream_lost", "cleared"),
    ]
