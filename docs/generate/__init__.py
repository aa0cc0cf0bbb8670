"""The pages of the reference that are generated from the code."""

import re
from importlib import import_module
from pathlib import Path

DOCS = Path(__file__).parents[1]
# Each page's name, and the module here whose `page()` gives its Markdown.
PAGES = {"commands": "commands", "settings": "settings", "python": "api", "keys": "keys"}
NOTICE = "<!-- Generated from the code by `make reference`. Edit the code, not this page. -->\n\n"


def markdown(name: str) -> str:
    """Return the page `docs/NAME.md` as the code now has it."""
    text = import_module(f"{__name__}.{PAGES[name]}").page()
    return NOTICE + re.sub(r"`?\bdocs/([\w-]+\.md)`?", _link, text)


def _link(mention: re.Match[str]) -> str:
    """Turn a docstring's mention of a page, such as docs/results.md, into a link by its title."""
    title = re.search(r"(?m)^# (.*)", (DOCS / mention[1]).read_text(encoding="utf-8"))[1]
    return f"[{title}]({mention[1]})"
