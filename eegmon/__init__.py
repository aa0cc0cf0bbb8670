"""A real-time EEG monitor on Lab Streaming Layer. Research software, not a medical device.

The names in `__all__` are the public API. Each is imported at its first use, so importing
`eegmon` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from eegmon import shadowing

if TYPE_CHECKING:
    from eegmon.analysis import analyze
    from eegmon.live.monitor import Monitor
    from eegmon.results.reading import Results
    from eegmon.settings import Settings
    from processors.chains.search import extrema_chains
    from processors.connectivity.measures import connectivity
    from processors.mvar.fit import fit_mvar
    from processors.protocol import CannotRun, Condition, Layout, Needs, Processor, Update, Window
    from processors.wavelets.cwt import cwt
    from streamer.errors import EegmonError

__all__ = [
    "CannotRun",
    "Condition",
    "EegmonError",
    "Layout",
    "Monitor",
    "Needs",
    "Processor",
    "Results",
    "Settings",
    "Update",
    "Window",
    "analyze",
    "connectivity",
    "cwt",
    "extrema_chains",
    "fit_mvar",
]

_MODULES = {
    "EegmonError": "streamer.errors",
    "Monitor": "eegmon.live.monitor",
    "Results": "eegmon.results.reading",
    "Settings": "eegmon.settings",
    "analyze": "eegmon.analysis",
    "connectivity": "processors.connectivity.measures",
    "cwt": "processors.wavelets.cwt",
    "extrema_chains": "processors.chains.search",
    "fit_mvar": "processors.mvar.fit",
}

shadowing.guard()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("eegmon")
        if name not in __all__:
            raise AttributeError(f"module 'eegmon' has no attribute {name!r}")
        module = _MODULES.get(name, "processors.protocol")
        package = module.partition(".")[0]
        needed = shadowing.PACKAGES if package == "eegmon" else ("streamer", package)
        shadowing.claim(*needed)
        value = getattr(import_module(module), name)
        if not isinstance(value, type):
            value.__module__ = __name__  # So that a worker process, too, gets to it through here.
        globals()[name] = value
        return value


def __dir__() -> list[str]:
    return __all__
