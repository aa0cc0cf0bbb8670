"""docs/commands.md, from the help of every command and option."""

import re
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import typer

from eegmon.cli.app import app
from eegmon.cli.help_layout import Panel

OPENING = """\
# Commands

This page describes every command and option. `eegmon COMMAND --help` prints a shorter form of each
section, `eegmon --version` prints the version, and `eegmon --install-completion` adds completion to
your shell.

{table}

## What all commands share

**Times.** Wherever an option takes a `TIME`, `1:30` and `0:01:30` do as well as `90`.

**Exit status.** It is 0 for success, 2 for a wrong call and 1 otherwise.

**Errors.** An error is one sentence on stderr, with its cause and the remedy. Notes go there too.
If the program that reads a command's output stops early, as `head` does, the command still finishes
its work.

**Extras.** Some commands and options need an extra, which you install in eegmon's folder, as in
`pip install ".[remote]"`.

| Environment variable | Effect |
|---|---|
| `EEGMON_DEBUG=1` | Shows where an error came from, and BrainFlow's own log |
| `EEGMON_NOTIFY` | Gives URLs for notices, with spaces between them, unless `--notify` is given |
| `EEGMON_WEB_KEY` | Sets the key of the `--web` page, with at least 16 characters |
| `LSLAPICFG` | Names the lab's LSL configuration file |
| `NUMBA_CACHE_DIR` | Names the folder for the compiled code |
| `XDG_CONFIG_HOME` | Replaces `~/.config` or `%APPDATA%` as the place of eegmon's own files |"""

SHARED = """\
## Shared options

Each command's section names the ones that it takes. A file format ignores those that it has no use
for."""

SETTINGS = {
    "--only": ["processors"],
    "--mains": ["filters.mains_hz"],
    "--model": ["seizure.model", "depression.model"],
    "--unit": ["input.unit"],
    "--labels": ["input.labels"],
    "--stream": ["input.stream"],
    "--encoding": ["input.encoding"],
    "--rate": ["input.rate_hz"],
    "--board": ["input.board"],
    "--columns": ["input.columns"],
    "--seizure-label": ["seizure_labels.seizure"],
    "--over-time": ["band_measures.over_time"],
    "--notify-delay": ["notices.delay_s"],
    "--seizures": ["report.seizures"],
    "--elapsed": ["report.time_of_day"],
    "--max-order": ["mvar.max_order"],
    "--channel": ["chains.channel"],
}
"""The keys of the settings file that an option overrules."""
SHARED_FROM = 4
"""An option of this many commands is described only once. All the studies count as one."""


def page() -> str:
    top: Any = typer.main.get_command(app)
    commands = dict(every_command(top, "eegmon"))
    uses = {
        (name.split()[1], _identity(option)): option
        for name, command in commands.items()
        for option in _options(command)
    }
    counts = Counter(identity for _, identity in uses)
    shared = {key: option for (_, key), option in uses.items() if counts[key] >= SHARED_FROM}
    homes = dict.fromkeys(shared, "[Shared options](#shared-options)")
    of_monitor = map(_identity, _options(commands["eegmon monitor"]))
    demo_homes = dict.fromkeys(of_monitor, "[The monitor's options](#eegmon-monitor)") | homes
    parts = [OPENING.format(table="\n".join(_overview(top)))]
    for name, command in commands.items():
        parts += _section(name, command, demo_homes if name == "eegmon demo" else homes)
    parts.append(SHARED)
    parts += _described(sorted(shared.values(), key=lambda o: [*Panel].index(o.rich_help_panel)))
    return "\n\n".join(parts) + "\n"


def every_command(group: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Yield each command and group of commands under this one, with its whole name."""
    for word, command in getattr(group, "commands", {}).items():
        yield f"{name} {word}", command
        yield from every_command(command, f"{name} {word}")


def _overview(top: Any) -> Iterator[str]:
    """Yield the lines of the table of commands, by task."""
    yield from ("| Task | Command | What it does |", "|---|---|---|")
    for task, commands in groupby(top.commands.values(), lambda each: each.rich_help_panel):
        for command in commands:
            name = f"eegmon {command.name}"
            for inner, each in [*every_command(command, name)] or [(name, command)]:
                link = f"[`{inner.removeprefix('eegmon ')}`](#{inner.replace(' ', '-')})"
                yield f"| {task} | {link} | {each.help.splitlines()[0]} |"
                task = ""


def _section(name: str, command: Any, homes: dict[tuple[str, str], str]) -> Iterator[str]:
    """Yield a command's paragraphs. An option in `homes` is only named, after that link."""
    text, heading, subsections = command.help.replace("\f", "").partition("\n### ")
    summary, *description = _paragraphs(text)
    usage = " ".join([name, *command.collect_usage_pieces(typer.Context(command))])
    yield from (f"## {name}", summary)
    if not hasattr(command, "commands"):
        yield f"```text\n{usage}\n```"
    yield from description
    by_home = defaultdict(list)
    for option in _options(command):
        by_home[homes.get(_identity(option))].append(option)
    yield from _described(by_home.pop(None, []))
    for link, options in by_home.items():
        yield _wrapped(f"**{link}:** " + ", ".join(f"`{each.opts[0]}`" for each in options))
    yield from _paragraphs(heading + subsections)


def _options(command: Any) -> list[Any]:
    return getattr(command, "options", [])


def _identity(option: Any) -> tuple[str, str]:
    """Two commands share an option if it has the same name and the same help in both."""
    return option.opts[0], option.help


def _described(options: Iterable[Any]) -> Iterator[str]:
    """Yield the title of each panel, and then the list of its options."""
    for panel, members in groupby(options, lambda option: option.rich_help_panel):
        yield f"**{panel}**"
        yield "\n".join(map(_item, members))


def _item(option: Any) -> str:
    call = f"{option.opts[0]} {option.metavar}".strip()
    sentences = [f"- `{call}`: {option.help}"]
    if option.required:
        sentences.append("It is required.")
    elif option.default and option.show_default:
        default = f"{option.default:g}" if isinstance(option.default, float) else option.default
        sentences.append(f"The default is {default}{' s' if option.metavar == 'TIME' else ''}.")
    links = [
        f"[`{key}`](settings.md#{key.rpartition('.')[0] or 'top-level'})"
        for key in SETTINGS.get(option.opts[0], ())
    ]
    if links and option.rich_help_panel != Panel.MODEL:
        sentences.append(f"Its setting is {' or '.join(links)}.")
    return _wrapped(" ".join(sentences))


def _paragraphs(help: str) -> Iterator[str]:
    """Turn a help text into the page's paragraphs, with each indented example in a fence."""
    for paragraph in filter(None, re.split(r"\n\s*\n", help.strip())):
        if paragraph.startswith("    "):
            yield f"```sh\n{textwrap.dedent(paragraph)}\n```"
        elif paragraph.startswith("|"):
            yield paragraph
        else:
            yield "\n".join(map(_wrapped, re.split(r"\n(?=- )", paragraph)))


def _wrapped(text: str) -> str:
    """Wrap a paragraph or an item of a list, without any sentence that refers to this page."""
    text = re.sub(r" `docs/commands\.md`[^.]*\.", "", " ".join(text.split()))
    indent = "  " if text.startswith("- ") else ""
    return textwrap.fill(
        text, 100, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
