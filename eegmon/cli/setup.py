"""The commands `start`, `settings` and `doctor`, which help to begin with eegmon."""

import sys

from eegmon.cli import options
from eegmon.printing import printable
from streamer.errors import EegmonError


def start() -> None:
    """Open the start window, to work without typing commands.

    From it you monitor a stream, connect a board, replay, review and analyse recordings, and start
    the demos. A double click on `eegmon-gui`, in the environment's `bin` or `Scripts` folder, opens
    the same window without a console.

        eegmon start
    """
    from eegmon.start import show_start_window

    show_start_window()


def settings(config: options.Config = None) -> None:
    """Print the default settings, or check a settings file.

    The output is TOML, with a comment on each key. Save it, change what you need, and give the file
    to other commands with `--config`. Here, `--config` checks a file and prints the settings that
    result. `docs/settings.md` lists every key.

        eegmon settings > ward.toml
        eegmon settings --config ward.toml
    """
    from eegmon.pipelines import build_processors
    from eegmon.settings_file import commented_toml

    chosen = options.load_settings(config)
    build_processors(chosen)
    # TOML is UTF-8, whatever the terminal is.
    sys.stdout.buffer.write(commented_toml(chosen).encode())


def doctor(network: options.Network = False) -> None:
    """Check what the monitor needs, and say how to mend what fails.

    It tries LSL, the window, the sound and the prevention of idle sleep. It also compiles the
    numerical code, so that no later start waits for that. The exit status is 1 if a check fails. A
    missing display or sound is only a warning.

        eegmon doctor
    \f
    The first line gives the versions of Python and the main libraries, for a bug report.

    | Check | What it can find |
    |---|---|
    | liblsl | It does not load, or is too old; a sender is in another LSL session |
    | Loopback stream | 127.0.0.1 is down; UDP is blocked, so nothing is found; TCP is blocked |
    | Qt | There is no display; system libraries are missing, and it names their packages |
    | Sound | There is no player, or no device |
    | Sleep | The computer cannot be kept from sleeping when idle |
    | Kernels | `NUMBA_DISABLE_JIT` is set; the code does not compile, or gives wrong numbers |
    """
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
