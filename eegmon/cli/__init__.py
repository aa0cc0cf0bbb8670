"""The command line. Commands import their work late, so that `--help` is quick."""

import io
import os
import re
import signal
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from eegmon.printing import complain, outlast_closed_pipes
from streamer.errors import EegmonError, InputError, cause_of


def main() -> None:
    """Run one command. Exit with 0 for success, 2 for a wrong call and 1 otherwise."""
    run_program(call_command)


def gui() -> None:
    """Open the start window, as a double click on `eegmon-gui` does."""
    if not (sys.stdin and sys.stdin.isatty()):
        # A double click leaves the program in a folder of the system's, where nobody saves.
        os.chdir(Path.home())
    run_program(partial(call_command, ["start"]))


def call_command(arguments: list[str] | None = None) -> int | None:
    """Carry out a command, by default that of the command line, and return its exit status."""
    from eegmon.cli.app import app

    status: int | None = app(arguments, prog_name="eegmon", standalone_mode=False)
    return status


def run_program(work: Callable[[], int | None]) -> None:
    """Set the process up, do the work, and exit with its status. An error becomes a sentence."""
    # Our matrices are small: BLAS threads would only spin against other beds and workers.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
    outlast_closed_pipes()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = work()
    except Exception as error:
        if os.environ.get("EEGMON_DEBUG"):
            raise
        sentence, status = _explained(error)
        complain(sentence)
    if sys.platform != "win32":
        # numba's colorama writes to the terminal at exit, which would stop a background job.
        signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    sys.exit(status or 0)


def _explained(error: Exception) -> tuple[str, int]:
    """Turn an error into a sentence for the user, and the status to exit with."""
    if isinstance(error, EegmonError):
        return str(error), 2 if isinstance(error, InputError) else 1
    if isinstance(error, OSError):
        place = error.filename or "a file"
        return f"Cannot use {place}: {error.strerror or error}; check the path and the disk.", 1
    # Typer has moved its usage errors between packages; their method has stayed.
    explain = getattr(error, "format_message", None)
    if explain:
        command = getattr(getattr(error, "ctx", None), "command_path", "eegmon")
        # A URL for notices is a secret, also where it was typed in the wrong place.
        cause = re.sub(r"[\w+-]+://\S*[^\s).'\"]", "a URL", " ".join(explain().split())).rstrip(".")
        # Typer passes on pydantic's prefix for a wrong choice.
        cause = cause.replace(": Value error, ", ": ")
        see = " See" if cause.endswith("?") else "; see"
        return f"{cause}{see} `{command} --help`.", 2
    cause = cause_of(error)
    return f"An unexpected error ({cause}); run with EEGMON_DEBUG=1 and report what it prints.", 1
