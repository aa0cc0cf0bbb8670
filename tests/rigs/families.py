"""A program with the programs that it starts, which may be in sessions of their own."""

import subprocess
from contextlib import contextmanager, suppress

import psutil


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def kill_family(pid):
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        for member in (*parent.children(recursive=True), parent):
            with suppress(psutil.NoSuchProcess):
                member.kill()


@contextmanager
def whole_family(command, **options):
    """A program in the background, killed with all that it has started if it still runs."""
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                kill_family(process.pid)
