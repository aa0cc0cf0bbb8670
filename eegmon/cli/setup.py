"""The commands `start`, `settings` and `doctor`, which help to begin with eegmon."""

import sys

from eegmon.cli import options
from eegmon.printing import printable
from streamer.errors import EegmonError


def start() -> None:
    """Open the start window, which offers streams, boards, recordings and demos by a click."""
    from eegmon.start import show_start_window

    show_start_window()


def settings(config: options.Config = None) -> None:
    """Print the commented defaults as TOML, or check a file and print what it amounts to."""
    from eegmon.pipelines import build_processors
    from eegmon.settings_file import commented_toml

    chosen = options.load_settings(config)
    build_processors(chosen)
    # TOML is UTF-8, whatever the terminal is.
    sys.stdout.buffer.write(commented_toml(chosen).encode())


def doctor(network: options.Network = False) -> None:
    """Check each thing that the monitor needs, and say how to mend what fails."""
    from eegmon.live.doctor import describe_system, run_checks
    from streamer.lsl.network import configure_lsl

    configure_lsl(network=network)
    print(describe_system())
    print("The last check compiles the kernels, which may take a minute the first time.\n")
    failed = []
    for check in run_checks():
        print(f"{check.state:<8} {check.subject:<16} {printable(check.text)}", flush=True)
        if check.state == "failed":
            failed.append(check.subject)
    if failed:
        raise EegmonError(f"Not working: {', '.join(failed)}; the remedy stands beside each.")
