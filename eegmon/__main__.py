"""Runs the command line as `python -m eegmon`."""

from eegmon.cli import main

if __name__ == "__main__":
    main()
