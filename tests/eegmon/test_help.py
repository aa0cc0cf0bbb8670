"""Every command's `--help` is grouped, free of Python's types, and enough to use it."""

import re
import shlex
from operator import attrgetter

import pytest
import typer
from typer.testing import CliRunner

from docs.generate.commands import SETTINGS, every_command
from eegmon import Settings, analyze
from eegmon.cli import call_command
from eegmon.cli.app import app
from eegmon.cli.help_layout import Panel
from eegmon.registry import MEASURES
from eegmon.settings_file import field_docstrings
from replay.scenarios import SCENARIOS
from tests.support import run_eegmon

EVERYTHING = {"eegmon": (top := typer.main.get_command(app))} | dict(every_command(top, "eegmon"))
COMMANDS = {name: each for name, each in EVERYTHING.items() if not hasattr(each, "commands")}


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def help_of(name):
    shown = CliRunner().invoke(app, [*name.split()[1:], "--help"], prog_name="eegmon")
    assert shown.exit_code == 0
    return re.sub(r"\x1b\[[\d;]*m", "", shown.output)


def titles(text):
    return re.findall(r"(?m)^[╭┌]─ (.*?) ─", text)


def examples(name):
    return re.findall(r"(?m)^    (eegmon .*)", COMMANDS[name].help.partition("\f")[0])


@pytest.mark.parametrize("name", EVERYTHING)
def test_help_shows_no_type_or_range_and_cuts_no_word(name):
    text = help_of(name)
    assert f"Usage: {name}" in text
    assert re.findall(r"<.*?>|[{}…]|x[<>]=", text) == []


def test_the_commands_are_grouped_by_task():
    assert titles(help_of("eegmon"))[1:] == [
        *("Get started", "Watch live EEG", "Work with recordings", "Train models and run studies")
    ]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_options_stand_in_the_common_panels_in_their_order(name):
    used = {option.rich_help_panel for option in COMMANDS[name].options}
    assert titles(help_of(name)) == [panel for panel in Panel if panel in used]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_option_has_a_sentence_and_names_its_value(name):
    for option in COMMANDS[name].options:
        assert option.help.endswith("."), option.opts
        assert bool(option.metavar) != option.is_flag, option.opts


@pytest.mark.parametrize("name", COMMANDS)
def test_help_explains_each_argument(name):
    for argument in COMMANDS[name].arguments:
        assert f"{argument.metavar.rstrip('.')} is " in help_of(name)


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_examples_that_are_right_calls_each_on_one_line(name):
    assert 1 <= len(examples(name)) <= 3
    text = help_of(name)
    for line in examples(name):
        assert line in text
        words = shlex.split(line.removeprefix(name).partition(" > ")[0])
        COMMANDS[name].make_context(name, words)


def test_help_leaves_the_details_to_the_manual():
    assert "Loopback stream" in COMMANDS["eegmon doctor"].help
    assert "Loopback stream" not in help_of("eegmon doctor")


def test_the_demo_and_the_choice_of_processors_name_all_that_there_are():
    demo = COMMANDS["eegmon demo"]
    assert re.findall(r"(?m)^\| `([\w-]+)` ", demo.help) == [*SCENARIOS]
    (only,) = (option for option in demo.options if option.opts == ["--only"])
    for text in (only.help, analyze.__doc__, field_docstrings(Settings)["processors"]):
        assert [name for name in MEASURES if name not in text] == []


def test_the_settings_that_options_overrule_exist():
    flags = {option.opts[0] for command in COMMANDS.values() for option in command.options}
    assert SETTINGS.keys() <= flags
    for keys in SETTINGS.values():
        attrgetter(*keys)(Settings())


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("demo --beds 0", "from 1 to 16"),
        ("demo --patient 20", "from 1 to 19"),
        ("ward --web 65536", "from 0 to 65535"),
        ("analyze a.edf --out b --jobs 0", "from 1 upwards"),
        ("study chains a.edf --before nan", "no time"),
    ],
)
def test_a_number_out_of_range_is_a_wrong_call(line, remedy):
    with pytest.raises(typer.BadParameter, match=remedy):
        call_command(line.split())


def test_a_wrong_choice_lists_the_right_ones_in_a_plain_sentence():
    assert run_eegmon("demo", "--mains", 55, status=2).stderr == (
        "eegmon: Invalid value for '--mains': '55' is not one of '50', '60'; "
        "see `eegmon demo --help`.\n"
    )
