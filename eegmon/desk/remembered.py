"""The start window's saved state: its switches, its settings file and the recent results."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict

from eegmon.results import files
from eegmon.results.folder import sole_writer
from streamer.errors import EegmonError
from streamer.system import user_folder


class Remembered(BaseModel):
    """The content of `desk.json` in the user's folder."""

    model_config = ConfigDict(defer_build=True)

    format: Literal[1] = 1
    network: bool = False
    """Whether runs are given `--network`."""
    publish: bool = False
    """Whether monitors are given `--publish`."""
    settings: Path | None = None
    """The file that runs are given as `--config`."""
    recent: list[Path] = []
    """Result folders, the newest first."""


def _path() -> Path:
    return user_folder() / "desk.json"


def remembered() -> Remembered:
    """Read the saved state. A file that is absent, damaged or newer gives the defaults."""
    try:
        return Remembered.model_validate(files.stored_object(_path()))
    except ValueError:
        return Remembered()


@contextmanager
def changing_remembered() -> Iterator[Remembered]:
    """Yield the saved state, and save its changes. Other windows wait meanwhile."""
    path = _path()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with sole_writer(path):
            version = files.stored_object(path).get("format")
            if isinstance(version, int) and version > Remembered().format:
                raise EegmonError(f"{path} is from a newer eegmon; upgrade it, or delete the file.")
            state = remembered()
            yield state
            files.replace_file(path, json.dumps(state.model_dump(), indent=1, default=str))
    except OSError as error:
        raise EegmonError(
            f"Cannot write {path} ({error.strerror}); check the disk and its permissions."
        ) from error
