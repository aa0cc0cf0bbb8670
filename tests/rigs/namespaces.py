"""Two machines, played by two new network namespaces that are joined only to each other."""

import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Machine:
    pid: int
    """Of the process that keeps the namespace alive."""

    def command(self, *arguments: object) -> list[str]:
        return ["nsenter", f"--net=/proc/{self.pid}/ns/net", *map(str, arguments)]

    def ip(self, arguments: str) -> None:
        subprocess.run(self.command("ip", *arguments.split()), check=True)

    @property
    def packets_sent(self) -> int:
        """Over the link, as the kernel counts them."""
        lines = Path(f"/proc/{self.pid}/net/dev").read_text(encoding="utf-8").splitlines()
        return next(int(line.split()[10]) for line in lines if line.split()[0] == "lab:")


def what_is_missing() -> str | None:
    """Why no namespace can be made here; None if one can."""
    if absent := [tool for tool in ("unshare", "nsenter", "ip") if not shutil.which(tool)]:
        return f"it needs {', '.join(absent)}"
    trial = ["unshare", "--net", "ip", "link", "add", "type", "veth"]
    if subprocess.run(trial, capture_output=True).returncode:
        return "it needs the right to make network namespaces and links"
    return None


@contextmanager
def machine() -> Iterator[Machine]:
    """One with no working interface, not even loopback."""
    holder = ["unshare", "--net", "sh", "-c", "echo; read nothing"]
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        if not process.stdout.readline():
            raise OSError("no network namespace could be made")
        yield Machine(process.pid)


@contextmanager
def two_machines() -> Iterator[tuple[Machine, Machine]]:
    with machine() as first, machine() as second:
        first.ip(f"link add lab type veth peer name lab netns {second.pid}")
        for number, each in enumerate((first, second), 1):
            each.ip("link set lo up")
            # Without IPv6 addresses the kernel sends nothing of its own over the link.
            each.ip("link set lab addrgenmode none")
            each.ip(f"address add 192.0.2.{number}/24 broadcast + dev lab")
            mend_link(each)
        yield first, second


def cut_link(end: Machine) -> None:
    end.ip("link set lab down")


def mend_link(end: Machine) -> None:
    end.ip("link set lab up")
    end.ip("route replace default dev lab")
