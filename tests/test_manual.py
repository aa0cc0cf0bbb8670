"""The manual says what the product does."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import eegmon
from eegmon.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language=r"\w*"):
    fenced = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"))
    return [text for kind, text in fenced if re.fullmatch(language, kind)]


def commands():
    for page in PAGES:
        for line in "".join(blocks(page, "sh|console|")).replace("\\\n", " ").splitlines():
            if line.startswith("eegmon "):
                yield pytest.param(re.split(r" [>&|#]", line)[0], id=f"{page.stem}: {line[:40]}")


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
def test_the_first_steps_run_as_written(tmp_path):
    script = "".join(blocks(ROOT / "docs/first-steps.md", "sh")) + "wait\n"
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True
    )
    live, again = (eegmon.Results(tmp_path / name) for name in ("first", "results/eeg-0001"))
    assert [s.raised_s for s in again.seizures] == [s.raised_s for s in live.seizures] != []
    assert (tmp_path / "first/report.html").exists()
    assert (tmp_path / "bed-1.png").exists()


@pytest.mark.parametrize("line", list(commands()))
def test_a_documented_command_is_a_right_call(line):
    command, words = typer.main.get_command(app), shlex.split(line)[1:]
    while words and words[0] in getattr(command, "commands", ()):
        command = command.commands[words.pop(0)]
    assert not hasattr(command, "commands")
    command.make_context("eegmon", words)


def test_every_command_is_in_the_reference():
    reference = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    names = [
        f"`{name} {inner}".strip()
        for name, command in typer.main.get_command(app).commands.items()
        for inner in getattr(command, "commands", [""])
    ]
    assert [name for name in names if name not in reference] == []


def test_the_documented_settings_load(tmp_path):
    (tmp_path / "ward.toml").write_text(blocks(ROOT / "docs/commands.md", "toml")[0])
    assert eegmon.Settings.load(tmp_path / "ward.toml").filters.mains_hz == 50


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    targets = [(page.parent / name if name else page, anchor) for name, anchor in links]
    assert [(t.name, a) for t, a in targets if not t.exists() or (a and a not in anchors(t))] == []
