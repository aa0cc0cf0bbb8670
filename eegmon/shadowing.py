"""Keeps a user's module, such as `replay.py`, from shadowing our package of the same name."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from pathlib import Path

PACKAGES = ("streamer", "processors", "replay", "dashboard")
_ROOT = Path(__file__).parents[1]


def claim(*names: str) -> None:
    """Import these packages from beside `eegmon`, whatever stands before them on the path."""
    for name in names:
        module = sys.modules.get(name)
        file = getattr(module, "__file__", None)
        if module is None:
            spec = PathFinder.find_spec(name, [str(_ROOT)])
            if spec and spec.loader:
                spec.loader.exec_module(sys.modules.setdefault(name, module_from_spec(spec)))
        elif not _is_ours(name, file):
            file = file or next(iter(getattr(module, "__path__", ())), name)
            raise ImportError(f"{file} takes the name {name!r}, which eegmon needs; rename it.")


def guard() -> None:
    """Have our packages claimed at the next import from `eegmon`, if a user's module shadows one.

    This needs an import hook, since a worker process imports our modules through pickle, and not
    through the public names.
    """
    for name in PACKAGES:
        spec = PathFinder.find_spec(name)
        if spec and spec.origin and not _is_ours(name, spec.origin):
            sys.meta_path[:] = [
                _ClaimingFinder,
                *(f for f in sys.meta_path if f is not _ClaimingFinder),
            ]
            # The running script is no module of the user's, so its name can be taken at once.
            script = getattr(sys.modules.get("__main__"), "__file__", None)
            if script and name not in sys.modules and Path(script).name == f"{name}.py":
                claim(name)


class _ClaimingFinder:
    """An import hook that finds nothing, but claims the packages before any `eegmon` module."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name.startswith("eegmon."):
            claim(*PACKAGES)
        return None


def _is_ours(name: str, file: str | None) -> bool:
    return file is not None and Path(file).resolve() == (_ROOT / name / "__init__.py").resolve()
