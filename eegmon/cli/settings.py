"""`eegmon settings`."""

import sys

from eegmon.cli import options


def settings(config: options.Config = None) -> None:
    """Print the commented defaults as TOML, or check a file and print what it amounts to."""
    from eegmon.registry import build_processors
    from eegmon.settings_file import commented_toml

    chosen = options.load_settings(config)
    build_processors(chosen)
    # TOML is UTF-8, whatever the terminal is.
    sys.stdout.buffer.write(commented_toml(chosen).encode())
