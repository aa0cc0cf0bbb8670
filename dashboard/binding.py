"""pyqtgraph on our own Qt binding, whichever one the environment asks of it for other tools."""

import os
from importlib import import_module
from typing import Any

from streamer.errors import EegmonError

_VARIABLE, _BINDING = "PYQTGRAPH_QT_LIB", "PySide6"


def _load() -> Any:
    asked, os.environ[_VARIABLE] = os.environ.get(_VARIABLE), _BINDING
    try:
        pyqtgraph = import_module("pyqtgraph")
    finally:
        del os.environ[_VARIABLE]
        os.environ.update({} if asked is None else {_VARIABLE: asked})
    if pyqtgraph.Qt.QT_LIB != _BINDING:
        raise EegmonError(
            f"pyqtgraph is already loaded with {pyqtgraph.Qt.QT_LIB}, and the window needs "
            f"{_BINDING}; run eegmon in a process of its own."
        )
    return pyqtgraph


pg = _load()
