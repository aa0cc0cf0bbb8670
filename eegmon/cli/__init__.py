"""The command line. Commands import their work late, so that `--help` is quick."""

import os
import sys

from streamer.errors import EegmonError, InputError


def main() -> None:
    """Run one command. Exit with 0 for success, 2 for a wrong call and 1 otherwise."""
    # Our matrices are small: BLAS threads would only spin against other beds and workers.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")

    from eegmon.cli.app import app
    from eegmon.printing import complain

    try:
        app(prog_name="eegmon")
    except EegmonError as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        place = f" {error.filename}" if error.filename else " a file"
        complain(f"Cannot use{place}: {error.strerror or error}; check the path and the disk.")
        sys.exit(1)
