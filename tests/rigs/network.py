"""Where each command sends, by a trace of its system calls; and a cut link under `--network`.

It runs inside two network namespaces of its own making, so it needs Linux, root and strace.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks.harness import data_folder, print_machine, print_table
from eegmon.results.reading import Results
from tests.rigs.amplifier import wait_for
from tests.rigs.namespaces import Machine, cut_link, mend_link, two_machines, what_is_missing

_SENDS = "connect,sendto,sendmsg,sendmmsg,setsockopt"
_ADDRESS = re.compile(r'inet_addr\("([^"]+)"\)|inet_pton\(AF_INET6, "([^"]+)"')
_JOIN = re.compile(r"ADD_MEMBERSHIP|JOIN_GROUP")
# The start window has no --duration.
_CTRL_C_SOON = ("timeout", "--foreground", "--preserve-status", "--signal=INT", 20)
_PLAYER = """
from replay.player import Player
from replay.simulator import SimulatedPatient
from streamer.lsl.network import configure_lsl
configure_lsl(network={network})
Player(SimulatedPatient(), name="bed", wait=True).run()
"""


@dataclass(frozen=True)
class Trace:
    status: int
    addresses: set[str]
    joins: int
    """Multicast groups joined."""
    packets: int
    """That left over the link."""


@dataclass(frozen=True)
class Outage:
    alarm_s: float
    """From the cut to the alarm in the log."""
    recovery_s: float
    """From the mend to its clearing."""
    results: Results


def _environment() -> dict[str, str]:
    """A machine with no LSL configuration of its own, where liblsl would use the network."""
    inherited = {name: value for name, value in os.environ.items() if name != "LSLAPICFG"}
    return inherited | {"QT_QPA_PLATFORM": "offscreen"}


def _eegmon(*arguments: object) -> list[object]:
    return [sys.executable, "-m", "eegmon", *arguments]


@contextmanager
def _running(machine: Machine, *arguments: object) -> Iterator[subprocess.Popen[bytes]]:
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen(machine.command(*arguments), env=_environment(), **quiet) as process:
        try:
            yield process
        finally:
            process.kill()


def playing(machine: Machine, *, network: bool) -> AbstractContextManager[object]:
    """The simulated patient, as the stream `bed`."""
    return _running(machine, sys.executable, "-c", _PLAYER.format(network=network))


def trace(machine: Machine, *arguments: object) -> Trace:
    """One command, with its threads and children."""
    with tempfile.NamedTemporaryFile("r", encoding="utf-8") as log:
        before = machine.packets_sent
        strace = ("strace", "-f", "--seccomp-bpf", "-s", 0, "-e", f"trace={_SENDS}", "-o", log.name)
        ending = _CTRL_C_SOON if arguments[0] == "start" else ()
        with _running(machine, *strace, *ending, *_eegmon(*arguments)) as process:
            status = process.wait(1800)
        calls = log.read()
    addresses = {four or six for four, six in _ADDRESS.findall(calls)}
    return Trace(status, addresses, len(_JOIN.findall(calls)), machine.packets_sent - before)


def outage(amplifier: Machine, bedside: Machine, folder: Path, length_s: float) -> Outage:
    """Monitor the other machine's stream, and cut the link until `length_s` after the alarm."""

    def seconds_until(state: str) -> float:
        started = time.monotonic()
        wait_for(
            lambda: any(
                (event.alarm.kind, event.state) == ("stream_lost", state)
                for event in Results(folder).alarms
            )
        )
        return time.monotonic() - started

    options = ("--network", "--headless", "--no-report", "--only", "quality", "--out", folder)
    with (
        playing(amplifier, network=True),
        _running(bedside, *_eegmon("monitor", "bed", *options)) as monitor,
    ):
        wait_for(lambda: (folder / "summary.json").exists() and any(Results(folder).rows()))
        cut_link(amplifier)
        alarm_s = seconds_until("raised")
        time.sleep(length_s)
        mend_link(amplifier)
        recovery_s = seconds_until("cleared")
        monitor.send_signal(signal.SIGINT)
        monitor.wait(120)
    return Outage(alarm_s, recovery_s, Results(folder))


def few_people(source: Path, table: Path, count: int) -> Path:
    """Write a table with one record each of `count` people, for each label that there is."""
    records = pd.read_csv(source / "records.tsv", sep="\t").drop_duplicates("subject")
    chosen = records.groupby("label").head(count) if "label" in records else records.head(count)
    chosen.assign(file=[source / name for name in chosen.file]).to_csv(table, sep="\t", index=False)
    return table


def calls(folder: Path) -> dict[str, tuple[object, ...]]:
    """A short but whole run of each command, in an order that lets one use another's output."""
    data = data_folder().resolve()
    file = data / "chbmit-2ch/chb01_03.edf"
    seizures = few_people(data / "chbmit-2ch", folder / "seizures.tsv", 6)
    rests = few_people(data / "husm", folder / "rests.tsv", 6)
    return {
        "start": (),
        "streams": (),
        "doctor": (),
        "demo": ("--speed", 5, "--duration", 20, "--publish", "--out", folder / "demo"),
        "monitor": ("bed", "--headless", "--duration", 5, "--record", "--out", folder / "monitor"),
        "acquire": ("synthetic", "--duration", 3),
        "ward": ("--duration", 3),
        "replay": (file, "--speed", 20),
        "view": (file, "--speed", 5, "--duration", 5),
        "info": (file, "--stats"),
        "analyze": (file, data / "chbmit-2ch/chb01_04.edf", "--jobs", 2, "--out", folder / "all"),
        "report": (folder / "demo",),
        "export": (file, "--duration", 5, "--out", folder / "clip.edf"),
        "settings": (),
        "train seizure": (seizures, "--out", folder / "seizure.json"),
        "evaluate seizure": (seizures,),
        "train depression": (rests, "--out", folder / "depression.json"),
        "evaluate depression": (rests,),
        "study features": (rests, "--permutations", 0),
        "study seizure": (seizures,),
        "study mvar": (seizures,),
        "study chains": (rests, "--by", "label"),
    }


def main() -> None:
    if reason := what_is_missing() or (not shutil.which("strace") and "it needs strace"):
        sys.exit(f"This cannot run here: {reason}.")
    with tempfile.TemporaryDirectory() as name, two_machines() as (amplifier, bedside):
        folder = Path(name)
        planned = calls(folder)
        with playing(bedside, network=False):
            traces = {name: trace(bedside, *name.split(), *rest) for name, rest in planned.items()}
        local = all(
            (t.status, t.addresses - {"127.0.0.1"}, t.joins, t.packets) == (0, set(), 0, 0)
            for t in traces.values()
        )
        traces["doctor --network"] = trace(bedside, "doctor", "--network")
        rows = [
            (f"`{name}`", t.status, ", ".join(sorted(t.addresses)) or "none", t.joins, t.packets)
            for name, t in traces.items()
        ]
        header = ("Command", "Exit", "Sent to", "Groups joined", "Packets on the link")
        print_table("System calls", header, rows)
        rows = []
        for length_s in (1, 30):
            cut = outage(amplifier, bedside, folder / f"cut{length_s}", length_s)
            missing_s = sum(gap.end_s - gap.start_s for gap in cut.results.gaps)
            times = (cut.alarm_s + length_s, cut.alarm_s, cut.recovery_s, missing_s)
            rows.append([f"{time_s:.1f}" for time_s in times])
        print_table("A cut link, in seconds", ("Cut for", "Alarm", "Recovery", "Gap"), rows)
    print_machine("pylsl")
    sys.exit(0 if local else 1)


if __name__ == "__main__":
    main()
