"""The command line. Commands import their work late, so that `--help` is quick."""

import io
import os
import signal
import sys

from eegmon.printing import complain, outlast_closed_pipes
from streamer.errors import EegmonError, InputError, cause_of


def main() -> None:
    """Run one command. Exit with 0 for success, 2 for a wrong call and 1 otherwise."""
    # Our matrices are small: BLAS threads would only spin against other beds and workers.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if sys.platform == "win32":
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
    outlast_closed_pipes()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")

    from eegmon.cli.app import app

    try:
        status = app(prog_name="eegmon", standalone_mode=False)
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
        cause = " ".join(explain().split()).rstrip(".")
        see = " See" if cause.endswith("?") else "; see"
        return f"{cause}{see} `{command} --help`.", 2
    cause = cause_of(error)
    return f"An unexpected error ({cause}); run with EEGMON_DEBUG=1 and report what it prints.", 1
