"""Sphinx's settings for the manual's site, which `make docs` builds."""

import tomllib
from pathlib import Path

_PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"

project = "eegmon"
release = tomllib.loads(_PYPROJECT.read_text(encoding="utf-8"))["project"]["version"]
exclude_patterns = ["README.md"]  # index.rst includes it.
extensions = ["myst_parser"]
html_show_copyright = False
html_theme = "furo"
html_title = f"eegmon {release}"
# Mathematics and the headings' anchors are written as GitHub reads them.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # They would turn an option's two hyphens into a dash.
