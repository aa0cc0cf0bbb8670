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
from docs import generate
from eegmon.cli.app import app

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])
CONTENTS = re.findall(r"\]\((.*?)\.md\)", (DOCS / "README.md").read_text(encoding="utf-8"))
GUIDE = [DOCS / f"{name}.md" for name in CONTENTS if name.startswith("guide/")]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks(page, *languages):
    fenced = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"))
    return [text for language, text in fenced if language in languages]


def commands():
    for page in PAGES:
        for line in "".join(blocks(page, "sh", "console")).replace("\\\n", " ").splitlines():
            if line.startswith("eegmon "):
                yield pytest.param(
                    re.split(r" [>&|#]", line)[0], id=f"{name_of(page)}: {line[:40]}"
                )


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.slow
def test_the_guide_runs_as_written(tmp_path):
    """Its `sh` and `python` blocks, that is. A `console` block needs a person, a device or data."""
    shell, python = (
        "".join(block for page in GUIDE for block in blocks(page, language))
        for language in ("sh", "python")
    )
    (tmp_path / "guide.py").write_text(python, encoding="utf-8")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script = f"{shell}python guide.py\nwait\n"
    subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True
    )
    live, *again = (
        [seizure.raised_s for seizure in eegmon.Results(tmp_path / name).seizures]
        for name in ("first", "results/eeg-0001", "quick/eeg-0001", "results/amp")
    )
    assert len(live) == 1
    assert again == [live] * 3
    made = ("first/report.html", "bed-1.png", "clip.edf", "likelihood.png")
    assert [name for name in made if not (tmp_path / name).exists()] == []


@pytest.mark.parametrize("page", GUIDE, ids=name_of)
def test_each_task_of_the_guide_has_a_picture(page):
    assert re.search(r"!\[.+\]\(.+\.png\)", page.read_text(encoding="utf-8"))


def test_the_contents_list_every_page():
    pages = [page.relative_to(DOCS).with_suffix("").as_posix() for page in DOCS.rglob("*.md")]
    assert sorted([*CONTENTS, "README"]) == sorted(pages)


@pytest.mark.parametrize("name", generate.PAGES)
def test_a_generated_page_is_up_to_date(name):
    stored = (DOCS / f"{name}.md").read_text(encoding="utf-8")
    assert stored == generate.markdown(name), "run `make reference`"


@pytest.mark.parametrize("line", list(commands()))
def test_a_documented_command_is_a_right_call(line):
    command, words = typer.main.get_command(app), shlex.split(line)[1:]
    while words and words[0] in getattr(command, "commands", ()):
        command = command.commands[words.pop(0)]
    assert not hasattr(command, "commands")
    command.make_context("eegmon", words)


def test_the_documented_settings_load(tmp_path):
    (tmp_path / "ward.toml").write_text(blocks(DOCS / "settings.md", "toml")[0])
    assert eegmon.Settings.load(tmp_path / "ward.toml").filters.mains_hz == 50


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    targets = [(page.parent / name if name else page, anchor) for name, anchor in links]
    assert [(t.name, a) for t, a in targets if not t.exists() or (a and a not in anchors(t))] == []
