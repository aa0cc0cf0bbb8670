"""Importing pyqtgraph with PySide6, even if the environment names another Qt binding."""

import os
from importlib import import_module
from typing import Any

from streamer.errors import EegmonError

_VARIABLE = "PYQTGRAPH_QT_LIB"
_BINDING = "PySide6"


def _load() -> Any:
    """Import pyqtgraph with our binding, and leave the environment as it was."""
    previous = os.environ.get(_VARIABLE)
    os.environ[_VARIABLE] = _BINDING
    try:
        pyqtgraph = import_module("pyqtgraph")
    finally:
        if previous is None:
            del os.environ[_VARIABLE]
        else:
            os.environ[_VARIABLE] = previous
    if pyqtgraph.Qt.QT_LIB != _BINDING:
        raise EegmonError(
            f"pyqtgraph is already loaded with {pyqtgraph.Qt.QT_LIB}, and the window needs "
            f"{_BINDING}; run eegmon in a process of its own."
        )
    return pyqtgraph


pg = _load()
