"""The layout of `--help`: the panels that group the options, and the usage line.

A command's docstring is both its help and its section of docs/commands.md. It is Markdown, explains
the arguments, and indents its examples. What follows a form feed is shown only in that page.
"""

from enum import StrEnum
from typing import Any

from typer.core import TyperCommand, TyperGroup


class Panel(StrEnum):
    """The titles under which every command groups its options, in the order shown."""

    SIMULATION = "Simulation"
    BOARD = "Board"
    MODEL = "Model"
    STUDY = "Study"
    EVENTS = "Evoked responses"
    TIME = "Time and speed"
    DISPLAY = "Display"
    OUTPUT = "Output"
    LSL = "LSL and the network"
    REMOTE = "Web page and notices"
    ANALYSIS = "Analysis"
    INPUT = "Input"
    PARALLEL = "Parallel work"


class Command(TyperCommand):
    """A command whose help has a plain usage line, and its panels in the order of `Panel`."""

    @property
    def arguments(self) -> list[Any]:
        return [each for each in self.params if each.param_type_name == "argument"]

    @property
    def options(self) -> list[Any]:
        """The command's options, panel by panel."""
        found: list[Any] = [each for each in self.params if each.param_type_name == "option"]
        return sorted(found, key=lambda option: [*Panel].index(option.rich_help_panel))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        names = [each.metavar if each.required else f"[{each.metavar}]" for each in self.arguments]
        return ["[OPTIONS]", *names]

    def get_help_option(self, ctx: Any) -> Any:
        option: Any = super().get_help_option(ctx)
        option.hidden = True  # It would take a panel of its own, above all the others.
        return option

    def format_help(self, ctx: Any, formatter: Any) -> None:
        self.params = [*self.arguments, *self.options]
        super().format_help(ctx, formatter)


class CommandGroup(TyperGroup):
    """A group of commands, whose help shows no type after its flags."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        # Typer makes most of these flags itself, such as --help.
        for flag in self.get_params(ctx):
            flag.metavar = ""
        super().format_help(ctx, formatter)
