"""Prints the public interface, one fact a line: commands, options, signatures and members.

A release keeps this script's output, and every later release must still print each line.
"""

import inspect
from collections.abc import Mapping
from enum import Enum
from pathlib import Path

import numpy as np
import typer

import eegmon
from eegmon.cli.app import app

FOLDER = Path(__file__).parent / "c8a01cc/results"
OURS = ("eegmon", "processors", "streamer", "replay")
DEEPEST = 3


def commands(command, path):
    yield path
    for place, option in enumerate(p for p in command.params if p.param_type_name == "argument"):
        yield f"{path} argument {place}: takes {option.nargs}, required {option.required}"
    for option in (p for p in command.params if p.param_type_name == "option"):
        for flag in option.opts:
            yield f"{path} {flag}: default {getattr(option.default, 'value', option.default)!r}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def parameters(function, path):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        where = f"place {place}" if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind.description
        simple = isinstance(p.default, str | int | float | None)
        default = "required" if p.default is p.empty else repr(p.default) if simple else "optional"
        yield f"{path}({p.name}): {where}, {default}"


def members(value, path, depth=0):
    """Of our own objects, also inside tuples and mappings, named by the way to them."""
    if isinstance(value, Mapping | tuple | list) and not hasattr(value, "_fields"):
        for item in [*(value.values() if isinstance(value, Mapping) else value)][:1]:
            yield from members(item, f"{path}[]", depth)
    if not type(value).__module__.startswith(OURS) or isinstance(value, Enum):
        return
    inherited = dir(tuple) if isinstance(value, tuple) else ()
    for name in (n for n in dir(value) if not n.startswith("_") and n not in inherited):
        yield f"{path}.{name}"
        member = getattr(value, name, None)
        if inspect.ismethod(member):
            yield from parameters(member, f"{path}.{name}")
        elif depth < DEEPEST:
            yield from members(member, f"{path}.{name}", depth + 1)


class Listener:
    """Keeps what a user's processor is given, with every built-in processor's result."""

    name = "listener"

    def start(self, layout):
        self.layout = layout
        return eegmon.Needs(window_s=2, hop_s=10, wavelet=True)

    def process(self, window):
        self.lines = [*members(self.layout, "Layout"), *members(window, "Window")]
        for name, result in window.latest.items():
            self.lines += members(result, f"Update({name}).result")


def interface():
    yield from commands(typer.main.get_command(app), "eegmon")
    for name in eegmon.__all__:
        yield name
        if name not in ("CannotRun", "EegmonError", "Processor", "Settings"):
            yield from parameters(getattr(eegmon, name), name)
    for name in ("run", "stop", "acknowledge", "add_marker"):
        yield from parameters(getattr(eegmon.Monitor, name), f"Monitor.{name}")
    for name in ("load", "changed"):
        yield from parameters(getattr(eegmon.Settings, name), f"Settings.{name}")
    for name, section in eegmon.Settings().model_dump().items():
        keys = section if isinstance(section, dict) else [""]
        yield from (f"Settings.{name} {key}".strip() for key in keys)
    x = np.random.default_rng(0).normal(size=(3, 2500))
    yield from members(eegmon.cwt(x, 250, [5, 10, 20]), "cwt()")
    yield from members(eegmon.connectivity(x, 250), "connectivity()")
    yield from members(fit := eegmon.fit_mvar(x, rate_hz=250), "fit_mvar()")
    yield from members(fit.by_band(), "fit_mvar().by_band()")
    yield from members(chains := eegmon.extrema_chains(x[0], 250), "extrema_chains()")
    yield from members(chains.maxima[0], "extrema_chains().maxima[]")
    yield from members(chains.areas[0], "extrema_chains().areas[]")
    yield from members(eegmon.Results(FOLDER), "Results()")
    eegmon.analyze(FOLDER, processors=[listener := Listener()])
    yield from listener.lines


if __name__ == "__main__":
    print(*sorted(set(interface())), sep="\n")
