"""A real-time EEG monitor on Lab Streaming Layer. Research software, not a medical device.

`analyze` goes through a recording, and a `Monitor` watches a live stream. Both give `Results`. Each
of their analyses, such as the seizure detector, is a *processor*, and you can add a `Processor` of
your own. `cwt`, `connectivity`, `fit_mvar` and `extrema_chains` work on plain arrays.

Import only `eegmon`. The names in `eegmon.__all__` are the public API, with the parameters,
attributes and methods that their documentation lists, and they keep working in later releases. So
do the listed members of the objects that they return. Only read those objects: their classes are
not to be imported or constructed.

Units are microvolts, seconds and hertz, and arrays have the shape (channel, sample). Times count
from the first sample, gaps included. `~` is the home folder in every path. A problem that you can
mend raises `EegmonError`.

What eegmon changes in your process
-----------------------------------
Importing eegmon loads nothing else and needs no display. The import, `analyze` and the functions on
arrays leave the settings of Python, the memory allocator, the garbage collector, numpy and numba as
they are. These are the only changes:

- When a `Monitor` is made without `network=True`, `LSLAPICFG` is set to a local configuration, and
  liblsl is given that configuration. liblsl would otherwise send multicast, from this process and
  from those that it starts.
- When LSL is first used, the soft limit on open files is raised to 10,240, or to the hard limit.
  Each LSL connection holds about ten files.
- While a `Monitor` runs, the system is asked not to sleep when idle, since a sleeping computer
  raises no alarm.
- While a `Monitor` publishes without `network=True`, a thread listens on LSL's shared port. Other
  programs on this machine could not find the streams otherwise.
- When a `Monitor` is made with `notify`, the loggers of Apprise and of its HTTP libraries get a
  filter. It drops only what they log while they handle eegmon's URLs, which are secrets.
- On Linux, `malloc_trim` returns free memory to the system after a stream is closed or a kernel is
  compiled. A monitor would otherwise grow with each restart of its sender.
- When BrainFlow is loaded to read one of its files, its log is switched off unless `EEGMON_DEBUG`
  is set. eegmon reports those errors in sentences of its own.
- If a file of yours has the name of an internal package, importing eegmon adds an import hook.
  eegmon would otherwise import your file.

Internal packages
-----------------
eegmon also installs the packages `streamer`, `processors`, `replay` and `dashboard`. These are
internal, as are eegmon's submodules.

Your script may have one of those names and still call eegmon, also in joblib's workers, and
`sys.path` is left as it is. If you have already imported a module of your own under such a name,
whatever needs eegmon's package raises an `ImportError`, which names your file and says to rename
it. Once eegmon has used one of the names, that name means eegmon's package.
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

# Each name is imported at its first use, so that importing `eegmon` is quick.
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
