"""The pages of the reference that are generated from the code."""

from importlib import import_module
from pathlib import Path

DOCS = Path(__file__).parents[1]
# Each page's name, and the module here whose `page()` gives its Markdown.
PAGES = {"commands": "commands", "settings": "settings", "python": "api", "keys": "keys"}
NOTICE = "<!-- Generated from the code by `make reference`. Edit the code, not this page. -->\n\n"


def markdown(name: str) -> str:
    """Return the page `docs/NAME.md` as the code now has it."""
    return NOTICE + import_module(f"{__name__}.{PAGES[name]}").page()
